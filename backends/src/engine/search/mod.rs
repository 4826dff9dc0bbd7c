//! The one branch-and-bound. A method says how to bound a node and how to split it.

mod open;
mod visit;

use blockwise_runtime::{Error, Result, Run, Status};

use open::{Open, Tree};
pub use open::{decode, encode};
use visit::Grid;
pub use visit::Visit;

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

/// Searches best bound first, until the gap closes or a limit is reached. It saves and resumes checkpoints.
pub fn search<M: Method>(method: &mut M, root: M::Node, run: &mut Run) -> Result<Status> {
    let (grid, mut tree) = (Grid::of(run.model()), Tree::resume(method, root, run)?);
    let (status, unfinished) = loop {
        let Some(mut open) = tree.queue.pop() else { break (exhausted(tree.leaves, run), 0) };
        let waiting = tree.queue.peek().map_or(f64::INFINITY, |next| next.bound);
        let (others, aside) = (tree.leaves.min(waiting), f64::INFINITY);
        let mut visit = Visit { run, depth: open.depth, bound: open.bound, others, waiting, aside, grid };
        let end = bound(method, &mut open.node, &mut visit)?;
        open.bound = visit.bound;
        if let Some(end) = end {
            tree.queue.push(open);
            break end;
        }
        let children = if visit.is_closed() { Vec::new() } else { method.split(open.node, &mut visit)? };
        let (bound, depth) = (visit.bound, open.depth + 1);
        tree.leaves = tree.leaves.min(if children.is_empty() { bound } else { visit.aside.max(bound) });
        tree.age += 1;
        let child = |(place, node)| Open { bound, depth, rank: (place, tree.age), node };
        tree.queue.extend(children.into_iter().enumerate().map(child));
        run.count_nodes(1);
        if is_checkpoint_due(bound, run)? {
            tree.save(method, run)?;
        }
    };
    if run.wants_checkpoint(true) {
        tree.save(method, run)?;
    }
    run.count_nodes(unfinished);
    Ok(status)
}

/// Bounds the lowest node. If that ends the search, it returns the status, and 1 if work on the node had begun.
fn bound<M: Method>(method: &mut M, node: &mut M::Node, visit: &mut Visit<'_>) -> Result<Option<(Status, u64)>> {
    visit.prove(visit.bound);
    let limit = visit.run.limits().reached().or((visit.run.nodes_left() == 0).then_some(Status::NodeLimit));
    if let Some(status) = visit.is_closed().then_some(Status::Optimal).or(limit) {
        return Ok(Some((status, 0)));
    }
    match method.bound(node, visit) {
        Ok(None) => visit.prove_unrounded(visit.bound),
        Ok(Some(status)) | Err(Error::Stopped(status)) => return Ok(Some((status, 0))),
        Err(error) => return Err(error),
    }
    Ok(visit.run.limits().reached().filter(|_| !visit.is_closed()).map(|limit| (limit, 1)))
}

fn exhausted(leaves: f64, run: &mut Run) -> Status {
    if leaves == f64::INFINITY && run.point().is_none() {
        return Status::Infeasible;
    }
    run.raise_bound(leaves.min(run.incumbent()));
    if leaves >= run.cutoff() { Status::Optimal } else { Status::Stalled }
}

/// The first rank's clock decides. The ranks also make sure here that they still search the same tree.
fn is_checkpoint_due(bound: f64, run: &Run) -> Result<bool> {
    let told = run.team().gather(Ok((run.wants_checkpoint(false), [bound, run.incumbent()].map(f64::to_bits))))?;
    if told.iter().any(|own| own.1 != told[0].1) {
        return Err(Error::Solver(
            "the ranks have drifted apart; all need the same program, model and processor".into(),
        ));
    }
    Ok(told[0].0)
}
