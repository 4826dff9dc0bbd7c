//! Gaussian elimination of a sparse basis (Suhl and Suhl, 1990): singletons first, then pivots by Markowitz's rule with a
//! threshold, and dense elimination once what is left has filled in.

use std::cell::RefCell;

use multiversion::multiversion;

use super::{Lines, Lu, MAX_UPDATES};
use crate::numerics::tolerance::{CANCELLATION, ZERO};
use crate::numerics::{SparseMatrix, add_scaled, greater};

/// A pivot is at least this share of the largest entry in its column.
const THRESHOLD: f64 = 0.1;

/// How many of the shortest columns are searched for a pivot.
const SEARCHED_COLUMNS: usize = 3;

/// The density of the remaining matrix from which dense elimination is faster.
const DENSE_SHARE: f64 = 0.15;

const NONE: u32 = u32::MAX;

/// A basis position whose column depends on the others, and the row whose slack takes its place in the factors.
pub struct Replacement {
    pub position: usize,
    pub row: usize,
}

#[derive(Default)]
struct Elimination {
    basis: SparseMatrix,
    basis_rows: SparseMatrix,
    slot_of_row: Vec<u32>,
    slot_of_position: Vec<u32>,
    pivots: Vec<f64>,
    /// Entries of `L` as `(row, position, value)`, and the same for `U`.
    lower: Vec<(u32, u32, f64)>,
    upper: Vec<(u32, u32, f64)>,
    /// The entries that are left in each row and column, while singletons are taken.
    row_counts: Vec<u32>,
    column_counts: Vec<u32>,
    stack: Vec<u32>,
    /// The active submatrix: its columns with their values, and the pattern of its rows.
    columns: Vec<Vec<(u32, f64)>>,
    rows: Vec<Vec<u32>>,
    /// Columns by their length. One whose length has changed is listed again, and its old entry is skipped.
    columns_by_length: Vec<Vec<u32>>,
    multipliers: Vec<f64>,
    dense: Vec<f64>,
    sorted: SparseMatrix,
    work: usize,
}

thread_local! {
    static ELIMINATION: RefCell<Elimination> = RefCell::default();
}

impl Lu {
    /// Factorises the basis whose columns `write_columns` pushes. Columns that make it singular are replaced by slacks.
    pub fn factorize(&mut self, write_columns: impl FnOnce(&mut SparseMatrix)) -> Vec<Replacement> {
        ELIMINATION.with_borrow_mut(|elimination| {
            elimination.basis.clear();
            write_columns(&mut elimination.basis);
            elimination.start();
            elimination.take_column_singletons();
            self.first_in_lower = elimination.pivots.len();
            elimination.take_row_singletons();
            elimination.eliminate_sparse();
            eliminate_dense(elimination);
            let replacements = elimination.complete_with_slacks();
            self.adopt(elimination);
            replacements
        })
    }

    fn adopt(&mut self, elimination: &mut Elimination) {
        let Elimination { slot_of_row, slot_of_position, pivots, lower, upper, sorted, .. } = elimination;
        let size = pivots.len();
        let invert = |slots: &[u32], inverse: &mut Vec<u32>| {
            inverse.clear();
            inverse.resize(size, 0);
            (0..).zip(slots).for_each(|(index, &slot)| inverse[slot as usize] = index);
        };
        invert(slot_of_row, &mut self.row_of_slot);
        invert(slot_of_position, &mut self.position_of_slot);
        self.slot_of_row.clone_from(slot_of_row);
        self.slot_of_position.clone_from(slot_of_position);
        self.reciprocal_pivots.clear();
        self.reciprocal_pivots.extend(pivots.iter().map(|pivot| pivot.recip()));
        let mut store = |entries: &mut Vec<(u32, u32, f64)>, by_row: &mut Lines, by_column: &mut Lines| {
            for (row, position, _) in entries.iter_mut() {
                (*row, *position) = (slot_of_row[*row as usize], slot_of_position[*position as usize]);
            }
            sorted.assign(size, entries.iter().copied());
            copy_lines(sorted, by_row);
            sorted.assign(size, entries.iter().map(|&(row, column, value)| (column, row, value)));
            copy_lines(sorted, by_column);
        };
        store(lower, &mut self.lower_rows, &mut self.lower_columns);
        store(upper, &mut self.upper_rows, &mut self.upper_columns);
        self.row_etas.clear();
        self.retired_slots.clear();
        self.size = size;
        self.workspace.values.resize(size + MAX_UPDATES + 1, 0.0);
        self.workspace.marks.resize((size + MAX_UPDATES + 1) / 64 + 1, 0);
        self.factor_work =
            elimination.work + 14 * (lower.len() + upper.len()) + 8 * elimination.basis.nonzeros() + 40 * size;
        (self.update_work, self.update_entries) = (0, 0);
        self.work += self.factor_work as u64;
    }
}

