//! Reformulations of a whole model or of one block that keep an optimum, and bound propagation.

pub mod activity;
pub mod big_m;
pub mod block;
pub mod integrality;
pub mod penalties;
pub mod propagation;
pub mod ranges;
pub mod scaling;
