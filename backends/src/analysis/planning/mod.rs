//! What a planner asks once a stochastic model is solved.

mod information;
mod sampled_gap;

use std::fmt;

use blockwise_runtime::{Decomposition, Error, Interval, Model, Options, Result, Run, Scope, Var};

use crate::numerics::statistics::Summary;
use crate::numerics::{Program, dot};
use crate::parallel;
use crate::pricing::{Found, Oracle, Query};
pub use information::{Information, information};
pub use sampled_gap::{GapEstimate, optimality_gap};

/// By how much the probabilities of a scope's children may miss its own, for rounding in the data.
const PROBABILITY_TOLERANCE: f64 = 1e-6;

/// What a first-stage plan costs or earns. Its numbers are in the model's own sense.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Evaluation {
    /// The expected objective with the best response in each scenario. `None` if the plan is infeasible.
    pub objective: Option<f64>,
    /// For a sample: a 95% confidence interval for the expected objective over all scenarios.
    ///
    /// It holds only if the plan was not made from this same sample.
    pub interval: Option<Interval>,
    /// The name of each scenario of the second stage, and the whole objective if it occurs.
    ///
    /// That is `None` where the plan leaves no feasible response, or the probability is 0.
    pub scenarios: Vec<(String, Option<f64>)>,
    /// Why the plan is infeasible.
    pub explanation: Option<String>,
}

impl fmt::Display for Evaluation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(objective) = self.objective else {
            return write!(f, "the plan is infeasible: {}", self.explanation.as_deref().unwrap_or_default());
        };
        let values = self.scenarios.iter().filter_map(|&(_, objective)| objective);
        let (least, most) = (values.clone().fold(objective, f64::min), values.fold(objective, f64::max));
        writeln!(f, "expected objective   {}", shown(objective))?;
        if let Some(Interval { lower, upper }) = self.interval {
            writeln!(f, "95% confidence       {} to {}, from a sample", shown(lower), shown(upper))?;
        }
        write!(f, "{:<20} {} to {}", format!("in {} scenarios", self.scenarios.len()), shown(least), shown(most))
    }
}

/// Ten digits.
fn shown(value: f64) -> f64 {
    format!("{value:.9e}").parse().unwrap_or(value) + 0.0
}

/// Fixes the first stage, and lets every scenario respond at its best.
///
/// The plan may come from [`Solution::plan`](blockwise_runtime::Solution::plan) on another sample of the same file.
/// Variables of the first stage that it leaves out are 0.
///
/// # Errors
/// If the model has no scenarios or is not linear, the plan has a later variable, or a limit is reached.
pub fn evaluate(model: &Model, plan: &[(Var, f64)], options: &Options) -> Result<Evaluation> {
    options.validate()?;
    let (blocks, mut point) = (scenario_tree(model)?.subtrees(model)?, vec![0.0; model.variables().len()]);
    let first = blocks.first_stage();
    for &(variable, value) in plan {
        if first.binary_search(&variable).is_err() || !value.is_finite() {
            return Err(fault("the plan", "it may only give finite values to variables of the first stage"));
        }
        point[variable.index()] = value;
    }
    let (is_first, planned) = (|variable: &Var| first.binary_search(variable).is_ok(), point.clone());
    let responses = parallel::on_threads(&mut Run::new(model, options, "evaluate"), |run| {
        parallel::try_visit(&mut blocks.blocks().iter().collect::<Vec<_>>(), |block| {
            let is_local = |&row: &_| model.constraint(row).terms().any(|(variable, _)| !is_first(&variable));
            let mut program = Program::of(model, block.rows().iter().copied().filter(is_local), block.variables());
            for (at, variable) in block.variables().iter().enumerate().filter(|(_, variable)| is_first(variable)) {
                program.bounds[at] = Interval::exactly(planned[variable.index()]);
                (program.costs[at], program.kinds[at]) = (0.0, blockwise_runtime::Kind::Continuous);
            }
            optimum(program, &format!("the scenario `{}`", block.name()), run)
        })
    })?;
    let base = first
        .iter()
        .fold(model.offset(), |sum, &variable| sum + model.variable(variable).cost * point[variable.index()]);
    let (mut scenarios, mut refusing) = (Vec::new(), Vec::new());
    for (block, response) in blocks.blocks().iter().zip(responses) {
        let objective = response.as_ref().map(|(cost, _)| model.sense().apply(base + cost / block.weight()));
        scenarios.push((block.name().to_owned(), objective.filter(|objective| objective.is_finite())));
        match response {
            Some((_, values)) => {
                block.variables().iter().zip(values).for_each(|(variable, value)| point[variable.index()] = value)
            }
            None => refusing.push(block.name()),
        }
    }
    let checked = match refusing[..] {
        [] => model.check(&point).map_err(|violation| violation.to_string()),
        [first, ..] => Err(format!(
            "{} of {} scenarios have no response to it, such as `{first}`",
            refusing.len(),
            scenarios.len()
        )),
    };
    let values: Vec<f64> = scenarios.iter().filter_map(|&(_, objective)| objective).collect();
    let interval =
        checked.as_ref().ok().filter(|_| model.sample().is_some()).and_then(|&mean| confidence(mean, &values));
    Ok(Evaluation { objective: checked.clone().ok(), interval, scenarios, explanation: checked.err() })
}

