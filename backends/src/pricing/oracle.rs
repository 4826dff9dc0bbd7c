//! The choice among the pricing solvers for one block.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Instant;

use blockwise_runtime::{Block, Interval, Model, Result};

use super::relaxation::BlockLp;
use super::{
    Answer, Capabilities, Context, PricingResult, PricingSolver, Profile, Query, Relaxation, SOLVERS, conic, pairs,
};
use crate::convex::conic::ConvexTerms;
use crate::numerics::{IntervalExt, Program};
use crate::presolve::propagation::implied_bounds;

/// A solver's first points are checked against the block, and then one call in this many. Its time is sampled as often.
const CHECK_INTERVAL: u64 = 16;

/// A solver, and what it has done.
struct Entry {
    solver: Box<dyn PricingSolver>,
    calls: u64,
    points: u64,
    seconds: f64,
}

/// The oracle of one block: the fastest solver that applies, with HiGHS behind it.
///
/// ```
/// # use blockwise_backends::toolkit::{Found, Limits, Oracle, Program, Query};
/// # use blockwise_runtime::{Interval, Kind};
/// let mut sack = Program::default();
/// let items = [3.0, 4.0, 5.0].map(|size| (sack.add_variable(0.0, Interval::between(0.0, 1.0), Kind::Integer), size));
/// sack.add_row(Interval::at_most(8.0), items);
/// let bounds = sack.bounds.clone();
/// let answer = Oracle::new(sack).minimize(&Query::new(&[-2.0, -3.0, -4.0], &bounds, &Limits::default()))?;
/// assert_eq!(answer.found, Found::Point(vec![1.0, 0.0, 1.0]));
/// # Ok::<(), blockwise_runtime::Error>(())
/// ```
pub struct Oracle {
    program: Arc<Program>,
    convex_terms: ConvexTerms,
    context: Context,
    /// The solvers that have taken the block so far, and how many of the list have been asked.
    entries: Vec<Entry>,
    asked: usize,
    lp: BlockLp,
    work: u64,
}

impl Drop for Oracle {
    fn drop(&mut self) {
        for Entry { solver, calls, points, seconds } in self.entries.iter().filter(|entry| entry.calls > 0) {
            self.context.recorder.record("pricing", solver.name(), *calls, *seconds, *points);
        }
    }
}

impl Oracle {
    /// Chooses the solvers for a block.
    pub fn new(program: Program) -> Self {
        Self::in_context(program, &Context::default())
    }

    /// For one block of a linear model. The program's variables are the block's, in their order.
    pub fn of(model: &Model, block: &Block) -> Self {
        Self::new(Program::of_block(model, block))
    }

    pub(crate) fn in_context(program: impl Into<Arc<Program>>, context: &Context) -> Self {
        let (convex_terms, lp) = Default::default();
        Self {
            program: program.into(),
            convex_terms,
            context: context.clone(),
            entries: Vec::new(),
            asked: 0,
            lp,
            work: 0,
        }
    }

    /// For a block with convex terms, which must be continuous.
    pub(crate) fn with_convex_terms(mut self, convex_terms: ConvexTerms) -> Self {
        self.convex_terms = convex_terms;
        self
    }

    /// The block.
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// The program, for use in a query to this same oracle.
    pub(crate) fn shared_program(&self) -> Arc<Program> {
        self.program.clone()
    }

    /// About how many multiplications all calls have taken.
    pub(crate) fn work(&self) -> u64 {
        self.work + self.lp.work()
    }

    /// Narrows bounds by what the rows imply, where that is cheap to see. False if no point is left.
    pub fn tighten(&self, bounds: &mut [Interval]) -> bool {
        implied_bounds(&self.program, bounds).map(|implied| bounds.copy_from_slice(&implied)).is_some()
    }

    /// Solves the block's linear relaxation, from the basis of the last call. The cutoff and the slack are not used.
    ///
    /// # Errors
    /// If no solver can solve it.
    pub fn relax(&mut self, query: &Query<'_>) -> Result<Relaxation> {
        self.lp.solve(&self.program, query)
    }

    /// Lets the next [`relax`](Self::relax) start from the basis of another block, if that has the same shape.
    pub fn start_like(&mut self, other: &Self) {
        self.lp.start_like(&self.program, &other.lp, &other.program);
    }

    /// Minimises the query's costs over the block.
    ///
    /// # Errors
    /// If no solver can solve it.
    pub fn minimize(&mut self, query: &Query<'_>) -> Result<Answer> {
        self.price(query).map(|result| Answer::of(&result, query.costs.len()))
    }

    /// The solver at this place in the order of preference. It is built if it is the next one.
    fn entry(&mut self, place: usize) -> Option<&mut Entry> {
        while self.entries.len() <= place {
            let recognize = SOLVERS.get(self.asked)?;
            self.asked += 1;
            let solver = recognize(&self.program, &self.context);
            self.entries.extend(solver.map(|solver| Entry { solver, calls: 0, points: 0, seconds: 0.0 }));
        }
        self.entries.get_mut(place)
    }

