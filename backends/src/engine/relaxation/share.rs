//! One block's part of the proximal master, in the rows that it touches.

use super::class::Class;
use crate::engine::columns::{Column, Pool};
use crate::engine::hull::{self, Hull};
use crate::solvers::program::dot;

#[derive(Default)]
pub struct Share {
    pub rows: Vec<usize>,
    pub hull: Hull,
    /// The whole columns, in the order of the hull, whose patterns are their keys.
    pub columns: Pool,
    /// The mix of the sweep before, and the one that the residuals count with.
    previous: Vec<f64>,
    pub counted: Vec<f64>,
    prices: Vec<f64>,
    target: Vec<f64>,
}

impl Share {
    fn dense(rows: &[usize], column: &Column) -> Vec<f64> {
        let (mut values, mut at) = (vec![0.0; rows.len()], 0);
        for &(row, entry) in &column.image {
            at += rows[at..].partition_point(|&other| other < row);
            values[at] = entry;
        }
        values
    }

    pub fn add(&mut self, column: Column) {
        if !self.columns.contains(column.key) {
            let values = Self::dense(&self.rows, &column);
            self.hull.columns.push(column.cost, column.is_ray, column.key as u32, values.into_iter());
            self.columns.add(column);
        }
    }

    /// Follows a change of the rows, after the columns have.
    pub fn reshape(&mut self, class: &Class) {
        self.rows = class.rows();
        let values = self.columns.iter().flat_map(|column| Self::dense(&self.rows, column));
        self.hull.columns = self.hull.columns.with_values(self.rows.len(), values.collect());
    }

    pub fn prepare(&mut self, centre: &[f64], steps: &[f64]) {
        self.prices = self.rows.iter().map(|&row| -centre[row]).collect();
        self.hull.prepare(&self.rows.iter().map(|&row| steps[row]).collect::<Vec<f64>>(), &self.prices);
        let mut kept = self.hull.columns.iter().peekable();
        self.columns.retain(|column| kept.next_if(|(known, _)| known.pattern == column.key as u32).is_some());
        self.previous.clone_from(&self.hull.mix);
        self.counted.clone_from(&self.hull.mix);
    }

    /// Makes the residuals count with the present mix, carried on by `momentum` times its last change.
    pub fn count(&mut self, momentum: f64, residuals: &mut [f64]) {
        for (at, &row) in self.rows.iter().enumerate() {
            let value = self.hull.mix[at] + momentum * (self.hull.mix[at] - self.previous[at]);
            residuals[row] -= value - std::mem::replace(&mut self.counted[at], value);
        }
    }

    pub fn minimize(&mut self, residuals: &mut [f64]) {
        self.target.clear();
        self.target.extend(self.rows.iter().zip(&self.counted).map(|(&row, own)| residuals[row] + own));
        self.previous.clone_from(&self.hull.mix);
        hull::minimize(&mut self.hull, &self.target, &self.prices);
        self.count(0.0, residuals);
    }

    /// By how much a single column beats the mix at these multipliers.
    pub fn error(&self, duals: &[f64]) -> f64 {
        let prices: Vec<f64> = self.rows.iter().map(|&row| -duals[row]).collect();
        let cheapest = self.hull.columns.cheapest(&prices).map_or(0.0, |cheapest| cheapest.1);
        self.hull.cost + dot(&prices, &self.hull.mix) - cheapest
    }
}
