//! The rows `g(child) = g(parent)`: added where the two mixes disagree, and dropped when they have long gone unused.

use std::sync::Arc;

use blockwise_runtime::{Interval, Result};
use rustc_hash::{FxHashMap, FxHashSet};

use super::separators::{End, Separators};
use crate::cuts;
use crate::master::column::{self, Column};
use crate::master::dantzig_wolfe::{Coefficients, DantzigWolfe, MasterRow, ProductSide, RowKind};
use crate::node::{Subproblem, Visit};
use crate::numerics::largest;
use crate::numerics::tolerance::FEASIBILITY;
use crate::pricing::products::{Form, State, ones, state_by};

/// The most rows that a separator gains at once.
const MAX_NEW: usize = 40;

/// The most monomials that one search for a separator's rows lists.
const MAX_LISTED: usize = 200_000;

/// A row may be dropped after this many renewals in which no mix had its product.
const MAX_AGE: u32 = 3;

/// It is dropped only if its multiplier is at most this share of the largest.
const SMALL_SHARE: f64 = 0.01;

/// States, with their weight in the child's mix less that in the parent's.
type Difference = Vec<(State, f64)>;

pub struct ProductRows<'a> {
    pub separators: &'a Separators<'a>,
}

impl<'m> cuts::Separator<DantzigWolfe<'m>> for ProductRows<'_> {
    fn name(&self) -> &'static str {
        "products"
    }

    fn is_required(&self) -> bool {
        true
    }

    /// The nodes below the root keep its rows.
    fn separate(&mut self, master: &mut DantzigWolfe<'m>, _: &Subproblem, visit: &mut Visit<'_>) -> Result<usize> {
        let columns: Vec<_> = master.lp.slots.iter().map(|slot| (slot.priced.column.clone(), slot.weight)).collect();
        if visit.depth == 0 { self.renew(master, &columns, false) } else { Ok(0) }
    }
}

impl ProductRows<'_> {
    /// Renews the rows for these weighted columns. Returns how many were added.
    ///
    /// Rows are dropped only if `ages`: a search that must end cannot lose any.
    pub fn renew(&self, master: &mut DantzigWolfe<'_>, columns: &[(Arc<Column>, f64)], ages: bool) -> Result<usize> {
        let differences = self.differences(master, columns)?;
        let mut known = vec![FxHashSet::default(); differences.len()];
        for at in master.rows.first_temporary()..master.rows.len() {
            let row = master.rows.get_mut(at);
            if let Coefficients::Product { sides: [child, _], form, product } = &row.coefficients {
                known[child.class].insert(*product);
                row.age = if differences[child.class].iter().any(|&(state, _)| form.holds(*product, state)) {
                    0
                } else {
                    row.age + 1
                };
            }
        }
        if ages {
            let small = SMALL_SHARE
                * largest(&master.centre.duals[..master.rows.model_rows()])
                    .max(largest(&master.centre.duals[master.rows.first_temporary()..]));
            let leaves: Vec<bool> = master
                .rows
                .iter()
                .zip(&master.centre.duals)
                .map(|(row, dual)| row.age >= MAX_AGE && dual.abs() <= small)
                .collect();
            // Moving a multiplier lowers the bound by no more than the distance.
            master.centre.bound -= leaves
                .iter()
                .zip(&master.centre.duals)
                .map(|(&leaves, dual)| f64::from(leaves) * dual.abs())
                .sum::<f64>();
            master.retain_rows(|at, _| !leaves[at]);
        }
        let mut added = Vec::new();
        for separator in self.separators.iter() {
            let (difference, known) = (&differences[separator.child.block], &known[separator.child.block]);
            let products = match separator.form {
                Form::Indicator if separator.child.scope.len() > 1 => violated(difference.iter().copied(), known),
                Form::Indicator => Vec::new(),
                Form::Monomial => monomials(difference, self.separators.degree, known),
            };
            let side = |end: &End, sign: f64| ProductSide { class: end.block, scope: end.scope.clone(), sign };
            let coefficients = |product| Coefficients::Product {
                sides: [side(&separator.child, 1.0), side(&separator.parent, -1.0)],
                form: separator.form,
                product,
            };
            added.extend(
                products
                    .into_iter()
                    .map(|product| MasterRow::new(RowKind::Cut, Interval::exactly(0.0), coefficients(product))),
            );
        }
        master.add_rows(added)
    }

    /// For each block, on the separator to its parent.
    fn differences(&self, master: &DantzigWolfe<'_>, columns: &[(Arc<Column>, f64)]) -> Result<Vec<Difference>> {
        let used = || columns.iter().filter(|(column, weight)| *weight > 0.0 && !column.is_ray);
        let states: Vec<Vec<(usize, State, f64)>> =
            column::read(&master.team, used().map(|(column, _)| &**column), |column, values| {
                let state = |end: &End| state_by(&end.scope, |variable| values.get(variable));
                let above = self.separators.above[column.class]
                    .iter()
                    .map(|separator| (column.class, state(&separator.child), 1.0));
                above
                    .chain(
                        self.separators
                            .below(column.class)
                            .map(|separator| (separator.child.block, state(&separator.parent), -1.0)),
                    )
                    .collect()
            })?;
        let mut differences = vec![Vec::new(); master.classes().len()];
        for ((_, weight), states) in used().zip(states) {
            states.into_iter().for_each(|(child, state, sign)| differences[child].push((state, sign * weight)));
        }
        Ok(differences)
    }
}

/// The new products whose terms do not cancel, the worst first.
fn violated(terms: impl Iterator<Item = (State, f64)>, known: &FxHashSet<State>) -> Vec<State> {
    let mut sums: FxHashMap<State, f64> = FxHashMap::default();
    terms
        .filter(|(product, _)| !known.contains(product))
        .for_each(|(product, weight)| *sums.entry(product).or_default() += weight);
    let mut sums: Vec<(State, f64)> = sums.into_iter().filter(|(_, sum)| sum.abs() > FEASIBILITY).collect();
    sums.sort_by(|(a, sum_a), (b, sum_b)| sum_b.abs().total_cmp(&sum_a.abs()).then(a.cmp(b)));
    sums.into_iter().take(MAX_NEW).map(|(product, _)| product).collect()
}

/// Violated monomials of the lowest degree that has any.
///
/// Where there are too many to list, it tries the states themselves: of those with unequal weights, a maximal one is violated.
fn monomials(difference: &Difference, degree: usize, known: &FxHashSet<State>) -> Vec<State> {
    let larger = |&(state, weight, product): &(State, f64, State)| {
        ones(state).filter(move |bit| 1 << bit > product).map(move |bit| (state, weight, product | 1 << bit))
    };
    let mut level: Vec<(State, f64, State)> =
        difference.iter().flat_map(|&(state, weight)| larger(&(state, weight, 0))).collect();
    for _ in 2..=degree {
        level = level.iter().flat_map(larger).take(MAX_LISTED).collect();
        if level.len() == MAX_LISTED {
            break;
        }
        let found = violated(level.iter().map(|&(_, weight, product)| (product, weight)), known);
        if !found.is_empty() || level.is_empty() {
            return found;
        }
    }
    let whole: FxHashSet<State> = difference
        .iter()
        .map(|&(state, _)| state)
        .filter(|state| (2..=degree).contains(&ones(*state).count()))
        .collect();
    let holders = |product: State| {
        difference
            .iter()
            .filter(move |&&(state, _)| state & product == product)
            .map(move |&(_, weight)| (product, weight))
    };
    violated(whole.into_iter().flat_map(holders), known)
}
