//! Benders decomposition: `min c·x + Σ θ`, where each block's cost at the first stage `x` is known only by cuts below it.

mod batch;
mod candidate;
mod centre;
mod cuts;
mod cutting;
mod integer;
mod master;
mod recourse;

mod relaxation;
mod response;
mod stages;
mod start;
mod strengthened;

use blockwise_runtime::__internal::SavedSearch;
use blockwise_runtime::{Backend, Model, Result, Run, Settings, Status, settings};

use super::conditioning::conditioned;
use super::preconditions::{refuse_convex, refuse_semi};
use crate::heuristics::{Rounding, VariableDiving};

use crate::parallel::on_threads;
use crate::policy::{Graph, Training};
use crate::tree::{Plugins, branch_cut_and_price};
use crate::{branching, cuts as separators};
use relaxation::LShaped;
pub(crate) use stages::Stages;
use strengthened::StrengthenedCuts;

settings! {
    /// Benders decomposition in one search tree, for blocks that only variables link. It detects them if there are none.
    ///
    /// A block may have integer variables if the linking variables in its rows are binary.
    pub struct Benders {
        /// Into how many groups the blocks' cuts are summed, at most. With 0, that adapts to the work of the master.
        groups: usize = 0;
        /// Whether to cut between the master's point and the best one so far.
        stabilized: bool = true;
    }
}

impl Benders {
    /// Whether the model is a continuous scenario tree of more than two stages, which is cut at every stage.
    pub(crate) fn is_nested(model: &Model) -> bool {
        model.is_continuous() && Graph::depth_of(model).is_some_and(|stages| stages > 2)
    }

    /// Nested Benders decomposition (Birge, 1985): passes over the whole tree, forward for a point and backward for cuts.
    ///
    /// Where that stalls, as it may if the stages are unbounded on their own, it cuts only below the first stage.
    pub(crate) fn solve_nested(&self, run: &mut Run) -> Result<Status> {
        let status = on_threads(run, |run| {
            let mut training = Training::new(self, run)?;
            loop {
                training.pass_over_tree(run)?;
                let verdict = training.verdict(self, run)?;
                training.save_if_due(verdict.is_some(), run)?;
                if let Some(status) = verdict {
                    return Ok(status);
                }
            }
        })?;
        if status == Status::Stalled { self.solve_on(&Stages::of(run)?, run) } else { Ok(status) }
    }

    pub(crate) fn solve_on(&self, stages: &Stages, run: &mut Run) -> Result<Status> {
        run.announce(self.name(), stages.block_count());
        on_threads(run, |run| {
            let plugins = Plugins {
                separators: separators::compact::all().chain([Box::new(StrengthenedCuts) as _]).collect(),
                heuristics: vec![Box::new(Rounding), Box::new(VariableDiving)],
                branching_rules: branching::on_variables(),
            };
            branch_cut_and_price(&mut LShaped::new(self, stages, run)?, plugins, run)
        })
    }
}

impl Backend for Benders {
    fn name(&self) -> &str {
        "benders"
    }

    fn accepts(&self, model: &Model) -> Result<()> {
        self.validate()?;
        refuse_convex(self.name(), model)?;
        refuse_semi(self.name(), model)?;
        if Self::is_nested(model) { Ok(()) } else { Stages::declared(model).transpose().map(drop) }
    }

    fn solve(&self, run: &mut Run) -> Result<Status> {
        conditioned(self, run, |settings, run| {
            let resumes_two_stages =
                matches!(run.saved_search(), Some(SavedSearch::Current(search)) if search.policy.is_empty());
            if Self::is_nested(run.model()) && !resumes_two_stages {
                settings.solve_nested(run)
            } else {
                settings.solve_on(&Stages::of(run)?, run)
            }
        })
    }
}
