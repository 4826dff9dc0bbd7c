//! A bundle of summed cuts. Each is a point `x` of the box, and says that the dual is at most `cost(x) + μ·(b − Ax)`.
//!
//! The master's dual weighs them: `min Σ θ value + t/2 |Σ θ residual|²` over the simplex, in a diagonal metric. It needs
//! only their values at the centre and their residuals' Gram matrix, so a step costs two passes over the residuals.

use multiversion::multiversion;

use super::problem::Separable;
use super::simplex;
use crate::numerics::{add_scaled, dot};
use crate::parallel;

/// How many variables of the mix are summed at a time.
const TILE: usize = 8192;

/// The bundle grows to at most this many cuts.
const MAX_CUTS: usize = 48;

/// It also stops growing at this many values in all cuts together.
const MAX_VALUES: usize = 1 << 24;

#[derive(Default)]
pub struct Cut {
    pub point: Vec<f64>,
    pub residual: Vec<f64>,
}

pub struct Cuts {
    pub most: usize,
    /// The oldest first.
    list: Vec<Cut>,
    /// What each cut says at the centre.
    values: Vec<f64>,
    weights: Vec<f64>,
    gram: Vec<Vec<f64>>,
    /// How far a unit of each row's residual moves its multiplier.
    metric: Vec<f64>,
    /// Buffers to use again.
    spare: Vec<Cut>,
}

impl Cuts {
    pub fn new(most: usize) -> Self {
        Self { most, list: vec![], values: vec![], weights: vec![], gram: vec![], metric: vec![], spare: vec![] }
    }

    pub fn grow(&mut self, problem: &Separable) {
        self.most = (2 * self.most).min(MAX_CUTS).min(MAX_VALUES / problem.costs.len()).max(self.most);
    }

    pub fn newest(&self) -> &[f64] {
        &self.list[self.list.len() - 1].point
    }

    /// Makes room for a cut, and returns its buffers. The weighted mix stays as it is.
    pub fn blank(&mut self, problem: &Separable) -> Cut {
        if self.list.len() >= self.most {
            match self.weights.iter().position(|&weight| weight == 0.0) {
                Some(unused) => self.remove(unused),
                None => self.aggregate_oldest(),
            }
        }
        let mut cut = self.spare.pop().unwrap_or_default();
        cut.point.resize(problem.costs.len(), 0.0);
        cut
    }

    pub fn add(&mut self, cut: Cut, value: f64) {
        self.list.push(cut);
        self.values.push(value);
        self.weights.push(f64::from(self.weights.is_empty()));
        self.extend_gram();
    }

    fn extend_gram(&mut self) {
        let products = products(&self.list[..=self.gram.len()], &self.metric);
        self.gram.iter_mut().zip(&products).for_each(|(row, &product)| row.push(product));
        self.gram.push(products);
    }

    fn remove(&mut self, at: usize) {
        self.spare.push(self.list.remove(at));
        self.values.remove(at);
        self.weights.remove(at);
        self.gram.remove(at);
        self.gram.iter_mut().for_each(|row| _ = row.remove(at));
    }

    /// Puts the weighted mean of the two oldest cuts in their place.
    fn aggregate_oldest(&mut self) {
        let total = self.weights[0] + self.weights[1];
        let share = self.weights[0] / total;
        if let ([first, second, ..], [first_row, second_row, ..]) = (&mut self.list[..], &mut self.gram[..]) {
            blend(&mut second.point, share, &first.point);
            blend(&mut second.residual, share, &first.residual);
            blend(second_row, share, first_row);
        }
        self.gram.iter_mut().chain([&mut self.values]).for_each(|row| row[1] += share * (row[0] - row[1]));
        self.weights[1] = total;
        self.remove(0);
    }

    /// Puts one cut in the place of all, for other variables. It must be priced before the next master.
    pub fn replace(&mut self, point: &[f64], residual: Vec<f64>) {
        self.spare.append(&mut self.list);
        let mut cut = Cut { residual, ..self.spare.pop().unwrap_or_default() };
        point.clone_into(&mut cut.point);
        (self.list, self.values, self.weights, self.gram) = (vec![cut], vec![0.0], vec![1.0], Vec::new());
    }

