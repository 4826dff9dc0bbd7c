//! What a solve returns.

use std::any::Any;
use std::fmt;
use std::ops::Index;
use std::sync::Arc;

use super::{Phase, Progress, Statistic, statistics};
use crate::model::Number;
use crate::{Decomposition, Model, Row, Var};

/// Why a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Status {
    /// A checked point is within the gap of a proven bound.
    Optimal,
    /// No point meets all constraints.
    Infeasible,
    /// Feasible points improve without end.
    Unbounded,
    /// The time ran out.
    TimeLimit,
    /// The nodes ran out.
    NodeLimit,
    /// The solve was cancelled.
    Interrupted,
    /// The method could not close the gap. The point and the bound are still valid.
    Stalled,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Optimal => "optimal",
            Self::Infeasible => "infeasible",
            Self::Unbounded => "unbounded",
            Self::TimeLimit => "time_limit",
            Self::NodeLimit => "node_limit",
            Self::Interrupted => "interrupted",
            Self::Stalled => "stalled",
        })
    }
}

/// The mean objective of a policy over simulated scenarios, in the model's own sense. It proves nothing.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The mean over the scenarios.
    pub mean: f64,
    /// The lower end of a 95% confidence interval for the policy's expected objective.
    pub low: f64,
    /// The upper end of that interval.
    pub high: f64,
    /// How many scenarios were simulated.
    pub scenarios: usize,
}

impl Estimate {
    #[doc(hidden)]
    pub fn new(mean: f64, half_width: f64, scenarios: usize) -> Self {
        Self { mean, low: mean - half_width, high: mean + half_width, scenarios }
    }
}

/// What a method that computes a policy leaves beside its bound.
#[derive(Clone, Debug)]
pub struct PolicyResult {
    /// The backend's own type.
    pub policy: Arc<dyn Any + Send + Sync>,
    /// What it costs in a simulation.
    pub estimate: Option<Estimate>,
}

/// The outcome of a solve. Its point has been checked against the model; its numbers are in the model's own sense.
#[derive(Clone, Debug)]
pub struct Solution {
    pub(super) model: Model,
    pub(super) status: Status,
    pub(super) progress: Progress,
    pub(super) root_bound: Option<f64>,
    pub(super) values: Option<Vec<f64>>,
    pub(super) duals: Option<Vec<f64>>,
    pub(super) multipliers: Vec<f64>,
    pub(super) backend: String,
    pub(super) blocks: usize,
    pub(super) trace: Vec<Progress>,
    pub(super) explanation: Option<String>,
    pub(super) phases: Vec<f64>,
    pub(super) statistics: Vec<Statistic>,
    pub(super) ranks: usize,
    pub(super) policy: Option<PolicyResult>,
}

impl Solution {
    /// Why the solve ended.
    pub fn status(&self) -> Status {
        self.status
    }

    /// The objective of the best point, if one was found.
    pub fn objective(&self) -> Option<f64> {
        self.progress.objective
    }

    /// The proven bound: no feasible point is better.
    pub fn bound(&self) -> Option<f64> {
        self.progress.bound
    }

    /// The proven bound before any branching.
    pub fn root_bound(&self) -> Option<f64> {
        self.root_bound
    }

    /// `|objective − bound| / |objective|`, where that is a number.
    pub fn gap(&self) -> Option<f64> {
        self.progress.gap()
    }

    /// The value of a variable, if a point was found. `solution[variable]` is the short form.
    pub fn value(&self, variable: Var) -> Option<f64> {
        self.values()?.get(variable.index()).copied()
    }

    /// The values of all variables in the model's order, if a point was found.
    pub fn values(&self) -> Option<&[f64]> {
        self.values.as_deref()
    }

    /// The values of the [first stage](Decomposition::first_stage). It is empty without a point or without blocks.
    pub fn plan(&self) -> Vec<(Var, f64)> {
        let first = match self.model.scenario_tree() {
            Some(tree) => tree.variables_of(0, 0).map(Var::new).collect(),
            None => self.model.decomposition().map(Decomposition::first_stage).unwrap_or_default(),
        };
        first.into_iter().filter_map(|variable| Some((variable, self.value(variable)?))).collect()
    }

