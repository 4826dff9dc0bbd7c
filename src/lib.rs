#![doc = include_str!("../README.md")]

pub use blockwise_backends::*;
pub use blockwise_runtime::*;

/// What most programs need: `use blockwise::prelude::*`.
pub mod prelude {
    pub use blockwise_backends::{Auto, Benders, Bundle, ColumnGeneration, Monolithic, MvLagrangian, Pscg};
    pub use blockwise_runtime::{Family, Log, Model, Options, Solution, Status, Var, Vars, model};
}
