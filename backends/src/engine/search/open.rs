//! The nodes that wait, and the form in which a checkpoint holds them.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use blockwise_runtime::{Error, Result, Run};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::Method;

#[derive(Serialize, Deserialize)]
pub struct Open<N> {
    pub bound: f64,
    pub depth: usize,
    /// Its place among its siblings, then its age, which break ties.
    pub rank: (usize, u64),
    pub node: N,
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

pub struct Tree<N> {
    pub queue: BinaryHeap<Open<N>>,
    /// The least bound of all that has been left.
    pub leaves: f64,
    pub age: u64,
}

/// The leaves, the age, the open nodes, and what the method has made of those.
type Stored = (f64, u64, Vec<Open<()>>, Vec<u8>);

impl<N> Tree<N> {
    pub fn new(root: N) -> Self {
        let root = Open { bound: f64::NEG_INFINITY, depth: 0, rank: (0, 0), node: root };
        Self { queue: BinaryHeap::from([root]), leaves: f64::INFINITY, age: 0 }
    }

    pub fn save(&self, method: &mut impl Method<Node = N>, run: &mut Run) -> Result<()> {
        let mut open: Vec<&Open<N>> = self.queue.iter().collect();
        open.sort_by(|a, b| b.cmp(a));
        let places = open.iter().map(|&&Open { bound, depth, rank, .. }| Open { bound, depth, rank, node: () });
        run.save(|run| {
            let own = method.save(&open.iter().map(|open| &open.node).collect::<Vec<&N>>(), run)?;
            own.map(|own| encode::<Stored>(&(self.leaves, self.age, places.collect(), own))).transpose()
        })
    }

    /// The tree of the checkpoint that is resumed, if there is one, or else that of `root`.
    pub fn resume(method: &mut impl Method<Node = N>, root: N, run: &mut Run) -> Result<Self> {
        let mut root = Some(root);
        let restored = run.resume_search(|bytes, run| {
            let Some((leaves, age, places, own)) = decode::<Stored>(bytes) else { return Ok(None) };
            if leaves < run.cutoff() {
                run.note("the saved search has left nodes that this gap does not close, so it begins again");
                return Ok(root.take().map(Self::new));
            }
            let Some(nodes) = method.restore(&own, run)?.filter(|nodes| nodes.len() == places.len()) else {
                return Ok(None);
            };
            let open = |(Open { bound, depth, rank, .. }, node): (Open<()>, N)| Open { bound, depth, rank, node };
            Ok(Some(Self { queue: places.into_iter().zip(nodes).map(open).collect(), leaves, age }))
        })?;
        restored.or(root.map(Self::new)).ok_or_else(|| Error::Solver("the search has no root".into()))
    }
}

/// The bytes of a value, for [`Method::save`].
pub fn encode<T: Serialize>(value: &T) -> Result<Vec<u8>> {
    postcard::to_stdvec(value).map_err(|error| Error::Solver(format!("the search could not be encoded: {error}")))
}

/// The value that [`encode`] was given, for [`Method::restore`]. `None` if the bytes are of another type.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    postcard::take_from_bytes(bytes).ok().filter(|(_, rest)| rest.is_empty()).map(|(value, _)| value)
}
