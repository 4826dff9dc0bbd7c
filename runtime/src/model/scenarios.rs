//! A model with random data: its scenario tree if that is listed, and its lattice if the stages are independent.

use std::sync::{Arc, OnceLock};

use super::outcomes::scenario_count;
use super::{Lattice, Model, Sample, Tree};
use crate::{Decomposition, Error, Result};

/// Where the blocks of a model come from.
pub(super) enum Blocks {
    Given(Decomposition),
    /// They are made when first asked for, since those of a million scenarios take more room than the model.
    OfTree {
        tree: Arc<Tree>,
        model: Model,
        made: OnceLock<Option<Decomposition>>,
    },
}

impl Blocks {
    pub fn get(&self) -> Option<&Decomposition> {
        match self {
            Self::Given(decomposition) => Some(decomposition),
            // The scopes hold only the model's own handles, so this does not fail.
            Self::OfTree { tree, model, made } => {
                made.get_or_init(|| Decomposition::of_scopes(model, tree.scopes()).ok()).as_ref()
            }
        }
    }
}

impl Model {
    /// Makes this model the core of a stochastic one. Without a tree, it is not [listed](Self::is_listed).
    pub(crate) fn with_scenarios(&self, tree: Option<Tree>, lattice: Option<Lattice>) -> Self {
        let model = Self { tree: tree.map(Arc::new), ..self.core() };
        let blocks =
            model.tree.clone().map(|tree| Blocks::OfTree { tree, model: model.clone(), made: OnceLock::new() });
        Self { is_listed: blocks.is_some(), blocks: blocks.map(Arc::new), lattice: lattice.map(Arc::new), ..model }
    }

    /// How its scenarios were drawn, if they are only a [sample](crate::read_sample).
    pub fn sample(&self) -> Option<Sample> {
        self.tree.as_ref()?.sample
    }

    /// Whether its variables and rows are those of all its scenarios. That holds for most models.
    ///
    /// It is false for a model with stages whose tree is too large, or whose risk is nested. Such a model has one copy of
    /// each stage's variables and rows, and only `sddp` can solve it.
    pub fn is_listed(&self) -> bool {
        self.is_listed
    }

    /// Why it is not listed, and what to do about that.
    pub(crate) fn why_unlisted(&self) -> Option<String> {
        (!self.is_listed).then(|| match &self.lattice {
            Some(lattice) if lattice.risk.is_neutral() => format!(
                "its {} scenarios are too many to list, as this needs; solve it by `sddp`, or take a sample",
                scenario_count(lattice.node_digits().pop().unwrap_or(0.0))
            ),
            Some(_) => "its risk is nested over the stages, which only `sddp` takes".into(),
            None => "it was derived from a model whose scenarios are not listed, and has lost them".into(),
        })
    }

    /// # Errors
    /// Unless it is [listed](Self::is_listed).
    #[doc(hidden)]
    pub fn require_listed(&self) -> Result<()> {
        self.why_unlisted().map_or(Ok(()), |cause| Err(Error::model("the model", cause)))
    }

    /// Its scenario tree, unless it has been given other blocks than those.
    #[doc(hidden)]
    pub fn scenario_tree(&self) -> Option<&Arc<Tree>> {
        self.tree.as_ref().filter(|_| matches!(self.blocks.as_deref(), Some(Blocks::OfTree { .. })))
    }

    /// Its stages, if their noise is independent but for a Markov chain.
    #[doc(hidden)]
    pub fn lattice(&self) -> Option<&Lattice> {
        self.lattice.as_deref().filter(|_| !self.is_listed || self.scenario_tree().is_some())
    }

    /// A model that has an empty range if this one does, and that is quicker to go through.
    pub(crate) fn with_the_same_ranges(&self) -> Self {
        if self.tree.as_ref().is_some_and(|tree| !tree.has_random_bounds()) { self.core() } else { self.clone() }
    }
}
