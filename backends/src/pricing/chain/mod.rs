//! A dynamic program for blocks whose stages are joined by one continuous state: lot sizing, a thermal unit with ramps, a
//! store (Wagner and Whitin, 1958; Frangioni and Gentile, 2006).
//!
//! A decision diagram holds the integer variables, and its labels give the ranges that they leave to the continuous ones.
//! Each node gets the least cost of its completions, as a piecewise linear function of the state.

mod function;
mod structure;

use std::ops::Range;
use std::sync::Arc;

use blockwise_runtime::{Interval, Result};
use smallvec::{SmallVec, smallvec};

use super::diagram::graph::{Graph, Lengths, Subject, TERMINAL};
use super::diagram::{self, Compiler, order};
use super::{Context, PricingResult, PricingSolver, Query};
use crate::numerics::tolerance::CANCELLATION;
use crate::numerics::{IntervalExt, Program, cheapest_end, dot, greater};
use crate::presolve::propagation::implied_bounds;
use crate::presolve::ranges::is_ill_conditioned;
use function::{Envelope, Piece, evaluate, tolerance};
use structure::{Chain, Step};

/// The work for each piece of a function.
const WORK_PER_PIECE: u64 = 50;

/// Tight capacities can make the pieces multiply. A call may take this many times the work of the other solvers, and this
/// much if they have not been tried.
const PATIENCE: u64 = 4;
const FIRST_BUDGET: u64 = 20_000_000;

/// Most steps have one or two variables, and a call makes hundreds of these lists.
type Few<T> = SmallVec<[T; 2]>;

struct Solver {
    block: Arc<Program>,
    /// With the equations' variables.
    program: Arc<Program>,
    steps: Vec<Step>,
    units: Vec<f64>,
    compiler: Compiler,
    graph: Option<Arc<Graph>>,
    /// How many calls in a row have passed their budgets.
    failures: u32,
    lengths: Lengths,
    functions: Functions,
}

pub fn recognize(block: &Arc<Program>, context: &Context) -> Option<Box<dyn PricingSolver>> {
    let continuous = block.costs.len() - block.integers().count();
    let chain = Some(block)
        .filter(|_| continuous > 1 && !is_ill_conditioned(block, &[]))
        .and_then(|block| structure::find(block))?;
    let (units, Chain { mut program, steps }) = (chain.units(), chain);
    let mut bounds = implied_bounds(block, &block.bounds)?;
    bounds.extend_from_slice(&program.bounds[bounds.len()..]);
    program.bounds = bounds;
    let program = Arc::new(program);
    let compiler = Compiler::new(&program, context, 1);
    let (lengths, functions) = Default::default();
    diagram::is_suited(&program).then(|| {
        Box::new(Solver {
            block: block.clone(),
            program,
            steps,
            units,
            compiler,
            graph: None,
            failures: 0,
            lengths,
            functions,
        }) as _
    })
}

impl PricingSolver for Solver {
    fn name(&self) -> &'static str {
        "chain"
    }

    fn observe(&mut self, work: u64) {
        self.compiler.observe(work);
    }

    fn solve(&mut self, query: &Query<'_>) -> Result<Option<PricingResult>> {
        if self.graph.is_none() {
            let orders =
                |_| vec![order::along(&self.program, &self.steps.iter().map(Step::variables).collect::<Vec<_>>())];
            self.graph = self.compiler.try_compile(orders, query.limits);
        }
        let Some(graph) = self.graph.clone().filter(|_| self.failures < PATIENCE as u32) else { return Ok(None) };
        let (mut costs, mut bounds) = (query.costs.to_vec(), self.program.bounds.clone());
        costs.resize(bounds.len(), 0.0);
        bounds.iter_mut().zip(query.bounds).for_each(|(bounds, &asked)| *bounds = bounds.intersection(asked));
        // An optimum, if there is one, lies within the reach. One that is found far beyond it follows a ray.
        let reach = self.reach(&graph, &bounds);
        for (bounds, unit) in bounds.iter_mut().zip(&self.units).filter(|&(_, &unit)| unit > 0.0) {
            *bounds = bounds.intersection(Interval::between(-2.0 * reach / unit, 2.0 * reach / unit));
        }
        let result = self.minimize(&graph, &Query { costs: &costs, bounds: &bounds, ..*query }, reach);
        self.failures = if result.is_some() { 0 } else { self.failures + 1 };
        Ok(result)
    }
}

/// The functions of all nodes, in one buffer.
#[derive(Default)]
struct Functions {
    pieces: Vec<Piece>,
    of_nodes: Vec<Range<usize>>,
    candidates: Vec<Piece>,
    envelope: Envelope,
}

impl Functions {
    fn of(&self, node: u32) -> &[Piece] {
        &self.pieces[self.of_nodes[node as usize].clone()]
    }
}

