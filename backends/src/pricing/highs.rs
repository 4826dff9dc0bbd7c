//! The last resort for any mixed-integer block: HiGHS, kept alive from call to call.

use std::sync::Arc;

use blockwise_runtime::Result;

use super::{Context, PricingResult, PricingSolver, Query};
use crate::mip::GuardedHighs;
use crate::numerics::Program;

/// What a call and a pivot cost HiGHS, in multiplications.
const WORK_PER_CALL: u64 = 2_000_000;
const WORK_PER_PIVOT: u64 = 20_000;

pub fn recognize(program: &Arc<Program>, _: &Context) -> Option<Box<dyn PricingSolver>> {
    Some(Box::new(GuardedHighs::for_block(program.clone())))
}

impl PricingSolver for GuardedHighs {
    fn name(&self) -> &'static str {
        "HiGHS"
    }

    fn solve(&mut self, query: &Query<'_>) -> Result<Option<PricingResult>> {
        let result = GuardedHighs::solve(self, &query.as_task(), &mut |_| ())?;
        let work = WORK_PER_CALL + WORK_PER_PIVOT * result.pivots;
        Ok(Some(PricingResult::of_mip(result, query).with_work(work)))
    }
}
