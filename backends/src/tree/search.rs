//! Best-first branch-and-bound over any kind of node. Outside backends use it as it is, and the built-in ones through
//! the [node loop](super::node_loop).

use blockwise_runtime::{Error, Result, Run, Status};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::queue::{OpenNode, Queue};
use crate::node::{ObjectiveGrid, Visit};

/// What a method adds to the search.
pub trait Method {
    /// A part of the feasible set, with whatever makes its bounding start warm.
    type Node;

    /// Raises the node's bound through `visit`, and offers the points that it finds to `visit.run`.
    ///
    /// It returns early when `visit.is_over()`, and with a status if that ends the whole search.
    fn bound(&mut self, node: &mut Self::Node, visit: &mut Visit<'_>) -> Result<Option<Status>>;

    /// Cuts the node that was bounded last into nodes that cover it, the most promising first.
    ///
    /// With none, the node stays in the final bound as it is.
    fn split(&mut self, node: Self::Node, visit: &mut Visit<'_>) -> Result<Vec<Self::Node>>;

    /// Encodes the open nodes, the lowest first, and whatever else makes a resumed search start warm.
    ///
    /// Without this, a checkpoint holds only the best point and the bound.
    fn save(&mut self, _nodes: &[&Self::Node], _run: &Run) -> Result<Option<Vec<u8>>> {
        Ok(None)
    }

    /// Takes what [`save`](Self::save) gave, and returns the nodes. `None` if they are of other blocks or settings.
    fn restore(&mut self, _bytes: &[u8], _run: &Run) -> Result<Option<Vec<Self::Node>>> {
        Ok(None)
    }
}

/// What a checkpoint holds for a [`Method`]: the closed bound, the count of parents, the open nodes, and its own bytes.
type Encoded = (f64, u64, Vec<OpenNode<()>>, Vec<u8>);

/// Searches best bound first, until the gap closes or a limit is reached. It saves and resumes checkpoints.
pub fn search<M: Method>(method: &mut M, root: M::Node, run: &mut Run) -> Result<Status> {
    let restored = run.resume_search(|bytes, run| {
        let Some((closed_bound, parents, places, encoded)) = decode::<Encoded>(bytes) else { return Ok(None) };
        if !is_resumable(closed_bound, run) {
            return Ok(Some(None));
        }
        let nodes = method.restore(&encoded, run)?.filter(|nodes| nodes.len() == places.len());
        let open = nodes.map(|nodes| places.iter().zip(nodes).map(|(place, node)| place.with(node)).collect());
        Ok(open.map(|open| Some(Queue { open, closed_bound, parents })))
    })?;
    let save = |method: &mut M, queue: &Queue<M::Node>, run: &mut Run| {
        let open = queue.in_order();
        run.save(|run| {
            let encoded = method.save(&open.iter().map(|open| &open.node).collect::<Vec<_>>(), run)?;
            let places = open.iter().map(|open| open.with(())).collect();
            encoded.map(|encoded| encode::<Encoded>(&(queue.closed_bound, queue.parents, places, encoded))).transpose()
        })
    };
    explore(method, restored.flatten().unwrap_or_else(|| Queue::new(root)), save, |_| None, run)
}

/// A search that was saved under a wider gap has closed nodes that are open under this one.
pub(super) fn is_resumable(closed_bound: f64, run: &Run) -> bool {
    let is_resumable = closed_bound >= run.cutoff();
    if !is_resumable {
        run.note("the saved search has left nodes that this gap does not close, so it begins again");
    }
    is_resumable
}

/// After each node, `restart` may give a new root, which takes the place of all open nodes.
pub(super) fn explore<M: Method>(
    method: &mut M,
    mut queue: Queue<M::Node>,
    save: impl Fn(&mut M, &Queue<M::Node>, &mut Run) -> Result<()>,
    restart: impl Fn(&mut M) -> Option<M::Node>,
    run: &mut Run,
) -> Result<Status> {
    let grid = ObjectiveGrid::of(run.model());
    let end = loop {
        let Some(mut open) = queue.open.pop() else { break End::clean(exhausted(queue.closed_bound, run)) };
        let open_bound = queue.open.peek().map_or(f64::INFINITY, |next| next.bound);
        let (other_bound, excluded_bound) = (queue.closed_bound.min(open_bound), f64::INFINITY);
        let mut visit = Visit {
            run,
            depth: open.depth,
            bound: open.bound,
            other_bound,
            open_bound,
            excluded_bound,
            grid,
            is_probing: false,
        };
        let end = bound(method, &mut open.node, &mut visit)?;
        open.bound = visit.bound;
        if let Some(end) = end {
            queue.closed_bound = queue.closed_bound.min(visit.excluded_bound);
            queue.open.push(open);
            break end;
        }
        let children = if visit.is_closed() { Vec::new() } else { method.split(open.node, &mut visit)? };
        let (bound, depth) = (visit.bound, open.depth + 1);
        queue.closed_bound = queue.closed_bound.min(visit.excluded_bound.max(open.bound));
        queue.closed_bound = queue.closed_bound.min(if children.is_empty() { bound } else { f64::INFINITY });
        queue.parents += 1;
        let child = |(sibling, node)| OpenNode { bound, depth, sibling, parent: queue.parents, node };
        queue.open.extend(children.into_iter().enumerate().map(child));
        if let Some(root) = restart(method) {
            queue.open = Queue::new(root).open;
        }
        run.count_nodes(1);
        if is_checkpoint_due(bound, run)? {
            save(method, &queue, run)?;
        }
    };
    if run.wants_checkpoint(true) {
        save(method, &queue, run)?;
    }
    run.count_nodes(u64::from(end.interrupts_node));
    Ok(end.status)
}

struct End {
    status: Status,
    /// Whether work on a node had begun.
    interrupts_node: bool,
}

impl End {
    fn clean(status: Status) -> Self {
        Self { status, interrupts_node: false }
    }
}

/// Bounds the lowest node, and says if that ends the search.
fn bound<M: Method>(method: &mut M, node: &mut M::Node, visit: &mut Visit<'_>) -> Result<Option<End>> {
    visit.prove(visit.bound);
    let limit = visit.run.limits().reached().or((visit.run.nodes_left() == 0).then_some(Status::NodeLimit));
    // A node that was left for lack of accuracy may keep the gap open.
    let closed =
        if visit.other_bound.min(visit.bound) >= visit.run.cutoff() { Status::Optimal } else { Status::Stalled };
    if let Some(status) = visit.is_closed().then_some(closed).or(limit) {
        return Ok(Some(End::clean(status)));
    }
    match method.bound(node, visit) {
        Ok(None) => visit.prove_unrounded(visit.bound),
        Ok(Some(status)) | Err(Error::Stopped(status)) => return Ok(Some(End::clean(status))),
        Err(error) => return Err(error),
    }
    Ok(visit.run.limits().reached().filter(|_| !visit.is_closed()).map(|status| End { status, interrupts_node: true }))
}

fn exhausted(closed_bound: f64, run: &mut Run) -> Status {
    if closed_bound == f64::INFINITY && run.point().is_none() {
        return Status::Infeasible;
    }
    run.raise_bound(closed_bound.min(run.incumbent()));
    if closed_bound >= run.cutoff() { Status::Optimal } else { Status::Stalled }
}

/// The first rank's clock decides. The ranks also make sure here that they still search the same tree.
fn is_checkpoint_due(bound: f64, run: &Run) -> Result<bool> {
    let told = run.team().gather(Ok((run.wants_checkpoint(false), [bound, run.incumbent()].map(f64::to_bits))))?;
    if told.iter().any(|(_, state)| *state != told[0].1) {
        return Err(Error::Solver(
            "the ranks have drifted apart; all need the same program, model and processor".into(),
        ));
    }
    Ok(told[0].0)
}

/// The bytes of a value, for [`Method::save`].
pub fn encode<T: Serialize>(value: &T) -> Result<Vec<u8>> {
    postcard::to_stdvec(value).map_err(|error| Error::Solver(format!("the search could not be encoded: {error}")))
}

/// The value that [`encode`] was given, for [`Method::restore`]. `None` if the bytes are of another type.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    postcard::take_from_bytes(bytes).ok().filter(|(_, rest)| rest.is_empty()).map(|(value, _)| value)
}
