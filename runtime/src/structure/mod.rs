//! The block structure of a model.

mod decomposition;
mod scopes;

pub use decomposition::{Block, Decomposition};
pub(crate) use scopes::Scope;
