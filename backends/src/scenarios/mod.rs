//! One program for many scenarios: the numbers in which they differ, one LP that they share, and two ways to solve fewer.

mod bunching;
mod partition;
mod stage_lp;
mod stage_program;

pub use bunching::KnownBases;
pub use partition::{Cell, Refinement};
pub use stage_lp::{Response, StageLp, Tangent};
pub use stage_program::StageProgram;
