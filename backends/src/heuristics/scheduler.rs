//! Gives work to the heuristics that pay.

use std::time::Instant;

use blockwise_runtime::{Phase, Result};

use super::{Heuristic, HeuristicContext};
use crate::node::{NodeRelaxation, Relaxed, Subproblem, Visit};

/// The work that a call of a heuristic gets in any case, beside a share of the search's.
const FREE_WORK: u64 = 5_000_000;

/// While there is no incumbent, each share is this many times larger.
const URGENCY: f64 = 4.0;

#[derive(Clone, Copy, PartialEq)]
enum Moment {
    BeforeCuts,
    AfterCuts,
}

struct Entry<'a, R> {
    heuristic: Box<dyn Heuristic<R> + 'a>,
    work: u64,
    calls: u64,
    successes: u64,
}

impl<R> Entry<'_, R> {
    /// Whether its work is within its share of the search's, which grows with its rate of success.
    fn is_due(&self, search_work: u64, has_incumbent: bool) -> bool {
        let success_rate = (self.successes + 1) as f64 / (self.calls + 1) as f64;
        let factor = if has_incumbent { 0.5 + 3.0 * success_rate } else { URGENCY };
        self.heuristic.share().is_none_or(|share| self.work as f64 <= factor * share * search_work as f64)
    }
}

pub struct Scheduler<'a, R> {
    entries: Vec<Entry<'a, R>>,
    /// The work of the relaxation that the heuristics have caused.
    borrowed_work: u64,
}

impl<'a, R: NodeRelaxation> Scheduler<'a, R> {
    pub fn new(heuristics: Vec<Box<dyn Heuristic<R> + 'a>>) -> Self {
        Self {
            entries: heuristics
                .into_iter()
                .map(|heuristic| Entry { heuristic, work: 0, calls: 0, successes: 0 })
                .collect(),
            borrowed_work: 0,
        }
    }

    /// At the root, runs the heuristics that go before the cuts.
    pub fn run_early(&mut self, relaxation: &mut R, node: &mut Subproblem, visit: &mut Visit<'_>) -> Result<Relaxed> {
        if visit.depth == 0 { self.run_those(Moment::BeforeCuts, relaxation, node, visit) } else { Ok(Relaxed::Solved) }
    }

    /// Runs the early heuristics that are due, after a round of cuts.
    pub fn run_between_cuts(
        &mut self,
        relaxation: &mut R,
        node: &mut Subproblem,
        visit: &mut Visit<'_>,
    ) -> Result<Relaxed> {
        self.run_those(Moment::BeforeCuts, relaxation, node, visit)
    }

    /// Runs the heuristics that are due, and leaves the relaxation solved in the node, unless it says otherwise.
    pub fn run(&mut self, relaxation: &mut R, node: &mut Subproblem, visit: &mut Visit<'_>) -> Result<Relaxed> {
        self.run_those(Moment::AfterCuts, relaxation, node, visit)
    }

    fn run_those(
        &mut self,
        moment: Moment,
        relaxation: &mut R,
        node: &mut Subproblem,
        visit: &mut Visit<'_>,
    ) -> Result<Relaxed> {
        let (_timer, mut start) = (visit.run.time(Phase::Heuristics), None);
        for entry in self.entries.iter_mut().filter(|entry| moment == Moment::AfterCuts || entry.heuristic.is_early()) {
            let (work_before, incumbent) = (relaxation.work(), visit.run.incumbent());
            let search_work = work_before - self.borrowed_work;
            if visit.is_over()
                || (visit.depth > 0 || relaxation.has_costly_nodes())
                    && !entry.is_due(search_work, incumbent.is_finite())
            {
                continue;
            }
            if entry.heuristic.is_dive() {
                start.get_or_insert_with(|| relaxation.start());
            }
            let budget = FREE_WORK + search_work / if visit.depth == 0 { 2 } else { 8 };
            let (clock, mark, work) = (Instant::now(), node.mark(), work_before + node.work());
            let mut context = HeuristicContext {
                relaxation,
                node,
                visit,
                work_limit: work + budget,
                outside_work: 0,
                has_moved: false,
            };
            let has_run = entry.heuristic.run(&mut context)?;
            let (has_moved, is_better) =
                (context.has_moved, context.visit.run.incumbent() < incumbent || context.visit.is_closed());
            entry.work += context.work() - work;
            node.backtrack(mark);
            if has_run {
                (entry.calls, entry.successes) = (entry.calls + 1, entry.successes + u64::from(is_better));
                visit.run.recorder().record(
                    "heuristic",
                    entry.heuristic.name(),
                    1,
                    clock.elapsed().as_secs_f64(),
                    u64::from(is_better),
                );
            }
            let mut relaxed = Relaxed::Solved;
            if has_moved && !visit.is_over() {
                relaxation.enter(node, start.as_ref(), visit)?;
                relaxed = relaxation.solve(visit)?;
            }
            self.borrowed_work += relaxation.work() - work_before;
            if relaxed != Relaxed::Solved {
                return Ok(relaxed);
            }
        }
        Ok(Relaxed::Solved)
    }
}
