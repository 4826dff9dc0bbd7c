//! The one branch-and-bound. A method says how to bound a node and how to split it.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use blockwise_runtime::{Kind, Model, Result, Run, Status};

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
}

/// The search's side of the work on one node.
pub struct Visit<'a> {
    /// The solve that the node is part of.
    pub run: &'a mut Run,
    /// 0 at the root.
    pub depth: usize,
    bound: f64,
    /// The least bound of all other nodes.
    others: f64,
    /// The least bound of the open ones among them.
    waiting: f64,
    aside: f64,
    grid: Option<Grid>,
}

impl Visit<'_> {
    /// Takes a *proven* bound on this node: infinity if it is infeasible.
    pub fn prove(&mut self, bound: f64) {
        self.prove_unrounded(self.rounded(bound));
    }

    /// Like [`prove`](Self::prove), for a method that reports its relaxation's own value. It is rounded if that closes the node.
    pub(crate) fn prove_unrounded(&mut self, bound: f64) {
        self.bound = self.bound.max(bound);
        if self.rounded(self.bound) >= self.run.cutoff() {
            self.bound = self.bound.max(self.rounded(self.bound));
        }
        let overall = self.bound.min(self.others).min(self.run.incumbent());
        if overall.is_finite() {
            self.run.raise_bound(overall);
        }
    }

    /// A bound, raised to the next value that the objective can take.
    pub fn rounded(&self, bound: f64) -> f64 {
        self.grid.map_or(bound, |grid| grid.round_up(bound))
    }

    /// Takes the bound of a piece of this node that its children will leave out.
    pub fn set_aside(&mut self, bound: f64) {
        self.aside = self.aside.min(bound);
    }

    /// The bound that would close this node.
    pub fn target(&self) -> f64 {
        let cutoff = self.run.cutoff();
        self.grid.map_or(cutoff, |grid| cutoff.min(grid.round_up(cutoff) - grid.step * (1.0 - 2.0 * Grid::SLACK)))
    }

    /// How much the node's bound has yet to rise.
    pub fn missing(&self) -> f64 {
        self.target() - self.bound
    }

    /// Whether the node holds nothing that is better than the incumbent by more than the gap.
    pub fn is_closed(&self) -> bool {
        self.rounded(self.bound) >= self.run.cutoff()
    }

    /// Whether no open node has a bound that is lower by more than the gap. If one has, work on this one may be wasted.
    ///
    /// To leave the node for later, [`split`](Method::split) returns it as its own only child.
    pub fn is_lowest(&self) -> bool {
        self.bound <= self.waiting + self.run.allowed_gap(self.bound)
    }

    /// Whether the node is closed or a limit is reached.
    pub fn is_over(&self) -> bool {
        self.is_closed() || self.run.limits().reached().is_some()
    }
}

/// The values that the objective can take, where all its costs are whole multiples of a step on integer variables.
#[derive(Clone, Copy)]
struct Grid {
    offset: f64,
    step: f64,
}

impl Grid {
    /// The share of a step by which rounding errors may have lifted a bound.
    const SLACK: f64 = 1e-4;

    fn of(model: &Model) -> Option<Self> {
        let (mut step, mut total) = (0.0, 0.0);
        for variable in
            model.variables().map(|variable| model.variable(variable)).filter(|variable| variable.cost != 0.0)
        {
            if variable.kind != Kind::Integer || variable.cost.fract() != 0.0 {
                return None;
            }
            let mut rest = variable.cost.abs();
            total += rest;
            while rest > 0.0 {
                (step, rest) = (rest, step % rest);
            }
        }
        (step > 0.0 && total < 1e12 && model.convex_terms(None).len() == 0)
            .then_some(Self { offset: model.offset(), step })
    }

    fn round_up(self, bound: f64) -> f64 {
        let steps = (bound - self.offset) / self.step;
        if steps.abs() < 1e7 { self.offset + self.step * (steps - Self::SLACK).ceil() } else { bound }
    }
}

struct Open<N> {
    bound: f64,
    depth: usize,
    /// Its place among its siblings, then its age, which break ties.
    rank: (usize, u64),
    node: N,
}

/// The least bound is the greatest; of equal bounds, the deepest.
impl<N> Ord for Open<N> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.bound.total_cmp(&self.bound).then(self.depth.cmp(&other.depth)).then(other.rank.cmp(&self.rank))
    }
}

impl<N> PartialOrd for Open<N> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<N> PartialEq for Open<N> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<N> Eq for Open<N> {}

/// Searches best bound first, until the gap closes or a limit is reached.
pub fn search<M: Method>(method: &mut M, root: M::Node, run: &mut Run) -> Result<Status> {
    let grid = Grid::of(run.model());
    let mut queue = BinaryHeap::from([Open { bound: f64::NEG_INFINITY, depth: 0, rank: (0, 0), node: root }]);
    let (mut leaves, mut age) = (f64::INFINITY, 0);
    while let Some(Open { bound, depth, mut node, .. }) = queue.pop() {
        let waiting = queue.peek().map_or(f64::INFINITY, |next| next.bound);
        let mut visit = Visit { run, depth, bound, others: leaves.min(waiting), waiting, aside: f64::INFINITY, grid };
        visit.prove(bound);
        if visit.is_closed() {
            return Ok(Status::Optimal);
        }
        if let Some(limit) = visit.run.limits().reached().or((visit.run.nodes_left() == 0).then_some(Status::NodeLimit))
        {
            return Ok(limit);
        }
        if let Some(status) = method.bound(&mut node, &mut visit)? {
            return Ok(status);
        }
        visit.prove_unrounded(visit.bound);
        let children = if visit.is_over() { Vec::new() } else { method.split(node, &mut visit)? };
        leaves = leaves.min(visit.aside.max(visit.bound));
        let (bound, is_closed) = (visit.bound, visit.is_closed());
        run.count_nodes(1);
        if let Some(limit) = run.limits().reached().filter(|_| !is_closed) {
            return Ok(limit);
        }
        if children.is_empty() {
            leaves = leaves.min(bound);
        }
        age += 1;
        queue.extend(children.into_iter().enumerate().map(|(place, node)| Open {
            bound,
            depth: depth + 1,
            rank: (place, age),
            node,
        }));
    }
    if leaves == f64::INFINITY && run.point().is_none() {
        return Ok(Status::Infeasible);
    }
    run.raise_bound(leaves.min(run.incumbent()));
    Ok(if leaves >= run.cutoff() { Status::Optimal } else { Status::Stalled })
}
