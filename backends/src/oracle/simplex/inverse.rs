//! The inverse of a basis, in product form.
//!
//! Row singletons go first and column singletons last, so only the nucleus between them causes fill.

use super::matrix::{Matrix, Vectors};

/// A smaller entry is dropped.
const TINY: f64 = 1e-14;

/// A pivot of the nucleus is at least this share of the largest that its column offers, and this large.
const PIVOT: (f64, f64) = (0.1, 1e-9);

#[derive(Default)]
pub struct Inverse {
    /// The row and the reciprocal of each elimination's pivot, and the other entries of its column.
    pivots: Vec<(u32, f64)>,
    others: Vectors,
    /// The basic variable of each row.
    pub heads: Vec<usize>,
    /// How many rows without a pivot each waiting column has; 0 for all other columns.
    column_counts: Vec<u32>,
    row_counts: Vec<u32>,
    work: Vec<f64>,
}

const OPEN: usize = usize::MAX;

impl Inverse {
    /// `None` unless the basic variables form a regular matrix.
    pub fn factor(&mut self, matrix: &Matrix, is_basic: impl Fn(usize) -> bool) -> Option<()> {
        let (width, height) = (matrix.width(), matrix.row_scales.len());
        self.pivots.clear();
        self.others.clear();
        self.heads.clear();
        self.heads.extend((width..width + height).map(|slack| if is_basic(slack) { slack } else { OPEN }));
        self.column_counts.clear();
        self.column_counts.resize(width, 0);
        let mut waiting: Vec<usize> = (0..width).filter(|&column| is_basic(column)).collect();
        for &column in &waiting {
            self.column_counts[column] =
                Some(self.open_rows(matrix, column).count() as u32).filter(|&count| count > 0)?;
        }
        let last = self.column_singletons(matrix, &waiting)?;
        waiting.retain(|&column| self.column_counts[column] > 0);
        self.row_singletons(matrix, &waiting);
        waiting.retain(|&column| self.column_counts[column] > 0);
        waiting.sort_by_key(|&column| self.column_counts[column]);
        self.nucleus(matrix, &waiting)?;
        last.into_iter().rev().for_each(|(column, entry)| self.eliminate(matrix, column, entry));
        self.heads.iter().all(|&head| head != OPEN).then_some(())
    }

    fn open_rows<'a>(&'a self, matrix: &'a Matrix, column: usize) -> impl Iterator<Item = (u32, f64)> + 'a {
        matrix.columns.get(column).iter().copied().filter(|entry| self.heads[entry.0 as usize] == OPEN)
    }

    fn column_singletons(&mut self, matrix: &Matrix, waiting: &[usize]) -> Option<Vec<(usize, (u32, f64))>> {
        let mut ready: Vec<usize> = waiting.iter().copied().filter(|&column| self.column_counts[column] == 1).collect();
        let mut found = Vec::with_capacity(waiting.len());
        while let Some(column) = ready.pop() {
            let entry = self.open_rows(matrix, column).next()?;
            self.heads[entry.0 as usize] = column;
            found.push((column, entry));
            for &(other, _) in matrix.rows.get(entry.0 as usize) {
                let count = &mut self.column_counts[other as usize];
                *count = count.saturating_sub(1);
                if *count == 1 {
                    ready.push(other as usize);
                }
            }
        }
        Some(found)
    }

    fn row_singletons(&mut self, matrix: &Matrix, waiting: &[usize]) {
        self.row_counts.clear();
        self.row_counts.resize(self.heads.len(), 0);
        for entry in waiting.iter().flat_map(|&column| matrix.columns.get(column)) {
            self.row_counts[entry.0 as usize] += 1;
        }
        let mut ready: Vec<usize> = (0..self.heads.len()).filter(|&row| self.row_counts[row] == 1).collect();
        while let Some(row) = ready.pop() {
            let only = matrix.rows.get(row).iter().find(|entry| self.column_counts[entry.0 as usize] > 0);
            let Some(&(column, value)) = only.filter(|_| self.heads[row] == OPEN) else { continue };
            (self.heads[row], self.column_counts[column as usize]) = (column as usize, 0);
            self.eliminate(matrix, column as usize, (row as u32, value));
            for &(other, _) in matrix.columns.get(column as usize) {
                self.row_counts[other as usize] -= 1;
                if self.row_counts[other as usize] == 1 {
                    ready.push(other as usize);
                }
            }
        }
    }

    fn nucleus(&mut self, matrix: &Matrix, waiting: &[usize]) -> Option<()> {
        let (first, mut work) = (self.pivots.len(), std::mem::take(&mut self.work));
        let open: Vec<usize> = (0..self.heads.len()).filter(|&row| self.heads[row] == OPEN).collect();
        for &column in waiting {
            work.clear();
            work.resize(self.heads.len(), 0.0);
            matrix.add_column(column, 1.0, &mut work);
            self.apply_from(first, &mut work);
            let offered = open.iter().copied().filter(|&row| work[row] != 0.0 && self.heads[row] == OPEN);
            let least = (PIVOT.0 * offered.clone().fold(0.0, |most, row| work[row].abs().max(most))).max(PIVOT.1);
            let row = offered.filter(|&row| work[row].abs() >= least).min_by_key(|&row| self.row_counts[row])?;
            matrix.columns.get(column).iter().for_each(|entry| self.row_counts[entry.0 as usize] -= 1);
            self.replace(row, column, &work);
        }
        self.work = work;
        Some(())
    }

    fn eliminate(&mut self, matrix: &Matrix, column: usize, (row, value): (u32, f64)) {
        self.pivots.push((row, value.recip()));
        self.others.push(matrix.columns.get(column).iter().copied().filter(|entry| entry.0 != row));
    }

    /// Makes `variable` basic in `row`. `solved` is its column after [`solve`](Self::solve).
    #[inline(always)]
    pub fn replace(&mut self, row: usize, variable: usize, solved: &[f64]) {
        self.heads[row] = variable;
        self.pivots.push((row as u32, solved[row].recip()));
        self.others
            .push((0..).zip(solved.iter().copied()).filter(|entry| entry.1.abs() > TINY && entry.0 != row as u32));
    }

    /// Multiplies a column by the inverse.
    #[inline(always)]
    pub fn solve(&self, column: &mut [f64]) {
        self.apply_from(0, column);
    }

    #[inline(always)]
    fn apply_from(&self, first: usize, column: &mut [f64]) {
        for (at, &(row, reciprocal)) in self.pivots.iter().enumerate().skip(first) {
            if column[row as usize].abs() > TINY {
                let factor = column[row as usize] * reciprocal;
                column[row as usize] = factor;
                self.others.get(at).iter().for_each(|&(other, value)| column[other as usize] -= factor * value);
            }
        }
    }

    /// Multiplies a row by the inverse.
    #[inline(always)]
    pub fn solve_transposed(&self, duals: &mut [f64]) {
        for (at, &(row, reciprocal)) in self.pivots.iter().enumerate().rev() {
            let others = self.others.get(at).iter();
            let rest = others.fold(duals[row as usize], |rest, &(other, value)| rest - value * duals[other as usize]);
            duals[row as usize] = if rest.abs() > TINY { rest * reciprocal } else { 0.0 };
        }
    }
}
