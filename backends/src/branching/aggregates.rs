//! Branches on the variables that open capacity for many others, and on how many of them are open. Those decisions move
//! the bound far more than single assignments do, so they go first.

use std::sync::Arc;

use blockwise_runtime::Result;

use super::{BranchingRule, Candidate};
use crate::master::dantzig_wolfe::DantzigWolfe;
use crate::node::{Decision, NodeRelaxation, SearchSpace, Subproblem, Visit};
use crate::numerics::tolerance::INTEGRALITY;
use crate::numerics::{IntervalExt, SparseVector, fractionality};
use crate::presolve::capacity::capacity_rows;

/// A switch must force this many variables to zero.
const MIN_SWITCHED: usize = 10;
/// The key of the count's pseudocosts.
const COUNT_KEY: u64 = u64::MAX;

#[derive(Default)]
pub struct Aggregates {
    /// The sum of the switches. They are found when the first node needs them.
    count: Option<Arc<SparseVector>>,
}

impl BranchingRule<DantzigWolfe<'_>> for Aggregates {
    fn name(&self) -> &'static str {
        "aggregates"
    }

    fn has_priority(&self) -> bool {
        true
    }

    fn candidates(
        &mut self,
        master: &mut DantzigWolfe<'_>,
        node: &Subproblem,
        _: &mut Visit<'_>,
    ) -> Result<Vec<Candidate>> {
        let (count, values) = (self.count.get_or_insert_with(|| Arc::new(switches(&node.space))), master.solution());
        let fractional = count
            .iter()
            .map(|(variable, _)| variable)
            .filter(|&variable| fractionality(values[variable]) > INTEGRALITY);
        let on_switch = |variable: usize| {
            Candidate::at(variable as u64, values[variable], |bounds| Decision::Bound { variable, bounds })
        };
        let (mut candidates, open): (Vec<Candidate>, _) = (fractional.map(on_switch).collect(), count.dot(values));
        // An approximate solution may lie just outside of the limits that the node has on the count.
        let open = node.constraints().iter().fold(open, |open, decision| match decision {
            Decision::Row { terms, limits } if terms == count => limits.clip(open),
            _ => open,
        });
        if candidates.len() > 1 && fractionality(open) > INTEGRALITY.sqrt() {
            candidates.push(Candidate::at(COUNT_KEY, open, |limits| Decision::Row { terms: count.clone(), limits }));
        }
        Ok(candidates)
    }
}

fn switches(space: &SearchSpace) -> SparseVector {
    let mut switched = vec![0; space.variables.len()];
    capacity_rows(&space.program).into_iter().for_each(|row| switched[row.switch] += row.loads.len());
    (0..switched.len()).filter(|&variable| switched[variable] >= MIN_SWITCHED).map(|variable| (variable, 1.0)).collect()
}
