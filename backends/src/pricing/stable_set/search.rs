//! Depth-first search for the stable set of greatest gain, where a gain is a cost with its sign turned.
//!
//! The vertices of priced products are decided first, so that each product is known exactly. The bound covers the
//! free vertices with cliques, among which their gains are split, and takes the undecided products at their best.

use std::ops::Range;

use blockwise_runtime::Limits;

use super::Outcome;
use super::bits::Bits;
use crate::pricing::Query;
use crate::pricing::products::{Form, State, ones};

pub const MAX_VERTICES: usize = 256;

/// The most states that a profile may list.
const MAX_STATES: usize = 1 << 20;

/// A product: it holds if all of `ones` are chosen, and none of `zeros`.
#[derive(Clone, Copy)]
struct Term<const W: usize> {
    ones: Bits<W>,
    zeros: Bits<W>,
    gain: f64,
    /// Indicators of one scope exclude each other, and have the same number here. Monomials have 0.
    table: usize,
}

#[derive(Clone, Copy)]
struct Node<const W: usize> {
    chosen: Bits<W>,
    /// The vertices that may still be chosen.
    free: Bits<W>,
    gain: f64,
}

pub struct Search<'a, const W: usize> {
    conflicts: [Bits<W>; MAX_VERTICES],
    gains: [f64; MAX_VERTICES],
    positive: Bits<W>,
    /// What is left of each gain while cliques are laid over them.
    left: [f64; MAX_VERTICES],
    /// A stack: for each node on the path, the products that are still undecided.
    terms: Vec<Term<W>>,
    /// A stack: for each node on the path, the vertices to branch on, with the bound that leaving out the later ones gives.
    branches: Vec<(usize, f64)>,
    /// Only a gain above this is wanted.
    floor: f64,
    found: Option<Node<W>>,
    /// The scope of a profile, its width, and the best set for each of its states.
    scope: Bits<W>,
    width: f64,
    listed: Vec<Node<W>>,
    budget: usize,
    limits: &'a Limits,
}

impl<'a, const W: usize> Search<'a, W> {
    pub(super) fn run(
        conflicts: &[Vec<usize>],
        query: &Query<'a>,
        (scope, width): (&[usize], f64),
        budget: usize,
    ) -> Option<Outcome> {
        let places = places(conflicts, query.costs);
        let set =
            |variables: &mut dyn Iterator<Item = usize>| Bits::<W>::of(variables.map(|variable| places[variable]));
        let those = |keep: &dyn Fn(usize) -> bool| set(&mut (0..places.len()).filter(|&variable| keep(variable)));
        let mut search = Self {
            conflicts: [Bits::EMPTY; MAX_VERTICES],
            gains: [0.0; MAX_VERTICES],
            positive: those(&|variable| query.costs[variable] < 0.0),
            left: [0.0; MAX_VERTICES],
            terms: Vec::new(),
            branches: Vec::new(),
            floor: -query.cutoff,
            found: None,
            scope: set(&mut scope.iter().copied()),
            width,
            listed: Vec::new(),
            budget,
            limits: query.limits,
        };
        for ((&place, others), cost) in places.iter().zip(conflicts).zip(query.costs) {
            (search.conflicts[place], search.gains[place]) = (set(&mut others.iter().copied()), -cost);
        }
        for (at, products) in query.products.iter().enumerate() {
            let is_table = products.form == Form::Indicator;
            let whole = set(&mut products.scope.iter().copied().filter(|_| is_table));
            search.terms.extend(products.costs.iter().map(|&(state, cost)| {
                let ones = set(&mut ones(state).map(|bit| products.scope[bit]));
                Term { ones, zeros: whole - ones, gain: -cost, table: if is_table { at + 1 } else { 0 } }
            }));
        }
        let mut root = Some(Node { chosen: Bits::EMPTY, free: those(&|at| query.bounds[at].upper > 0.5), gain: 0.0 });
        those(&|at| query.bounds[at].lower > 0.5).each(|vertex| {
            root = root.filter(|node| node.free.has(vertex)).map(|node| search.with(node, vertex));
        });
        if let Some(root) = root {
            search.decide(root, 0..search.terms.len(), true);
        }
        let best = search.listed.iter().max_by(|a, b| a.gain.total_cmp(&b.gain));
        let point = |node: &Node<W>| places.iter().map(|&place| f64::from(node.chosen.has(place))).collect();
        let state = |node: &Node<W>| {
            scope.iter().rev().fold(0, |state, &variable| state << 1 | State::from(node.chosen.has(places[variable])))
        };
        let states = search.listed.iter().map(|node| (state(node), -node.gain)).collect();
        (search.budget > 0).then(|| Outcome { best: best.map(|node| (point(node), -node.gain)), states })
    }

    #[inline(always)]
    fn with(&self, node: Node<W>, vertex: usize) -> Node<W> {
        let only = Bits::only(vertex);
        Node {
            chosen: node.chosen | only,
            free: node.free - only - self.conflicts[vertex],
            gain: node.gain + self.gains[vertex],
        }
    }

    /// Counts a node. False once the search has to end.
    #[inline(always)]
    fn spend(&mut self) -> bool {
        if self.budget % 8192 == 1 && (self.limits.reached().is_some() || self.listed.len() > MAX_STATES) {
            self.budget = 0;
        }
        self.budget = self.budget.saturating_sub(1);
        self.budget > 0
    }

