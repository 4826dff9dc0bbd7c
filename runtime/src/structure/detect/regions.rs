//! The regions that an elimination grows, and the thinning of what lies between them.

use petgraph::graph::{NodeIndex, UnGraph};

const PASSES: usize = 4;

/// `regions` has `None` for a variable between regions. Returns which variables lie between them afterward.
pub(super) fn thin(graph: &UnGraph<(), ()>, mut regions: Vec<Option<usize>>) -> Vec<bool> {
    let around = |at: usize| graph.neighbors(NodeIndex::new(at)).map(NodeIndex::index);
    for _ in 0..PASSES {
        // A variable that alone ties several others to its region does better between the regions than they do.
        let mut ties = vec![0; regions.len()];
        for between in (0..regions.len()).filter(|&at| regions[at].is_none()) {
            let mut contacts: Vec<(usize, usize)> = around(between).filter_map(|at| Some((regions[at]?, at))).collect();
            contacts.sort_unstable();
            contacts.chunk_by(|a, b| a.0 == b.0).filter(|same| same.len() == 1).for_each(|sole| ties[sole[0].1] += 1);
        }
        regions.iter_mut().zip(&ties).filter(|(_, ties)| **ties > 1).for_each(|(region, _)| *region = None);
        for released in [false, true] {
            for at in (0..regions.len()).filter(|&at| (ties[at] > 1) == released) {
                let mut beside = around(at).filter_map(|other| regions[other]);
                let only = beside.next().filter(|&first| regions[at].is_none() && beside.all(|region| region == first));
                regions[at] = regions[at].or(only);
            }
        }
    }
    regions.iter().map(Option::is_none).collect()
}

/// The connected sets of gone variables, each known by the last to go.
pub(super) struct Regions {
    beside: Vec<Vec<usize>>,
    /// 0 once a region is part of a larger one.
    sizes: Vec<usize>,
}

impl Regions {
    pub fn new(variables: usize) -> Self {
        Self { beside: vec![Vec::new(); variables], sizes: vec![0; variables] }
    }

    pub fn absorb(&mut self, variable: usize, neighbours: &[u32]) {
        self.sizes[variable] =
            1 + self.beside[variable].iter().map(|&region| std::mem::take(&mut self.sizes[region])).sum::<usize>();
        for &member in neighbours {
            let beside = &mut self.beside[member as usize];
            beside.retain(|&region| self.sizes[region] > 0);
            beside.push(variable);
        }
    }

    pub fn size_beside(&self, variable: usize) -> usize {
        self.beside[variable].iter().map(|&region| self.sizes[region]).sum()
    }
}
