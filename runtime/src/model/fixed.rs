//! The model in which some variables are fixed.

use std::sync::Arc;

use super::{Interval, Kind, Model, Var, Variable};

impl Model {
    /// The same model with these variables fixed at these values, whatever their bounds and kinds allow.
    ///
    /// Handles and the decomposition carry over.
    ///
    /// # Panics
    /// If a variable belongs to a larger model.
    pub fn with_fixed(&self, values: impl IntoIterator<Item = (Var, f64)>) -> Self {
        // The relaxation is a copy with every scenario written out, and differs only in its variables.
        let mut fixed = self.relaxation();
        let table = Arc::get_mut(&mut fixed.table).expect("a new table is not shared");
        table.variables = self.variables().map(|variable| self.variable(variable)).collect();
        for (variable, value) in values {
            let variable = &mut table.variables[variable.index()];
            *variable = Variable { bounds: Interval::exactly(value), kind: Kind::Continuous, ..*variable };
        }
        fixed
    }
}
