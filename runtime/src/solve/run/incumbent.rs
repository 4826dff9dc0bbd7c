//! The best point, and the check that each point must pass.

use super::Run;
use crate::tolerance::{FEASIBILITY, INTEGRALITY, ROUNDING};
use crate::{Model, Var, Violation};

/// A value this near its cheapest bound is rounding noise. Behind a penalty, that would still cost something.
const NOISE: f64 = 1e-3 * FEASIBILITY;

/// The integer or the bound that a value lies within the tolerance of, or else the value.
#[inline]
pub(super) fn snapped(model: &Model, variable: Var, value: f64, snaps_to_bounds: bool) -> f64 {
    let variable = model.variable(variable);
    if variable.kind.is_integer() {
        return if (value.round() - value).abs() <= INTEGRALITY { value.round() + 0.0 } else { value };
    }
    let range = variable.range();
    let cheapest = if variable.cost > 0.0 { range.lower } else { range.upper };
    if snaps_to_bounds && (value - cheapest).abs() <= NOISE && (variable.cost * (value - cheapest)).abs() > NOISE {
        cheapest
    } else if snaps_to_bounds && range.distance(value) <= FEASIBILITY {
        value.max(range.lower).min(range.upper) + 0.0
    } else {
        value
    }
}

/// The point with exact integers, and its minimised objective. Behind a big M, a value that is almost integral would
/// buy what an integral one does not.
fn checked(model: &Model, values: &[f64]) -> Result<(Vec<f64>, f64), Violation> {
    let attempt = |snaps_to_bounds: bool| {
        let mut point = values.to_vec();
        model
            .variables()
            .zip(&mut point)
            .for_each(|(variable, value)| *value = snapped(model, variable, *value, snaps_to_bounds));
        model.check(&point).map(|objective| (point, model.sense().apply(objective)))
    };
    attempt(true).or_else(|violation| {
        // Moving a value onto its bound can break a row. It may stay just outside, if that buys nothing.
        let outside =
            || model.variables().zip(values).map(|(at, &value)| (at, model.variable(at).range().distance(value)));
        if model
            .variables()
            .zip(values)
            .all(|(at, &value)| snapped(model, at, value, true) == snapped(model, at, value, false))
        {
            return Err(violation);
        }
        let gain: f64 = outside().map(|(variable, distance)| model.variable(variable).cost.abs() * distance).sum();
        attempt(false).ok().filter(|(_, objective)| gain <= ROUNDING * objective.abs().max(1.0)).ok_or(violation)
    })
}

impl Run {
    /// The objective of the best checked point, or infinity.
    pub fn incumbent(&self) -> f64 {
        self.level().incumbent
    }

    /// The best checked point.
    pub fn point(&self) -> Option<&[f64]> {
        self.level().point.as_deref()
    }

    /// The bound from which a part of the search holds nothing that is better by more than the gap.
    pub fn cutoff(&self) -> f64 {
        // A hair inside the gap, so that rounding cannot put the reported gap outside it.
        if self.point().is_some() {
            self.incumbent() - 0.999_999 * self.allowed_gap(self.incumbent())
        } else {
            f64::INFINITY
        }
    }

    /// Checks a point against the model, keeps it if it is the best so far, and returns its objective.
    ///
    /// Its integer variables are rounded first.
    ///
    /// # Errors
    /// What the point breaks. The run is unchanged then.
    pub fn offer(&mut self, values: &[f64]) -> Result<f64, Violation> {
        self.offer_in(self.levels.len() - 1, values)
    }

    /// Takes a point of the model at some level, and of those before it.
    pub(super) fn offer_in(&mut self, last: usize, values: &[f64]) -> Result<f64, Violation> {
        let (point, objective) = checked(&self.levels[last].model, values)?;
        if objective >= self.levels[last].incumbent {
            return Ok(objective);
        }
        let mut found = vec![(point, objective)];
        for pair in self.levels[..=last].windows(2).rev() {
            let (later, _) = &found[found.len() - 1];
            found.push(checked(&pair[0].model, &pair[1].earlier_point(later))?);
        }
        for (level, (point, objective)) in self.levels[..=last].iter_mut().rev().zip(found) {
            if objective < level.incumbent {
                (level.incumbent, level.point, level.is_spread) = (objective, Some(point), false);
            }
        }
        self.record();
        Ok(objective)
    }
}