/// A label under the costs and the bounds of a call.
enum Transition {
    /// It leaves the state as it is.
    Constant(f64),
    /// The cost of a local variable, as a function of minus its term.
    Add(Piece),
    /// The cost of a state, which is convex.
    State { closing: f64, opening: f64, pieces: Few<Piece> },
}

/// The variables of a sum by rising cost for each unit of it, each with the range of its term.
fn by_unit_cost(sum: &[(usize, f64)], ranges: &[Interval], query: &Query<'_>) -> Few<(usize, f64, Interval)> {
    let term = |(&(variable, coefficient), range): (&(usize, f64), &Interval)| {
        (variable, coefficient, range.times(coefficient))
    };
    let mut terms: Few<_> = sum.iter().zip(ranges).map(term).collect();
    terms.sort_by(|&(a, first, _), &(b, second, _)| (query.costs[a] / first).total_cmp(&(query.costs[b] / second)));
    terms
}

impl Solver {
    /// How large a variable of a basic solution can be, in the chain's units.
    fn reach(&self, graph: &Graph, bounds: &[Interval]) -> f64 {
        let finite =
            |range: &Interval| [range.lower, range.upper].map(|end| if end.is_finite() { end.abs() } else { 0.0 });
        let mut largest: Vec<f64> = bounds.iter().map(finite).map(|[lower, upper]| greater(lower, upper)).collect();
        for label in &graph.labels {
            for (&variable, range) in graph.layers[label.layer as usize].subject.variables().iter().zip(&label.ranges) {
                largest[variable] = finite(range).into_iter().fold(largest[variable], greater);
            }
        }
        1.0 + dot(&largest, &self.units)
    }

    /// The step of a layer. Continuous variables outside of the chain come last, and have none.
    fn steps_by_layer(&self, graph: &Graph) -> Vec<Option<&Step>> {
        let mut steps = self.steps.iter();
        let from_root = graph
            .layers
            .iter()
            .rev()
            .map(|layer| matches!(layer.subject, Subject::Continuous(_)).then(|| steps.next()).flatten());
        let mut all: Vec<_> = from_root.collect();
        all.reverse();
        all
    }

    /// A label's ranges within the query's bounds. `None` if one is empty.
    fn ranges(graph: &Graph, label: usize, query: &Query<'_>) -> Option<Few<Interval>> {
        let label = &graph.labels[label];
        let narrowed = |(&variable, range): (&usize, &Interval)| {
            let (bounds, common) = (query.bounds[variable], range.intersection(query.bounds[variable]));
            let kept = Interval::between(bounds.clip(range.lower), bounds.clip(range.upper));
            (!common.is_empty() || common.lower - common.upper <= tolerance(common.upper)).then_some(kept)
        };
        graph.layers[label.layer as usize].subject.variables().iter().zip(&label.ranges).map(narrowed).collect()
    }

    /// `None` if a variable outside of the chain is unbounded.
    fn transition(&self, graph: &Graph, label: usize, step: Option<&Step>, query: &Query<'_>) -> Option<Transition> {
        let Subject::Continuous(variables) = &graph.layers[graph.labels[label].layer as usize].subject else {
            return Some(Transition::Constant(self.lengths.of_labels[label]));
        };
        let Some(ranges) = Self::ranges(graph, label, query) else { return Some(Transition::Constant(f64::INFINITY)) };
        let (cost, range) = (query.costs[variables[0]], ranges[0]);
        if step.is_none() {
            return Some(if cost == 0.0 { 0.0 } else { cost * cheapest_end(cost, range) })
                .filter(|cost| cost.is_finite())
                .map(Transition::Constant);
        }
        Some(match step? {
            Step::Add { coefficient, .. } => Transition::Add(
                Piece { from: range.lower, to: range.upper, value: cost * range.lower, slope: cost }
                    .stretched(-coefficient),
            ),
            Step::State { closing, opening, sums } => {
                let (mut total, mut rest): (Option<Few<Piece>>, _) = (None, &ranges[..]);
                for sum in sums {
                    let pieces = convex_cost(&by_unit_cost(sum, rest.split_off(..sum.len())?, query), query);
                    total = Some(total.map_or_else(|| pieces.clone(), |total| sum_of(&total, &pieces).collect()));
                }
                Transition::State { closing: *closing, opening: *opening, pieces: total? }
            }
        })
    }

