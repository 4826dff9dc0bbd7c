//! One step of branching, as data, and the variables that it is stated on.

use std::sync::Arc;

use blockwise_runtime::{Interval, Var};

use crate::numerics::{Program, SparseVector};
pub use crate::pricing::Pair;

/// Variables go by their positions in the [`SearchSpace`].
#[derive(Clone, Debug, PartialEq)]
pub enum Decision {
    Bound {
        variable: usize,
        bounds: Interval,
    },
    Row {
        terms: Arc<SparseVector>,
        limits: Interval,
    },
    /// It holds in each of some merged blocks (Ryan and Foster, 1981).
    Pair(Pair),
    /// How many of some merged blocks have their variables within these bounds (Vanderbeck, 2011).
    Count {
        bounds: Arc<[(usize, Interval)]>,
        limits: Interval,
    },
}

/// The variables that a search branches on, with rows that they must meet.
///
/// For Benders and PSCG these are the first stage. For a Dantzig-Wolfe master they are all variables of the model, but
/// of merged blocks there is only one set, which stands for their sum.
pub struct SearchSpace {
    /// In ascending order.
    pub variables: Vec<Var>,
    pub program: Arc<Program>,
    /// Over how many merged blocks each variable is summed.
    pub copies: Vec<u32>,
    pub integers: Vec<usize>,
}

impl SearchSpace {
    /// Without merged blocks.
    pub fn new(variables: Vec<Var>, program: Program) -> Self {
        Self {
            copies: vec![1; variables.len()],
            integers: program.integers().collect(),
            variables,
            program: Arc::new(program),
        }
    }

    pub fn position(&self, variable: Var) -> Option<usize> {
        match self.variables.get(variable.index()) {
            Some(&same) if same == variable => Some(variable.index()),
            _ => self.variables.binary_search(&variable).ok(),
        }
    }
}
