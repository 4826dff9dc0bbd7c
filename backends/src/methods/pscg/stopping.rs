//! Judges the steps of one node: which are serious, and when to stop taking them.

use super::penalty::Step;
use super::sweeps::Prediction;
use crate::node::Visit;

/// A step is serious if it gains this share of what the columns predict.
const SERIOUS: f64 = 0.02;

/// The root branches when the predicted improvement of its bound is below this share of its gap.
const ROOT_TAIL_SHARE: f64 = 0.02;

/// The same share for the other nodes.
const NODE_TAIL_SHARE: f64 = 0.3;

/// After this many steps those shares have doubled, and they go on growing.
const WEARY: f64 = 30.0;

/// A node is given up after this many steps without progress.
const PATIENCE: usize = 300;

/// Without an incumbent, tailing off is judged by the allowed gap. This relative floor keeps that above zero.
const MIN_ASSUMED_GAP: f64 = 1e-4;

pub struct Ascent {
    /// The bound at the centre of stability.
    pub at_centre: f64,
    pub steps: usize,
    last_progress: Progress,
}

/// The state after the last step that improved the bound or the incumbent.
struct Progress {
    step: usize,
    bound: f64,
    incumbent: f64,
}

impl Ascent {
    pub fn new(at_centre: f64) -> Self {
        Self { at_centre, steps: 0, last_progress: Progress { step: 0, bound: at_centre, incumbent: f64::INFINITY } }
    }

    /// How much of the bound the next step can decide.
    pub fn at_stake(&self, prediction: &Prediction, visit: &Visit<'_>) -> f64 {
        prediction.gain.min(visit.target() - self.at_centre)
    }

    /// Whether branching now promises more than further steps do.
    pub fn has_tailed_off(&self, prediction: &Prediction, visit: &Visit<'_>) -> bool {
        if visit.run.nodes_left() == 1 && self.at_centre.is_finite() {
            // No branching follows, so only the gap ends the steps.
            return prediction.gain <= 0.1 * visit.run.allowed_gap(self.at_centre);
        }
        let missing = match visit.target() {
            f64::INFINITY => 10.0 * visit.run.allowed_gap(self.at_centre).max(MIN_ASSUMED_GAP * self.at_centre.abs()),
            target => target - self.at_centre,
        };
        let share = if visit.depth == 0 { ROOT_TAIL_SHARE } else { NODE_TAIL_SHARE }
            * (1.0 + (self.steps as f64 / WEARY).powi(2));
        self.at_centre.is_finite() && prediction.gain <= share * missing
    }

    pub fn has_stalled(&self) -> bool {
        self.steps > self.last_progress.step + PATIENCE
    }

    /// Judges the step to multipliers that proved `at_trial`.
    pub fn take(&mut self, at_trial: f64, prediction: &Prediction, visit: &Visit<'_>) -> Step {
        let (change, incumbent) = (at_trial - self.at_centre, visit.run.incumbent());
        let gained = match (self.at_centre.is_finite(), at_trial.is_finite()) {
            (true, true) => change / prediction.gain.max(f64::MIN_POSITIVE),
            (false, true) => 0.5,
            (_, false) => at_trial,
        };
        let overshot = visit.depth == 0 && change.is_finite() && -change > incumbent - self.at_centre;
        // While no bound is finite there is no centre worth keeping, and the multipliers must move to find one.
        let is_serious = gained >= SERIOUS || self.at_centre == f64::NEG_INFINITY;
        if is_serious {
            self.at_centre = at_trial;
        }
        self.steps += 1;
        let progress = 0.01 * visit.run.allowed_gap(if self.at_centre.is_finite() { self.at_centre } else { 0.0 });
        if self.at_centre > self.last_progress.bound + progress || incumbent < self.last_progress.incumbent - progress {
            self.last_progress = Progress { step: self.steps, bound: self.at_centre, incumbent };
        }
        Step { gained, is_serious, pull: prediction.pull(), overshot }
    }
}
