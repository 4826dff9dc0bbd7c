//! The tree that shared variables make of the blocks, by the maximum cardinality search of Tarjan and Yannakakis.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Decomposition;
use crate::Var;

/// A forest over the blocks of a [`Decomposition`], in which neighbours share variables. Blocks are given by position.
#[derive(Clone, Debug, PartialEq)]
pub struct BlockTree {
    levels: Vec<Vec<usize>>,
    parents: Vec<Option<usize>>,
    separators: Vec<Vec<Var>>,
    is_exact: bool,
}

impl BlockTree {
    /// The blocks by their depth. Each root is a centre of its tree, so that there are as few levels as can be.
    pub fn levels(&self) -> &[Vec<usize>] {
        &self.levels
    }

    /// The neighbour of a block toward its root.
    pub fn parent(&self, block: usize) -> Option<usize> {
        self.parents[block]
    }

    /// The variables that a block shares with its parent, in ascending order.
    pub fn separator(&self, block: usize) -> &[Var] {
        &self.separators[block]
    }

    /// The running-intersection property: the blocks that hold any one variable are connected in the tree.
    ///
    /// If any tree over the blocks has it, this one does.
    pub fn is_exact(&self) -> bool {
        self.is_exact
    }
}

impl Decomposition {
    /// Arranges the blocks in a tree by the variables that they share.
    pub fn tree(&self) -> BlockTree {
        let position = |variable: &Var| self.linking_variables().binary_search(variable).ok();
        let held: Vec<Vec<usize>> =
            self.blocks().iter().map(|block| block.variables.iter().filter_map(position).collect()).collect();
        let (levels, parents) = rooted(&neighbours(&held, self.linking_variables().len()));
        let separator = |(links, parent): (&Vec<usize>, &Option<usize>)| {
            let is_shared = |link: &&usize| parent.is_some_and(|parent| held[parent].binary_search(link).is_ok());
            links.iter().filter(is_shared).map(|&link| self.linking_variables()[link]).collect::<Vec<Var>>()
        };
        let separators: Vec<Vec<Var>> = held.iter().zip(&parents).map(separator).collect();
        // The holders of a variable are connected exactly when all but one have it in their separator.
        let tops: usize = held.iter().zip(&separators).map(|(links, separator)| links.len() - separator.len()).sum();
        BlockTree { levels, parents, separators, is_exact: tops == self.linking_variables().len() }
    }
}

/// Takes next the block with most variables seen so far, and joins it to the latest block that brought one of them.
fn neighbours(held: &[Vec<usize>], links: usize) -> Vec<Vec<usize>> {
    let mut holders = vec![Vec::new(); links];
    for (block, links) in held.iter().enumerate() {
        links.iter().for_each(|&link| holders[link].push(block));
    }
    let (mut seen, mut latest) = (vec![0; held.len()], vec![None::<usize>; held.len()]);
    let (mut is_taken, mut neighbours) = (vec![false; held.len()], vec![Vec::new(); held.len()]);
    let mut queue: BinaryHeap<(usize, Reverse<usize>)> = (0..held.len()).map(|block| (0, Reverse(block))).collect();
    while let Some((_, Reverse(block))) = queue.pop() {
        if std::mem::replace(&mut is_taken[block], true) {
            continue;
        }
        if let Some(other) = latest[block] {
            neighbours[block].push(other);
            neighbours[other].push(block);
        }
        for other in held[block].iter().flat_map(|&link| std::mem::take(&mut holders[link])) {
            (seen[other], latest[other]) = (seen[other] + 1, Some(block));
            queue.push((seen[other], Reverse(other)));
        }
    }
    neighbours
}

/// Peels off leaves until only the centres are left. Returns the levels and the parents.
fn rooted(neighbours: &[Vec<usize>]) -> (Vec<Vec<usize>>, Vec<Option<usize>>) {
    let mut degrees: Vec<usize> = neighbours.iter().map(Vec::len).collect();
    let mut peeled: Vec<usize> = (0..degrees.len()).filter(|&block| degrees[block] <= 1).collect();
    let (mut parents, mut is_peeled) = (vec![None; degrees.len()], vec![false; degrees.len()]);
    for at in 0..degrees.len() {
        let block = peeled[at];
        is_peeled[block] = true;
        parents[block] = neighbours[block].iter().copied().find(|&other| !is_peeled[other]);
        if let Some(parent) = parents[block] {
            degrees[parent] -= 1;
            peeled.extend((degrees[parent] == 1).then_some(parent));
        }
    }
    let (mut levels, mut depths) = (Vec::<Vec<usize>>::new(), vec![0; degrees.len()]);
    for &block in peeled.iter().rev() {
        depths[block] = parents[block].map_or(0, |parent| depths[parent] + 1);
        levels.resize_with(levels.len().max(depths[block] + 1), Vec::new);
        levels[depths[block]].push(block);
    }
    levels.iter_mut().for_each(|level| level.sort_unstable());
    (levels, parents)
}
