//! The LU factors of a basis, with the update of Forrest and Tomlin (1972).
//!
//! Vectors are solved in *pivot order*: the `k`-th pivot has the slot `k`. An update retires the slot of the column that
//! leaves and opens a new one at the end, so `U` stays triangular and no stored entry ever moves. A retired slot has a
//! reciprocal pivot of zero, which cancels whatever still reaches it.

mod factorize;
mod lines;

use multiversion::multiversion;

use crate::numerics::IndexedVector;
use crate::numerics::tolerance::ZERO;
use lines::Lines;

/// More updates than this lose too much accuracy, however little work they add.
const MAX_UPDATES: usize = 192;

/// A solve tracks its nonzero slots if it is expected to fill less than this share of them.
const SPARSE_SHARE: f64 = 0.1;

/// What a solve is for. Each purpose has its own typical density, and two leave data for the next update.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    EnteringColumn,
    LeavingRow,
    EdgeWeights,
    Other,
}

#[derive(Clone, Default)]
pub struct Lu {
    size: usize,
    slot_of_row: Vec<u32>,
    row_of_slot: Vec<u32>,
    slot_of_position: Vec<u32>,
    position_of_slot: Vec<u32>,
    reciprocal_pivots: Vec<f64>,
    /// The slots before this one have neither a row nor a column in `L`.
    first_in_lower: usize,
    lower_columns: Lines,
    lower_rows: Lines,
    /// For every slot, also those that updates have opened.
    upper_columns: Lines,
    /// Without the columns that updates have added.
    upper_rows: Lines,
    /// For each update, the multiples of other rows that were added to the row of the slot that it retired.
    row_etas: Lines,
    retired_slots: Vec<u32>,
    /// The entering column before `U` was applied, and the leaving row after it was.
    spike: Vec<(u32, f64)>,
    row_spike: Vec<(u32, f64)>,
    workspace: Workspace,
    densities: [f64; 4],
    /// Multiplications in the last factorisation, and those that the updates since have added to the solves.
    factor_work: usize,
    update_work: usize,
    update_entries: usize,
    /// Multiplications in all, for budgets.
    pub work: u64,
}

/// A vector by slot, with a bit for each slot that may be nonzero. Between solves it is zero.
#[derive(Clone, Default)]
struct Workspace {
    values: Vec<f64>,
    marks: Vec<u64>,
}

impl Workspace {
    #[inline(always)]
    fn mark<const SPARSE: bool>(&mut self, slot: usize) {
        if SPARSE {
            self.marks[slot / 64] |= 1 << (slot % 64);
        }
    }

    /// The first slot in `from..end` that may be nonzero.
    #[inline(always)]
    fn next<const SPARSE: bool>(&self, from: usize, end: usize) -> Option<usize> {
        if !SPARSE {
            return self.values[from.min(end)..end].iter().position(|&value| value != 0.0).map(|offset| from + offset);
        }
        let (mut word, mut bits) = (from / 64, self.marks[from / 64] & (u64::MAX << (from % 64)));
        while bits == 0 {
            word += 1;
            if 64 * word >= end {
                return None;
            }
            bits = self.marks[word];
        }
        Some(64 * word + bits.trailing_zeros() as usize).filter(|&slot| slot < end)
    }

    /// The last slot before `end` that may be nonzero.
    #[inline(always)]
    fn previous<const SPARSE: bool>(&self, end: usize) -> Option<usize> {
        if !SPARSE {
            return self.values[..end].iter().rposition(|&value| value != 0.0);
        }
        let (mut word, mut bits) = (end / 64, self.marks[end / 64] & !(u64::MAX << (end % 64)));
        while bits == 0 {
            word = word.checked_sub(1)?;
            bits = self.marks[word];
        }
        Some(64 * word + 63 - bits.leading_zeros() as usize)
    }

