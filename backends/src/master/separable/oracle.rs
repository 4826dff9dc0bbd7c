//! The oracle of a separable model with its curvature raised to a floor: a clip for each variable.

use multiversion::multiversion;

use super::cuts::Cut;
use super::problem::{Separable, quadratic};
use crate::numerics::{add_scaled, clipped, dot};
use crate::parallel;

/// How many variables are worked on at a time, so that they stay in the first-level cache.
const TILE: usize = 512;

/// The variables are priced in up to this many parallel shards.
const MAX_SHARDS: usize = 8;

/// The fewest variables that are worth a shard.
const MIN_SHARD_LENGTH: usize = 16_384;

/// The first floor, as a share of the typical curvature.
const FIRST_FLOOR: f64 = 0.05;

/// The floor halves when the residual is less than this share of the anchor's move.
const SMALL_RESIDUAL: f64 = 0.1;

/// The floor doubles when the residual is more than this share of the anchor's move.
const LARGE_RESIDUAL: f64 = 0.5;

/// The share with which a variable at a bound counts in the metric.
const AT_BOUND: f64 = 0.3;

/// The lowest floor, as a share of the first. The oracle divides by it.
const MIN_FLOOR: f64 = 1e-8;

/// When progress is slow, the floor goes back up to this share of the first.
const RAISED_FLOOR: f64 = 1e-3;

pub struct Smoothed {
    /// The least curvature of any variable here, at first and now.
    first_floor: f64,
    floor: f64,
    slopes: Vec<f64>,
    curvatures: Vec<f64>,
    constant: f64,
    /// Whether some variable is drawn to the anchor.
    is_drawn: bool,
}

impl Smoothed {
    pub fn new(problem: &Separable) -> Self {
        let median = |mut values: Vec<f64>| {
            values.retain(|value| value.is_normal());
            let middle = values.len() / 2;
            (!values.is_empty()).then(|| *values.select_nth_unstable_by(middle, f64::total_cmp).1)
        };
        let sample = || (0..problem.costs.len()).step_by(problem.costs.len() / 4096 + 1);
        let cost = median(sample().map(|at| problem.costs[at].abs()).collect());
        let range = median(sample().map(|at| problem.upper[at] - problem.lower[at]).collect());
        let range =
            range.into_iter().chain(median(problem.sides.iter().map(|side| side.abs()).collect())).reduce(f64::min);
        let linear = cost.unwrap_or(1.0) / range.unwrap_or(1.0);
        let floor = median(sample().map(|at| problem.curvatures[at]).collect())
            .map_or(linear, |typical| if problem.curved_share() > 0.3 { FIRST_FLOOR * typical } else { linear });
        Self { first_floor: floor, floor, slopes: Vec::new(), curvatures: Vec::new(), constant: 0.0, is_drawn: false }
    }

    /// Says whether the costs may have changed: some variable is drawn to the anchor, or was to the last one.
    pub fn anchor_at(&mut self, problem: &Separable, anchor: &[f64]) -> bool {
        let floor = self.floor;
        self.curvatures.clear();
        self.curvatures.extend(problem.curvatures.iter().map(|&given| if given > floor { given } else { floor }));
        self.slopes.clear();
        let pulls = self.curvatures.iter().zip(&problem.curvatures).map(|(raised, given)| raised - given);
        self.slopes.extend(pulls.zip(anchor).map(|(pull, value)| pull * value));
        self.constant = problem.constant + 0.5 * dot(&self.slopes, anchor);
        self.slopes.iter_mut().zip(&problem.costs).for_each(|(pulled, cost)| *pulled = cost - *pulled);
        let is_drawn = problem.curvatures.iter().any(|&given| given < floor);
        std::mem::replace(&mut self.is_drawn, is_drawn) || is_drawn
    }

    /// A lower floor moves the anchor faster, and a higher one lets the residual fall faster.
    pub fn adapt(&mut self, problem: &Separable, anchor: &[f64], next: &[f64], residual: &[f64]) {
        let all = anchor.iter().zip(next).zip(&problem.curvatures);
        let moved: f64 = all.map(|((from, to), &given)| f64::from(given < self.floor) * (to - from).powi(2)).sum();
        let share = (dot(residual, residual) / moved).sqrt();
        if share < SMALL_RESIDUAL {
            self.floor = (0.5 * self.floor).max(MIN_FLOOR * self.first_floor);
        } else if share > LARGE_RESIDUAL {
            self.floor = (2.0 * self.floor).min(self.first_floor);
        }
    }

    /// A floor that has sunk too far leaves the dual as kinked as it was.
    pub fn raise_floor(&mut self) {
        self.floor = self.floor.max(RAISED_FLOOR * self.first_floor);
    }

    pub fn cost(&self, point: &[f64]) -> f64 {
        self.constant + quadratic(&self.slopes, &self.curvatures, point)
    }

    /// Fills in the point that minimises the Lagrangian and its residual, and returns that least value.
    pub fn minimize(&self, problem: &Separable, multipliers: &[f64], cut: &mut Cut) -> f64 {
        let count = (cut.point.len() / MIN_SHARD_LENGTH.max(4 * multipliers.len())).clamp(1, MAX_SHARDS);
        let length = cut.point.len().div_ceil(1 << count.ilog2()).max(1);
        let mut shards: Vec<(usize, &mut [f64])> = (0..).step_by(length).zip(cut.point.chunks_mut(length)).collect();
        let parts = parallel::visit(&mut shards, |(first, values)| clip(self, problem, *first, multipliers, values));
        cut.residual.clone_from(&problem.sides);
        parts.iter().for_each(|(_, residual)| add_scaled(&mut cut.residual, 1.0, residual));
        self.constant + parts.iter().map(|(cost, _)| cost).sum::<f64>() + dot(multipliers, &cut.residual)
    }

    /// For each row, how fast its residual changes with its multiplier: `Σ a²/q`, mainly over the variables off their bounds.
    pub fn curvature(&self, problem: &Separable, point: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; problem.sides.len()];
        for (at, &value) in point.iter().enumerate() {
            let is_inside = (problem.lower[at] < value) & (value < problem.upper[at]);
            let weight = if is_inside { 1.0 } else { AT_BOUND } / self.curvatures[at];
            problem.matrix.for_each_entry(at, |row, entry| sums[row] += weight * entry * entry);
        }
        sums
    }
}

/// Returns the cost of the values from `first` on, and minus their activity in each row.
#[multiversion(targets("x86_64+avx2"))]
fn clip(
    oracle: &Smoothed,
    problem: &Separable,
    first: usize,
    multipliers: &[f64],
    values: &mut [f64],
) -> (f64, Vec<f64>) {
    let (mut cost, mut residual, mut means) = (0.0, vec![0.0; multipliers.len()], [0.0; TILE]);
    for (tile, values) in values.chunks_mut(TILE).enumerate() {
        let range = first + TILE * tile..first + TILE * tile + values.len();
        let (slopes, curvatures) = (&oracle.slopes[range.clone()], &oracle.curvatures[range.clone()]);
        let (lower, upper) = (&problem.lower[range.clone()], &problem.upper[range.clone()]);
        problem.matrix.price(range.start, multipliers, values);
        let means = &mut means[..values.len()];
        for at in 0..values.len() {
            values[at] = clipped((values[at] - slopes[at]) / curvatures[at], lower[at], upper[at]);
            means[at] = slopes[at] + 0.5 * curvatures[at] * values[at];
        }
        cost += dot(values, means);
        problem.matrix.subtract(range.start, values, &mut residual);
    }
    (cost, residual)
}
