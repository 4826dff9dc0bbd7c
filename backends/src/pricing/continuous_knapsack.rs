//! The oracle for a block that is one row over bounded continuous variables: the continuous knapsack, in linear time.
//!
//! At a price `λ` on the row, each variable goes to the bound that `cost + λ weight` favours. A sample brackets the price
//! at which the row is just met, and a selection among the variables that turn inside the bracket finds it.

use std::sync::Arc;

use blockwise_runtime::{Interval, Result};
use multiversion::multiversion;

use super::{Context, PricingResult, PricingSolver, Query};
use crate::numerics::tolerance::{CANCELLATION, PRIMAL};
use crate::numerics::{Program, dot};

/// How many variables the sample takes, and how many of them lie between its estimate and each end of the bracket.
const SAMPLE_SIZE: usize = 1024;
const BRACKET_MARGIN: usize = 32;

/// Beside larger bounds, the row's limit would be lost in rounding.
const WIDEST: f64 = 1e7;

/// A price at which the weight alone decides.
const HIGHEST: f64 = 1e150;

pub struct ContinuousKnapsack {
    weights: Vec<f64>,
    limits: Interval,
}

/// A variable that goes to its other bound at this price, and by how much that lowers the activity.
#[derive(Clone, Copy)]
struct Turn {
    price: f64,
    relief: f64,
    variable: usize,
}

impl Turn {
    fn by_price(&self, other: &Self) -> std::cmp::Ordering {
        self.price.total_cmp(&other.price)
    }
}

/// The variables at one price, and those that turn before another.
struct Corner {
    point: Vec<f64>,
    activity: f64,
    turns: Vec<Turn>,
}

impl ContinuousKnapsack {
    /// `None` if the block is not for this oracle.
    pub fn new(program: &Program) -> Option<Self> {
        let is_moderate = |bounds: &Interval| bounds.lower.abs().max(bounds.upper.abs()) <= WIDEST;
        (program.limits.len() <= 1 && program.is_continuous() && program.bounds.iter().all(is_moderate)).then(|| {
            let mut weights = vec![0.0; program.costs.len()];
            program.rows().flat_map(|row| row.1).for_each(|&(variable, weight)| weights[variable] += weight);
            Self { weights, limits: program.limits.first().copied().unwrap_or(Interval::FREE) }
        })
    }

    pub fn minimize(&self, query: &Query<'_>) -> PricingResult {
        // With a sign of −1, the lower limit is the upper one of the negated row.
        let sides = [(1.0, self.limits.upper), (-1.0, -self.limits.lower)];
        let bracketed = sides.into_iter().find_map(|(sign, limit)| {
            let corner = corner(query.costs, &self.weights, query.bounds, sign, self.bracket(query, sign, limit)?);
            self.relieved(query, Some(corner).filter(|corner| corner.activity > limit)?, sign, limit)
        });
        let point = bracketed.or_else(|| {
            let at_zero = |sign: f64| corner(query.costs, &self.weights, query.bounds, sign, (0.0, HIGHEST));
            match at_zero(1.0) {
                corner if corner.activity < self.limits.lower => self.relieved(query, at_zero(-1.0), -1.0, sides[1].1),
                corner => self.relieved(query, corner, 1.0, sides[0].1),
            }
        });
        point.map_or(PricingResult::infeasible(), |point| PricingResult::with_point(f64::INFINITY, &point, query.costs))
    }

    /// Two prices that are likely to lie on either side of the right one.
    fn bracket(&self, query: &Query<'_>, sign: f64, limit: f64) -> Option<(f64, f64)> {
        let stride = Some(self.weights.len() / SAMPLE_SIZE).filter(|&stride| stride >= 4 && limit.is_finite())?;
        let sample = |all: &[f64]| all.iter().copied().step_by(stride).collect::<Vec<f64>>();
        let bounds: Vec<Interval> = query.bounds.iter().copied().step_by(stride).collect();
        let Corner { activity, mut turns, .. } =
            corner(&sample(query.costs), &sample(&self.weights), &bounds, sign, (0.0, HIGHEST));
        let excess = Some(activity - limit / stride as f64).filter(|&excess| excess > 0.0)?;
        let last = select(&mut turns, excess).0;
        let mut price =
            |at: usize| (at < turns.len()).then(|| turns.select_nth_unstable_by(at, Turn::by_price).1.price);
        let (from, to) =
            (last.checked_sub(BRACKET_MARGIN).and_then(&mut price).unwrap_or(0.0), price(last + BRACKET_MARGIN));
        // Widened, so that variables that turn at exactly these prices are inside.
        Some((from * (1.0 - PRIMAL), to.map_or(HIGHEST, |to| to * (1.0 + PRIMAL))))
    }

