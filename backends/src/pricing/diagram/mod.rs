//! Decision diagrams (Bergman, Cire, van Hoeve and Hooker, 2016): a block is compiled once into a graph whose paths are
//! its points, and each call is a shortest path.
//!
//! The integer variables must be bounded, and no row may hold two continuous ones. The integer values then leave each
//! continuous variable a range, and its cost picks an end of that.

mod compile;
mod compiler;
pub mod graph;
pub mod order;
pub mod relaxed;
mod states;

use std::cell::RefCell;
use std::sync::Arc;

use blockwise_runtime::{Interval, Limits, Result};

use super::enumeration::{self, Origin, Wanted, watched_variables};
use super::guided_search::{self, LayeredGraph, SideTerms};
use super::{BlockPoint, Capabilities, Context, PricingResult, PricingSolver, Query};
use crate::numerics::tolerance::{PRIMAL, ROUNDING_MARGIN};
use crate::numerics::{BINARY, IntervalExt, Program, SparseVector, cheapest_end};
pub use compiler::{Compiler, Diagrams};
use graph::{Graph, Layer, Lengths, Subject, TERMINAL};

/// The work of a shortest path for each node, and for each label.
const WORK_PER_NODE: u64 = 2;
const WORK_PER_LABEL: u64 = 8;

/// A diagram is used unless its work is this many times that of the other solvers. Its steps are cheaper than theirs.
const RIVAL_FACTOR: u64 = 6;

/// A search under pairs or products may take this many times the work of a plain call, and this much more.
const SEARCH_FACTOR: u64 = 100;
const SEARCH_WORK: u64 = 30_000_000;

struct Solver {
    program: Arc<Program>,
    compiler: Compiler,
    graph: Option<Arc<Graph>>,
}

thread_local! {
    static WORKSPACE: RefCell<(Lengths, Vec<f64>)> = RefCell::default();
}

/// Whether the rows and the integer variables are of the kind that a diagram holds.
pub fn is_suited(program: &Program) -> bool {
    let is_continuous = |&&(variable, _): &&(usize, f64)| !program.kinds[variable].is_integer();
    let is_simple = |(limits, terms): (Interval, &[(usize, f64)])| {
        terms.iter().filter(is_continuous).count() <= 1
            && (terms.iter().any(|&(_, value)| value != 0.0) || limits.contains(0.0))
    };
    let is_listable =
        |bounds: Interval| (0.0..f64::from(u32::MAX)).contains(&bounds.width()) && bounds.lower.fract() == 0.0;
    !program.costs.is_empty()
        && program.kinds.iter().all(|kind| !kind.is_semi())
        && program.integers().all(|variable| is_listable(program.bounds[variable]))
        && program.rows().all(is_simple)
}

pub fn recognize(program: &Arc<Program>, context: &Context) -> Option<Box<dyn PricingSolver>> {
    let solver = || Solver { program: program.clone(), compiler: Compiler::new(program, context, 0), graph: None };
    is_suited(program).then(|| Box::new(solver()) as _)
}

impl PricingSolver for Solver {
    fn name(&self) -> &'static str {
        "decision diagram"
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities { pairs: true, products: true, enumerates: true, ..Capabilities::default() }
    }

    fn observe(&mut self, work: u64) {
        self.compiler.observe(work);
    }

    fn solve(&mut self, query: &Query<'_>) -> Result<Option<PricingResult>> {
        if !query.is_trial {
            self.compile_if_due(query.limits);
        }
        let penalised =
            |call: &Call<'_>| if query.subset_rows.is_empty() { None } else { call.enumerate(Wanted::Best) };
        Ok(self.call(query, |call| penalised(call).or_else(|| call.minimize())))
    }

    fn enumerate(&mut self, query: &Query<'_>) -> Option<PricingResult> {
        // A path leaves a continuous variable a range, of which it lists one end only.
        let is_integer = self.program.kinds.iter().all(|kind| kind.is_integer());
        self.call(query, |call| is_integer.then(|| call.enumerate(Wanted::All))?)
    }

    fn bounds_below_cutoff(&mut self, query: &Query<'_>) -> Option<Vec<(usize, Interval)>> {
        self.call(query, |call| query.products.is_empty().then(|| call.bounds_below_cutoff()))
    }
}

impl Solver {
    fn compile_if_due(&mut self, limits: &Limits) {
        if self.graph.is_none() {
            let orders = |budget| {
                if order::work(&self.program) <= budget { order::candidates(&self.program) } else { Vec::new() }
            };
            self.graph = self.compiler.try_compile(orders, limits);
        }
    }

    /// `None` while there is no diagram, if the other solvers have been faster than it would be, or if a cost leads to
    /// an infinite bound.
    fn call<T>(&self, query: &Query<'_>, answer: impl FnOnce(&Call<'_>) -> Option<T>) -> Option<T> {
        let graph = self
            .graph
            .as_ref()
            .filter(|graph| self.compiler.rival_work().is_none_or(|rival| work(graph) <= RIVAL_FACTOR * rival))?;
        WORKSPACE.with_borrow_mut(|(lengths, distances)| {
            let (base, size) = measure(graph, &self.program, query, lengths, continuous_length)?;
            graph.distances_down(lengths, distances);
            answer(&Call {
                graph,
                program: &self.program,
                query,
                lengths,
                distances,
                base,
                size,
                depths: RefCell::default(),
            })
        })
    }
}

