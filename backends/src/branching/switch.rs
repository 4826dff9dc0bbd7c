//! The last resort for a node whose relaxation fails or stalls: branches on a binary variable with a big M.
//!
//! While such a variable is free, the blocks have points as far out as M, and double precision cannot mix those with the
//! others. In the children it is fixed, and the M is gone.

use blockwise_runtime::{Interval, Model, Var};

use super::Candidate;
use crate::node::{Decision, Subproblem};
use crate::numerics::IntervalExt;
use crate::presolve::big_m;

#[derive(Default)]
pub struct Switches {
    /// Found when the first node needs them.
    variables: Option<Vec<Var>>,
}

impl Switches {
    pub fn candidate(&mut self, node: &Subproblem, model: &Model) -> Option<Candidate> {
        let switches = self.variables.get_or_insert_with(|| big_m::switches(model));
        let mut positions = switches.iter().filter_map(|&switch| node.space.position(switch));
        let variable = positions.find(|&at| node.space.copies[at] == 1 && !node.bounds()[at].is_fixed())?;
        let bounds = node.bounds()[variable];
        let children =
            [bounds.lower, bounds.upper].map(|value| Decision::Bound { variable, bounds: Interval::exactly(value) });
        Some(Candidate { key: variable as u64, children, distances: [0.0; 2], first: 1 })
    }
}
