//! The Gauss-Seidel sweeps, which solve the augmented Lagrangian over the stored columns.
//!
//! A sweep minimises each block for a centre `z`, and the mean of their copies is the next centre. That is a
//! gradient step on a smooth convex function of `z`, so a few steps of limited-memory BFGS do the work of many.

use blockwise_runtime::{Interval, Limits};

use super::block::Block;
use super::linking::LinkingVariables;
use crate::numerics::tolerance::ZERO;
use crate::numerics::{SafeSum, add_scaled, dot};
use crate::parallel;

/// The sweeps go on at least until the centre moves by this share of the blocks' distance from it, squared.
const ACCURACY: f64 = 0.02;

/// They also go on until their inexactness makes up no more than this share of the predicted gain.
const MAX_ERROR: f64 = 0.5;

/// What the columns predict for the trial multipliers.
pub struct Prediction {
    /// The most that the bound can rise by. It proves nothing about the model.
    pub gain: f64,
    /// `Σ ρ (x − z)²` over the blocks.
    disagreement: f64,
}

impl Prediction {
    /// The share of the predicted gain that comes from the penalty term. Near 1, the step length limits the gain;
    /// near 0, the columns do.
    pub fn penalty_share(&self) -> f64 {
        if self.gain > 0.0 { self.disagreement / self.gain } else { 0.0 }
    }
}

/// The mean of the values that `copy` picks from each block, by the blocks' shares.
pub fn mean(blocks: &[Block], linking: &LinkingVariables, copy: impl Fn(&Block) -> &[f64]) -> Vec<f64> {
    linking.team.sum(partial_mean(blocks, linking.len(), copy))
}

/// This rank's terms of the [`mean`].
fn partial_mean(blocks: &[Block], size: usize, copy: impl Fn(&Block) -> &[f64]) -> Vec<f64> {
    let mut mean = vec![0.0; size];
    for block in blocks {
        block.links.iter().zip(copy(block)).for_each(|(link, value)| mean[link.shared] += link.share * value);
    }
    mean
}

/// The trial multipliers of each variable should sum to its cost. This bounds what rounding has left of that cost.
pub fn imbalance(blocks: &[Block], linking: &LinkingVariables, bounds: &[Interval]) -> f64 {
    let mut sums = vec![0.0; 2 * linking.len()];
    for (link, trial) in blocks.iter().flat_map(|block| block.links.iter().zip(&block.trial)) {
        sums[2 * link.shared] += trial;
        sums[2 * link.shared + 1] += trial.abs();
    }
    let (sums, mut least) = (linking.team.sum(sums), SafeSum::default());
    for ((&[sum, size], cost), &bounds) in sums.as_chunks().0.iter().zip(&linking.program.costs).zip(bounds) {
        least.add_reduced_cost(cost - sum, cost.abs() + size, bounds);
    }
    least.lower_bound()
}

pub struct Master {
    /// The blocks' consensus after the last sweep. It is empty before the first pricing round.
    pub centre: Vec<f64>,
    max_sweeps: usize,
    lbfgs: Lbfgs,
}

impl Master {
    pub fn new(max_sweeps: usize) -> Self {
        Self { centre: Vec::new(), max_sweeps, lbfgs: Lbfgs::default() }
    }

    /// Begins a node.
    pub fn restart(&mut self, centre: Vec<f64>) {
        (self.centre, self.lbfgs) = (centre, Lbfgs::default());
    }

    /// Finds the consensus, and sets the trial multipliers. `base` is the sum of the blocks' bounds at the present ones.
    pub fn sweep(
        &mut self,
        blocks: &mut [Block],
        linking: &LinkingVariables,
        penalties: &[f64],
        base: f64,
        limits: &Limits,
    ) -> Prediction {
        let roots: Vec<f64> = penalties.iter().map(|penalty| penalty.sqrt()).collect();
        let scaled = |point: &[f64]| point.iter().zip(&roots).map(|(value, root)| value * root).collect::<Vec<f64>>();
        let (mut accuracy, mut sweeps) = (ACCURACY, 0);
        self.lbfgs.best = None;
        loop {
            sweeps += 1;
            let values = parallel::visit(blocks, |block| {
                if sweeps == 1 {
                    block.prepare_sweeps(penalties);
                }
                block.sweep(&self.centre)
            });
            let mut consensus = partial_mean(blocks, roots.len(), |block| &block.hull.mix);
            consensus.push(values.iter().sum());
            let mut consensus = linking.team.sum(consensus);
            let lagrangian = consensus.pop().unwrap_or_default();
            let (position, mut gradient) = (scaled(&self.centre), scaled(&self.centre));
            add_scaled(&mut gradient, -1.0, &scaled(&consensus));
            let (residual, disagreement) =
                (dot(&gradient, &gradient), linking.total(disagreement(blocks, &consensus, penalties)));
            let is_last = sweeps == self.max_sweeps || residual == 0.0 || limits.reached().is_some();
            if is_last || residual <= accuracy * disagreement {
                let (value, error) = predict(blocks, linking, &consensus, penalties);
                if is_last || error.is_finite() && error <= MAX_ERROR * (value - base) {
                    self.centre = consensus;
                    return Prediction { gain: value - base, disagreement };
                }
                accuracy = 0.1 * residual / disagreement;
            }
            let next = self.lbfgs.next(position, lagrangian, gradient);
            self.centre = next.iter().zip(&roots).map(|(value, root)| value / root).collect();
        }
    }
}

