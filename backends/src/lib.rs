//! Block oracles, the search tree and the decomposition methods of blockwise.
//!
//! Depend on the `blockwise` crate, which re-exports this one.
#![deny(unsafe_code)]
#![warn(missing_docs)]

mod analysis;
mod branching;
pub mod conformance;
mod convex;
mod cuts;
mod heuristics;
mod html;
mod inequalities;
mod lp;
mod master;
mod methods;
mod mip;
mod node;
mod numerics;
mod parallel;
mod paths;
mod policy;
mod presolve;
mod pricing;
mod primal;
mod scenarios;
pub mod toolkit;
mod tree;

pub use analysis::{
    Comparison, DetectedPaths, Evaluation, GapEstimate, Information, compare, detect_paths, evaluate, information,
    optimality_gap, pricing_solvers,
};
pub use master::conic::{PricingRule, Restriction};
pub use master::dantzig_wolfe::{Priced, Pricing};
pub use master::stabilizer::{LevelRule, Stabilization};
pub use methods::{
    Auto, BACKENDS, Benders, Branching, Bundle, ColumnGeneration, Configurable, Monolithic, MvLagrangian, PenaltyRule,
    ProductFamily, Pscg, Sddp, backend,
};
#[cfg(feature = "mpi")]
pub use mpi;
#[cfg(feature = "mpi")]
pub use parallel::mpi::Mpi;
pub use policy::{Policy, Simulation, StageDecision};
