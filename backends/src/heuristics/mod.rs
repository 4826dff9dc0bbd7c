//! Primal heuristics that work on a node and its relaxation, each within a budget of work. One technique a file, and one
//! scheduler. Those that need only the compact model are in [`primal`](crate::primal).

mod column_diving;
mod enumeration;
mod false_gap;
mod linking;

mod restricted_master;

mod rounding;
mod routes;
mod scheduler;

mod variable_diving;

use blockwise_runtime::Result;

use crate::master::dantzig_wolfe::DantzigWolfe;
use crate::node::{NodeRelaxation, Relaxed, Subproblem, Visit};
pub use rounding::Rounding;
pub use routes::RouteSearch;
pub use scheduler::Scheduler;
pub use variable_diving::VariableDiving;

pub fn for_dantzig_wolfe<'a, 'm>(dives: bool) -> Vec<Box<dyn Heuristic<DantzigWolfe<'m>> + 'a>> {
    let mut heuristics: Vec<Box<dyn Heuristic<DantzigWolfe<'m>>>> = vec![
        Box::new(linking::FixLinkingVariables),
        Box::new(Rounding),
        Box::new(column_diving::ColumnDiving),
        Box::new(restricted_master::RestrictedMaster),
        Box::new(enumeration::Enumeration::default()),
    ];
    heuristics.retain(|heuristic| dives || !heuristic.is_dive());
    heuristics
}

pub fn for_paths<'a, 'm>(search: RouteSearch<'a>, dives: bool) -> Vec<Box<dyn Heuristic<DantzigWolfe<'m>> + 'a>> {
    let mut heuristics: Vec<Box<dyn Heuristic<DantzigWolfe<'m>> + 'a>> = vec![
        Box::new(enumeration::Enumeration::of_routes()),
        Box::new(search),
        Box::new(false_gap::FalseGap::default()),
        Box::new(column_diving::ColumnDiving),
        Box::new(restricted_master::RestrictedMaster),
    ];
    heuristics.retain(|heuristic| dives || !heuristic.is_dive());
    heuristics
}

pub trait Heuristic<R> {
    fn name(&self) -> &'static str;

    /// Offers the points that it finds to the run. False if it does not apply to this node.
    fn run(&mut self, context: &mut HeuristicContext<'_, '_, R>) -> Result<bool>;

    /// The share of the search's work that it may take while it finds nothing. `None` lets it run at every node.
    fn share(&self) -> Option<f64> {
        Some(0.05)
    }

    /// Whether it also runs at the root before the cuts, so that there is an incumbent early.
    fn is_early(&self) -> bool {
        false
    }

    /// Whether it solves the relaxation again and again.
    fn is_dive(&self) -> bool {
        false
    }
}

/// The node and its solved relaxation, as a heuristic sees them. It may change both, and the scheduler puts them back.
pub struct HeuristicContext<'a, 'v, R> {
    pub relaxation: &'a mut R,
    pub node: &'a mut Subproblem,
    pub visit: &'a mut Visit<'v>,
    /// The work at which the heuristic should stop.
    work_limit: u64,
    /// Work outside of the relaxation and the propagation.
    outside_work: u64,
    /// Whether the relaxation has left the node.
    pub has_moved: bool,
}

impl<R: NodeRelaxation> HeuristicContext<'_, '_, R> {
    fn work(&self) -> u64 {
        self.relaxation.work() + self.node.work() + self.outside_work
    }

    pub fn spend(&mut self, work: u64) {
        self.outside_work += work;
    }

    pub fn work_left(&self) -> u64 {
        self.work_limit.saturating_sub(self.work())
    }

    /// Whether the node is closed or a limit is reached.
    pub fn is_over(&self) -> bool {
        self.visit.is_over()
    }

    /// Solves the relaxation under the node's present decisions. Its bound does not count for the search.
    pub fn resolve(&mut self) -> Result<Relaxed> {
        self.has_moved = true;
        let mut visit = self.visit.probing();
        self.relaxation.enter(self.node, None, &mut visit)?;
        self.relaxation.solve(&mut visit)
    }
}
