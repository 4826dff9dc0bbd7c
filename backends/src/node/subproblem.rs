//! The part of the feasible set that some decisions leave.

use std::sync::Arc;

use blockwise_runtime::Interval;

use super::{Decision, SearchSpace};
use crate::numerics::tolerance::INTEGRALITY;
use crate::presolve::propagation::{Domain, Propagator};

/// A state to come back to.
#[derive(Clone, Copy)]
pub struct Mark {
    bounds: usize,
    constraints: usize,
}

pub struct Subproblem {
    pub space: Arc<SearchSpace>,
    domain: Domain,
    /// The decisions that are not bounds.
    constraints: Vec<Decision>,
    /// Built when the first decision is propagated, so that a solve without branching pays nothing.
    propagator: Option<Propagator>,
}

impl Subproblem {
    pub const ROOT: Mark = Mark { bounds: 0, constraints: 0 };

    pub fn new(space: Arc<SearchSpace>) -> Self {
        Self { domain: Domain::new(space.program.bounds.clone()), constraints: Vec::new(), propagator: None, space }
    }

    pub fn bounds(&self) -> &[Interval] {
        self.domain.bounds()
    }

    pub fn constraints(&self) -> &[Decision] {
        &self.constraints
    }

    pub fn mark(&self) -> Mark {
        Mark { bounds: self.domain.mark(), constraints: self.constraints.len() }
    }

    pub fn backtrack(&mut self, mark: Mark) {
        self.domain.backtrack(mark.bounds, |_, _| ());
        self.constraints.truncate(mark.constraints);
    }

    /// False if that leaves a variable no value.
    pub fn decide(&mut self, decision: &Decision) -> bool {
        match decision {
            Decision::Bound { variable, bounds } => self.domain.narrow(*variable, *bounds),
            other => {
                self.constraints.push(other.clone());
                true
            }
        }
    }

    pub fn narrow(&mut self, variable: usize, bounds: Interval) -> bool {
        self.domain.narrow(variable, bounds)
    }

    /// Propagates the bounds that have changed since a mark. False if no point is left.
    pub fn propagate(&mut self, since: Mark) -> bool {
        if self.domain.mark() == since.bounds {
            return true;
        }
        let propagator = self.propagator.get_or_insert_with(|| Propagator::new(self.space.program.clone()));
        propagator.propagate(&mut self.domain, since.bounds)
    }

    /// The bounds that have changed since a mark, as decisions.
    pub fn bounds_since(&self, mark: Mark) -> Vec<Decision> {
        let mut variables: Vec<usize> = self.domain.changed_since(mark.bounds).collect();
        variables.sort_unstable();
        variables.dedup();
        variables.into_iter().map(|variable| Decision::Bound { variable, bounds: self.bounds()[variable] }).collect()
    }

    /// Whether the bounds that integer variables have gained since a mark exclude these values.
    pub fn has_cut_off(&self, values: &[f64], since: Mark) -> bool {
        let mut integers =
            self.domain.changed_since(since.bounds).filter(|&at| self.space.program.kinds[at].is_integer());
        integers.any(|variable| self.bounds()[variable].distance(values[variable]) > INTEGRALITY)
    }

    pub fn work(&self) -> u64 {
        self.propagator.as_ref().map_or(0, |propagator| 4 * propagator.work)
    }
}
