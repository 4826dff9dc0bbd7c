//! The state of one solve: its incumbent, its bound, its limits and its observers.

mod detached;
mod duals;
mod helpers;
mod incumbent;
mod levels;
mod race;
mod referee;
mod saving;
mod spread;

use super::phases::Stopwatch;
use super::{Event, Limits, Options, Phase, PolicyResult, Progress, Recorder, Solution, Status, Team, Timer};
use crate::tolerance::{ABSOLUTE_GAP, ROUNDING};
use crate::{Error, Model, Result};
use levels::Level;
pub use levels::{Postsolve, Reformulation};
pub use referee::RivalState;
pub use saving::SavedSearch;

/// A smaller gap is rounding in the objective, so it counts as closed even where none is allowed.
const MIN_RELATIVE_GAP: f64 = 1e-3 * ROUNDING;

/// By what share of the objective's size tolerances may lift a bound above a checked point.
const MAX_OVERSHOOT: f64 = 1e-5;

/// A trace of this many moments loses every other one.
const MAX_TRACE_LENGTH: usize = 100_000;

/// What a [`Backend`](super::Backend) works on and reports to.
///
/// Values here are those of the *minimised* objective, offset included. The user's sense is restored on the way out.
pub struct Run {
    options: Options,
    limits: Limits,
    /// The user's model, and then each reformulation of the one before. The backend works on the last.
    levels: Vec<Level>,
    proof: Proof,
    duals: duals::Duals,
    report: Report,
    saving: saving::Saving,
    link: Option<detached::Link>,
    seat: Option<race::Seat>,
}

/// What has been proven about the user's model, and the work that it took.
#[derive(Clone)]
struct Proof {
    bound: f64,
    root_bound: f64,
    nodes: u64,
    iterations: u64,
}

/// What the user is told beside the result.
struct Report {
    backend: String,
    blocks: usize,
    explanation: Option<String>,
    trace: Vec<Progress>,
    stopwatch: Stopwatch,
    recorder: Recorder,
    ranks: usize,
    is_first_rank: bool,
    policy: Option<PolicyResult>,
}

impl Run {
    /// A run that has just begun. [`Model::solve`] makes one for its backend.
    pub fn new(model: &Model, options: &Options, backend: &str) -> Self {
        let limits = options.start_clock();
        let team = Team(limits.clone());
        Self {
            options: options.clone(),
            limits,
            levels: vec![Level::original(model)],
            proof: Proof { bound: f64::NEG_INFINITY, root_bound: f64::NEG_INFINITY, nodes: 0, iterations: 0 },
            duals: duals::Duals::default(),
            report: Report {
                backend: backend.to_owned(),
                blocks: 1,
                explanation: None,
                trace: Vec::new(),
                stopwatch: Stopwatch::default(),
                recorder: Recorder::default(),
                ranks: team.size(),
                is_first_rank: team.rank() == 0,
                policy: None,
            },
            saving: saving::Saving::default(),
            link: None,
            seat: None,
        }
    }

