//! Multistage programs by dynamic programming. A node's future cost `V(x) = ρ[min c·y + V'(y)]` is convex in the state `x`
//! that it hands on, and is known only by cuts below it. Those cuts are a policy: they say what to do in any state.
//!
//! Nested Benders decomposition and SDDP both improve them, and differ in the states at which they do.

mod checkpoint;
mod future_cost;
mod graph;
mod node_lp;
mod parts;
mod passes;
mod public;
mod report;
mod simulation;
mod training;

pub use graph::Graph;
pub use public::{Policy, Simulation, StageDecision};
pub use simulation::estimate;
pub use training::Training;