fn copy_lines(matrix: &SparseMatrix, lines: &mut Lines) {
    lines.clear();
    (0..matrix.len()).for_each(|line| lines.push(matrix.get(line).map(|(slot, value)| (slot as u32, value))));
}

impl Elimination {
    fn start(&mut self) {
        let size = self.basis.len();
        self.basis_rows.assign(size, self.basis.entries().map(|(position, row, value)| (row, position, value)));
        for slots in [&mut self.slot_of_row, &mut self.slot_of_position] {
            slots.clear();
            slots.resize(size, NONE);
        }
        self.pivots.clear();
        self.lower.clear();
        self.upper.clear();
        self.work = 0;
    }

    fn record_pivot(&mut self, row: usize, position: usize, pivot: f64) {
        self.slot_of_row[row] = self.pivots.len() as u32;
        self.slot_of_position[position] = self.pivots.len() as u32;
        self.pivots.push(pivot);
    }

    fn take_column_singletons(&mut self) {
        self.column_counts.clear();
        self.column_counts.extend((0..self.basis.len()).map(|position| self.basis.get(position).len() as u32));
        self.stack.clear();
        self.stack
            .extend((0..).zip(&self.column_counts).filter(|&(_, &count)| count == 1).map(|(position, _)| position));
        let mut next = 0;
        while let Some(&position) = self.stack.get(next) {
            next += 1;
            let entry = self.basis.get(position as usize).find(|&(row, _)| self.slot_of_row[row] == NONE);
            let Some((row, pivot)) = entry.filter(|&(_, pivot)| pivot.abs() > ZERO) else { continue };
            self.record_pivot(row, position as usize, pivot);
            for (other, value) in self.basis_rows.get(row).filter(|&(other, _)| other != position as usize) {
                self.upper.push((row as u32, other as u32, value));
                self.column_counts[other] -= 1;
                if self.column_counts[other] == 1 {
                    self.stack.push(other as u32);
                }
            }
        }
    }

    /// A row that is left has no entry in a column that is taken, so its count is its length.
    fn take_row_singletons(&mut self) {
        self.row_counts.clear();
        let count = |row: usize| if self.slot_of_row[row] == NONE { self.basis_rows.get(row).len() as u32 } else { 0 };
        self.row_counts.extend((0..self.basis.len()).map(count));
        self.stack.clear();
        self.stack.extend((0..).zip(&self.row_counts).filter(|&(_, &count)| count == 1).map(|(row, _)| row));
        while let Some(row) = self.stack.pop() {
            let entry =
                self.basis_rows.get(row as usize).find(|&(position, _)| self.slot_of_position[position] == NONE);
            let Some((position, pivot)) = entry.filter(|&(_, pivot)| pivot.abs() > CANCELLATION) else { continue };
            self.record_pivot(row as usize, position, pivot);
            for (other, value) in self.basis.get(position).filter(|&(other, _)| self.slot_of_row[other] == NONE) {
                self.lower.push((other as u32, position as u32, value / pivot));
                self.row_counts[other] -= 1;
                if self.row_counts[other] == 1 {
                    self.stack.push(other as u32);
                }
            }
        }
    }

