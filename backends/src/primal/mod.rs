//! Primal heuristics on the compact model. They need no master, so they run in the [background](Background) of any
//! method that decomposes, and find points while its root is still being solved.
//!
//! One technique a file. The [`Portfolio`](portfolio::Portfolio) gives work to those that pay.

mod background;
mod compact_lp;
mod context;
mod diving;
mod fallback;
mod feasibility_pump;
mod neighbourhood_search;
mod neighbourhoods;
mod portfolio;
mod repair;
mod sub_mip;
#[cfg(test)]
mod tests;
mod worker;

pub use background::Background;
pub use compact_lp::expected_work as expected_lp_work;
use context::Context;
pub use fallback::Fallback;

use neighbourhood_search::NeighbourhoodSearch;
use neighbourhoods::Neighbourhood;
use sub_mip::Effort;

trait CompactHeuristic: Send {
    fn name(&self) -> &'static str;

    /// Its claim on the work beside that of the others. It is 0 while it does not apply.
    fn weight(&self, context: &Context) -> f64;

    /// The work that each of the others gets before its first call.
    fn delay(&self, _context: &Context) -> u64 {
        0
    }

    /// Offers its points to the context, and counts its work there.
    fn run(&mut self, context: &mut Context);
}

/// Of two with an equal claim, the earlier runs first.
fn heuristics() -> Vec<Box<dyn CompactHeuristic>> {
    let mut all: Vec<Box<dyn CompactHeuristic>> =
        vec![Box::new(repair::Repair::default()), Box::new(compact_lp::CompactLp)];
    all.push(Box::new(diving::Diving::default()));
    for effort in [Effort::Quick, Effort::Deep] {
        all.extend(
            Neighbourhood::ALL.map(|neighbourhood| Box::new(NeighbourhoodSearch::new(neighbourhood, effort)) as _),
        );
    }
    all.push(Box::new(feasibility_pump::FeasibilityPump::default()));
    all
}
