//! Judges the steps of one node: which are serious, and when to stop taking them.

use super::penalty::Step;
use super::sweeps::Prediction;
use crate::node::Visit;

/// A step is serious if it gains this share of what the columns predict.
const SERIOUS_STEP_SHARE: f64 = 0.02;

/// The root branches when the predicted improvement of its bound is below this share of its gap.
const ROOT_TAIL_SHARE: f64 = 0.02;

/// The same share for the other nodes.
const NODE_TAIL_SHARE: f64 = 0.3;

/// After this many steps those shares have doubled, and they go on growing.
const TAIL_DOUBLING_STEPS: f64 = 30.0;

/// A node is given up after this many steps without progress.
const MAX_IDLE_STEPS: usize = 300;

/// Without an incumbent, tailing off is judged by the allowed gap. This relative floor keeps that above zero.
const MIN_ASSUMED_GAP: f64 = 1e-4;

pub struct Ascent {
    /// The Lagrangian bound at the stability centre.
    pub centre_bound: f64,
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
    pub fn new(centre_bound: f64) -> Self {
        Self {
            centre_bound,
            steps: 0,
            last_progress: Progress { step: 0, bound: centre_bound, incumbent: f64::INFINITY },
        }
    }

    /// The most that the next step can usefully raise the bound: its predicted gain, or the node's gap if less.
    pub fn useful_gain(&self, prediction: &Prediction, visit: &Visit<'_>) -> f64 {
        prediction.gain.min(visit.target() - self.centre_bound)
    }

    /// Whether branching now promises more than further steps do.
    pub fn has_tailed_off(&self, prediction: &Prediction, visit: &Visit<'_>) -> bool {
        if visit.run.nodes_left() == 1 && self.centre_bound.is_finite() {
            // No branching follows, so only the gap ends the steps.
            return prediction.gain <= 0.1 * visit.run.allowed_gap(self.centre_bound);
        }
        let gap = match visit.target() {
            f64::INFINITY => {
                10.0 * visit.run.allowed_gap(self.centre_bound).max(MIN_ASSUMED_GAP * self.centre_bound.abs())
            }
            target => target - self.centre_bound,
        };
        let share = if visit.depth == 0 { ROOT_TAIL_SHARE } else { NODE_TAIL_SHARE }
            * (1.0 + (self.steps as f64 / TAIL_DOUBLING_STEPS).powi(2));
        self.centre_bound.is_finite() && prediction.gain <= share * gap
    }

    pub fn has_stalled(&self) -> bool {
        self.steps > self.last_progress.step + MAX_IDLE_STEPS
    }

    /// Judges a step as serious or null, given the bound at its trial multipliers.
    pub fn judge_step(&mut self, trial_bound: f64, prediction: &Prediction, visit: &Visit<'_>) -> Step {
        let (change, incumbent) = (trial_bound - self.centre_bound, visit.run.incumbent());
        let gain_ratio = match (self.centre_bound.is_finite(), trial_bound.is_finite()) {
            (true, true) => change / prediction.gain.max(f64::MIN_POSITIVE),
            (false, true) => 0.5,
            (_, false) => trial_bound,
        };
        let overshot = visit.depth == 0 && change.is_finite() && -change > incumbent - self.centre_bound;
        // While no bound is finite there is no centre worth keeping, and the multipliers must move to find one.
        let is_serious = gain_ratio >= SERIOUS_STEP_SHARE || self.centre_bound == f64::NEG_INFINITY;
        if is_serious {
            self.centre_bound = trial_bound;
        }
        self.steps += 1;
        let progress =
            0.01 * visit.run.allowed_gap(if self.centre_bound.is_finite() { self.centre_bound } else { 0.0 });
        if self.centre_bound > self.last_progress.bound + progress
            || incumbent < self.last_progress.incumbent - progress
        {
            self.last_progress = Progress { step: self.steps, bound: self.centre_bound, incumbent };
        }
        let is_stalling = self.centre_bound.is_finite() && self.steps > self.last_progress.step + MAX_IDLE_STEPS / 5;
        Step { gain_ratio, is_serious, penalty_share: prediction.penalty_share(), overshot, is_stalling }
    }
}
