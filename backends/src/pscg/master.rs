//! The Gauss-Seidel sweeps, which solve the augmented Lagrangian over the stored columns.
//!
//! A sweep minimises each block for a centre `z`, and the mean of their copies is the next centre. That is a
//! gradient step on a smooth convex function of `z`, so a few steps of limited-memory BFGS do the work of many.

use super::block::Block;
use crate::program::{add_scaled, dot};
use crate::round;

/// The sweeps end when the centre moves by less than this share of the blocks' distance from it, squared.
const ACCURACY: f64 = 1e-3;

/// What the columns predict for the trial multipliers.
#[derive(Clone, Copy)]
pub struct Prediction {
    /// No bound at the trial multipliers is higher. It is *not* a bound on the model.
    pub value: f64,
    /// `Σ ρ (x − z)²` over the blocks.
    pub disagreement: f64,
}

/// The mean of the values that `copy` picks from each block, by the blocks' shares.
pub fn mean(blocks: &[Block], size: usize, copy: impl Fn(&Block) -> &[f64]) -> Vec<f64> {
    let mut mean = vec![0.0; size];
    for block in blocks {
        block.links.iter().zip(copy(block)).for_each(|(link, value)| mean[link.shared] += link.share * value);
    }
    mean
}

/// Moves `centre` to the blocks' consensus, and sets their trial multipliers so that those sum to `costs`.
pub fn sweep(
    blocks: &mut [Block],
    centre: &mut Vec<f64>,
    penalties: &[f64],
    costs: &[f64],
    sweeps: usize,
) -> Prediction {
    let roots: Vec<f64> = penalties.iter().map(|penalty| penalty.sqrt()).collect();
    let mut descent = Descent::default();
    for sweep in 1..=sweeps {
        let values = round::visit(blocks, |block| {
            if sweep == 1 {
                block.prepare_sweeps(penalties);
            }
            block.sweep(centre)
        });
        let consensus = mean(blocks, centre.len(), |block| &block.hull.mix);
        let scaled = |point: &[f64]| point.iter().zip(&roots).map(|(value, root)| value * root).collect::<Vec<f64>>();
        let (position, mut gradient) = (scaled(centre), scaled(centre));
        add_scaled(&mut gradient, -1.0, &scaled(&consensus));
        if sweep == sweeps
            || dot(&gradient, &gradient) <= crate::knob("ACC", ACCURACY) * disagreement(blocks, &consensus, penalties)
        {
            *centre = consensus;
            crate::pscg::method::SWEEPS.fetch_add(sweep, std::sync::atomic::Ordering::Relaxed);
            break;
        }
        *centre = descent
            .next(position, values.iter().sum(), gradient)
            .iter()
            .zip(&roots)
            .map(|(value, root)| value / root)
            .collect();
    }
    predict(blocks, centre, penalties, costs)
}

fn disagreement(blocks: &[Block], centre: &[f64], penalties: &[f64]) -> f64 {
    let of_block = |block: &Block| {
        let copies = block.links.iter().zip(&block.hull.mix);
        copies.map(|(link, x)| link.share * penalties[link.shared] * (x - centre[link.shared]).powi(2)).sum::<f64>()
    };
    blocks.iter().map(of_block).sum()
}

fn predict(blocks: &mut [Block], centre: &[f64], penalties: &[f64], costs: &[f64]) -> Prediction {
    // The bound is valid only if the multipliers sum to the costs, so rounding is not left to build up.
    let mut excess: Vec<f64> = costs.iter().map(|cost| -cost).collect();
    for block in blocks.iter_mut() {
        for (at, link) in block.links.iter().enumerate() {
            let pull = link.share * penalties[link.shared] * (block.hull.mix[at] - centre[link.shared]);
            block.trial[at] = block.multipliers[at] + pull;
            excess[link.shared] += block.trial[at];
        }
    }
    let mut value = 0.0;
    for block in blocks.iter_mut() {
        block.links.iter().zip(&mut block.trial).for_each(|(link, trial)| *trial -= link.share * excess[link.shared]);
        value += block.hull.cost + dot(&block.trial, &block.hull.mix);
    }
    Prediction { value, disagreement: disagreement(blocks, centre, penalties) }
}

/// Limited-memory BFGS for a convex function whose gradient has a Lipschitz constant of 1.
#[derive(Default)]
struct Descent {
    /// The best position so far, with its value and gradient.
    best: Option<(Vec<f64>, f64, Vec<f64>)>,
    /// Steps, and the changes of the gradient along them.
    pairs: Vec<(Vec<f64>, Vec<f64>)>,
}

impl Descent {
    const MEMORY: usize = 12;

    /// The most that a step may be longer than the gradient.
    const BOLDEST: f64 = 100.0;

    fn next(&mut self, position: Vec<f64>, value: f64, gradient: Vec<f64>) -> Vec<f64> {
        if let Some((old_position, _, old_gradient)) = &self.best {
            let difference =
                |new: &[f64], old: &[f64]| new.iter().zip(old).map(|(new, old)| new - old).collect::<Vec<f64>>();
            let (step, mut change) = (difference(&position, old_position), difference(&gradient, old_gradient));
            add_scaled(&mut change, 1.0 / Self::BOLDEST.powi(2), &step);
            if dot(&step, &change) > 0.0 {
                self.pairs.drain(..self.pairs.len().saturating_sub(Self::MEMORY - 1));
                self.pairs.push((step, change));
            }
        }
        let best = self.best.take().filter(|best| best.1 + 1e-14 * value.abs() < value);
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
        let boldness = (dot(&direction, &direction) / dot(gradient, gradient)).sqrt();
        let mut next = position.clone();
        add_scaled(&mut next, -(Self::BOLDEST / boldness).min(1.0), &direction);
        next
    }
}
