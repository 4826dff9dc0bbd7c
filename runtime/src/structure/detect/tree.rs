//! Tree decompositions of the intersection graph, in which variables are adjacent when they share a row.
//!
//! Eliminating a variable makes its neighbours a clique; they and it are its bag, and the first of them to go is its
//! parent. The tree is cut at its narrowest separators first, wherever both sides stay large beside the separator.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

use petgraph::graph::{NodeIndex, UnGraph};

use super::Proposal;
use super::incidence::Incidence;
use super::regions::{Regions, thin};

/// A longer row is set aside to couple the blocks, since its clique alone would make the tree too wide.
const LONGEST_ROW: usize = 64;

const WIDEST: usize = 200;

/// How many neighbours an elimination may look at for each nonzero.
const WORK_PER_NONZERO: usize = 20;

/// How many it may look at however small the model is.
const BASE_WORK: usize = 3_000_000;

/// Minimum degree may look at this many more for each nonzero: wide bags of short rows need them.
const EXTRA_WORK_PER_NONZERO: usize = 1500;

/// The limit on that extra work.
const MAX_EXTRA_WORK: usize = 300_000_000;

/// Growing regions may take this many times the work of minimum degree.
const REGION_WORK: usize = 3;

/// In a large model, a tree this narrow is not worth growing regions for.
const NARROW_WIDTH: usize = 16;

/// A model counts as large above this many variables.
const MANY_VARIABLES: usize = 10_000;

/// The fewest variables of its own that make a block worth an oracle call.
const SMALLEST_BLOCK: usize = 8;

/// Which variable goes next: the one with the least of this.
#[derive(Clone, Copy)]
enum Rule<'a> {
    /// Neighbours. The marked variables go after all others.
    Degree(&'a [bool]),
    /// Edges that it would add.
    Fill,
    /// Neighbours and gone variables that it is connected to, so that all regions grow in step.
    Region,
}

/// Proposes a tree's blocks for each rule, and returns the least width if no row was set aside.
pub(super) fn propose(incidence: &Incidence, consider: &mut dyn FnMut(Proposal)) -> Option<usize> {
    let budget = WORK_PER_NONZERO * incidence.rows.total() + BASE_WORK;
    let graph = intersection_graph(incidence, budget / 8)?;
    let mut widths = Vec::new();
    let more = (EXTRA_WORK_PER_NONZERO * incidence.rows.total()).min(MAX_EXTRA_WORK);
    let more = if incidence.rows.total() <= 4 * incidence.rows.len() { more } else { 0 };
    let by_degree = Elimination::of(&graph, Rule::Degree(&[]), budget + more);
    // Minimum degree eats into a separator once one side of it is gone, unless that is known and kept for last.
    let by_regions = || {
        if by_degree.as_ref().is_some_and(|tree| tree.width() <= NARROW_WIDTH && tree.order.len() > MANY_VARIABLES) {
            return None;
        }
        let budget = budget + by_degree.as_ref().map_or(more, |tree| more.min(REGION_WORK * tree.work));
        let between = thin(&graph, Elimination::of(&graph, Rule::Region, budget)?.regions());
        Elimination::of(&graph, Rule::Degree(&between), budget)
    };
    let (by_regions, by_fill) = (by_regions(), Elimination::of(&graph, Rule::Fill, budget));
    for (tree, name) in [(by_degree, "minimum degree"), (by_regions, "growing regions"), (by_fill, "minimum fill")] {
        let Some(tree) = tree else { continue };
        widths.push(tree.width());
        let groups = tree.groups();
        let label = |terms: &[u32]| {
            let first = terms
                .iter()
                .filter(|_| terms.len() <= LONGEST_ROW)
                .min_by_key(|&&variable| tree.places[variable as usize]);
            first.map(|&variable| groups[variable as usize])
        };
        consider(Proposal::new(
            format!("a tree decomposition by {name}"),
            incidence.rows.iter().map(label),
            groups.len(),
        ));
    }
    widths.into_iter().min().filter(|_| incidence.rows.iter().all(|terms| terms.len() <= LONGEST_ROW))
}

