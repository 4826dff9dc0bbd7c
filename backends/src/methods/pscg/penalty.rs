//! The penalty `ρ` on disagreement, which is also the length of the multipliers' steps.
//!
//! Each variable has its own: `ρ = strength / (reach × width)`. The strength is in units of the objective, the reach
//! is the variable's range over the root's columns, and the width is what the node's bounds leave of that. A narrower
//! domain needs steeper multipliers to bridge the same jumps in cost.

use crate::numerics::tolerance::PRIMAL;
use blockwise_runtime::{Interval, Result, Team};

use super::PenaltyRule;
use super::block::Block;

/// The strength stays within this factor of its first value.
const MAX_STRENGTH_FACTOR: f64 = 1e6;

/// The factor on the penalty of a variable that only one block has. A full penalty would only slow the sweeps.
const LONE_SHARE: f64 = 1e-4;

/// The least strength under Kiwiel's rule, relative to the first. The rule drifts down over a run of null steps.
const KIWIEL_FLOOR: f64 = 1e-3;

/// The penalty divides by ranges, so none is taken below this share of the variable's scale.
const MIN_RANGE_SHARE: f64 = 1e-6;

/// What a pricing round showed about the length of its step.
pub struct Step {
    /// The actual gain of the bound, divided by the predicted one.
    pub gain_ratio: f64,
    pub is_serious: bool,
    /// See [`Prediction::penalty_share`](super::sweeps::Prediction::penalty_share).
    pub penalty_share: f64,
    /// Whether the bound fell by more than the gap. It is set only at the root, where the strength is still a guess.
    pub overshot: bool,
    /// Whether many steps in a row have brought no progress.
    pub is_stalling: bool,
}

pub struct Penalty {
    rule: PenaltyRule,
    pub strength: f64,
    first_strength: f64,
    root: Vec<Interval>,
    /// The range of each variable over the root's columns.
    seen: Vec<Interval>,
    is_lone: Vec<bool>,
    null_steps: usize,
}

impl Penalty {
    pub fn new(rule: PenaltyRule, root: &[Interval]) -> Self {
        let seen = vec![Interval::between(f64::INFINITY, f64::NEG_INFINITY); root.len()];
        let is_lone = vec![false; root.len()];
        Self { rule, strength: 1.0, first_strength: 1.0, root: root.to_vec(), seen, is_lone, null_steps: 0 }
    }

    /// Widens each variable's reach by the vertices that were priced last.
    pub fn observe(&mut self, blocks: &[Block], team: &Team) -> Result<()> {
        for (link, &value) in blocks.iter().flat_map(|block| block.links.iter().zip(&block.vertex)) {
            let seen = &mut self.seen[link.shared];
            *seen = Interval::between(seen.lower.min(value), seen.upper.max(value));
            self.is_lone[link.shared] = link.share == 1.0;
        }
        for (seen, is_lone) in team.gather(Ok((self.seen.clone(), self.is_lone.clone())))? {
            let widen = |(range, other): (&mut Interval, Interval)| {
                *range = Interval::between(range.lower.min(other.lower), range.upper.max(other.upper));
            };
            self.seen.iter_mut().zip(seen).for_each(widen);
            self.is_lone.iter_mut().zip(is_lone).for_each(|(here, elsewhere)| *here |= elsewhere);
        }
        Ok(())
    }

    pub fn reaches(&self) -> Vec<f64> {
        let reach = |(seen, root): (&Interval, &Interval)| {
            // A variable that is fixed but for rounding would get a huge penalty.
            let is_fixed = root.upper - root.lower <= PRIMAL * root.upper.abs().clamp(1.0, f64::MAX);
            let fallback =
                if is_fixed { f64::INFINITY } else { seen.upper.abs().max(1.0).min(root.upper - root.lower) };
            let is_usable = |&reach: &f64| reach > MIN_RANGE_SHARE * fallback && reach.is_finite();
            [seen.upper - seen.lower, fallback].into_iter().find(is_usable).unwrap_or(1.0)
        };
        self.seen.iter().zip(&self.root).map(reach).collect()
    }

    /// Starts from the size of the objective.
    pub fn start(&mut self, objective_size: f64) {
        self.first_strength = if objective_size > 0.0 { objective_size } else { 1.0 };
        self.strength = self.first_strength;
    }

    /// Starts again for the parts of blocks, which have few columns and so allow longer steps.
    pub fn restart_for_parts(&mut self) {
        self.strength = 3.0 * self.first_strength;
    }

    pub fn per_variable(&self, bounds: &[Interval]) -> Vec<f64> {
        let penalty = |((reach, bounds), &is_lone): ((f64, &Interval), &bool)| {
            let width = if bounds.upper > bounds.lower {
                (bounds.upper - bounds.lower).clamp(MIN_RANGE_SHARE * reach, reach)
            } else {
                reach
            };
            self.strength / (reach * width) * if is_lone { LONE_SHARE } else { 1.0 }
        };
        self.reaches().into_iter().zip(bounds).zip(&self.is_lone).map(penalty).collect()
    }

    pub fn scale(&mut self, factor: f64) {
        self.scale_under(self.rule, factor);
    }

    fn scale_under(&mut self, rule: PenaltyRule, factor: f64) {
        let least = if rule == PenaltyRule::Kiwiel { KIWIEL_FLOOR } else { 1.0 / MAX_STRENGTH_FACTOR };
        self.strength =
            (factor * self.strength).clamp(least * self.first_strength, MAX_STRENGTH_FACTOR * self.first_strength);
    }

    pub fn update(&mut self, step: &Step) {
        self.null_steps = if step.is_serious { 0 } else { self.null_steps + 1 };
        // Kiwiel's rule changes the penalty after every step, so it leaves a value at which the other is stuck.
        let rule = if step.is_stalling { PenaltyRule::Kiwiel } else { self.rule };
        let factor = match rule {
            PenaltyRule::Kiwiel => 1.0 / (2.0 * (1.0 - step.gain_ratio)).clamp(0.1, 10.0),
            PenaltyRule::Adaptive if step.gain_ratio > 0.7 && step.penalty_share > 0.3 => 2.0,
            PenaltyRule::Adaptive if step.overshot => 0.6,
            // The first null steps of a node only make up for the columns that its bounds have cut off.
            PenaltyRule::Adaptive if self.null_steps >= 12 && step.gain_ratio < -1.0 && step.gain_ratio.is_finite() => {
                0.8
            }
            PenaltyRule::Adaptive => 1.0,
        };
        self.scale_under(rule, factor);
    }
}
