//! Models, decompositions, file formats and the backend interface of blockwise.
//!
//! No solver lives here. Depend on the `blockwise` crate, which re-exports this one beside the backends.
#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod build;
mod checkpoint;
mod error;
mod formats;
mod model;
mod solve;
mod structure;
pub mod tolerance;

#[doc(hidden)]
pub use build::support as __support;
pub use build::{Affine, ArcKey, Arguments, Builder, Family, Key, Network, Paths, Terms, Vars};
pub use error::{Error, Result, Warning};
pub use formats::{
    Loaded, SolutionFile, check_writable, read, read_decomposition, read_plan, read_sample, write, write_decomposition,
    write_whole,
};
#[doc(hidden)]
pub use model::dot as __dot;
pub use model::{
    Argument, Constraint, ConvexTerm, Domain, Function, Interval, Kind, Model, Risk, Row, Sample, Sense, Var, Variable,
    Violation,
};
pub use solve::{
    Backend, Cancel, Estimate, Event, Limits, Log, Observer, Options, Phase, Progress, Ranks, Run, Setting,
    SettingValue, Settings, Solution, Statistic, Status, Team, Timer,
};
pub use structure::{Block, BlockTree, Candidate, Decomposition, Detection, IdenticalBlocks, Scope, detect};

/// What the built-in backends need beyond the public API. It may change in any release.
#[doc(hidden)]
pub mod __internal {
    pub mod checkpoint {
        pub use crate::checkpoint::{Column, Cut, Decision, Node, PolicyNode, Search, Start, Subject, version1};
    }
    pub use crate::model::{Changes, Lattice, LatticeStage, Outcomes, Slot, Stage, Tree, TreeStage, Units};
    pub use crate::solve::{BusyThreads, PolicyResult, Postsolve, Recorder, Reformulation, RivalState, SavedSearch};
}
