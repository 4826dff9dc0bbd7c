//! Affine functions of the first stage, and the pool of the cuts that they give.

use std::hash::{Hash, Hasher};

use blockwise_runtime::Interval;
use rustc_hash::{FxHashMap, FxHashSet, FxHasher};
use serde::{Deserialize, Serialize};

/// The most coefficients that the pool holds before it forgets its oldest cuts.
const MOST_ENTRIES: usize = 4 << 20;

/// How many feasibility cuts enter the master at a time.
const MOST_FEASIBILITY_CUTS: usize = 10;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Plane {
    pub constant: f64,
    pub slopes: Vec<(usize, f64)>,
}

impl Plane {
    pub fn through(point: &[f64], value: f64, slopes: impl Iterator<Item = (usize, f64)>) -> Self {
        let plane = Self { constant: 0.0, slopes: slopes.filter(|slope| slope.1 != 0.0).collect() };
        Self { constant: value - plane.at(point), ..plane }
    }

    pub fn at(&self, point: &[f64]) -> f64 {
        self.slopes.iter().fold(self.constant, |sum, &(at, slope)| sum + slope * point[at])
    }

    pub fn sum<'a>(planes: impl IntoIterator<Item = (f64, &'a Self)>) -> Self {
        let (mut constant, mut slopes) = (0.0, Vec::new());
        for (factor, plane) in planes {
            constant += factor * plane.constant;
            for &(at, slope) in &plane.slopes {
                slopes.resize(slopes.len().max(at + 1), 0.0);
                slopes[at] += factor * slope;
            }
        }
        Self { constant, slopes: slopes.into_iter().enumerate().filter(|slope| slope.1 != 0.0).collect() }
    }
}

/// `plane ≤ θ` for the master's variable `group`, or `plane ≤ 0` without one.
#[derive(Clone, Serialize, Deserialize)]
pub struct Cut {
    pub group: Option<usize>,
    pub plane: Plane,
}

impl Cut {
    pub fn violation(&self, values: &[f64]) -> f64 {
        self.plane.at(values) - self.group.map_or(0.0, |group| values[group])
    }

    /// It is scaled up where the LP would drop a slope that is small and yet no rounding.
    pub fn row(&self) -> (Interval, Vec<(usize, f64)>) {
        let sizes = self.plane.slopes.iter().map(|slope| slope.1.abs());
        let noise = (1e-13 * sizes.clone().fold(0.0, f64::max)).max(1e-16);
        let scale = (1e-11 / sizes.filter(|&size| size > noise).fold(1e-11, f64::min)).log2().ceil().exp2();
        let terms = self.plane.slopes.iter().copied().chain(self.group.map(|group| (group, -1.0)));
        (Interval::at_most(-scale * self.plane.constant), terms.map(|(at, value)| (at, scale * value)).collect())
    }

    /// Equal for cuts that differ only in their last digits.
    fn key(&self) -> u64 {
        let mut hasher = FxHasher::default();
        (self.group, self.plane.constant.to_bits() >> 8).hash(&mut hasher);
        self.plane.slopes.iter().for_each(|(at, slope)| (at, slope.to_bits() >> 8).hash(&mut hasher));
        hasher.finish()
    }
}

/// The cuts that are not in the master LP.
#[derive(Default)]
pub struct Pool {
    pub cuts: Vec<Cut>,
    /// The keys of these cuts and of the master's.
    known: FxHashSet<u64>,
}

impl Pool {
    pub fn add(&mut self, cut: Cut) {
        if self.known.insert(cut.key()) {
            self.cuts.push(cut);
        }
    }

    pub fn thin_out(&mut self) {
        let mut entries: usize = self.cuts.iter().map(|cut| cut.plane.slopes.len() + 8).sum();
        self.cuts.retain(|cut| {
            let stays = entries <= MOST_ENTRIES;
            entries -= cut.plane.slopes.len() + 8;
            stays || !self.known.remove(&cut.key())
        });
    }

    /// Takes out the cut of each group that the master's values break most, and the worst feasibility cuts.
    pub fn take_violated(&mut self, values: &[f64], tolerance: impl Fn(&Cut) -> f64) -> Vec<Cut> {
        let (mut by_group, mut infeasible) = (FxHashMap::<usize, (f64, usize)>::default(), Vec::new());
        for (at, cut) in self.cuts.iter().enumerate() {
            let violation = cut.violation(values);
            match cut.group {
                _ if violation <= 0.0 || violation <= tolerance(cut) => {}
                Some(group) => {
                    let worst = by_group.entry(group).or_default();
                    *worst = if violation > worst.0 { (violation, at) } else { *worst };
                }
                None => infeasible.push((violation, at)),
            }
        }
        infeasible.sort_by(|a, b| b.0.total_cmp(&a.0));
        let (mut chosen, mut directions) = (vec![false; self.cuts.len()], Vec::new());
        for (_, at) in infeasible {
            let slopes = &self.cuts[at].plane.slopes;
            if directions.len() < MOST_FEASIBILITY_CUTS && !directions.contains(&slopes) {
                directions.push(slopes);
                chosen[at] = true;
            }
        }
        by_group.into_values().for_each(|(_, at)| chosen[at] = true);
        let mut marks = chosen.into_iter();
        self.cuts.extract_if(.., |_| marks.next() == Some(true)).collect()
    }
}
