//! Benders decomposition: `min c·x + Σ θ`, where each block's cost at the first stage `x` is known only by cuts below it.

mod cuts;
mod master;
mod recourse;
mod reduce;
mod relaxation;
mod response;
mod stages;
mod start;

use blockwise_runtime::{Backend, Model, Result, Run, Settings, Status, settings};

use super::conditioning::conditioned;
use super::preconditions::{refuse_convex, refuse_semi};
use crate::branching;
use crate::heuristics::Rounding;
use crate::parallel::on_threads;
use crate::tree::{Plugins, branch_cut_and_price};
use relaxation::LShaped;
pub(crate) use stages::Stages;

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
    pub(crate) fn solve_on(&self, stages: &Stages, run: &mut Run) -> Result<Status> {
        run.announce(self.name(), stages.blocks.blocks().len());
        on_threads(run, |run| {
            let plugins = Plugins {
                separators: Vec::new(),
                heuristics: vec![Box::new(Rounding)],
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
        model.decomposition().map_or(Ok(()), |blocks| Stages::new(model, blocks).map(drop))
    }

    fn solve(&self, run: &mut Run) -> Result<Status> {
        conditioned(self, run, |settings, run| settings.solve_on(&Stages::of(run)?, run))
    }
}
