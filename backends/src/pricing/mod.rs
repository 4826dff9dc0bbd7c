//! How is one block minimised? One solver a file or folder, and the [`Oracle`] that chooses among them.
//!
//! A block's constraints stay the same for the whole solve, while its costs and a few bounds change. So a solver
//! recognises its structure once, and keeps what it has learnt from call to call.

mod branch_and_cut;
mod chain;
mod conic;
mod continuous_knapsack;
mod dense;
mod diagram;
mod enumeration;
mod guided_search;
mod highs;
mod knapsack;
pub mod labelling;
mod network;
mod oracle;
mod pairs;
pub mod products;
mod query;
mod relaxation;
mod simplified;
mod stable_set;
#[cfg(test)]
pub mod tests;

use std::sync::Arc;

use blockwise_runtime::__internal::Recorder;
use blockwise_runtime::{Interval, Options, Result, Run};

use crate::numerics::Program;
use diagram::Diagrams;
pub use enumeration::SubsetRow;
use labelling::{Reduction, ReductionGoal};
pub use oracle::Oracle;
pub use pairs::Pair;
pub use query::{Answer, BlockPoint, Effort, Found, PricingResult, Query};
pub use relaxation::Relaxation;
pub use stable_set::Profile;

/// Recognises a block and builds its solver, or declines it.
type Constructor = fn(&Arc<Program>, &Context) -> Option<Box<dyn PricingSolver>>;

/// The solvers for blocks of some structure, the fastest first. One is built only when all before it have declined a call.
const SPECIAL_SOLVERS: &[Constructor] = &[
    continuous_knapsack::recognize,
    knapsack::recognize,
    network::recognize,
    stable_set::recognize,
    simplified::recognize,
    chain::recognize,
    diagram::recognize,
    diagram::relaxed::recognize,
];

/// Those that follow them, for any block.
const GENERAL_SOLVERS: &[Constructor] = &[dense::recognize, branch_and_cut::recognize, highs::recognize];

/// Minimises linear costs over one block.
pub trait PricingSolver: Send + Sync {
    fn name(&self) -> &'static str;

    /// Its name, and those of the solvers that it has passed parts of the block to.
    fn description(&self) -> String {
        self.name().into()
    }

    /// What a query may hold beside costs and bounds.
    fn capabilities(&self) -> Capabilities {
        Capabilities::default()
    }

    /// The best points and a proven bound. `None` passes the call to the next solver.
    fn solve(&mut self, query: &Query<'_>) -> Result<Option<PricingResult>>;

    /// Takes the work of the solver that answered a call which this one had passed on.
    fn observe(&mut self, _work: u64) {}

    /// Bounds that every point which costs less than the query's cutoff meets, if those are cheap to find.
    fn bounds_below_cutoff(&mut self, _query: &Query<'_>) -> Option<Vec<(usize, Interval)>> {
        None
    }

    /// All points that cost less than the query's cutoff, unless they are more than it asks for.
    fn enumerate(&mut self, _query: &Query<'_>) -> Option<PricingResult> {
        None
    }

    /// For a block of paths: the arcs and the paths that cannot be part of a point below the query's cutoff.
    fn reduce_paths(&mut self, _query: &Query<'_>, _goal: &ReductionGoal<'_>) -> Option<Reduction> {
        None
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
    /// It carries subset rows, and can enumerate.
    pub enumerates: bool,
    /// The block's LP relaxation has integral vertices, so decomposing gives no better bound than the compact LP.
    pub is_integral: bool,
}

/// What the oracles of one solve share.
#[derive(Clone)]
pub struct Context {
    recorder: Recorder,
    diagrams: Arc<Diagrams>,
    /// The memory that the labels of one block may take.
    label_bytes: usize,
    /// The work that may go into compiling a block before it has been priced.
    early_budget: u64,
    /// How many blocks have the same constraints, and so would share a diagram.
    copies: u64,
    /// Whether the block is a component of a presolved one.
    is_presolved: bool,
}

impl Default for Context {
    fn default() -> Self {
        let diagrams = Arc::new(Diagrams::new(Options::DEFAULT_PRICING_MEMORY));
        Self {
            recorder: Recorder::default(),
            diagrams,
            label_bytes: Options::DEFAULT_PRICING_MEMORY,
            early_budget: 0,
            copies: 1,
            is_presolved: false,
        }
    }
}

impl Context {
    pub fn of(run: &Run) -> Self {
        Self {
            recorder: run.recorder().clone(),
            diagrams: Arc::new(Diagrams::new(run.pricing_memory())),
            label_bytes: run.pricing_memory(),
            ..Self::default()
        }
    }

    /// For one of this many blocks of paths, which may all be priced at once.
    pub fn among_networks(self, networks: usize) -> Self {
        /// More blocks than this are taken to be priced in turns. It does not go by the threads, so that results repeat.
        const AT_ONCE: usize = 8;
        Self { label_bytes: self.label_bytes / networks.clamp(1, AT_ONCE), ..self }
    }

    /// For a block that is priced in hundreds of rounds. Of all `blocks`, `copies` are like it.
    pub fn for_many_calls(self, copies: usize, blocks: usize) -> Self {
        const EARLY_BUDGET: u64 = 3_000_000_000;
        Self { early_budget: EARLY_BUDGET / blocks as u64 * copies as u64, copies: copies as u64, ..self }
    }
}
