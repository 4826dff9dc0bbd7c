//! Directions along which the objective of a convex program falls without end.

use blockwise_runtime::{Function, Interval, Limits, Result};

use super::{Accuracy, ConvexProgram, ConvexTerms, RESIDUAL_SHARE, Verdict, activity};
use crate::lp::RaySearch;
use crate::numerics::{Program, largest};

impl ConvexProgram {
    /// The program over the directions in the unit box that keep every row. Its objective is the rate along them.
    fn recession(&self) -> Self {
        let mut cone = Self { linear: Program::clone(&self.linear), convex: ConvexTerms::default() };
        cone.linear.bounds.iter_mut().for_each(|bounds| *bounds = bounds.directions(1.0));
        cone.linear.limits.iter_mut().for_each(|limits| *limits = limits.directions(f64::INFINITY));
        for term in self.convex.terms.iter().filter(|term| term.weight != 0.0) {
            let arguments = term.arguments.clone().map(|at| self.convex.argument(at).iter().copied());
            match term.function {
                Function::Square => arguments.for_each(|entries| cone.linear.add_row(Interval::exactly(0.0), entries)),
                Function::Exp => arguments.for_each(|entries| cone.linear.add_row(Interval::at_most(0.0), entries)),
                function => {
                    arguments.for_each(|entries| cone.convex.add_argument(0.0, entries));
                    let rate = if function == Function::LogSumExp { Function::Max } else { function };
                    cone.convex.end_term(rate, term.weight, term.row);
                }
            }
        }
        cone
    }

    /// A checked ray along which the objective falls, if one is found.
    pub(super) fn find_ray(&self, limits: &Limits) -> Result<Option<Vec<f64>>> {
        if self.linear.is_boxed() {
            return Ok(None);
        }
        let cone = self.recession();
        if cone.convex.terms.is_empty() {
            return Ok(RaySearch::default()
                .find(&cone.linear, &self.linear.costs, &self.linear.bounds, limits)
                .ok()
                .flatten());
        }
        let Verdict::Solved(solved) = cone.solve(Accuracy::FULL, limits)? else { return Ok(None) };
        // An interior point has no exact zeros.
        let direction: Vec<f64> =
            solved.point.iter().map(|&entry| if entry.abs() > RESIDUAL_SHARE { entry } else { 0.0 }).collect();
        Ok((largest(&direction) > 0.5 && cone.falls_along(&direction)).then_some(direction))
    }

    /// For a recession program: whether its objective is negative at a direction, and its rows hold but for the
    /// residual of their own terms.
    fn falls_along(&self, direction: &[f64]) -> bool {
        let mut sums: Vec<(f64, f64)> = self.linear.rows().map(|(_, entries)| activity(entries, direction)).collect();
        let objective = sums.len();
        sums.push(activity(&self.linear.costs.iter().copied().enumerate().collect::<Vec<_>>(), direction));
        for term in &self.convex.terms {
            let (slopes, sizes): (Vec<f64>, Vec<f64>) =
                term.arguments.clone().map(|at| activity(self.convex.argument(at), direction)).unzip();
            let (change, size) = &mut sums[term.row.unwrap_or(objective)];
            *change += term.weight * term.function.value(&slopes);
            *size += term.weight.abs() * largest(&sizes);
        }
        let (slope, size) = sums[objective];
        slope < -10.0 * RESIDUAL_SHARE * size
            && self
                .linear
                .limits
                .iter()
                .zip(sums)
                .all(|(limits, (change, size))| limits.distance(change) <= 0.1 * RESIDUAL_SHARE * size)
    }
}