fn confidence(mean: f64, values: &[f64]) -> Option<Interval> {
    let half = Summary::of(values)?.margin(0.975);
    Some(Interval::between(mean - half, mean + half))
}

fn fault(place: &str, cause: &str) -> Error {
    Error::Model { place: place.into(), cause: cause.into() }
}

/// The model's blocks, if they are scenarios that nothing couples.
fn scenario_tree(model: &Model) -> Result<&Decomposition> {
    model.require_listed()?;
    let blocks = model.decomposition().filter(|blocks| !blocks.scopes().is_empty());
    let blocks = blocks
        .ok_or_else(|| fault("the model", "it has no scenarios; these come from SMPS or from weighted blocks"))?;
    let scopes = blocks.scopes();
    let mut shares = vec![None; scopes.len()];
    scopes
        .iter()
        .for_each(|scope| scope.parent().into_iter().for_each(|at| *shares[at].get_or_insert(0.0) += scope.weight()));
    let is_off = |(scope, share): (&Scope, Option<f64>)| {
        share.is_some_and(|sum: f64| (sum - scope.weight()).abs() > PROBABILITY_TOLERANCE)
    };
    if scopes.iter().zip(shares).any(is_off) {
        return Err(fault(
            "the model",
            "its blocks are not scenarios: the weights of those side by side do not sum to 1",
        ));
    }
    if scopes.iter().map(|scope| scope.rows().len()).sum::<usize>() < model.rows().len() {
        return Err(fault("the model", "its scenarios cannot be solved apart, since it has coupling constraints"));
    }
    if !model.is_linear() || model.variables().any(|variable| model.variable(variable).kind.is_semi()) {
        return Err(fault("the model", "plans are evaluated only without convex terms and semi-continuous variables"));
    }
    Ok(blocks)
}

/// The least cost and its point; `None` if there is no point.
fn optimum(program: Program, place: &str, run: &Run) -> Result<Option<(f64, Vec<f64>)>> {
    let (costs, bounds) = (program.costs.clone(), program.bounds.clone());
    let answer = Oracle::new(program).minimize(&Query::new(&costs, &bounds, run.limits()))?;
    match (run.limits().reached(), answer.found) {
        (Some(status), _) => Err(Error::Stopped(status)),
        (_, Found::Point(point)) => Ok(Some((dot(&costs, &point), point))),
        (_, Found::Nothing) if answer.bound == f64::INFINITY => Ok(None),
        (_, Found::Nothing) => Err(Error::Solver(format!("{place} could not be solved"))),
        (_, Found::Ray(_)) => Err(fault(place, "it is unbounded on its own")),
    }
}
