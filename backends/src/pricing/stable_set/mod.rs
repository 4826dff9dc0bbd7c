//! A set-packing block: a stable set of greatest weight in the conflict graph, with priced products.
//!
//! A few knapsack rows may stand beside the conflicts. Each call searches only the vertices that can be in an optimum.

mod bits;
mod search;

use std::sync::Arc;

use blockwise_runtime::{Kind, Result};
use petgraph::unionfind::UnionFind;

use super::products::State;
use super::{BlockPoint, Capabilities, Context, PricingResult, PricingSolver, Query};
use crate::numerics::tolerance::PRIMAL;
use crate::numerics::{BINARY, IntervalExt, Program, SparseVector};
use crate::presolve::activity::sides;
use search::Search;

/// A knapsack row only prunes the search and does not tighten its bound, so an LP does better with more of them.
const MAX_SIDE_ROWS: usize = 3;

/// Listing more conflicts than this would take too much memory.
const MAX_CONFLICTS: usize = 20_000_000;

/// The work of a node of the search.
const WORK_PER_NODE: u64 = 150;

/// A call may take this many nodes for each pair of rows, since an LP does better where a few rows hold large cliques.
const NODES: usize = 16;

/// It may take this many times more with products, which an LP bounds poorly.
const PATIENCE: usize = 64;

/// The least cost at each state of a scope, for those that are near the best.
#[derive(serde::Serialize, serde::Deserialize)]
pub struct Profile {
    pub states: Vec<(State, f64)>,
    /// No point with another state costs less. It is infinity if the block has no point.
    pub rest: f64,
}

/// `weights·x ≤ capacity`.
struct SideRow {
    weights: Vec<f64>,
    capacity: f64,
}

struct Packing {
    conflicts: Vec<Vec<usize>>,
    side_rows: Vec<SideRow>,
    budget: usize,
    /// Whether a call without products has spent its budget.
    is_slow: bool,
}

/// The graph of one call. Variables that a pair keeps together share a vertex, and those that cannot pay have none.
struct Graph<'a> {
    packing: &'a Packing,
    vertices: Vec<Option<usize>>,
    count: usize,
}

/// What a search found, as costs.
struct Outcome {
    best: Option<BlockPoint>,
    states: Vec<(State, f64)>,
    nodes: usize,
}

/// All variables must be binary. Each row lets any one of its variables be 1 but no two, or else is a knapsack row.
pub fn recognize(program: &Arc<Program>, _: &Context) -> Option<Box<dyn PricingSolver>> {
    let is_binary = |variable: usize| {
        program.kinds[variable] == Kind::Integer
            && program.bounds[variable].intersection(BINARY) == program.bounds[variable]
    };
    if !(0..program.costs.len()).all(is_binary)
        || program.rows().map(|(_, terms)| terms.len().pow(2)).sum::<usize>() > MAX_CONFLICTS
    {
        return None;
    }
    let (mut conflicts, mut side_rows) = (vec![Vec::new(); program.costs.len()], Vec::new());
    for (terms, (sign, limit)) in
        program.rows().flat_map(|(limits, terms)| sides(limits).map(move |side| (terms, side)))
    {
        let (weights, capacity) =
            (terms.iter().map(|&(variable, value)| (variable, sign * value)), limit + PRIMAL * limit.abs().min(1.0));
        if capacity >= 0.0 && weights.clone().all(|(_, weight)| weight <= 0.0) {
            continue;
        }
        if weights.clone().all(|(_, weight)| weight <= capacity && 2.0 * weight > capacity) && capacity >= 0.0 {
            for &(variable, _) in terms {
                conflicts[variable].extend(terms.iter().map(|&(other, _)| other).filter(|&other| other != variable));
            }
        } else if weights.clone().all(|(_, weight)| weight >= 0.0) && capacity >= 0.0 && side_rows.len() < MAX_SIDE_ROWS
        {
            side_rows.push(SideRow { weights: weights.collect::<SparseVector>().to_dense(conflicts.len()), capacity });
        } else {
            return None;
        }
    }
    for others in &mut conflicts {
        others.sort_unstable();
        others.dedup();
    }
    let has_graph = side_rows.is_empty() || conflicts.iter().map(Vec::len).sum::<usize>() >= 4 * conflicts.len();
    let budget = 1000 + NODES * program.limits.len().pow(2);
    has_graph.then(|| Box::new(Packing { conflicts, side_rows, budget, is_slow: false }) as _)
}

