//! What counts as zero, and how a sum becomes a safe bound; and the vectors and matrices that all solvers share.

mod intervals;
mod program;
mod safe_sum;
mod sparse;
pub mod statistics;
pub mod tolerance;
mod vectors;

pub use intervals::{BINARY, IntervalExt, cheapest_end, may_be_unbounded, term_range};
pub use program::Program;
pub use safe_sum::{SafeSum, reduced_cost};
pub use sparse::{IndexedVector, SparseMatrix, SparseVector};
pub use vectors::{
    add_scaled, clipped, dot, fingerprint, fractionality, greater, largest, lesser, median, power_of_two,
};
