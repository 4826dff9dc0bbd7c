//! Block oracles, the search tree and the decomposition methods of blockwise.
//!
//! Depend on the `blockwise` crate, which re-exports this one.
#![deny(unsafe_code)]

mod auto;
mod highs;
mod monolithic;
mod oracle;
mod program;
mod pscg;
mod registry;
mod round;
mod search;
mod unbounded;

pub use auto::Auto;
pub use monolithic::Monolithic;
pub use pscg::{Branching, PenaltyRule, Pscg};
pub use registry::{BACKENDS, Configurable, backend};
