//! Our own branch-and-cut as a pricing solver, for any block. A call that passes its budget goes to HiGHS.

use std::sync::Arc;

use blockwise_runtime::Result;

use super::{Context, PricingResult, PricingSolver, Query};
use crate::mip::{BranchAndCut, Task};
use crate::numerics::Program;

/// The work of a call, beyond which HiGHS is likely to be faster.
const BUDGET: u64 = 100_000_000;

const TRIAL_BUDGET: u64 = BUDGET / 20;
/// By this factor a search takes longer than its multiplications do, beside the solvers that it is compared with.
const OVERHEAD: u64 = 4;

struct Solver {
    search: BranchAndCut,
    is_continuous: bool,
    /// How many calls in a row have passed the budget. Each halves it.
    failures: u32,
}

pub fn recognize(program: &Arc<Program>, _: &Context) -> Option<Box<dyn PricingSolver>> {
    let solver =
        || Solver { search: BranchAndCut::new(program.clone()), is_continuous: program.is_continuous(), failures: 0 };
    program.kinds.iter().all(|kind| !kind.is_semi()).then(|| Box::new(solver()) as _)
}

impl PricingSolver for Solver {
    fn name(&self) -> &'static str {
        if self.is_continuous { "simplex" } else { "branch-and-cut" }
    }

    fn solve(&mut self, query: &Query<'_>) -> Result<Option<PricingResult>> {
        let work = if query.is_trial { TRIAL_BUDGET } else { BUDGET >> self.failures.min(8) };
        let mut result = self.search.solve(&Task { work, ..query.as_task() });
        self.failures = if result.is_complete { 0 } else { self.failures + 1 };
        result.work *= if self.is_continuous { 1 } else { OVERHEAD };
        let is_final = result.is_complete || self.is_continuous || query.is_trial || query.limits.reached().is_some();
        Ok(is_final.then(|| PricingResult::of_mip(result, query)))
    }
}
