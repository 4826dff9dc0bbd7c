//! Reformulations of a whole model or of one block that keep an optimum, and bound propagation.

pub mod activity;
pub mod big_m;
pub mod block;
pub mod capacity;
pub mod integrality;
pub mod ordering_rows;
pub mod penalties;
pub mod propagation;
pub mod ranges;
pub mod reductions;
pub mod scaling;
#[cfg(test)]
mod tests;

use blockwise_runtime::__internal::Reformulation;
use blockwise_runtime::Model;

/// The presolvers of a whole model, in the order in which they run.
pub const PRESOLVERS: &[&dyn Presolver] = &[&scaling::Scaling, &big_m::Tightening];

pub trait Presolver {
    fn name(&self) -> &'static str;

    /// A model with the same optimum, or `None` if it changes nothing. With `keeps_all_points`, no feasible point may be lost.
    fn presolve(&self, model: &Model, keeps_all_points: bool) -> Option<Presolved>;
}

pub struct Presolved {
    /// The run undoes it for each point, and checks that against the user's model.
    pub reformulation: Reformulation,
    /// How many rows, variables or objectives have changed.
    pub changes: usize,
}
