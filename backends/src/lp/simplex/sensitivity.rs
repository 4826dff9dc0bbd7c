//! How the solution of an optimal basis follows the limits of some rows: `x_B(δ) = x_B + B⁻¹ δ`.

use blockwise_runtime::Interval;

use super::super::lu::Purpose;
use super::Simplex;
use crate::numerics::SparseMatrix;
use crate::numerics::tolerance::PRIMAL;

/// A basic variable that moves with the rows.
struct Follower {
    position: usize,
    value: f64,
    bounds: Interval,
    /// Its column and that one's scale, unless it is a slack.
    column: Option<(usize, f64)>,
}

/// The basis stays optimal for as long as its solution is feasible.
pub struct Sensitivity {
    /// The one that has last left its bounds comes first.
    followers: Vec<Follower>,
    /// By basis position, the change for a unit of each row's shift.
    rates: SparseMatrix,
    values: Vec<f64>,
}

impl Sensitivity {
    /// Whether the basis is still optimal once the rows have moved this far.
    #[inline]
    pub fn holds(&mut self, shifts: &[f64]) -> bool {
        let is_violated = |follower: &Follower| {
            let value = follower.value + self.rates.dot(follower.position, shifts);
            value < follower.bounds.lower - PRIMAL || value > follower.bounds.upper + PRIMAL
        };
        self.followers.iter().position(is_violated).map(|violated| self.followers.swap(0, violated)).is_none()
    }

    /// Writes the values of the first columns after these shifts.
    pub fn write_solution(&self, shifts: &[f64], values: &mut [f64]) {
        values.copy_from_slice(&self.values[..values.len()]);
        for follower in &self.followers {
            if let Some((column, scale)) = follower.column.filter(|&(column, _)| column < values.len()) {
                values[column] += scale * self.rates.dot(follower.position, shifts);
            }
        }
    }
}

impl Simplex {
    /// For the basis of a solve that has ended as optimal.
    pub fn sensitivity(&mut self, rows: &[usize]) -> Sensitivity {
        self.refresh();
        let mut by_shift = SparseMatrix::default();
        for &row in rows {
            self.lu.solve(std::iter::once((row, self.matrix.row_scales[row])), Purpose::Other, &mut self.scratch);
            by_shift.push(self.scratch.iter());
        }
        let rates = by_shift.transposed(self.rows());
        let follower = |position: usize| {
            let column = (self.basic[position] as usize).checked_sub(self.rows());
            Follower {
                position,
                value: self.basic_values[position],
                bounds: self.basic_bounds[position],
                column: column.map(|column| (column, self.matrix.column_scales[column])),
            }
        };
        let followers = (0..self.rows()).filter(|&position| rates.get(position).len() > 0).map(follower).collect();
        Sensitivity { followers, rates, values: self.values() }
    }
}
