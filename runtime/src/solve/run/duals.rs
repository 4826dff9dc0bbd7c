//! The duals and the Lagrange multipliers that a solve reports or starts from.

use super::Run;
use crate::{Error, Result, Row, Var};

/// In the user's units, for the minimised objective.
#[derive(Clone, Default)]
pub(super) struct Duals {
    pub by_row: Option<Vec<f64>>,
    pub multipliers: Vec<f64>,
    /// What one unit of each of the backend's multipliers is for the user; empty while all are 1.
    units: Vec<f64>,
}

impl Run {
    /// Takes a dual value for each row of the minimised model: NaN where it is not known.
    pub fn set_duals(&mut self, mut duals: Vec<f64>) {
        if duals.len() != self.model().rows().len() {
            self.duals.by_row = None;
            return;
        }
        for level in self.levels.iter().rev() {
            if let Some(scaling) = &level.scaling {
                level
                    .model
                    .rows()
                    .zip(&mut duals)
                    .for_each(|(row, dual)| *dual *= scaling.row(row) / scaling.objective);
            } else if let Some(postsolve) = &level.postsolve {
                duals = postsolve.original_duals(&duals);
            }
        }
        self.duals.by_row = Some(duals);
    }

    /// Says what the backend's multipliers price: these rows, and then copies of these linking variables.
    #[doc(hidden)]
    pub fn declare_multipliers(&mut self, rows: impl Iterator<Item = Row>, copies: impl Iterator<Item = Var>) {
        if self.scalings().next().is_some() && !self.is_renumbered() {
            let units = rows.map(|row| self.row_factor(row)).chain(copies.map(|copy| self.variable_unit(copy).recip()));
            self.duals.units = units.map(|unit| unit / self.level().total_objective_scale).collect();
        }
    }

    fn multiplier_units(&self) -> impl Iterator<Item = f64> {
        self.duals.units.iter().copied().chain(std::iter::repeat(1.0))
    }

    /// Takes the multipliers behind the root bound. The first belong to these rows, and are a continuous model's duals.
    pub fn set_multipliers(&mut self, rows: &[Row], multipliers: &[f64]) {
        if self.model().is_continuous() {
            let mut duals = vec![f64::NAN; self.model().rows().len()];
            rows.iter().zip(multipliers).for_each(|(row, &dual)| duals[row.index()] = dual);
            self.set_duals(duals);
        }
        // Those of a presolved model would not fit the user's rows.
        if !self.is_renumbered() {
            self.duals.multipliers =
                multipliers.iter().zip(self.multiplier_units()).map(|(value, unit)| value * unit).collect();
        }
    }

    /// The multipliers that the user wants to start from, or zeros.
    ///
    /// # Errors
    /// Unless they are `count` finite numbers.
    pub fn start_multipliers(&self, count: usize) -> Result<Vec<f64>> {
        match &self.options.multipliers {
            None => Ok(vec![0.0; count]),
            Some(given) if given.len() == count && given.iter().all(|multiplier| multiplier.is_finite()) => Ok(given
                .iter()
                .zip(self.multiplier_units())
                .map(|(&value, unit)| self.model().sense().apply(value) / unit)
                .collect()),
            // Another backend may have detected other blocks, or presolved the model.
            Some(given)
                if given.len() != count
                    && self.model().decomposition().is_none()
                    && count != self.model().rows().len() =>
            {
                self.note("the multipliers to start from do not fit the detected blocks, so they are left out");
                Ok(vec![0.0; count])
            }
            Some(given) => Err(Error::Setting(format!(
                "{} multipliers were given to start from, and this model needs {count} finite ones",
                given.len()
            ))),
        }
    }
}
