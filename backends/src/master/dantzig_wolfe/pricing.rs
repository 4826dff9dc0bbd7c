//! One pricing round, the Lagrangian bound that it proves, and the variables that this bound fixes.

use std::borrow::Cow;
use std::sync::Arc;

use blockwise_runtime::{Interval, Limits, Result};
use serde::{Deserialize, Serialize};

use super::closure::{self, PricingClosure};
use super::domain::{Cell, ClassDomain};
use super::{Class, DantzigWolfe, Rows};
use crate::master::column::{Column, MasterColumn};
use crate::node::Visit;
use crate::numerics::tolerance::ZERO;
use crate::numerics::{IntervalExt, SafeSum, SparseVector, cheapest_end, largest};
use crate::pricing::{Effort, Oracle, Query};

/// A round asks for about this many columns in all, and for at most this many of one class.
const COLUMNS_PER_ROUND: usize = 60;
const COLUMNS_PER_CLASS: usize = 30;

/// What the blocks are priced at.
#[derive(Clone, Copy)]
pub struct Prices {
    /// 1, or 0 for Farkas pricing.
    pub cost_factor: f64,
    pub effort: Effort,
    /// Whether columns beside each class's best are of use.
    pub wants_many: bool,
}

impl Prices {
    pub const EXACT: Self = Self { cost_factor: 1.0, effort: Effort::Exact, wants_many: false };
}

/// What one pricing round gave.
pub struct PricingRound {
    pub bound: f64,
    /// The best of each class comes before its others.
    pub columns: Vec<MasterColumn>,
    /// The side of each row less its activity at the classes' best points.
    pub subgradient: Vec<f64>,
    /// The proven least cost of each class. It is the multiplier that its convexity row would have.
    pub class_bounds: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
struct ClassResult {
    bound: f64,
    columns: Vec<MasterColumn>,
    work: u64,
}

/// What the threads of a round share.
struct Pricer<'r> {
    classes: &'r [Class],
    rows: &'r Rows,
    domains: &'r [ClassDomain],
    closure: Option<PricingClosure<'r>>,
    duals: &'r [f64],
    prices: Prices,
    limits: &'r Limits,
}

fn cell_bounds<'d>(domain: &'d ClassDomain, cell: &Cell) -> Cow<'d, [Interval]> {
    let mut bounds = Cow::Borrowed(&domain.bounds[..]);
    cell.conditions
        .iter()
        .for_each(|&(variable, half)| bounds.to_mut()[variable] = bounds[variable].intersection(half));
    bounds
}

impl Pricer<'_> {
    fn price(&self, at: usize, oracle: &mut Oracle) -> Result<ClassResult> {
        let (class, domain, work) = (&self.classes[at], &self.domains[at], oracle.work());
        let costs = self.rows.reduced_costs(at, &class.costs, self.prices.cost_factor, self.duals);
        let products = self.rows.priced_products(at, self.duals);
        let column = |values: SparseVector, is_ray: bool| MasterColumn {
            entries: self.rows.entries(at, &values, is_ray),
            column: Arc::new(Column::new(at, values, is_ray, &class.costs)),
        };
        let max_points = if self.prices.wants_many {
            (COLUMNS_PER_ROUND / self.classes.len()).clamp(1, COLUMNS_PER_CLASS)
        } else {
            1
        };
        let (mut bound, mut found) = (f64::INFINITY, Vec::new());
        for cell in &domain.cells {
            let (bounds, paid) =
                (cell_bounds(domain, cell), cell.count_rows.iter().map(|&row| self.duals[row]).sum::<f64>());
            let threshold = self.duals[self.rows.convexity_row(at)] + paid;
            let query = Query {
                products: &products,
                pairs: &domain.pairs,
                effort: self.prices.effort,
                max_points,
                threshold,
                ..Query::new(&costs, &bounds, self.limits)
            };
            let answer = self
                .closure
                .map(|closure| closure::ask(closure, class, oracle.program(), &query))
                .transpose()?
                .flatten();
            let mut result = answer.map_or_else(|| oracle.price(&query), Ok)?;
            if let Some(ray) = result.ray.take() {
                // A ray is of no use without a point to start from, and there may be none.
                let start = oracle.price(&Query {
                    pairs: &domain.pairs,
                    ..Query::new(&vec![0.0; costs.len()], &bounds, self.limits)
                })?;
                if start.bound == f64::INFINITY {
                    continue;
                }
                found.push((f64::INFINITY, column(ray, true)));
                result.points = start.points;
            }
            bound = bound.min(result.bound - paid);
            found.extend(result.points.into_iter().map(|point| (point.cost - paid, column(point.values, false))));
        }
        found.sort_by(|(a, _), (b, _)| a.total_cmp(b));
        Ok(ClassResult {
            bound,
            columns: found.into_iter().map(|(_, column)| column).collect(),
            work: oracle.work() - work + 4 * costs.len() as u64,
        })
    }
}

