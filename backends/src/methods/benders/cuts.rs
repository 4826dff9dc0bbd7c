//! Affine functions of the first stage, and the pool of the cuts that they give.

use std::hash::{Hash, Hasher};

use blockwise_runtime::Interval;
use rustc_hash::{FxHashMap, FxHashSet, FxHasher};
use serde::{Deserialize, Serialize};

use crate::numerics::cheapest_end;
use crate::numerics::tolerance::{CANCELLATION, SAFE_RANGE, ZERO};

/// The most coefficients that the pool holds before it forgets its oldest cuts.
const MAX_ENTRIES: usize = 4 << 20;

/// How many feasibility cuts enter the master at a time.
const MAX_FEASIBILITY_CUTS: usize = 10;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Affine {
    pub constant: f64,
    pub slopes: Vec<(usize, f64)>,
}

impl Affine {
    pub fn through(point: &[f64], value: f64, slopes: impl Iterator<Item = (usize, f64)>) -> Self {
        let affine = Self { constant: 0.0, slopes: slopes.filter(|&(_, slope)| slope != 0.0).collect() };
        Self { constant: value - affine.at(point), ..affine }
    }

    pub fn at(&self, point: &[f64]) -> f64 {
        self.slopes.iter().fold(self.constant, |sum, &(at, slope)| sum + slope * point[at])
    }

    /// Leaves out the slopes that are only rounding, at their least values. They would spoil the scaling of the master.
    pub fn without_noise(mut self, bounds: &[Interval]) -> Self {
        let largest = self.slopes.iter().fold(self.constant.abs().min(1.0), |most, (_, slope)| slope.abs().max(most));
        self.slopes.retain(|&(at, slope)| {
            // Toward a far bound, only a slope that is lost in the rounding of the others counts as 0.
            let end = Some(cheapest_end(slope, bounds[at])).filter(|end| end.abs() <= SAFE_RANGE);
            let stays = slope.abs() > largest * if end.is_some() { CANCELLATION } else { ZERO };
            self.constant += if stays { 0.0 } else { slope * end.unwrap_or(0.0) };
            stays
        });
        self
    }

    pub fn sum<'a>(functions: impl IntoIterator<Item = (f64, &'a Self)>) -> Self {
        let (mut constant, mut slopes) = (0.0, Vec::new());
        for (factor, affine) in functions {
            constant += factor * affine.constant;
            for &(at, slope) in &affine.slopes {
                slopes.resize(slopes.len().max(at + 1), 0.0);
                slopes[at] += factor * slope;
            }
        }
        Self { constant, slopes: slopes.into_iter().enumerate().filter(|&(_, slope)| slope != 0.0).collect() }
    }
}

/// `affine ≤ θ` for the master's variable `group`, or `affine ≤ 0` without one.
#[derive(Clone, Serialize, Deserialize)]
pub struct Cut {
    pub group: Option<usize>,
    pub affine: Affine,
}

impl Cut {
    pub fn violation(&self, values: &[f64]) -> f64 {
        self.affine.at(values) - self.group.map_or(0.0, |group| values[group])
    }

    pub fn row(&self) -> (Interval, impl Iterator<Item = (usize, f64)>) {
        (
            Interval::at_most(-self.affine.constant),
            self.affine.slopes.iter().copied().chain(self.group.map(|group| (group, -1.0))),
        )
    }

    /// Equal for cuts that differ only in their last digits.
    fn key(&self) -> u64 {
        let mut hasher = FxHasher::default();
        (self.group, self.affine.constant.to_bits() >> 8).hash(&mut hasher);
        self.affine.slopes.iter().for_each(|(at, slope)| (at, slope.to_bits() >> 8).hash(&mut hasher));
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

    /// Its size, with an allowance for each cut.
    pub fn entries(&self) -> usize {
        self.cuts.iter().map(|cut| cut.affine.slopes.len() + 8).sum()
    }

    pub fn thin_out(&mut self) {
        let mut entries = self.entries();
        self.cuts.retain(|cut| {
            let stays = entries <= MAX_ENTRIES;
            entries -= cut.affine.slopes.len() + 8;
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
                    let (worst_violation, worst_cut) = by_group.entry(group).or_default();
                    if violation > *worst_violation {
                        (*worst_violation, *worst_cut) = (violation, at);
                    }
                }
                None => infeasible.push((violation, at)),
            }
        }
        infeasible.sort_by(|(a, _), (b, _)| b.total_cmp(a));
        let (mut chosen, mut directions) = (vec![false; self.cuts.len()], Vec::new());
        for (_, at) in infeasible {
            let slopes = &self.cuts[at].affine.slopes;
            if directions.len() < MAX_FEASIBILITY_CUTS && !directions.contains(&slopes) {
                directions.push(slopes);
                chosen[at] = true;
            }
        }
        by_group.into_values().for_each(|(_, at)| chosen[at] = true);
        let mut marks = chosen.into_iter();
        self.cuts.extract_if(.., |_| marks.next() == Some(true)).collect()
    }
}
