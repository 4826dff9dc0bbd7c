//! Runs the [`Portfolio`] beside a method, on a thread of its own where one is spare, and with repeatable results.
//!
//! The method's work earns credit. Whenever it has enough, it takes the findings of its oldest order and places a new one.
//! What an order finds depends only on the orders before it. So the method sees the same points at the same moments,
//! whether the thread has served an order ahead of time or the method serves it itself.
//!
//! Until the method has something to tell, all orders are blank, and the thread may run far ahead. What it has found by
//! then counts only if a limit ends the solve.

use std::sync::Arc;

use blockwise_runtime::__internal::RivalState;
use blockwise_runtime::{Block, Decomposition, Model, Phase, Result, Run};

use super::context::Structure;
use super::portfolio::{Findings, Order};
use super::worker::{Worker, portfolio};

/// A model with more variables is left to the method's own heuristics, since a copy of it would take too much memory.
const MAX_VARIABLES: usize = 1_000_000;
/// How many orders wait at once, so that the thread need not stand idle between two.
const OPEN_ORDERS: usize = 3;
/// The work of an order: this part of the method's work so far, within this range.
const ORDER_DIVISOR: u64 = 20;
pub(super) const ORDER_WORK: std::ops::RangeInclusive<u64> = 20_000_000..=300_000_000;
/// The share of the method's work that it earns rises to the full share while the method does this much. It starts at
/// the first value without an incumbent, and at the second with one, so that a short solve pays nothing.
const RAMP_WORK: f64 = 1e9;
const FIRST_SHARES: [f64; 2] = [0.1, -0.3];
/// The full share falls from 1 to this while no better point is found.
const MIN_SHARE: f64 = 0.2;
/// The factor of the share while another method has the better bound.
const SUPPORT_FACTOR: f64 = 4.0;

pub struct Background {
    structure: Structure,
    worker: Worker,
    /// Whether the orders are still blank.
    is_opening: bool,
    master_solution: Option<Arc<[f64]>>,
    wants_guide: bool,
    /// The best objective among the findings that have been taken.
    found_objective: f64,
    credit: f64,
    /// The method's work: now, and when the last better point was found.
    method_work: u64,
    work_at_success: u64,
    bound: f64,
}

impl Background {
    /// Whether a model is linear, has integer variables, and is small enough.
    pub fn takes(model: &Model) -> bool {
        !model.is_continuous() && model.is_linear() && model.variables().len() <= MAX_VARIABLES
    }

    /// `None` unless it [takes](Self::takes) the model.
    pub fn new(run: &Run, decomposition: &Decomposition) -> Option<Self> {
        if !Self::takes(run.model()) {
            return None;
        }
        let variables = |block: &Block| block.variables().iter().map(|variable| variable.index()).collect();
        let structure = Structure {
            blocks: decomposition.blocks().iter().map(variables).collect(),
            coupling_rows: decomposition.coupling_rows().iter().map(|row| row.index()).collect(),
            cost_step: 0.0,
        };
        Some(Self {
            worker: Worker::start(run, &structure, true),
            structure,
            is_opening: true,
            master_solution: None,
            wants_guide: true,
            found_objective: f64::INFINITY,
            credit: 0.0,
            method_work: 0,
            work_at_success: 0,
            bound: f64::NEG_INFINITY,
        })
    }

    /// Whether the last solution of the master has gone into an order.
    pub fn wants_guide(&self) -> bool {
        self.wants_guide
    }

    /// Takes a solution of the master, with a value for each variable of the model.
    pub fn guide(&mut self, solution: &[f64]) {
        (self.master_solution, self.wants_guide) = (Some(solution.into()), false);
    }

    /// The bound of the compact LP, or minus infinity until that is solved.
    pub fn bound(&self) -> f64 {
        self.bound
    }

    /// Whether the run's best point has come from elsewhere.
    pub fn is_beaten(&self, run: &Run) -> bool {
        run.incumbent() < self.found_objective
    }

