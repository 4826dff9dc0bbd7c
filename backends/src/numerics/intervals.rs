//! Arithmetic on bounds.

use blockwise_runtime::Interval;

use super::{clipped, greater, lesser};

pub const BINARY: Interval = Interval::between(0.0, 1.0);

/// What the solvers need of an [`Interval`] beyond its public methods.
pub trait IntervalExt: Copy {
    fn intersection(self, other: Interval) -> Interval;

    /// Its point that is nearest to `value`.
    fn clip(self, value: f64) -> f64;

    fn width(self) -> f64;

    fn is_fixed(self) -> bool;

    fn is_bounded(self) -> bool;

    fn contains(self, value: f64) -> bool;

    /// The values of `factor × x`, for a factor that is not zero.
    fn times(self, factor: f64) -> Interval;

    fn plus(self, shift: f64) -> Interval;

    /// The largest absolute value in it.
    fn magnitude(self) -> f64;
}

impl IntervalExt for Interval {
    #[inline]
    fn intersection(self, other: Interval) -> Interval {
        Interval::between(greater(self.lower, other.lower), lesser(self.upper, other.upper))
    }

    #[inline]
    fn clip(self, value: f64) -> f64 {
        clipped(value, self.lower, self.upper)
    }

    #[inline]
    fn width(self) -> f64 {
        self.upper - self.lower
    }

    #[inline]
    fn is_fixed(self) -> bool {
        self.lower == self.upper
    }

    #[inline]
    fn is_bounded(self) -> bool {
        self.width().is_finite()
    }

    #[inline]
    fn contains(self, value: f64) -> bool {
        self.lower <= value && value <= self.upper
    }

    #[inline]
    fn times(self, factor: f64) -> Interval {
        let (least, most) = term_range(factor, self);
        Interval::between(least, most)
    }

    #[inline]
    fn plus(self, shift: f64) -> Interval {
        Interval::between(self.lower + shift, self.upper + shift)
    }

    #[inline]
    fn magnitude(self) -> f64 {
        greater(self.lower.abs(), self.upper.abs())
    }
}

/// The end of `bounds` at which `coefficient × x` is least. For a dual, that is the side of its row that it prices.
#[inline]
pub fn cheapest_end(coefficient: f64, bounds: Interval) -> f64 {
    if coefficient > 0.0 { bounds.lower } else { bounds.upper }
}

/// The least and the most that a term can be.
#[inline]
pub fn term_range(coefficient: f64, bounds: Interval) -> (f64, f64) {
    let (at_lower, at_upper) = (coefficient * bounds.lower, coefficient * bounds.upper);
    if coefficient > 0.0 { (at_lower, at_upper) } else { (at_upper, at_lower) }
}

/// Whether some cost leads toward an infinite bound. If none does, no rows can make the program unbounded.
pub fn may_be_unbounded(costs: &[f64], bounds: &[Interval]) -> bool {
    costs.iter().zip(bounds).any(|(&cost, &bounds)| cost != 0.0 && cheapest_end(cost, bounds).is_infinite())
}
