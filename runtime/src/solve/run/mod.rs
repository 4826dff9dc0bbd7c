//! The state of one solve: its incumbent, its bound, its limits and its observers.

mod helpers;
mod race;
mod saving;
mod spread;

use super::phases::Stopwatch;
use super::{Event, Limits, Options, Phase, Progress, Solution, Status, Team, Timer};
use crate::tolerance::{ABSOLUTE_GAP, ROUNDING, STRICT_INTEGRALITY};
use crate::{Error, Model, Result, Row, Var, Violation};

/// By what share of the objective's size tolerances may lift a bound above a checked point.
const MOST_OVERSHOOT: f64 = 1e-5;

/// A trace of this many moments loses every other one.
const LONGEST_TRACE: usize = 100_000;

/// What a [`Backend`](super::Backend) works on and reports to.
///
/// Values here are those of the *minimised* objective, offset included. The user's sense is restored on the way out.
pub struct Run {
    model: Model,
    options: Options,
    limits: Limits,
    absolute_gap: f64,
    backend: String,
    blocks: usize,
    point: Option<Vec<f64>>,
    /// Whether the point lacks the values of other ranks' blocks.
    is_spread: bool,
    incumbent: f64,
    bound: f64,
    root_bound: f64,
    duals: Option<Vec<f64>>,
    multipliers: Vec<f64>,
    nodes: u64,
    iterations: u64,
    trace: Vec<Progress>,
    explanation: Option<String>,
    stopwatch: Stopwatch,
    saving: saving::Saving,
    ranks: usize,
    is_first_rank: bool,
}

impl Run {
    /// A run that has just begun. [`Model::solve`] makes one for its backend.
    pub fn new(model: &Model, options: &Options, backend: &str) -> Self {
        let limits = options.start_clock();
        let team = Team(limits.clone());
        // With tiny costs every point is within the absolute gap, so it shrinks with them.
        let costs = model.variables().map(|variable| model.variable(variable).cost.abs());
        let largest_cost = costs.chain(model.convex_terms(None).map(|term| term.weight())).fold(0.0, f64::max);
        Self {
            model: model.clone(),
            options: options.clone(),
            limits,
            absolute_gap: ABSOLUTE_GAP * if largest_cost > 0.0 { largest_cost.min(1.0) } else { 1.0 },
            backend: backend.to_owned(),
            blocks: 1,
            point: None,
            is_spread: false,
            incumbent: f64::INFINITY,
            bound: f64::NEG_INFINITY,
            root_bound: f64::NEG_INFINITY,
            duals: None,
            multipliers: Vec::new(),
            nodes: 0,
            iterations: 0,
            trace: Vec::new(),
            explanation: None,
            stopwatch: Stopwatch::default(),
            saving: saving::Saving::default(),
            ranks: team.size(),
            is_first_rank: team.rank() == 0,
        }
    }

    /// The model to solve.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The clock and the cancel flag.
    pub fn limits(&self) -> &Limits {
        &self.limits
    }

    /// The processes that share this solve.
    pub fn team(&self) -> Team {
        Team(self.limits.clone())
    }

    /// Lets each rank go on alone, by its own clock. It is for a method that has no blocks to spread.
    pub fn leave_team(&mut self) {
        if self.limits.lockstep.take().is_some() {
            self.note(&format!("{} has no blocks to spread here, so each rank solves the whole model", self.backend));
        }
    }

    /// Counts the time until the timer is dropped toward a phase.
    pub fn time(&self, phase: Phase) -> Timer {
        self.stopwatch.start(phase)
    }

