//! Fractional diving: rounds the integer variables that are nearest to integral, a few at a time, and solves the
//! relaxation again. Where that fails, it rounds one variable alone, and then the other way.

use blockwise_runtime::{Interval, Result};

use super::{Heuristic, HeuristicContext};
use crate::node::{NodeRelaxation, Relaxed};
use crate::numerics::fractionality;
use crate::numerics::tolerance::INTEGRALITY;

/// A step rounds one in this many of the fractional variables.
const STEP_DIVISOR: usize = 4;

pub struct VariableDiving;

impl<R: NodeRelaxation> Heuristic<R> for VariableDiving {
    fn name(&self) -> &'static str {
        "variable diving"
    }

    fn is_dive(&self) -> bool {
        true
    }

    fn share(&self) -> Option<f64> {
        Some(0.1)
    }

    fn run(&mut self, context: &mut HeuristicContext<'_, '_, R>) -> Result<bool> {
        let space = context.node.space.clone();
        'dive: while !context.is_over() && (context.work_left() > 0 || context.visit.run.point().is_none()) {
            let values = space
                .integers
                .iter()
                .filter(|&&at| space.copies[at] == 1)
                .map(|&at| (at, context.relaxation.solution()[at]));
            let mut fractional: Vec<(usize, f64)> =
                values.filter(|&(_, value)| fractionality(value) > INTEGRALITY).collect();
            fractional.sort_by(|&(_, a), &(_, b)| fractionality(a).total_cmp(&fractionality(b)));
            let few = fractional.len().div_ceil(STEP_DIVISOR);
            for (count, is_nearest) in
                [(few, true), (1, true), (1, false)].into_iter().skip(usize::from(few == 1)).filter(|_| few > 0)
            {
                let mark = context.node.mark();
                let is_feasible = fractional[..count].iter().all(|&(variable, value)| {
                    let is_up = (value.round() > value) == is_nearest;
                    context.node.narrow(
                        variable,
                        if is_up { Interval::at_least(value.ceil()) } else { Interval::at_most(value.floor()) },
                    )
                });
                if is_feasible && context.node.propagate(mark) && context.resolve()? == Relaxed::Solved {
                    continue 'dive;
                }
                context.node.backtrack(mark);
            }
            break;
        }
        Ok(context.has_moved)
    }
}