    fn minimize(&mut self, graph: &Graph, query: &Query<'_>, reach: f64) -> Option<PricingResult> {
        if query.bounds.iter().any(|bounds| bounds.is_empty()) {
            return None;
        }
        let (base, _) = diagram::measure(graph, &self.program, query, &mut self.lengths, |_, _, _| 0.0)?;
        let mut functions = std::mem::take(&mut self.functions);
        let (steps, budget) =
            (self.steps_by_layer(graph), self.compiler.rival_work().map_or(FIRST_BUDGET, |work| PATIENCE * work));
        let transition = |label: usize| self.transition(graph, label, steps[graph.labels[label].layer as usize], query);
        let transitions: Vec<Transition> = (0..graph.labels.len()).map(transition).collect::<Option<_>>()?;
        let work = functions.compute(graph, &self.lengths, &transitions, budget.max(FIRST_BUDGET >> 6))?;
        let cost = base + evaluate(functions.of(graph.start(&self.lengths)), 0.0);
        let point = (cost < f64::INFINITY).then(|| self.recover(graph, &functions, &transitions, &steps, query));
        self.functions = functions;
        let Some(point) = point else { return Some(PricingResult::infeasible().with_work(work)) };
        let (mut point, costs) = (point?, &query.costs[..self.block.costs.len()]);
        if point.iter().zip(&self.units).any(|(value, unit)| value.abs() * unit > 1.5 * reach) {
            return None;
        }
        point.truncate(costs.len());
        let size: f64 = point.iter().zip(costs).map(|(value, cost)| (value * cost).abs()).sum();
        let is_accurate = self.block.rows_hold_tightly(&point)
            && (dot(costs, &point) - cost).abs() <= 1e3 * CANCELLATION * (1.0 + size);
        is_accurate.then(|| PricingResult::with_point(cost - CANCELLATION * size, &point, costs).with_work(work))
    }

    /// Follows the best arcs from the root, and gives the variables their values.
    fn recover(
        &self,
        graph: &Graph,
        functions: &Functions,
        transitions: &[Transition],
        steps: &[Option<&Step>],
        query: &Query<'_>,
    ) -> Option<Vec<f64>> {
        let mut point: Vec<f64> = self.program.bounds.iter().map(|bounds| bounds.lower).collect();
        let (mut node, mut sum) = (graph.start(&self.lengths), 0.0);
        while node > TERMINAL {
            let label = graph.label_of(node);
            let (arcs, layer) = (graph.arcs(node, label, &self.lengths), graph.labels[label].layer as usize);
            let choice = transitions[label].best_choice(sum, functions.of(arcs.taken));
            if evaluate(functions.of(arcs.passed), sum) <= choice.cost {
                node = arcs.passed;
                continue;
            }
            let (variable, ranges) = (graph.layers[layer].subject.variables()[0], Self::ranges(graph, label, query)?);
            match steps[layer] {
                None if query.costs[variable] == 0.0 => point[variable] = ranges[0].clip(0.0),
                None => point[variable] = cheapest_end(query.costs[variable], ranges[0]),
                Some(Step::Add { coefficient, .. }) => {
                    point[variable] = ranges[0].clip((choice.next_sum - sum) / coefficient)
                }
                Some(Step::State { sums, .. }) => share_out(choice.state, sums, &ranges, query, &mut point),
            }
            (node, sum) = (arcs.taken, choice.next_sum);
        }
        (node == TERMINAL).then_some(point)
    }
}

/// The least cost at which some terms reach each sum.
fn convex_cost(terms: &[(usize, f64, Interval)], query: &Query<'_>) -> Few<Piece> {
    let slope = |&(variable, coefficient, _): &(usize, f64, Interval)| query.costs[variable] / coefficient;
    let (from, value) =
        terms.iter().fold((0.0, 0.0), |(from, value), term| (from + term.2.lower, value + slope(term) * term.2.lower));
    let (mut last, mut pieces) = (Piece { from, to: from, value, slope: 0.0 }, Few::new());
    for term @ (_, _, range) in terms.iter().filter(|(_, _, range)| !range.is_fixed()) {
        last = Piece { from: last.to, to: last.to + range.width(), value: last.at(last.to), slope: slope(term) };
        pieces.push(last);
    }
    if pieces.is_empty() { smallvec![last] } else { pieces }
}

/// Gives the variables of each sum the cheapest values that make it equal to the state.
fn share_out(state: f64, sums: &[structure::Sum], mut ranges: &[Interval], query: &Query<'_>, point: &mut [f64]) {
    for sum in sums {
        let terms = by_unit_cost(sum, ranges.split_off(..sum.len()).unwrap_or_default(), query);
        let mut rest = state - terms.iter().map(|(_, _, range)| range.lower).sum::<f64>();
        for (variable, coefficient, range) in terms {
            let term = range.clip(range.lower + rest);
            (point[variable], rest) =
                (query.bounds[variable].clip(term / coefficient) + 0.0, rest - (term - range.lower));
        }
    }
}

fn sum_of<'a>(first: &'a [Piece], second: &'a [Piece]) -> impl Iterator<Item = Piece> + 'a {
    let both = |a: &Piece, b: &Piece| {
        let part = a.within(b.range())?;
        Some(Piece { value: part.value + b.at(part.from), slope: part.slope + b.slope, ..part })
    };
    first.iter().flat_map(move |a| second.iter().filter_map(move |b| both(a, b)))
}

