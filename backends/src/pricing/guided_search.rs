//! Shortest paths under pairs and priced products, in a graph whose distances are known without them.
//!
//! It is an A* search. Its state is a node, and which of the variables that still matter are 1. The plain distances guide
//! it, so it stays on the shortest path until a pair or a product gets in the way.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::hash::Hash;

use rustc_hash::FxHashSet;

use super::Query;
use super::products::{Form, ones};

/// What one step of the search costs, in operations.
const WORK_PER_STEP: u64 = 60;

/// A set of the variables that pairs and products hold.
type Watched = u128;

/// An arc out of a node.
pub struct Arc<N> {
    pub target: N,
    pub length: f64,
    /// The binary variable that it sets to 1, if it sets one.
    pub raises: Option<usize>,
}

/// A graph whose paths decide the variables in a fixed order.
pub trait LayeredGraph {
    type Node: Copy + Eq + Hash;

    /// The place of a variable in that order.
    fn depth_of(&self, variable: usize) -> usize;

    /// How many variables are decided on reaching a node. At the terminal it is `usize::MAX`.
    fn depth(&self, node: Self::Node) -> usize;

    /// The length of the shortest path from a node to the terminal.
    fn distance(&self, node: Self::Node) -> f64;

    /// The arc that passes the node's choice over, and the one that takes it.
    fn arcs(&self, node: Self::Node) -> [Arc<Self::Node>; 2];
}

/// The product that is 1 where all of `ones` are, and none of `zeros`. A broken pair is one with an infinite cost.
struct Term {
    ones: Watched,
    zeros: Watched,
    cost: f64,
    /// Terms with the same number here exclude each other, and stand next to each other.
    table: usize,
}

/// The pairs and the products of a query.
pub struct SideTerms {
    /// The variables, in the order in which the graph decides them, with their depths.
    variables: Vec<(usize, usize)>,
    terms: Vec<Term>,
}

/// A path from the root that waits to be extended.
struct Candidate<N> {
    estimate: f64,
    length: f64,
    node: N,
    raised: Watched,
    /// The last entry of the trail that is on its path.
    trail: usize,
    serial: usize,
}

/// The nodes at which a path takes the choice, and its cost.
pub struct Path<N> {
    pub taken: Vec<N>,
    pub cost: f64,
}

impl SideTerms {
    /// `None` if they hold too many variables.
    pub fn new(graph: &impl LayeredGraph, query: &Query<'_>) -> Option<Self> {
        let of_pairs = query.pairs.iter().flat_map(|pair| [pair.first, pair.second]);
        let all = of_pairs.chain(query.products.iter().flat_map(|products| products.scope.iter().copied()));
        let mut variables: Vec<(usize, usize)> = all.map(|variable| (graph.depth_of(variable), variable)).collect();
        variables.sort_unstable();
        variables.dedup();
        if variables.len() > Watched::BITS as usize {
            return None;
        }
        let bit = |variable: usize| -> Watched {
            1 << variables.partition_point(|&other| other < (graph.depth_of(variable), variable))
        };
        let mut terms = Vec::new();
        for pair in query.pairs {
            let (first, second) = (bit(pair.first), bit(pair.second));
            let broken: &[_] = if pair.together { &[(first, second), (second, first)] } else { &[(first | second, 0)] };
            terms.extend(broken.iter().map(|&(ones, zeros)| Term { ones, zeros, cost: f64::INFINITY, table: 0 }));
        }
        for products in query.products {
            let bits: Vec<Watched> = products.scope.iter().map(|&variable| bit(variable)).collect();
            let (scope, first) = (bits.iter().sum::<Watched>(), terms.len() + 1);
            for &(state, cost) in &products.costs {
                let ones = ones(state).map(|at| bits[at]).sum();
                terms.push(match products.form {
                    Form::Indicator => Term { ones, zeros: scope & !ones, cost, table: first },
                    Form::Monomial => Term { ones, zeros: 0, cost, table: terms.len() + 1 },
                });
            }
        }
        Some(Self { variables, terms })
    }