fn intersection_graph(incidence: &Incidence, most_pairs: usize) -> Option<UnGraph<(), ()>> {
    let short = |terms: &&[u32]| terms.len() <= LONGEST_ROW;
    if incidence.rows.iter().filter(short).map(|terms| terms.len() * terms.len() / 2).sum::<usize>() > most_pairs {
        return None;
    }
    let (mut graph, mut last_seen) = (UnGraph::default(), vec![usize::MAX; incidence.columns.len()]);
    for (variable, rows) in incidence.columns.iter().enumerate() {
        let node = graph.add_node(());
        for &other in rows.iter().map(|&row| incidence.rows.get(row as usize)).filter(short).flatten() {
            if (other as usize) < variable && std::mem::replace(&mut last_seen[other as usize], variable) != variable {
                graph.add_edge(node, NodeIndex::new(other as usize), ());
            }
        }
    }
    Some(graph)
}

struct Elimination {
    order: Vec<usize>,
    /// Each variable's position in the order.
    places: Vec<usize>,
    /// Each variable's neighbours when it went.
    separators: Vec<Vec<u32>>,
    work: usize,
}

impl Elimination {
    /// `None` if the tree gets too wide or takes too much work.
    fn of(graph: &UnGraph<(), ()>, rule: Rule<'_>, most_work: usize) -> Option<Self> {
        let mut budget = most_work;
        let neighbours_of = |node| graph.neighbors(node).map(|other| other.index() as u32).collect();
        let mut neighbours: Vec<Vec<u32>> = graph.node_indices().map(neighbours_of).collect();
        let (mut is_marked, mut regions) = (vec![false; neighbours.len()], Regions::new(neighbours.len()));
        let (mut order, mut places) = (Vec::new(), vec![usize::MAX; neighbours.len()]);
        let mut keys = (0..neighbours.len())
            .map(|at| key(&neighbours, at, rule, &mut is_marked, &mut budget))
            .collect::<Option<Vec<_>>>()?;
        let mut queue: BinaryHeap<_> =
            keys.iter().enumerate().map(|(variable, &key)| Reverse((key, variable))).collect();
        while let Some(Reverse((queued, variable))) = queue.pop() {
            if places[variable] != usize::MAX || queued != keys[variable] {
                continue;
            }
            let clique = Some(neighbours[variable].clone()).filter(|clique| clique.len() <= WIDEST)?;
            places[variable] = order.len();
            order.push(variable);
            clique.iter().for_each(|&member| is_marked[member as usize] = true);
            is_marked[variable] = true;
            for &member in &clique {
                let list = &mut neighbours[member as usize];
                budget = budget.checked_sub(list.len() + clique.len())?;
                list.retain(|&other| !is_marked[other as usize]);
                list.extend(clique.iter().filter(|&&other| other != member));
            }
            clique.iter().for_each(|&member| is_marked[member as usize] = false);
            if matches!(rule, Rule::Region) {
                regions.absorb(variable, &clique);
            }
            for member in clique.into_iter().map(|member| member as usize) {
                keys[member] =
                    key(&neighbours, member, rule, &mut is_marked, &mut budget)? + regions.size_beside(member);
                queue.push(Reverse((keys[member], member)));
            }
        }
        Some(Self { order, places, separators: neighbours, work: most_work - budget })
    }

    fn width(&self) -> usize {
        self.separators.iter().map(Vec::len).max().unwrap_or(0)
    }

    fn parent(&self, variable: usize) -> Option<usize> {
        self.separators[variable].iter().map(|&other| other as usize).min_by_key(|&other| self.places[other])
    }

