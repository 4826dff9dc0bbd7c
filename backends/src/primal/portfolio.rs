//! Divides the work among the heuristics by weighted fair queueing. Each has a clock that its work advances, and the
//! one whose clock is furthest behind runs next. A call that finds a better point is almost free, and each failure in a
//! row makes the next dearer.

use std::sync::Arc;
use std::time::Instant;

use blockwise_runtime::__internal::Recorder;

use super::{CompactHeuristic, Context};

/// The share of its work that a successful call is charged.
const SUCCESS_CHARGE: f64 = 0.15;
/// A heuristic's charge doubles with this much work since its last success.
const DOUBLING_WORK: f64 = 1e9;
const MIN_CALL_WORK: u64 = 20_000;

/// What the method knows when it orders some work.
#[derive(Clone, Default)]
pub struct Order {
    pub incumbent: Option<Arc<[f64]>>,
    pub master_solution: Option<Arc<[f64]>>,
    /// The calls go on until they have taken this much, or one has found a better point.
    pub work: u64,
}

#[derive(Default, serde::Serialize, serde::Deserialize)]
pub struct Findings {
    pub point: Option<Vec<f64>>,
    /// That of the compact LP, without the constant of the objective.
    pub bound: Option<f64>,
    pub work: u64,
}

struct Entry {
    heuristic: Box<dyn CompactHeuristic>,
    clock: f64,
    fruitless_work: u64,
}

pub struct Portfolio {
    context: Context,
    entries: Vec<Entry>,
    recorder: Recorder,
}

impl Portfolio {
    pub fn new(context: Context, recorder: Recorder) -> Self {
        let entry = |heuristic: Box<dyn CompactHeuristic>| Entry { clock: 0.0, heuristic, fruitless_work: 0 };
        Self { entries: super::heuristics().into_iter().map(entry).collect(), context, recorder }
    }

    pub fn serve(&mut self, order: Order) -> Findings {
        order.incumbent.into_iter().for_each(|values| self.context.adopt(values));
        self.context.master_solution = order.master_solution;
        if self.entries.iter().all(|entry| entry.clock == 0.0) {
            self.entries.iter_mut().for_each(|entry| entry.clock = entry.heuristic.delay(&self.context) as f64);
        }
        let (start, cutoff) = (self.context.work(), self.context.cutoff());
        while !self.context.is_over(start + order.work) && self.context.best_cost() >= cutoff {
            if !self.call_next() {
                self.context.spend(order.work);
            }
        }
        let better = self.context.incumbent.as_ref().filter(|incumbent| incumbent.cost < cutoff);
        Findings {
            point: better.map(|incumbent| incumbent.values.to_vec()),
            bound: self.context.lp.as_ref().map(|lp| lp.bound),
            work: self.context.work() - start,
        }
    }

    /// False if no heuristic applies.
    fn call_next(&mut self) -> bool {
        let context = &mut self.context;
        let applying = self.entries.iter_mut().filter(|entry| entry.heuristic.weight(context) > 0.0);
        let Some(entry) = applying.min_by(|a, b| a.clock.total_cmp(&b.clock)) else { return false };
        let (now, weight, start) = (entry.clock, entry.heuristic.weight(context), Instant::now());
        let (work_before, cutoff) = (context.work(), context.cutoff());
        entry.heuristic.run(context);
        context.spend(MIN_CALL_WORK);
        let (work, is_better) = (context.work() - work_before, context.best_cost() < cutoff);
        let charge = if is_better { SUCCESS_CHARGE } else { 1.0 + entry.fruitless_work as f64 / DOUBLING_WORK };
        entry.clock += charge * work as f64 / weight;
        entry.fruitless_work = if is_better { 0 } else { entry.fruitless_work + work };
        self.recorder.record(
            "heuristic",
            entry.heuristic.name(),
            1,
            start.elapsed().as_secs_f64(),
            u64::from(is_better),
        );
        // One that does not apply yet saves up no claim.
        self.entries.iter_mut().for_each(|entry| entry.clock = entry.clock.max(now));
        true
    }
}
