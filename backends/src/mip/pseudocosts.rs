//! Pseudocosts: the mean gain in the bound for each unit by which branching has moved a value (Bénichou and others, 1971).

use std::hash::Hash;

use rustc_hash::FxHashMap;

/// What a child changed: where, in which direction, and by how much.
pub type Change<Place> = (Place, usize, f64);

/// A smaller change would blow up the gain for each unit.
const MIN_DISTANCE: f64 = 0.01;

/// The mean over all places counts like this many observations of each.
const PRIOR_WEIGHT: f64 = 0.25;

#[derive(Clone, Copy, Default)]
struct Mean {
    sum: f64,
    count: f64,
}

/// What branching down and up has gained for each unit of change.
#[derive(Clone)]
pub struct Pseudocosts<Place> {
    by_place: FxHashMap<Place, [Mean; 2]>,
    overall: [Mean; 2],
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
            mean.sum += gain.max(0.0) / distance.max(MIN_DISTANCE);
            mean.count += 1.0;
        }
    }

    /// How promising it is to branch where the relaxation has this fractional value. Higher is better.
    pub fn score(&self, place: Place, value: f64) -> f64 {
        let [down, up] = self.estimates(&place, [value - value.floor(), value.ceil() - value]);
        down * up
    }

    /// The expected gains of moving down and up by these distances.
    pub(crate) fn estimates(&self, place: &Place, distances: [f64; 2]) -> [f64; 2] {
        let means = self.by_place.get(place).copied().unwrap_or_default();
        [0, 1].map(|side| {
            let (local, overall) = (means[side], self.overall[side]);
            let usual = if overall.sum > 0.0 { overall.sum / overall.count } else { 1.0 };
            distances[side] * (local.sum + PRIOR_WEIGHT * usual) / (local.count + PRIOR_WEIGHT)
        })
    }

    /// How often the rarer direction has been observed.
    pub(crate) fn observations(&self, place: &Place) -> f64 {
        self.by_place.get(place).map_or(0.0, |[down, up]| down.count.min(up.count))
    }
}
