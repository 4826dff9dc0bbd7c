//! The M- and V-Lagrangian of Cifuentes, Dey and Xu, for blocks that share binary variables along a tree.
//!
//! The classical dual prices `xᵢ = xⱼ` between neighbours. Here `g(xᵢ) = g(xⱼ)` is priced too, for products `g` of the
//! shared variables. With all of them the neighbours agree on a distribution over their separator, such distributions
//! glue into points of the model, and no gap is left.

mod ascent;
mod primal_recovery;
mod product_rows;
mod separators;
mod sweep;

use blockwise_runtime::{Backend, Block, Decomposition, Model, Result, Run, Settings, Status, settings};

use super::conditioning::conditioned;
use super::preconditions::{no_blocks, refuse_convex, refuse_semi};
use crate::master::dantzig_wolfe::{DantzigWolfe, Linking};
use crate::pricing::Oracle;
use crate::tree::{Plugins, branch_cut_and_price, checkpoint};
use crate::{branching, heuristics, parallel};
use ascent::ProductAscent;
use primal_recovery::PrimalRecovery;
use product_rows::ProductRows;
use separators::Separators;

settings! {
    /// Which products of shared variables [`MvLagrangian`] prices.
    pub enum ProductFamily {
        /// The M-Lagrangian: products of some of a separator's variables.
        Monomial = "monomial",
        /// The V-Lagrangian: the indicator of each 0-1 vector of a separator.
        Vertex = "vertex",
    }
}

settings! {
    /// The M- and V-Lagrangian inside branch-and-bound, for blocks that share binary variables along a tree.
    ///
    /// It detects the tree of a model that has no blocks.
    pub struct MvLagrangian {
        /// Which products are priced.
        family: ProductFamily = ProductFamily::Vertex;
        /// The most variables in a product; 1 is the classical dual. A wider separator gets monomials in either family.
        degree: usize = 64, 1..=64;
    }
}

/// The blocks with an exact tree, and each with its neighbours' rows on the variables that they share.
pub(super) fn strengthened(model: &Model, decomposition: &Decomposition) -> Result<Decomposition> {
    separators::share_rows(model, &separators::close_cycles(model, decomposition)?)
}

impl MvLagrangian {
    pub(crate) fn solve_on(&self, given: &Decomposition, run: &mut Run) -> Result<Status> {
        run.announce(self.name(), given.blocks().len());
        // The classical dual is that of the blocks as they were given, but gluing needs the shared rows.
        let shared = match self.degree {
            1 => separators::share_rows(run.model(), given)?,
            _ if run.resumed_backend().is_some() => given.clone(),
            _ => strengthened(run.model(), given)?,
        };
        let (decomposition, stricter) = if self.degree > 1 { (&shared, None) } else { (given, Some(&shared)) };
        parallel::on_threads(run, |run| {
            let tree = decomposition.tree();
            let separators = Separators::new(self, run.model(), decomposition, &tree);
            let mut master = DantzigWolfe::new(self, decomposition, Linking::AlongTree(&tree), run)?;
            master.reports_exact_root = true;
            master.ascent = Some(Box::new(ProductAscent {
                separators: &separators,
                recovery: PrimalRecovery::new(&separators, stricter),
            }));
            let mut plugins = Plugins {
                separators: vec![Box::new(ProductRows { separators: &separators })],
                heuristics: vec![Box::new(PrimalRecovery::new(&separators, stricter))],
                branching_rules: branching::for_dantzig_wolfe(),
            };
            plugins.heuristics.extend(heuristics::for_dantzig_wolfe(true));
            branch_cut_and_price(&mut master, plugins, run)
        })
    }

    /// Whether variables alone link the blocks, and each is a set-packing problem: what the method is fastest on.
    pub(crate) fn excels_on(model: &Model, decomposition: &Decomposition) -> bool {
        let is_packing = |block: &Block| Oracle::of(model, block).has_profiles();
        let is_linked = decomposition.coupling_rows().is_empty() && !decomposition.linking_variables().is_empty();
        is_linked && decomposition.blocks().iter().all(is_packing)
    }

    /// Of detected blocks, the best that variables alone link.
    fn blocks(&self, run: &Run) -> Result<Decomposition> {
        if let Some(known) = checkpoint::saved_blocks(run).or_else(|| run.model().decomposition().cloned()) {
            return Ok(known);
        }
        let rank = |blocks: &Decomposition| (blocks.linking_variables().is_empty(), !blocks.coupling_rows().is_empty());
        let best = run.detect()?.candidates.into_iter().min_by_key(|candidate| rank(&candidate.decomposition));
        let best = best.ok_or_else(|| no_blocks(self.name()))?;
        run.note(&format!("Chose {} ({}).", best.decomposition, best.origin));
        Ok(best.decomposition)
    }
}

impl Backend for MvLagrangian {
    fn name(&self) -> &str {
        "mv"
    }

    fn accepts(&self, model: &Model) -> Result<()> {
        self.validate()?;
        refuse_convex(self.name(), model)?;
        refuse_semi(self.name(), model)
    }

    fn solve(&self, run: &mut Run) -> Result<Status> {
        conditioned(self, run, |settings, run| settings.solve_on(&settings.blocks(run)?, run))
    }
}
