//! Solves a convex program until a feasible point is near a proven bound, with more care at each attempt.

use blockwise_runtime::{Interval, Limits, Result};

use super::{ConvexProgram, Multipliers, form};
use crate::convex::clarabel::{Claim, Effort};
use crate::lp::{Outcome, Stop, WarmLp};
use crate::numerics::power_of_two;
use crate::numerics::tolerance::INFEASIBILITY;

/// Up to this many variables and arguments, full accuracy costs so little that it is asked for whatever the gap.
const SMALL: usize = 300;

/// The gap and the residual that the first attempt on a small program asks for.
const SMALL_TOLERANCE: f64 = 1e-10;

/// The residual that the first attempt on a larger program asks for.
const LARGE_RESIDUAL: f64 = 1e-8;

/// The gap and the residual that later attempts ask for. No attempt asks for less.
const TIGHTEST_TOLERANCE: f64 = 1e-11;

/// The objective is scaled to a size between 1 and about this, to suit the solver's tolerances.
const MAX_SCALED_COST: f64 = 1e5;

/// A violated row is tightened for the next attempt by at most this share of its limit.
const MAX_NARROWING: f64 = 1e-6;

#[derive(Clone, Copy)]
pub struct Accuracy {
    /// The gap that is close enough: the larger of a share of the objective with its offset, and a distance.
    pub relative: f64,
    pub absolute: f64,
    pub offset: f64,
    /// The share of its limit by which the point should stay inside each inequality. Below 0, by how much it may miss a row.
    pub margin: f64,
}

impl Accuracy {
    pub const FULL: Self = Self { relative: 1e-7, absolute: 1e-8, offset: 0.0, margin: 0.0 };
}

pub struct Solved {
    pub point: Vec<f64>,
    pub value: f64,
    /// Whether the point meets every row.
    pub is_feasible: bool,
    pub multipliers: Multipliers,
    /// What the multipliers prove.
    pub bound: f64,
    pub iterations: u64,
}

pub enum Verdict {
    Solved(Solved),
    /// A checked direction of unbounded descent, if the program has a point.
    Ray(Vec<f64>),
    /// It may be infeasible; nothing is proven.
    Unknown,
}

impl ConvexProgram {
    pub fn solve(&self, accuracy: Accuracy, limits: &Limits) -> Result<Verdict> {
        let size = self.objective_size();
        let scale = if size > 0.0 { power_of_two(size.clamp(1.0, MAX_SCALED_COST) / size) } else { 1.0 };
        let mut rows = self.linear.limits.clone();
        let margin = |limit: f64| accuracy.margin.max(accuracy.margin * limit.abs().max(1.0));
        rows.iter_mut().for_each(|limits| narrow(limits, margin));
        if self.convex.terms.iter().all(|term| term.weight == 0.0)
            && !self.linear.costs.is_empty()
            && let Some(verdict) = self.solve_linear(limits)
        {
            return Ok(verdict);
        }
        let first = match self.linear.costs.len() + self.convex.constants.len() {
            ..=SMALL => (SMALL_TOLERANCE, SMALL_TOLERANCE),
            _ => (0.5 * accuracy.relative, LARGE_RESIDUAL),
        };
        let tightest = (TIGHTEST_TOLERANCE, TIGHTEST_TOLERANCE);
        let mut best: Option<Solved> = None;
        for ((gap, residual), is_careful) in [(first, false), (tightest, false), (tightest, true)] {
            let (conic, readings) = form::write(self, &rows, scale);
            let mut iterate = conic.solve(Effort { gap: gap.max(TIGHTEST_TOLERANCE), residual, is_careful }, limits)?;
            iterate.values.truncate(self.linear.costs.len());
            match iterate.claim {
                Claim::Ray => {
                    if let Some(ray) = self.find_ray(limits)? {
                        return Ok(Verdict::Ray(ray));
                    }
                }
                Claim::Infeasible => break,
                Claim::Iterate if iterate.values.iter().all(|value| value.is_finite()) => {
                    let (duals, slopes) = readings.read(self, &iterate.duals, scale);
                    let (solved, missed) = self.judge(iterate.values, duals, slopes, iterate.iterations);
                    missed.into_iter().for_each(|(row, by)| {
                        narrow(&mut rows[row], |limit| (2.0 * by).min(MAX_NARROWING * limit.abs().max(1.0)))
                    });
                    let solved = best.take().into_iter().fold(solved, Solved::merged);
                    let kept = best.insert(solved);
                    let wanted = accuracy.absolute.max(accuracy.relative * (kept.value + accuracy.offset).abs());
                    if kept.is_feasible && kept.value - kept.bound <= wanted {
                        break;
                    }
                }
                _ => {}
            }
            if limits.reached().is_some() {
                break;
            }
        }
        // Clarabel finds no ray where the rows cannot hold either.
        if best.as_ref().is_none_or(|solved| solved.bound == f64::NEG_INFINITY)
            && let Some(ray) = self.find_ray(limits)?
        {
            return Ok(Verdict::Ray(ray));
        }
        Ok(best.map_or(Verdict::Unknown, Verdict::Solved))
    }

