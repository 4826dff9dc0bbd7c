//! Separators: each finds rows that the relaxation's solution violates. One technique a file.

use std::time::Instant;

use blockwise_runtime::Result;

use crate::node::{NodeRelaxation, Subproblem, Visit};

/// The rounds of a node end once this many in a row have each closed less than this share of its gap.
const MAX_SLOW_ROUNDS: usize = 2;
const SLOW_SHARE: f64 = 0.015;

pub trait Separator<R> {
    fn name(&self) -> &'static str;

    /// Adds violated rows to the relaxation, and returns how many.
    fn separate(&mut self, relaxation: &mut R, node: &Subproblem, visit: &mut Visit<'_>) -> Result<usize>;

    /// Whether its rows are part of the model or of the method, so that it runs however slowly the bound rises.
    fn is_required(&self) -> bool {
        false
    }
}

/// Runs the separators of a search, and decides when more rounds do not pay.
pub struct Separation<'a, R> {
    separators: Vec<Box<dyn Separator<R> + 'a>>,
    last_value: f64,
    slow_rounds: usize,
}

impl<'a, R: NodeRelaxation> Separation<'a, R> {
    pub fn new(separators: Vec<Box<dyn Separator<R> + 'a>>) -> Self {
        Self { separators, last_value: f64::NEG_INFINITY, slow_rounds: 0 }
    }

    pub fn begin_node(&mut self) {
        (self.last_value, self.slow_rounds) = (f64::NEG_INFINITY, 0);
    }

    /// One round. False if it added nothing.
    pub fn separate(&mut self, relaxation: &mut R, node: &Subproblem, visit: &mut Visit<'_>) -> Result<bool> {
        let value = relaxation.value();
        let gap = (visit.target() - self.last_value).min(0.05 * value.abs().max(1.0));
        self.slow_rounds = if value - std::mem::replace(&mut self.last_value, value) < SLOW_SHARE * gap {
            self.slow_rounds + 1
        } else {
            0
        };
        let mut added = 0;
        for separator in
            self.separators.iter_mut().filter(|separator| separator.is_required() || self.slow_rounds < MAX_SLOW_ROUNDS)
        {
            let start = Instant::now();
            let found = separator.separate(relaxation, node, visit)?;
            visit.run.recorder().record("separator", separator.name(), 1, start.elapsed().as_secs_f64(), found as u64);
            added += found;
        }
        Ok(added > 0)
    }
}