    /// How many threads to use.
    pub fn threads(&self) -> usize {
        self.options.threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from))
    }

    /// The relative gap at which to stop.
    pub fn relative_gap(&self) -> f64 {
        self.options.gap
    }

    /// The distance between objective and bound that is close enough, for an objective of this value.
    pub fn allowed_gap(&self, objective: f64) -> f64 {
        (self.options.gap.min(1.0) * objective.abs()).max(self.absolute_gap).max(1e-3 * ROUNDING * objective.abs())
    }

    /// How many more nodes may be bounded.
    pub fn nodes_left(&self) -> u64 {
        self.options.node_limit.saturating_sub(self.nodes)
    }

    /// The objective of the best checked point, or infinity.
    pub fn incumbent(&self) -> f64 {
        self.incumbent
    }

    /// The best checked point.
    pub fn point(&self) -> Option<&[f64]> {
        self.point.as_deref()
    }

    /// The bound from which a part of the search holds nothing that is better by more than the gap.
    pub fn cutoff(&self) -> f64 {
        // A hair inside the gap, so that rounding cannot put the reported gap outside it.
        if self.point.is_some() { self.incumbent - 0.999_999 * self.allowed_gap(self.incumbent) } else { f64::INFINITY }
    }

    /// Checks a point against the model, keeps it if it is the best so far, and returns its objective.
    ///
    /// # Errors
    /// What the point breaks. The run is unchanged then.
    pub fn offer(&mut self, values: &[f64]) -> Result<f64, Violation> {
        let mut point = values.to_vec();
        self.model.variables().zip(&mut point).for_each(|(variable, value)| *value = self.snap(variable, *value));
        let objective = self.model.check(&point).or_else(|violation| {
            // Behind a large coefficient, a value that is all but whole buys what a whole one would not.
            let is_off = |(own, value): (_, &f64)| {
                self.model.variable(own).kind.is_integer() && (value - value.round()).abs() > STRICT_INTEGRALITY
            };
            point = values.to_vec();
            if self.model.variables().zip(values).any(is_off) { Err(violation) } else { self.model.check(&point) }
        })?;
        let objective = self.model.sense().apply(objective);
        if objective < self.incumbent {
            (self.incumbent, self.point, self.is_spread) = (objective, Some(point), false);
            self.record();
        }
        Ok(objective)
    }

    /// The whole number or the bound that a value lies within the tolerance of, or else the value.
    #[inline]
    fn snap(&self, variable: Var, value: f64) -> f64 {
        let variable = self.model.variable(variable);
        let (range, rounded) = (variable.range(), if variable.kind.is_integer() { value.round() } else { value });
        let is_near = (rounded - value).abs().max(range.distance(value)) <= crate::tolerance::FEASIBILITY;
        if is_near { rounded.max(range.lower).min(range.upper) + 0.0 } else { value }
    }

    /// Takes a *proven* bound on the whole model. Before the root has been counted, it is the root bound too.
    pub fn raise_bound(&mut self, bound: f64) {
        if self.nodes == 0 {
            self.root_bound = self.root_bound.max(bound);
        }
        if bound > self.bound {
            self.bound = bound;
            self.record();
        }
    }

    /// Counts nodes that have been bounded.
    pub fn count_nodes(&mut self, nodes: u64) {
        self.nodes += nodes;
    }

    /// Counts iterations of the backend's method.
    pub fn count_iterations(&mut self, iterations: u64) {
        self.iterations += iterations;
        self.emit(Event::Progress(&self.progress()));
    }

    /// Says which backend is at work, and on how many blocks.
    pub fn announce(&mut self, backend: &str, blocks: usize) {
        (self.backend, self.blocks) = (backend.to_owned(), blocks);
    }

    /// Takes a dual value for each row of the minimised model: NaN where it is not known.
    pub fn set_duals(&mut self, duals: Vec<f64>) {
        self.duals = Some(duals).filter(|duals| duals.len() == self.model.rows().len());
    }

    /// Takes the multipliers behind the root bound. The first belong to these rows, and are a continuous model's duals.
    pub fn set_multipliers(&mut self, rows: &[Row], multipliers: &[f64]) {
        if self.model.is_continuous() {
            let duals = self.duals.insert(vec![f64::NAN; self.model.rows().len()]);
            rows.iter().zip(multipliers).for_each(|(row, &dual)| duals[row.index()] = dual);
        }
        self.multipliers = multipliers.iter().map(|&multiplier| self.model.sense().apply(multiplier)).collect();
    }

    /// The multipliers that the user wants to start from, or zeros.
    ///
    /// # Errors
    /// Unless they are `count` finite numbers.
    pub fn start_multipliers(&self, count: usize) -> Result<Vec<f64>> {
        match &self.options.multipliers {
            None => Ok(vec![0.0; count]),
            Some(given) if given.len() == count && given.iter().all(|multiplier| multiplier.is_finite()) => {
                Ok(given.iter().map(|&multiplier| self.model.sense().apply(multiplier)).collect())
            }
            Some(given) => Err(Error::Setting(format!(
                "{} multipliers were given to start from, and this model needs {count} finite ones",
                given.len()
            ))),
        }
    }

    /// Passes a remark to the observers.
    pub fn note(&self, note: &str) {
        self.emit(Event::Note(note));
    }

    /// Says why the model is infeasible or the solve stalled.
    pub fn explain(&mut self, explanation: String) {
        self.explanation = Some(explanation);
    }

    fn emit(&self, event: Event<'_>) {
        self.options.observers.iter().filter(|_| self.is_first_rank).for_each(|observer| observer.notify(event));
    }

    fn shown(&self, value: f64) -> Option<f64> {
        value.is_finite().then(|| self.model.sense().apply(value))
    }

    fn progress(&self) -> Progress {
        Progress {
            seconds: self.limits.elapsed(),
            objective: self.shown(self.incumbent),
            bound: self.shown(self.bound.min(self.incumbent)),
            nodes: self.nodes,
            iterations: self.iterations,
        }
    }

    fn record(&mut self) {
        let progress = self.progress();
        if self.trace.len() >= LONGEST_TRACE {
            self.trace = self.trace.iter().step_by(2).copied().collect();
        }
        self.trace.push(progress);
        self.emit(Event::Progress(&progress));
    }

    pub(super) fn finish(mut self, claimed: Status) -> Result<Solution> {
        self.gather_point()?;
        let gap = self.incumbent - self.bound;
        let contradicted = claimed == Status::Infeasible || -gap > MOST_OVERSHOOT * self.incumbent.abs().max(1.0);
        if self.point.is_some() && contradicted {
            return Err(Error::Solver(format!("{} proved a bound that a feasible point beats", self.backend)));
        }
        if self.wants_checkpoint(true) {
            self.save(|_| Ok(None))?;
        }
        if let Some((exchanges, bytes)) = self.team().traffic() {
            self.note(&format!(
                "{} ranks made {exchanges} exchanges, to which the first gave {bytes} bytes",
                self.ranks
            ));
        }
        let status = match claimed {
            Status::Infeasible | Status::Unbounded => {
                (self.point, self.incumbent) = (None, f64::INFINITY);
                (self.bound, self.root_bound) = (f64::NEG_INFINITY, f64::NEG_INFINITY);
                claimed
            }
            _ if self.point.is_some() && gap <= self.allowed_gap(self.incumbent) => Status::Optimal,
            Status::Optimal | Status::Stalled if gap <= ABSOLUTE_GAP => Status::Optimal,
            Status::Optimal => Status::Stalled,
            limit => limit,
        };
        let (progress, sense) = (self.progress(), self.model.sense());
        self.emit(Event::Finished(&progress));
        Ok(Solution {
            status,
            progress,
            root_bound: self.shown(self.root_bound.min(self.incumbent)),
            values: self.point,
            duals: self.duals.map(|duals| duals.into_iter().map(|dual| sense.apply(dual)).collect()),
            multipliers: self.multipliers,
            backend: self.backend,
            blocks: self.blocks,
            trace: self.trace,
            explanation: self.explanation.filter(|_| status != Status::Optimal),
            model: self.model,
            phases: self.stopwatch.shares(progress.seconds),
            ranks: self.ranks,
        })
    }
}
