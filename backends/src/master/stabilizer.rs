//! How far a bundle method steps from its centre, and when the centre moves.
//!
//! A proximal master maximises the cuts' model of the bound, less `|μ − centre|² / 2t`. Its solution is also the projection
//! of the centre onto the level set at its own predicted gain, so a level step is a search for the `t` that predicts it.

use blockwise_runtime::{Result, settings};

use crate::node::Visit;

/// A step is serious if it gains this share of what was predicted.
const SERIOUS: f64 = 0.02;

/// The next step is longer by this factor after a good step.
const LENGTHENING: f64 = 1.5;

/// A step is good if it gains this share of what was predicted.
const GOOD_SHARE: f64 = 0.5;

/// The next step is shorter by this factor after one that loses more than was predicted.
const SHORTENING: f64 = 0.8;

/// It is also shortened after this many null steps.
const MAX_NULL_STEPS: usize = 10;

/// The level lies this share of the way from the centre's bound to the cutting-plane LP's value.
const LEVEL: f64 = 0.3;

/// A level counts as reached within this factor.
const LEVEL_ACCURACY: f64 = 1.3;

/// The most masters that are solved in the search for one level.
const MAX_LEVEL_TRIALS: usize = 8;

/// A level set counts as empty once it takes this many times the `t` of the last serious step.
const REMOTE: f64 = 5.0;

/// From this many times the first `t` on, the dual is likely to be unbounded.
const RUNAWAY: f64 = 1e9;

/// The least `t` after a restart, relative to the first: an extreme one suited only the old function.
const MIN_RESTART_STEP: f64 = 1e-3;

/// The largest `t` after a restart, relative to the first.
const MAX_RESTART_STEP: f64 = 1e3;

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

    pub fn serious_step(&self) -> f64 {
        self.serious_step
    }

    /// Goes on with the `t` that suited a similar function.
    pub fn resume_at(&mut self, step: f64) {
        self.serious_step = step;
        self.restart();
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
        let step = self.serious_step.clamp(MIN_RESTART_STEP * self.first_step, MAX_RESTART_STEP * self.first_step);
        (self.height, self.null_steps, self.step, self.serious_step) = (f64::INFINITY, 0, step, step);
    }

    /// Solves the master, which returns its predicted gain at a `t`. No multipliers gain more than `room`.
    pub fn propose(&mut self, room: f64, mut master: impl FnMut(f64) -> Result<f64>) -> Result<()> {
        self.predicted = master(self.step)?;
        if self.level.is_none() {
            return Ok(());
        }
        self.height = if self.follows_lp() { self.height.min(LEVEL * room) } else { self.height.min(room) };
        for _ in 0..MAX_LEVEL_TRIALS {
            let factor = self.height / self.predicted;
            if factor.is_infinite() || factor <= 0.0 || factor.is_nan() {
                self.height = self.predicted;
            }
            if !(0.0..f64::INFINITY).contains(&factor)
                || factor == 0.0
                || (LEVEL_ACCURACY.recip()..=LEVEL_ACCURACY).contains(&factor)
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
            _ if is_serious && share > GOOD_SHARE => LENGTHENING,
            _ if share < -1.0 || self.null_steps > MAX_NULL_STEPS => SHORTENING,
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

/// The predicted gain that is not worth another step.
#[derive(Clone, Copy)]
pub struct Tail {
    pub of_allowed_gap: f64,
    /// Below the root, where branching is likely anyway.
    pub of_node_gap: f64,
}

impl Tail {
    pub fn at(self, bound: f64, visit: &Visit<'_>) -> f64 {
        let node_gap = if visit.depth > 0 { visit.missing().min(0.1 * bound.abs()) } else { 0.0 };
        (self.of_allowed_gap * visit.run.allowed_gap(bound)).max(self.of_node_gap * node_gap)
    }
}

/// What a bundle method steps on.
pub trait BundleMaster {
    /// The bound at the centre.
    fn bound(&self) -> f64;

    /// The most that the cuts allow at any multipliers, if that is finite.
    fn cutting_plane_value(&mut self, visit: &mut Visit<'_>) -> Result<Option<f64>>;

    /// Finds the trial multipliers for a `t`, and returns the gain that the cuts predict there.
    fn predict(&mut self, step: f64, visit: &mut Visit<'_>) -> Result<f64>;

    /// Prices at the trial multipliers, and makes them the centre if `accepts` takes their gain.
    fn price_trial(&mut self, accepts: &mut dyn FnMut(f64) -> bool, visit: &mut Visit<'_>) -> Result<()>;
}

impl Stabilizer {
    /// The bundle method: solve the stabilised master, price, and move the centre if the bound has risen enough.
    pub fn ascend(
        &mut self,
        master: &mut impl BundleMaster,
        steps: usize,
        tail: Option<Tail>,
        visit: &mut Visit<'_>,
    ) -> Result<()> {
        for _ in 0..steps {
            if visit.is_over()
                || !master.bound().is_finite()
                || tail.is_some_and(|tail| self.is_spent(tail.at(master.bound(), visit)))
            {
                break;
            }
            let highest = if self.follows_lp() { master.cutting_plane_value(visit)? } else { None };
            self.propose(highest.map_or(f64::INFINITY, |value| (value - master.bound()).max(0.0)), |step| {
                master.predict(step, visit)
            })?;
            master.price_trial(&mut |gain| self.accepts(gain), visit)?;
        }
        Ok(())
    }
}
