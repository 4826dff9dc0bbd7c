//! The tolerances that decide what counts as feasible, integral and optimal.

/// By how much a reported point may miss a bound or a row.
pub const FEASIBILITY: f64 = 1e-6;

/// The share of the absolute activity of a row's continuous terms that is put down to rounding, on top of [`FEASIBILITY`].
pub const ROUNDING: f64 = 1e-9;

/// The same for the terms of integer variables. Their values are exact, and a big M must not buy its row any room.
pub const INTEGER_ROUNDING: f64 = 1e-15;

/// How far from a whole number an integer variable may be.
pub const INTEGRALITY: f64 = 1e-6;

/// An objective and a bound this close prove optimality, whatever their size.
pub const ABSOLUTE_GAP: f64 = 1e-6;

/// A bound of this size or more, in a file or a model, is infinite.
pub const INFINITE: f64 = 1e20;

/// It has no effect, since every reported point has exact integers.
#[deprecated(note = "a reported point has exact integers")]
pub const STRICT_INTEGRALITY: f64 = 1e-8;
