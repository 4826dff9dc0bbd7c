//! Adaptive partitions (Song and Luedtke, 2015). With fixed recourse, the mean of some scenarios costs no more than they
//! do on average, so its cuts are valid for them. It costs as much where they share an optimal dual solution. So scenarios
//! are grouped by their duals at one point, and the groups' means stand in for them near that point.

use rustc_hash::FxHashMap;

use crate::numerics::{add_scaled, fingerprint};

/// Some scenarios, as the weighted sum of their random values.
#[derive(Clone, Default)]
pub struct Cell {
    pub weight: f64,
    sums: Vec<f64>,
}

impl Cell {
    #[inline]
    pub fn add(&mut self, weight: f64, values: &[f64]) {
        self.weight += weight;
        self.sums.resize(values.len(), 0.0);
        add_scaled(&mut self.sums, weight, values);
    }

    pub fn mean(&self) -> Vec<f64> {
        self.sums.iter().map(|sum| sum / self.weight).collect()
    }
}

/// Collects scenarios by their duals.
#[derive(Default)]
pub struct Refinement {
    cells: Vec<(Vec<f64>, Cell)>,
    positions: FxHashMap<u64, usize>,
}

impl Refinement {
    pub fn add(&mut self, duals: Vec<f64>, weight: f64, values: &[f64]) {
        // Single precision hides the rounding in which equal duals differ.
        let key = fingerprint(duals.iter().map(|&dual| f64::from(dual as f32)));
        let position = *self.positions.entry(key).or_insert(self.cells.len());
        self.cells.extend((position == self.cells.len()).then(|| (duals, Cell::default())));
        self.cells[position].1.add(weight, values);
    }

    /// At most `count` cells. Their centres are chosen one by one, each where the weighted distance to the others is
    /// largest, and all other duals join the nearest centre.
    pub fn finish(self, count: usize) -> Vec<Cell> {
        let (mut nearest, mut merged) = (vec![(0, f64::MAX.sqrt()); self.cells.len()], Vec::new());
        for centre in 0..count.min(self.cells.len()) {
            let urgency = |at: &usize| self.cells[*at].1.weight * nearest[*at].1;
            let farthest = (0..self.cells.len()).max_by(|a, b| urgency(a).total_cmp(&urgency(b)));
            let (chosen, _) = &self.cells[farthest.unwrap_or(0)];
            for ((duals, _), nearest) in self.cells.iter().zip(&mut nearest) {
                let distance: f64 = duals.iter().zip(chosen).map(|(dual, other)| (dual - other).abs()).sum();
                *nearest = if distance < nearest.1 { (centre, distance) } else { *nearest };
            }
            merged.push(Cell::default());
        }
        self.cells
            .iter()
            .zip(nearest)
            .for_each(|((_, cell), (centre, _))| merged[centre].add(cell.weight, &cell.mean()));
        merged.retain(|cell| cell.weight > 0.0);
        merged
    }
}
