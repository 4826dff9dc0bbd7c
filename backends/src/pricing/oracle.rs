//! The choice among the pricing solvers for one block.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Instant;

use blockwise_runtime::{Block, Interval, Kind, Model, Result};

use super::labelling::{Labelling, Reduction, ReductionGoal};
use super::relaxation::BlockLp;
use super::{
    Answer, Capabilities, Context, GENERAL_SOLVERS, PricingResult, PricingSolver, Profile, Query, Relaxation,
    SPECIAL_SOLVERS, conic, pairs,
};
use crate::convex::conic::ConvexTerms;
use crate::numerics::{IntervalExt, Program};
use crate::paths::Network;
use crate::presolve::propagation::implied_bounds;

/// A solver's first points are checked against the block, and then one call in this many. Its time is sampled as often.
const CHECK_INTERVAL: u64 = 16;

/// A solver that has answered no call is in the statistics only if it has taken this long.
const NOTABLE_SECONDS: f64 = 1e-4;

/// The calls of a solver that takes longer than this are all timed.
const TIMED_SECONDS: f64 = 1e-5;

/// The trials of a general solver may take one part in this many of the best one's work.
const TRIAL_DIVISOR: u64 = 10;

/// The first two general solvers are compared only on calls of this much work, and the third on far longer ones.
const MIN_TRIAL_WORK: u64 = 500_000;

/// A solver, and what it has done.
struct Entry {
    solver: Box<dyn PricingSolver>,
    is_special: bool,
    /// How often it was asked, and how often it answered.
    calls: u64,
    answers: u64,
    points: u64,
    /// The work of all its answers, and a running mean of the latest.
    work: u64,
    recent_work: u64,
    seconds: f64,
}

impl Entry {
    fn new(solver: Box<dyn PricingSolver>, is_special: bool) -> Self {
        Self { solver, is_special, calls: 0, answers: 0, points: 0, work: 0, recent_work: 0, seconds: 0.0 }
    }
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
    /// The entry that answered the last call.
    last: Option<usize>,
    lp: BlockLp,
    work: u64,
}

impl Drop for Oracle {
    fn drop(&mut self) {
        for Entry { solver, answers, points, seconds, .. } in
            self.entries.iter().filter(|entry| entry.answers > 0 || entry.seconds > NOTABLE_SECONDS)
        {
            self.context.recorder.record("pricing", solver.name(), *answers, *seconds, *points);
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
        Self::in_context(Program::of_block(model, block), &Context::default().for_many_calls(1, 1))
    }

    pub(crate) fn in_context(program: impl Into<Arc<Program>>, context: &Context) -> Self {
        let (convex_terms, lp) = Default::default();
        Self {
            program: program.into(),
            convex_terms,
            context: context.clone(),
            entries: Vec::new(),
            asked: 0,
            last: None,
            lp,
            work: 0,
        }
    }

    /// For a block whose variables count how often a path takes each arc. Only labelling knows its resources.
    pub(crate) fn of_paths(network: Arc<Network>, context: &Context) -> Self {
        let mut program = Program::default();
        network.arcs.iter().for_each(|arc| _ = program.add_variable(arc.cost, Interval::at_least(0.0), Kind::Integer));
        let mut oracle = Self::in_context(program, context);
        oracle.entries.push(Entry::new(Box::new(Labelling::new(network, context)), true));
        oracle.asked = SPECIAL_SOLVERS.len() + GENERAL_SOLVERS.len();
        oracle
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
            let (recognize, is_special) =
                (SPECIAL_SOLVERS.iter().chain(GENERAL_SOLVERS).nth(self.asked)?, self.asked < SPECIAL_SOLVERS.len());
            self.asked += 1;
            let solver = recognize(&self.program, &self.context);
            self.entries.extend(solver.map(|solver| Entry::new(solver, is_special)));
        }
        self.entries.get_mut(place)
    }

    /// The first special solver from a place on that has some capability.
    fn place_with(&mut self, from: usize, has: impl Fn(Capabilities) -> bool) -> Option<usize> {
        let special = (from..).map_while(|place| {
            Some((place, self.entry(place).filter(|entry| entry.is_special)?.solver.capabilities()))
        });
        special.into_iter().find(|&(_, capabilities)| has(capabilities)).map(|(place, _)| place)
    }

    pub(crate) fn has_integral_relaxation(&mut self) -> bool {
        self.entry(0).is_some_and(|entry| entry.solver.capabilities().is_integral)
    }

    pub(crate) fn has_profiles(&mut self) -> bool {
        self.place_with(0, |capabilities| capabilities.profiles).is_some()
    }

    /// The solver that answered the last call, such as `switch and knapsack`.
    pub(crate) fn last_solver(&self) -> Option<String> {
        self.last.map(|place| self.entries[place].solver.description())
    }

    pub(crate) fn bounds_below_cutoff(&mut self, query: &Query<'_>) -> Vec<(usize, Interval)> {
        let mut able = self.entries.iter_mut().filter(|_| query.products.is_empty());
        able.find_map(|entry| entry.solver.bounds_below_cutoff(query)).unwrap_or_default()
    }

