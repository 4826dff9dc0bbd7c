//! Between the open nodes of a search and the plain data of a checkpoint.

mod migration;

use std::sync::Arc;

use blockwise_runtime::__internal::SavedSearch;
use blockwise_runtime::__internal::checkpoint as stored;
use blockwise_runtime::{Decomposition, Result, Run, Var};
use rustc_hash::FxHashMap;

use super::node_loop::Node;
use super::queue::{OpenNode, Queue};
use super::search::is_resumable;
use crate::node::{Decision, NodeRelaxation, Pair, SearchSpace};
pub use migration::migrate;

/// The starts of so many nodes are kept. The later nodes begin from the first one.
const MAX_STARTS: usize = 256;

/// The blocks of the search that waits to be resumed, if it has some.
pub fn saved_blocks(run: &Run) -> Option<Decomposition> {
    match run.saved_search()? {
        SavedSearch::Current(search) if !search.blocks.is_empty() => search.decomposition(run.model()),
        _ => None,
    }
}

pub(super) fn save<R: NodeRelaxation>(relaxation: &mut R, queue: &Queue<Node<R::Start>>, run: &mut Run) -> Result<()> {
    if !relaxation.can_be_saved() {
        return run.save_search(|_| Ok(None));
    }
    let (space, mut starts, mut numbers) = (relaxation.space().clone(), Vec::new(), FxHashMap::default());
    let node = |open: &'_ OpenNode<Node<R::Start>>| stored::Node {
        bound: open.bound,
        depth: open.depth as u64,
        decisions: open
            .node
            .inherited_decisions()
            .chain(&open.node.decisions)
            .map(|decision| to_stored(decision, &space))
            .collect(),
        start: None,
    };
    let open = queue.in_order();
    let mut search = stored::Search {
        closed_bound: queue.closed_bound,
        nodes: open.iter().copied().map(node).collect(),
        ..Default::default()
    };
    for (stored, open) in search.nodes.iter_mut().zip(open) {
        let key = Arc::as_ptr(&open.node.start);
        if starts.len() < MAX_STARTS && !numbers.contains_key(&key) {
            numbers.insert(key, starts.len() as u32);
            starts.push(&*open.node.start);
        }
        stored.start = numbers.get(&key).copied();
    }
    run.save_search(|run| relaxation.save(&starts, &mut search, run).map(|()| Some(search)))
}

pub(super) fn restore<R: NodeRelaxation>(relaxation: &mut R, run: &mut Run) -> Result<Option<Queue<Node<R::Start>>>> {
    let Some(backend) = run.resumed_backend().map(str::to_owned) else { return Ok(None) };
    let search = match run.take_saved_search()? {
        Some(SavedSearch::Current(search)) if search.custom.is_none() => search,
        _ => return Err(run.checkpoint_mismatch(&backend)),
    };
    if !is_resumable(search.closed_bound, run) {
        return Ok(None);
    }
    let starts = relaxation.restore(&search, run)?.ok_or_else(|| run.checkpoint_mismatch(&backend))?;
    let (starts, space): (Vec<Arc<R::Start>>, _) = (starts.into_iter().map(Arc::new).collect(), relaxation.space());
    let node = |(parent, node): (u64, &stored::Node)| {
        let decisions = node.decisions.iter().map(|decision| from_stored(decision, space)).collect::<Option<_>>()?;
        let start = node.start.and_then(|at| starts.get(at as usize)).or(starts.first()).cloned().unwrap_or_default();
        let node_itself = Node { inherited: None, decisions, start, origin: None };
        (!node.bound.is_nan()).then_some(OpenNode {
            bound: node.bound,
            depth: node.depth.min(u32::MAX.into()) as usize,
            sibling: 0,
            parent,
            node: node_itself,
        })
    };
    let open =
        (0..).zip(&search.nodes).map(node).collect::<Option<_>>().ok_or_else(|| run.checkpoint_mismatch(&backend))?;
    Ok(Some(Queue { open, closed_bound: search.closed_bound, parents: search.nodes.len() as u64 }))
}

fn to_stored(decision: &Decision, space: &SearchSpace) -> stored::Decision {
    let index = |position: usize| space.variables[position].index() as u32;
    match *decision {
        Decision::Bound { variable, bounds } => stored::Decision::Bound { variable: index(variable), bounds },
        Decision::Row { ref terms, limits } => {
            stored::Decision::Row { terms: terms.iter().map(|(at, value)| (index(at), value)).collect(), limits }
        }
        Decision::Pair(Pair { first, second, together }) => {
            stored::Decision::Pair { first: index(first), second: index(second), together }
        }
        Decision::Count { ref bounds, limits } => {
            stored::Decision::Count { bounds: bounds.iter().map(|&(at, range)| (index(at), range)).collect(), limits }
        }
    }
}

/// `None` if it is on a variable that this search does not branch on.
fn from_stored(decision: &stored::Decision, space: &SearchSpace) -> Option<Decision> {
    let position = |index: u32| space.position(Var::at(index as usize));
    let is_number = |bounds: &blockwise_runtime::Interval| !bounds.lower.is_nan() && !bounds.upper.is_nan();
    Some(match *decision {
        stored::Decision::Bound { variable, bounds } => {
            Decision::Bound { variable: position(variable)?, bounds: Some(bounds).filter(is_number)? }
        }
        stored::Decision::Row { ref terms, limits } => {
            let terms =
                terms.iter().map(|&(index, value)| Some((position(index)?, value)).filter(|_| value.is_finite()));
            Decision::Row { terms: Arc::new(terms.collect::<Option<_>>()?), limits: Some(limits).filter(is_number)? }
        }
        stored::Decision::Pair { first, second, together } => {
            Decision::Pair(Pair { first: position(first)?, second: position(second)?, together })
        }
        stored::Decision::Count { ref bounds, limits } => {
            let bounds = bounds.iter().map(|&(index, range)| Some((position(index)?, Some(range).filter(is_number)?)));
            Decision::Count { bounds: bounds.collect::<Option<_>>()?, limits: Some(limits).filter(is_number)? }
        }
    })
}
