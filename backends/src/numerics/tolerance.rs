//! The tolerances of the solvers. Those that decide what a *reported* point and gap are come from the runtime.
//!
//! The absolute ones apply to scaled numbers, which are near 1.

pub use blockwise_runtime::tolerance::{FEASIBILITY, INTEGRALITY};

/// Violation of a bound or a row that an LP solution may have. It lies far enough below [`FEASIBILITY`] to survive
/// unscaling.
pub const PRIMAL: f64 = 1e-9;

/// Reduced cost of the wrong sign that an LP solution may have, relative to a typical small cost.
pub const DUAL: f64 = 1e-9;

/// The smallest pivot. Dividing by a smaller one would lose more than half of the digits.
pub const PIVOT: f64 = 1e-8;

/// An entry of a factor or of a solved vector below this is rounding, and is dropped to keep the vector sparse.
pub const ZERO: f64 = 1e-14;

/// A sum that is below this share of the absolute values of *its own* terms has cancelled, and counts as zero.
pub const CANCELLATION: f64 = 1e-11;

/// The share of the absolute values of its terms that is taken off every bound, for the rounding in those terms.
pub const ROUNDING_MARGIN: f64 = 16.0 * f64::EPSILON;

/// A weight or a multiplier below this counts as unused.
pub const NEGLIGIBLE: f64 = 1e-9;

/// A violation from this size on is taken as real, and not as an effect of the tolerances. It decides when a
/// certificate proves infeasibility.
pub const INFEASIBILITY: f64 = 1e-7;

/// The least violation for which a cut is worth a row, relative to the norm of its coefficients.
pub const CUT_VIOLATION: f64 = 1e-4;

/// The largest ratio between two numbers of one row that solvers with ordinary tolerances handle. An integer variable
/// with a larger coefficient than that is a big M: within [`INTEGRALITY`] of zero, it would still switch the row.
pub const SAFE_RANGE: f64 = 1e6;
