#![doc = include_str!("../README.md")]

pub use blockwise_backends::*;
pub use blockwise_runtime::{
    Affine, ArcKey, Argument, Arguments, Backend, Block, BlockTree, Builder, Cancel, Candidate, Constraint, ConvexTerm,
    Decomposition, Detection, Domain, Error, Estimate, Event, Family, Function, Interval, Key, Kind, Loaded, Log,
    Model, Network, Observer, Options, Paths, Phase, Progress, Result, Risk, Row, Sample, Scope, Sense, Setting,
    Settings, Solution, SolutionFile, Statistic, Status, Terms, Var, Variable, Vars, Violation, Warning, detect, model,
    read, read_decomposition, read_plan, read_sample, write, write_decomposition,
};

/// What most programs need: `use blockwise::prelude::*`.
pub mod prelude {
    pub use blockwise_backends::{Auto, Benders, Bundle, ColumnGeneration, Monolithic, MvLagrangian, Pscg, Sddp};
    pub use blockwise_runtime::{Backend, Family, Log, Model, Options, Risk, Solution, Status, Var, Vars, model};
}

#[cfg(doctest)]
#[doc = include_str!("../docs/extending.md")]
struct Extending;

#[cfg(doctest)]
#[doc = include_str!("../docs/language.md")]
struct Language;

#[cfg(doctest)]
#[doc = include_str!("../docs/stages.md")]
struct Stages;

#[cfg(doctest)]
#[doc = include_str!("../docs/routing.md")]
struct Routing;
