//! A trained policy as users see it, in their own units.

use std::fmt;
use std::ops::Index;
use std::sync::Arc;

use blockwise_runtime::{Error, Estimate, Limits, Model, Options, Result, Run, Solution, Var};
use rustc_hash::FxHashMap;

use super::graph::{Branch, Graph, Template};
use super::node_lp::Decision;
use super::simulation::{Path, ValueFunctions, estimate};
use crate::parallel;

/// What to do in each stage, given the state and the noise. [`Sddp`](crate::Sddp) computes it.
///
/// A variable of a stage goes by its handle from the model. In a listed tree, that of any scenario serves.
#[derive(Clone)]
pub struct Policy(pub(super) Arc<Trained>);

pub(super) struct Trained {
    pub parts: Vec<ValueFunctions>,
    /// As the user gave it.
    pub model: Model,
    /// What a scaled unit of each of the graph's variables is, by its position in the model's core.
    units: FxHashMap<usize, f64>,
    /// What a scaled unit of the objective is, in the user's sense.
    objective_unit: f64,
}

/// What a policy does in one stage. `decision[variable]` is the value of one of that stage's variables.
#[derive(Clone, Debug)]
pub struct StageDecision {
    model: Model,
    values: FxHashMap<usize, f64>,
    cost: f64,
}

/// What a policy has done in some sampled scenarios.
#[derive(Clone, Debug)]
pub struct Simulation {
    model: Model,
    objectives: Vec<f64>,
    values: FxHashMap<usize, Vec<f64>>,
}

/// The position in the core that all copies of a variable have in common.
fn core_position(model: &Model, variable: Var) -> usize {
    model.scenario_tree().and_then(|tree| tree.core_variable(variable.index())).unwrap_or(variable.index())
}

fn fault(cause: impl Into<String>) -> Error {
    Error::Model { place: "the policy".into(), cause: cause.into() }
}

impl Policy {
    /// The parts are in the units of the run's present model.
    pub(super) fn new(parts: Vec<ValueFunctions>, run: &Run) -> Self {
        let model = run.original_model().clone();
        let variables = parts.iter().flat_map(|part| &part.graph.templates).flat_map(|template| &template.variables);
        let units = variables.map(|&variable| (core_position(&model, variable), run.variable_unit(variable))).collect();
        Self(Arc::new(Trained {
            objective_unit: model.sense().apply(run.objective_factor().recip()),
            parts,
            model,
            units,
        }))
    }

    /// The policy behind a solution of `sddp`.
    ///
    /// # Errors
    /// If another backend has solved the model, or the solve has found it infeasible or unbounded.
    pub fn of(solution: &Solution) -> Result<Self> {
        let policy = solution.policy().and_then(|policy| policy.downcast_ref()).cloned();
        policy.ok_or_else(|| {
            fault(format!(
                "{} ended as `{}` without one; only `sddp` computes it",
                solution.backend(),
                solution.status()
            ))
        })
    }

    /// One scenario, as its path in each part.
    fn paths(&self, seed: u64, number: u64, limits: &Limits) -> Result<Vec<Path>> {
        self.0.parts.iter().map(|part| part.simulate(seed, number, limits)).collect()
    }

    /// The objective of a scenario, in the user's units and sense.
    fn objective_of(&self, paths: &[Path]) -> Option<f64> {
        let (model, sum) = (&self.0.model, paths.iter().map(|path| path.objective).sum::<Option<f64>>()?);
        Some(self.0.objective_unit * sum + model.sense().apply(model.offset()))
    }

    /// The objectives of some scenarios, from all ranks. A scenario has none if the limits or an infeasible stage end it.
    pub(crate) fn objectives(&self, count: usize, seed: u64, run: &Run) -> Result<Vec<Option<f64>>> {
        let (numbers, limits): (Vec<u64>, _) = ((0..count as u64).collect(), run.limits().with_grace());
        parallel::spread(&run.team(), &numbers, |&number| Ok(self.objective_of(&self.paths(seed, number, &limits)?)))
    }

    fn unit(&self, variable: Var) -> f64 {
        self.0.units[&core_position(&self.0.model, variable)]
    }

    fn values_of(&self, template: &Template, decision: &Decision) -> impl Iterator<Item = (usize, f64)> {
        let values = template.variables.iter().zip(&decision.values);
        values.map(|(&variable, value)| (core_position(&self.0.model, variable), self.unit(variable) * value + 0.0))
    }

