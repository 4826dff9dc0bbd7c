//! A node of the search tree as the parts of a solver see it: its decisions, and the relaxation that bounds it.

mod decision;
mod subproblem;
mod visit;

use std::sync::Arc;

use blockwise_runtime::__internal::checkpoint::Search;
use blockwise_runtime::{Interval, Result, Run, Status};

pub use decision::{Decision, Pair, SearchSpace};
pub use subproblem::{Mark, Subproblem};
pub use visit::{ObjectiveGrid, Visit};

use crate::inequalities::Inequality;

/// How the solve of a relaxation ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Relaxed {
    /// It has a solution to separate or to branch on.
    Solved,
    /// Its bound has reached the cutoff, or it is infeasible.
    Pruned,
    /// The node goes back into the queue as it is.
    Postponed,
    /// By a limit, or for lack of accuracy. The node keeps the bound that it has.
    Stopped,
    /// The whole search ends with this status.
    Ends(Status),
}

/// Bounds the nodes of a search: the LP master, the proximal master, PSCG's sweeps, the Benders master or a conic master.
///
/// It holds one node at a time. Variables go by their positions in its [`SearchSpace`].
pub trait NodeRelaxation {
    /// What a child inherits to start warm, such as multipliers and a basis. The default is a cold start.
    type Start: Clone + Default;

    fn space(&self) -> &Arc<SearchSpace>;

    /// Starts its work on the side, before the search.
    fn begin(&mut self, _run: &mut Run) {}

    /// Moves to a node. Without a start, it keeps its multipliers and its basis: that is for a node whose bounds have changed.
    fn enter(&mut self, node: &Subproblem, start: Option<&Self::Start>, visit: &mut Visit<'_>) -> Result<()>;

    /// Raises the node's bound through `visit`, and offers its solution if that is feasible.
    fn solve(&mut self, visit: &mut Visit<'_>) -> Result<Relaxed>;

    /// The value of each variable after [`Relaxed::Solved`].
    fn solution(&self) -> &[f64];

    /// The relaxation's own value in the node. It is not rounded to the objective's grid.
    fn value(&self) -> f64;

    /// Its value after a probe, which may have ended without a proof.
    fn estimate(&self) -> f64 {
        self.value()
    }

    /// Whether a node takes so long that cuts, heuristics and strong branching pay in each, from the root on.
    fn has_costly_nodes(&self) -> bool {
        false
    }

    /// If not, a checkpoint holds only the best point and the bound.
    fn can_be_saved(&self) -> bool {
        true
    }

    /// Its present state, as a warm start for the node's children.
    fn start(&mut self) -> Self::Start;

    /// About how many multiplications it has taken so far. Budgets go by this and not by time, so that runs repeat.
    fn work(&self) -> u64;

    /// Looks for the best feasible point that has these values of the integer variables, and offers it.
    fn complete(&mut self, node: &Subproblem, values: &[f64], visit: &mut Visit<'_>) -> Result<()>;

    /// Adds rows that hold in every node. Returns how many were new.
    fn add_cuts(&mut self, _cuts: Vec<Inequality>, _visit: &mut Visit<'_>) -> Result<usize> {
        Ok(0)
    }

    /// Bounds outside of which the node holds nothing below the cutoff.
    fn reduced_cost_bounds(&mut self, _visit: &mut Visit<'_>) -> Result<Vec<(usize, Interval)>> {
        Ok(Vec::new())
    }

    /// For strong branching: an estimate of what its value gains under each further decision. It proves nothing.
    fn probe(&mut self, _decisions: &[&Decision], _visit: &mut Visit<'_>) -> Result<Option<Vec<f64>>> {
        Ok(None)
    }

    /// Ends its work on the side, after the search.
    fn finish(&mut self, _run: &mut Run) -> Result<()> {
        Ok(())
    }

    /// Describes its blocks, its columns or cuts, and the starts of the open nodes for a checkpoint.
    fn save(&mut self, starts: &[&Self::Start], search: &mut Search, run: &Run) -> Result<()>;

    /// Takes what it can use of a checkpoint, and returns its starts. `None` if the decisions mean something else here.
    fn restore(&mut self, search: &Search, run: &Run) -> Result<Option<Vec<Self::Start>>>;
}
