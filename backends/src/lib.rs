//! Block oracles, the search tree and the decomposition methods of blockwise.
//!
//! Depend on the `blockwise` crate, which re-exports this one.
#![deny(unsafe_code)]
#![warn(missing_docs)]

#[cfg(test)]
mod assumptions;
mod auto;
mod benders;
mod bundle;
mod clarabel;
#[cfg(feature = "mpi")]
mod cluster;
mod colgen;
mod compare;
pub mod conformance;
mod conic;
mod convex;
mod highs;
mod hull;
mod intake;
mod lp;
mod monolithic;
mod mv;
mod oracle;
mod planning;
mod program;
mod pscg;
mod pseudocosts;
mod registry;
mod relaxation;
mod round;
mod search;
mod separable;
mod stabilizer;
pub mod toolkit;
mod unbounded;

pub use auto::Auto;
pub use benders::Benders;
pub use bundle::Bundle;
#[cfg(feature = "mpi")]
pub use cluster::Mpi;
pub use colgen::ColumnGeneration;
pub use compare::{Comparison, compare};
pub use convex::{PricingRule, Restriction};
pub use monolithic::Monolithic;
#[cfg(feature = "mpi")]
pub use mpi;
pub use mv::{MvLagrangian, ProductFamily};
pub use planning::{Evaluation, Information, evaluate, information};
pub use pscg::{Branching, PenaltyRule, Pscg};
pub use registry::{BACKENDS, Configurable, backend};
pub use relaxation::{Priced, Pricing};
pub use stabilizer::{LevelRule, Stabilization};

use intake::{blocks_of, refuse_convex, refuse_semi};
