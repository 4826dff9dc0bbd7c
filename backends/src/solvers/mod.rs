//! HiGHS and Clarabel, and the forms in which they are given a program.

#[cfg(test)]
mod assumptions;
pub mod clarabel;
pub mod conic;
pub mod highs;
pub mod lp;
pub mod program;
