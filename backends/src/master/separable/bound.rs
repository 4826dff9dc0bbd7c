//! The bound that any multipliers prove on a separable problem: `μ·b + Σ min (c − Aᵀμ) x + ½ q x²`.

use multiversion::multiversion;

use super::problem::Separable;
use crate::numerics::tolerance::ROUNDING_MARGIN;
use crate::numerics::{clipped, dot};

const TILE: usize = 512;

/// A value that is this near to a bound, as a share of that, is at it but for the rounding of a mix.
const AT_BOUND: f64 = 1e-14;

impl Separable {
    /// The least of `(cost − price) x + ½ curvature x²` within a variable's bounds. The price comes from terms of `size`.
    #[inline(always)]
    pub(super) fn least(&self, at: usize, cost: f64, price: f64, curvature: f64, size: f64) -> f64 {
        let slope = cost - price;
        let value = (-slope / curvature).max(self.lower[at]).min(self.upper[at]);
        match value.is_finite() {
            true => value * (slope + 0.5 * curvature * value),
            false if slope.abs() <= 4.0 * ROUNDING_MARGIN * (cost.abs() + size) => 0.0,
            false => f64::NEG_INFINITY,
        }
    }

    /// The Lagrangian dual, less its rounding. With an `cost_factor` of 0, a positive one proves infeasibility.
    pub fn bound(&self, multipliers: &[f64], cost_factor: f64) -> f64 {
        dual(self, multipliers, cost_factor, &[], &mut [])
    }

    /// Like [`bound`](Self::bound). It also writes how far each variable's price is from moving it off its value in `point`.
    pub fn survey(&self, multipliers: &[f64], point: &[f64], depths: &mut [f64]) -> f64 {
        dual(self, multipliers, 1.0, point, depths)
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn dual(problem: &Separable, multipliers: &[f64], cost_factor: f64, point: &[f64], depths: &mut [f64]) -> f64 {
    let (mut prices, mut terms, mut signs) = ([0.0; TILE], [0.0; TILE], [0.0; TILE]);
    let mut sum = cost_factor * problem.constant + dot(multipliers, &problem.sides);
    let mut size =
        problem.constant.abs() + multipliers.iter().zip(&problem.sides).map(|(a, b)| (a * b).abs()).sum::<f64>();
    for first in (0..problem.costs.len()).step_by(TILE) {
        let length = TILE.min(problem.costs.len() - first);
        let (prices, terms, signs) = (&mut prices[..length], &mut terms[..length], &mut signs[..length]);
        let (costs, curvatures) = (&problem.costs[first..][..length], &problem.curvatures[first..][..length]);
        let (lower, upper) = (&problem.lower[first..][..length], &problem.upper[first..][..length]);
        problem.matrix.price(first, multipliers, prices);
        for at in 0..length {
            let (slope, curvature) = (cost_factor * costs[at] - prices[at], cost_factor * curvatures[at]);
            let value = clipped(-slope / curvature, lower[at], upper[at]);
            terms[at] = value * (slope + 0.5 * curvature * value);
            signs[at] = 1_f64.copysign(terms[at]);
        }
        let mut tile_size = dot(terms, signs);
        if !tile_size.is_finite() {
            for at in 0..length {
                let mut size = 0.0;
                problem.matrix.for_each_entry(first + at, |row, entry| size += (entry * multipliers[row]).abs());
                terms[at] =
                    problem.least(first + at, cost_factor * costs[at], prices[at], cost_factor * curvatures[at], size);
                signs[at] = 1_f64.copysign(terms[at]);
            }
            tile_size = dot(terms, signs);
        }
        (sum, size) = (sum + dot(terms, &[1.0; TILE]), size + tile_size);
        if !depths.is_empty() {
            let (point, depths) = (&point[first..][..length], &mut depths[first..][..length]);
            for at in 0..length {
                let (slope, tolerance) =
                    (costs[at] + curvatures[at] * point[at] - prices[at], AT_BOUND * point[at].abs());
                let room = if slope > 0.0 { point[at] - lower[at] } else { upper[at] - point[at] };
                depths[at] = if room <= tolerance { slope.abs() } else { 0.0 };
            }
        }
    }
    if sum.is_finite() { sum - ROUNDING_MARGIN * size } else { f64::NEG_INFINITY }
}