    /// The decision of a stage under one of its outcomes, given the earlier variables that it and later stages depend on.
    ///
    /// Stage 0 is what comes before a loop over `stages`, or the first period of a file. Outcomes count from 0, in the order
    /// in which they are declared, and the last noise of a stage varies fastest.
    ///
    /// # Errors
    /// If there is no such stage or outcome, `state` lacks a variable, or the stage has no decision in that state.
    pub fn decide(&self, stage: usize, outcome: usize, state: &[(Var, f64)]) -> Result<StageDecision> {
        let Trained { parts, model, objective_unit, .. } = &*self.0;
        let value = |&variable: &Var| {
            let given = state.iter().find(|(given, _)| core_position(model, *given) == core_position(model, variable));
            let value = given.map(|(_, value)| value / self.unit(variable)).filter(|value| value.is_finite());
            value.ok_or_else(|| {
                fault(format!("stage {stage} needs a finite value of `{}`", model.variable_name(variable)))
            })
        };
        let mut whole = StageDecision { model: model.clone(), values: FxHashMap::default(), cost: 0.0 };
        for part in parts {
            let (branch, incoming) = branch(&part.graph, stage, outcome)?;
            let state = incoming.iter().map(value).collect::<Result<Vec<f64>>>()?;
            let answer = part.ask(&mut part.lp(branch.node), branch, &state, true, &Limits::default())?;
            let decision = answer
                .decision
                .ok_or_else(|| fault(format!("stage {stage} has no feasible decision in this state")))?;
            whole.values.extend(self.values_of(part.graph.template(branch.node), &decision));
            whole.cost += objective_unit * decision.cost;
        }
        Ok(whole)
    }

    /// Follows the policy through this many random scenarios. The same seed gives the same ones.
    ///
    /// # Errors
    /// If it reaches a state without a feasible decision.
    pub fn simulate(&self, scenarios: usize, seed: u64) -> Result<Simulation> {
        let (Trained { parts, model, .. }, mut numbers) = (&*self.0, (0..scenarios as u64).collect::<Vec<u64>>());
        let scenarios = parallel::on_threads(&mut Run::new(model, &Options::default(), "simulate"), |run| {
            parallel::try_visit(&mut numbers, |&mut number| self.paths(seed, number, run.limits()))
        })?;
        let mut simulation = Simulation { model: model.clone(), objectives: Vec::new(), values: FxHashMap::default() };
        for paths in scenarios {
            let reached = paths.iter().map(|path| path.steps.len()).min().unwrap_or(0);
            let stuck = || fault(format!("in one scenario, stage {reached} has no feasible decision"));
            simulation.objectives.push(self.objective_of(&paths).ok_or_else(stuck)?);
            for (part, path) in parts.iter().zip(paths) {
                let values =
                    path.steps.iter().flat_map(|(node, decision)| self.values_of(part.graph.template(*node), decision));
                values.for_each(|(variable, value)| simulation.values.entry(variable).or_default().push(value));
            }
        }
        Ok(simulation)
    }
}

/// The branch of an outcome in a stage, with the variables that it is given.
fn branch(graph: &Graph, stage: usize, outcome: usize) -> Result<(Branch, &[Var])> {
    let parents = (0..graph.nodes.len())
        .filter(|&node| graph.template(node).depth + 1 == stage && graph.nodes[node].siblings.start == node);
    let later = parents.flat_map(|node| {
        graph.nodes[node].branches.iter().map(move |&branch| (branch, &graph.template(node).state[..]))
    });
    let mut branches = (stage == 0).then_some((Graph::ROOT, &[][..])).into_iter().chain(later);
    let count = branches.clone().count();
    branches.nth(outcome).ok_or_else(|| match count {
        0 => fault(format!("the model has no stage {stage}")),
        _ => fault(format!("stage {stage} has {count} outcomes, which count from 0, and so no outcome {outcome}")),
    })
}

impl fmt::Debug for Policy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let futures = self.0.parts.iter().flat_map(|part| &part.futures);
        let cuts: usize = futures.clone().map(|future| future.optimality_cuts.len()).sum();
        f.debug_struct("Policy").field("nodes", &futures.count()).field("cuts", &cuts).finish()
    }
}

impl StageDecision {
    /// The value of a variable, if that is of this stage.
    pub fn value(&self, variable: Var) -> Option<f64> {
        self.values.get(&core_position(&self.model, variable)).copied()
    }

    /// What this stage alone adds to the objective.
    pub fn objective(&self) -> f64 {
        self.cost
    }
}

/// Panics if the variable is of another stage; see [`StageDecision::value`].
impl Index<Var> for StageDecision {
    type Output = f64;

    #[track_caller]
    fn index(&self, variable: Var) -> &f64 {
        self.values
            .get(&core_position(&self.model, variable))
            .expect("the variable is not of the stage that was decided")
    }
}

impl Simulation {
    /// The objective in each scenario.
    pub fn objectives(&self) -> &[f64] {
        &self.objectives
    }

    /// Their mean, with its confidence interval. `None` for fewer than two scenarios.
    pub fn estimate(&self) -> Option<Estimate> {
        estimate(&self.objectives)
    }

    /// The value of a variable in each scenario. For one of a declared block, only the scenarios through that block count.
    pub fn values(&self, variable: Var) -> &[f64] {
        self.values.get(&core_position(&self.model, variable)).map_or(&[], Vec::as_slice)
    }
}
