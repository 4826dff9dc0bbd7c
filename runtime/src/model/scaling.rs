//! A model in other units.

use std::sync::Arc;

use super::{ArgumentTable, Convex, Interval, Model, Names, OBJECTIVE, Row, RowBuffer, Stretch, Table, Tree, Var};

/// Powers of two for the variables, the rows and the objective. Of a model with scenarios, they are those of its
/// [core](Model::core).
#[derive(Clone, Debug, PartialEq)]
pub struct Units {
    /// A variable is its scaled value times this. Integer variables have 1.
    pub variables: Vec<f64>,
    /// A scaled row is the row times this.
    pub rows: Vec<f64>,
    /// The scaled objective is the objective times this.
    pub objective: f64,
}

/// Converts between a model and its scaled form.
#[derive(Clone)]
pub(crate) struct Scaling {
    units: Arc<Units>,
    tree: Option<Arc<Tree>>,
    pub objective: f64,
}

impl Scaling {
    pub fn new(model: &Model, units: Units) -> Self {
        Self { objective: units.objective, units: Arc::new(units), tree: model.tree.clone() }
    }

    pub fn variable(&self, variable: Var) -> f64 {
        let index = self.tree.as_ref().map_or(Some(variable.index()), |tree| tree.core_variable(variable.index()));
        index.and_then(|index| self.units.variables.get(index)).copied().unwrap_or(1.0)
    }

    pub fn row(&self, row: Row) -> f64 {
        let index = self.tree.as_ref().map_or(Some(row.index()), |tree| tree.core_row(row.index()));
        index.and_then(|index| self.units.rows.get(index)).copied().unwrap_or(1.0)
    }
}

fn times(interval: Interval, factor: f64) -> Interval {
    Interval::between(interval.lower * factor, interval.upper * factor)
}

impl Model {
    /// One copy of each stage of a model with scenarios, with the values that they change; or else the model itself.
    #[doc(hidden)]
    pub fn core(&self) -> Self {
        Self::new(self.table.clone())
    }

    pub(crate) fn scaled(&self, units: &Units) -> Self {
        let (table, mut rows) = (&self.table, RowBuffer::default());
        let mut variables = table.variables.clone();
        for (variable, unit) in variables.iter_mut().zip(&units.variables) {
            (variable.bounds, variable.cost) =
                (times(variable.bounds, unit.recip()), variable.cost * unit * units.objective);
        }
        for (row, factor) in units.rows.iter().enumerate() {
            let (indices, values) = table.row(row);
            indices
                .iter()
                .zip(values)
                .for_each(|(&at, value)| rows.push(at, factor * value * units.variables[at as usize]));
            rows.end_row();
        }
        let (variable_names, row_names) = Names::of(&self.core());
        let scaled = Table {
            name: table.name.clone(),
            sense: table.sense,
            offset: table.offset * units.objective,
            limits: table.limits.iter().zip(&units.rows).map(|(&limits, &factor)| times(limits, factor)).collect(),
            matrix: rows.into_matrix(variables.len()),
            convex: scaled_terms(&table.convex, units),
            variables,
            variable_names,
            row_names,
        };
        Self {
            table: Arc::new(scaled),
            tree: self.tree.as_ref().map(|tree| Arc::new(tree.scaled(units))),
            lattice: self.lattice.as_ref().map(|lattice| Arc::new(lattice.scaled(units))),
            ..self.clone()
        }
    }
}

fn scaled_terms(convex: &Convex, units: &Units) -> Convex {
    let mut terms = convex.terms.clone();
    terms.iter_mut().for_each(|term| {
        term.weight *= if term.row == OBJECTIVE { units.objective } else { units.rows[term.row as usize] }
    });
    if units.variables.iter().all(|&unit| unit == 1.0) {
        return Convex { terms, arguments: convex.arguments.clone() };
    }
    // A function that is homogeneous can move the size of its arguments into its weight.
    let (old, mut factors) = (&convex.arguments, vec![1.0; convex.arguments.constants.len()]);
    for term in &mut terms {
        let Some(degree) = term.function.degree() else { continue };
        let sizes = term.arguments.clone().flat_map(|at| old.get(at as usize).terms());
        let size = sizes.map(|(variable, value)| (value * units.variables[variable.index()]).abs()).fold(0.0, f64::max);
        let size = if size > 0.0 { size.log2().round().exp2() } else { 1.0 };
        term.weight *= size.powi(degree);
        term.arguments.clone().for_each(|at| factors[at as usize] = size.recip());
    }
    let mut arguments = ArgumentTable::default();
    for (at, factor) in factors.iter().enumerate() {
        let scaled = |(variable, value): (Var, f64)| {
            arguments.sparse.push(variable.0, factor * value * units.variables[variable.index()])
        };
        old.get(at).sparse().for_each(scaled);
        arguments.end(factor * old.constants[at]);
    }
    let stretch = |&Stretch { argument, first, ref coefficients }: &Stretch| {
        let scaled = coefficients.iter().zip(&units.variables[first as usize..]);
        Stretch {
            argument,
            first,
            coefficients: scaled.map(|(value, unit)| factors[argument as usize] * value * unit).collect(),
        }
    };
    arguments.dense = old.dense.iter().map(stretch).collect();
    Convex { terms, arguments: Arc::new(arguments) }
}
