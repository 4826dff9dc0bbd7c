//! How is one block minimised? One solver a file or folder, and the [`Oracle`] that chooses among them.
//!
//! A block's constraints stay the same for the whole solve, while its costs and a few bounds change. So a solver
//! recognises its structure once, and keeps what it has learnt from call to call.

mod branch_and_cut;
mod conic;
mod continuous_knapsack;
mod dense;
mod highs;
mod knapsack;
mod oracle;
mod pairs;
pub mod products;
mod query;
mod relaxation;
mod stable_set;
mod table;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use blockwise_runtime::__internal::Recorder;
use blockwise_runtime::{Interval, Result, Run};

use crate::numerics::Program;
pub use oracle::Oracle;
pub use pairs::Pair;
pub use query::{Answer, BlockPoint, Effort, Found, PricingResult, Query};
pub use relaxation::Relaxation;
pub use stable_set::Profile;

/// Recognises a block and builds its solver, or declines it.
type Constructor = fn(&Arc<Program>, &Context) -> Option<Box<dyn PricingSolver>>;

/// The pricing solvers, the fastest first. One is built only when all before it have declined a call.
const SOLVERS: &[Constructor] = &[
    continuous_knapsack::recognize,
    knapsack::recognize,
    stable_set::recognize,
    table::recognize,
    dense::recognize,
    branch_and_cut::recognize,
    highs::recognize,
];

/// Minimises linear costs over one block.
pub trait PricingSolver: Send + Sync {
    fn name(&self) -> &'static str;

    /// What a query may hold beside costs and bounds.
    fn capabilities(&self) -> Capabilities {
        Capabilities::default()
    }

    /// The best points and a proven bound. `None` passes the call to the next solver.
    fn solve(&mut self, query: &Query<'_>) -> Result<Option<PricingResult>>;

    /// Bounds that every point which costs less than the query's cutoff meets, where those are cheap to find.
    fn bounds_below_cutoff(&mut self, _query: &Query<'_>) -> Vec<(usize, Interval)> {
        Vec::new()
    }

    /// The least cost at each state of `scope` that comes within `width` of the best. `None` if that takes too long.
    fn profile(&mut self, _query: &Query<'_>, _scope: &[usize], _width: f64) -> Option<Profile> {
        None
    }
}

#[derive(Clone, Copy, Default)]
pub struct Capabilities {
    /// It respects Ryan-Foster decisions itself. For other solvers, the oracle branches on them.
    pub pairs: bool,
    /// It prices products of binary variables. For other solvers, the oracle linearises them.
    pub products: bool,
    pub profiles: bool,
    /// A call takes microseconds, whatever the costs.
    pub is_instant: bool,
}

/// What the oracles of one solve share.
#[derive(Clone, Default)]
pub struct Context {
    recorder: Recorder,
}

impl Context {
    pub fn of(run: &Run) -> Self {
        Self { recorder: run.recorder().clone() }
    }
}