    /// Copies what the singletons have left, and returns its number of entries.
    fn load_nucleus(&mut self) -> usize {
        let (size, mut entries) = (self.basis.len(), 0);
        self.columns.resize_with(size.max(self.columns.len()), Vec::new);
        self.rows.resize_with(size.max(self.rows.len()), Vec::new);
        self.columns_by_length.resize_with((size + 1).max(self.columns_by_length.len()), Vec::new);
        self.columns_by_length[..=size - self.pivots.len()].iter_mut().for_each(Vec::clear);
        self.multipliers.resize(size, 0.0);
        (0..size).filter(|&row| self.slot_of_row[row] == NONE).for_each(|row| self.rows[row].clear());
        for position in (0..size).filter(|&position| self.slot_of_position[position] == NONE) {
            let column = &mut self.columns[position];
            column.clear();
            for (row, value) in self.basis.get(position).filter(|&(row, _)| self.slot_of_row[row] == NONE) {
                column.push((row as u32, value));
                self.rows[row].push(position as u32);
            }
            entries += column.len();
            self.columns_by_length[column.len()].push(position as u32);
        }
        entries
    }

    fn eliminate_sparse(&mut self) {
        if self.pivots.len() == self.basis.len() {
            return;
        }
        let mut entries = self.load_nucleus();
        loop {
            let left = self.basis.len() - self.pivots.len();
            if entries as f64 >= DENSE_SHARE * (left * left) as f64 {
                return;
            }
            let Some((row, position)) = self.choose_pivot(left) else { return };
            entries = entries.wrapping_add_signed(self.eliminate(row, position));
        }
    }

    /// The row and the position of a stable pivot that causes little fill.
    fn choose_pivot(&mut self, longest: usize) -> Option<(usize, usize)> {
        let (mut best, mut least_fill, mut searched) = (None, usize::MAX, 0);
        for length in 1..=longest {
            let mut at = self.columns_by_length[length].len();
            while at > 0 {
                at -= 1;
                let position = self.columns_by_length[length][at] as usize;
                let column = &self.columns[position];
                let largest = column.iter().fold(0.0, |largest, &(_, value)| greater(value.abs(), largest));
                if self.slot_of_position[position] != NONE || column.len() != length || largest <= CANCELLATION {
                    self.columns_by_length[length].swap_remove(at);
                    continue;
                }
                for &(row, _) in column.iter().filter(|&&(_, value)| value.abs() >= THRESHOLD * largest) {
                    let fill = (length - 1) * (self.rows[row as usize].len() - 1);
                    if fill < least_fill {
                        (best, least_fill) = (Some((row as usize, position)), fill);
                    }
                }
                searched += 1;
                if searched >= SEARCHED_COLUMNS || least_fill <= (length - 1) * (length - 1) {
                    return best;
                }
            }
        }
        best
    }

    /// Returns the change in the number of active entries.
    fn eliminate(&mut self, pivot_row: usize, position: usize) -> isize {
        let mut column = std::mem::take(&mut self.columns[position]);
        let mut change = -(column.len() as isize);
        for &(row, _) in &column {
            let pattern = &mut self.rows[row as usize];
            pattern.swap_remove(pattern.iter().position(|&other| other as usize == position).unwrap_or_default());
        }
        let pivot = take_entry(&mut column, pivot_row);
        self.record_pivot(pivot_row, position, pivot);
        column.iter_mut().for_each(|(_, value)| *value /= pivot);
        self.lower.extend(column.iter().map(|&(row, multiplier)| (row, position as u32, multiplier)));
        let others = std::mem::take(&mut self.rows[pivot_row]);
        for &other in &others {
            let target = &mut self.columns[other as usize];
            let length = target.len();
            let factor = take_entry(target, pivot_row);
            if factor.abs() > ZERO {
                self.upper.push((pivot_row as u32, other, factor));
                column.iter().for_each(|&(row, multiplier)| self.multipliers[row as usize] = multiplier);
                for (row, value) in target.iter_mut() {
                    *value -= factor * std::mem::take(&mut self.multipliers[*row as usize]);
                }
                for &(row, _) in &column {
                    let multiplier = std::mem::take(&mut self.multipliers[row as usize]);
                    if multiplier != 0.0 {
                        target.push((row, -factor * multiplier));
                        self.rows[row as usize].push(other);
                    }
                }
            }
            change += target.len() as isize - length as isize;
            self.work += 3 * (length + column.len()) + 20;
            if target.len() != length {
                self.columns_by_length[target.len()].push(other);
            }
        }
        (self.columns[position], self.rows[pivot_row]) = (column, others);
        change
    }

