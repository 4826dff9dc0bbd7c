//! The oracle for a block that is one knapsack row over bounded integers: dynamic programming over the capacity.
//!
//! A variable with a negative weight is counted from its upper bound, which covers a set-up binary. Decimal weights are
//! scaled to whole ones. A table that would be too large is left to the dense oracle.

use std::cell::RefCell;

use std::sync::Arc;

use blockwise_runtime::{Kind, Result};
use multiversion::multiversion;

use super::{Capabilities, Context, PricingResult, PricingSolver, Query};
use crate::numerics::{Program, dot};

const MAX_CELLS: usize = 4_000_000;

pub struct Knapsack {
    /// Whole numbers, for a row that reads `≤ capacity`.
    weights: Vec<f64>,
    capacity: f64,
}

/// Some units of a variable, taken together or not at all.
#[derive(Clone, Copy)]
struct Item {
    variable: usize,
    change: f64,
    weight: usize,
    gain: f64,
}

/// The lightest corner of the box, the room that it leaves, and the moves away from it.
struct Packing {
    point: Vec<f64>,
    room: usize,
    items: Vec<Item>,
}

thread_local! {
    static TABLES: RefCell<[Vec<f64>; 2]> = RefCell::default();
}

impl Knapsack {
    /// `None` if the block is not for this oracle.
    pub fn new(program: &Program) -> Option<Self> {
        let [limits] = program.limits[..] else { return None };

        let (sign, side) = match (limits.lower, limits.upper) {
            (f64::NEG_INFINITY, upper) => (1.0, upper),
            (lower, f64::INFINITY) => (-1.0, lower),
            _ => return None,
        };
        let is_whole = |value: f64| (value - value.round()).abs() <= 1e-12 * value.abs() && value.abs() < 1e9;
        let scale = [1.0, 10.0, 100.0, 1000.0]
            .into_iter()
            .find(|scale| program.row(0).iter().all(|term| is_whole(scale * term.1)))?;
        let mut weights = vec![0.0; program.costs.len()];
        program.row(0).iter().for_each(|&(variable, weight)| weights[variable] = (sign * scale * weight).round());
        let capacity = (sign * scale * side + 1e-7 + 4.0 * f64::EPSILON * (scale * side).abs()).floor();
        program.kinds.iter().all(|&kind| kind == Kind::Integer).then_some(Self { weights, capacity })
    }

    /// `Err(true)` if nothing fits, and `Err(false)` if the table would be too large.
    fn packing(&self, query: &Query<'_>, with_losses: bool) -> Result<Packing, bool> {
        let lightest = |at: usize| {
            let leans_up = self.weights[at] < 0.0 || self.weights[at] == 0.0 && query.costs[at] < 0.0;
            if leans_up { query.bounds[at].upper } else { query.bounds[at].lower }
        };
        let point: Vec<f64> = (0..self.weights.len()).map(lightest).collect();
        let (room, mut items) = (self.capacity - dot(&self.weights, &point), Vec::new());
        if !room.is_finite() || query.bounds.iter().any(|bounds| bounds.upper - bounds.lower > 1e9) {
            return Err(false);
        }
        if room < 0.0 {
            return Err(true);
        }
        for (variable, bounds) in query.bounds.iter().enumerate() {
            let (sign, weight) =
                (if point[variable] == bounds.lower { 1.0 } else { -1.0 }, self.weights[variable].abs());
            let (gain, mut units) = (-sign * query.costs[variable], 1.0_f64);
            let mut left = if gain > 0.0 || with_losses {
                (bounds.upper - bounds.lower).min((room / weight).floor())
            } else {
                0.0
            };
            while left > 0.0 {
                units = units.min(left);
                items.push(Item {
                    variable,
                    change: sign * units,
                    weight: (units * weight) as usize,
                    gain: units * gain,
                });
                (left, units) = (left - units, 2.0 * units);
            }
        }
        let room = room.min(items.iter().map(|item| item.weight as f64).sum());
        if (room + 1.0) * (items.len() + 1) as f64 > MAX_CELLS as f64 {
            Err(false)
        } else {
            Ok(Packing { point, room: room as usize, items })
        }
    }

