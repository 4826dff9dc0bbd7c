//! One pricing round, the Lagrangian bound that it proves, and the variables that this bound fixes.

use std::borrow::Cow;

use blockwise_runtime::{Interval, Limits, Result};
use serde::{Deserialize, Serialize};

use super::closure::{self, PricingClosure};
use super::domain::{Cell, ClassDomain};
use super::restricted::Slot;
use super::{Class, DantzigWolfe, Rows};
use crate::master::column::{Column, MasterColumn};
use crate::node::{NodeRelaxation, Visit};
use crate::numerics::tolerance::{DUAL, ZERO};
use crate::numerics::{IntervalExt, SafeSum, cheapest_end, largest};
use crate::pricing::{BlockPoint, Effort, Oracle, Query};

/// A round asks for about this many columns in all, and for at most this many of one class.
const COLUMNS_PER_ROUND: usize = 60;
const COLUMNS_PER_CLASS: usize = 30;
/// Labelling finds many paths at little further cost.
const PATHS_PER_ROUND: usize = 150;
const MIN_PATHS_PER_CLASS: usize = 5;

/// From this work on, a call of an oracle gets the best known column as its cutoff.
const SLOW_CALL: u64 = 300_000;

/// How the blocks are priced.
#[derive(Clone, Copy)]
pub struct PricingMode {
    /// 1, or 0 for Farkas pricing.
    pub cost_factor: f64,
    pub effort: Effort,
    /// Whether columns beside each class's best are of use.
    pub wants_many: bool,
}

impl PricingMode {
    pub const EXACT: Self = Self { cost_factor: 1.0, effort: Effort::Exact, wants_many: false };

    pub fn with_effort(effort: Effort) -> Self {
        Self { effort, ..Self::EXACT }
    }
}

/// What one pricing round gave.
pub struct PricingRound {
    pub bound: f64,
    /// The Lagrangian value of the points that were found. It proves nothing, and guides rounds that prove no bound.
    pub estimate: f64,
    /// The cost of the best point that was found in each class.
    pub class_estimates: Vec<f64>,
    /// The best of each class comes before its others.
    pub columns: Vec<MasterColumn>,
    /// The side of each row less its activity at the classes' best points.
    pub subgradient: Vec<f64>,
    /// The proven least cost of each class. It is the multiplier that its convexity row would have.
    pub class_bounds: Vec<f64>,
    /// Whether each class's bound meets its best point.
    pub is_exact: bool,
    pub work: u64,
}

#[derive(Serialize, Deserialize)]
struct ClassResult {
    bound: f64,
    best_cost: f64,
    is_exact: bool,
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
    mode: PricingMode,
    /// For each class, the cheapest column that the master has, if that is worth looking up.
    known: Vec<Option<&'r MasterColumn>>,
    limits: &'r Limits,
    is_trial: bool,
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
        let costs = self.rows.reduced_costs(at, &class.costs, self.mode.cost_factor, self.duals);
        let (products, subset_rows) =
            (self.rows.priced_products(at, self.duals), self.rows.priced_subset_rows(at, self.duals));
        let paths = domain.paths.as_ref().map(|paths| paths.query(self.rows, at, self.duals));
        let max_points = if self.mode.wants_many {
            if paths.is_some() {
                (PATHS_PER_ROUND / self.classes.len()).max(MIN_PATHS_PER_CLASS)
            } else {
                (COLUMNS_PER_ROUND / self.classes.len()).clamp(1, COLUMNS_PER_CLASS)
            }
        } else {
            1
        };
        let (mut bound, mut found) = (f64::INFINITY, Vec::new());
        for cell in &domain.cells {
            let (bounds, count_duals) =
                (cell_bounds(domain, cell), cell.count_rows.iter().map(|&row| self.duals[row]).sum::<f64>());
            let threshold = self.duals[self.rows.convexity_row(at)] + count_duals;
            // A search can prune by the best point that is known.
            let known = self.known.get(at).copied().flatten();
            let cutoff =
                known.map_or(f64::INFINITY, |known| known.reduced_cost(self.mode.cost_factor, self.duals) + threshold);
            found.extend(known.map(|known| (cutoff - count_duals, known.clone())));
            let query = Query {
                cutoff,
                products: &products,
                pairs: &domain.pairs,
                subset_rows: &subset_rows,
                paths: paths.as_ref(),
                is_trial: self.is_trial,
                slack: if let Effort::Heuristic { slack } = self.mode.effort { slack } else { 0.0 },
                effort: self.mode.effort,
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
                found.push((f64::INFINITY, self.rows.with_entries(Column::new(at, ray, true, &class.costs))));
                result.points = start.points;
            }
            bound = bound.min(result.bound - count_duals);
            found.extend(result.points.into_iter().map(|point| {
                (point.cost - count_duals, self.rows.with_entries(Column::of_point(at, point, &class.costs)))
            }));
        }
        found.sort_by(|(a, _), (b, _)| a.total_cmp(b));
        let is_met = |&(cost, _): &(f64, _)| cost - bound <= DUAL * (1.0 + cost.abs());
        let has_ray = found.iter().any(|(_, priced)| priced.column.is_ray);
        Ok(ClassResult {
            bound,
            best_cost: found.first().map_or(bound, |&(cost, _)| cost),
            is_exact: has_ray
                || self.mode.effort == Effort::Exact
                || found.first().map_or(bound > f64::NEG_INFINITY || paths.is_none(), is_met),
            columns: found.into_iter().map(|(_, column)| column).collect(),
            work: oracle.work() - work + 4 * costs.len() as u64,
        })
    }
}

