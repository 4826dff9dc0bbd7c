//! Valid inequalities for a compact program. One family a file; they serve the blocks' branch-and-cut and the masters.

mod clique;
mod cover;
pub mod gomory;
mod literals;
mod mir;
mod rounding;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use blockwise_runtime::Interval;

use crate::lp::Simplex;
use crate::numerics::tolerance::{CUT_VIOLATION, PRIMAL, SAFE_RANGE};
use crate::numerics::{Program, SparseVector, cheapest_end, greater, power_of_two};

/// Builds the generator of one family.
pub type Constructor = fn(&Arc<Program>) -> Box<dyn Generator>;

/// The families, the cheapest first.
pub const FAMILIES: &[Constructor] = &[clique::generator, cover::generator, mir::generator, gomory::generator];

/// Of two cuts with a larger cosine than this, only the better is taken.
const MAX_PARALLELISM: f64 = 0.9;

/// Finds inequalities that hold for all points of a program within its own bounds.
pub trait Generator: Send + Sync {
    fn name(&self) -> &'static str;

    fn needs_tableau(&self) -> bool {
        false
    }

    /// Appends those that `point` violates, and returns its work. `lp` is the program's relaxation with that point as its
    /// solution, if there is one; its rows must hold for the program.
    fn separate(&mut self, point: &[f64], lp: Option<&mut Simplex>, found: &mut Vec<Inequality>) -> u64;
}

/// `terms · x ≤ limit`.
#[derive(Clone, Debug, PartialEq)]
pub struct Inequality {
    pub terms: SparseVector,
    pub limit: f64,
}

impl Inequality {
    /// Takes out terms too small for an LP, at their worst values, and scales the rest to about 1. `None` if a term
    /// that has to go is unbounded.
    pub fn cleaned(
        terms: impl Iterator<Item = (usize, f64)> + Clone,
        mut limit: f64,
        bounds: impl Fn(usize) -> Interval,
    ) -> Option<Self> {
        let largest = terms.clone().fold(0.0, |largest, (_, value)| greater(value.abs(), largest));
        let (scale, is_small) = (power_of_two(largest.recip()), |value: f64| value.abs() * SAFE_RANGE < largest);
        for (variable, value) in terms.clone().filter(|&(_, value)| value != 0.0 && is_small(value)) {
            limit -= value * cheapest_end(value, bounds(variable));
        }
        let terms = terms.filter(|&(_, value)| !is_small(value)).map(|(variable, value)| (variable, scale * value));
        (limit.is_finite() && largest > 0.0).then(|| Self { terms: terms.collect(), limit: scale * limit })
    }

    fn norm(&self) -> f64 {
        self.terms.iter().map(|(_, value)| value * value).sum::<f64>().sqrt()
    }

    /// The distance by which a point lies beyond it.
    pub fn efficacy(&self, point: &[f64]) -> f64 {
        (self.terms.dot(point) - self.limit) / greater(self.norm(), PRIMAL)
    }
}

/// The most violated cuts that are not nearly parallel, at most `count` of them.
pub fn select(cuts: Vec<Inequality>, point: &[f64], count: usize) -> Vec<Inequality> {
    let scored = cuts.into_iter().map(|cut| (cut.efficacy(point), cut));
    let mut scored: Vec<(f64, Inequality)> = scored.filter(|(efficacy, _)| *efficacy > CUT_VIOLATION).collect();
    scored.sort_by(|(a, _), (b, _)| b.total_cmp(a));
    let (mut chosen, mut dense): (Vec<(f64, Inequality)>, _) = (Vec::new(), vec![0.0; point.len()]);
    for (_, cut) in scored.into_iter().take(4 * count) {
        let norm = cut.norm();
        cut.terms.iter().for_each(|(variable, value)| dense[variable] = value / norm);
        let is_new = chosen.len() < count
            && chosen.iter().all(|(norm, other)| other.terms.dot(&dense) <= MAX_PARALLELISM * norm);
        cut.terms.iter().for_each(|(variable, _)| dense[variable] = 0.0);
        chosen.extend(is_new.then_some((norm, cut)));
    }
    chosen.into_iter().map(|(_, cut)| cut).collect()
}
