//! The cuts under one node's future cost, and those around the states that have a future.
//!
//! An optimality cut is kept only while it is the highest at some visited state: level-one dominance (de Matos, Philpott
//! and Finardi, 2015).

use crate::numerics::tolerance::{INFEASIBILITY, ZERO};
use crate::numerics::{add_scaled, dot, fingerprint, largest};
use crate::scenarios::Tangent;

/// The share of its value by which a cut must raise the future cost to count as higher.
const MIN_GAIN: f64 = 1e-10;

/// `constant + slopes·x`.
#[derive(Clone)]
pub struct Cut {
    pub key: u64,
    pub constant: f64,
    pub slopes: Vec<f64>,
}

impl Cut {
    pub fn new(constant: f64, slopes: Vec<f64>) -> Self {
        Self { key: fingerprint(slopes.iter().copied().chain([constant])), constant, slopes }
    }

    /// Slopes that are only rounding are left out, since they would spoil the scaling of an LP.
    pub fn through(state: &[f64], Tangent { value, slopes }: &Tangent) -> Self {
        let noise = 10.0 * ZERO * largest(slopes);
        let slopes: Vec<f64> = slopes.iter().map(|&slope| if slope.abs() > noise { slope } else { 0.0 }).collect();
        Self::new(value - dot(&slopes, state), slopes)
    }

    #[inline]
    pub fn at(&self, state: &[f64]) -> f64 {
        self.constant + dot(&self.slopes, state)
    }
}

/// A visited state, and the cut that is highest there.
#[derive(Clone)]
struct Visit {
    state: Vec<f64>,
    value: f64,
    key: u64,
}

#[derive(Clone, Default)]
pub struct FutureCost {
    /// A bound that holds before there is any cut. It may be minus infinity.
    pub floor: f64,
    pub optimality_cuts: Vec<Cut>,
    pub feasibility_cuts: Vec<Cut>,
    visits: Vec<Visit>,
    /// The constants of the optimality cuts, and then their slopes in each variable, so that all are evaluated at once.
    table: Vec<Vec<f64>>,
}

impl FutureCost {
    pub fn above(floor: f64) -> Self {
        Self { floor, ..Self::default() }
    }

    /// Whether it has any lower bound.
    pub fn is_bounded(&self) -> bool {
        self.floor.is_finite() || !self.optimality_cuts.is_empty()
    }

    /// The value of each optimality cut.
    pub fn values(&self, state: &[f64]) -> Vec<f64> {
        let Some((constants, slopes)) = self.table.split_first() else { return Vec::new() };
        let mut values = constants.clone();
        state
            .iter()
            .zip(slopes)
            .filter(|(value, _)| **value != 0.0)
            .for_each(|(&value, slopes)| add_scaled(&mut values, value, slopes));
        values
    }

    /// Whether a cut with this value raises a future cost with that one.
    pub fn is_higher(value: f64, known: f64) -> bool {
        value - known > MIN_GAIN * value.abs().max(MIN_GAIN.sqrt())
    }

    /// False if the cut adds nothing at the state where it was made.
    pub fn support(&mut self, state: &[f64], cut: Cut) -> bool {
        let value = cut.at(state);
        if !Self::is_higher(value, self.values(state).into_iter().fold(self.floor, f64::max)) {
            return false;
        }
        let mut has_displaced = false;
        for visit in &mut self.visits {
            if cut.at(&visit.state) > visit.value {
                (visit.value, visit.key, has_displaced) = (cut.at(&visit.state), cut.key, true);
            }
        }
        self.visits.push(Visit { state: state.to_vec(), value, key: cut.key });
        self.push(cut);
        // Selecting takes a sort, so it waits until some cuts may have gathered that it can drop.
        if has_displaced && self.visits.len().is_multiple_of(1 + self.optimality_cuts.len() / 16) {
            self.select();
        }
        true
    }

    /// False if the cut does not exclude the state where it was made, or if another already does so by as much.
    pub fn forbid(&mut self, state: &[f64], cut: Cut) -> bool {
        let known = self.feasibility_cuts.iter().map(|known| known.at(state)).fold(0.0, f64::max);
        let is_new = cut.at(state) > known + 0.01 * INFEASIBILITY;
        self.feasibility_cuts.extend(is_new.then_some(cut));
        is_new
    }

    fn push(&mut self, cut: Cut) {
        self.table.resize(1 + cut.slopes.len(), Vec::new());
        self.table
            .iter_mut()
            .zip([&cut.constant].into_iter().chain(&cut.slopes))
            .for_each(|(column, &value)| column.push(value));
        self.optimality_cuts.push(cut);
    }

    fn select(&mut self) {
        let mut highest: Vec<u64> = self.visits.iter().map(|visit| visit.key).collect();
        highest.sort_unstable();
        self.table.iter_mut().for_each(Vec::clear);
        let cuts = std::mem::take(&mut self.optimality_cuts);
        cuts.into_iter().filter(|cut| highest.binary_search(&cut.key).is_ok()).for_each(|cut| self.push(cut));
    }

    pub fn visited_states(&self) -> impl Iterator<Item = &Vec<f64>> {
        self.visits.iter().map(|visit| &visit.state)
    }

    /// Takes the cuts and the states of a checkpoint.
    pub fn restore(&mut self, optimality_cuts: Vec<Cut>, feasibility_cuts: Vec<Cut>, visited: &[Vec<f64>]) {
        optimality_cuts.into_iter().for_each(|cut| self.push(cut));
        self.feasibility_cuts = feasibility_cuts;
        let visit = |state: &Vec<f64>| {
            let (value, cut) =
                self.values(state).into_iter().zip(&self.optimality_cuts).max_by(|(a, _), (b, _)| a.total_cmp(b))?;
            Some(Visit { state: state.clone(), value, key: cut.key })
        };
        self.visits = visited.iter().filter_map(visit).collect();
    }
}
