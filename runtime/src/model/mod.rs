//! The immutable model: minimise `c·x + offset` over bounded variables and ranged sparse rows, with convex terms in either.

mod check;
mod convex;
mod derived;
mod display;
mod fixed;
mod lattice;
mod names;
mod outcomes;
mod parts;
mod quadratic;
mod risk;
mod scaling;
mod scenarios;
mod table;
mod tree;

use std::borrow::Cow;
use std::sync::Arc;

pub use check::Violation;
pub use convex::{Argument, ConvexTerm, Function};
pub(crate) use convex::{ArgumentTable, Convex, OBJECTIVE, StoredTerm, Stretch, sign_under};
pub use derived::Changes;
pub(crate) use display::Number;
pub use lattice::{Lattice, LatticeStage};
pub(crate) use names::Names;
pub(crate) use outcomes::{MAX_LISTED_SIZE, scenario_count};
pub use outcomes::{Outcomes, Slot, Stage};
pub(crate) use parts::SHIFT_ACCURACY;
pub use parts::{Constraint, Domain, Interval, Kind, Row, Sense, Var, Variable};
pub(crate) use quadratic::{Cone, NotACone, Polynomial, Product, SumOfSquares};
pub use risk::Risk;
pub(crate) use risk::{OuterCost, PROBABILITY_TOLERANCE};
pub(crate) use scaling::Scaling;
pub use scaling::Units;
use scenarios::Blocks;
pub use table::dot;
pub(crate) use table::{RowBuffer, Table};
pub(crate) use tree::Order;
pub use tree::{Sample, Tree, TreeStage};

use crate::{Decomposition, Error, Result};

/// An optimisation model, with its decomposition if it has one. It never changes, and is cheap to clone.
///
/// It comes from [`model!`](crate::model), a [`Builder`](crate::Builder) or [`read`](crate::read).
#[derive(Clone)]
pub struct Model {
    table: Arc<Table>,
    tree: Option<Arc<Tree>>,
    lattice: Option<Arc<Lattice>>,
    is_listed: bool,
    blocks: Option<Arc<Blocks>>,
}

impl Model {
    pub(crate) fn new(table: impl Into<Arc<Table>>) -> Self {
        Self { table: table.into(), tree: None, lattice: None, is_listed: true, blocks: None }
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

    /// The linear terms and the limits of a constraint.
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
        self.blocks.as_ref()?.get()
    }

    /// The same model under another decomposition.
    ///
    /// # Errors
    /// If the decomposition was made for a model of another size, or this one is not [listed](Self::is_listed).
    pub fn with_decomposition(&self, decomposition: Decomposition) -> Result<Self> {
        if decomposition.shape() != (self.rows().len(), self.variables().len()) {
            return Err(Error::model("the decomposition", "it was made for another model"));
        }
        self.require_listed()?;
        Ok(Self { blocks: Some(Arc::new(Blocks::Given(decomposition))), ..self.clone() })
    }

    /// The same model without blocks, so that a backend detects its own.
    pub fn without_decomposition(&self) -> Self {
        Self { blocks: None, ..self.clone() }
    }
}