    /// The model to solve.
    pub fn model(&self) -> &Model {
        &self.level().model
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
            self.note(&format!(
                "{} has no blocks to spread here, so each rank solves the whole model",
                self.report.backend
            ));
        }
    }

    /// Counts the time until the timer is dropped toward a phase.
    pub fn time(&self, phase: Phase) -> Timer {
        self.report.stopwatch.start(phase)
    }

    #[doc(hidden)]
    pub fn recorder(&self) -> &Recorder {
        &self.report.recorder
    }

    /// How many threads to use.
    pub fn threads(&self) -> usize {
        self.options.threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from))
    }

    /// The bytes that the compiled blocks may take.
    #[doc(hidden)]
    pub fn pricing_memory(&self) -> usize {
        self.options.pricing_memory
    }

    /// The relative gap at which to stop.
    pub fn relative_gap(&self) -> f64 {
        self.options.gap
    }

    /// The distance between objective and bound that is close enough, for an objective of this value.
    pub fn allowed_gap(&self, objective: f64) -> f64 {
        self.allowed_gap_in(self.level(), objective)
    }

    fn allowed_gap_in(&self, level: &Level, objective: f64) -> f64 {
        (self.options.gap.min(1.0) * objective.abs()).max(level.absolute_gap).max(MIN_RELATIVE_GAP * objective.abs())
    }

    /// How many more nodes may be bounded.
    pub fn nodes_left(&self) -> u64 {
        self.options.node_limit.saturating_sub(self.proof.nodes)
    }

    /// The best proven bound.
    #[doc(hidden)]
    pub fn bound(&self) -> f64 {
        self.proof.bound * self.level().total_objective_scale
    }

    /// Whether the best point is within the gap of the bound.
    #[doc(hidden)]
    pub fn is_gap_closed(&self) -> bool {
        self.point().is_some() && self.incumbent() - self.bound() <= self.allowed_gap(self.incumbent())
    }

    /// Takes a *proven* bound on the whole model. Before the root has been counted, it is the root bound too.
    pub fn raise_bound(&mut self, bound: f64) {
        let bound = bound / self.level().total_objective_scale;
        if self.proof.nodes == 0 {
            self.proof.root_bound = self.proof.root_bound.max(bound);
        }
        if bound > self.proof.bound {
            self.proof.bound = bound;
            self.record();
        }
    }

    /// Counts nodes that have been bounded.
    pub fn count_nodes(&mut self, nodes: u64) {
        self.proof.nodes += nodes;
    }

    /// Counts iterations of the backend's method.
    pub fn count_iterations(&mut self, iterations: u64) {
        self.proof.iterations += iterations;
        self.take_shared_point();
        self.emit(Event::Progress(&self.progress()));
    }

    /// Says which backend is at work, and on how many blocks.
    pub fn announce(&mut self, backend: &str, blocks: usize) {
        (self.report.backend, self.report.blocks) = (backend.to_owned(), blocks);
        self.send_update();
    }

    /// Passes a remark to the observers.
    pub fn note(&self, note: &str) {
        self.emit(Event::Note(note));
    }

    /// Says why the model is infeasible or the solve stalled.
    pub fn explain(&mut self, explanation: String) {
        self.report.explanation = Some(explanation);
    }

    #[doc(hidden)]
    pub fn set_policy(&mut self, policy: PolicyResult) {
        self.report.policy = Some(policy);
    }

    fn emit(&self, event: Event<'_>) {
        self.options
            .observers
            .iter()
            .filter(|_| self.report.is_first_rank && !self.is_abandoned())
            .for_each(|observer| observer.notify(event));
    }

    fn shown(&self, value: f64) -> Option<f64> {
        value.is_finite().then(|| self.model().sense().apply(value))
    }

    fn progress(&self) -> Progress {
        let incumbent = self.levels[0].incumbent;
        Progress {
            seconds: self.limits.elapsed(),
            objective: self.shown(incumbent),
            bound: self.shown(self.proof.bound.max(self.shared_bound()).min(incumbent)),
            nodes: self.proof.nodes,
            iterations: self.proof.iterations,
        }
    }

    fn record(&mut self) {
        self.post();
        let (progress, trace) = (self.progress(), &mut self.report.trace);
        if trace.len() >= MAX_TRACE_LENGTH {
            *trace = trace.iter().step_by(2).copied().collect();
        }
        trace.push(progress);
        self.send_update();
        self.emit(Event::Progress(&progress));
    }

    pub(super) fn finish(mut self, claimed: Status) -> Result<Solution> {
        self.gather_point()?;
        self.report.recorder.take_warnings().iter().for_each(|warning| self.note(&format!("warning: {warning}")));
        let gap = self.incumbent() - self.proof.bound;
        let is_contradicted = claimed == Status::Infeasible || -gap > MAX_OVERSHOOT * self.incumbent().abs().max(1.0);
        if self.point().is_some() && is_contradicted {
            return Err(Error::Solver(format!("{} proved a bound that a feasible point beats", self.report.backend)));
        }
        if self.wants_checkpoint(true) {
            self.save_search(|_| Ok(None))?;
        }
        if let Some((exchanges, bytes)) = self.team().traffic() {
            self.note(&format!(
                "{} ranks made {exchanges} exchanges, to which the first gave {bytes} bytes",
                self.report.ranks
            ));
        }
        let status = match claimed {
            Status::Infeasible | Status::Unbounded => {
                (self.levels[0].point, self.levels[0].incumbent) = (None, f64::INFINITY);
                (self.proof.bound, self.proof.root_bound) = (f64::NEG_INFINITY, f64::NEG_INFINITY);
                claimed
            }
            _ if self.is_gap_closed() => Status::Optimal,
            Status::Optimal | Status::Stalled if gap <= ABSOLUTE_GAP => Status::Optimal,
            Status::Optimal => Status::Stalled,
            limit => limit,
        };
        let (progress, sense) = (self.progress(), self.model().sense());
        self.emit(Event::Finished(&progress));
        let root_bound = self.shown(self.proof.root_bound.min(self.incumbent()));
        let Level { model, point, .. } = self.levels.swap_remove(0);
        Ok(Solution {
            status,
            progress,
            root_bound,
            values: point,
            duals: self.duals.by_row.map(|duals| duals.into_iter().map(|dual| sense.apply(dual)).collect()),
            multipliers: self.duals.multipliers.into_iter().map(|multiplier| sense.apply(multiplier)).collect(),
            backend: self.report.backend,
            blocks: self.report.blocks,
            trace: self.report.trace,
            explanation: self.report.explanation.filter(|_| status != Status::Optimal),
            model,
            phases: self.report.stopwatch.shares(progress.seconds),
            statistics: self.report.recorder.statistics(),
            ranks: self.report.ranks,
            policy: self.report.policy,
        })
    }
}
