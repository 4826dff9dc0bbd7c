//! Bunching (Wets, 1983). Where scenarios differ only in the limits of rows, a basis that is optimal for one is optimal
//! for every other in which it is feasible. That test is far cheaper than a solve.

use super::Cell;
use crate::lp::{Basis, Sensitivity, Simplex};

/// How many bases are tried for a scenario. They are those that have served most recently.
const MAX_TRIED: usize = 32;
/// So many bases are analysed on trust. Beyond that, each must have been earned by a scenario that needed no solve.
const FREE_BASES: usize = 12;

/// A basis, and the further scenarios in which it is optimal. It is optimal in their mean too.
pub struct Bunch {
    pub basis: Basis,
    pub members: Cell,
}

struct Candidate {
    sensitivity: Sensitivity,
    /// The values of the scenario that it was found in.
    origin: Vec<f64>,
    bunch: usize,
}

/// The optimal bases that have been found at one incoming state.
pub struct KnownBases {
    rows: Vec<usize>,
    candidates: Vec<Candidate>,
    bunches: Vec<Bunch>,
    shifts: Vec<f64>,
    pub hits: usize,
}

impl KnownBases {
    /// For scenarios whose values are the shifts of these rows.
    pub fn new(rows: Vec<usize>) -> Self {
        Self { shifts: vec![0.0; rows.len()], rows, candidates: Vec::new(), bunches: Vec::new(), hits: 0 }
    }

    /// Adds a scenario to the bunch of a basis that is optimal in it, and writes its solution. False if none is known.
    #[inline]
    pub fn place(&mut self, weight: f64, values: &[f64], solution: Option<&mut [f64]>) -> bool {
        let shifts = &mut self.shifts;
        let Some(found) = self.candidates.iter_mut().position(|Candidate { sensitivity, origin, .. }| {
            shifts
                .iter_mut()
                .zip(values.iter().zip(origin))
                .for_each(|(shift, (value, origin))| *shift = value - *origin);
            sensitivity.holds(shifts)
        }) else {
            return false;
        };
        self.candidates[..=found].rotate_right(1);
        let Candidate { sensitivity, bunch, .. } = &self.candidates[0];
        solution.into_iter().for_each(|solution| sensitivity.write_solution(shifts, solution));
        self.bunches[*bunch].members.add(weight, values);
        self.hits += 1;
        true
    }

    /// Takes the basis of an LP that has been solved under these values, for as long as that pays.
    pub fn learn(&mut self, lp: &mut Simplex, values: &[f64]) {
        if self.bunches.len() < FREE_BASES + self.hits {
            let (sensitivity, bunch) = (lp.sensitivity(&self.rows), self.bunches.len());
            self.candidates.truncate(MAX_TRIED - 1);
            self.candidates.insert(0, Candidate { sensitivity, origin: values.to_vec(), bunch });
            self.bunches.push(Bunch { basis: lp.basis(), members: Cell::default() });
        }
    }

    pub fn into_bunches(self) -> impl Iterator<Item = Bunch> {
        self.bunches.into_iter().filter(|bunch| bunch.members.weight > 0.0)
    }
}
