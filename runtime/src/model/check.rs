//! Checks a point against the original model.

use super::{Interval, Model, Number, Row, Var};
use crate::tolerance::{FEASIBILITY, INTEGER_ROUNDING, INTEGRALITY, ROUNDING};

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
        if values.len() != self.variables().len() {
            let cause = format!("has {} values for {} variables", values.len(), self.variables().len());
            return Err(Violation { place: "the point".into(), cause });
        }
        let mut objective = self.offset();
        for (variable, &value) in self.variables().zip(values) {
            objective += self.check_variable(variable, value)?;
        }
        self.rows().try_for_each(|row| self.check_row(row, values))?;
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
        let fault = outside(activity, 0.0, constraint.limits).and_then(|_| {
            let exact = constraint
                .terms()
                .filter(|&(at, _)| self.variable(at).kind.is_integer() && values[at.index()].fract() == 0.0);
            let exact: f64 = exact.map(|(variable, coefficient)| (coefficient * values[variable.index()]).abs()).sum();
            outside(activity, (size - exact).max(0.0) + exact * INTEGER_ROUNDING / ROUNDING, constraint.limits)
        });
        fault.map_or(Ok(()), |cause| Err(Violation { place: format!("constraint `{}`", self.row_name(row)), cause }))
    }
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
