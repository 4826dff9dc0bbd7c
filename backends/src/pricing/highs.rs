//! The last resort for any mixed-integer block: HiGHS, kept alive from call to call.

use std::sync::Arc;

use blockwise_runtime::Result;

use super::{Context, PricingResult, PricingSolver, Query};
use crate::mip::GuardedHighs;
use crate::numerics::Program;

pub fn recognize(program: &Arc<Program>, _: &Context) -> Option<Box<dyn PricingSolver>> {
    Some(Box::new(GuardedHighs::for_block(program.clone())))
}

impl PricingSolver for GuardedHighs {
    fn name(&self) -> &'static str {
        "HiGHS"
    }

    fn solve(&mut self, query: &Query<'_>) -> Result<Option<PricingResult>> {
        if query.is_trial {
            return Ok(Some(PricingResult::unknown()));
        }
        let result = GuardedHighs::solve(self, &query.as_task(), &mut |_| ())?;
        Ok(Some(PricingResult::of_mip(result, query)))
    }
}