impl DantzigWolfe<'_> {
    /// What the rows and the master's own variables add to the bound, and the subgradient so far. Multipliers of the
    /// wrong sign for their rows become 0.
    pub fn bound_outside_blocks(&self, duals: &mut [f64], cost_factor: f64, visit: &Visit<'_>) -> (SafeSum, Vec<f64>) {
        let (mut sum, mut subgradient) =
            (SafeSum::of([cost_factor * visit.run.model().offset()]), vec![0.0; duals.len()]);
        let noise = ZERO * largest(duals);
        let convexity = self.rows.model_rows()..self.rows.first_temporary();
        for (at, row) in self.rows.iter().enumerate().filter(|(at, _)| !convexity.contains(at)) {
            let side = cheapest_end(duals[at], row.limits);
            duals[at] = if side.is_finite() && duals[at].abs() > noise { duals[at] } else { 0.0 };
            sum.add_minimum(duals[at], row.limits);
            subgradient[at] =
                [side, row.limits.lower, row.limits.upper].into_iter().find(|side| side.is_finite()).unwrap_or(0.0);
        }
        for (at, (variable, &bounds)) in self.problem.master_variables.iter().zip(&self.master_bounds).enumerate() {
            let terms = self.rows.master_entries(at).map(|(row, entry)| -entry * duals[row]);
            let reduced_cost = SafeSum::of(terms.chain([cost_factor * variable.cost]));
            sum.add_reduced_cost(reduced_cost.value(), reduced_cost.size(), bounds);
            self.rows.master_entries(at).for_each(|(row, entry)| subgradient[row] -= entry * self.lp.master_values[at]);
        }
        (sum, subgradient)
    }

    /// Prices every class at `cost_factor × c − Aᵀ duals`.
    pub fn price(&mut self, duals: &mut [f64], prices: Prices, visit: &mut Visit<'_>) -> Result<PricingRound> {
        let (mut sum, mut subgradient) = self.bound_outside_blocks(duals, prices.cost_factor, visit);
        let mut count = |column: &MasterColumn, weight: f64| {
            column.entries.iter().for_each(|&(row, entry)| subgradient[row as usize] -= weight * entry)
        };
        let mut free: Vec<f64> = self.classes().iter().map(Class::size).collect();
        for slot in self.lp.slots.iter().filter(|slot| slot.fixed > 0.0) {
            let class = slot.priced.column.class;
            sum.add(
                slot.fixed
                    * (slot.priced.reduced_cost(prices.cost_factor, duals) + duals[self.rows.convexity_row(class)]),
            );
            count(&slot.priced, slot.fixed);
            free[class] -= slot.fixed;
        }
        let open: Vec<usize> = (0..free.len()).filter(|&class| free[class] > 0.0).collect();
        let (classes, limits) = (&self.problem.classes, visit.run.limits());
        let pricer =
            Pricer { classes, rows: &self.rows, domains: &self.domains, closure: self.closure, duals, prices, limits };
        let results = self.round.visit(visit.run, open.iter().copied(), |class, oracle| pricer.price(class, oracle))?;
        let (mut columns, mut class_bounds) =
            (Vec::new(), duals[self.rows.model_rows()..self.rows.first_temporary()].to_vec());
        let mut is_infeasible = false;
        for (class, result) in open.into_iter().zip(results) {
            if result.bound == f64::INFINITY && !std::mem::replace(&mut is_infeasible, true) {
                visit.blame_block(&classes[class].name);
            }
            sum.add(free[class] * result.bound);
            class_bounds[class] = result.bound;
            result.columns.first().into_iter().for_each(|best| count(best, free[class]));
            columns.extend(result.columns);
            self.pricing_work += result.work;
        }
        subgradient[self.rows.model_rows()..self.rows.first_temporary()].fill(0.0);
        self.rounds += 1;
        visit.run.count_iterations(1);
        Ok(PricingRound {
            bound: if is_infeasible { f64::INFINITY } else { sum.lower_bound() },
            columns,
            subgradient,
            class_bounds,
        })
    }

    /// The bounds on integer variables outside of which the Lagrangian bound of the centre would reach the cutoff.
    pub(super) fn lagrangian_bounds(&mut self, visit: &mut Visit<'_>) -> Result<Vec<(usize, Interval)>> {
        let (room, duals) = (visit.target() - self.centre.bound, &self.centre.duals);
        if !room.is_finite() || self.closure.is_some() {
            return Ok(Vec::new());
        }
        let (classes, rows, domains, limits) = (&self.problem.classes, &self.rows, &self.domains, visit.run.limits());
        let of_class = |at: usize, oracle: &mut Oracle| {
            let (class, domain) = (&classes[at], &domains[at]);
            if domain.cells.len() > 1 || domain.cells.iter().any(|cell| !cell.count_rows.is_empty()) {
                return Ok(Vec::new());
            }
            let (costs, products) = (rows.reduced_costs(at, &class.costs, 1.0, duals), rows.priced_products(at, duals));
            let query = Query {
                cutoff: duals[rows.convexity_row(at)] + room,
                products: &products,
                ..Query::new(&costs, &domain.bounds, limits)
            };
            let bounds = oracle.bounds_below_cutoff(&query).into_iter();
            Ok(bounds
                .map(|(variable, bounds)| (class.positions[variable] as usize, bounds.times(class.size())))
                .collect::<Vec<_>>())
        };
        let mut fixings = self.round.visit(visit.run, 0..classes.len(), of_class)?.concat();
        for (at, (variable, bounds)) in self.problem.master_variables.iter().zip(&self.master_bounds).enumerate() {
            let cost = variable.cost - rows.master_entries(at).map(|(row, entry)| entry * duals[row]).sum::<f64>();
            let (end, steps) = (cheapest_end(cost, *bounds), (room / cost.abs()).floor());
            if self.problem.space.program.kinds[variable.position].is_integer()
                && end.is_finite()
                && steps < bounds.width()
            {
                fixings.push((variable.position, Interval::between(end - steps, end + steps)));
            }
        }
        Ok(fixings)
    }
}
