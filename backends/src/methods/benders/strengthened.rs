//! Strengthened Benders cuts, which know that a block's variables are integer even where the first stage is fractional.

use blockwise_runtime::Result;

use super::relaxation::LShaped;
use crate::cuts::Separator;
use crate::node::{Subproblem, Visit};

pub struct StrengthenedCuts;

impl Separator<LShaped<'_>> for StrengthenedCuts {
    fn name(&self) -> &'static str {
        "strengthened Benders"
    }

    fn separate(&mut self, relaxation: &mut LShaped<'_>, _: &Subproblem, visit: &mut Visit<'_>) -> Result<usize> {
        relaxation.strengthen(visit).map(usize::from)
    }
}
