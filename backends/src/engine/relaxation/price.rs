//! One pricing round, and the Lagrangian bound that it proves.

use blockwise_runtime::{Interval, Limits, Result};

use super::cells::Cell;
use super::class::{Class, Side};
use super::generate::Generator;
use super::pricer::{self, Pricer};
use crate::engine::columns::{self, Column};
use crate::engine::search::Visit;
use crate::oracle::products::Products;
use crate::oracle::{Found, Oracle, Query};
use crate::solvers::program::largest;

/// The share of the sizes involved below which a dual or a reduced cost is 0.
const ROUNDING: f64 = 1e-11;

/// What one pricing round gave.
pub struct Yield {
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

/// The costs that the multipliers put on a block's products.
pub fn priced_products<'a>(sides: &'a [Side], duals: &[f64]) -> Vec<Products<'a>> {
    let priced = |side: &'a Side| {
        let costs = side.rows.iter().map(|&(row, product)| (product, -side.sign * duals[row]));
        Products { scope: &side.scope, form: side.form, costs: costs.filter(|cost| cost.1 != 0.0).collect() }
    };
    sides.iter().map(priced).filter(|products| !products.costs.is_empty()).collect()
}

/// The terms of a bound so far.
pub struct Tally {
    sum: f64,
    size: f64,
    shortfall: Vec<f64>,
}

impl Tally {
    fn add(&mut self, term: f64) {
        (self.sum, self.size) = (self.sum + term, self.size + term.abs());
    }

    /// The bound with these terms added. Large terms cancel in it, and their rounding must not pass for a bound.
    pub fn plus(&mut self, terms: impl IntoIterator<Item = f64>) -> f64 {
        terms.into_iter().for_each(|term| self.add(term));
        if self.sum.is_finite() { self.sum - 8.0 * f64::EPSILON * self.size } else { self.sum }
    }

    fn fill(&mut self, entries: &[(usize, f64)], weight: f64) {
        entries.iter().for_each(|&(row, entry)| self.shortfall[row] -= weight * entry);
    }
}