    /// Whether the solver of the last call carries subset rows, and can enumerate.
    pub(crate) fn enumerates(&self) -> bool {
        self.last.is_some_and(|place| self.entries[place].solver.capabilities().enumerates)
    }

    pub(crate) fn enumerate(&mut self, query: &Query<'_>) -> Option<PricingResult> {
        self.entries.iter_mut().find_map(|entry| entry.solver.enumerate(query))
    }

    pub(crate) fn reduce_paths(&mut self, query: &Query<'_>, goal: &ReductionGoal<'_>) -> Reduction {
        self.entries.iter_mut().find_map(|entry| entry.solver.reduce_paths(query, goal)).unwrap_or_default()
    }

    pub(crate) fn profile(&mut self, query: &Query<'_>, scope: &[usize], width: f64) -> Option<Profile> {
        let place = self.place_with(0, |capabilities| capabilities.profiles)?;
        self.entries[place].solver.profile(query, scope, width)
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
        let (mut place, mut has_chosen) = (0, false);
        while let Some((capabilities, is_special)) =
            self.entry(place).map(|entry| (entry.solver.capabilities(), entry.is_special))
        {
            if !is_special && !std::mem::replace(&mut has_chosen, true) {
                place = self.choose_general(place);
            }
            if !query.products.is_empty() && !capabilities.products {
                let Some(able) = self.place_with(place, |capabilities| capabilities.products) else {
                    return self
                        .price_linearized(query)
                        .inspect(|result| self.tell_earlier(self.entries.len(), result.work));
                };
                place = able;
                continue;
            }
            if !query.pairs.is_empty() && !capabilities.pairs {
                return pairs::enforce(query, |relaxed| self.ask_in_turn(relaxed));
            }
            match self.ask(place, query) {
                Ok(Ok(Some(result))) => {
                    self.last = Some(place);
                    self.tell_earlier(place, result.work);
                    return Ok(result);
                }
                Ok(Ok(None)) => place += 1,
                Ok(Err(error)) => return Err(error),
                Err(fault) => {
                    self.last = None;
                    let name = self.entries.remove(place).solver.name();
                    self.context
                        .recorder
                        .warn(format!("the pricing solver `{name}` {fault}, so the next one took its block"));
                }
            }
        }
        Ok(PricingResult::unknown())
    }

    /// The general solver that has been fastest lately. Where calls are slow, each of the others gets a trial now and then.
    fn choose_general(&mut self, first: usize) -> usize {
        let tried = (first..self.entries.len()).filter(|&place| self.entries[place].answers > 0);
        let Some(best) = tried.min_by_key(|&place| self.entries[place].recent_work) else { return first };
        let (recent_work, total_work) = (self.entries[best].recent_work, self.entries[best].work);
        let mut least_work = MIN_TRIAL_WORK;
        for place in first.. {
            let Some(entry) = (recent_work >= least_work).then(|| self.entry(place)).flatten() else { break };
            if place != best && TRIAL_DIVISOR * (entry.work + 3 * recent_work) < total_work {
                return place;
            }
            if place > first {
                least_work *= TRIAL_DIVISOR.pow(2);
            }
        }
        best
    }

    /// Lets the solvers before a place know what a call has cost without them.
    fn tell_earlier(&mut self, place: usize, work: u64) {
        self.entries[..place].iter_mut().for_each(|entry| entry.solver.observe(work));
    }

    /// # Errors
    /// What went wrong, if the solver panics or its point breaks the block.
    fn ask(&mut self, place: usize, query: &Query<'_>) -> Result<Result<Option<PricingResult>>, &'static str> {
        let entry = &mut self.entries[place];
        let is_sampled = entry.calls < CHECK_INTERVAL || entry.calls.is_multiple_of(CHECK_INTERVAL);
        let is_timed = is_sampled || entry.seconds > TIMED_SECONDS * entry.calls as f64;
        let start = is_timed.then(Instant::now);
        let answer = catch_unwind(AssertUnwindSafe(|| entry.solver.solve(query))).map_err(|_| "panicked")?;
        entry.seconds += start.map_or(entry.seconds / entry.calls.max(1) as f64, |start| start.elapsed().as_secs_f64());
        entry.calls += 1;
        if let Ok(Some(result)) = &answer {
            entry.recent_work =
                if entry.answers == 0 { result.work } else { (3 * entry.recent_work + result.work) / 4 };
            (entry.answers, entry.work) = (entry.answers + 1, entry.work + result.work);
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
        let (mut oracle, variables) =
            (Self::in_context(program, &Context { early_budget: 0, ..self.context.clone() }), query.costs.len());
        let program = oracle.shared_program();
        let mut result =
            oracle.price(&Query { costs: &program.costs, bounds: &program.bounds, products: &[], ..*query })?;
        for values in result.points.iter_mut().map(|point| &mut point.values).chain(&mut result.ray) {
            *values = values.iter().filter(|&(variable, _)| variable < variables).collect();
        }
        Ok(result)
    }
}
