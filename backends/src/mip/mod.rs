//! Solves a compact mixed-integer program: by our own branch-and-cut, or by HiGHS with its answers checked.

mod branch_and_cut;
mod completion;
mod guarded;
mod pseudocosts;
mod root_cuts;

use blockwise_runtime::{Interval, Limits};

pub use branch_and_cut::BranchAndCut;
pub use completion::{Completion, rounded};
pub use guarded::{Event, GuardedHighs};
pub use pseudocosts::{Change, Pseudocosts};

/// What to solve a program for.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub costs: &'a [f64],
    pub bounds: &'a [Interval],
    /// The constant of the objective. It counts only in the relative gap.
    pub offset: f64,
    /// Only a point that costs less is wanted.
    pub cutoff: f64,
    /// Whether the gaps count only from a point that has been found, and not from the cutoff.
    pub is_cutoff_sharp: bool,
    /// The search ends once the bound is within either gap of the best cost.
    pub absolute_gap: f64,
    pub relative_gap: f64,
    pub nodes: u64,
    /// In multiplications. HiGHS heeds it only as a heuristic.
    pub work: u64,
    pub start: Option<&'a [f64]>,
    pub limits: &'a Limits,
}

impl<'a> Task<'a> {
    /// For the exact optimum, whatever it takes.
    pub fn new(costs: &'a [f64], bounds: &'a [Interval], limits: &'a Limits) -> Self {
        let (cutoff, nodes, work) = (f64::INFINITY, u64::MAX, u64::MAX);
        Self {
            costs,
            bounds,
            offset: 0.0,
            cutoff,
            is_cutoff_sharp: false,
            absolute_gap: 0.0,
            relative_gap: 0.0,
            nodes,
            work,
            start: None,
            limits,
        }
    }

    /// The distance below a cost within which a bound is close enough.
    fn gap_at(&self, cost: f64) -> f64 {
        self.absolute_gap.max(self.relative_gap * (cost + self.offset).abs())
    }
}

#[derive(Clone, Debug)]
pub struct MipResult {
    /// No point within the bounds costs less. It is infinity if there is none.
    pub bound: f64,
    /// The improving points that were found, the best last. Their integers are exact.
    pub points: Vec<Vec<f64>>,
    /// A ray along which the cost falls. The program is unbounded if it has any point.
    pub ray: Option<Vec<f64>>,
    /// Whether the search ran to its end, and no limit or budget cut it short.
    pub is_complete: bool,
    pub nodes: u64,
    pub pivots: u64,
    /// In multiplications.
    pub work: u64,
}

impl MipResult {
    pub const UNKNOWN: Self = Self {
        bound: f64::NEG_INFINITY,
        points: Vec::new(),
        ray: None,
        is_complete: false,
        nodes: 0,
        pivots: 0,
        work: 0,
    };
}
