//! The oracle for a continuous block with convex terms of its own: Clarabel, with the bound that its multipliers prove.

use blockwise_runtime::Result;

use super::{BlockPoint, PricingResult, Query};
use crate::convex::conic::{Accuracy, ConvexProgram, ConvexTerms, Verdict};
use crate::numerics::{Program, SparseVector, largest};

/// An interior point is moved onto the bounds that it comes this near to, which makes it sparse.
const NEAR: f64 = 1e-7;

pub fn minimize(linear: &Program, convex: &ConvexTerms, query: &Query<'_>) -> Result<PricingResult> {
    let mut program = ConvexProgram { linear: linear.clone(), convex: convex.clone() };
    (program.linear.costs, program.linear.bounds) = (query.costs.to_vec(), query.bounds.to_vec());
    program
        .convex
        .terms
        .iter_mut()
        .filter(|term| term.row.is_none())
        .for_each(|term| term.weight *= query.convex_weight);
    let accuracy = Accuracy { absolute: query.slack.max(1e-8 * program.objective_size()), ..Accuracy::FULL };
    Ok(match program.solve(accuracy, query.limits)? {
        Verdict::Solved(solved) if solved.is_feasible => {
            let snap = |(&value, bounds): (&f64, &blockwise_runtime::Interval)| {
                [bounds.lower, bounds.upper].into_iter().find(|end| (value - end).abs() <= NEAR).unwrap_or(value)
            };
            let snapped: Vec<f64> = solved.point.iter().zip(query.bounds).map(snap).collect();
            let point = if program.evaluate(&snapped).1.is_empty() { snapped } else { solved.point };
            let point = BlockPoint::new(SparseVector::from_dense(&point), solved.value);
            PricingResult { bound: solved.bound, points: vec![point], ..PricingResult::default() }
        }
        Verdict::Ray(ray) => {
            let reach = largest(&ray);
            let entry = |entry: f64| if entry.abs() > NEAR * reach { entry / reach } else { 0.0 };
            PricingResult::with_ray(&ray.into_iter().map(entry).collect::<Vec<f64>>())
        }
        _ if program.is_proven_infeasible(query.limits)? => PricingResult::infeasible(),
        Verdict::Solved(solved) => PricingResult::without_point(solved.bound),
        Verdict::Unknown => PricingResult::unknown(),
    })
}
