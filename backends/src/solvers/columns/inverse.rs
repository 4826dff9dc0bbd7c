//! The inverse of a basis, as a dense matrix by column.

use crate::solvers::program::{add_scaled, dot};

/// A smaller entry counts as 0.
const TINY: f64 = 1e-13;

#[derive(Default)]
pub struct Inverse {
    size: usize,
    entries: Vec<f64>,
}

impl Inverse {
    /// That of the slacks, whose columns are negated unit vectors.
    pub fn of_slacks(size: usize) -> Self {
        let mut entries = vec![0.0; size * size];
        entries.iter_mut().step_by(size + 1).for_each(|diagonal| *diagonal = -1.0);
        Self { size, entries }
    }

    #[inline(always)]
    fn columns(&self) -> impl Iterator<Item = &[f64]> {
        self.entries.chunks_exact(self.size.max(1))
    }

    /// Multiplies a sparse column by the inverse.
    #[inline(always)]
    pub fn solve(&self, entries: &[(usize, f64)], solved: &mut Vec<f64>) {
        solved.clear();
        solved.resize(self.size, 0.0);
        for &(row, entry) in entries {
            add_scaled(solved, entry, &self.entries[row * self.size..][..self.size]);
        }
    }

    /// Multiplies a dense row by the inverse.
    #[inline(always)]
    pub fn solve_transposed(&self, row: &[f64], solved: &mut Vec<f64>) {
        solved.clear();
        for column in self.columns() {
            solved.push(dot(column, row));
        }
    }

    #[inline(always)]
    pub fn row(&self, at: usize, row: &mut Vec<f64>) {
        row.clear();
        row.extend(self.columns().map(|column| column[at]));
    }

    /// The squared length of each row.
    #[inline(always)]
    pub fn row_norms(&self, norms: &mut Vec<f64>) {
        norms.clear();
        norms.resize(self.size, 0.0);
        for column in self.columns() {
            norms.iter_mut().zip(column).for_each(|(norm, entry)| *norm += entry * entry);
        }
    }

    /// Makes a column basic in `row`. `solved` is that column after [`solve`](Self::solve).
    #[inline(always)]
    pub fn replace(&mut self, row: usize, solved: &[f64]) {
        let reciprocal = solved[row].recip();
        for column in self.entries.chunks_exact_mut(self.size) {
            let factor = if column[row].abs() > TINY { column[row] * reciprocal } else { 0.0 };
            if factor != 0.0 {
                add_scaled(column, -factor, solved);
            }
            column[row] = factor;
        }
    }
}
