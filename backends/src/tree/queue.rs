//! The open nodes, best bound first.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use serde::{Deserialize, Serialize};

/// The checkpoints of outside backends hold this type, so its fields and their order must stay.
#[derive(Serialize, Deserialize)]
pub struct OpenNode<N> {
    pub bound: f64,
    pub depth: usize,
    /// Its place among its siblings and the number of its parent, which break ties.
    pub sibling: usize,
    pub parent: u64,
    pub node: N,
}

impl<N> OpenNode<N> {
    pub fn with<M>(&self, node: M) -> OpenNode<M> {
        OpenNode { bound: self.bound, depth: self.depth, sibling: self.sibling, parent: self.parent, node }
    }
}

/// The least bound is the greatest; of equal bounds, the deepest.
impl<N> Ord for OpenNode<N> {
    fn cmp(&self, other: &Self) -> Ordering {
        let by_bound = other.bound.total_cmp(&self.bound);
        by_bound
            .then(self.depth.cmp(&other.depth))
            .then((other.sibling, other.parent).cmp(&(self.sibling, self.parent)))
    }
}

impl<N> PartialOrd for OpenNode<N> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<N> PartialEq for OpenNode<N> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<N> Eq for OpenNode<N> {}

pub struct Queue<N> {
    pub open: BinaryHeap<OpenNode<N>>,
    /// The least bound of all that has been closed or left out.
    pub closed_bound: f64,
    /// How many nodes have been branched on.
    pub parents: u64,
}

impl<N> Queue<N> {
    pub fn new(root: N) -> Self {
        let root = OpenNode { bound: f64::NEG_INFINITY, depth: 0, sibling: 0, parent: 0, node: root };
        Self { open: BinaryHeap::from([root]), closed_bound: f64::INFINITY, parents: 0 }
    }

    /// The most promising first.
    pub fn in_order(&self) -> Vec<&OpenNode<N>> {
        let mut open: Vec<&OpenNode<N>> = self.open.iter().collect();
        open.sort_by(|a, b| b.cmp(a));
        open
    }
}
