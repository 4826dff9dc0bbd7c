//! RINS (Danna, Rothberg and Le Pape, 2005): fixes the integer variables on which the relaxation and the incumbent agree,
//! and solves for the rest.

use blockwise_runtime::Result;

use super::sub_mip::{self, Searched};
use super::{Heuristic, HeuristicContext};
use crate::node::NodeRelaxation;
use crate::numerics::tolerance::INTEGRALITY;

pub struct Rins;

impl<R: NodeRelaxation> Heuristic<R> for Rins {
    fn name(&self) -> &'static str {
        "RINS"
    }

    fn is_expensive(&self) -> bool {
        true
    }

    fn share(&self) -> Option<f64> {
        Some(0.1)
    }

    fn run(&mut self, context: &mut HeuristicContext<'_, '_, R>) -> Result<bool> {
        let Some(incumbent) = context.visit.run.point().map(<[f64]>::to_vec) else { return Ok(false) };
        let values = context.relaxation.solution().to_vec();
        let fixed =
            |variable: usize| Some(incumbent[variable]).filter(|value| (value - values[variable]).abs() <= INTEGRALITY);
        Ok(sub_mip::search(context, fixed)? != Searched::NotAtAll)
    }
}
