//! The oracle for a continuous block with convex terms of its own: Clarabel, with the bound that its multipliers prove.

use blockwise_runtime::Result;

use super::{Answer, Found, Query};
use crate::solvers::conic::{Accuracy, ConvexProgram, Curves, Verdict};
use crate::solvers::program::{Program, largest};

/// An interior point is moved onto the bounds that it comes this near to, which makes it sparse.
const NEAR: f64 = 1e-7;

pub fn minimize(linear: &Program, curves: &Curves, query: &Query<'_>) -> Result<Answer> {
    let mut program = ConvexProgram { linear: linear.clone(), curves: curves.clone() };
    (program.linear.costs, program.linear.bounds) = (query.costs.to_vec(), query.bounds.to_vec());
    program.curves.terms.iter_mut().filter(|term| term.row.is_none()).for_each(|term| term.weight *= query.own_scale);
    let accuracy = Accuracy { absolute: query.slack.max(1e-8 * program.objective_size()), ..Accuracy::FULL };
    Ok(match program.solve(accuracy, query.limits)? {
        Verdict::Solved(solved) if solved.is_feasible => {
            let snap = |(&value, bounds): (&f64, &blockwise_runtime::Interval)| {
                [bounds.lower, bounds.upper].into_iter().find(|end| (value - end).abs() <= NEAR).unwrap_or(value)
            };
            let snapped: Vec<f64> = solved.point.iter().zip(query.bounds).map(snap).collect();
            let point = if program.evaluate(&snapped).1.is_empty() { snapped } else { solved.point };
            Answer { bound: solved.bound, found: Found::Point(point) }
        }
        Verdict::Ray(ray) => {
            let reach = largest(&ray);
            let entry = |entry: f64| if entry.abs() > NEAR * reach { entry / reach } else { 0.0 };
            Answer { bound: f64::NEG_INFINITY, found: Found::Ray(ray.into_iter().map(entry).collect()) }
        }
        _ if program.is_proven_infeasible(query.limits)? => Answer::nothing(f64::INFINITY),
        Verdict::Solved(solved) => Answer::nothing(solved.bound),
        Verdict::Unknown => Answer::nothing(f64::NEG_INFINITY),
    })
}
