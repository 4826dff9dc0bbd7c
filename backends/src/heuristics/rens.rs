//! RENS (Berthold, 2014): fixes the integer variables that are integral in the relaxation, and solves for the rest.

use blockwise_runtime::Result;

use super::sub_mip::{self, Searched};
use super::{Heuristic, HeuristicContext};
use crate::node::NodeRelaxation;
use crate::numerics::fractionality;
use crate::numerics::tolerance::INTEGRALITY;

pub struct Rens;

impl<R: NodeRelaxation> Heuristic<R> for Rens {
    fn name(&self) -> &'static str {
        "RENS"
    }

    fn is_expensive(&self) -> bool {
        true
    }

    fn run(&mut self, context: &mut HeuristicContext<'_, '_, R>) -> Result<bool> {
        let values = context.relaxation.solution().to_vec();
        let fixed = |variable: usize| Some(values[variable]).filter(|&value| fractionality(value) <= INTEGRALITY);
        Ok(sub_mip::search(context, fixed)? != Searched::NotAtAll)
    }
}
