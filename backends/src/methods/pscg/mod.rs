//! Branch-and-bound on the Lagrangian dual of "all blocks agree on the linking variables".
//!
//! Block `i` holds a copy `xᵢ` of the linking variables `z` and a share `sᵢ` of each. For multipliers with
//! `Σ λᵢ = c`, the linking variables' costs, `Σ min { λᵢ·xᵢ + dᵢ·yᵢ }` over the blocks is a bound. It is raised by
//! SDM-GS-ALM: an augmented Lagrangian method whose subproblems are solved over the columns that pricing has found.
//!
//! One node is `Consensus::solve` in [`relaxation`]. It repeats three steps until the bound tails off:
//!
//! 1. [`sweeps`] minimises the augmented Lagrangian over the stored columns, which gives trial multipliers.
//! 2. Each [`block`] is priced at them, which gives a bound and a new column.
//! 3. [`stopping`] judges the step as serious or null, and [`penalty`] adapts the step length.
//!
//! Then [`dispersion`] chooses the branching. A block's *mix* is its convex combination of columns, and the
//! *consensus* `z` is the weighted mean of the mixes. *Local* costs and rows belong to one block; *shared* rows are on
//! linking variables only.

mod block;
mod checkpoint;
mod dispersion;
mod evaluation;
mod heuristics;
mod linking;
mod parts;
mod penalty;
mod relaxation;
mod stopping;
mod sweeps;
mod tenders;

use blockwise_runtime::{Backend, Decomposition, Model, Result, Run, Settings, Status, settings};

use super::bundle;
use super::conditioning::conditioned;
use super::preconditions::{blocks_of, refuse_convex, refuse_semi};
use crate::master::stabilizer::Stabilizer;
use crate::parallel;
use crate::tree::{Plugins, branch_cut_and_price};
use dispersion::Dispersion;
use heuristics::{BlockVertices, PatternSearch};
use relaxation::Consensus;

settings! {
    /// How [`Pscg`] measures on which linking variable the blocks disagree most.
    pub enum Branching {
        /// The dispersion of the vertices that were priced last (Carøe and Schultz).
        Baseline = "baseline",
        /// The dispersion of all columns, weighted by their convex multipliers and by each block's fractionality.
        Improved = "improved",
    }
}

settings! {
    /// How [`Pscg`] changes its penalty from step to step.
    pub enum PenaltyRule {
        /// Up after steps that gain what was predicted, down after a run of null steps.
        Adaptive = "adaptive",
        /// Kiwiel's rule, which interpolates the last step.
        Kiwiel = "kiwiel",
    }
}

settings! {
    /// Parallel stabilised column generation inside branch-and-bound. It detects the blocks of a model that has none.
    ///
    /// It is made for stochastic MIPs: the first stage may be binary, integer, continuous or mixed.
    pub struct Pscg {
        /// How the variable to branch on is chosen.
        branching: Branching = Branching::Improved;
        /// How the penalty on disagreement changes from step to step.
        penalty: PenaltyRule = PenaltyRule::Adaptive;
        /// Whether to branch also on the sums of linking variables that the blocks' rows hold.
        tenders: bool = true;
        /// Whether, below the root, to cut blocks into the parts that only first-stage rows hold together.
        parts: bool = true;
        /// The most Gauss-Seidel sweeps over the blocks between two pricing rounds.
        sweeps: usize = 40, 1..=10_000;
    }
}

impl Pscg {
    pub(crate) fn solve_on(&self, given: &Decomposition, run: &mut Run) -> Result<Status> {
        run.announce(self.name(), given.blocks().len());
        let linked = Some(given.without_master(run.model())?).filter(|blocks| blocks.coupling_rows().is_empty());
        parallel::on_threads(run, |run| {
            // For coupling rows, `z` is the projection of the blocks' activities, as in the shared proximal master.
            let Some(decomposition) = linked else { return bundle::search(self, given, Stabilizer::PROXIMAL, run) };
            run.announce(self.name(), decomposition.blocks().len());
            let mut consensus = Consensus::new(self, &decomposition, run)?;
            let plugins = Plugins {
                separators: Vec::new(),
                heuristics: vec![Box::new(BlockVertices::default()), Box::new(PatternSearch::new(&consensus.linking))],
                branching_rules: vec![Box::new(Dispersion)],
            };
            let status = branch_cut_and_price(&mut consensus, plugins, run)?;
            run.gather_point().map(|()| status)
        })
    }
}

impl Backend for Pscg {
    fn name(&self) -> &str {
        "pscg"
    }

    fn accepts(&self, model: &Model) -> Result<()> {
        self.validate()?;
        refuse_convex(self.name(), model)?;
        refuse_semi(self.name(), model)
    }

    fn solve(&self, run: &mut Run) -> Result<Status> {
        conditioned(self, run, |settings, run| settings.solve_on(&blocks_of(settings.name(), run)?, run))
    }
}
