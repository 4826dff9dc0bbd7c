//! Rows as knapsacks over binary literals, from which covers and cliques follow.

use blockwise_runtime::Interval;

use super::Inequality;
use crate::numerics::tolerance::{FEASIBILITY, PRIMAL};
use crate::numerics::{Program, cheapest_end};
use crate::presolve::activity::sides;

/// A variable with two values, counted from the one at which its term in some row is least.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Literal {
    pub variable: usize,
    is_complemented: bool,
}

impl Literal {
    pub fn value(self, point: &[f64], bounds: &[Interval]) -> f64 {
        let (value, bounds) = (point[self.variable], bounds[self.variable]);
        if self.is_complemented { bounds.upper - value } else { value - bounds.lower }
    }
}

/// `Σ weight × literal ≤ capacity`: one side of a row, with its other variables at their most favourable bounds.
pub struct KnapsackRow {
    /// The heaviest first.
    pub items: Vec<(Literal, f64)>,
    pub capacity: f64,
}

impl KnapsackRow {
    /// All sides of a program that restrict at least two literals.
    pub fn all(program: &Program) -> impl Iterator<Item = Self> {
        let sides = program.rows().flat_map(|(limits, terms)| sides(limits).map(move |side| (terms, side)));
        sides.filter_map(|(terms, (sign, limit))| {
            let (mut items, mut capacity, mut size) = (Vec::new(), limit, limit.abs());
            for (variable, weight) in
                terms.iter().map(|&(variable, value)| (variable, sign * value)).filter(|&(_, weight)| weight != 0.0)
            {
                let (bounds, least) =
                    (program.bounds[variable], weight * cheapest_end(weight, program.bounds[variable]));
                (capacity, size) = (capacity - least, size + least.abs());
                if program.kinds[variable].is_integer() && bounds.upper - bounds.lower == 1.0 {
                    items.push((Literal { variable, is_complemented: weight < 0.0 }, weight.abs()));
                }
            }
            items.sort_by(|(_, a), (_, b)| b.total_cmp(a));
            // Only a weight that clearly passes the capacity counts as too much.
            let capacity = capacity + FEASIBILITY + PRIMAL * size;
            (items.len() > 1 && items.iter().map(|(_, weight)| weight).sum::<f64>() > capacity && capacity >= 0.0)
                .then_some(Self { items, capacity })
        })
    }
}

/// `Σ coefficient × literal ≤ limit`.
pub fn over_literals(terms: impl Iterator<Item = (Literal, f64)>, mut limit: f64, bounds: &[Interval]) -> Inequality {
    let term = |(Literal { variable, is_complemented }, coefficient): (Literal, f64)| {
        let coefficient = if is_complemented { -coefficient } else { coefficient };
        limit += coefficient * cheapest_end(coefficient, bounds[variable]);
        (variable, coefficient)
    };
    Inequality { terms: terms.filter(|&(_, coefficient)| coefficient > 0.0).map(term).collect(), limit }
}
