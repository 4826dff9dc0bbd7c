//! Sums that are valid bounds in spite of rounding (Neumaier and Shcherbina, 2004).

use blockwise_runtime::Interval;

use super::tolerance::{CANCELLATION, ROUNDING_MARGIN, SAFE_RANGE};
use super::{IntervalExt, cheapest_end};

/// A compensated sum that also keeps the total size of its terms, from which its rounding error follows.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct SafeSum {
    sum: f64,
    compensation: f64,
    size: f64,
}

impl SafeSum {
    pub fn of(terms: impl IntoIterator<Item = f64>) -> Self {
        let mut sum = Self::default();
        terms.into_iter().for_each(|term| sum.add(term));
        sum
    }

    #[inline]
    pub fn add(&mut self, term: f64) {
        self.add_with_size(term, term.abs());
    }

    /// Adds a term that was itself computed from numbers of this total size.
    #[inline]
    pub fn add_with_size(&mut self, term: f64, size: f64) {
        let sum = self.sum + term;
        let absorbed = sum - self.sum;
        self.compensation += (self.sum - (sum - absorbed)) + (term - absorbed);
        self.sum = sum;
        self.size += size;
    }

    /// Adds the least value of `coefficient × x` for `x` in `bounds`.
    #[inline]
    pub fn add_minimum(&mut self, coefficient: f64, bounds: Interval) {
        if coefficient != 0.0 {
            self.add(coefficient * cheapest_end(coefficient, bounds));
        }
    }

    /// Like [`add_minimum`](Self::add_minimum), for a reduced cost whose own terms have this total size.
    ///
    /// One that has cancelled counts as zero where it leads far away. No solver makes it exactly zero, and toward an
    /// infinite bound it would spoil every bound.
    #[inline]
    pub fn add_reduced_cost(&mut self, reduced_cost: f64, size: f64, bounds: Interval) {
        if reduced_cost == 0.0 {
            return;
        }
        let end = cheapest_end(reduced_cost, bounds);
        let is_far = end.abs() > SAFE_RANGE && bounds.lower < bounds.upper;
        let end = if is_far && reduced_cost.abs() <= CANCELLATION * size { bounds.clip(0.0) } else { end };
        self.add_with_size(reduced_cost * end, size * end.abs());
    }

    pub fn value(self) -> f64 {
        if self.sum.is_finite() { self.sum + self.compensation } else { self.sum }
    }

    /// The sum of the absolute values of the terms.
    pub fn size(self) -> f64 {
        self.size
    }

    /// A number that the exact sum is not below. Infinite terms of both signs prove nothing.
    pub fn lower_bound(self) -> f64 {
        match self.sum {
            sum if sum.is_finite() => self.value() - ROUNDING_MARGIN * self.size,
            f64::INFINITY => f64::INFINITY,
            _ => f64::NEG_INFINITY,
        }
    }
}

/// `cost − Σ terms`, or zero if that has cancelled.
#[inline]
pub fn reduced_cost(cost: f64, terms: impl Iterator<Item = f64>) -> f64 {
    let (rest, size) = terms.fold((cost, cost.abs()), |(rest, size), term| (rest - term, size + term.abs()));
    if rest.abs() <= CANCELLATION * size { 0.0 } else { rest }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_term_survives_between_large_ones_and_the_bound_stays_below_the_sum() {
        let sum = SafeSum::of([1e17, 3.0, -1e17]);
        assert_eq!(sum.value(), 3.0);
        assert!(sum.lower_bound() < 3.0);
        assert_eq!(SafeSum::of([f64::INFINITY, f64::NEG_INFINITY]).lower_bound(), f64::NEG_INFINITY);
    }

    #[test]
    fn a_reduced_cost_is_zero_only_beside_its_own_terms() {
        let bound = |reduced_cost: f64, size: f64| {
            let mut sum = SafeSum::default();
            sum.add_reduced_cost(reduced_cost, size, Interval::at_least(0.0));
            sum.lower_bound()
        };
        assert_eq!(bound(-1e-16, 2.0), 0.0);
        assert_eq!(bound(-1e-16, 1e-16), f64::NEG_INFINITY);
    }
}