fn work(graph: &Graph) -> u64 {
    WORK_PER_NODE * graph.nodes.len() as u64 + WORK_PER_LABEL * (graph.labels.len() + graph.layers.len()) as u64
}

/// The best value of a continuous variable in the range of a label, unless the query's bounds leave it none.
#[inline]
fn best_value(range: Interval, cost: f64, bounds: Interval) -> Option<f64> {
    let value = bounds.clip(if cost == 0.0 { range.clip(0.0) } else { cheapest_end(cost, range) });
    (value.is_infinite() || range.distance(value) <= PRIMAL + ROUNDING_MARGIN * value.abs()).then_some(value)
}

#[inline]
fn continuous_length(range: Interval, cost: f64, bounds: Interval) -> f64 {
    best_value(range, cost, bounds).map_or(f64::INFINITY, |value| cost * value)
}

/// Sets the lengths of the arcs. Returns the cost of all integer variables at their lower bounds, and the size of a
/// path's terms. `None` if the query's bounds are wider than the block's, or a length is minus infinity.
pub fn measure(
    graph: &Graph,
    program: &Program,
    query: &Query<'_>,
    lengths: &mut Lengths,
    continuous_length: impl Fn(Interval, f64, Interval) -> f64,
) -> Option<(f64, f64)> {
    let is_within = |(asked, own): (&Interval, &Interval)| (own.lower <= asked.lower) & (asked.upper <= own.upper);
    if !query.bounds.iter().zip(&program.bounds).fold(true, |all, bounds| all & is_within(bounds)) {
        return None;
    }
    let (mut base, mut size, mut first_target) = (0.0, 0.0, TERMINAL);
    lengths.of_labels.resize(graph.labels.len(), 0.0);
    lengths.first_targets.resize(graph.layers.len() + 1, TERMINAL);
    for (layer, target) in graph.layers.iter().zip(&mut lengths.first_targets) {
        *target = first_target;
        let ranges = graph.labels[layer.labels.clone()].iter().map(|label| label.ranges[0]);
        let labels = lengths.of_labels[layer.labels.clone()].iter_mut().zip(ranges);
        let variable = layer.subject.variables()[0];
        let (cost, bounds) = (query.costs[variable], query.bounds[variable]);
        if let Subject::Continuous(_) = layer.subject {
            labels.for_each(|(length, range)| *length = continuous_length(range, cost, bounds));
            continue;
        }
        let lower = program.bounds[variable].lower;
        for (length, Interval { lower: value, .. }) in labels {
            *length = if bounds.contains(value) { cost * (value - lower) } else { f64::INFINITY };
        }
        (base, size) = (base + cost * lower, size + (cost * lower).abs());
        first_target = if bounds.lower > lower { layer.nodes.start } else { first_target };
    }
    lengths.first_targets[graph.layers.len()] = first_target;
    (!lengths.of_labels.contains(&f64::NEG_INFINITY)).then_some((base, size))
}

/// A diagram with the lengths and the distances of one query.
struct Call<'a> {
    graph: &'a Graph,
    program: &'a Program,
    query: &'a Query<'a>,
    lengths: &'a Lengths,
    distances: &'a [f64],
    base: f64,
    size: f64,
    /// For each variable, once a search needs them.
    depths: RefCell<Vec<usize>>,
}

