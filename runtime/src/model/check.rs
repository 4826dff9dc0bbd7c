//! Checks a point against the original model.

use super::{Interval, Model, Number, Row, Var};
use crate::tolerance::{FEASIBILITY, INTEGER_ROUNDING, INTEGRALITY, ROUNDING};

/// However large a row's integer terms are, their rounding may buy no variable of the row more than this.
const MAX_LEAK: f64 = 1e-4;

/// The first bound, integrality requirement or constraint that a point breaks.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{place} {cause}")]
#[non_exhaustive]
pub struct Violation {
    /// The variable or constraint.
    pub place: String,
    /// Its value, and what it should be.
    pub cause: String,
}

impl Model {
    /// Checks a value for each variable against the model, and returns the objective in the user's sense.
    ///
    /// # Errors
    /// The first requirement that the point misses by more than the [tolerances](crate::tolerance).
    pub fn check(&self, values: &[f64]) -> Result<f64, Violation> {
        if let Some(cause) = self.why_unlisted() {
            return Err(Violation { place: "the model".into(), cause: format!("has no points: {cause}") });
        }
        if values.len() != self.variables().len() {
            let cause = format!("has {} values for {} variables", values.len(), self.variables().len());
            return Err(Violation { place: "the point".into(), cause });
        }
        let mut objective = self.offset();
        for (variable, &value) in self.variables().zip(values) {
            objective += self.check_variable(variable, value)?;
        }
        match &self.tree {
            Some(tree) => tree.try_for_each_activity(&self.table, values, |row, limits, activity, size| {
                if clearly_holds(activity, size, limits) { Ok(()) } else { self.check_row(row, values) }
            })?,
            None => self.rows().try_for_each(|row| self.check_row(row, values))?,
        }
        objective += self.convex_terms(None).map(|term| term.value(values)).sum::<f64>();
        if let Some(cause) = outside(objective, 0.0, Interval::FREE) {
            return Err(Violation { place: "the objective".into(), cause });
        }
        Ok(self.sense().apply(objective))
    }

    /// Returns what the value costs.
    #[inline]
    pub(crate) fn check_variable(&self, handle: Var, value: f64) -> Result<f64, Violation> {
        let variable = self.variable(handle);
        let switched_off = variable.kind.is_semi() && value.abs() <= FEASIBILITY;
        let mut fault = outside(value, value.abs(), variable.bounds).filter(|_| !switched_off);
        if variable.kind.is_integer() && (value - value.round()).abs() > INTEGRALITY {
            fault = Some(format!("is {}, not a whole number", Number(value)));
        }
        fault.map_or(Ok(variable.cost * value), |cause| {
            Err(Violation { place: format!("variable `{}`", self.variable_name(handle)), cause })
        })
    }

    pub(crate) fn check_row(&self, row: Row, values: &[f64]) -> Result<(), Violation> {
        let constraint = self.constraint(row);
        let terms = constraint.terms().map(|(variable, coefficient)| coefficient * values[variable.index()]);
        let terms = terms.chain(self.convex_terms(Some(row)).map(|term| term.value(values)));
        let (activity, size) = terms.fold((0.0, 0.0), |(sum, size), term: f64| (sum + term, size + term.abs()));
        if clearly_holds(activity, size, constraint.limits) {
            return Ok(());
        }
        let allowed = FEASIBILITY + self.rounding_of(row, values, size);
        let breaks =
            |(limit, sign): &(f64, f64)| limit.is_finite() && sign * self.excess(row, values, *limit) > allowed;
        let cause = match [(constraint.limits.lower, -1.0), (constraint.limits.upper, 1.0)].into_iter().find(breaks) {
            _ if !activity.is_finite() => fault(activity, constraint.limits),
            Some(_) if constraint.limits.distance(activity) > 0.0 => fault(activity, constraint.limits),
            Some((limit, _)) => {
                format!("misses its limit of {} by {}", Number(limit), Number(self.excess(row, values, limit).abs()))
            }
            None => return Ok(()),
        };
        Err(Violation { place: format!("constraint `{}`", self.row_name(row)), cause })
    }

    /// The part of a row's violation that is put down to rounding, where its terms have this total size.
    fn rounding_of(&self, row: Row, values: &[f64], size: f64) -> f64 {
        let (mut integer_size, mut least_coefficient) = (0.0, f64::INFINITY);
        for (variable, coefficient) in self.constraint(row).terms() {
            let value = values[variable.index()];
            least_coefficient = least_coefficient.min(coefficient.abs());
            if self.variable(variable).kind.is_integer() && value.fract() == 0.0 {
                integer_size += (coefficient * value).abs();
            }
        }
        ROUNDING * (size - integer_size).max(0.0) + (INTEGER_ROUNDING * integer_size).min(MAX_LEAK * least_coefficient)
    }

    /// A row's activity less a limit. The sum is compensated, so that a big M does not swallow the other terms.
    fn excess(&self, row: Row, values: &[f64], limit: f64) -> f64 {
        let constraint = self.constraint(row);
        let linear = constraint.terms().map(|(variable, coefficient)| (coefficient, values[variable.index()]));
        let convex = self.convex_terms(Some(row)).map(|term| (1.0, term.value(values)));
        let (mut sum, mut lost) = (-limit, 0.0);
        for (coefficient, value) in linear.chain(convex) {
            let term = coefficient * value;
            let absorbed = (sum + term) - sum;
            lost += (sum - ((sum + term) - absorbed)) + (term - absorbed) + coefficient.mul_add(value, -term);
            sum += term;
        }
        sum + lost
    }
}

/// Whether a row holds, and its terms are too small for rounding to hide that it does not.
#[inline]
fn clearly_holds(activity: f64, size: f64, limits: Interval) -> bool {
    activity.is_finite() && limits.distance(activity) <= FEASIBILITY && size * INTEGER_ROUNDING <= FEASIBILITY
}

#[inline]
fn outside(value: f64, size: f64, limits: Interval) -> Option<String> {
    let holds = value.is_finite() && limits.distance(value) <= FEASIBILITY + ROUNDING * size;
    (!holds).then(|| fault(value, limits))
}

#[cold]
fn fault(value: f64, limits: Interval) -> String {
    if !value.is_finite() {
        format!("is {value}, not a finite number")
    } else if value < limits.lower {
        format!("is {}, below its lower limit of {}", Number(value), Number(limits.lower))
    } else {
        format!("is {}, above its upper limit of {}", Number(value), Number(limits.upper))
    }
}
