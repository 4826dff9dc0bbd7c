//! One block's part of the proximal master, in the rows that it touches.

use std::sync::Arc;

use super::DantzigWolfe;
use crate::convex::hull::{self, Hull};
use crate::master::column::{Column, MasterColumn};
use crate::numerics::dot;

#[derive(Default)]
pub struct ProximalBlock {
    pub rows: Vec<usize>,
    pub hull: Hull,
    /// In the order of the hull, whose patterns are their keys.
    pub columns: Vec<Arc<Column>>,
    /// The mix of the sweep before, and the one that the residuals count with.
    previous: Vec<f64>,
    pub counted: Vec<f64>,
    prices: Vec<f64>,
    target: Vec<f64>,
}

impl ProximalBlock {
    /// The entries in its own rows. That leaves out the convexity row, which the hull meets by itself.
    fn dense(&self, priced: &MasterColumn) -> Vec<f64> {
        let (mut values, mut at) = (vec![0.0; self.rows.len()], 0);
        for &(row, entry) in &priced.entries {
            at += self.rows[at..].partition_point(|&other| other < row as usize);
            if self.rows.get(at) == Some(&(row as usize)) {
                values[at] = entry;
            }
        }
        values
    }

    pub fn add(&mut self, priced: MasterColumn) {
        if self.columns.iter().all(|known| known.key != priced.column.key) {
            let (values, column) = (self.dense(&priced), priced.column);
            self.hull.columns.push(column.cost, column.is_ray, column.key as u32, values.into_iter());
            self.columns.push(column);
        }
    }

    /// Follows a change of the master's rows, given its columns with their new entries.
    pub fn reshape(&mut self, master: &DantzigWolfe<'_>, class: usize, columns: &[MasterColumn]) {
        let linear = (0..master.classes()[class].costs.len())
            .flat_map(|variable| master.rows.class_entries(class, variable))
            .map(|(row, _)| row);
        self.rows = linear.chain(master.rows.nonlinear_rows(class).map(|(row, _)| row)).collect();
        self.rows.sort_unstable();
        self.rows.dedup();
        let values = columns.iter().flat_map(|column| self.dense(column));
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
        self.target.extend(self.rows.iter().zip(&self.counted).map(|(&row, counted)| residuals[row] + counted));
        self.previous.clone_from(&self.hull.mix);
        hull::minimize(&mut self.hull, &self.target, &self.prices);
        self.count(0.0, residuals);
    }

    /// By how much a single column beats the mix at these multipliers.
    pub fn error(&self, duals: &[f64]) -> f64 {
        let prices: Vec<f64> = self.rows.iter().map(|&row| -duals[row]).collect();
        let cheapest = self.hull.columns.cheapest(&prices).map_or(0.0, |(_, cost)| cost);
        self.hull.cost + dot(&prices, &self.hull.mix) - cheapest
    }
}
