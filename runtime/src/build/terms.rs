//! The linear expression that a constraint or an objective is being written into.

use crate::Var;
use crate::model::RowBuffer;

/// A sum of terms, appended straight to the model's one buffer. A variable may be added more than once.
#[derive(Default)]
pub struct Terms {
    pub(super) rows: RowBuffer,
    pub(super) constant: f64,
}

impl Terms {
    /// Adds `coefficient * variable`.
    #[inline]
    pub fn add(&mut self, coefficient: f64, variable: Var) -> &mut Self {
        self.rows.push(variable.0, coefficient);
        self
    }

    /// Adds a constant.
    #[inline]
    pub fn add_constant(&mut self, constant: f64) -> &mut Self {
        self.constant += constant;
        self
    }
}
