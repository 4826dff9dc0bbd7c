//! Block oracles, the search tree and the decomposition methods of blockwise.
//!
//! Depend on the `blockwise` crate, which re-exports this one.
#![deny(unsafe_code)]
#![warn(missing_docs)]

mod analysis;
pub mod conformance;
mod engine;
mod methods;
mod oracle;
mod solvers;
pub mod toolkit;

pub use analysis::{Comparison, Evaluation, Information, compare, evaluate, information};
#[cfg(feature = "mpi")]
pub use engine::cluster::Mpi;
pub use engine::convex::{PricingRule, Restriction};
pub use engine::relaxation::{Priced, Pricing};
pub use engine::stabilizer::{LevelRule, Stabilization};
pub use methods::{
    Auto, BACKENDS, Benders, Branching, Bundle, ColumnGeneration, Configurable, Monolithic, MvLagrangian, PenaltyRule,
    ProductFamily, Pscg, backend,
};
#[cfg(feature = "mpi")]
pub use mpi;

use engine::intake::{blocks_of, refuse_convex, refuse_semi};
