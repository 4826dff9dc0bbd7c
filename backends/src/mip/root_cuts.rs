//! The cuts that a branch-and-cut keeps from call to call. They rest on the program's own bounds, so they hold for all
//! costs and under any narrower bounds.

use std::sync::Arc;

use blockwise_runtime::Interval;

use crate::inequalities::{self, FAMILIES, Generator};
use crate::lp::Simplex;
use crate::numerics::Program;

/// The most cuts of a round, and how many the LP may hold for each row of the program and in any case.
const CUTS_PER_ROUND: usize = 20;
const CUTS_PER_ROW: usize = 2;
const EXTRA_CUTS: usize = 40;

/// A cut leaves after it has been slack at the root in this many calls in a row.
const MAX_AGE: u32 = 2;

pub struct RootCuts {
    generators: Vec<Box<dyn Generator>>,
    /// The LP's rows after the program's are the cuts.
    program_rows: usize,
    ages: Vec<u32>,
    pub work: u64,
}

impl RootCuts {
    pub fn new(program: &Arc<Program>) -> Self {
        let generators = FAMILIES.iter().map(|family| family(program)).collect();
        Self { generators, program_rows: program.limits.len(), ages: Vec::new(), work: 0 }
    }

    /// Adds cuts that the LP's solution violates. False if there are none, or no room for them.
    pub fn separate(&mut self, lp: &mut Simplex) -> bool {
        let room = (CUTS_PER_ROW * self.program_rows + EXTRA_CUTS).saturating_sub(self.ages.len());
        let (point, mut found) = (lp.values(), Vec::new());
        for generator in self.generators.iter_mut().filter(|_| room > 0) {
            self.work += generator.separate(&point, Some(lp), &mut found);
        }
        let cuts = inequalities::select(found, &point, room.min(CUTS_PER_ROUND));
        lp.add_rows(cuts.iter().map(|cut| (Interval::at_most(cut.limit), cut.terms.iter())));
        self.ages.resize(self.ages.len() + cuts.len(), 0);
        !cuts.is_empty()
    }

    /// Drops the cuts that have long been slack. Call it when the root is solved.
    pub fn age(&mut self, lp: &mut Simplex) {
        for (row, age) in (self.program_rows..).zip(&mut self.ages) {
            *age = if lp.is_slack_basic(row) { *age + 1 } else { 0 };
        }
        let kept: Vec<bool> =
            std::iter::repeat_n(true, self.program_rows).chain(self.ages.iter().map(|&age| age < MAX_AGE)).collect();
        self.ages.retain(|&age| age < MAX_AGE);
        lp.retain_rows(&kept);
    }
}
