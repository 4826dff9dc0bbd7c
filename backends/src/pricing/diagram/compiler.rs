//! When a block is compiled, and the diagrams that blocks with the same constraints share.
//!
//! Nobody knows beforehand how large a diagram will be. So an attempt gets a budget in proportion to the work that the
//! other solvers have spent on the block, and the next attempt waits until that has grown several times.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use blockwise_runtime::Limits;
use rustc_hash::FxHashMap;

use super::compile::{Budget, compile};
use super::graph::{Graph, Subject};
use crate::numerics::{Program, fingerprint};
use crate::pricing::Context;

/// By what factor the budget grows from one attempt to the next, and the largest: a few seconds.
const GROWTH: u64 = 4;
const MAX_WORK: u64 = 3_000_000_000;

/// A call of another solver is expected to take at least this much work for each nonzero.
const WORK_PER_NONZERO: u64 = 20;

/// How many calls a block is expected to get, where it has a budget for compiling early.
const EXPECTED_CALLS: u64 = 200;

/// What is known about compiling one set of constraints.
struct Attempts {
    program: Arc<Program>,
    /// The largest budget that has been too small.
    failed_at: u64,
    /// With the budget that it was found under.
    compiled: Option<(Arc<Graph>, u64)>,
}

/// The diagrams of one solve.
pub struct Diagrams {
    by_fingerprint: Mutex<FxHashMap<u64, Arc<Mutex<Attempts>>>>,
    bytes_left: AtomicUsize,
}

impl Diagrams {
    pub fn new(bytes: usize) -> Self {
        Self { by_fingerprint: Mutex::default(), bytes_left: bytes.into() }
    }

    fn attempts(&self, program: &Arc<Program>, variant: u64) -> Arc<Mutex<Attempts>> {
        let ends = program.bounds.iter().chain(&program.limits).flat_map(|range| [range.lower, range.upper]);
        let terms = program.rows().flat_map(|(_, terms)| terms).flat_map(|&(variable, value)| [variable as f64, value]);
        let (key, new) = (
            fingerprint(ends.chain(terms)) ^ variant,
            Arc::new(Mutex::new(Attempts { program: program.clone(), failed_at: 0, compiled: None })),
        );
        self.by_fingerprint.lock().unwrap_or_else(PoisonError::into_inner).entry(key).or_insert(new).clone()
    }
}

/// Compiles one block when that is due.
pub struct Compiler {
    program: Arc<Program>,
    diagrams: Arc<Diagrams>,
    early_budget: u64,
    copies: u64,
    /// The calls that other solvers have answered, and their work.
    calls: u64,
    work: u64,
    next_budget: u64,
    /// It tells apart the uses of diagrams that need different orders.
    variant: u64,
}

impl Compiler {
    pub fn new(program: &Arc<Program>, context: &Context, variant: u64) -> Self {
        Self {
            program: program.clone(),
            diagrams: context.diagrams.clone(),
            early_budget: context.early_budget,
            copies: context.copies,
            calls: 0,
            work: 0,
            next_budget: (200 * program.nonzeros() as u64 + 1000).next_power_of_two(),
            variant,
        }
    }

    /// Takes the work that another solver has spent on a call.
    pub fn observe(&mut self, work: u64) {
        (self.calls, self.work) = (self.calls + 1, self.work + work);
    }

    /// The mean work of the other solvers' calls, once there has been one.
    pub fn rival_work(&self) -> Option<u64> {
        self.work.checked_div(self.calls)
    }

    /// Makes the attempts that are due. `orders` gives the orders of the layers to try within a budget of work.
    ///
    /// The budgets form a fixed ladder, so the result does not depend on which block or thread compiled first.
    pub fn try_compile(&mut self, orders: impl Fn(u64) -> Vec<Vec<Subject>>, limits: &Limits) -> Option<Arc<Graph>> {
        let per_call = self.rival_work().unwrap_or(0).max(WORK_PER_NONZERO * self.program.nonzeros() as u64 + 100);
        let affordable = (self.copies * (self.work / 2)
            + (self.copies * EXPECTED_CALLS * per_call).min(self.early_budget))
        .min(MAX_WORK);
        if affordable < self.next_budget {
            return None;
        }
        let attempts = self.diagrams.attempts(&self.program, self.variant);
        let mut attempts = attempts.lock().unwrap_or_else(PoisonError::into_inner);
        let (known, program) = (attempts.program.clone(), &self.program);
        if !(known.has_same_terms(program)
            && (&known.bounds, &known.limits, &known.kinds) == (&program.bounds, &program.limits, &program.kinds))
        {
            self.next_budget = u64::MAX;
        }
        while self.next_budget <= affordable && limits.reached().is_none() {
            let work = self.next_budget;
            self.next_budget *= GROWTH;
            if attempts.compiled.is_none() && attempts.failed_at < work {
                let budget = Budget { work, bytes: self.diagrams.bytes_left.load(Ordering::Relaxed), limits };
                let graph = orders(work).iter().find_map(|order| compile(program, order, budget));
                let take = |graph: &Graph| {
                    let rest = |left: usize| left.checked_sub(graph.bytes());
                    self.diagrams.bytes_left.fetch_update(Ordering::Relaxed, Ordering::Relaxed, rest).is_ok()
                };
                attempts.compiled = graph.filter(take).map(|graph| (Arc::new(graph), work));
                attempts.failed_at = work;
            }
            if let Some((graph, _)) = attempts.compiled.as_ref().filter(|(_, found_at)| *found_at <= work) {
                self.next_budget = u64::MAX;
                return Some(graph.clone());
            }
        }
        None
    }
}
