//! The penalty `ρ` on disagreement, which is also the length of the multipliers' steps.
//!
//! Each variable has its own: a common strength, in units of the objective, over the square of the variable's reach.

use blockwise_runtime::Interval;

use super::PenaltyRule;
use super::block::Block;
use crate::knob;

/// How far the strength may move from where it began, either way.
const LATITUDE: f64 = 1e6;

pub struct Penalty {
    rule: PenaltyRule,
    pub strength: f64,
    first_strength: f64,
    /// The range of each variable over the root's columns.
    seen: Vec<Interval>,
    null_steps: usize,
}

impl Penalty {
    pub fn new(rule: PenaltyRule, size: usize) -> Self {
        let seen = vec![Interval::between(f64::INFINITY, f64::NEG_INFINITY); size];
        Self { rule, strength: 1.0, first_strength: 1.0, seen, null_steps: 0 }
    }

    /// Widens each variable's reach by the vertices that were priced last.
    pub fn observe(&mut self, blocks: &[Block]) {
        for (link, &value) in blocks.iter().flat_map(|block| block.links.iter().zip(&block.vertex)) {
            let seen = &mut self.seen[link.shared];
            *seen = Interval::between(seen.lower.min(value), seen.upper.max(value));
        }
    }

    pub fn reach(&self, variable: usize, root: Interval) -> f64 {
        let seen = self.seen[variable];
        let fallback = seen.upper.abs().max(1.0).min(root.upper - root.lower);
        [seen.upper - seen.lower, fallback]
            .into_iter()
            .find(|&reach| reach > 1e-6 * fallback && reach.is_finite())
            .unwrap_or(1.0)
    }

    /// Starts from the size of the objective.
    pub fn start(&mut self, objective_size: f64) {
        self.strength = knob("S0", 1.0) * if objective_size > 0.0 { objective_size } else { 1.0 };
        self.first_strength = self.strength;
    }

    /// A narrower box needs steeper multipliers to bridge the same jumps in cost.
    pub fn per_variable(&self, root: &[Interval], bounds: &[Interval]) -> Vec<f64> {
        let penalty = |(variable, (root, bounds)): (usize, (&Interval, &Interval))| {
            let reach = self.reach(variable, *root);
            let width = (bounds.upper - bounds.lower).clamp(1e-6 * reach, reach);
            self.strength / (reach * reach)
                * if bounds.upper > bounds.lower { (reach / width).powf(knob("ALPHA", 1.0)) } else { 1.0 }
        };
        root.iter().zip(bounds).enumerate().map(penalty).collect()
    }

    /// Learns from a step that gained this share of what was predicted. `pull` is the disagreement's share of that.
    pub fn update(&mut self, gained: f64, is_serious: bool, pull: f64) {
        self.null_steps = if is_serious { 0 } else { self.null_steps + 1 };
        self.strength *= match self.rule {
            PenaltyRule::Kiwiel => 1.0 / (2.0 * (1.0 - gained)).clamp(0.1, 10.0),
            PenaltyRule::Adaptive if gained > knob("GOOD", 0.7) && pull > knob("PULL", 0.3) => knob("UP", 2.0),
            PenaltyRule::Adaptive
                if self.null_steps >= knob("NULLS", 3.0) as usize
                    && gained < knob("BAD", 0.0)
                    && gained.is_finite() =>
            {
                knob("DOWN", 0.7)
            }
            PenaltyRule::Adaptive => 1.0,
        };
        let least = if self.rule == PenaltyRule::Kiwiel { 1e-3 } else { 1.0 / LATITUDE };
        self.strength = self.strength.clamp(least * self.first_strength, LATITUDE * self.first_strength);
    }
}
