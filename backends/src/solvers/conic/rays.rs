//! Directions along which the objective of a convex program falls without end.

use blockwise_runtime::{Function, Interval};

use super::{ConvexProgram, Curves, activity};
use crate::solvers::program::{Program, dot, largest};

impl ConvexProgram {
    /// The program over the directions in the unit box that keep every row. Its objective is the rate along them.
    pub(super) fn recession(&self) -> Self {
        let mut cone = Self { linear: Program::clone(&self.linear), curves: Curves::default() };
        cone.linear.bounds.iter_mut().for_each(|bounds| *bounds = bounds.directions(1.0));
        cone.linear.limits.iter_mut().for_each(|limits| *limits = limits.directions(f64::INFINITY));
        for term in self.curves.terms.iter().filter(|term| term.weight != 0.0) {
            let arguments = term.arguments.clone().map(|at| self.curves.argument(at).iter().copied());
            match term.function {
                Function::Square => arguments.for_each(|entries| cone.linear.add_row(Interval::exactly(0.0), entries)),
                Function::Exp => arguments.for_each(|entries| cone.linear.add_row(Interval::at_most(0.0), entries)),
                function => {
                    arguments.for_each(|entries| cone.curves.add_argument(0.0, entries));
                    let rate = if function == Function::LogSumExp { Function::Max } else { function };
                    cone.curves.end_term(rate, term.weight, term.row);
                }
            }
        }
        cone
    }

    /// Whether the objective falls without end along a direction, and every row goes on holding.
    pub(super) fn is_endless(&self, direction: &[f64]) -> bool {
        const SHARE: f64 = 1e-7;
        let reach = largest(direction);
        let slope = |entries: &[(usize, f64)]| {
            let noise = SHARE * reach * entries.iter().fold(0.0, |most: f64, entry| most.max(entry.1.abs()));
            (activity(entries, direction).0, noise)
        };
        let mut rows: Vec<(f64, f64)> = self.linear.rows().map(|(_, entries)| slope(entries)).collect();
        let mut objective = dot(&self.linear.costs, direction);
        for term in self.curves.terms.iter().filter(|term| term.weight != 0.0) {
            let (slopes, noises): (Vec<f64>, Vec<f64>) =
                term.arguments.clone().map(|at| slope(self.curves.argument(at))).unzip();
            let rate = match term.function {
                Function::Square if slopes[0].abs() <= noises[0] => 0.0,
                Function::Exp if slopes[0] <= noises[0] => 0.0,
                Function::Square | Function::Exp => return false,
                Function::LogSumExp => Function::Max.value(&slopes),
                homogeneous => homogeneous.value(&slopes),
            };
            match term.row {
                Some(row) => {
                    rows[row] = (rows[row].0 + term.weight * rate, rows[row].1 + term.weight.abs() * largest(&noises))
                }
                None => objective += term.weight * rate,
            }
        }
        let stays =
            |limits: &Interval, (change, noise): (f64, f64)| limits.directions(f64::INFINITY).distance(change) <= noise;
        reach > 1e-6
            && objective < -10.0 * SHARE * reach * self.objective_size()
            && self.linear.limits.iter().zip(rows).all(|(limits, change)| stays(limits, change))
            && self.linear.bounds.iter().zip(direction).all(|(bounds, &change)| stays(bounds, (change, SHARE * reach)))
    }
}
