//! Finds the step in which the optimal cost moves, so that a bound can be rounded up to the next multiple.

use blockwise_runtime::{Interval, Kind, Model};

use crate::numerics::Program;
use crate::numerics::tolerance::{CANCELLATION, SAFE_RANGE};

fn has_integral_ends(range: Interval) -> bool {
    [range.lower, range.upper].iter().all(|end| end.is_infinite() || end.fract() == 0.0)
}

/// The largest number of which all values are multiples, by Euclid's algorithm. `None` if it is tiny beside them.
pub fn common_step(values: impl Iterator<Item = f64> + Clone) -> Option<f64> {
    let largest = values.clone().fold(0.0, |most, value| value.abs().max(most));
    let (mut step, least_step) =
        (0.0, largest / (SAFE_RANGE * if values.clone().all(|value| value.fract() == 0.0) { SAFE_RANGE } else { 1.0 }));
    for value in values.clone() {
        let mut rest = value.abs();
        while rest > 0.01 * least_step {
            (step, rest) = (rest, (step - rest * (step / rest).round()).abs());
        }
        if step > 0.0 && step < least_step {
            return None;
        }
        // Euclid's remainders lose digits, which the largest value gives back.
        step = if step > 0.0 && (largest / step - (largest / step).round()).abs() < 0.001 {
            largest / (largest / step).round()
        } else {
            step
        };
    }
    let is_multiple = |value: f64| (value - step * (value / step).round()).abs() <= 0.01 * CANCELLATION * value.abs();
    (step > 0.0 && values.clone().all(is_multiple)).then_some(step)
}

/// The step of a model's optimal objective, also within any bounds on its integer variables.
pub fn objective_step(model: &Model) -> Option<f64> {
    let is_continuous =
        |variable| model.variable(variable).kind != Kind::Integer && model.variable(variable).cost != 0.0;
    if model.is_continuous() || model.convex_terms(None).len() > 0 {
        return None;
    }
    let step = common_step(model.variables().map(|variable| model.variable(variable).cost))?;
    if !model.variables().any(is_continuous) {
        return Some(step);
    }
    // The core tells cheaply where the whole model would fail.
    let is_implied = |model: &Model| costs_are_on_integers(&Program::whole(model), |_| false);
    let core = model.core();
    (model.is_linear() && is_implied(&core) && (core.variables().len() == model.variables().len() || is_implied(model)))
        .then_some(step)
}

/// Whether each variable with a cost is integral at some optimum, given that those for which `is_given` holds are.
///
/// A continuous variable is if it is a slack: it has a coefficient of ±1 in its one row, and all else in that row is
/// integral or such a slack too.
pub fn costs_are_on_integers(program: &Program, is_given: impl Fn(usize) -> bool) -> bool {
    let is_open = |at: usize| program.kinds[at] != Kind::Integer && !is_given(at);
    let mut occurrences = vec![0_u8; program.costs.len()];
    program
        .rows()
        .flat_map(|(_, terms)| terms)
        .for_each(|&(at, _)| occurrences[at] = occurrences[at].saturating_add(1));
    let is_slack = |at: usize| {
        occurrences[at] <= 1 && program.kinds[at] == Kind::Continuous && has_integral_ends(program.bounds[at])
    };
    let has_cost = |at: usize| is_open(at) && program.costs[at] != 0.0;
    let is_integral_row = |limits: Interval, terms: &[(usize, f64)]| {
        has_integral_ends(limits)
            && terms
                .iter()
                .all(|&(at, value)| if is_open(at) { is_slack(at) && value.abs() == 1.0 } else { value.fract() == 0.0 })
    };
    (0..program.costs.len()).all(|at| !has_cost(at) || is_slack(at))
        && program
            .rows()
            .all(|(limits, terms)| !terms.iter().any(|&(at, _)| has_cost(at)) || is_integral_row(limits, terms))
}