    /// Lists the nonzero entries.
    #[inline(always)]
    fn collect<const SPARSE: bool>(&self, end: usize, entries: &mut Vec<(u32, f64)>) {
        entries.clear();
        let mut from = 0;
        while let Some(slot) = self.next::<SPARSE>(from, end) {
            if self.values[slot].abs() > ZERO {
                entries.push((slot as u32, self.values[slot]));
            }
            from = slot + 1;
        }
    }
}

impl Lu {
    pub fn updates(&self) -> usize {
        self.retired_slots.len()
    }

    /// Whether factorising again would now cost less than the updates add to the solves.
    pub fn is_worn(&self) -> bool {
        self.updates() >= MAX_UPDATES || self.updates() >= 16 && self.update_work > self.factor_work
    }

    /// Solves `B x = right_side`, which is given by row. The solution is by basis position.
    #[inline]
    pub fn solve(
        &mut self,
        right_side: impl Iterator<Item = (usize, f64)>,
        purpose: Purpose,
        solution: &mut IndexedVector,
    ) {
        let is_sparse = self.load::<false>(right_side, purpose);
        solution.reset(self.size);
        solve(self, is_sparse, purpose, solution);
        self.note_density(purpose, solution);
    }

    /// Solves `Bᵀ y = right_side`, which is given by basis position. The solution is by row.
    #[inline]
    pub fn solve_transposed(
        &mut self,
        right_side: impl Iterator<Item = (usize, f64)>,
        purpose: Purpose,
        solution: &mut IndexedVector,
    ) {
        let is_sparse = self.load::<true>(right_side, purpose);
        solution.reset(self.size);
        solve_transposed(self, is_sparse, purpose, solution);
        self.note_density(purpose, solution);
    }

    /// Returns whether the solve is expected to stay sparse.
    #[inline(always)]
    fn load<const BY_POSITION: bool>(&mut self, entries: impl Iterator<Item = (usize, f64)>, purpose: Purpose) -> bool {
        let (slots, mut count) = (if BY_POSITION { &self.slot_of_position } else { &self.slot_of_row }, 0);
        let is_sparse = self.densities[purpose as usize] < SPARSE_SHARE;
        for (index, value) in entries {
            let slot = slots[index] as usize;
            self.workspace.values[slot] += value;
            if is_sparse {
                self.workspace.mark::<true>(slot);
            }
            count += 1;
        }
        is_sparse && f64::from(count) < SPARSE_SHARE * self.size as f64
    }

    fn note_density(&mut self, purpose: Purpose, solution: &IndexedVector) {
        let (density, mean) =
            (solution.positions.len() as f64 / self.size.max(1) as f64, &mut self.densities[purpose as usize]);
        *mean += 0.1 * (density - *mean);
        self.workspace.marks.fill(0);
        self.update_work += (self.update_entries as f64 * (0.5 + density)) as usize + 2 * self.updates();
        let entries = self.lower_columns.entries() + self.upper_columns.entries();
        self.work +=
            (entries as f64 * density) as u64 + (self.update_entries / 2 + 4 * solution.positions.len() + 40) as u64;
    }

    #[inline(always)]
    fn forward<const SPARSE: bool>(&mut self, purpose: Purpose, solution: &mut IndexedVector) {
        let (work, slots) = (&mut self.workspace, self.reciprocal_pivots.len());
        let mut from = self.first_in_lower;
        while let Some(slot) = work.next::<SPARSE>(from, self.size) {
            if work.values[slot].abs() > ZERO {
                self.lower_columns.subtract::<SPARSE>(slot, work.values[slot], work);
            }
            from = slot + 1;
        }
        for (update, &retired) in self.retired_slots.iter().enumerate() {
            let value = std::mem::take(&mut work.values[retired as usize]) + self.row_etas.dot(update, &work.values);
            if value.abs() > ZERO {
                work.values[self.size + update] = value;
                work.mark::<SPARSE>(self.size + update);
            }
        }
        if purpose == Purpose::EnteringColumn {
            work.collect::<SPARSE>(slots, &mut self.spike);
        }
        let mut end = slots;
        while let Some(slot) = work.previous::<SPARSE>(end) {
            let value = std::mem::take(&mut work.values[slot]) * self.reciprocal_pivots[slot];
            if value.abs() > ZERO {
                let position = self.position_of_slot[slot];
                solution.values[position as usize] = value;
                solution.positions.push(position);
                self.upper_columns.subtract::<SPARSE>(slot, value, work);
            }
            end = slot;
        }
    }