    /// The simplex method ends at a vertex with exact duals. `None` leaves rays and failures to Clarabel.
    fn solve_linear(&self, limits: &Limits) -> Option<Verdict> {
        let mut lp = WarmLp::new(&self.linear);
        (lp.solve(Stop::at(limits)) == Outcome::Optimal).then(|| {
            lp.proven_bound(limits);
            let (solved, _) = self.judge(lp.values(), lp.duals(), vec![0.0; self.convex.constants.len()], lp.pivots());
            Verdict::Solved(solved)
        })
    }

    /// What an iterate is worth, and the rows that it misses.
    fn judge(
        &self,
        mut point: Vec<f64>,
        duals: Vec<f64>,
        slopes: Vec<f64>,
        iterations: u64,
    ) -> (Solved, Vec<(usize, f64)>) {
        let mut multipliers = Multipliers::repaired(self, 1.0, duals, slopes, &point);
        // Without an objective, a solver's duals are noise that nothing can be measured against.
        if self.objective_size() == 0.0 {
            multipliers = Multipliers::tangent(self, &point);
        }
        point
            .iter_mut()
            .zip(&self.linear.bounds)
            .for_each(|(value, bounds)| *value = value.max(bounds.lower).min(bounds.upper));
        let ((value, missed), bound) = (self.evaluate(&point), self.lagrangian(&multipliers, &point));
        let is_feasible = missed.is_empty() && value.is_finite();
        (Solved { point, value, is_feasible, multipliers, bound, iterations }, missed)
    }

    /// Whether multipliers prove that no point meets the rows.
    pub fn is_proven_infeasible(&self, limits: &Limits) -> Result<bool> {
        let verdict = self.elastic(self.linear.limits.len()).solve(Accuracy::FULL, limits)?;
        Ok(matches!(verdict, Verdict::Solved(solved) if solved.bound > INFEASIBILITY))
    }
}

impl Solved {
    /// The better point and the better multipliers of two attempts.
    fn merged(mut self, other: Self) -> Self {
        if other.is_feasible && (!self.is_feasible || other.value < self.value) {
            (self.point, self.value, self.is_feasible) = (other.point, other.value, true);
        }
        if other.bound > self.bound {
            (self.multipliers, self.bound) = (other.multipliers, other.bound);
        }
        Self { iterations: self.iterations + other.iterations, ..self }
    }
}

/// Moves the finite limits inward, unless they would meet.
fn narrow(limits: &mut Interval, by: impl Fn(f64) -> f64) {
    let step = |limit: f64| if limit.is_finite() { by(limit) } else { 0.0 };
    let (lower, upper) = (limits.lower + step(limits.lower), limits.upper - step(limits.upper));
    if lower < upper {
        *limits = Interval::between(lower, upper);
    }
}
