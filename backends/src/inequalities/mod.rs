//! Valid inequalities for a compact program.

use crate::numerics::SparseVector;

/// `terms · x ≤ limit`.
#[derive(Clone, Debug, PartialEq)]
pub struct Inequality {
    pub terms: SparseVector,
    pub limit: f64,
}
