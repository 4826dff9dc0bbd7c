//! The last resort for a node that stays open although its solution is integral within the tolerance.
//!
//! Behind a big M, a value of 1e-9 opens a row, and the rounded solution is infeasible or dearer. Fixing that variable
//! takes the M out of the row.

use blockwise_runtime::{Interval, Result};

use super::{BranchingRule, Candidate};
use crate::mip::rounded;
use crate::node::{Decision, NodeRelaxation, Subproblem, Visit};
use crate::numerics::IntervalExt;

pub struct AlmostIntegral;

impl<R: NodeRelaxation> BranchingRule<R> for AlmostIntegral {
    fn name(&self) -> &'static str {
        "almost integral"
    }

    fn candidates(&mut self, relaxation: &mut R, node: &Subproblem, _: &mut Visit<'_>) -> Result<Vec<Candidate>> {
        let (program, values) = (&node.space.program, relaxation.solution());
        let can_branch = |variable: usize| node.space.copies[variable] == 1 && !node.bounds()[variable].is_fixed();
        let candidate = |variable: usize| {
            let bounds = node.bounds()[variable];
            let below = values[variable].floor().clamp(bounds.lower, bounds.upper - 1.0);
            let children = [Interval::at_most(below), Interval::at_least(below + 1.0)]
                .map(|bounds| Decision::Bound { variable, bounds });
            Candidate { key: variable as u64, children, distances: [0.0; 2], first: 1 }
        };
        let culprit = program.culprit(&rounded(program, &program.bounds, values), values, can_branch);
        Ok(culprit.map(candidate).into_iter().collect())
    }

    fn is_fallback(&self) -> bool {
        true
    }
}
