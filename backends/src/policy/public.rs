//! A trained policy as users see it, in their own units.

use std::fmt;
use std::ops::Index;
use std::sync::Arc;

use blockwise_runtime::{Error, Estimate, Limits, Model, Options, Result, Run, Solution, Var};
use rustc_hash::FxHashMap;

use super::graph::{Branch, Graph};
use super::node_lp::Decision;
use super::simulation::{Path, ValueFunctions, estimate};
use crate::parallel;

/// What to do in each stage, given the state and the noise. [`Sddp`](crate::Sddp) computes it.
///
/// A variable of a stage goes by its handle from the model. In a listed tree, that of any scenario serves.
#[derive(Clone)]
pub struct Policy(pub(super) Arc<Trained>);

pub(super) struct Trained {
    pub values: ValueFunctions,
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
    /// `values` are in the units of the run's present model.
    pub(crate) fn new(values: ValueFunctions, run: &Run) -> Self {
        let model = run.original_model().clone();
        let variables = values.graph.templates.iter().flat_map(|template| &template.variables);
        let units = variables.map(|&variable| (core_position(&model, variable), run.variable_unit(variable))).collect();
        Self(Arc::new(Trained {
            objective_unit: model.sense().apply(run.objective_factor().recip()),
            values,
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

    /// The objective in the user's units and sense.
    pub(crate) fn objective_of(&self, path: &Path) -> Option<f64> {
        Some(self.0.objective_unit * path.objective?)
    }

    fn unit(&self, variable: Var) -> f64 {
        self.0.units[&core_position(&self.0.model, variable)]
    }

    fn values_of(&self, node: usize, decision: &Decision) -> impl Iterator<Item = (usize, f64)> {
        let values = self.0.values.graph.template(node).variables.iter().zip(&decision.values);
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
        let Trained { values, model, objective_unit, .. } = &*self.0;
        let (branch, incoming) = self.branch(stage, outcome)?;
        let value = |&variable: &Var| {
            let given = state.iter().find(|(given, _)| core_position(model, *given) == core_position(model, variable));
            let value = given.map(|(_, value)| value / self.unit(variable)).filter(|value| value.is_finite());
            value.ok_or_else(|| {
                fault(format!("stage {stage} needs a finite value of `{}`", model.variable_name(variable)))
            })
        };
        let state = incoming.iter().map(value).collect::<Result<Vec<f64>>>()?;
        let answer = values.ask(&mut values.lp(branch.node), branch, &state, true, &Limits::default())?;
        let decision =
            answer.decision.ok_or_else(|| fault(format!("stage {stage} has no feasible decision in this state")))?;
        Ok(StageDecision {
            model: model.clone(),
            values: self.values_of(branch.node, &decision).collect(),
            cost: objective_unit * decision.cost,
        })
    }

    /// With the variables that it is given.
    fn branch(&self, stage: usize, outcome: usize) -> Result<(Branch, &[Var])> {
        let graph = &self.0.values.graph;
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

    /// Follows the policy through this many random scenarios. The same seed gives the same ones.
    ///
    /// # Errors
    /// If it reaches a state without a feasible decision.
    pub fn simulate(&self, scenarios: usize, seed: u64) -> Result<Simulation> {
        let (Trained { values, model, .. }, limits) = (&*self.0, Limits::default());
        let root = values.ask(&mut values.lp(0), Graph::ROOT, &[], true, &limits)?.decision;
        let root = root.ok_or_else(|| fault("the first stage has no feasible decision"))?;
        let mut numbers: Vec<u64> = (0..scenarios as u64).collect();
        let paths = parallel::on_threads(&mut Run::new(model, &Options::default(), "simulate"), |_| {
            parallel::try_visit(&mut numbers, |&mut number| values.simulate(&root, (seed, number), &limits))
        })?;
        let mut simulation = Simulation { model: model.clone(), objectives: Vec::new(), values: FxHashMap::default() };
        for path in paths {
            let stuck = || fault(format!("in one scenario, stage {} has no feasible decision", path.steps.len()));
            simulation.objectives.push(self.objective_of(&path).ok_or_else(stuck)?);
            for (variable, value) in path.steps.iter().flat_map(|(node, decision)| self.values_of(*node, decision)) {
                simulation.values.entry(variable).or_default().push(value);
            }
        }
        Ok(simulation)
    }
}

impl fmt::Debug for Policy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cuts: usize = self.0.values.futures.iter().map(|future| future.optimality_cuts.len()).sum();
        f.debug_struct("Policy").field("nodes", &self.0.values.futures.len()).field("cuts", &cuts).finish()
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