impl Packing {
    fn graph(&self, query: &Query<'_>, scope: &[usize]) -> Graph<'_> {
        let mut is_needed: Vec<bool> =
            query.costs.iter().zip(query.bounds).map(|(&cost, bounds)| cost < 0.0 || bounds.lower > 0.5).collect();
        let mut groups = UnionFind::<usize>::new(is_needed.len());
        for pair in query.pairs.iter().filter(|pair| pair.together) {
            groups.union(pair.first, pair.second);
            (is_needed[pair.first], is_needed[pair.second]) = (true, true);
        }
        query
            .products
            .iter()
            .flat_map(|products| products.scope)
            .chain(scope)
            .for_each(|&variable| is_needed[variable] = true);
        // Those with few conflicts are covered first, while they still find partners.
        let against =
            |variable: usize| self.conflicts[variable].iter().map(|&other| (-query.costs[other]).max(0.0)).sum::<f64>();
        let leaders = (0..is_needed.len()).filter(|&variable| is_needed[variable] && groups.find(variable) == variable);
        let mut order: Vec<(f64, usize)> = leaders.map(|variable| (against(variable), variable)).collect();
        order.sort_by(|(a, _), (b, _)| a.total_cmp(b));
        let mut vertices = vec![None; is_needed.len()];
        order.iter().enumerate().for_each(|(vertex, &(_, variable))| vertices[variable] = Some(vertex));
        Graph {
            packing: self,
            vertices: (0..vertices.len()).map(|variable| vertices[groups.find(variable)]).collect(),
            count: order.len(),
        }
    }

    /// `None` if the budget is spent or a limit is reached.
    fn search(&self, query: &Query<'_>, scope: &[usize], width: f64) -> Option<Outcome> {
        let (graph, is_plain) = (self.graph(query, scope), query.products.is_empty() && scope.is_empty());
        let budget = if is_plain { self.budget } else { PATIENCE * self.budget };
        let run = match graph.count {
            ..=64 => Search::<1, 64>::run,
            65..=128 => Search::<2, 128>::run,
            129..=256 => Search::<4, 256>::run,
            257..=1024 => Search::<16, 1024>::run,
            _ => return None,
        };
        run(&graph, query, scope, width, budget)
    }
}

impl PricingSolver for Packing {
    fn name(&self) -> &'static str {
        "stable set"
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities { products: true, pairs: true, profiles: self.side_rows.is_empty(), ..Capabilities::default() }
    }

    fn solve(&mut self, query: &Query<'_>) -> Result<Option<PricingResult>> {
        if self.is_slow && query.products.is_empty() {
            return Ok(None);
        }
        let outcome = self.search(query, &[], 0.0);
        self.is_slow |= outcome.is_none() && query.products.is_empty();
        Ok(outcome.map(|Outcome { best, nodes, .. }| {
            let work = WORK_PER_NODE * nodes as u64 + 4 * self.conflicts.iter().map(Vec::len).sum::<usize>() as u64;
            best.map_or(PricingResult::without_point(query.cutoff), PricingResult::with_best).with_work(work)
        }))
    }

    /// Lists the states of `scope` that cost at most `width` more than the best.
    fn profile(&mut self, query: &Query<'_>, scope: &[usize], width: f64) -> Option<Profile> {
        let Outcome { best, mut states, .. } = self.search(query, scope, width)?;
        let rest = best.map_or(query.cutoff, |best| query.cutoff.min(best.cost + width));
        states.retain(|&(_, cost)| cost < rest);
        Some(Profile { states, rest })
    }
}
