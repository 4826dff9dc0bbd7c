//! Grows the ng-memory where the master's paths have cycles (Roberti and Mingozzi, 2014). It adds no row: the paths with
//! those cycles leave the master, and pricing no longer finds them.

use blockwise_runtime::Result;

use super::Separator;
use crate::master::dantzig_wolfe::DantzigWolfe;
use crate::node::{Subproblem, Visit};

/// Larger neighbourhoods slow labelling down more than they raise the bound. They grow further only where the arcs are
/// integral, so that there is nothing to branch on.
const MAX_SIZE: usize = 14;
/// Of the longer cycles, a round forbids only this many.
const SHORT_CYCLE: usize = 5;
const MAX_LONG_CYCLES: usize = 20;

pub struct NgGrowth;

impl Separator<DantzigWolfe<'_>> for NgGrowth {
    fn name(&self) -> &'static str {
        "ng-memory"
    }

    fn is_required(&self) -> bool {
        true
    }

    fn separate(&mut self, master: &mut DantzigWolfe<'_>, _: &Subproblem, _: &mut Visit<'_>) -> Result<usize> {
        let (max_size, mut cycles) = (if master.is_integral() { usize::MAX } else { MAX_SIZE }, Vec::new());
        for slot in master.lp.slots.iter().filter(|slot| slot.weight > 0.0) {
            let (column, domain) = (&slot.priced.column, &master.domains[slot.priced.column.class]);
            let found = domain.paths.iter().flat_map(|paths| paths.network.cycles(&column.path));
            cycles.extend(found.map(|cycle| (column.class, cycle, slot.weight)));
        }
        cycles.sort_by(|(_, a, first), (_, b, second)| (a.len() as f64 / first).total_cmp(&(b.len() as f64 / second)));
        let mut forbidden = 0;
        for (class, cycle, _) in cycles {
            let is_wanted = cycle.len() <= SHORT_CYCLE || forbidden < MAX_LONG_CYCLES;
            // A pool has only elementary paths, so the master need only be solved again.
            let paths = master.domains[class].paths.as_mut().filter(|_| is_wanted);
            forbidden +=
                usize::from(paths.is_some_and(|paths| paths.pool.is_some() || paths.memory.forbid(&cycle, max_size)));
        }
        Ok(forbidden)
    }
}
