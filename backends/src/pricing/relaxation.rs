//! A block's linear relaxation, kept warm, with the slopes of its value in the variables that are fixed.

use blockwise_runtime::{Error, Result};

use super::Query;
use crate::lp::{Outcome, Stop, WarmLp};
use crate::numerics::{IntervalExt, Program};

/// What a block's linear relaxation proves.
///
/// There is a slope for each variable. If variables that the query has fixed move by `δ`, then `bound + slopes·δ` is
/// still a bound, and the block is still infeasible while `excess + slopes·δ > 0`.
#[derive(Debug)]
#[non_exhaustive]
pub enum Relaxation {
    /// It has an optimum.
    #[non_exhaustive]
    Solved {
        /// No point costs less.
        bound: f64,
        /// The reduced costs.
        slopes: Vec<f64>,
        /// An optimal point.
        point: Vec<f64>,
    },
    /// It has no point.
    #[non_exhaustive]
    Infeasible {
        /// By how much the rows miss in all, at least.
        excess: f64,
        /// The slopes of the excess.
        slopes: Vec<f64>,
    },
    /// It is unbounded wherever it is feasible.
    Unbounded,
    /// A limit was reached.
    Stopped,
}

#[derive(Default)]
pub struct BlockLp {
    lp: Option<Box<WarmLp>>,
}

impl BlockLp {
    pub fn work(&self) -> u64 {
        self.lp.as_ref().map_or(0, |lp| lp.work())
    }

    /// Blocks with the same coefficients share them.
    pub fn start_like(&mut self, program: &Program, other: &Self, other_program: &Program) {
        let Some(known) = &other.lp else { return };
        if program.has_same_terms(other_program) {
            let lp = self.lp.insert(known.clone());
            program.limits.iter().enumerate().for_each(|(row, &limits)| lp.set_limits(row, limits));
        } else if (program.costs.len(), program.limits.len()) == (known.columns(), known.rows()) {
            self.lp.get_or_insert_with(|| WarmLp::new(program).into()).set_basis(&known.basis());
        }
    }

    pub fn solve(&mut self, program: &Program, query: &Query<'_>) -> Result<Relaxation> {
        if query.bounds.iter().any(|bounds| bounds.is_empty()) {
            return Ok(Relaxation::Infeasible { excess: 1.0, slopes: vec![0.0; query.costs.len()] });
        }
        let lp = self.lp.get_or_insert_with(|| WarmLp::new(program).into());
        for (variable, (&cost, &bounds)) in query.costs.iter().zip(query.bounds).enumerate() {
            lp.set_cost(variable, cost);
            lp.set_bounds(variable, bounds);
        }
        match lp.solve(Stop::at(query.limits)) {
            Outcome::Optimal => {
                let proof = lp.proven_bound(query.limits);
                let point =
                    query.bounds.iter().enumerate().map(|(variable, bounds)| bounds.clip(lp.value(variable))).collect();
                Ok(Relaxation::Solved { bound: proof.bound, slopes: proof.reduced_costs, point })
            }
            Outcome::Infeasible => {
                let proof = lp.infeasibility_proof();
                Ok(Relaxation::Infeasible { excess: proof.bound, slopes: proof.reduced_costs })
            }
            Outcome::Unbounded => Ok(Relaxation::Unbounded),
            Outcome::Stopped => Ok(Relaxation::Stopped),
            _ => Err(Error::Solver("a block's relaxation could not be solved accurately".into())),
        }
    }
}
