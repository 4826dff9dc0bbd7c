//! A block that is one knapsack row over bounded integers.
//!
//! A variable with a negative weight is counted from its upper bound, which covers a set-up binary. Each call takes the
//! dynamic program over the capacity where its table is small, and else the expanding core.

mod core;
mod table;

use std::sync::Arc;

use blockwise_runtime::{Interval, Kind, Result};

use super::enumeration::{Wanted, watched_variables};
use super::{BlockPoint, Capabilities, Context, PricingResult, PricingSolver, Query};
use crate::numerics::tolerance::{PRIMAL, ROUNDING_MARGIN};
use crate::numerics::{BINARY, IntervalExt, Program, SparseVector, dot};
use crate::presolve::activity::sides;
use crate::presolve::integrality::common_step;

/// The core takes about as long for an item as the table does for this many cells.
const CELLS_PER_CORE_ITEM: f64 = 3000.0;

/// Only the table gives further columns, pairs and exact fixing. For those it may have this many cells: 32 MB.
const MAX_CELLS: f64 = 4e6;

/// The row `weights·x ≤ capacity`.
struct Knapsack {
    weights: Vec<f64>,
    capacity: f64,
    is_integral: bool,
}

/// Some units of a variable, taken together or not at all.
#[derive(Clone, Copy)]
struct Item {
    variable: usize,
    change: f64,
    weight: f64,
    gain: f64,
}

/// One call: the lightest point within the bounds, the room that it leaves, and the moves away from it.
struct Packing {
    lightest: Vec<f64>,
    cost: f64,
    room: f64,
    items: Vec<Item>,
}

pub fn recognize(program: &Arc<Program>, _: &Context) -> Option<Box<dyn PricingSolver>> {
    let [limits] = program.limits[..] else { return None };
    let [(sign, limit)] = sides(limits).collect::<Vec<_>>()[..] else { return None };
    if program.kinds.iter().any(|&kind| kind != Kind::Integer) {
        return None;
    }
    let step = common_step(program.row(0).iter().map(|&(_, weight)| weight));
    let (mut weights, capacity) = (vec![0.0; program.costs.len()], limit + PRIMAL + 4.0 * f64::EPSILON * limit.abs());
    for &(variable, weight) in program.row(0) {
        weights[variable] = step.map_or(sign * weight, |step| (sign * weight / step).round());
    }
    let capacity = step.map_or(capacity, |step| (capacity / step + ROUNDING_MARGIN * (capacity / step).abs()).floor());
    Some(Box::new(Knapsack { weights, capacity, is_integral: step.is_some() }))
}

impl Knapsack {
    /// It has items for the variables that gain, and for those that are `wanted`. `None` if a variable is unbounded.
    fn packing(&self, query: &Query<'_>, is_wanted: impl Fn(usize) -> bool) -> Option<Packing> {
        let lightest = |((&weight, &cost), bounds): ((&f64, &f64), &Interval)| {
            if weight < 0.0 || weight == 0.0 && cost < 0.0 { bounds.upper } else { bounds.lower }
        };
        let lightest: Vec<f64> = self.weights.iter().zip(query.costs).zip(query.bounds).map(lightest).collect();
        let (room, mut items) = (self.capacity - dot(&self.weights, &lightest), Vec::with_capacity(lightest.len()));
        for (variable, bounds) in query.bounds.iter().enumerate() {
            let sign = if lightest[variable] == bounds.lower { 1.0 } else { -1.0 };
            let (weight, gain) = (self.weights[variable].abs(), -sign * query.costs[variable]);
            if gain <= 0.0 && !is_wanted(variable) {
                continue;
            }
            let fitting = if weight * bounds.width() <= room { bounds.width() } else { (room / weight).floor() };
            let (mut left, mut units) = (Some(fitting).filter(|left| *left < f64::INFINITY)?, 1.0_f64);
            while left > 0.0 {
                units = units.min(left);
                items.push(Item { variable, change: sign * units, weight: units * weight, gain: units * gain });
                (left, units) = (left - units, 2.0 * units);
            }
        }
        let room = room.min(items.iter().map(|item| item.weight).sum::<f64>() * (1.0 + ROUNDING_MARGIN));
        let cost = dot(query.costs, &lightest);
        (room.is_finite() && cost.is_finite()).then_some(Packing { lightest, cost, room, items })
    }

