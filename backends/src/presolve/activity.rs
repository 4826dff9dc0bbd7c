//! The least value of a row's terms within some bounds, and of all its terms but one.

use blockwise_runtime::Interval;

use crate::numerics::cheapest_end;
use crate::numerics::tolerance::ROUNDING_MARGIN;

/// The largest term is kept apart from the others. Taking it back out of a sum would lose their digits, and it may be infinite.
#[derive(Clone, Copy, Default)]
pub struct LeastActivity {
    dominant_variable: usize,
    dominant: f64,
    others: f64,
    others_size: f64,
}

impl LeastActivity {
    /// Of `sign ×` the terms.
    #[inline]
    pub fn of(terms: &[(usize, f64)], sign: f64, bounds: &[Interval]) -> Self {
        let mut activity = Self { dominant_variable: usize::MAX, ..Self::default() };
        for &(variable, coefficient) in terms {
            let mut term = least_term(sign * coefficient, bounds[variable]);
            if term.abs() > activity.dominant.abs() {
                (activity.dominant_variable, term) = (variable, std::mem::replace(&mut activity.dominant, term));
            }
            activity.others += term;
            activity.others_size += term.abs();
        }
        activity
    }

    /// A value that the sum is not below.
    #[inline]
    pub fn total(&self) -> f64 {
        self.without(usize::MAX - 1, 0.0)
    }

    /// A value that the sum of the other terms is not below, given the least value of this variable's term.
    #[inline]
    pub fn without(&self, variable: usize, term: f64) -> f64 {
        if variable == self.dominant_variable {
            self.others - ROUNDING_MARGIN * self.others_size
        } else if self.dominant.is_finite() {
            self.others - term + self.dominant - ROUNDING_MARGIN * (self.others_size + self.dominant.abs())
        } else {
            f64::NEG_INFINITY
        }
    }
}

#[inline]
pub fn least_term(coefficient: f64, bounds: Interval) -> f64 {
    if coefficient == 0.0 { 0.0 } else { coefficient * cheapest_end(coefficient, bounds) }
}

/// The finite sides of a row, each as `sign × terms ≤ limit`.
#[inline]
pub fn sides(limits: Interval) -> impl Iterator<Item = (f64, f64)> + Clone {
    [(1.0, limits.upper), (-1.0, -limits.lower)].into_iter().filter(|(_, limit)| limit.is_finite())
}
