//! Separators: each finds rows that the relaxation's solution violates. One technique a file.

pub mod compact;
mod gomory;
mod limited_memory;
mod ng_memory;
mod rounded_capacity;
mod subset_rows;
mod total_capacity;

use std::time::Instant;

use blockwise_runtime::Result;

use crate::master::dantzig_wolfe::DantzigWolfe;
use crate::node::{NodeRelaxation, Subproblem, Visit};
use crate::paths::Items;

/// The rounds of a node end once this many in a row have each closed less than this share of its gap.
const MAX_SLOW_ROUNDS: usize = 2;
const SLOW_SHARE: f64 = 0.015;

/// Cuts and the solves after them may take this share of the search's work. The share falls while they do not pay.
const WORK_SHARE: f64 = 0.4;

/// A separator that has found nothing in `n` calls in a row sits out `2ⁿ / 8` rounds. The exponent ends at this.
const MAX_FAILURES: u32 = 9;

pub fn for_dantzig_wolfe<'a, 'm>() -> Vec<Box<dyn Separator<DantzigWolfe<'m>> + 'a>> {
    let mut separators: Vec<_> = compact::all().collect();
    separators.push(Box::new(total_capacity::TotalCapacity::default()));
    separators.push(Box::new(gomory::BasisGomory::default()));
    separators.push(Box::new(subset_rows::SubsetRows::default()));
    separators
}

/// For blocks of paths. Those that leave labelling as fast as it is come first.
pub fn for_paths<'a, 'm>(items: &'a Items, with_cuts: bool) -> Vec<Box<dyn Separator<DantzigWolfe<'m>> + 'a>> {
    let mut separators: Vec<Box<dyn Separator<DantzigWolfe<'m>> + 'a>> = vec![
        Box::new(ng_memory::NgGrowth),
        Box::new(rounded_capacity::RoundedCapacity::new(items)),
        Box::new(limited_memory::LimitedMemoryCuts::new(items)),
    ];
    separators.retain(|separator| with_cuts || separator.is_required());
    separators
}

pub trait Separator<R> {
    fn name(&self) -> &'static str;

    /// Its own work in all calls.
    fn work(&self) -> u64 {
        0
    }

    /// Adds violated rows to the relaxation, and returns how many.
    fn separate(&mut self, relaxation: &mut R, node: &Subproblem, visit: &mut Visit<'_>) -> Result<usize>;

    /// Whether its rows are part of the model or of the method, so that it runs however slowly the bound rises.
    fn is_required(&self) -> bool {
        false
    }
}

struct Entry<'a, R> {
    separator: Box<dyn Separator<R> + 'a>,
    failures: u32,
    rounds_to_wait: u32,
}

/// Runs the separators of a search, and decides when more rounds do not pay.
pub struct Separation<'a, R> {
    entries: Vec<Entry<'a, R>>,
    /// The relaxation's value and its work before the last round, until it has been solved again.
    pending: Option<(f64, u64)>,
    slow_rounds: usize,
    /// Over the whole search: the rounds, those that paid, and the work of the solves after them.
    rounds: u64,
    paying_rounds: u64,
    work: u64,
}

impl<'a, R: NodeRelaxation> Separation<'a, R> {
    pub fn new(separators: Vec<Box<dyn Separator<R> + 'a>>) -> Self {
        let entries =
            separators.into_iter().map(|separator| Entry { separator, failures: 0, rounds_to_wait: 0 }).collect();
        Self { entries, pending: None, slow_rounds: 0, rounds: 0, paying_rounds: 0, work: 0 }
    }

    /// Ends the rounds of a node. One that was still pending has closed it.
    pub fn end_node(&mut self) {
        self.paying_rounds += u64::from(self.pending.take().is_some());
        self.slow_rounds = 0;
    }

    /// One round. False if it added nothing.
    pub fn separate(&mut self, relaxation: &mut R, node: &Subproblem, visit: &mut Visit<'_>) -> Result<bool> {
        let (is_due, mut added) = (self.is_due(relaxation, visit), 0);
        for Entry { separator, failures, rounds_to_wait } in &mut self.entries {
            if !separator.is_required() && (!is_due || *rounds_to_wait > 0) {
                *rounds_to_wait -= u32::from(is_due);
                continue;
            }
            let start = Instant::now();
            let found = separator.separate(relaxation, node, visit)?;
            visit.run.recorder().record("separator", separator.name(), 1, start.elapsed().as_secs_f64(), found as u64);
            *failures = if found > 0 { 0 } else { (*failures + 1).min(MAX_FAILURES) };
            *rounds_to_wait = if relaxation.has_costly_nodes() { 0 } else { (1 << *failures) / 8 };
            added += found;
        }
        self.rounds += u64::from(is_due);
        self.pending = (is_due && added > 0).then(|| (relaxation.value(), relaxation.work()));
        Ok(added > 0)
    }

    /// Judges the last round, and says whether there is work left for another.
    fn is_due(&mut self, relaxation: &R, visit: &Visit<'_>) -> bool {
        if let Some((value, work)) = self.pending.take() {
            let gap = (visit.target() - value).min(0.05 * value.abs().max(1.0));
            let has_paid = relaxation.value() - value >= SLOW_SHARE * gap;
            self.slow_rounds = if has_paid { 0 } else { self.slow_rounds + 1 };
            (self.paying_rounds, self.work) =
                (self.paying_rounds + u64::from(has_paid), self.work + relaxation.work() - work);
        }
        if relaxation.has_costly_nodes() {
            return self.slow_rounds < MAX_SLOW_ROUNDS + usize::from(visit.depth == 0);
        }
        let work = self.work + self.entries.iter().map(|entry| entry.separator.work()).sum::<u64>();
        let share = WORK_SHARE * ((1 + 2 * self.paying_rounds) as f64 / (1 + self.rounds) as f64).min(1.0);
        // The root gets none, so that its bound is that of the decomposition, and comes soon.
        visit.depth > 0 && self.slow_rounds < MAX_SLOW_ROUNDS && work as f64 <= share * relaxation.work() as f64
    }
}