    /// What each stage adds to the expected objective, without the constant and convex terms.
    ///
    /// It is empty without a point, or without [scopes](Decomposition::scopes).
    pub fn stage_objectives(&self) -> Vec<f64> {
        let Some(values) = self.values() else { return Vec::new() };
        let term = |at: usize| self.model.sense().apply(self.model.variable(Var::new(at)).cost * values[at]);
        if let Some(tree) = self.model.scenario_tree() {
            let nodes = |stage: usize| 0..tree.stages[stage].nodes.count();
            let sum = |stage: usize| {
                nodes(stage).flat_map(|node| tree.variables_of(stage, node)).map(term).sum::<f64>() + 0.0
            };
            return (0..tree.stages.len()).map(sum).collect();
        }
        let mut sums = Vec::new();
        for scope in self.model.decomposition().map_or(&[][..], Decomposition::scopes) {
            sums.resize(sums.len().max(scope.stage()), 0.0);
            sums[scope.stage() - 1] += scope.variables().iter().map(|variable| term(variable.index())).sum::<f64>();
        }
        sums
    }

    /// The simulated objective of the policy that `sddp` has computed.
    pub fn estimate(&self) -> Option<Estimate> {
        self.policy.as_ref()?.estimate
    }

    #[doc(hidden)]
    pub fn policy(&self) -> Option<&(dyn Any + Send + Sync)> {
        Some(&*self.policy.as_ref()?.policy)
    }

    /// How the optimum changes for each unit by which a constraint's limit rises, if the backend gives duals.
    pub fn dual(&self, row: Row) -> Option<f64> {
        self.duals.as_ref()?.get(row.index()).copied().filter(|dual| !dual.is_nan())
    }

    /// The Lagrange multipliers behind the root bound, for [`Options::multipliers`](crate::Options::multipliers).
    ///
    /// There is one for each coupling row, and then one for each block's copy of each linking variable. The list is
    /// empty if the backend gives none.
    pub fn multipliers(&self) -> &[f64] {
        &self.multipliers
    }

    /// The name of the backend that ran.
    pub fn backend(&self) -> &str {
        &self.backend
    }

    /// How many blocks it worked on; 1 for the whole model.
    pub fn blocks(&self) -> usize {
        self.blocks
    }

    /// How many nodes of the search tree were bounded.
    pub fn nodes(&self) -> u64 {
        self.progress.nodes
    }

    /// How many iterations the method took: pricing rounds, or simplex iterations for the whole model.
    pub fn iterations(&self) -> u64 {
        self.progress.iterations
    }

    /// The wall time of the solve.
    pub fn seconds(&self) -> f64 {
        self.progress.seconds
    }

    /// The part of that time that went to one kind of work.
    pub fn seconds_in(&self, phase: Phase) -> f64 {
        self.phases[phase as usize]
    }

    /// The calls, the time and the yield of each pricing solver, separator, heuristic and branching rule that ran.
    ///
    /// On several ranks, they are this rank's.
    pub fn statistics(&self) -> &[Statistic] {
        &self.statistics
    }

    /// The [statistics](Self::statistics) as a table, as `blockwise solve --stats` prints it.
    pub fn statistics_table(&self) -> String {
        statistics::Table(&self.statistics).to_string()
    }

    /// How many processes shared the solve.
    pub fn ranks(&self) -> usize {
        self.ranks
    }

    /// The outcome in one sentence.
    pub fn summary(&self) -> String {
        let outcome = match self.status {
            Status::Optimal => "proved an optimum",
            Status::Infeasible => "proved the model infeasible",
            Status::Unbounded => "proved the model unbounded",
            Status::TimeLimit => "reached the time limit",
            Status::NodeLimit => "reached the node limit",
            Status::Interrupted => "was interrupted",
            Status::Stalled if self.objective().is_none() && self.estimate().is_some() => "trained a policy",
            Status::Stalled => "could not close the gap",
        };
        let figures = match (self.objective().map(Number::rounded), self.bound().map(Number::rounded)) {
            _ if matches!(self.status, Status::Infeasible | Status::Unbounded) => String::new(),
            (Some(best), Some(bound)) => format!(": the best point gives {best}, and none can beat {bound}"),
            (Some(best), None) => format!(": the best point gives {best}, and no bound is proven"),
            (None, Some(bound)) => match self.estimate().map(|estimate| Number::rounded(estimate.mean)) {
                Some(mean) => format!(": its policy gives {mean} in a simulation, and the proven bound is {bound}"),
                None => format!(": it found no point, and none can beat {bound}"),
            },
            (None, None) => ", with neither a point nor a bound".into(),
        };
        format!("{} {outcome} after {:.2} s{figures}.", self.backend, self.seconds())
    }