impl Generator<'_> {
    /// Prices at `own_scale × costs − Aᵀ duals`. If a user's heuristics find nothing of use, it prices again without them.
    pub fn price(&mut self, duals: &mut [f64], own_scale: f64, visit: &mut Visit<'_>) -> Result<Yield> {
        let round = self.price_once(duals, own_scale, false, visit)?;
        let is_settled = self.pricer.is_none() || round.bound > f64::NEG_INFINITY;
        if is_settled || round.columns.iter().any(|column| self.master.wants(column)) {
            Ok(round)
        } else {
            self.price_once(duals, own_scale, true, visit)
        }
    }

    /// Call it between rounds. If blocks move to other ranks, the values of the master's and of these columns follow.
    pub fn redeal<'c>(&mut self, others: impl Iterator<Item = &'c mut Column>, visit: &Visit<'_>) -> Result<()> {
        if !self.problem.round.redeal(visit.run) {
            return Ok(());
        }
        let mut all: Vec<&mut Column> = others.collect();
        all.extend(self.master.columns.iter_mut());
        columns::hand_over(&self.master.team, &mut all, |block| self.problem.round.owns(block))
    }

    /// What the rows and the direct variables add to the bound. Duals of the wrong sign for their rows become 0.
    pub fn outside_blocks(&self, duals: &mut [f64], own_scale: f64, visit: &Visit<'_>) -> Tally {
        let Self { problem, master, .. } = self;
        let mut tally = Tally { sum: own_scale * visit.run.model().offset(), size: 0.0, shortfall: Vec::new() };
        let least = ROUNDING * largest(duals).max(own_scale * master.largest_cost());
        for (dual, &limits) in duals.iter_mut().zip(&problem.limits) {
            let limit = [side(*dual, limits), limits.lower, limits.upper].into_iter().find(|side| side.is_finite());
            *dual = if side(*dual, limits).is_finite() && dual.abs() > least { *dual } else { 0.0 };
            tally.add(*dual * limit.unwrap_or(0.0));
            tally.shortfall.push(limit.unwrap_or(0.0));
        }
        for ((direct, &bounds), &value) in problem.directs.iter().zip(&master.region.directs).zip(&master.direct_values)
        {
            let cost = reduced_cost(own_scale * direct.cost, &direct.entries, duals);
            tally.add(if cost == 0.0 { 0.0 } else { cost * side(cost, bounds) });
            tally.fill(&direct.entries, value);
        }
        for (class, cells) in master.region.cells.iter().enumerate() {
            let priced = cells[1..].iter().zip(duals.iter().skip(master.row_of(class, 1)));
            priced.for_each(|(cell, dual)| tally.add(dual * side(*dual, cell.count)));
        }
        tally
    }

    /// Adds the columns that a dive has fixed, and returns how many blocks of each class are left to price.
    fn fixed_columns(&self, duals: &[f64], own_scale: f64, tally: &mut Tally) -> Vec<f64> {
        let mut free: Vec<f64> = self.problem.classes.iter().map(Class::size).collect();
        for column in self.master.columns.iter().filter(|column| column.fixed > 0.0) {
            let in_cells: f64 = column.cells.iter().map(|&cell| duals[self.master.row_of(column.block, cell)]).sum();
            let in_rows: f64 = column.image.iter().map(|&(row, entry)| entry * duals[row]).sum();
            tally.add(column.fixed * (own_scale * column.cost - in_rows - in_cells));
            tally.fill(&column.image, column.fixed);
            free[column.block] -= column.fixed;
        }
        free
    }

    fn price_once(
        &mut self,
        duals: &mut [f64],
        own_scale: f64,
        needs_proof: bool,
        visit: &mut Visit<'_>,
    ) -> Result<Yield> {
        let mut tally = self.outside_blocks(duals, own_scale, visit);
        let free = self.fixed_columns(duals, own_scale, &mut tally);
        let (Self { problem, master, pricer, .. }, duals, limits) = (&mut *self, &*duals, visit.run.limits());
        let open: Vec<usize> = (0..free.len()).filter(|&class| free[class] > 0.0).collect();
        let answers = problem.round.visit(visit.run, open.iter().copied(), |at, oracles| {
            price_leaves(
                (at, &problem.classes[at], &mut oracles.own),
                &master.region.cells[at],
                (own_scale, duals),
                (*pricer, needs_proof),
                limits,
            )
        })?;
        let mut columns = Vec::new();
        for (class, leaves) in open.into_iter().zip(answers) {
            let (cells, mut best) = (&master.region.cells[class], (f64::INFINITY, None));
            let dual = |cell: usize| if cell == 0 { 0.0 } else { duals[master.row_of(class, cell)] };
            for (leaf, leaf_bound, found) in leaves {
                let value =
                    leaf_bound - std::iter::successors(Some(leaf), |&cell| cells[cell].parent).map(dual).sum::<f64>();
                best = if value < best.0 { (value, found.is_some().then_some(columns.len())) } else { best };
                columns.extend(found);
            }
            if best.0 == f64::INFINITY {
                self.ledger.blame(&self.problem.classes[class].name, visit);
                return Ok(Yield { bound: f64::INFINITY, columns: Vec::new(), shortfall: tally.shortfall });
            }
            tally.add(free[class] * best.0);
            best.1.into_iter().for_each(|place| tally.fill(&columns[place].image, free[class]));
        }
        self.ledger.count_round();
        visit.run.count_iterations(1);
        Ok(Yield { bound: tally.plus([]), columns, shortfall: tally.shortfall })
    }
}

/// The cell, the proven bound and the column of each leaf that may hold a block.
fn price_leaves(
    (at, class, oracle): (usize, &Class, &mut Oracle),
    cells: &[Cell],
    (own_scale, duals): (f64, &[f64]),
    (pricer, needs_proof): (Option<Pricer<'_>>, bool),
    limits: &Limits,
) -> Result<Vec<(usize, f64, Option<Column>)>> {
    let (costs, products) = (reduced_costs(class, own_scale, duals), priced_products(&class.sides, duals));
    let column = |found: Found| match found {
        Found::Point(values) => Some(class.column(at, cells, &values, false)),
        Found::Ray(values) => Some(class.column(at, cells, &values, true)),
        Found::Nothing => None,
    };
    let mut answers = Vec::new();
    for (leaf, cell) in cells.iter().enumerate().filter(|(_, cell)| cell.is_leaf && cell.count.upper > 0.0) {
        let query = Query { products: &products, ..Query::new(&costs, &cell.bounds, limits) };
        let own = pricer
            .map(|pricer| pricer::ask(pricer, class, oracle.program(), &query, needs_proof))
            .transpose()?
            .flatten();
        let answer = own.map_or_else(|| oracle.minimize(&query), Ok)?;
        if matches!(answer.found, Found::Ray(_)) {
            // A ray is of no use without a point to start from, and there may be none.
            let start = oracle.minimize(&Query::new(&vec![0.0; costs.len()], &cell.bounds, limits))?;
            if start.bound == f64::INFINITY {
                continue;
            }
            answers.push((leaf, answer.bound, column(start.found)));
        }
        answers.push((leaf, answer.bound, column(answer.found)));
    }
    Ok(answers)
}
