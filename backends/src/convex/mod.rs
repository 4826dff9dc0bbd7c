//! Convex programs: the QP over a convex hull, the proximal and level steps, and conic programs through Clarabel.

#[cfg(test)]
mod assumptions;
pub mod clarabel;
pub mod conic;
pub mod hull;