    /// Takes the cheapest turns until the row holds. `None` if all of them are too few.
    fn relieved(&self, query: &Query<'_>, mut corner: Corner, sign: f64, limit: f64) -> Option<Vec<f64>> {
        if corner.activity <= limit {
            return Some(corner.point);
        }
        let (count, rest) = select(&mut corner.turns, corner.activity - limit);
        for &Turn { variable, .. } in &corner.turns[..count] {
            let bounds = query.bounds[variable];
            corner.point[variable] = if sign * self.weights[variable] > 0.0 { bounds.lower } else { bounds.upper };
        }
        match corner.turns.get(count) {
            Some(&Turn { variable, .. }) => {
                let (moved, bounds) =
                    (corner.point[variable] - rest / (sign * self.weights[variable]), query.bounds[variable]);
                corner.point[variable] = moved.clamp(bounds.lower, bounds.upper);
            }
            None if rest > PRIMAL + 0.1 * CANCELLATION * corner.activity.abs().max(limit.abs()) => return None,
            None => {}
        }
        Some(corner.point)
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn corner(costs: &[f64], weights: &[f64], bounds: &[Interval], sign: f64, (from, to): (f64, f64)) -> Corner {
    let (mut point, mut turns, mut activity) = (vec![0.0; costs.len()], Vec::new(), 0.0);
    let (from, to) = (sign * from, sign * to);
    for (chunk, values) in point.chunks_mut(64).enumerate() {
        let (first, mut turning) = (64 * chunk, 0_u64);
        let own = first..first + values.len();
        let (costs, weights, bounds) = (&costs[own.clone()], &weights[own.clone()], &bounds[own]);
        for at in 0..values.len() {
            let is_upper = costs[at] + from * weights[at] < 0.0;
            values[at] = std::hint::select_unpredictable(is_upper, bounds[at].upper, bounds[at].lower);
            turning |= u64::from(is_upper != (costs[at] + to * weights[at] < 0.0)) << at;
        }
        activity += sign * dot(values, weights);
        while turning != 0 {
            let at = turning.trailing_zeros() as usize;
            let relief = weights[at].abs() * (bounds[at].upper - bounds[at].lower);
            turns.push(Turn { price: (costs[at] / weights[at]).abs(), relief, variable: first + at });
            turning &= turning - 1;
        }
    }
    Corner { point, activity, turns }
}

/// Puts the cheapest turns first, and returns how many fit fully into `excess`, and what is left of it for the next.
fn select(turns: &mut [Turn], mut excess: f64) -> (usize, f64) {
    let (mut start, mut end) = (0, turns.len());
    while start < end {
        let half = (end - start) / 2;
        let (cheaper, middle, _) = turns[start..end].select_nth_unstable_by(half, Turn::by_price);
        let relief = cheaper.iter().map(|turn| turn.relief).sum::<f64>() + middle.relief;
        if relief < excess {
            (start, excess) = (start + half + 1, excess - relief);
        } else {
            end = start + half;
        }
    }
    (start, excess)
}

pub fn recognize(program: &Arc<Program>, _: &Context) -> Option<Box<dyn PricingSolver>> {
    Some(Box::new(ContinuousKnapsack::new(program)?))
}

impl PricingSolver for ContinuousKnapsack {
    fn name(&self) -> &'static str {
        "continuous knapsack"
    }

    fn solve(&mut self, query: &Query<'_>) -> Result<Option<PricingResult>> {
        Ok(Some(self.minimize(query).with_work(8 * query.costs.len() as u64)))
    }
}