/// The best way to take a label.
struct Choice {
    cost: f64,
    next_sum: f64,
    state: f64,
}

impl Transition {
    /// Appends the pieces of the cost before this label, given that after it.
    #[inline]
    fn apply(&self, after: &[Piece], before: &mut Vec<Piece>) {
        match self {
            Self::Constant(f64::INFINITY) => {}
            Self::Constant(cost) => {
                before.extend(after.iter().map(|piece| Piece { value: piece.value + cost, ..*piece }))
            }
            Self::Add(term) => after.iter().for_each(|piece| piece.convolve(term, before)),
            Self::State { closing: 0.0, .. } => {
                let cost = self.best_choice(0.0, after).cost;
                before.extend((cost < f64::INFINITY).then_some(Piece { value: cost, ..Piece::ORIGIN }));
            }
            Self::State { closing, opening, pieces } => {
                for piece in after {
                    let onward = [by_state(piece, *opening)];
                    before.extend(sum_of(pieces, &onward).map(|piece| piece.stretched(-closing)));
                }
            }
        }
    }

    fn best_choice(&self, sum: f64, after: &[Piece]) -> Choice {
        let none = Choice { cost: f64::INFINITY, next_sum: sum, state: 0.0 };
        let better = |best: Choice, other: Choice| if other.cost < best.cost { other } else { best };
        let ends = |piece: Piece| [piece.from, piece.to].map(|argument| (argument, piece.at(argument)));
        match self {
            Self::Constant(cost) => Choice { cost: cost + evaluate(after, sum), ..none },
            Self::Add(term) => {
                let mirrored = term.stretched(-1.0);
                let reach = Piece { from: sum + mirrored.from, to: sum + mirrored.to, ..mirrored };
                let candidates =
                    after.iter().flat_map(|piece| [piece.from, piece.to].map(|end| (piece, reach.range().clip(end))));
                let choice = |(piece, next_sum): (&Piece, f64)| Choice {
                    cost: reach.at(next_sum) + evaluate(&[*piece], next_sum),
                    next_sum,
                    state: 0.0,
                };
                candidates.map(choice).fold(none, better)
            }
            Self::State { closing: 0.0, opening, pieces } => {
                let onward: Vec<Piece> = after.iter().map(|piece| by_state(piece, *opening)).collect();
                sum_of(pieces, &onward)
                    .flat_map(ends)
                    .map(|(state, cost)| Choice { cost, next_sum: opening * state, state })
                    .fold(none, better)
            }
            Self::State { closing, opening, pieces } => {
                let state = -sum / closing;
                Choice {
                    cost: evaluate(pieces, state) + evaluate(after, opening * state),
                    next_sum: opening * state,
                    state,
                }
            }
        }
    }
}

/// A piece of the cost after a state, as a function of that state. At the end of the chain, it is constant.
#[inline]
fn by_state(piece: &Piece, opening: f64) -> Piece {
    const FAR: f64 = f64::MAX / 4.0;
    if opening == 0.0 {
        Piece { from: -FAR, to: FAR, value: piece.value, slope: 0.0 }
    } else {
        piece.stretched(opening.recip())
    }
}

impl Functions {
    /// Goes from the terminal up to the root. Returns the work, unless it passes the budget.
    fn compute(&mut self, graph: &Graph, lengths: &Lengths, transitions: &[Transition], budget: u64) -> Option<u64> {
        let Self { pieces, of_nodes, candidates, envelope } = self;
        pieces.clear();
        pieces.push(Piece::ORIGIN);
        of_nodes.clear();
        of_nodes.extend([0..0, 0..1]);
        let mut work = 0;
        for (at, (label, transition)) in graph.labels.iter().zip(transitions).enumerate() {
            for node in label.nodes.clone() {
                let arcs = graph.arcs(node, at, lengths);
                let (passed, start) = (of_nodes[arcs.passed as usize].clone(), pieces.len());
                candidates.clear();
                transition.apply(&pieces[of_nodes[arcs.taken as usize].clone()], candidates);
                if candidates.is_empty() {
                    of_nodes.push(passed);
                    continue;
                }
                let only_moves = !matches!(transition, Transition::Add(term) if term.to > term.from);
                if passed.is_empty() && only_moves {
                    pieces.extend_from_slice(candidates);
                } else {
                    candidates.extend_from_slice(&pieces[passed]);
                    envelope.append(candidates, pieces);
                }
                of_nodes.push(start..pieces.len());
                work += WORK_PER_PIECE * (1 + candidates.len() as u64);
            }
            if work > budget {
                return None;
            }
        }
        Some(work)
    }
}
