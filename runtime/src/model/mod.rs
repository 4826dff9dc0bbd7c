//! The immutable model: minimise `c·x + offset` over bounded variables and ranged sparse rows.

mod check;
mod display;
mod names;
mod parts;
mod table;
mod tree;

use std::borrow::Cow;
use std::sync::Arc;

pub use check::Violation;
pub(crate) use display::Number;
pub(crate) use names::Names;
pub use parts::{Constraint, Domain, Interval, Kind, Row, Sense, Var, Variable};
pub(crate) use table::{RowBuffer, Table};
pub(crate) use tree::{Node, Slot, Stage, Tree};

use crate::{Decomposition, Error, Result};

/// An optimisation model, with its decomposition if it has one. It never changes, and is cheap to clone.
///
/// It comes from [`model!`](crate::model), a [`Builder`](crate::Builder) or [`read`](crate::read).
#[derive(Clone)]
pub struct Model {
    table: Arc<Table>,
    tree: Option<Arc<Tree>>,
    decomposition: Option<Arc<Decomposition>>,
}

impl Model {
    pub(crate) fn new(table: Table, tree: Option<Arc<Tree>>) -> Self {
        Self { table: Arc::new(table), tree, decomposition: None }
    }

    /// The name that its file or builder gave it, which may be empty.
    pub fn name(&self) -> &str {
        &self.table.name
    }

    /// Whether the user minimises or maximises. Costs and the offset are always those of a minimisation.
    pub fn sense(&self) -> Sense {
        self.table.sense
    }

    /// The constant of the minimised objective.
    pub fn offset(&self) -> f64 {
        self.table.offset
    }

    /// The handles of all variables, in order.
    pub fn variables(&self) -> impl ExactSizeIterator<Item = Var> + DoubleEndedIterator + Clone + use<> {
        (0..self.tree.as_ref().map_or(self.table.variables.len(), |tree| tree.variable_count())).map(Var::new)
    }

    /// The handles of all constraints, in order.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = Row> + DoubleEndedIterator + Clone + use<> {
        (0..self.tree.as_ref().map_or(self.table.limits.len(), |tree| tree.row_count())).map(Row::new)
    }

    /// The bounds, cost and kind of a variable.
    #[inline]
    pub fn variable(&self, variable: Var) -> Variable {
        match &self.tree {
            Some(tree) => tree.variable(&self.table, variable.index()),
            None => self.table.variables[variable.index()],
        }
    }

    /// The terms and limits of a constraint.
    #[inline]
    pub fn constraint(&self, row: Row) -> Constraint<'_> {
        match &self.tree {
            Some(tree) => tree.constraint(&self.table, row.index()),
            None => {
                let (variables, coefficients) = self.table.row(row.index());
                let limits = self.table.limits[row.index()];
                Constraint { limits, variables: Cow::Borrowed(variables), coefficients: Cow::Borrowed(coefficients) }
            }
        }
    }

    /// The name of a variable, such as `harvest[2].buy[Wheat]`.
    pub fn variable_name(&self, variable: Var) -> String {
        match &self.tree {
            Some(tree) => tree.variable_name(&self.table, variable.index()),
            None => self.table.variable_names.get(variable.index()),
        }
    }

    /// The name of a constraint.
    pub fn row_name(&self, row: Row) -> String {
        match &self.tree {
            Some(tree) => tree.row_name(&self.table, row.index()),
            None => self.table.row_names.get(row.index()),
        }
    }

    /// Whether every variable is continuous.
    pub fn is_continuous(&self) -> bool {
        self.table.variables.iter().all(|variable| variable.kind == Kind::Continuous)
    }

    /// The blocks that were declared, implied by scenarios, or attached.
    pub fn decomposition(&self) -> Option<&Decomposition> {
        self.decomposition.as_deref()
    }

    /// The same model under another decomposition.
    ///
    /// # Errors
    /// If the decomposition was made for a model of another size.
    pub fn with_decomposition(&self, decomposition: Decomposition) -> Result<Self> {
        if decomposition.shape() != (self.rows().len(), self.variables().len()) {
            return Err(Error::model("the decomposition", "it was made for another model"));
        }
        Ok(Self { decomposition: Some(Arc::new(decomposition)), ..self.clone() })
    }

    /// The same model without blocks, so that a backend detects its own.
    pub fn without_decomposition(&self) -> Self {
        Self { decomposition: None, ..self.clone() }
    }

    /// The linear model of the directions in which this one goes on for ever, each entry between −1 and 1.
    ///
    /// A feasible model is unbounded exactly when the optimum of this one is below 0. Handles and the
    /// decomposition carry over.
    pub fn recession(&self) -> Self {
        let direction = |variable: Variable| Variable {
            bounds: variable.range().directions(1.0),
            kind: Kind::Continuous,
            ..variable
        };
        self.derived((Sense::Minimize, 0.0), direction, |limits| limits.directions(f64::INFINITY))
    }

    /// The same model with an objective of 0, in which any feasible point is optimal.
    pub fn without_objective(&self) -> Self {
        self.derived((Sense::Minimize, 0.0), |variable| Variable { cost: 0.0, ..variable }, |limits| limits)
    }

    /// The same model with every variable continuous over its range. Its optimum is a bound on this one's.
    pub fn relaxation(&self) -> Self {
        let relaxed = |variable: Variable| Variable { bounds: variable.range(), kind: Kind::Continuous, ..variable };
        self.derived((self.sense(), self.offset()), relaxed, |limits| limits)
    }

    fn derived(
        &self,
        (sense, offset): (Sense, f64),
        new_variable: impl Fn(Variable) -> Variable,
        new_limits: impl Fn(Interval) -> Interval,
    ) -> Self {
        let variables: Vec<Variable> = self.variables().map(|variable| new_variable(self.variable(variable))).collect();
        let (mut rows, mut limits) = (RowBuffer::default(), Vec::new());
        for constraint in self.rows().map(|row| self.constraint(row)) {
            constraint.terms().for_each(|(variable, coefficient)| rows.push(variable.0, coefficient));
            rows.end_row();
            limits.push(new_limits(constraint.limits));
        }
        let (mut variable_names, mut row_names) = (Names::default(), Names::default());
        let (for_variables, for_rows) = (self.clone(), self.clone());
        variable_names.begin_run(0, move |index| for_variables.variable_name(Var::new(index)));
        row_names.begin_run(0, move |index| for_rows.row_name(Row::new(index)));
        let (name, matrix) = (self.name().to_owned(), rows.into_matrix(variables.len()));
        let table = Table { name, sense, offset, variables, limits, matrix, variable_names, row_names };
        Self { decomposition: self.decomposition.clone(), ..Self::new(table, None) }
    }
}
