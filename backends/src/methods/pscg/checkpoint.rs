//! The multipliers of the open nodes as a checkpoint holds them. Any number of ranks can resume them.

use std::sync::Arc;

use blockwise_runtime::__internal::checkpoint::{self as stored, Search, Subject};
use blockwise_runtime::{Result, Var};
use rustc_hash::FxHashMap;

use super::block::{Block, BlockStart, Link};
use super::relaxation::{Consensus, Start};
use crate::numerics::SparseVector;

/// How many multipliers are kept in all. The later nodes start from those of the first.
const MAX_MULTIPLIERS: usize = 8 << 20;

impl Consensus<'_> {
    fn subject(&self, block: &Block, link: &Link) -> Subject {
        let index = |at: usize| self.linking.variables[at].index() as u32;
        let terms = match link.shared.checked_sub(self.linking.variables.len()) {
            Some(tender) => self.linking.tenders[tender].iter().map(|&(at, value)| (index(at), value)).collect(),
            None => vec![(index(link.shared), 1.0)],
        };
        Subject::Copy { block: block.key.block as u32, part: block.key.part as u32, terms }
    }

    /// The linking variable or the tender that some terms stand for.
    fn find(&self, terms: &[(u32, f64)]) -> Option<usize> {
        let local = |&(index, value): &(u32, f64)| {
            Some((self.linking.variables.binary_search(&Var::at(index as usize)).ok()?, value))
        };
        match terms.iter().map(local).collect::<Option<Vec<_>>>()?[..] {
            [(variable, _)] => Some(variable),
            ref several => {
                self.linking.find_tender(&several.iter().copied().collect::<SparseVector>()).map(|(tender, _)| tender)
            }
        }
    }

    pub(super) fn describe(&self, starts: &[&Option<Arc<Start>>], search: &mut Search) -> Result<()> {
        let team = &self.linking.team;
        search.set_blocks(self.decomposition);
        let subjects = self.blocks.iter().flat_map(|block| block.links.iter().map(|link| self.subject(block, link)));
        search.subjects = team.gather(Ok(subjects.collect::<Vec<Subject>>()))?.concat();
        for start in starts.iter().take(1 + MAX_MULTIPLIERS / search.subjects.len().max(1)) {
            let multipliers: Vec<f64> =
                start.iter().flat_map(|start| &start.blocks).flat_map(|block| &block.multipliers).copied().collect();
            search.starts.push(stored::Start {
                multipliers: team.gather(Ok(multipliers))?.concat(),
                step: start.as_ref().and_then(|start| start.strength),
            });
        }
        Ok(())
    }

    pub(super) fn resume(&mut self, search: &Search) -> Option<Vec<Option<Arc<Start>>>> {
        let is_known = |decision: &stored::Decision| match decision {
            stored::Decision::Row { terms, .. } => terms.len() > 1 && self.find(terms).is_some(),
            other => matches!(other, stored::Decision::Bound { .. }),
        };
        if !search.merged_blocks.is_empty() || !search.nodes.iter().flat_map(|node| &node.decisions).all(is_known) {
            return None;
        }
        if search.nodes.iter().any(|node| node.depth > 0) {
            self.switch_to_parts();
        }
        let place = |(at, subject): (usize, &Subject)| match subject {
            Subject::Copy { block, part, terms } => Some(((*block as usize, *part as usize, self.find(terms)?), at)),
            _ => None,
        };
        let places: FxHashMap<(usize, usize, usize), usize> =
            search.subjects.iter().enumerate().filter_map(place).collect();
        let start = |start: &stored::Start| {
            let mut blocks: Vec<BlockStart> = self.blocks.iter().map(|block| block.start(false)).collect();
            for (block, block_start) in self.blocks.iter().zip(&mut blocks) {
                for (link, multiplier) in block.links.iter().zip(&mut block_start.multipliers) {
                    let saved = places
                        .get(&(block.key.block, block.key.part, link.shared))
                        .and_then(|&at| start.multipliers.get(at));
                    *multiplier = saved.copied().filter(|saved| saved.is_finite()).unwrap_or(*multiplier);
                }
            }
            self.make_valid(&mut blocks);
            Some(self.register(Start {
                blocks,
                consensus: Vec::new(),
                strength: start.step.filter(|step| step.is_normal() && *step > 0.0),
                bytes: 0,
            }))
        };
        Some(search.starts.iter().map(start).collect())
    }

    /// Multipliers prove a bound only if those of each linking variable add up to its cost.
    fn make_valid(&self, starts: &mut [BlockStart]) {
        let mut sums = vec![0.0; self.linking.len()];
        for (block, start) in self.blocks.iter().zip(&*starts) {
            block.links.iter().zip(&start.multipliers).for_each(|(link, multiplier)| sums[link.shared] += multiplier);
        }
        let sums = self.linking.team.sum(sums);
        for (block, start) in self.blocks.iter().zip(starts) {
            for (link, multiplier) in block.links.iter().zip(&mut start.multipliers) {
                *multiplier -= link.share * (sums[link.shared] - self.linking.program.costs[link.shared]);
            }
        }
    }
}