    fn complete_with_slacks(&mut self) -> Vec<Replacement> {
        let size = self.basis.len();
        if self.pivots.len() == size {
            return Vec::new();
        }
        let rows = (0..size).filter(|&row| self.slot_of_row[row] == NONE);
        let positions = (0..size).filter(|&position| self.slot_of_position[position] == NONE);
        let replacements: Vec<Replacement> =
            positions.zip(rows).map(|(position, row)| Replacement { position, row }).collect();
        self.upper.retain(|&(_, position, _)| self.slot_of_position[position as usize] != NONE);
        replacements.iter().for_each(|replacement| self.record_pivot(replacement.row, replacement.position, 1.0));
        replacements
    }
}

fn take_entry(column: &mut Vec<(u32, f64)>, row: usize) -> f64 {
    column.iter().position(|&(other, _)| other as usize == row).map_or(0.0, |at| column.swap_remove(at).1)
}

/// Eliminates the active submatrix with partial pivoting, the shortest columns first.
#[multiversion(targets("x86_64+avx+avx2"))]
fn eliminate_dense(elimination: &mut Elimination) {
    let open = |slots: &[u32]| (0..slots.len()).filter(|&at| slots[at] == NONE).collect::<Vec<usize>>();
    if elimination.pivots.len() == elimination.basis.len() {
        return;
    }
    let (mut rows, mut positions) = (open(&elimination.slot_of_row), open(&elimination.slot_of_position));
    positions.sort_by_key(|&position| elimination.columns[position].len());
    let (size, mut dense) = (rows.len(), std::mem::take(&mut elimination.dense));
    dense.clear();
    dense.resize(size * size, 0.0);
    let mut place_of_row = std::mem::take(&mut elimination.row_counts);
    (0..).zip(&rows).for_each(|(place, &row)| place_of_row[row] = place);
    for (column, &position) in dense.chunks_exact_mut(size).zip(&positions) {
        elimination.columns[position]
            .iter()
            .for_each(|&(row, value)| column[place_of_row[row as usize] as usize] = value);
    }
    let mut done = 0;
    for (at, &position) in positions.iter().enumerate() {
        let (column, later) = dense[at * size..].split_at_mut(size);
        let best =
            (done..size).fold(done, |best, place| if column[place].abs() > column[best].abs() { place } else { best });
        let pivot = column[best];
        if pivot.abs() <= CANCELLATION {
            continue;
        }
        column.swap(done, best);
        rows.swap(done, best);
        elimination.record_pivot(rows[done], position, pivot);
        for (value, &row) in column[done + 1..].iter_mut().zip(&rows[done + 1..]) {
            *value = if value.abs() > ZERO { *value / pivot } else { 0.0 };
            if *value != 0.0 {
                elimination.lower.push((row as u32, position as u32, *value));
            }
        }
        for (target, &other) in later.chunks_exact_mut(size).zip(&positions[at + 1..]) {
            target.swap(done, best);
            let factor = target[done];
            if factor.abs() > ZERO {
                elimination.upper.push((rows[done] as u32, other as u32, factor));
                add_scaled(&mut target[done + 1..], -factor, &column[done + 1..]);
                elimination.work += (size - done) / 4;
            }
        }
        done += 1;
    }
    elimination.work += 2 * size * size;
    (elimination.dense, elimination.row_counts) = (dense, place_of_row);
}
