//! HiGHS, Clarabel and a simplex method for small masters, and the forms in which they are given a program.

#[cfg(test)]
mod assumptions;
pub mod clarabel;
pub mod columns;
pub mod conic;
pub mod highs;
pub mod lp;
pub mod program;
