//! The value of the stochastic solution and of perfect information, as Birge and Louveaux define them.

use std::collections::BTreeMap;
use std::fmt;

use blockwise_runtime::{Interval, Model, Options, Result, Run, Scope, Solution, Status, Var};

use super::{evaluate, fault, optimum, scenario_tree, shown};
use crate::numerics::{Program, add_scaled};
use crate::parallel;

/// What it is worth to model the uncertainty, and to know the future. Objectives are in the model's own sense.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Information {
    /// The objective of the stochastic solution.
    pub objective: f64,
    /// The expected objective if each scenario were known before the first stage.
    pub wait_and_see: f64,
    /// The expected objective of the first stage that is best for the mean data. `None` if that is infeasible.
    pub mean_plan_objective: Option<f64>,
    /// How much the stochastic solution gains over the plan for the mean data. It is infinite if that plan is infeasible.
    pub stochastic_solution_value: f64,
    /// How much more a perfect forecast would gain.
    pub perfect_information_value: f64,
}

impl fmt::Display for Information {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mean = self.mean_plan_objective.map_or("infeasible".into(), |objective| shown(objective).to_string());
        writeln!(f, "with the plan for the mean data    {mean}")?;
        writeln!(f, "with the stochastic solution       {}", shown(self.objective))?;
        writeln!(f, "with perfect information           {}", shown(self.wait_and_see))?;
        writeln!(f, "value of the stochastic solution   {}", shown(self.stochastic_solution_value))?;
        write!(f, "value of perfect information       {}", shown(self.perfect_information_value))
    }
}

/// Compares an optimal solution with the plan for the mean data, and with perfect foresight.
///
/// Both values are as exact as the solution's gap.
///
/// # Errors
/// Unless the solution is optimal, and its model has scenarios of one shape. Also if a limit is reached.
pub fn information(solution: &Solution, options: &Options) -> Result<Information> {
    options.validate()?;
    let (model, scopes) = (solution.model(), scenario_tree(solution.model())?.scopes());
    let unsolved = || fault("the solution", &format!("it is `{}`, and must be optimal", solution.status()));
    let objective = solution.objective().filter(|_| solution.status() == Status::Optimal).ok_or_else(unsolved)?;
    let mut is_leaf: Vec<bool> = scopes.iter().map(|scope| scope.weight() > 0.0).collect();
    scopes.iter().filter_map(Scope::parent).for_each(|parent| is_leaf[parent] = false);
    let mut leaves: Vec<usize> = (0..scopes.len()).filter(|&at| is_leaf[at]).collect();
    let (foreseen, plan) = parallel::on_threads(&mut Run::new(model, options, "information"), |run| {
        let costs = parallel::try_visit(&mut leaves, |&mut leaf| {
            let (program, _) = path(model, scopes, leaf);
            let best = optimum(program, &format!("the scenario `{}`", scopes[leaf].name()), run)?;
            Ok(scopes[leaf].weight() * best.map_or(f64::INFINITY, |(cost, _)| cost))
        })?;
        Ok((costs.iter().sum::<f64>(), optimum(mean(model, scopes, &leaves)?, "the model with the mean data", run)?))
    })?;
    let (_, variables) = path(model, scopes, leaves[0]);
    let planned = |(_, values): (f64, Vec<f64>)| {
        let first = variables
            .iter()
            .copied()
            .zip(values)
            .filter(|(variable, _)| scopes[0].variables().binary_search(variable).is_ok());
        evaluate(model, &first.collect::<Vec<_>>(), options)
    };
    let mean_plan_objective = plan.map(planned).transpose()?.and_then(|evaluation| evaluation.objective);
    let (sense, wait_and_see) = (model.sense(), model.sense().apply(model.offset() + foreseen));
    Ok(Information {
        objective,
        wait_and_see,
        mean_plan_objective,
        stochastic_solution_value: mean_plan_objective
            .map_or(f64::INFINITY, |mean| sense.apply(mean - objective).max(0.0)),
        perfect_information_value: sense.apply(objective - wait_and_see).max(0.0),
    })
}

/// The model in which one scenario is certain, and its variables.
fn path(model: &Model, scopes: &[Scope], leaf: usize) -> (Program, Vec<Var>) {
    let along = || std::iter::successors(Some(&scopes[leaf]), |scope| Some(&scopes[scope.parent()?]));
    let mut weighted: Vec<(Var, f64)> =
        along().flat_map(|scope| scope.variables().iter().map(|&variable| (variable, scope.weight()))).collect();
    weighted.sort_by_key(|&(variable, _)| variable);
    let variables: Vec<Var> = weighted.iter().map(|&(variable, _)| variable).collect();
    let mut program = Program::of(model, along().flat_map(|scope| scope.rows().iter().copied()), &variables);
    program.costs.iter_mut().zip(weighted).for_each(|(cost, (_, weight))| *cost /= weight);
    (program, variables)
}

/// The scenario in which every number is its expected value.
fn mean(model: &Model, scopes: &[Scope], leaves: &[usize]) -> Result<Program> {
    let (first, _) = path(model, scopes, leaves[0]);
    let (mut mean, mut limits) = (first.without_rows(), first.limits.clone());
    let mut rows: Vec<BTreeMap<usize, f64>> = vec![BTreeMap::new(); limits.len()];
    mean.costs.fill(0.0);
    let mut total = 0.0;
    for &leaf in leaves {
        let (scenario, _) = path(model, scopes, leaf);
        let weight = scopes[leaf].weight();
        if scenario.kinds != first.kinds || scenario.limits.len() != limits.len() {
            return Err(fault("the model", "its scenarios differ in their variables or rows, so they have no mean"));
        }
        total += weight;
        // A running mean leaves a number that no scenario changes exactly as it is.
        let blend = |mean: f64, value: f64| {
            if (value - mean).is_finite() { mean + weight / total * (value - mean) } else { mean + value }
        };
        for (mean, value) in mean.bounds.iter_mut().zip(&scenario.bounds).chain(limits.iter_mut().zip(&scenario.limits))
        {
            *mean = Interval::between(blend(mean.lower, value.lower), blend(mean.upper, value.upper));
        }
        add_scaled(&mut mean.costs, weight, &scenario.costs);
        for (sums, (_, terms)) in rows.iter_mut().zip(scenario.rows()) {
            terms.iter().for_each(|&(at, value)| *sums.entry(at).or_default() += weight * value);
        }
    }
    for (bounds, _) in mean.bounds.iter_mut().zip(&first.kinds).filter(|(_, kind)| kind.is_integer()) {
        *bounds = bounds.rounded_inward();
    }
    limits.into_iter().zip(rows).for_each(|(limits, terms)| {
        mean.add_row(limits, terms.into_iter().filter(|&(_, coefficient)| coefficient != 0.0))
    });
    Ok(mean)
}
