//! What a label remembers: the vertices that it may not return to, and its visits to the members of subset-row cuts.

use smallvec::SmallVec;

use crate::paths::{FIRST_INNER, Network};

/// The most subset-row cuts that labels can carry.
pub const MAX_CUTS: usize = 512;
/// The size of a neighbourhood at first, and the most that a label's bits can hold.
const FIRST_NEIGHBOURS: usize = 8;
const MAX_NEIGHBOURS: usize = 64;

/// The neighbourhoods of ng-routes (Baldacci, Mingozzi and Roberti, 2011). A path may return to a vertex only if it has
/// in between passed one whose neighbourhood lacks it.
#[derive(Clone)]
pub struct NgMemory {
    /// Each begins with its own vertex.
    pub neighbourhoods: Vec<Vec<u32>>,
}

impl NgMemory {
    /// It allows all cycles.
    pub fn forgetful(network: &Network) -> Self {
        Self { neighbourhoods: (0..network.vertices() as u32).map(|vertex| vec![vertex]).collect() }
    }

    /// Each vertex remembers those that are cheapest to come from.
    pub fn nearest(network: &Network) -> Self {
        let mut memory = Self::forgetful(network);
        for (vertex, neighbours) in
            memory.neighbourhoods.iter_mut().enumerate().skip(FIRST_INNER).filter(|_| !network.is_acyclic)
        {
            let mut arcs: Vec<_> = network.entering[vertex]
                .iter()
                .map(|&arc| network.arcs[arc as usize])
                .filter(|arc| arc.is_inner())
                .collect();
            arcs.sort_by(|a, b| a.cost.total_cmp(&b.cost));
            for tail in arcs.iter().map(|arc| arc.tail as u32).take(FIRST_NEIGHBOURS - 1) {
                neighbours.extend(Some(tail).filter(|tail| !neighbours.contains(tail)));
            }
        }
        memory
    }

    /// Of a cycle, as [`Network::cycles`] gives it: the vertices that forget its first one.
    fn forgetting<'a>(&'a self, cycle: &'a [usize]) -> impl Iterator<Item = usize> + 'a {
        cycle[1..].iter().copied().filter(|&vertex| !self.neighbourhoods[vertex].contains(&(cycle[0] as u32)))
    }

    pub fn allows(&self, cycle: &[usize]) -> bool {
        self.forgetting(cycle).next().is_some()
    }

    /// Rules out a cycle, unless a neighbourhood would grow beyond a size (Roberti and Mingozzi, 2014). Returns whether
    /// it has grown.
    pub fn forbid(&mut self, cycle: &[usize], max_size: usize) -> bool {
        let mut lacking: Vec<usize> = self.forgetting(cycle).collect();
        lacking.sort_unstable();
        lacking.dedup();
        let has_room = lacking.iter().all(|&vertex| self.neighbourhoods[vertex].len() < max_size.min(MAX_NEIGHBOURS));
        lacking.retain(|_| has_room);
        lacking.iter().for_each(|&vertex| self.neighbourhoods[vertex].push(cycle[0] as u32));
        !lacking.is_empty()
    }
}

/// A subset-row cut with limited memory (Pecin, Contardo, Desaulniers and Uchoa, 2017), as one network sees it. A path
/// counts once for every second visit to a member, but forgets an odd visit on any arc outside of the memory.
#[derive(Clone, Default)]
pub struct MemoryCut {
    pub members: SmallVec<[u32; 6]>,
    /// In ascending order. `None` stands for all arcs, which only a pool of routes can afford.
    pub arcs: Option<Vec<u32>>,
}

impl MemoryCut {
    pub fn coefficient(&self, network: &Network, path: &[u32]) -> f64 {
        let (mut is_odd, mut count) = (false, 0);
        for (arc, head) in path.iter().zip(network.heads(path)) {
            is_odd = is_odd && self.arcs.as_ref().is_none_or(|arcs| arcs.binary_search(arc).is_ok());
            if self.members.contains(&(head as u32)) {
                count += u32::from(is_odd);
                is_odd = !is_odd;
            }
        }
        count.into()
    }
}