impl Call<'_> {
    fn minimize(&self) -> Option<PricingResult> {
        let (graph, query, start) = (self.graph, self.query, self.graph.start(self.lengths));
        let (mut labels, mut cost, mut work) = (Vec::new(), self.base + self.distances[start as usize], work(graph));
        if cost < f64::INFINITY && (!query.pairs.is_empty() || !query.products.is_empty()) {
            let of_pairs = query.pairs.iter().flat_map(|pair| [&pair.first, &pair.second]);
            let mut watched = of_pairs.chain(query.products.iter().flat_map(|products| products.scope));
            if !watched.all(|&variable| self.program.bounds[variable].lower == BINARY.lower) {
                return None;
            }
            let budget = SEARCH_FACTOR * work + SEARCH_WORK;
            let (path, search_work) =
                SideTerms::new(self, query)?.shortest_path(self, start, query.cutoff - self.base, budget)?;
            work += search_work;
            let Some(path) = path else { return Some(PricingResult::without_point(query.cutoff).with_work(work)) };
            (labels, cost) = (path.taken.iter().map(|&node| graph.label_of(node)).collect(), self.base + path.cost);
        } else if cost < f64::INFINITY {
            graph.shortest_path(start, self.lengths, self.distances, &mut labels);
        }
        let size = self.size + labels.iter().map(|&label| self.lengths.of_labels[label].abs()).sum::<f64>();
        let mut result = PricingResult::without_point(cost - ROUNDING_MARGIN * size).with_work(work);
        if cost + ROUNDING_MARGIN * size < query.cutoff {
            result.points.push(self.point(&labels, cost));
            self.add_deviations(&mut result.points);
        }
        Some(result)
    }

    fn enumerate(&self, wanted: Wanted) -> Option<PricingResult> {
        if !self.query.products.is_empty()
            || watched_variables(self.query).any(|variable| self.program.bounds[variable].lower != BINARY.lower)
        {
            return None;
        }
        let origin = Origin { root: self.graph.start(self.lengths), cost: self.base, raised: Vec::new() };
        let point = |path: &guided_search::Path<u32>| {
            self.point(&path.taken.iter().map(|&node| self.graph.label_of(node)).collect::<Vec<_>>(), path.cost)
        };
        Some(enumeration::search(self, origin, self.query, wanted, point)?.with_work(work(self.graph)))
    }

    fn point(&self, labels: &[usize], cost: f64) -> BlockPoint {
        let lower = self.program.integers().map(|variable| (variable as u32, self.program.bounds[variable].lower));
        let mut entries: Vec<(u32, f64)> = lower.filter(|&(_, lower)| lower != 0.0).collect();
        for label in labels.iter().map(|&label| &self.graph.labels[label]) {
            let subject = &self.graph.layers[label.layer as usize].subject;
            let (variable, range) = (subject.variables()[0], label.ranges[0]);
            let value = match subject {
                Subject::Integer(_) => range.lower - self.program.bounds[variable].lower,
                Subject::Continuous(_) => {
                    best_value(range, self.query.costs[variable], self.query.bounds[variable]).unwrap_or(0.0)
                }
            };
            entries.push((variable as u32, value));
        }
        BlockPoint::new(SparseVector::from_entries(entries), cost)
    }

    /// Adds, for each label, the best point whose first label it is. Those differ more than the next best points do.
    fn add_deviations(&self, points: &mut Vec<BlockPoint>) {
        let (graph, query) = (self.graph, self.query);
        if query.max_points == 1 || !query.products.is_empty() {
            return;
        }
        let (mut node, mut firsts) = (graph.start(self.lengths), Vec::new());
        while node > TERMINAL {
            let label = graph.label_of(node);
            let arcs = graph.arcs(node, label, self.lengths);
            let cost = self.base + self.lengths.of_labels[label] + self.distances[arcs.taken as usize];
            firsts.extend((cost < query.threshold).then_some((cost, label, arcs.taken)));
            node = arcs.passed;
        }
        firsts.sort_by(|(a, ..), (b, ..)| a.total_cmp(b));
        for (cost, label, next) in firsts.into_iter().take(2 * query.max_points) {
            let mut labels = vec![label];
            graph.shortest_path(next, self.lengths, self.distances, &mut labels);
            query.add_point(self.point(&labels, cost), points);
        }
    }

    fn bounds_below_cutoff(&self) -> Vec<(usize, Interval)> {
        let lower = |layer: &Layer| self.program.bounds[layer.subject.variables()[0]].lower;
        let values = self.graph.values_below(self.query.cutoff - self.base, self.lengths, self.distances, lower);
        let narrowed = |(layer, values): (&Layer, Interval)| match layer.subject {
            Subject::Integer(variable) if values != self.query.bounds[variable] && !values.is_empty() => {
                Some((variable, values))
            }
            _ => None,
        };
        self.graph.layers.iter().zip(values).filter_map(narrowed).collect()
    }
}

impl LayeredGraph for Call<'_> {
    type Node = u32;

    fn depth_of(&self, variable: usize) -> usize {
        let mut depths = self.depths.borrow_mut();
        if depths.is_empty() {
            depths.resize(self.program.costs.len(), 0);
            let layers = self.graph.layers.iter().rev().enumerate();
            layers.for_each(|(depth, layer)| depths[layer.subject.variables()[0]] = depth);
        }
        depths[variable]
    }

    fn depth(&self, node: u32) -> usize {
        let layers = &self.graph.layers;
        if node <= TERMINAL {
            usize::MAX
        } else {
            layers.len() - 1 - layers.partition_point(|layer| layer.nodes.end <= node)
        }
    }

    fn distance(&self, node: u32) -> f64 {
        self.distances[node as usize]
    }

    fn arcs(&self, node: u32) -> [guided_search::Arc<u32>; 2] {
        let label = self.graph.label_of(node);
        let (arcs, layer) =
            (self.graph.arcs(node, label, self.lengths), &self.graph.layers[self.graph.labels[label].layer as usize]);
        let raises = if let Subject::Integer(variable) = layer.subject { Some(variable) } else { None };
        [
            guided_search::Arc { target: arcs.passed, length: 0.0, raises: None },
            guided_search::Arc { target: arcs.taken, length: self.lengths.of_labels[label], raises },
        ]
    }
}
