//! A continuous program with convex terms: its conic form, its solution, and the bound that its multipliers prove.

mod dual;
mod form;
mod rays;
mod solve;

use std::ops::Range;

use blockwise_runtime::tolerance::{FEASIBILITY, ROUNDING};
use blockwise_runtime::{ConvexTerm, Function, Interval, Kind, Var};

use crate::numerics::{Program, dot, largest};
pub use dual::{Multipliers, RESIDUAL_SHARE};
pub use solve::{Accuracy, Solved, Verdict};

/// Caps the size of a row's terms, so that an infinite term does not make the row's tolerance infinite.
const MAX_ROW_SIZE: f64 = 1e30;

/// `weight × function(arguments)`, in a row or in the objective.
#[derive(Clone)]
pub struct Term {
    pub function: Function,
    pub weight: f64,
    pub row: Option<usize>,
    pub arguments: Range<usize>,
}

/// Convex terms, with their affine arguments.
#[derive(Clone, Default)]
pub struct ConvexTerms {
    pub terms: Vec<Term>,
    pub constants: Vec<f64>,
    ends: Vec<usize>,
    entries: Vec<(usize, f64)>,
}

impl ConvexTerms {
    pub fn add_argument(&mut self, constant: f64, entries: impl IntoIterator<Item = (usize, f64)>) {
        self.entries.extend(entries);
        self.ends.push(self.entries.len());
        self.constants.push(constant);
    }

    /// Adds a term over the arguments that were added last.
    pub fn end_term(&mut self, function: Function, weight: f64, row: Option<usize>) {
        let first = self.terms.last().map_or(0, |last| last.arguments.end);
        self.terms.push(Term { function, weight, row, arguments: first..self.constants.len() });
    }

    /// Copies a term of a model. `variables` ascend, and include all that it holds.
    pub fn add_term(&mut self, term: ConvexTerm<'_>, row: Option<usize>, variables: &[Var]) {
        for argument in term.arguments() {
            let local = |(variable, value): (Var, f64)| (variables.partition_point(|&other| other < variable), value);
            self.add_argument(argument.constant(), argument.terms().map(local));
        }
        self.end_term(term.function(), term.weight(), row);
    }

    /// A variable may occur in it more than once.
    pub fn argument(&self, index: usize) -> &[(usize, f64)] {
        &self.entries[index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]]
    }

    pub fn arguments_at(&self, point: &[f64]) -> Vec<f64> {
        let value = |(index, constant): (usize, &f64)| {
            let (sum, _) = activity(self.argument(index), point);
            constant + sum
        };
        self.constants.iter().enumerate().map(value).collect()
    }
}

/// A sum at a point, and the sum of its terms' sizes.
fn activity(entries: &[(usize, f64)], point: &[f64]) -> (f64, f64) {
    let products = entries.iter().map(|&(variable, coefficient)| coefficient * point[variable]);
    products.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()))
}

/// The kinds of the linear part's variables are ignored.
#[derive(Clone, Default)]
pub struct ConvexProgram {
    pub linear: Program,
    pub convex: ConvexTerms,
}

impl ConvexProgram {
    /// The objective at a point, and by how much it misses each row where that is more than half the tolerance.
    pub fn evaluate(&self, point: &[f64]) -> (f64, Vec<(usize, f64)>) {
        let mut rows: Vec<(f64, f64)> = self.linear.rows().map(|(_, entries)| activity(entries, point)).collect();
        let (mut objective, arguments) = (dot(&self.linear.costs, point), self.convex.arguments_at(point));
        for term in &self.convex.terms {
            let value = term.weight * term.function.value(&arguments[term.arguments.clone()]);
            match term.row {
                Some(row) => {
                    let (sum, size) = rows[row];
                    rows[row] = (sum + value, size + value.abs());
                }
                None => objective += value,
            }
        }
        let miss = |(row, (&(value, size), limits)): (usize, (&(f64, f64), &Interval))| {
            let distance = if value.is_finite() { limits.distance(value) } else { f64::MAX };
            (distance > 0.5 * (FEASIBILITY + ROUNDING * size.min(MAX_ROW_SIZE))).then_some((row, distance))
        };
        (objective, rows.iter().zip(&self.linear.limits).enumerate().filter_map(miss).collect())
    }

    /// The largest cost or weight in the objective.
    pub fn objective_size(&self) -> f64 {
        let weights = self.convex.terms.iter().filter(|term| term.row.is_none()).map(|term| term.weight);
        weights.fold(largest(&self.linear.costs), f64::max)
    }

    /// The smallest cost or weight in the objective that is not zero, or 0.
    pub fn cost_resolution(&self) -> f64 {
        let weights = self.convex.terms.iter().filter(|term| term.row.is_none()).map(|term| term.weight);
        let sizes = self.linear.costs.iter().map(|cost| cost.abs()).chain(weights).filter(|&size| size > 0.0);
        sizes.reduce(f64::min).unwrap_or(0.0)
    }

    /// The program that minimises by how much the first `rows` are missed, each as a share of its limit.
    pub fn elastic(&self, rows: usize) -> Self {
        let mut elastic = Self { linear: self.linear.without_rows(), convex: self.convex.clone() };
        elastic.linear.costs.fill(0.0);
        elastic.convex.terms.iter_mut().filter(|term| term.row.is_none()).for_each(|term| term.weight = 0.0);
        for (row, (limits, entries)) in self.linear.rows().enumerate() {
            let sides = [(1.0, limits.lower), (-1.0, limits.upper)].into_iter();
            let slack = |(sign, limit): (f64, f64)| {
                (
                    elastic.linear.add_variable(1.0, Interval::at_least(0.0), Kind::Continuous),
                    sign * limit.abs().max(1.0),
                )
            };
            let slacks: Vec<(usize, f64)> =
                sides.filter(|(_, limit)| row < rows && limit.is_finite()).map(slack).collect();
            elastic.linear.add_row(limits, entries.iter().copied().chain(slacks));
        }
        elastic
    }
}