    /// Offers the run what is due, now that the method has done this much work in all.
    pub fn attend(&mut self, method_work: u64, run: &mut Run) -> Result<()> {
        self.credit += self.share(run) * method_work.saturating_sub(self.method_work) as f64;
        self.method_work = method_work;
        if self.is_opening && (self.master_solution.is_some() || self.is_beaten(run)) {
            (self.worker, self.is_opening) = (Worker::start(run, &self.structure, false), false);
            (0..OPEN_ORDERS).for_each(|_| self.place_order(run));
        }
        while self.credit >= self.order_work() as f64 && run.limits().reached().is_none() {
            let _timer = run.time(Phase::Heuristics);
            let findings = on_first_rank(run, || self.worker.next_findings())?;
            self.credit -= findings.work.max(1) as f64;
            self.take(findings, run);
            if !self.is_opening {
                self.place_order(run);
            }
        }
        Ok(())
    }

    /// Searches on this thread for as long as the run's rival works on the bound.
    pub fn support_rival(run: &mut Run) {
        let (model, limits) = (run.model().clone(), run.limits().clone());
        let mut portfolio = portfolio(&model, Structure::default(), limits.clone(), run.recorder().clone());
        let _timer = run.time(Phase::Heuristics);
        while limits.reached().is_none() && run.rival_state().is_some_and(|state| state != RivalState::Ended) {
            run.count_iterations(0);
            let order =
                Order { incumbent: run.point().map(Arc::from), master_solution: None, work: *ORDER_WORK.start() };
            portfolio.serve(order).point.into_iter().for_each(|point| _ = run.offer(&point));
        }
    }

    /// Ends the search. If a limit is reached, the run also gets the findings that are not yet due.
    pub fn finish(mut self, run: &mut Run) -> Result<()> {
        if run.limits().reached().is_some() && !run.is_gap_closed() {
            let findings = on_first_rank(run, || self.worker.last_findings())?;
            self.take(findings, run);
        }
        Ok(())
    }

    fn share(&self, run: &Run) -> f64 {
        let freshness = if run.point().is_some() {
            (self.work_at_success as f64 + RAMP_WORK) / (self.method_work as f64 + RAMP_WORK)
        } else {
            1.0
        };
        let ramp =
            (FIRST_SHARES[usize::from(run.point().is_some())] + self.method_work as f64 / RAMP_WORK).clamp(0.0, 1.0);
        ramp * freshness.max(MIN_SHARE)
            * if run.rival_state() == Some(RivalState::Ahead) { SUPPORT_FACTOR } else { 1.0 }
    }

    fn order_work(&self) -> u64 {
        (self.method_work / ORDER_DIVISOR).clamp(*ORDER_WORK.start(), *ORDER_WORK.end())
    }

    fn place_order(&mut self, run: &Run) {
        self.wants_guide = true;
        let order = Order {
            incumbent: run.point().map(Arc::from),
            master_solution: self.master_solution.clone(),
            work: self.order_work(),
        };
        // The desk, which holds the receiver, lives as long as the worker does.
        _ = self.worker.orders.send(order);
    }

    fn take(&mut self, findings: Findings, run: &mut Run) {
        let incumbent = run.incumbent();
        if let Some(objective) = findings.point.and_then(|point| run.offer(&point).ok()) {
            self.found_objective = self.found_objective.min(objective);
        }
        if run.incumbent() < incumbent {
            self.work_at_success = self.method_work;
        }
        if let Some(bound) = findings.bound.filter(|bound| bound.is_finite()) {
            self.bound = bound + run.model().offset();
            run.raise_bound(self.bound.min(run.incumbent()));
        }
    }
}

/// One rank searches, since the others could be stopped at another moment.
fn on_first_rank(run: &Run, search: impl FnOnce() -> Result<Findings>) -> Result<Findings> {
    let team = run.team();
    let findings = if team.rank() == 0 { search() } else { Ok(Findings::default()) };
    Ok(team.gather(findings)?.swap_remove(0))
}
