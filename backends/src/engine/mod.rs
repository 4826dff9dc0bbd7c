//! What the methods share: the search tree, the pricing round, the relaxations and their masters.

#[cfg(feature = "mpi")]
pub mod cluster;
pub mod columns;
pub mod convex;
pub mod hull;
pub mod intake;
pub mod ledger;
pub mod pseudocosts;
pub mod relaxation;
pub mod round;
pub mod search;
pub mod separable;
pub mod stabilizer;
pub mod unbounded;
