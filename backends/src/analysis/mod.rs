//! Questions that take several solves: which backend is best, and what a plan or a forecast is worth.

mod compare;
mod paths;
mod planning;
mod solvers;

pub use compare::{Comparison, compare};
pub use paths::{DetectedPaths, detect_paths};
pub use planning::{Evaluation, GapEstimate, Information, evaluate, information, optimality_gap};
pub use solvers::pricing_solvers;