    /// Those of its first choice of solver.
    pub(crate) fn capabilities(&mut self) -> Capabilities {
        self.entry(0).map(|entry| entry.solver.capabilities()).unwrap_or_default()
    }

    pub(crate) fn bounds_below_cutoff(&mut self, query: &Query<'_>) -> Vec<(usize, Interval)> {
        let entry = self.entry(0).filter(|entry| query.products.is_empty() || entry.solver.capabilities().products);
        entry.map_or_else(Vec::new, |entry| entry.solver.bounds_below_cutoff(query))
    }

    pub(crate) fn profile(&mut self, query: &Query<'_>, scope: &[usize], width: f64) -> Option<Profile> {
        self.entry(0)?.solver.profile(query, scope, width)
    }

    /// Like [`minimize`](Self::minimize), with sparse points and as many as the query wants.
    pub(crate) fn price(&mut self, query: &Query<'_>) -> Result<PricingResult> {
        if query.limits.reached().is_some() {
            return Ok(PricingResult::unknown());
        }
        if query.bounds.iter().any(|bounds| bounds.is_empty()) {
            return Ok(PricingResult::infeasible());
        }
        let has_convex_terms =
            self.convex_terms.terms.iter().any(|term| term.row.is_some() || query.convex_weight > 0.0);
        let result = if has_convex_terms { self.price_conic(query)? } else { self.ask_in_turn(query)? };
        self.work += result.work + 2 * query.costs.len() as u64 + 100;
        Ok(result)
    }

    fn price_conic(&mut self, query: &Query<'_>) -> Result<PricingResult> {
        let (start, result) = (Instant::now(), conic::minimize(&self.program, &self.convex_terms, query)?);
        self.context.recorder.record(
            "pricing",
            "Clarabel",
            1,
            start.elapsed().as_secs_f64(),
            result.points.len() as u64,
        );
        Ok(result)
    }

    fn ask_in_turn(&mut self, query: &Query<'_>) -> Result<PricingResult> {
        let mut place = 0;
        while let Some(capabilities) = self.entry(place).map(|entry| entry.solver.capabilities()) {
            if !query.pairs.is_empty() && !capabilities.pairs {
                return pairs::enforce(query, |relaxed| self.ask_in_turn(relaxed));
            }
            if !query.products.is_empty() && !capabilities.products {
                return self.price_linearized(query);
            }
            match self.ask(place, query) {
                Ok(Ok(Some(result))) => return Ok(result),
                Ok(Ok(None)) => place += 1,
                Ok(Err(error)) => return Err(error),
                Err(fault) => {
                    let name = self.entries.remove(place).solver.name();
                    self.context
                        .recorder
                        .warn(format!("the pricing solver `{name}` {fault}, so the next one took its block"));
                }
            }
        }
        Ok(PricingResult::unknown())
    }

    /// # Errors
    /// What went wrong, if the solver panics or its point breaks the block.
    fn ask(&mut self, place: usize, query: &Query<'_>) -> Result<Result<Option<PricingResult>>, &'static str> {
        let entry = &mut self.entries[place];
        let is_sampled = entry.calls < CHECK_INTERVAL || entry.calls.is_multiple_of(CHECK_INTERVAL);
        let is_timed = is_sampled || entry.seconds > 1e-5 * entry.calls as f64;
        let start = is_timed.then(Instant::now);
        let answer = catch_unwind(AssertUnwindSafe(|| entry.solver.solve(query))).map_err(|_| "panicked")?;
        entry.seconds += start.map_or(entry.seconds / entry.calls.max(1) as f64, |start| start.elapsed().as_secs_f64());
        entry.calls += 1;
        if let Ok(Some(result)) = &answer {
            entry.points += result.points.len() as u64;
            let mut checked = result
                .points
                .iter()
                .take(usize::from(is_sampled))
                .map(|point| point.values.to_dense(query.costs.len()));
            let is_within =
                |point: &[f64]| point.iter().zip(query.bounds).all(|(&value, bounds)| bounds.contains(value));
            if result.bound.is_nan() || !checked.all(|point| is_within(&point) && self.program.rows_hold(&point)) {
                return Err("gave a point that breaks its block");
            }
        }
        Ok(answer)
    }

    pub(super) fn price_linearized(&self, query: &Query<'_>) -> Result<PricingResult> {
        let mut program = Program::clone(&self.program);
        (program.costs, program.bounds) = (query.costs.to_vec(), query.bounds.to_vec());
        query.products.iter().for_each(|products| products.linearize(&mut program));
        let (mut oracle, variables) = (Self::in_context(program, &self.context), query.costs.len());
        let program = oracle.shared_program();
        let mut result =
            oracle.price(&Query { costs: &program.costs, bounds: &program.bounds, products: &[], ..*query })?;
        for values in result.points.iter_mut().map(|point| &mut point.values).chain(&mut result.ray) {
            *values = values.iter().filter(|&(variable, _)| variable < variables).collect();
        }
        Ok(result)
    }
}