    fn search_table(&self, packing: &Packing, query: &Query<'_>, wanted: Wanted) -> Option<PricingResult> {
        let is_plain = |variable: usize| {
            query.bounds[variable].intersection(BINARY) == query.bounds[variable]
                && packing.lightest[variable] == query.bounds[variable].lower
        };
        let fits = self.cells(packing) <= MAX_CELLS && watched_variables(query).all(is_plain);
        fits.then(|| table::enumerate(packing, query, wanted))?
    }

    fn cells(&self, packing: &Packing) -> f64 {
        if self.is_integral { (packing.room + 1.0) * (packing.items.len() + 1) as f64 } else { f64::INFINITY }
    }
}

impl Packing {
    /// The point with these items.
    fn point(&self, taken: impl IntoIterator<Item = usize>, costs: &[f64]) -> BlockPoint {
        let mut values = self.lightest.clone();
        taken.into_iter().for_each(|item| values[self.items[item].variable] += self.items[item].change);
        BlockPoint::new(SparseVector::from_dense(&values), dot(costs, &values))
    }
}

impl PricingSolver for Knapsack {
    fn name(&self) -> &'static str {
        "knapsack"
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities { pairs: true, enumerates: self.is_integral, ..Capabilities::default() }
    }

    fn solve(&mut self, query: &Query<'_>) -> Result<Option<PricingResult>> {
        let mut is_paired = vec![false; if query.pairs.is_empty() { 0 } else { self.weights.len() }];
        query.pairs.iter().flat_map(|pair| [pair.first, pair.second]).for_each(|variable| is_paired[variable] = true);
        let Some(mut packing) = self.packing(query, |variable| is_paired.get(variable) == Some(&true)) else {
            return Ok(None);
        };
        if packing.room < 0.0 {
            return Ok(Some(PricingResult::infeasible()));
        }
        if !query.subset_rows.is_empty()
            && let Some(result) = self.search_table(&packing, query, Wanted::Best)
        {
            return Ok(Some(result));
        }
        let cells = self.cells(&packing);
        if !query.pairs.is_empty() {
            let is_plain =
                |variable: usize| packing.lightest[variable] == 0.0 && query.bounds[variable].upper <= BINARY.upper;
            let fits =
                cells <= MAX_CELLS && query.pairs.iter().all(|pair| is_plain(pair.first) && is_plain(pair.second));
            // The search decides the paired variables first, and the table has the rest.
            packing.items.sort_by_key(|item| is_paired[item.variable]);
            let result = fits.then(|| table::solve_with_pairs(&packing, query)).flatten();
            return result
                .map_or_else(
                    || {
                        super::pairs::enforce(query, |relaxed| {
                            Ok(self.solve(relaxed)?.unwrap_or_else(PricingResult::unknown))
                        })
                    },
                    Ok,
                )
                .map(Some);
        }
        let affordable =
            if query.max_points > 1 { MAX_CELLS } else { CELLS_PER_CORE_ITEM * (packing.items.len() + 1) as f64 };
        Ok(if cells <= affordable.min(MAX_CELLS) {
            Some(table::solve(&packing, query))
        } else {
            core::solve(packing, query)
        })
    }

    fn enumerate(&mut self, query: &Query<'_>) -> Option<PricingResult> {
        let packing = self.packing(query, |_| true)?;
        if packing.room < 0.0 {
            Some(PricingResult::infeasible())
        } else {
            self.search_table(&packing, query, Wanted::All)
        }
    }

    fn bounds_below_cutoff(&mut self, query: &Query<'_>) -> Option<Vec<(usize, Interval)>> {
        let packing = self.packing(query, |_| true).filter(|packing| packing.room >= 0.0)?;
        let gains = if self.cells(&packing) <= MAX_CELLS {
            table::gains_by_choice(&packing)
        } else {
            core::gains_by_choice(&packing)
        };
        let fixing = |(item, [left_out, taken]): (&Item, [f64; 2])| {
            let value = packing.lightest[item.variable] + if taken > left_out { item.change } else { 0.0 };
            let is_fixed =
                query.bounds[item.variable].width() == 1.0 && packing.cost - left_out.min(taken) >= query.cutoff;
            is_fixed.then_some((item.variable, Interval::exactly(value)))
        };
        Some(packing.items.iter().zip(gains).filter_map(fixing).collect())
    }
}
