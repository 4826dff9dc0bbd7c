//! Scores a place to branch at by what branching there has gained before.

use std::hash::Hash;

use blockwise_runtime::Interval;
use rustc_hash::FxHashMap;

/// What a child changed: where, in which direction, and by how much.
pub type Change<Place> = (Place, usize, f64);

/// The two ranges that leave out a fractional value, the upper one first, and the change that each makes.
pub fn halves<Place: Copy>(place: Place, value: f64) -> [(Interval, Change<Place>); 2] {
    [(1, Interval::at_least(value.ceil())), (0, Interval::at_most(value.floor()))]
        .map(|(side, half)| (half, (place, side, half.distance(value))))
}

/// What branching down and up has gained for each unit of change: the sum and the count.
pub struct Pseudocosts<Place> {
    by_place: FxHashMap<Place, [(f64, f64); 2]>,
    overall: [(f64, f64); 2],
}

impl<Place> Default for Pseudocosts<Place> {
    fn default() -> Self {
        Self { by_place: FxHashMap::default(), overall: Default::default() }
    }
}

impl<Place: Eq + Hash> Pseudocosts<Place> {
    /// Takes by how much the bound rose in a child. The direction is 0 for down, and 1 for up.
    pub fn learn(&mut self, (place, side, distance): Change<Place>, gain: f64) {
        for mean in [&mut self.by_place.entry(place).or_default()[side], &mut self.overall[side]] {
            *mean = (mean.0 + gain.max(0.0) / distance.max(0.01), mean.1 + 1.0);
        }
    }

    /// How promising it is to branch where the relaxation has this fractional value. Higher is better.
    pub fn score(&self, place: Place, value: f64) -> f64 {
        let estimate = |side: usize, distance: f64| {
            let usual = if self.overall[side].0 > 0.0 { self.overall[side].0 / self.overall[side].1 } else { 1.0 };
            let (sum, count) = self.by_place.get(&place).map_or((0.0, 0.0), |means| means[side]);
            distance * (sum + 0.5 * usual) / (count + 0.5)
        };
        estimate(0, value - value.floor()) * estimate(1, value.ceil() - value)
    }
}