    /// Keeps the cuts in use, with the values that `value` gives their points and residuals.
    pub fn reprice(&mut self, value: impl Fn(&[f64], &[f64]) -> f64 + Sync) {
        while let Some(unused) = self.weights.iter().position(|&weight| weight == 0.0) {
            self.remove(unused);
        }
        self.values = parallel::visit(&mut self.list, |cut| value(&cut.point, &cut.residual));
    }

    pub fn measure_by(&mut self, curvature: Vec<f64>) {
        self.metric = curvature.into_iter().map(f64::recip).collect();
        self.gram.clear();
        (0..self.list.len()).for_each(|_| self.extend_gram());
    }

    /// Solves the master, and returns the gain that it predicts over the centre's value.
    pub fn solve(&mut self, step: f64, centre: f64) -> f64 {
        let errors: Vec<f64> = self.values.iter().map(|value| (value - centre).max(0.0) / step).collect();
        simplex::minimize(&self.gram, &errors, &mut self.weights);
        step * (dot(&self.weights, &errors) + dot(&self.slopes(), &self.weights).max(0.0))
    }

    /// By how much the weighted mix's Lagrangian lies above the centre's value, and its squared residual in the metric.
    pub fn shortcomings(&self, centre: f64) -> (f64, f64) {
        (dot(&self.weights, &self.values) - centre, dot(&self.slopes(), &self.weights))
    }

    /// How each cut rises along the step, for each unit of `t`.
    fn slopes(&self) -> Vec<f64> {
        self.gram.iter().map(|row| dot(row, &self.weights)).collect()
    }

    pub fn trial(&self, centre: &[f64], step: f64) -> Vec<f64> {
        let mut trial = vec![0.0; centre.len()];
        weigh(&self.list, &self.weights, |cut| &cut.residual, &mut trial);
        trial
            .iter_mut()
            .zip(centre)
            .zip(&self.metric)
            .for_each(|((entry, centre), metric)| *entry = centre + step * metric * *entry);
        trial
    }

    /// The centre moves to the trial point.
    pub fn follow(&mut self, step: f64) {
        let slopes = self.slopes();
        add_scaled(&mut self.values, step, &slopes);
    }

    pub fn mixed_residual(&self) -> Vec<f64> {
        let mut residual = vec![0.0; self.metric.len()];
        weigh(&self.list, &self.weights, |cut| &cut.residual, &mut residual);
        residual
    }

    pub fn mix(&self, mix: &mut [f64]) {
        let mut tiles: Vec<(usize, &mut [f64])> = (0..).step_by(TILE).zip(mix.chunks_mut(TILE)).collect();
        parallel::visit(&mut tiles, |(first, values)| {
            weigh(&self.list, &self.weights, |cut| &cut.point[*first..], values)
        });
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn blend(into: &mut [f64], share: f64, from: &[f64]) {
    let from = &from[..into.len()];
    for at in 0..into.len() {
        into[at] += share * (from[at] - into[at]);
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn weigh<F: Fn(&Cut) -> &[f64]>(cuts: &[Cut], weights: &[f64], part: F, sum: &mut [f64]) {
    sum.fill(0.0);
    for (cut, &weight) in cuts.iter().zip(weights) {
        if weight > 0.0 {
            add_scaled(sum, weight, part(cut));
        }
    }
}

/// The product of the last cut's residual with each.
#[multiversion(targets("x86_64+avx2"))]
fn products(cuts: &[Cut], metric: &[f64]) -> Vec<f64> {
    let scaled: Vec<f64> =
        cuts[cuts.len() - 1].residual.iter().zip(metric).map(|(entry, metric)| entry * metric).collect();
    let mut products = Vec::with_capacity(cuts.len());
    for cut in cuts {
        products.push(dot(&scaled, &cut.residual));
    }
    products
}