fn disagreement(blocks: &[Block], centre: &[f64], penalties: &[f64]) -> f64 {
    let of_block = |block: &Block| {
        let copies = block.links.iter().zip(&block.hull.mix);
        copies.map(|(link, x)| link.share * penalties[link.shared] * (x - centre[link.shared]).powi(2)).sum::<f64>()
    };
    blocks.iter().map(of_block).sum()
}

/// Sets the trial multipliers. Returns the mixes' value at them, and by how much single columns beat the mixes.
fn predict(blocks: &mut [Block], linking: &LinkingVariables, centre: &[f64], penalties: &[f64]) -> (f64, f64) {
    // The bound is valid only if the multipliers sum to the costs, so rounding is not left to build up.
    let counts_costs = f64::from(linking.team.rank() == 0);
    let mut excess: Vec<f64> = linking.program.costs.iter().map(|cost| -cost * counts_costs).collect();
    for block in blocks.iter_mut() {
        for (at, link) in block.links.iter().enumerate() {
            let step = link.share * penalties[link.shared] * (block.hull.mix[at] - centre[link.shared]);
            block.trial[at] = block.multipliers[at] + step;
            excess[link.shared] += block.trial[at];
        }
    }
    let excess = linking.team.sum(excess);
    let values = parallel::visit(blocks, |block| {
        block.links.iter().zip(&mut block.trial).for_each(|(link, trial)| *trial -= link.share * excess[link.shared]);
        let value = block.hull.cost + dot(&block.trial, &block.hull.mix);
        let error = block.hull.columns.cheapest(&block.trial).map_or(0.0, |(_, least)| value - least);
        (value, if block.hull.columns.has_descent(&block.trial) { f64::INFINITY } else { error })
    });
    let sums = linking
        .team
        .sum(vec![values.iter().map(|(value, _)| value).sum(), values.iter().map(|(_, error)| error).sum()]);
    (sums[0], sums[1])
}

/// Limited-memory BFGS for a convex function whose gradient has a Lipschitz constant of 1.
#[derive(Default)]
struct Lbfgs {
    /// The best position so far, with its value and gradient.
    best: Option<(Vec<f64>, f64, Vec<f64>)>,
    /// Steps, and the changes of the gradient along them.
    pairs: Vec<(Vec<f64>, Vec<f64>)>,
}

impl Lbfgs {
    const MEMORY: usize = 12;

    /// The most that a step may be longer than the gradient.
    const MAX_STEP_RATIO: f64 = 100.0;

    fn next(&mut self, position: Vec<f64>, value: f64, gradient: Vec<f64>) -> Vec<f64> {
        if let Some((old_position, _, old_gradient)) = &self.best {
            let difference =
                |new: &[f64], old: &[f64]| new.iter().zip(old).map(|(new, old)| new - old).collect::<Vec<f64>>();
            let (step, mut change) = (difference(&position, old_position), difference(&gradient, old_gradient));
            add_scaled(&mut change, 1.0 / Self::MAX_STEP_RATIO.powi(2), &step);
            if dot(&step, &change) > 0.0 {
                self.pairs.drain(..self.pairs.len().saturating_sub(Self::MEMORY - 1));
                self.pairs.push((step, change));
            }
        }
        let best = self.best.take().filter(|(_, best_value, _)| best_value + ZERO * value.abs() < value);
        let (position, _, gradient) = self.best.insert(best.unwrap_or((position, value, gradient)));
        let (mut direction, mut factors) = (gradient.clone(), Vec::new());
        for (step, change) in self.pairs.iter().rev() {
            let factor = dot(step, &direction) / dot(step, change);
            add_scaled(&mut direction, -factor, change);
            factors.push(factor);
        }
        for ((step, change), factor) in self.pairs.iter().zip(factors.into_iter().rev()) {
            let correction = factor - dot(change, &direction) / dot(step, change);
            add_scaled(&mut direction, correction, step);
        }
        let step_ratio = (dot(&direction, &direction) / dot(gradient, gradient)).sqrt();
        let mut next = position.clone();
        add_scaled(&mut next, -(Self::MAX_STEP_RATIO / step_ratio).min(1.0), &direction);
        next
    }
}
