//! How far a bundle method steps from its centre, and when the centre moves.
//!
//! A proximal master maximises the cuts' model of the bound, less `|μ − centre|² / 2t`. Its solution is also the projection
//! of the centre onto the level set at its own predicted gain, so a level step is a search for the `t` that predicts it.

use blockwise_runtime::{Result, settings};

use crate::engine::search::Visit;

/// A step is serious if it gains this share of what was predicted.
const SERIOUS: f64 = 0.02;

/// The next step is longer by this factor after one that gains this share of what was predicted.
const LONGER: (f64, f64) = (1.5, 0.5);

/// It is shorter by this factor after one that loses more than was predicted, or after this many null steps.
const SHORTER: (f64, usize) = (0.8, 10);

/// The level lies this share of the way from the centre's bound to the cutting-plane LP's value.
const LEVEL: f64 = 0.3;

/// A level counts as reached within this factor, and is searched for in at most this many masters.
const SEARCH: (f64, usize) = (1.3, 8);

/// A level set counts as empty once it takes this many times the `t` of the last serious step.
const REMOTE: f64 = 5.0;

/// From this many times the first `t` on, the dual is likely to be unbounded.
const RUNAWAY: f64 = 1e9;

settings! {
    /// What keeps a bundle method's multipliers near its centre.
    pub enum Stabilization {
        /// The step projects the centre onto the multipliers at which the cuts promise some level.
        Level = "level",
        /// The step maximises the cuts' model, less a multiple of the squared distance.
        Proximal = "proximal",
    }
}

settings! {
    /// Where a level bundle method takes its level from.
    pub enum LevelRule {
        /// A target above the bound, which rises after good steps and falls where its level set is empty.
        Target = "target",
        /// A share of the way from the bound to the value of the cutting-plane LP.
        Lp = "lp",
    }
}

#[derive(Clone, Copy)]
pub struct Stabilizer {
    /// `None` for proximal steps.
    level: Option<LevelRule>,
    /// The factor `t`, at first, at the last serious step, and now.
    first_step: f64,
    serious_step: f64,
    step: f64,
    /// How far the level lies above the centre's bound.
    height: f64,
    null_steps: usize,
    /// The most that the last step could have gained. It proves nothing about the model.
    pub predicted: f64,
}

impl Stabilizer {
    pub const PROXIMAL: Self = Self::new(Stabilization::Proximal, LevelRule::Target);

    pub const fn new(kind: Stabilization, rule: LevelRule) -> Self {
        let level = if matches!(kind, Stabilization::Level) { Some(rule) } else { None };
        let unknown = f64::INFINITY;
        Self {
            level,
            first_step: 1.0,
            serious_step: 1.0,
            step: 1.0,
            height: unknown,
            null_steps: 0,
            predicted: unknown,
        }
    }

    pub fn starting_at(self, step: f64) -> Self {
        Self { first_step: step, serious_step: step, step, ..self }
    }

    /// Whether [`propose`](Self::propose) wants the value of the cutting-plane LP.
    pub fn follows_lp(&self) -> bool {
        self.level == Some(LevelRule::Lp)
    }

    /// Whether the steps promise no more than `tail`, or have run away.
    pub fn is_spent(&self, tail: f64) -> bool {
        self.predicted <= tail || self.step > RUNAWAY * self.first_step
    }

    /// Forgets the level, after a change of the function that is maximised.
    pub fn restart(&mut self) {
        let step = self.serious_step.clamp(1e-3 * self.first_step, 1e3 * self.first_step);
        (self.height, self.null_steps, self.step, self.serious_step) = (f64::INFINITY, 0, step, step);
    }

    /// Solves the master, which returns its predicted gain at a `t`. No multipliers gain more than `room`.
    pub fn propose(&mut self, room: f64, mut master: impl FnMut(f64) -> Result<f64>) -> Result<()> {
        self.predicted = master(self.step)?;
        if self.level.is_none() {
            return Ok(());
        }
        self.height = if self.follows_lp() { self.height.min(LEVEL * room) } else { self.height.min(room) };
        for _ in 0..SEARCH.1 {
            let factor = self.height / self.predicted;
            if factor.is_infinite() || factor <= 0.0 || factor.is_nan() {
                self.height = self.predicted;
            }
            if !(0.0..f64::INFINITY).contains(&factor)
                || factor == 0.0
                || (SEARCH.0.recip()..=SEARCH.0).contains(&factor)
            {
                break;
            }
            if factor > 1.0 && self.step >= REMOTE * self.serious_step {
                self.height = 0.5 * self.predicted;
                continue;
            }
            self.step = (self.step * factor.powf(1.3).clamp(0.01, 4.0)).min(REMOTE * self.serious_step);
            self.predicted = master(self.step)?;
        }
        Ok(())
    }

    /// Takes what the proposed step has gained, and says whether it becomes the centre.
    pub fn accepts(&mut self, gain: f64) -> bool {
        let share = gain / self.predicted;
        let is_serious = gain > 0.0 && share >= SERIOUS;
        self.null_steps = if is_serious { 0 } else { self.null_steps + 1 };
        let factor = match share {
            _ if is_serious && share > LONGER.1 => LONGER.0,
            _ if share < -1.0 || self.null_steps > SHORTER.1 => SHORTER.0,
            _ => 1.0,
        };
        (self.step, self.height) = (factor * self.step, factor * self.height);
        if is_serious {
            self.serious_step = self.step;
            self.height = if self.follows_lp() { f64::INFINITY } else { self.height };
        }
        is_serious
    }
}

/// The gain that is not worth another step: a share of the gap that is allowed, or below the root of what the node lacks.
pub fn tail((of_gap, of_lack): (f64, f64), bound: f64, visit: &Visit<'_>) -> f64 {
    let lack = if visit.depth > 0 { visit.missing().min(0.1 * bound.abs()) } else { 0.0 };
    (of_gap * visit.run.allowed_gap(bound)).max(of_lack * lack)
}
