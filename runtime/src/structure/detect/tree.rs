//! Tree decompositions of the intersection graph, in which variables are adjacent when they share a row.
//!
//! Eliminating a variable makes its neighbours a clique; they and it are its bag, and the first of them to go is its
//! parent. Bags are merged upward until a separator is small beside what lies below it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use petgraph::graph::{NodeIndex, UnGraph};

use super::Proposal;
use super::incidence::Incidence;

/// A longer row is set aside to couple the blocks, since its clique alone would make the tree too wide.
const LONGEST_ROW: usize = 64;

const WIDEST: usize = 200;

/// How many neighbours an elimination may look at, for each nonzero and in any case.
const WORK: (usize, usize) = (20, 3_000_000);

/// The fewest variables of its own that make a block worth an oracle call.
const SMALLEST_BLOCK: usize = 8;

#[derive(Clone, Copy)]
enum Rule {
    Degree,
    Fill,
}

/// Proposes a tree's blocks for each rule, and returns the least width if no row was set aside.
pub(super) fn propose(incidence: &Incidence, consider: &mut dyn FnMut(Proposal)) -> Option<usize> {
    let budget = WORK.0 * incidence.rows.total() + WORK.1;
    let graph = intersection_graph(incidence, budget / 8)?;
    let mut widths = Vec::new();
    for (rule, name) in [(Rule::Degree, "degree"), (Rule::Fill, "fill")] {
        let Some(tree) = Elimination::of(&graph, rule, budget) else { break };
        widths.push(tree.separators.iter().map(Vec::len).max().unwrap_or(0));
        let groups = tree.groups();
        let label = |terms: &[u32]| {
            let first = terms
                .iter()
                .filter(|_| terms.len() <= LONGEST_ROW)
                .min_by_key(|&&variable| tree.places[variable as usize]);
            first.map(|&variable| groups[variable as usize])
        };
        consider(Proposal::new(
            format!("a tree decomposition by minimum {name}"),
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
    /// Each variable's neighbours when it went, ascending.
    separators: Vec<Vec<u32>>,
}

impl Elimination {
    /// `None` if the tree gets too wide or takes too much work.
    fn of(graph: &UnGraph<(), ()>, rule: Rule, mut budget: usize) -> Option<Self> {
        let neighbours_of = |node| {
            let mut list: Vec<u32> = graph.neighbors(node).map(|other| other.index() as u32).collect();
            list.sort_unstable();
            list
        };
        let mut neighbours: Vec<Vec<u32>> = graph.node_indices().map(neighbours_of).collect();
        let (mut order, mut places) = (Vec::new(), vec![usize::MAX; neighbours.len()]);
        let mut keys =
            (0..neighbours.len()).map(|at| key(&neighbours, at, rule, &mut budget)).collect::<Option<Vec<_>>>()?;
        let mut queue: BinaryHeap<_> =
            keys.iter().enumerate().map(|(variable, &key)| Reverse((key, variable))).collect();
        while let Some(Reverse((queued, variable))) = queue.pop() {
            if places[variable] != usize::MAX || queued != keys[variable] {
                continue;
            }
            let clique = Some(neighbours[variable].clone()).filter(|clique| clique.len() <= WIDEST)?;
            places[variable] = order.len();
            order.push(variable);
            for &member in &clique {
                let list = &mut neighbours[member as usize];
                budget = budget.checked_sub(list.len() + clique.len())?;
                list.extend(&clique);
                list.sort();
                list.dedup();
                list.retain(|&other| other != member && other as usize != variable);
            }
            for member in clique.into_iter().map(|member| member as usize) {
                keys[member] = key(&neighbours, member, rule, &mut budget)?;
                queue.push(Reverse((keys[member], member)));
            }
        }
        Some(Self { order, places, separators: neighbours })
    }

    fn parent(&self, variable: usize) -> Option<usize> {
        self.separators[variable].iter().map(|&other| other as usize).min_by_key(|&other| self.places[other])
    }

    /// For each variable, the top of the merged bag that it is in.
    fn groups(&self) -> Vec<usize> {
        let (mut sizes, mut merged_into) = (vec![1; self.order.len()], vec![None; self.order.len()]);
        for &variable in &self.order {
            let Some(parent) = self.parent(variable) else { continue };
            let width = self.separators[variable].len();
            let is_narrow = width <= self.separators[parent].len() && 2 * sizes[variable] >= 3 * width;
            if !is_narrow || sizes[variable] < SMALLEST_BLOCK {
                sizes[parent] += sizes[variable];
                merged_into[variable] = Some(parent);
            }
        }
        let mut groups: Vec<usize> = (0..self.order.len()).collect();
        for &variable in self.order.iter().rev() {
            groups[variable] = merged_into[variable].map_or(variable, |parent| groups[parent]);
        }
        groups
    }
}

/// The degree, or the number of edges that eliminating the variable would add.
fn key(neighbours: &[Vec<u32>], variable: usize, rule: Rule, budget: &mut usize) -> Option<usize> {
    let own = &neighbours[variable];
    if matches!(rule, Rule::Degree) || own.len() > WIDEST {
        return Some(own.len() * own.len());
    }
    *budget = budget.checked_sub(own.len() * own.len())?;
    let missing = |(at, &member): (usize, &u32)| {
        own[..at].iter().filter(|other| neighbours[member as usize].binary_search(other).is_err()).count()
    };
    Some(own.iter().enumerate().map(missing).sum())
}
