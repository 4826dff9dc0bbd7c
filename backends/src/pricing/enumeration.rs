//! Depth-first search over the paths of a graph whose distances are known. It prices a block under subset-row cuts, and
//! lists all points of a block below a cost.
//!
//! Penalties are never negative, so the plain distances bound what any path can still reach.

use smallvec::SmallVec;

use super::guided_search::{Arc, LayeredGraph, Path};
use super::{BlockPoint, PricingResult, Query};
use crate::numerics::tolerance::CANCELLATION;

const WORK_PER_STEP: u64 = 12;
/// The work after which a search gives up: in any case, and for each point that is wanted.
const MAX_WORK: u64 = 500_000;
const MAX_WORK_PER_POINT: u64 = 5_000;

/// A point pays the penalty if at least two of these binary variables are 1. One may be listed twice.
///
/// A solver that cannot carry it may leave it out, since that only weakens its bound.
#[derive(Clone)]
pub struct SubsetRow {
    pub variables: SmallVec<[usize; 4]>,
    pub penalty: f64,
}

/// Which points a search is for.
#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    /// The best, and as many of the next as the query asks for.
    Best,
    /// All below the cutoff. The search fails if they are more than the query asks for.
    All,
}

/// Where the paths of a query begin.
pub struct Origin<N> {
    pub root: N,
    /// The cost of what all paths have in common.
    pub cost: f64,
    /// The variables that are 1 on all paths, without an arc that raises them.
    pub raised: Vec<usize>,
}

/// An arc that waits to be followed.
struct Branch<N> {
    /// If it takes a choice: at which node, and the variable that it raises.
    taken: Option<(N, Option<usize>)>,
    target: N,
    cost: f64,
    /// How many choices the path had taken before it.
    depth: usize,
}

/// The subset rows, and the pairs that must stay apart as rows with an infinite penalty.
struct Penalties {
    rows_of_variable: Vec<SmallVec<[u32; 6]>>,
    penalties: Vec<f64>,
    counts: Vec<u32>,
    is_raised: Vec<bool>,
}

impl Penalties {
    fn new(query: &Query<'_>) -> Self {
        let apart = query.pairs.iter().filter(|pair| !pair.together);
        let apart: Vec<SubsetRow> = apart
            .map(|pair| SubsetRow { variables: [pair.first, pair.second][..].into(), penalty: f64::INFINITY })
            .collect();
        let (mut rows_of_variable, mut penalties) = (vec![SmallVec::new(); query.costs.len()], Vec::new());
        for (at, row) in (0..).zip(query.subset_rows.iter().chain(&apart)) {
            row.variables.iter().for_each(|&variable| rows_of_variable[variable].push(at));
            penalties.push(row.penalty);
        }
        Self {
            rows_of_variable,
            counts: vec![0; penalties.len()],
            penalties,
            is_raised: vec![false; query.costs.len()],
        }
    }

    /// Returns the penalties that fall due.
    fn raise(&mut self, variable: usize) -> f64 {
        self.is_raised[variable] = true;
        let count = |&row: &u32| {
            self.counts[row as usize] += 1;
            if self.counts[row as usize] == 2 { self.penalties[row as usize] } else { 0.0 }
        };
        self.rows_of_variable[variable].iter().map(count).sum()
    }

    fn lower(&mut self, variable: usize) {
        self.is_raised[variable] = false;
        self.rows_of_variable[variable].iter().for_each(|&row| self.counts[row as usize] -= 1);
    }
}

/// The variables of a query's pairs and subset rows. Each must be 0 unless it is raised.
pub fn watched_variables<'q>(query: &Query<'q>) -> impl Iterator<Item = usize> + 'q {
    let of_pairs = query.pairs.iter().flat_map(|pair| [pair.first, pair.second]);
    of_pairs.chain(query.subset_rows.iter().flat_map(|row| row.variables.iter().copied()))
}

/// The points that are wanted, the cheapest first. `None` if the search is too large. `point` builds that of a path.
pub fn search<G: LayeredGraph>(
    graph: &G,
    origin: Origin<G::Node>,
    query: &Query<'_>,
    wanted: Wanted,
    point: impl Fn(&Path<G::Node>) -> BlockPoint,
) -> Option<PricingResult> {
    let (mut penalties, mut paths) = (Penalties::new(query), Vec::<Path<G::Node>>::new());
    let cost = origin.cost + origin.raised.iter().map(|&variable| penalties.raise(variable)).sum::<f64>();
    let (mut stack, mut taken) = (vec![Branch { taken: None, target: origin.root, cost, depth: 0 }], Vec::new());
    let margin = CANCELLATION * query.costs.iter().map(|cost| cost.abs()).sum::<f64>();
    let (mut cutoff, mut work) = (query.cutoff + margin, 20 * query.costs.len() as u64);
    while let Some(Branch { taken: choice, target, mut cost, depth }) = stack.pop() {
        work += WORK_PER_STEP;
        if work > MAX_WORK + MAX_WORK_PER_POINT * query.max_points as u64 {
            return None;
        }
        taken.drain(depth..).filter_map(|(_, raised)| raised).for_each(|variable| penalties.lower(variable));
        taken.extend(choice);
        cost += choice.and_then(|(_, raised)| raised).map_or(0.0, |variable| penalties.raise(variable));
        if cost + graph.distance(target) >= cutoff {
            continue;
        }
        if graph.depth(target) < usize::MAX {
            let [passed, chosen] = graph.arcs(target);
            let (passed_estimate, chosen_estimate) = (
                cost + passed.length + graph.distance(passed.target),
                cost + chosen.length + graph.distance(chosen.target),
            );
            let mut push = |estimate: f64, choice, arc: &Arc<G::Node>| {
                if estimate < cutoff {
                    stack.push(Branch {
                        taken: choice,
                        target: arc.target,
                        cost: cost + arc.length,
                        depth: taken.len(),
                    });
                }
            };
            // The cheaper arc goes on top.
            if chosen_estimate < passed_estimate {
                push(passed_estimate, None, &passed);
                push(chosen_estimate, Some((target, chosen.raises)), &chosen);
            } else {
                push(chosen_estimate, Some((target, chosen.raises)), &chosen);
                push(passed_estimate, None, &passed);
            }
        } else if query
            .pairs
            .iter()
            .all(|pair| !pair.together || penalties.is_raised[pair.first] == penalties.is_raised[pair.second])
        {
            paths.push(Path { taken: taken.iter().map(|&(node, _)| node).collect(), cost });
            match wanted {
                Wanted::All if paths.len() > query.max_points => return None,
                Wanted::All => {}
                Wanted::Best => cutoff = cutoff.min(keep_best(&mut paths, query)),
            }
        }
    }
    paths.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    let bound = paths.first().map_or(query.cutoff, |best| best.cost - margin);
    let points = paths.iter().map(|path| BlockPoint { cost: path.cost, ..point(path) }).collect();
    Some(PricingResult { bound, points, ray: None, work: work + (paths.len() * query.costs.len()) as u64 })
}

/// Drops the paths that the query has no use for, and returns the cost from which a further one would have none.
fn keep_best<N>(paths: &mut Vec<Path<N>>, query: &Query<'_>) -> f64 {
    paths.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    paths.truncate(paths.partition_point(|path| path.cost < query.threshold).clamp(1, query.max_points));
    let last = paths[paths.len() - 1].cost;
    if paths.len() == query.max_points { last } else { last.max(query.threshold) }
}
