//! Rounds the integer variables one after another, with propagation in between, and lets the relaxation complete the point.

use blockwise_runtime::{Interval, Result};

use super::{Heuristic, HeuristicContext};
use crate::node::NodeRelaxation;
use crate::numerics::tolerance::INTEGRALITY;
use crate::numerics::{IntervalExt, fractionality};

/// From which fractional part on a value goes up. Rounding up suits variables that open capacity.
const THRESHOLDS: [f64; 2] = [0.5, 0.001];

pub struct Rounding;

impl<R: NodeRelaxation> Heuristic<R> for Rounding {
    fn name(&self) -> &'static str {
        "rounding"
    }

    fn is_early(&self) -> bool {
        true
    }

    fn share(&self) -> Option<f64> {
        Some(0.02)
    }

    fn run(&mut self, context: &mut HeuristicContext<'_, '_, R>) -> Result<bool> {
        let (space, solution) = (context.node.space.clone(), context.relaxation.solution().to_vec());
        if space.copies.iter().any(|&copies| copies > 1)
            || space.integers.iter().all(|&at| fractionality(solution[at]) <= INTEGRALITY)
        {
            return Ok(false);
        }
        // The large values go first, since they say most about the others.
        let (mut order, incumbent) = (space.integers.clone(), context.visit.run.incumbent());
        order.sort_by(|&a, &b| solution[b].abs().total_cmp(&solution[a].abs()));
        for threshold in THRESHOLDS {
            let mark = context.node.mark();
            if order.iter().all(|&variable| fix(context, variable, solution[variable], threshold)) {
                let values: Vec<f64> =
                    solution.iter().zip(context.node.bounds()).map(|(&value, bounds)| bounds.clip(value)).collect();
                context.relaxation.complete(context.node, &values, context.visit)?;
            }
            context.node.backtrack(mark);
            if context.is_over() || context.visit.run.incumbent() < incumbent {
                break;
            }
        }
        Ok(true)
    }
}

/// Fixes a variable at its rounded value, or failing that at the one on the other side. False if neither is feasible.
fn fix<R>(context: &mut HeuristicContext<'_, '_, R>, variable: usize, value: f64, threshold: f64) -> bool {
    let (bounds, node) = (context.node.bounds()[variable], &mut *context.node);
    let first = bounds.clip((value + 1.0 - threshold).floor());
    let second = if first > value || first == bounds.upper { first - 1.0 } else { first + 1.0 };
    [first, second].into_iter().any(|rounded| {
        let mark = node.mark();
        let is_feasible = node.narrow(variable, Interval::exactly(rounded)) && node.propagate(mark);
        if !is_feasible {
            node.backtrack(mark);
        }
        is_feasible
    })
}