    /// Branches on the profile's scope while `is_listing`, and then on the vertices of undecided products.
    fn decide(&mut self, mut node: Node<W>, mut terms: Range<usize>, is_listing: bool) {
        if is_listing && (node.free & self.scope).is_empty() {
            return self.list(node, terms);
        }
        let start = self.terms.len();
        while self.spend() {
            let (open, hope, hopeful) = self.sift(&mut node, terms);
            terms = self.terms.len() - hopeful.0..self.terms.len();
            let Some(vertex) = (if is_listing { node.free & self.scope } else { open }).first() else {
                if is_listing {
                    self.list(node, terms);
                } else {
                    self.fill(Node { free: node.free & self.positive, ..node });
                }
                break;
            };
            if !self.cover::<false>(hopeful.1, self.floor - node.gain - hope) {
                break;
            }
            self.decide(self.with(node, vertex), terms.clone(), is_listing);
            node.free = node.free - Bits::only(vertex);
        }
        self.terms.truncate(start);
    }

    /// Finds the best set for the one state of the scope that `node` leaves.
    fn list(&mut self, node: Node<W>, terms: Range<usize>) {
        let floor = self.floor;
        self.decide(node, terms, false);
        if let Some(found) = self.found.take() {
            self.floor = floor.max(found.gain - self.width);
            self.listed.push(found);
        }
    }

    /// Adds the products that now hold to the node's gain, and pushes the undecided ones.
    ///
    /// Returns their free vertices and the most that the tables can add. Then come the number pushed, and the vertices
    /// whose gain in `left` is positive, with the undecided monomials shared out among them.
    #[inline(always)]
    fn sift(&mut self, node: &mut Node<W>, terms: Range<usize>) -> (Bits<W>, f64, (usize, Bits<W>)) {
        let (start, mut open, mut raised) = (self.terms.len(), Bits::EMPTY, Bits::EMPTY);
        let (mut hope, mut table, mut table_hope) = (0.0, 0, 0.0);
        node.free.each(|vertex| self.left[vertex % MAX_VERTICES] = self.gains[vertex % MAX_VERTICES]);
        let possible = node.chosen | node.free;
        for at in terms {
            let term = self.terms[at];
            if !((term.ones - possible) | (term.zeros & node.chosen)).is_empty() {
                continue;
            }
            let undecided = (term.ones | term.zeros) & node.free;
            if undecided.is_empty() {
                node.gain += term.gain;
                continue;
            }
            open = open | undecided;
            self.terms.push(term);
            if term.table == 0 {
                let count = undecided.count();
                if count == 1 || term.gain > 0.0 {
                    undecided.each(|vertex| self.left[vertex % MAX_VERTICES] += term.gain / f64::from(count));
                    raised = raised | undecided;
                }
            } else if term.table != table {
                (hope, table, table_hope) = (hope + table_hope, term.table, term.gain.max(0.0));
            } else if term.gain > table_hope {
                table_hope = term.gain;
            }
        }
        let mut hopeful = (node.free & self.positive) - raised;
        raised.each(|vertex| hopeful = if self.left[vertex] > 0.0 { hopeful | Bits::only(vertex) } else { hopeful });
        (open, hope + table_hope, (self.terms.len() - start, hopeful))
    }

    /// Searches the vertices that no product depends on. All free ones have a positive gain.
    fn fill(&mut self, mut node: Node<W>) {
        if node.gain > self.floor {
            (self.floor, self.found) = (node.gain, Some(node));
        }
        let start = self.branches.len();
        node.free.each(|vertex| self.left[vertex % MAX_VERTICES] = self.gains[vertex % MAX_VERTICES]);
        self.cover::<true>(node.free, self.floor - node.gain);
        for at in (start..self.branches.len()).rev() {
            let (vertex, bound) = self.branches[at];
            if node.gain + bound <= self.floor || !self.spend() {
                break;
            }
            self.fill(self.with(node, vertex));
            node.free = node.free - Bits::only(vertex);
        }
        self.branches.truncate(start);
    }

    /// Whether the cliques that cover the gains in `left` weigh more than `needed`.
    ///
    /// With `BRANCHES`, it pushes each vertex whose covering ends after that weight is passed.
    #[inline(always)]
    fn cover<const BRANCHES: bool>(&mut self, mut uncovered: Bits<W>, needed: f64) -> bool {
        let mut total = 0.0;
        while let Some(first) = uncovered.first().filter(|_| BRANCHES || total <= needed) {
            let (mut clique, mut least) = (Bits::<W>::only(first), self.left[first % MAX_VERTICES]);
            let mut joinable = uncovered & self.conflicts[first % MAX_VERTICES];
            while let Some(next) = joinable.first().map(|next| next % MAX_VERTICES) {
                (clique, joinable) = (clique | Bits::only(next), joinable & self.conflicts[next]);
                least = if self.left[next] < least { self.left[next] } else { least };
            }
            total += least;
            clique.each(|vertex| {
                let left = &mut self.left[vertex % MAX_VERTICES];
                *left -= least;
                if *left <= 0.0 {
                    uncovered = uncovered - Bits::only(vertex);
                    if BRANCHES && total > needed {
                        self.branches.push((vertex, total));
                    }
                }
            });
        }
        total > needed
    }
}

/// Each variable's place in the order of covering. Those with few conflicts come first, while they still find partners.
fn places(conflicts: &[Vec<usize>], costs: &[f64]) -> Vec<usize> {
    let (mut order, mut places): (Vec<usize>, _) = ((0..costs.len()).collect(), vec![0; costs.len()]);
    let against = |variable: usize| conflicts[variable].iter().map(|&other| (-costs[other]).max(0.0)).sum::<f64>();
    let keys: Vec<f64> = (0..costs.len()).map(against).collect();
    order.sort_by(|&a, &b| keys[a].total_cmp(&keys[b]));
    order.iter().enumerate().for_each(|(place, &variable)| places[variable] = place);
    places
}
