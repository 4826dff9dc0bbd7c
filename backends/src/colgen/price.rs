//! One pricing round, and the Lagrangian bound that it proves.

use blockwise_runtime::{Interval, Limits, Result};

use super::cells::Cell;
use super::generate::Generator;
use super::master::Column;
use super::pricer::{self, Pricer};
use super::reformulation::Class;
use crate::oracle::{Found, Query};
use crate::program::largest;
use crate::round;
use crate::search::Visit;

/// The share of the sizes involved below which a dual or a reduced cost is 0.
const ROUNDING: f64 = 1e-11;

/// What one pricing round gave.
pub struct Round {
    pub bound: f64,
    pub columns: Vec<Column>,
    /// By how much the blocks' best points leave each of the reformulation's rows short.
    pub shortfall: Vec<f64>,
}

/// The side of a row that a dual of this sign prices.
fn side(dual: f64, limits: Interval) -> f64 {
    if dual > 0.0 { limits.lower } else { limits.upper }
}

/// What is left when terms cancel is rounding, and counts as 0: toward an infinite bound it would spoil every bound.
fn reduced_cost(cost: f64, entries: &[(usize, f64)], duals: &[f64]) -> f64 {
    let terms = entries.iter().map(|&(row, entry)| entry * duals[row]);
    let (rest, size) = terms.fold((cost, cost.abs()), |(rest, size), term| (rest - term, size + term.abs()));
    if rest.abs() <= ROUNDING * size { 0.0 } else { rest }
}

pub fn reduced_costs(class: &Class, own_scale: f64, duals: &[f64]) -> Vec<f64> {
    class
        .costs
        .iter()
        .zip(&class.entries)
        .map(|(cost, entries)| reduced_cost(own_scale * cost, entries, duals))
        .collect()
}