    /// The moments at which the objective or the bound improved; some of them, if there are more than 100,000.
    pub fn trace(&self) -> &[Progress] {
        &self.trace
    }

    /// What makes the model infeasible, or why the solve stalled, where that is known.
    pub fn explanation(&self) -> Option<&str> {
        self.explanation.as_deref()
    }

    /// The model that was solved.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The JSON object that `blockwise solve --json` prints, given the time that reading or building took.
    pub fn to_json(&self, read_seconds: f64) -> String {
        serde_json::json!({
            "status": self.status.to_string(),
            "objective": self.objective(),
            "bound": self.bound(),
            "root_bound": self.root_bound,
            "gap": self.gap(),
            "estimate": self.estimate().map(|estimate| estimate.mean),
            "estimate_low": self.estimate().map(|estimate| estimate.low),
            "estimate_high": self.estimate().map(|estimate| estimate.high),
            "backend": self.backend,
            "blocks": self.blocks,
            "nodes": self.nodes(),
            "iterations": self.iterations(),
            "seconds": self.seconds(),
            "read_seconds": read_seconds,
            "phase_seconds": Phase::ALL.iter().map(|&(phase, name)| (name, self.seconds_in(phase))).collect::<serde_json::Value>(),
            "statistics": self.statistics.iter().map(|part| serde_json::json!({
                "kind": part.kind, "name": part.name, "calls": part.calls, "seconds": part.seconds, "found": part.found,
            })).collect::<serde_json::Value>(),
            "ranks": self.ranks,
            "explanation": self.explanation,
            "stage_objectives": self.stage_objectives(),
            "sample": self.model.sample().map(|sample| serde_json::json!({ "scenarios": sample.scenarios, "seed": sample.seed })),
        })
        .to_string()
    }
}

/// Panics if no point was found; see [`Solution::value`].
impl Index<Var> for Solution {
    type Output = f64;

    #[track_caller]
    fn index(&self, variable: Var) -> &f64 {
        match &self.values {
            Some(values) => &values[variable.index()],
            None => panic!("the solve ended as `{}` without a point, so no variable has a value", self.status),
        }
    }
}

/// Its values, which are empty without a point.
impl AsRef<[f64]> for Solution {
    fn as_ref(&self) -> &[f64] {
        self.values().unwrap_or_default()
    }
}

/// A summary of a few lines, without the values.
impl fmt::Display for Solution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "status     {}", self.status)?;
        if let Some(explanation) = &self.explanation {
            write!(f, ": {explanation}")?;
        }
        for (label, value) in [("objective", self.objective()), ("bound", self.bound())] {
            if let Some(value) = value {
                write!(f, "\n{label:<10} {}", Number::rounded(value))?;
            }
        }
        if let Some(Estimate { mean, low, high, scenarios }) = self.estimate() {
            let [mean, low, high] = [mean, low, high].map(Number::rounded);
            write!(f, "\nestimate   {mean}, the mean of {scenarios} simulated scenarios (95%: {low} to {high})")?;
        }
        if let Some(gap) = self.gap() {
            write!(f, "\ngap        {:.4}%", 100.0 * gap)?;
        }
        if let Some(crate::Sample { scenarios, seed }) = self.model.sample() {
            write!(
                f,
                "\nsample     these figures are of {scenarios} sampled scenarios (seed {seed}), not of the whole model"
            )?;
        }
        let Self { backend, blocks, progress: Progress { seconds, nodes, iterations, .. }, .. } = self;
        write!(f, "\nbackend    {backend} (blocks {blocks}, nodes {nodes}, iterations {iterations})")?;
        write!(f, "\nseconds    {seconds:.2}")
    }
}