    #[inline(always)]
    fn backward<const SPARSE: bool>(&mut self, purpose: Purpose, solution: &mut IndexedVector) {
        let (work, slots) = (&mut self.workspace, self.reciprocal_pivots.len());
        let mut from = 0;
        while let Some(slot) = work.next::<SPARSE>(from, self.size) {
            let value = work.values[slot] * self.reciprocal_pivots[slot];
            work.values[slot] = if value.abs() > ZERO { value } else { 0.0 };
            if value.abs() > ZERO {
                self.upper_rows.subtract::<SPARSE>(slot, value, work);
            }
            from = slot + 1;
        }
        for slot in (self.size..slots).filter(|&slot| self.reciprocal_pivots[slot] != 0.0) {
            let value = (work.values[slot] - self.upper_columns.dot(slot, &work.values)) * self.reciprocal_pivots[slot];
            work.values[slot] = if value.abs() > ZERO { value } else { 0.0 };
            if value.abs() > ZERO {
                work.mark::<SPARSE>(slot);
            }
        }
        if purpose == Purpose::LeavingRow {
            work.collect::<SPARSE>(slots, &mut self.row_spike);
        }
        for (update, &retired) in self.retired_slots.iter().enumerate().rev() {
            let value = std::mem::take(&mut work.values[self.size + update]);
            if value != 0.0 {
                work.values[retired as usize] = value;
                work.mark::<SPARSE>(retired as usize);
                self.row_etas.subtract::<SPARSE>(update, -value, work);
            }
        }
        let mut end = self.size;
        while let Some(slot) = work.previous::<SPARSE>(end) {
            let value = std::mem::take(&mut work.values[slot]);
            if value.abs() > ZERO {
                let row = self.row_of_slot[slot];
                solution.values[row as usize] = value;
                solution.positions.push(row);
                if slot > self.first_in_lower {
                    self.lower_rows.subtract::<SPARSE>(slot, value, work);
                }
            }
            end = slot;
        }
    }

    /// Replaces the column at `position` by the last entering column, whose solution has `pivot` there. The last
    /// leaving row must have been solved for that position.
    pub fn update(&mut self, position: usize, pivot: f64) {
        let retired = self.slot_of_position[position];
        let old_pivot = std::mem::take(&mut self.reciprocal_pivots[retired as usize]).recip();
        self.spike.retain(|&(slot, _)| slot != retired);
        self.row_spike.retain(|&(slot, _)| slot != retired);
        self.row_spike.iter_mut().for_each(|(_, value)| *value *= old_pivot);
        self.upper_columns.push(self.spike.iter().copied());
        self.row_etas.push(self.row_spike.iter().copied());
        self.update_entries += self.upper_columns.last_cost() + self.row_etas.last_cost();
        self.retired_slots.push(retired);
        self.slot_of_position[position] = self.reciprocal_pivots.len() as u32;
        self.position_of_slot.push(position as u32);
        self.reciprocal_pivots.push((old_pivot * pivot).recip());
    }
}

#[multiversion(targets("x86_64+avx+avx2+bmi1+lzcnt"))]
fn solve(lu: &mut Lu, is_sparse: bool, purpose: Purpose, solution: &mut IndexedVector) {
    if is_sparse { lu.forward::<true>(purpose, solution) } else { lu.forward::<false>(purpose, solution) }
}

#[multiversion(targets("x86_64+avx+avx2+bmi1+lzcnt"))]
fn solve_transposed(lu: &mut Lu, is_sparse: bool, purpose: Purpose, solution: &mut IndexedVector) {
    if is_sparse { lu.backward::<true>(purpose, solution) } else { lu.backward::<false>(purpose, solution) }
}
