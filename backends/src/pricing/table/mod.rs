//! The oracle for blocks with few integer points: it lists them once, and then each call is a pass over the list.
//!
//! No row may hold two continuous variables. The integer values of an entry then leave each of those a range of its
//! own, and its cost picks an end of that range.

mod listing;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use blockwise_runtime::{Interval, Result};
use multiversion::multiversion;

use super::{Context, PricingResult, PricingSolver, Query};
use crate::numerics::{Program, clipped, largest};

/// A block is listed at this call, so that one which is hardly asked pays nothing.
const FIRST_CALL: usize = 3;

/// The lower end of `sign ×` a continuous variable.
struct End {
    variable: usize,
    sign: f64,
    /// By how much it may be missed.
    tolerance: f64,
    /// For each entry.
    least: Vec<f64>,
}

#[derive(Default)]
pub struct Table {
    integers: Vec<usize>,
    continuous: Vec<usize>,
    /// The integer values of each entry, one entry after another.
    values: Vec<i8>,
    ends: Vec<End>,
    /// The cost and the bounds of each integer variable in the last call.
    asked: Vec<(f64, Interval)>,
    /// What each entry's integer values cost in that call: infinity outside its bounds.
    costs: Vec<f64>,
}

/// A table that is listed when it is due, if the block allows one.
pub struct LazyTable {
    program: Arc<Program>,
    calls: usize,
    table: Option<Box<Table>>,
}

impl LazyTable {
    fn new(program: &Arc<Program>) -> Option<Self> {
        (1..=48).contains(&program.integers().count()).then(|| Self { program: program.clone(), calls: 0, table: None })
    }

    pub fn minimize(&mut self, program: &Program, query: &Query<'_>) -> Option<PricingResult> {
        self.calls += 1;
        if self.calls == FIRST_CALL {
            self.table = Table::new(program).map(Box::new);
        }
        self.table.as_mut()?.minimize(program, query)
    }
}

impl Table {
    pub fn new(program: &Program) -> Option<Self> {
        listing::list(program)
    }

    /// `None` if a cost leads to an infinite bound, or the best point misses a row.
    pub fn minimize(&mut self, program: &Program, query: &Query<'_>) -> Option<PricingResult> {
        let is_inside = |(asked, own): (&Interval, &Interval)| own.lower <= asked.lower && asked.upper <= own.upper;
        if !query.bounds.iter().zip(&program.bounds).all(is_inside) {
            return None;
        }
        self.price_integers(query);
        let (entry, least) = cheapest(self, query);
        let bound = least + self.unlimited_cost(query)?;
        // A point must be a little better than the cutoff, so that ties are not returned.
        if bound == f64::INFINITY || bound + 1e-11 * bound.abs() + 1e-13 * largest(query.costs) >= query.cutoff {
            return Some(PricingResult::without_point(bound));
        }
        let point = self.point(entry, query);
        program.rows_hold(&point).then(|| PricingResult::with_point(bound, &point, query.costs))
    }

    fn price_integers(&mut self, query: &Query<'_>) {
        let asked = self.integers.iter().map(|&at| (query.costs[at], query.bounds[at]));
        if asked.clone().eq(self.asked.iter().copied()) {
            return;
        }
        self.asked.clear();
        self.asked.extend(asked);
        for (cost, values) in self.costs.iter_mut().zip(self.values.chunks_exact(self.integers.len())) {
            let term = |(&(cost, bounds), &value): (&(f64, Interval), &i8)| match f64::from(value) {
                value if bounds.lower <= value && value <= bounds.upper => cost * value,
                _ => f64::INFINITY,
            };
            *cost = self.asked.iter().zip(values).map(term).sum();
        }
    }

    /// The cost of the continuous variables that no row holds back from the bound that they seek.
    fn unlimited_cost(&self, query: &Query<'_>) -> Option<f64> {
        let is_free = |&&at: &&usize| {
            query.costs[at] != 0.0
                && !self.ends.iter().any(|end| end.variable == at && end.sign * query.costs[at] > 0.0)
        };
        let cost =
            |&at: &usize| (query.costs[at] * query.bounds[at].lower).min(query.costs[at] * query.bounds[at].upper);
        Some(self.continuous.iter().filter(is_free).map(cost).sum::<f64>()).filter(|cost| cost.is_finite())
    }

    fn point(&self, entry: usize, query: &Query<'_>) -> Vec<f64> {
        let mut point = vec![0.0; query.costs.len()];
        let values = &self.values[entry * self.integers.len()..];
        self.integers.iter().zip(values).for_each(|(&at, &value)| point[at] = f64::from(value));
        for &at in &self.continuous {
            let mut value = if query.costs[at] == 0.0 { 0.0 } else { -query.costs[at] * f64::INFINITY };
            for end in self.ends.iter().filter(|end| end.variable == at) {
                value = end.sign * (end.sign * value).max(end.least[entry]);
            }
            point[at] = value.max(query.bounds[at].lower).min(query.bounds[at].upper) + 0.0;
        }
        point
    }
}

/// The entry that costs least with its ends, and that cost.
#[multiversion(targets("x86_64+avx+avx2"))]
fn cheapest(table: &Table, query: &Query) -> (usize, f64) {
    const TILE: usize = 64;
    let mut best = (0, f64::INFINITY);
    for (tile, costs) in table.costs.chunks(TILE).enumerate() {
        let mut sums = [0.0; TILE];
        let sums = &mut sums[..costs.len()];
        sums.copy_from_slice(costs);
        for end in &table.ends {
            let (Interval { lower, upper }, cost) =
                (query.bounds[end.variable], (end.sign * query.costs[end.variable]).max(0.0));
            let (lower, upper) = if end.sign > 0.0 { (lower, upper) } else { (-upper, -lower) };
            for (sum, &least) in sums.iter_mut().zip(&end.least[TILE * tile..]) {
                *sum +=
                    if least <= upper + end.tolerance { cost * clipped(least, lower, upper) } else { f64::INFINITY };
            }
        }
        for (at, &sum) in sums.iter().enumerate() {
            if sum < best.1 {
                best = (TILE * tile + at, sum);
            }
        }
    }
    best
}

pub fn recognize(program: &Arc<Program>, _: &Context) -> Option<Box<dyn PricingSolver>> {
    Some(Box::new(LazyTable::new(program)?))
}

impl PricingSolver for LazyTable {
    fn name(&self) -> &'static str {
        "table"
    }

    fn solve(&mut self, query: &Query<'_>) -> Result<Option<PricingResult>> {
        Ok(self.minimize(&self.program.clone(), query))
    }
}