    /// The variables that are decided at a depth.
    fn decided(&self, depth: usize) -> Watched {
        let count = self.variables.partition_point(|&(other, _)| other < depth);
        Watched::MAX.checked_shr(Watched::BITS - count as u32).unwrap_or(0)
    }

    fn bit(&self, depth: usize, variable: usize) -> Watched {
        self.variables.binary_search(&(depth, variable)).map_or(0, |place| 1 << place)
    }

    /// The cost of the terms that are decided and hold, the least that the others can add, and the decided variables on
    /// which those others depend.
    fn evaluate(&self, raised: Watched, decided: Watched) -> (f64, f64, Watched) {
        let (mut cost, mut hope, mut relevant) = (0.0, 0.0, 0);
        let (mut table, mut table_hope) = (0, 0.0);
        for term in &self.terms {
            let scope = term.ones | term.zeros;
            relevant |= if scope & !decided == 0 { 0 } else { scope };
            if (raised ^ term.ones) & scope & decided != 0 {
                continue;
            }
            if scope & !decided == 0 {
                cost += term.cost;
            } else if term.table != table {
                (hope, table, table_hope) = (hope + table_hope, term.table, term.cost.min(0.0));
            } else {
                table_hope = term.cost.min(table_hope);
            }
        }
        (cost, hope + table_hope, relevant)
    }

    /// The shortest path below `cutoff`, if there is one, and the work of the search. `None` if it passes `budget`.
    pub fn shortest_path<G: LayeredGraph>(
        &self,
        graph: &G,
        root: G::Node,
        cutoff: f64,
        budget: u64,
    ) -> Option<(Option<Path<G::Node>>, u64)> {
        let (mut heap, mut settled, mut trail) = (BinaryHeap::new(), FxHashSet::default(), vec![(root, 0)]);
        let (mut work, mut serial) = (0, 0);
        // A candidate's length leaves out the terms. They follow from all that it has raised.
        let mut push =
            |heap: &mut BinaryHeap<_>, node: G::Node, length: f64, raised: Watched, trail: usize, side: Option<f64>| {
                let side = side.unwrap_or_else(|| {
                    let (cost, hope, _) = self.evaluate(raised, self.decided(graph.depth(node)));
                    cost + hope
                });
                let estimate = length + side + graph.distance(node);
                serial += 1;
                heap.extend((estimate < cutoff).then_some(Candidate { estimate, length, node, raised, trail, serial }));
            };
        push(&mut heap, root, 0.0, 0, 0, None);
        while let Some(Candidate { estimate, length, node, raised, trail: last, .. }) = heap.pop() {
            let depth = graph.depth(node);
            if depth == usize::MAX {
                let steps = std::iter::successors(Some(last), |&at| Some(trail[at].1)).take_while(|&at| at > 0);
                return Some((Some(Path { taken: steps.map(|at| trail[at].0).collect(), cost: estimate }), work));
            }
            work += WORK_PER_STEP + 4 * self.terms.len() as u64;
            if work > budget {
                return None;
            }
            let decided = self.decided(depth);
            let (cost, hope, relevant) = self.evaluate(raised, decided);
            if !settled.insert((node, raised & relevant)) {
                continue;
            }
            for (is_taken, arc) in [false, true].into_iter().zip(graph.arcs(node)) {
                if arc.length + graph.distance(arc.target) < f64::INFINITY {
                    let added = arc.raises.map_or(0, |variable| self.bit(depth, variable));
                    let unchanged = (self.decided(graph.depth(arc.target)) == decided).then_some(cost + hope);
                    trail.extend(is_taken.then_some((node, last)));
                    let last = if is_taken { trail.len() - 1 } else { last };
                    push(&mut heap, arc.target, length + arc.length, raised | added, last, unchanged);
                }
            }
        }
        Some((None, work))
    }
}

/// The least estimate is the greatest; of equal ones, the newest, so that a tie is followed to its end.
impl<N> Ord for Candidate<N> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.estimate.total_cmp(&self.estimate).then(self.serial.cmp(&other.serial))
    }
}

impl<N> PartialOrd for Candidate<N> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<N> PartialEq for Candidate<N> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<N> Eq for Candidate<N> {}
