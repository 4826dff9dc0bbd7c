//! Follows the gap from cycle to cycle: how early a cycle may end, when the method needs more means, and when it has stalled.

/// The method is slow if the gap has not halved in this many cycles.
const PATIENCE: usize = 8;

/// It has stalled after this many cycles without a better gap, if they are also half of all.
const MAX_IDLE_CYCLES: usize = 40;

/// A cycle may end early only after one that cut the gap to this share. A kinked dual needs sharper multipliers than
/// the smoothed one shows.
const BRISK: f64 = 0.3;

/// Such a cycle ends once the smoothed problem is solved to this share of the allowed gap.
const GAP_SHARE: f64 = 0.5;

/// This share of the last gap is enough too, if it is larger.
const LAST_GAP_SHARE: f64 = 1e-3;

pub struct Progress {
    pub cycles: usize,
    least_gap: f64,
    /// The least gap when the pace was last judged.
    earlier_gap: f64,
    last_gain: usize,
    /// The gap of the smoothed problem at which the next cycle ends.
    pub enough: f64,
    pub is_slow: bool,
}

impl Progress {
    pub const START: Self = Self {
        cycles: 0,
        least_gap: f64::INFINITY,
        earlier_gap: f64::INFINITY,
        last_gain: 0,
        enough: 0.0,
        is_slow: false,
    };

    /// Takes the gap after a cycle.
    pub fn note(&mut self, gap: f64, allowed: f64) {
        self.cycles += 1;
        self.enough = if gap < BRISK * self.least_gap { (GAP_SHARE * allowed).max(LAST_GAP_SHARE * gap) } else { 0.0 };
        if gap < 0.99 * self.least_gap {
            (self.least_gap, self.last_gain) = (gap, self.cycles);
        }
        self.is_slow = self.cycles.is_multiple_of(PATIENCE)
            && self.least_gap > 0.5 * std::mem::replace(&mut self.earlier_gap, self.least_gap);
    }

    pub fn has_stalled(&self) -> bool {
        self.cycles - self.last_gain > MAX_IDLE_CYCLES.max(self.last_gain)
    }
}
