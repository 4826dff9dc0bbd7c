//! Makes a block smaller before it is solved many times, and finds the steps in which its cost moves.

use blockwise_runtime::Interval;

use crate::numerics::Program;
use crate::presolve::integrality::{common_step, costs_are_on_integers};
use crate::pricing::{Context, Oracle};

/// Takes out those of the first `own` variables that the rows fix at 0, if they are many. Returns which variables stay.
pub fn without_zeros(oracle: Oracle, local_count: usize, context: &Context) -> (Oracle, Vec<bool>) {
    let (given, mut bounds) = (oracle.program(), oracle.program().bounds.clone());
    let is_possible = !given.is_continuous() && oracle.tighten(&mut bounds);
    let stays: Vec<bool> =
        (0..bounds.len()).map(|at| at >= local_count || bounds[at] != Interval::exactly(0.0)).collect();
    if !is_possible || 10 * stays.iter().filter(|stays| !**stays).count() <= local_count {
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
pub fn cost_step(program: &Program, local_count: usize) -> f64 {
    common_step(program.costs.iter().copied())
        .filter(|_| costs_are_on_integers(program, |at| at >= local_count))
        .unwrap_or(0.0)
}
