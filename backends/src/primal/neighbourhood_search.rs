//! Adaptive large neighbourhood search (Hendel, 2022): solves a sub-MIP in a [`Neighbourhood`], which grows while it can be
//! searched completely and shrinks when it cannot.

use super::sub_mip::{self, Effort, MIN_FIXED_SHARE};
use super::{CompactHeuristic, Context, Neighbourhood};

/// How many integer variables are free at first, for each effort. It is at most this share of all.
const FIRST_QUICK_SIZE: f64 = 60.0;
const FIRST_DEEP_SIZE: f64 = 200.0;
const MAX_FIRST_SHARE: f64 = 0.3;
/// The factor by which the size changes, at first and in the end.
const FIRST_GROWTH: f64 = 1.8;
const LAST_GROWTH: f64 = 1.15;
const MIN_SIZE: f64 = 4.0;

pub struct NeighbourhoodSearch {
    neighbourhood: Neighbourhood,
    effort: Effort,
    size: Option<f64>,
    growth: f64,
    was_complete: bool,
}

impl NeighbourhoodSearch {
    pub fn new(neighbourhood: Neighbourhood, effort: Effort) -> Self {
        Self { neighbourhood, effort, size: None, growth: FIRST_GROWTH, was_complete: true }
    }
}

impl CompactHeuristic for NeighbourhoodSearch {
    fn name(&self) -> &'static str {
        self.neighbourhood.name()
    }

    fn weight(&self, context: &Context) -> f64 {
        match self.effort {
            _ if !self.neighbourhood.applies(context) => 0.0,
            Effort::Quick => 1.0,
            // Until a relaxation has been solved, that is the better use of so much work.
            Effort::Deep => f64::from(context.has_tried_lp || context.master_solution.is_some()),
        }
    }

    fn run(&mut self, context: &mut Context) {
        let (integers, cost) = (context.integers.len() as f64, context.cutoff());
        let first = if self.effort == Effort::Quick { FIRST_QUICK_SIZE } else { FIRST_DEEP_SIZE };
        let size = self.size.unwrap_or(first.min(MAX_FIRST_SHARE * integers));
        let bounds = self.neighbourhood.bounds(context, size as usize, self.effort);
        let is_complete = sub_mip::search(context, &bounds, self.effort);
        if std::mem::replace(&mut self.was_complete, is_complete) != is_complete {
            self.growth = self.growth.sqrt().max(LAST_GROWTH);
        }
        let factor = match is_complete {
            true => self.growth,
            false if context.best_cost() < cost => 1.0,
            false => self.growth.recip(),
        };
        self.size = Some((factor * size).max(MIN_SIZE).min((1.0 - MIN_FIXED_SHARE) * integers));
    }
}
