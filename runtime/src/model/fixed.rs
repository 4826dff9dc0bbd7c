//! The model in which some variables are fixed.

use super::{Changes, Interval, Kind, Model, Var, Variable};

impl Model {
    /// The same model with these variables fixed at these values, whatever their bounds and kinds allow.
    ///
    /// Handles and the decomposition carry over.
    ///
    /// # Panics
    /// If a variable belongs to a larger model.
    pub fn with_fixed(&self, values: impl IntoIterator<Item = (Var, f64)>) -> Self {
        let fixed = |(variable, value): (Var, f64)| {
            (variable, Variable { bounds: Interval::exactly(value), kind: Kind::Continuous, ..self.variable(variable) })
        };
        self.changed(&Changes { variables: values.into_iter().map(fixed).collect(), ..Changes::default() })
    }
}
