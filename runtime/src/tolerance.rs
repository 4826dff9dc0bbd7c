//! The tolerances that decide what counts as feasible, integral and optimal.

/// By how much a reported point may miss a bound or a row.
pub const FEASIBILITY: f64 = 1e-6;

/// The share of a row's absolute activity that is put down to rounding, on top of [`FEASIBILITY`].
pub const ROUNDING: f64 = 1e-9;

/// How far from a whole number an integer variable may be.
pub const INTEGRALITY: f64 = 1e-6;

/// An objective and a bound this close prove optimality, whatever their size.
pub const ABSOLUTE_GAP: f64 = 1e-6;

/// A bound of this size or more, in a file or a model, is infinite.
pub const INFINITE: f64 = 1e20;

/// How far from whole an integer variable may be in a point that rounding would make infeasible.
pub const STRICT_INTEGRALITY: f64 = 1e-8;
