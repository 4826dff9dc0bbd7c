//! Makes a block smaller before it is solved many times, and finds the steps in which its cost moves.

use blockwise_runtime::{Interval, Kind};

use crate::toolkit::{Oracle, Program};

/// The most steps that a cost may span.
const MOST_STEPS: f64 = 1e6;

/// Takes out those of the first `own` variables that the rows fix at 0, if they are many. Returns which variables stay.
pub fn without_zeros(oracle: Oracle, own: usize) -> (Oracle, Vec<bool>) {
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
    (Oracle::new(program), stays)
}

/// What the least cost is a multiple of, where the variables after the first `own` are whole; 0 if nothing is known.
///
/// A continuous variable is whole in some optimum if it has a coefficient of ±1 in its one row, and all else there is whole.
pub fn cost_step(program: &Program, own: usize) -> f64 {
    let is_whole =
        |range: Interval| [range.lower, range.upper].iter().all(|end| end.is_infinite() || end.fract() == 0.0);
    let is_open = |at: usize| at < own && program.kinds[at] == Kind::Continuous;
    let mut faults = vec![0; program.costs.len()];
    for (limits, terms) in program.rows() {
        let is_plain = is_whole(limits)
            && terms.iter().all(|term| term.1.fract() == 0.0)
            && terms.iter().filter(|term| is_open(term.0)).count() == 1;
        terms.iter().for_each(|&(at, value)| faults[at] += if is_plain && value.abs() == 1.0 { 1 } else { 2 });
    }
    let noise = 1e-11 * program.costs.iter().fold(0.0, |most, cost| cost.abs().max(most));
    let mut step = 0.0;
    for (at, cost) in program.costs.iter().enumerate().filter(|own| *own.1 != 0.0) {
        if is_open(at) && (faults[at] > 1 || !is_whole(program.bounds[at])) {
            return 0.0;
        }
        let mut rest = cost.abs();
        while rest > noise {
            (step, rest) = (rest, (step - rest * (step / rest).round()).abs());
        }
    }
    let is_multiple =
        |cost: &f64| (cost / step).abs() <= MOST_STEPS && (cost / step - (cost / step).round()).abs() < 1e-9;
    if program.costs.iter().all(is_multiple) { step } else { 0.0 }
}
