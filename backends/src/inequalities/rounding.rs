//! Complemented mixed-integer rounding of a sum of rows (Marchand and Wolsey, 2001).
//!
//! Each row enters as `terms − activity = 0`, with its activity as one more variable. So the cut is valid whatever the
//! multipliers are. Continuous variables are measured from their variable bounds where those are nearer, which also gives
//! flow cover inequalities.

use std::sync::Arc;

use blockwise_runtime::Interval;

use super::Inequality;
use crate::numerics::tolerance::{CANCELLATION, CUT_VIOLATION, INTEGRALITY, SAFE_RANGE};
use crate::numerics::{IndexedVector, IntervalExt, Program};
use crate::presolve::activity::sides;

/// In a sum of rows, a coefficient below this share of the largest is what rounding has left of a cancelled one.
const CANCELLED_SHARE: f64 = 1e-3 * CANCELLATION;

/// The fractional part of the right side must keep this far from 0 and 1, or the cut would be inaccurate.
const MIN_FRACTION: f64 = 0.01;

/// How many coefficients are tried as the divisor.
const MAX_DIVISORS: usize = 8;

/// `sign × x ≤ constant + slope × switch`, for a continuous `x` and an integer `switch`.
#[derive(Clone, Copy)]
struct VariableBound {
    sign: f64,
    constant: f64,
    slope: f64,
    switch: usize,
}

/// A row of the sum.
pub struct WeightedRow<'a> {
    pub multiplier: f64,
    pub limits: Interval,
    pub terms: &'a [(usize, f64)],
}

/// What a nonnegative quantity of the sum measures the distance of.
#[derive(Clone, Copy)]
enum Origin {
    Variable(usize),
    Row(usize),
    VariableBound(usize, VariableBound),
}

/// `sign × (origin − end)`, with its coefficient in the sum and its value at the point.
#[derive(Clone, Copy)]
struct Distance {
    origin: Origin,
    sign: f64,
    end: f64,
    coefficient: f64,
    value: f64,
    is_integer: bool,
}

pub struct Rounder {
    pub program: Arc<Program>,
    variable_bounds: Vec<Vec<VariableBound>>,
    sum: IndexedVector,
    distances: Vec<Distance>,
    pub work: u64,
}

impl Rounder {
    pub fn new(program: &Arc<Program>) -> Self {
        let mut variable_bounds = vec![Vec::new(); program.costs.len()];
        for (limits, terms) in program.rows() {
            let &[first, second] = terms else { continue };
            let ((variable, a), (switch, b)) =
                if program.kinds[first.0].is_integer() { (second, first) } else { (first, second) };
            if !program.kinds[variable].is_integer() && program.kinds[switch].is_integer() && a != 0.0 {
                let bound = |(sign, limit): (f64, f64)| VariableBound {
                    sign: sign * a.signum(),
                    constant: limit / a.abs(),
                    slope: -sign * b / a.abs(),
                    switch,
                };
                variable_bounds[variable].extend(sides(limits).map(bound));
            }
        }
        Self {
            program: program.clone(),
            variable_bounds,
            sum: IndexedVector::default(),
            distances: Vec::new(),
            work: 0,
        }
    }

    /// A continuous variable's distance from its nearest bound, which may be a variable one.
    fn nearest_bound(&self, variable: usize, point: &[f64]) -> Distance {
        let plain = distance(Origin::Variable(variable), point[variable], self.program.bounds[variable], false);
        let from = |&bound: &VariableBound| Distance {
            origin: Origin::VariableBound(variable, bound),
            sign: -bound.sign,
            end: bound.sign * bound.constant,
            value: bound.constant + bound.slope * point[bound.switch] - bound.sign * point[variable],
            ..plain
        };
        let all = self.variable_bounds[variable].iter().map(from);
        all.fold(plain, |best, other| if other.value <= best.value + INTEGRALITY { other } else { best })
    }

    pub fn distance_to_bounds(&self, variable: usize, point: &[f64]) -> f64 {
        self.nearest_bound(variable, point).value
    }

