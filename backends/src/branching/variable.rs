//! Branches on an integer variable with a fractional value. For merged blocks, that is its sum over them.

use std::sync::Arc;

use blockwise_runtime::Result;

use super::{BranchingRule, Candidate};
use crate::node::{Decision, NodeRelaxation, Subproblem, Visit};
use crate::numerics::tolerance::INTEGRALITY;
use crate::numerics::{IntervalExt, fractionality};

pub struct Variable;

impl<R: NodeRelaxation> BranchingRule<R> for Variable {
    fn name(&self) -> &'static str {
        "variable"
    }

    fn candidates(&mut self, relaxation: &mut R, node: &Subproblem, _: &mut Visit<'_>) -> Result<Vec<Candidate>> {
        let values = node
            .space
            .integers
            .iter()
            .map(|&variable| (variable, node.bounds()[variable].clip(relaxation.solution()[variable])));
        let candidate = |(variable, value): (usize, f64)| {
            Candidate::at(variable as u64, value, |half| match node.space.copies[variable] {
                1 => Decision::Bound { variable, bounds: half },
                _ => Decision::Row { terms: Arc::new([(variable, 1.0)].into_iter().collect()), limits: half },
            })
        };
        Ok(values.filter(|&(_, value)| fractionality(value) > INTEGRALITY).map(candidate).collect())
    }
}