    /// The region of each variable. It is `None` for those that join two large regions, and for all above them.
    fn regions(&self) -> Vec<Option<usize>> {
        let (mut sizes, mut large_children) = (vec![1; self.order.len()], vec![0; self.order.len()]);
        for &variable in &self.order {
            let Some(parent) = self.parent(variable) else { continue };
            let is_large = sizes[variable] >= SMALLEST_BLOCK.max(self.separators[variable].len() / 2);
            sizes[parent] += sizes[variable];
            large_children[parent] += if large_children[variable] > 1 { 2 } else { usize::from(is_large) };
        }
        let mut regions = vec![None; self.order.len()];
        for &variable in self.order.iter().rev().filter(|&&variable| large_children[variable] <= 1) {
            let is_large = sizes[variable] >= SMALLEST_BLOCK;
            regions[variable] =
                self.parent(variable).and_then(|parent| regions[parent]).or(is_large.then_some(variable));
        }
        regions
    }

    /// For each variable, the top of the merged bag that it is in.
    fn groups(&self) -> Vec<usize> {
        let mut parents: Vec<Option<usize>> = (0..self.order.len()).map(|variable| self.parent(variable)).collect();
        let mut children = vec![BTreeSet::new(); parents.len()];
        for (variable, parent) in parents.iter().enumerate() {
            parent.iter().for_each(|&parent| _ = children[parent].insert(variable));
        }
        let mut narrowest_first = self.order.clone();
        narrowest_first.sort_by_key(|&variable| self.separators[variable].len());
        for variable in narrowest_first {
            let Some(parent) = parents[variable].take() else { continue };
            children[parent].remove(&variable);
            let width = self.separators[variable].len();
            let least = width + SMALLEST_BLOCK.max(3 * width / 2);
            if ![variable, parent].iter().all(|&side| self.bag_reaches(side, least, &parents, &children)) {
                parents[variable] = Some(parent);
                children[parent].insert(variable);
            }
        }
        let mut groups: Vec<usize> = (0..self.order.len()).collect();
        for &variable in self.order.iter().rev() {
            groups[variable] = parents[variable].map_or(variable, |parent| groups[parent]);
        }
        groups
    }

    /// Whether the piece of the tree around `start` holds `least` variables, the separator above it included.
    fn bag_reaches(&self, start: usize, least: usize, parents: &[Option<usize>], children: &[BTreeSet<usize>]) -> bool {
        let (mut size, mut open) = (0, vec![(start, start)]);
        while let Some((at, from)) = open.pop() {
            size += 1 + if parents[at].is_none() { self.separators[at].len() } else { 0 };
            let others = parents[at].iter().chain(&children[at]).filter(|&&next| next != from);
            open.extend(others.take(least).map(|&next| (next, at)));
            if size + open.len() >= least {
                return true;
            }
        }
        false
    }
}

/// The variable's rank under a rule, but for the regions beside it.
fn key(
    neighbours: &[Vec<u32>],
    variable: usize,
    rule: Rule<'_>,
    is_marked: &mut [bool],
    budget: &mut usize,
) -> Option<usize> {
    let adjacent = &neighbours[variable];
    match rule {
        Rule::Degree(last) if last.get(variable) == Some(&true) => return Some(neighbours.len() + adjacent.len()),
        Rule::Degree(_) | Rule::Region => return Some(adjacent.len()),
        Rule::Fill if adjacent.len() > WIDEST => return Some(adjacent.len() * adjacent.len()),
        Rule::Fill => {}
    }
    let reached = adjacent.iter().map(|&member| &neighbours[member as usize]);
    *budget = budget.checked_sub(reached.clone().map(Vec::len).sum())?;
    adjacent.iter().for_each(|&member| is_marked[member as usize] = true);
    let present = reached.flatten().filter(|&&other| is_marked[other as usize]).count();
    adjacent.iter().for_each(|&member| is_marked[member as usize] = false);
    Some((adjacent.len() * adjacent.len().saturating_sub(1) - present) / 2)
}
