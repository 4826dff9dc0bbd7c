//! The search as a checkpoint holds it. Blocks go by their keys, so that any number of ranks can resume it.

use std::sync::Arc;

use blockwise_runtime::{Interval, Result};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::block::Warmth;
use super::linking::Key;
use super::method::{Node, Solver, Start};
use super::penalty::Learnt;
use crate::engine::search::{decode, encode};

/// The bytes of multipliers and columns that are kept. The later nodes start from those of the first.
const MOST_BYTES: usize = 64 << 20;

/// The fingerprint of the blocks, how many linking variables and tenders there are, and whether there are parts.
pub type Signature = (u64, usize, bool);

#[derive(Serialize, Deserialize)]
struct Stored {
    signature: Signature,
    is_in_parts: bool,
    penalty: Learnt,
    starts: Vec<StoredStart>,
    /// Each node's box, and the number of its start.
    nodes: Vec<(Vec<Interval>, usize)>,
}

#[derive(Serialize, Deserialize)]
struct StoredStart {
    blocks: Vec<(Key, Warmth)>,
    centre: Vec<f64>,
    strength: f64,
}

impl Solver<'_> {
    pub(super) fn encode(&self, open: &[&Node]) -> Result<Vec<u8>> {
        let (mut starts, mut nodes, mut numbers, mut bytes) = (Vec::new(), Vec::new(), FxHashMap::default(), 0);
        for Node { bounds, start } in open.iter().copied() {
            if bytes < MOST_BYTES && !numbers.contains_key(&Arc::as_ptr(start)) {
                let own = self.blocks.iter().map(|block| block.key).zip(start.blocks.iter().cloned());
                let blocks = self.linking.team.gather(Ok(own.collect::<Vec<_>>()))?.into_iter().flatten().collect();
                numbers.insert(Arc::as_ptr(start), starts.len());
                starts.push(StoredStart { blocks, centre: start.centre.clone(), strength: start.strength });
                bytes += start.bytes;
            }
            nodes.push((bounds.clone(), numbers.get(&Arc::as_ptr(start)).copied().unwrap_or(0)));
        }
        let is_in_parts = self.signature.2 && self.parts.is_none();
        encode(&Stored { signature: self.signature, is_in_parts, penalty: self.penalty.learnt(), starts, nodes })
    }

    pub(super) fn decode(&mut self, bytes: &[u8]) -> Option<Vec<Node>> {
        let stored = decode::<Stored>(bytes).filter(|stored| stored.signature == self.signature)?;
        if stored.is_in_parts {
            self.turn_to_parts();
        }
        self.penalty.restore(stored.penalty);
        let start = |StoredStart { blocks, centre, strength }| {
            let mut by_key: FxHashMap<Key, Warmth> = blocks.into_iter().collect();
            let own = self.blocks.iter().map(|block| by_key.remove(&block.key)).collect::<Option<_>>()?;
            Some(self.keep_start(own, centre, strength))
        };
        let starts: Vec<Arc<Start>> = stored.starts.into_iter().map(start).collect::<Option<_>>()?;
        stored.nodes.into_iter().map(|(bounds, at)| Some(Node { bounds, start: starts.get(at)?.clone() })).collect()
    }
}
