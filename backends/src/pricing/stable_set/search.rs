//! Depth-first search for the stable set of greatest gain, where a gain is a cost with its sign turned.
//!
//! The vertices of priced products are decided first, so that each product is known exactly. The bound covers the
//! free vertices with cliques, among which their gains are split, and takes the undecided products at their best.

use std::ops::Range;

use blockwise_runtime::Limits;

use super::bits::Bits;
use super::{Graph, Outcome};
use crate::pricing::products::{Form, ones, state_by};
use crate::pricing::{BlockPoint, Query};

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

/// For sets of `W` words, which hold `N` vertices.
pub struct Search<const W: usize, const N: usize> {
    conflicts: [Bits<W>; N],
    gains: [f64; N],
    positive: Bits<W>,
    /// What is left of each gain while cliques are laid over them.
    left: [f64; N],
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
    limits: Limits,
    /// The weight of each vertex and the capacity, for each knapsack row.
    side_rows: Vec<(Vec<f64>, f64)>,
}

impl<const W: usize, const N: usize> Search<W, N> {
    pub(super) fn run(
        graph: &Graph<'_>,
        query: &Query<'_>,
        scope: &[usize],
        width: f64,
        budget: usize,
    ) -> Option<Outcome> {
        let set = |variables: &mut dyn Iterator<Item = usize>| {
            Bits::<W>::of(variables.filter_map(|variable| graph.vertices[variable]))
        };
        let those =
            |keep: &dyn Fn(usize) -> bool| set(&mut (0..graph.vertices.len()).filter(|&variable| keep(variable)));
        let mut search = Box::new(Self {
            conflicts: [Bits::EMPTY; N],
            gains: [0.0; N],
            positive: Bits::EMPTY,
            left: [0.0; N],
            terms: Vec::new(),
            branches: Vec::new(),
            floor: -query.cutoff,
            found: None,
            scope: set(&mut scope.iter().copied()),
            width,
            listed: Vec::new(),
            budget,
            limits: query.limits.clone(),
            side_rows: graph.packing.side_rows.iter().map(|row| (vec![0.0; graph.count], row.capacity)).collect(),
        });
        let present =
            || graph.vertices.iter().enumerate().filter_map(|(variable, vertex)| Some((variable, (*vertex)?)));
        for (variable, vertex) in present() {
            let apart =
                query.pairs.iter().filter(|pair| !pair.together && (pair.first == variable || pair.second == variable));
            let mut others = graph.packing.conflicts[variable]
                .iter()
                .copied()
                .chain(apart.map(|pair| pair.first ^ pair.second ^ variable));
            search.conflicts[vertex] = search.conflicts[vertex] | set(&mut others);
            search.gains[vertex] -= query.costs[variable];
            let rows = search.side_rows.iter_mut().zip(&graph.packing.side_rows);
            rows.for_each(|((weights, _), row)| weights[vertex] += row.weights[variable]);
        }
        search.positive = Bits::of((0..graph.count).filter(|&vertex| search.gains[vertex] > 0.0));
        for (at, products) in query.products.iter().enumerate() {
            let is_table = products.form == Form::Indicator;
            search.terms.extend(products.costs.iter().map(|&(state, cost)| Term {
                ones: set(&mut ones(state).map(|bit| products.scope[bit])),
                zeros: set(
                    &mut ones(if is_table { !state } else { 0 }).map_while(|bit| products.scope.get(bit).copied()),
                ),
                gain: -cost,
                table: if is_table { at + 1 } else { 0 },
            }));
        }
        let consistent = Bits::of((0..graph.count).filter(|&vertex| !search.conflicts[vertex].has(vertex)));
        let free = search.fitting(Bits::EMPTY, consistent - those(&|variable| query.bounds[variable].upper < 0.5));
        let mut root = Some(Node { chosen: Bits::EMPTY, free, gain: 0.0 });
        those(&|variable| query.bounds[variable].lower > 0.5).each(|vertex| {
            root = root.filter(|node| node.free.has(vertex)).map(|node| search.with(node, vertex));
        });
        if let Some(root) = root {
            search.decide(root, 0..search.terms.len(), true);
        }
        let is_chosen =
            |node: &Node<W>, variable: usize| graph.vertices[variable].is_some_and(|vertex| node.chosen.has(vertex));
        let point = |node: &Node<W>| {
            let values = present().filter(|&(_, vertex)| node.chosen.has(vertex)).map(|(variable, _)| (variable, 1.0));
            BlockPoint::new(values.collect(), -node.gain)
        };
        let state = |node: &Node<W>| (state_by(scope, |variable| f64::from(is_chosen(node, variable))), -node.gain);
        let best = search.listed.iter().max_by(|a, b| a.gain.total_cmp(&b.gain)).map(point);
        (search.budget > 0).then(|| Outcome {
            best,
            states: search.listed.iter().map(state).collect(),
            nodes: budget - search.budget,
        })
    }

    #[inline(always)]
    fn with(&self, node: Node<W>, vertex: usize) -> Node<W> {
        let (chosen, free) =
            (node.chosen | Bits::only(vertex), node.free - Bits::only(vertex) - self.conflicts[vertex]);
        let free = if self.side_rows.is_empty() { free } else { self.fitting(chosen, free) };
        Node { chosen, free, gain: node.gain + self.gains[vertex] }
    }

    /// The free vertices that the knapsack rows have room for beside the chosen ones.
    #[cold]
    fn fitting(&self, chosen: Bits<W>, mut free: Bits<W>) -> Bits<W> {
        for (weights, capacity) in &self.side_rows {
            let mut room = *capacity;
            chosen.each(|vertex| room -= weights[vertex]);
            free.each(|vertex| free = if weights[vertex] > room { free - Bits::only(vertex) } else { free });
        }
        free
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
            let (open, hope, hopeful) = self.settle_products(&mut node, terms);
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
    fn settle_products(&mut self, node: &mut Node<W>, terms: Range<usize>) -> (Bits<W>, f64, (usize, Bits<W>)) {
        let (start, mut open, mut raised) = (self.terms.len(), Bits::EMPTY, Bits::EMPTY);
        let (mut hope, mut table, mut table_hope) = (0.0, 0, 0.0);
        node.free.each(|vertex| self.left[vertex % N] = self.gains[vertex % N]);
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
                    undecided.each(|vertex| self.left[vertex % N] += term.gain / f64::from(count));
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
        node.free.each(|vertex| self.left[vertex % N] = self.gains[vertex % N]);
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
            let (mut clique, mut least) = (Bits::<W>::only(first), self.left[first % N]);
            let mut joinable = uncovered & self.conflicts[first % N];
            while let Some(next) = joinable.first().map(|next| next % N) {
                (clique, joinable) = (clique | Bits::only(next), joinable & self.conflicts[next]);
                least = if self.left[next] < least { self.left[next] } else { least };
            }
            total += least;
            clique.each(|vertex| {
                let left = &mut self.left[vertex % N];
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
