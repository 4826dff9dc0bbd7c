//! Solves the LP relaxation, once. Its value is a bound, and the dives and the pump start from its basis.

use std::sync::Arc;

use super::{CompactHeuristic, Context};
use crate::lp::{Outcome, Stop, WarmLp};
use crate::numerics::Program;
use crate::presolve::big_m;

/// The expected work of an LP: for each of its rows, and for each nonzero.
const WORK_PER_ROW: u64 = 80_000;
const WORK_PER_NONZERO: u64 = 1000;

pub fn expected_work(program: &Program) -> u64 {
    WORK_PER_ROW * program.limits.len() as u64 + WORK_PER_NONZERO * program.nonzeros() as u64
}

pub struct SolvedLp {
    pub lp: WarmLp,
    pub bound: f64,
    pub values: Arc<[f64]>,
    pub reduced_costs: Vec<f64>,
}

pub struct CompactLp;

impl CompactHeuristic for CompactLp {
    fn name(&self) -> &'static str {
        "LP rounding"
    }

    fn weight(&self, context: &Context) -> f64 {
        f64::from(!context.has_tried_lp)
    }

    fn delay(&self, context: &Context) -> u64 {
        // It is less urgent where the master gives a relaxed solution.
        expected_work(&context.program) / if context.master_solution.is_some() { 2 } else { 32 }
    }

    fn run(&mut self, context: &mut Context) {
        context.has_tried_lp = true;
        let mut lp = WarmLp::new(&big_m::split(&context.program).0);
        let outcome = lp.solve(Stop::at(&context.limits));
        // The work of a cold start in HiGHS is not counted by the LP.
        context.spend(lp.work() + expected_work(&context.program) / 4);
        if outcome == Outcome::Optimal {
            let (proof, values) = (lp.proven_bound(&context.limits), lp.values());
            context.offer(&values);
            context.lp =
                Some(SolvedLp { lp, bound: proof.bound, values: values.into(), reduced_costs: proof.reduced_costs });
        }
    }
}