impl Generator<'_> {
    /// Prices at `own_scale × costs − Aᵀ duals`. If a user's heuristics find nothing of use, it prices again without them.
    pub fn price(&mut self, duals: &mut [f64], own_scale: f64, visit: &mut Visit<'_>) -> Result<Round> {
        let round = self.price_once(duals, own_scale, false, visit)?;
        let is_settled = self.pricer.is_none() || round.bound > f64::NEG_INFINITY;
        if is_settled || round.columns.iter().any(|column| self.master.wants(column)) {
            Ok(round)
        } else {
            self.price_once(duals, own_scale, true, visit)
        }
    }

    /// Duals of the wrong sign for their rows become 0, and the bound is valid for any others.
    fn price_once(
        &mut self,
        duals: &mut [f64],
        own_scale: f64,
        needs_proof: bool,
        visit: &mut Visit<'_>,
    ) -> Result<Round> {
        let Self { problem, master, pricer, .. } = self;
        let (mut bound, mut shortfall) = (own_scale * visit.run.model().offset(), vec![0.0; problem.limits.len()]);
        let mut size = 0.0;
        let least = ROUNDING * largest(duals).max(own_scale * master.largest_cost());
        for ((dual, &limits), short) in duals.iter_mut().zip(&problem.limits).zip(&mut shortfall) {
            *short = [side(*dual, limits), limits.lower, limits.upper]
                .into_iter()
                .find(|side| side.is_finite())
                .unwrap_or(0.0);
            *dual = if side(*dual, limits).is_finite() && dual.abs() > least { *dual } else { 0.0 };
            bound += *dual * *short;
            size += (*dual * *short).abs();
        }
        let duals = &*duals;
        for ((direct, &bounds), value) in problem.directs.iter().zip(&master.region.directs).zip(&master.direct_values)
        {
            let cost = reduced_cost(own_scale * direct.cost, &direct.entries, duals);
            bound += if cost == 0.0 { 0.0 } else { cost * side(cost, bounds) };
            direct.entries.iter().for_each(|&(row, entry)| shortfall[row] -= entry * value);
        }
        let (limits, mut free) = (visit.run.limits(), problem.classes.iter().map(Class::size).collect::<Vec<_>>());
        for column in master.columns.iter().filter(|column| column.fixed > 0.0) {
            bound += column.fixed
                * (own_scale * column.cost - column.image.iter().map(|&(row, entry)| entry * duals[row]).sum::<f64>());
            column.image.iter().for_each(|&(row, entry)| shortfall[row] -= column.fixed * entry);
            free[column.class] -= column.fixed;
            let cells = master.region.cells[column.class]
                .iter()
                .enumerate()
                .skip(1)
                .filter(|(_, cell)| cell.holds(&column.values, false));
            bound -= column.fixed * cells.map(|(cell, _)| duals[master.row_of(column.class, cell)]).sum::<f64>();
        }
        let mut work: Vec<_> =
            problem.classes.iter_mut().zip(&master.region.cells).zip(&free).filter(|(_, free)| **free > 0.0).collect();
        let answers = round::try_visit(&mut work, |((class, cells), _)| {
            price_leaves(class, cells, &reduced_costs(class, own_scale, duals), (*pricer, needs_proof), limits)
        })?;
        let mut columns = Vec::new();
        for (class, leaves) in (0..free.len()).filter(|&class| free[class] > 0.0).zip(answers) {
            let (cells, mut best) = (&master.region.cells[class], (f64::INFINITY, None));
            let dual = |cell: usize| if cell == 0 { 0.0 } else { duals[master.row_of(class, cell)] };
            for (leaf, leaf_bound, found) in leaves {
                let value =
                    leaf_bound - std::iter::successors(Some(leaf), |&cell| cells[cell].parent).map(dual).sum::<f64>();
                let (is_ray, place) = (matches!(found, Found::Ray(_)), columns.len());
                if let Found::Point(values) | Found::Ray(values) = found {
                    columns.push(Column::new(problem, class, values, is_ray));
                }
                best = if value < best.0 { (value, (columns.len() > place).then_some(place)) } else { best };
            }
            if best.0 == f64::INFINITY {
                if visit.depth == 0 && !self.is_diving {
                    visit.run.explain(format!("the block `{}` has no feasible point", problem.classes[class].name));
                }
                return Ok(Round { bound: f64::INFINITY, columns: Vec::new(), shortfall });
            }
            bound += free[class] * best.0;
            size += free[class] * best.0.abs();
            best.1
                .iter()
                .flat_map(|&place| &columns[place].image)
                .for_each(|&(row, entry)| shortfall[row] -= free[class] * entry);
        }
        for (class, cells) in master.region.cells.iter().enumerate() {
            let priced = |(cell, dual): (&Cell, &f64)| dual * side(*dual, cell.count);
            bound += cells[1..].iter().zip(&duals[master.row_of(class, 1)..]).map(priced).sum::<f64>();
        }
        self.rounds += 1;
        visit.run.count_iterations(1);
        // Large terms cancel in this sum, and their rounding must not pass for a bound.
        Ok(Round { bound: bound - 8.0 * f64::EPSILON * size, columns, shortfall })
    }
}

/// The cell, the proven bound and the column of each leaf that may hold a block.
fn price_leaves(
    class: &mut Class,
    cells: &[Cell],
    costs: &[f64],
    (pricer, needs_proof): (Option<Pricer<'_>>, bool),
    limits: &Limits,
) -> Result<Vec<(usize, f64, Found)>> {
    let mut answers = Vec::new();
    for (leaf, cell) in cells.iter().enumerate().filter(|(_, cell)| cell.is_leaf && cell.count.upper > 0.0) {
        let query = Query { costs, bounds: &cell.bounds, cutoff: f64::INFINITY, slack: 0.0, limits };
        let own = pricer.map(|pricer| pricer::ask(pricer, class, &query, needs_proof)).transpose()?.flatten();
        let answer = own.map_or_else(|| class.oracle.minimize(&query), Ok)?;
        if matches!(answer.found, Found::Ray(_)) {
            // A ray is of no use without a point to start from, and there may be none.
            let start = class.oracle.minimize(&Query { costs: &vec![0.0; costs.len()], ..query })?;
            if start.bound == f64::INFINITY {
                continue;
            }
            answers.push((leaf, answer.bound, start.found));
        }
        answers.push((leaf, answer.bound, answer.found));
    }
    Ok(answers)
}