    /// The most violated rounding of the sum or of its negative.
    pub fn cut(&mut self, rows: &[WeightedRow<'_>], point: &[f64]) -> Option<Inequality> {
        let limit = self.measure_from_bounds(rows, point)?;
        let fractional = self.distances.iter().filter(|distance| distance.is_integer && distance.value > INTEGRALITY);
        let mut divisors: Vec<(f64, f64)> =
            fractional.map(|distance| (distance.value, distance.coefficient.abs())).collect();
        divisors.sort_by(|(a, _), (b, _)| b.total_cmp(a));
        divisors.dedup_by_key(|(_, divisor)| *divisor);
        let scored = |factor: f64| (self.efficacy(factor, limit), factor);
        let better = |(a, _): &(f64, f64), (b, _): &(f64, f64)| a.total_cmp(b);
        let factors = divisors.iter().take(MAX_DIVISORS).flat_map(|(_, divisor)| [divisor.recip(), -divisor.recip()]);
        let (_, first) = factors.map(scored).max_by(better).filter(|(efficacy, _)| *efficacy > CUT_VIOLATION)?;
        let (_, factor) = [8.0, 4.0, 2.0, 1.0].map(|multiple| scored(multiple * first)).into_iter().max_by(better)?;
        self.rounded(factor, limit, rows)
    }

    /// Writes the sum as `Σ coefficient × distance = limit`, and returns that limit. `None` if a variable has no bound.
    fn measure_from_bounds(&mut self, rows: &[WeightedRow<'_>], point: &[f64]) -> Option<f64> {
        let (program, mut largest) = (self.program.clone(), 0.0_f64);
        self.sum.reset(point.len());
        self.distances.clear();
        for (at, row) in rows.iter().enumerate() {
            let (mut activity, mut is_integer) = (0.0, row.limits.rounded_inward() == row.limits);
            for &(variable, value) in row.terms {
                self.sum.add(variable, row.multiplier * value);
                (activity, largest) = (activity + value * point[variable], largest.max((row.multiplier * value).abs()));
                is_integer &= program.kinds[variable].is_integer() && value.fract() == 0.0;
            }
            let slack = distance(Origin::Row(at), activity, row.limits, is_integer);
            let coefficient = -row.multiplier * slack.sign;
            self.distances.push(Distance { coefficient, ..slack });
            self.work += 30 * row.terms.len() as u64;
        }
        for wants_integers in [false, true] {
            for at in 0..self.sum.positions.len() {
                let variable = self.sum.positions[at] as usize;
                let (coefficient, bounds) = (self.sum.values[variable], program.bounds[variable]);
                if program.kinds[variable].is_integer() != wants_integers
                    || coefficient.abs() <= CANCELLED_SHARE * largest
                {
                    continue;
                }
                let found = if wants_integers {
                    distance(Origin::Variable(variable), point[variable], bounds, true)
                } else {
                    self.nearest_bound(variable, point)
                };
                if let Origin::VariableBound(_, bound) = found.origin {
                    self.sum.add(bound.switch, coefficient * bound.sign * bound.slope);
                }
                self.distances.push(Distance { coefficient: coefficient * found.sign, ..found });
            }
        }
        let limit: f64 =
            self.distances.iter().map(|distance| -distance.coefficient * distance.sign * distance.end).sum();
        self.distances.retain(|distance| match distance.origin {
            Origin::Row(row) => !rows[row].limits.is_fixed(),
            Origin::Variable(variable) => !program.bounds[variable].is_fixed(),
            Origin::VariableBound(..) => true,
        });
        Some(limit).filter(|limit| limit.is_finite())
    }

    /// The violation of the rounding of `factor ×` the sum, relative to its length in the distances.
    fn efficacy(&self, factor: f64, limit: f64) -> f64 {
        let (floor, fraction) = ((factor * limit).floor(), factor * limit - (factor * limit).floor());
        if !(MIN_FRACTION..=1.0 - MIN_FRACTION).contains(&fraction) || floor.abs() > SAFE_RANGE {
            return 0.0;
        }
        let (mut activity, mut squares) = (0.0, 0.0);
        for distance in self.distances.iter().filter(|distance| distance.value > 0.0 || !distance.is_integer) {
            let coefficient = distance.rounded(factor, fraction);
            (activity, squares) = (activity + coefficient * distance.value, squares + coefficient * coefficient);
        }
        (activity - floor) / (squares + INTEGRALITY).sqrt()
    }

    /// The rounding of `factor ×` the sum, in the program's variables.
    fn rounded(&mut self, factor: f64, limit: f64, rows: &[WeightedRow<'_>]) -> Option<Inequality> {
        let (mut floor, fraction) = ((factor * limit).floor(), factor * limit - (factor * limit).floor());
        let mut size = floor.abs();
        self.sum.reset(self.program.costs.len());
        for distance in &self.distances {
            let coefficient = distance.rounded(factor, fraction) * distance.sign;
            (floor, size) = (floor + coefficient * distance.end, size + (coefficient * distance.end).abs());
            match distance.origin {
                _ if coefficient == 0.0 => {}
                Origin::Variable(variable) => self.sum.add(variable, coefficient),
                Origin::Row(row) => {
                    rows[row].terms.iter().for_each(|&(variable, value)| self.sum.add(variable, coefficient * value))
                }
                Origin::VariableBound(variable, bound) => {
                    self.sum.add(variable, coefficient);
                    self.sum.add(bound.switch, -coefficient * bound.sign * bound.slope);
                }
            }
        }
        let terms = self.sum.iter().filter(|(_, value)| value.abs() > f64::EPSILON.powi(2));
        Inequality::cleaned(terms, floor + CANCELLATION * size, |variable| self.program.bounds[variable])
    }
}

/// From the nearer of two bounds. Its coefficient is still to be set.
fn distance(origin: Origin, value: f64, bounds: Interval, is_integer: bool) -> Distance {
    let (sign, end) =
        if value - bounds.lower <= bounds.upper - value { (1.0, bounds.lower) } else { (-1.0, bounds.upper) };
    Distance { origin, sign, end, coefficient: 0.0, value: sign * (value - end), is_integer }
}

impl Distance {
    /// Its coefficient in the rounding of `factor ×` the sum, whose right side has this fractional part.
    #[inline]
    fn rounded(&self, factor: f64, fraction: f64) -> f64 {
        let scaled = factor * self.coefficient;
        if self.is_integer {
            scaled.floor() + (scaled - scaled.floor() - fraction).max(0.0) / (1.0 - fraction)
        } else {
            scaled.min(0.0) / (1.0 - fraction)
        }
    }
}