/// For each class with one cell, its allowed point that has the least reduced cost.
fn cheapest_columns<'s>(
    slots: &'s [Slot],
    domains: &[ClassDomain],
    duals: &[f64],
    cost_factor: f64,
) -> Vec<Option<&'s MasterColumn>> {
    let mut cheapest = vec![(f64::INFINITY, None); domains.len()];
    for priced in slots.iter().filter(|slot| slot.is_allowed && !slot.priced.column.is_ray).map(|slot| &slot.priced) {
        let (class, cost) = (priced.column.class, priced.reduced_cost(cost_factor, duals));
        if cost < cheapest[class].0 && domains[class].cells.len() == 1 {
            cheapest[class] = (cost, Some(priced));
        }
    }
    cheapest.into_iter().map(|(_, priced)| priced).collect()
}

impl DantzigWolfe<'_> {
    /// What the rows and the master's own variables add to the bound, and the subgradient so far. Multipliers of the
    /// wrong sign for their rows become 0.
    pub fn bound_outside_blocks(&self, duals: &mut [f64], cost_factor: f64, visit: &Visit<'_>) -> (SafeSum, Vec<f64>) {
        let (mut sum, mut subgradient) =
            (SafeSum::of([cost_factor * visit.run.model().offset()]), vec![0.0; duals.len()]);
        let noise = ZERO * largest(duals);
        let convexity = self.rows.convexity_rows();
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
    pub fn price(&mut self, duals: &mut [f64], mode: PricingMode, visit: &mut Visit<'_>) -> Result<PricingRound> {
        let (mut sum, mut subgradient) = self.bound_outside_blocks(duals, mode.cost_factor, visit);
        let mut count = |column: &MasterColumn, weight: f64| {
            column.entries.iter().for_each(|&(row, entry)| subgradient[row as usize] -= weight * entry)
        };
        // A dive fixes columns, and leaves fewer blocks of their classes to price.
        let mut unfixed: Vec<f64> = self.classes().iter().map(Class::size).collect();
        for slot in self.lp.slots.iter().filter(|slot| slot.fixed > 0.0) {
            let class = slot.priced.column.class;
            sum.add(
                slot.fixed
                    * (slot.priced.reduced_cost(mode.cost_factor, duals) + duals[self.rows.convexity_row(class)]),
            );
            count(&slot.priced, slot.fixed);
            unfixed[class] -= slot.fixed;
        }
        let open: Vec<usize> = (0..unfixed.len()).filter(|&class| unfixed[class] > 0.0).collect();
        let is_slow =
            self.last_round_work > SLOW_CALL * unfixed.len() as u64 && self.closure.is_none() && !self.has_paths();
        let known =
            if is_slow { cheapest_columns(&self.lp.slots, &self.domains, duals, mode.cost_factor) } else { Vec::new() };
        let (classes, domains, limits) = (&self.problem.classes, &self.domains, visit.run.limits());
        let pricer = Pricer {
            classes,
            rows: &self.rows,
            domains,
            closure: self.closure,
            duals,
            mode,
            known,
            limits,
            is_trial: self.trial_work.is_some(),
        };
        let results = self.round.visit(visit.run, open.iter().copied(), |class, oracle| pricer.price(class, oracle))?;
        let (mut columns, mut class_bounds) = (Vec::new(), duals[self.rows.convexity_rows()].to_vec());
        let work = results.iter().map(|result| result.work).sum();
        self.pricing_work += work;
        self.last_round_work = work;
        if results.iter().all(|result| result.bound > f64::NEG_INFINITY) {
            self.exact_round_work = work;
        }
        let (mut is_infeasible, is_exact) = (false, results.iter().all(|result| result.is_exact));
        let (mut estimate, mut class_estimates) = (sum.value(), class_bounds.clone());
        for (class, result) in open.into_iter().zip(results) {
            if result.bound == f64::INFINITY && !std::mem::replace(&mut is_infeasible, true) {
                visit.blame_block(&classes[class].name);
            }
            sum.add(unfixed[class] * result.bound);
            class_bounds[class] = result.bound;
            // Most vehicles of a large fleet stay at home, so only those that are likely to be used count in the direction.
            let used =
                domains[class].paths.as_ref().map_or(unfixed[class], |paths| paths.expected_paths.min(unfixed[class]));
            result.columns.first().into_iter().for_each(|best| count(best, used));
            estimate += used * result.best_cost;
            class_estimates[class] = result.best_cost;
            columns.extend(result.columns);
        }
        subgradient[self.rows.convexity_rows()].fill(0.0);
        self.rounds += 1;
        visit.run.count_iterations(1);
        self.attend_to_background(visit)?;
        if self.trial_work.is_some_and(|work| self.work() > work) {
            visit.run.limits().dismiss();
        }
        Ok(PricingRound {
            bound: if is_infeasible { f64::INFINITY } else { sum.lower_bound() },
            estimate,
            class_estimates,
            columns,
            subgradient,
            class_bounds,
            is_exact,
            work,
        })
    }

    /// All columns that a point of the node below the cutoff can use, if they are no more than about `max_columns`.
    pub fn enumerate(&mut self, max_columns: usize, visit: &mut Visit<'_>) -> Result<Option<Vec<MasterColumn>>> {
        let (room, duals) = (visit.target() - self.centre.bound, &self.centre.duals);
        let (classes, rows, domains, limits) = (&self.problem.classes, &self.rows, &self.domains, visit.run.limits());
        let of_class = |at: usize, oracle: &mut Oracle| {
            let (class, domain) = (&classes[at], &domains[at]);
            if !domain.is_one_cell() || !rows.priced_products(at, duals).is_empty() {
                return Ok(None);
            }
            let (costs, subset_rows) =
                (rows.reduced_costs(at, &class.costs, 1.0, duals), rows.priced_subset_rows(at, duals));
            let paths = domain.paths.as_ref().map(|paths| paths.query(rows, at, duals));
            let query = Query {
                paths: paths.as_ref(),
                cutoff: duals[rows.convexity_row(at)] + room,
                pairs: &domain.pairs,
                subset_rows: &subset_rows,
                max_points: max_columns.min(4 * max_columns / classes.len() + 1),
                ..Query::new(&costs, &domain.bounds, limits)
            };
            let column = |point: BlockPoint| rows.with_entries(Column::of_point(at, point, &class.costs));
            Ok(oracle.enumerate(&query).map(|found| found.points.into_iter().map(column).collect::<Vec<_>>()))
        };
        let found: Option<Vec<_>> = self.round.visit(visit.run, 0..classes.len(), of_class)?.into_iter().collect();
        Ok(found.map(|found| found.concat()).filter(|columns| columns.len() <= max_columns))
    }

    /// The bounds on integer variables outside of which the Lagrangian bound of the centre would reach the cutoff.
    pub(super) fn reduced_cost_fixings(&mut self, visit: &mut Visit<'_>) -> Result<Vec<(usize, Interval)>> {
        let (room, duals) = (visit.target() - self.centre.bound, &self.centre.duals);
        if !room.is_finite() || self.closure.is_some() {
            return Ok(Vec::new());
        }
        let (classes, rows, domains, limits) = (&self.problem.classes, &self.rows, &self.domains, visit.run.limits());
        let of_class = |at: usize, oracle: &mut Oracle| {
            let (class, domain) = (&classes[at], &domains[at]);
            if !domain.is_one_cell() {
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
        let mut fixings = match self.has_paths() {
            true => self.fix_arcs(room, visit)?,
            false => self.round.visit(visit.run, 0..classes.len(), of_class)?.concat(),
        };
        let (rows, duals) = (&self.rows, &self.centre.duals);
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