    pub fn minimize(&self, query: &Query<'_>) -> Option<PricingResult> {
        let Packing { mut point, room, items } = match self.packing(query, false) {
            Ok(packing) => packing,
            Err(is_infeasible) => return is_infeasible.then(|| PricingResult::infeasible()),
        };
        TABLES.with_borrow_mut(|[table, _]| {
            fill(table, &items, room + 1);
            let mut left = room;
            for (at, item) in items.iter().enumerate().rev() {
                if table[(at + 1) * (room + 1) + left] > table[at * (room + 1) + left] {
                    point[item.variable] += item.change;
                    left -= item.weight;
                }
            }
        });
        Some(PricingResult::with_point(f64::INFINITY, &point, query.costs))
    }

    /// For each variable with two values: its number, and the least cost with it at its lower and at its upper bound.
    pub fn costs_by_value(&self, query: &Query<'_>) -> Vec<(usize, [f64; 2])> {
        let Ok(Packing { point, room, items }) = self.packing(query, true) else { return Vec::new() };
        let (base, width, reversed) =
            (dot(query.costs, &point), room + 1, items.iter().rev().copied().collect::<Vec<_>>());
        TABLES.with_borrow_mut(|[forward, backward]| {
            fill(forward, &items, width);
            fill(backward, &reversed, width);
            let both = |(at, item): (usize, &Item)| {
                let (before, after) =
                    (&forward[at * width..][..width], &backward[(items.len() - 1 - at) * width..][..width]);
                let best = |room: usize| {
                    before[..=room].iter().zip(after[..=room].iter().rev()).map(|(a, b)| a + b).fold(0.0, greater)
                };
                let (left_out, taken) = (base - best(room), base - item.gain - best(room - item.weight));
                (item.variable, if item.change > 0.0 { [left_out, taken] } else { [taken, left_out] })
            };
            let has_two = |(_, item): &(usize, &Item)| {
                query.bounds[item.variable].upper - query.bounds[item.variable].lower == 1.0
            };
            items.iter().enumerate().filter(has_two).map(both).collect()
        })
    }
}

#[inline(always)]
fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// Line `k` holds, for each room, the most that the first `k` items can gain in it.
#[multiversion(targets("x86_64+avx+avx2"))]
fn fill(table: &mut Vec<f64>, items: &[Item], width: usize) {
    table.resize(table.len().max((items.len() + 1) * width), 0.0);
    table[..width].fill(0.0);
    for (at, item) in items.iter().enumerate() {
        let (old, new) = table[at * width..][..2 * width].split_at_mut(width);
        new[..item.weight].copy_from_slice(&old[..item.weight]);
        for ((new, without), smaller) in new[item.weight..].iter_mut().zip(&old[item.weight..]).zip(&*old) {
            *new = greater(smaller + item.gain, *without);
        }
    }
}

pub fn recognize(program: &Arc<Program>, _: &Context) -> Option<Box<dyn PricingSolver>> {
    Some(Box::new(Knapsack::new(program)?))
}

impl PricingSolver for Knapsack {
    fn name(&self) -> &'static str {
        "knapsack"
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities { is_instant: true, ..Capabilities::default() }
    }

    fn solve(&mut self, query: &Query<'_>) -> Result<Option<PricingResult>> {
        Ok(self.minimize(query).map(|result| result.with_work(20 * query.costs.len() as u64)))
    }

    fn bounds_below_cutoff(&mut self, query: &Query<'_>) -> Vec<(usize, blockwise_runtime::Interval)> {
        let fixing = |(variable, [at_lower, at_upper]): (usize, [f64; 2])| {
            let better = if at_lower < at_upper { query.bounds[variable].lower } else { query.bounds[variable].upper };
            (at_lower.max(at_upper) >= query.cutoff).then_some((variable, blockwise_runtime::Interval::exactly(better)))
        };
        self.costs_by_value(query).into_iter().filter_map(fixing).collect()
    }
}
