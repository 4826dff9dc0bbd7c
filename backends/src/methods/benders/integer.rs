//! One scenario with its integer variables, which is solved where its relaxation cuts nothing off.

use blockwise_runtime::{Interval, Limits, Result};

use crate::numerics::{Program, dot};
use crate::presolve::integrality::{common_step, costs_are_on_integers};
use crate::pricing::{Context, Found, Oracle, Query};

/// The share of a cost step by which errors may have lifted a bound that is rounded up to the next step.
const STEP_TOLERANCE: f64 = 0.005;
/// Beyond this many steps the errors may be larger than that, and the bound is not rounded.
const MAX_ROUNDED_STEPS: f64 = 1e6;

pub struct IntegerScenario {
    oracle: Oracle,
    /// The scenario's own variables that are left in the oracle's program. The others are always 0.
    kept: Vec<usize>,
    /// What its cost is a multiple of, or 0.
    step: f64,
}

/// How well a scenario must be solved.
#[derive(Clone, Copy)]
pub struct Accuracy {
    /// It may stop once it is known to cost this much more than its relaxation.
    pub room: f64,
    /// By how much it may miss its optimum.
    pub slack: f64,
}

impl IntegerScenario {
    /// The program has `own` variables, and then the copies of binary linking ones.
    pub fn new(program: Program, own: usize, context: &Context) -> Self {
        let (oracle, stays) = without_zeros(Oracle::in_context(program, context), own, context);
        let kept: Vec<usize> = (0..own).filter(|&at| stays[at]).collect();
        Self { step: cost_step(oracle.program(), kept.len()), oracle, kept }
    }

    pub fn work(&self) -> u64 {
        self.oracle.work()
    }

    /// Returns a bound, and the cost of the solution that it has written. That is infinite if there is none.
    pub fn solve(
        &mut self,
        state: &[f64],
        relaxed: f64,
        accuracy: Accuracy,
        solution: &mut [f64],
        limits: &Limits,
    ) -> Result<(f64, f64)> {
        let program = self.oracle.shared_program();
        let fixed = state.iter().map(|&value| Interval::exactly(value));
        let bounds: Vec<Interval> = program.bounds[..self.kept.len()].iter().copied().chain(fixed).collect();
        let mut query = Query::new(&program.costs, &bounds, limits);
        (query.cutoff, query.slack) = (relaxed + accuracy.room, accuracy.slack.max(0.99 * self.step));

        let mut answer = self.oracle.minimize(&query)?;
        if self.step > 0.0 && (answer.bound / self.step).abs() < MAX_ROUNDED_STEPS {
            answer.bound = answer.bound.max(self.step * (answer.bound / self.step - STEP_TOLERANCE).ceil());
        }
        let Found::Point(point) = answer.found else { return Ok((answer.bound, f64::INFINITY)) };
        solution.fill(0.0);
        self.kept.iter().zip(&point).for_each(|(&at, &value)| solution[at] = value);
        Ok((answer.bound, dot(&program.costs, &point)))
    }
}

/// Takes out those of the first `own` variables that the rows fix at 0, if they are many. Returns which variables stay.
fn without_zeros(oracle: Oracle, own: usize, context: &Context) -> (Oracle, Vec<bool>) {
    let (given, mut bounds) = (oracle.program(), oracle.program().bounds.clone());
    let is_possible = !given.is_continuous() && oracle.tighten(&mut bounds);
    let stays: Vec<bool> = (0..bounds.len()).map(|at| at >= own || bounds[at] != Interval::exactly(0.0)).collect();
    if !is_possible || 10 * stays.iter().filter(|stays| !**stays).count() <= own {
        return (oracle, vec![true; bounds.len()]);
    }
    let mut program = Program::default();
    let mut add = |at: usize| program.add_variable(given.costs[at], given.bounds[at], given.kinds[at]);
    let moved: Vec<Option<usize>> = (0..bounds.len()).map(|at| stays[at].then(|| add(at))).collect();
    for (limits, terms) in given.rows() {
        let mut terms = terms.iter().filter_map(|&(at, value)| Some((moved[at]?, value))).peekable();
        if terms.peek().is_some() || limits.distance(0.0) > 0.0 {
            program.add_row(limits, terms);
        }
    }
    (Oracle::in_context(program, context), stays)
}

/// What the least cost is a multiple of, where the variables after the first `own` are integral; 0 if nothing is known.
fn cost_step(program: &Program, own: usize) -> f64 {
    common_step(program.costs.iter().copied()).filter(|_| costs_are_on_integers(program, |at| at >= own)).unwrap_or(0.0)
}
