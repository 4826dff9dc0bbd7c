//! A flow of least cost, by successive shortest paths with node potentials (Edmonds and Karp, 1972). One unit through an
//! acyclic network takes a single pass.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use blockwise_runtime::Interval;

use crate::numerics::tolerance::{INFEASIBILITY, PRIMAL, ROUNDING_MARGIN};
use crate::numerics::{IntervalExt, SparseMatrix, lesser};
use crate::pricing::Query;

/// Beyond this many paths for each node, the simplex method is likely to be faster.
const MAX_PATHS_PER_NODE: usize = 8;

#[derive(Clone, Copy)]
pub struct Arc {
    pub tail: u32,
    pub head: u32,
}

/// The first arcs are the block's variables, and the others are slacks.
pub struct Network {
    arcs: Vec<Arc>,
    supplies: Vec<f64>,
    slack_capacities: Vec<f64>,
    is_integer: bool,
    /// The arcs at each node, with 1 for those that leave it and −1 for those that enter.
    incident: SparseMatrix,
    /// If there is no cycle: the arcs, each after all that enter its tail.
    in_order: Option<Vec<(u32, Arc)>>,
    /// If all supply is one unit from one node to another.
    path_ends: Option<Arc>,
}

impl Network {
    pub fn new(arcs: Vec<Arc>, supplies: Vec<f64>, slack_capacities: Vec<f64>, is_integer: bool) -> Self {
        let proper = (0..).zip(&arcs).filter(|(_, arc)| arc.tail != arc.head);
        let ends = proper.flat_map(|(at, arc)| [(arc.tail, at, 1.0), (arc.head, at, -1.0)]);
        let incident = SparseMatrix::from_entries(supplies.len(), ends);
        let mut entering = vec![0; supplies.len()];
        arcs.iter().for_each(|arc| entering[arc.head as usize] += 1);
        let (mut ready, mut in_order): (Vec<usize>, _) =
            ((0..supplies.len()).filter(|&node| entering[node] == 0).collect(), Vec::new());
        while let Some(node) = ready.pop() {
            for (at, _) in incident.get(node).filter(|&(_, direction)| direction > 0.0) {
                let head = arcs[at].head as usize;
                in_order.push((at as u32, arcs[at]));
                entering[head] -= 1;
                ready.extend((entering[head] == 0).then_some(head));
            }
        }
        let node_with = |supply: f64| supplies.iter().position(|&other| other == supply).map(|node| node as u32);
        let is_unit = supplies.iter().filter(|&&supply| supply != 0.0).count() == 2
            && slack_capacities.iter().all(|&most| most >= 1.0);
        let path_ends = node_with(1.0).zip(node_with(-1.0)).filter(|_| is_unit).map(|(tail, head)| Arc { tail, head });
        let in_order = Some(in_order).filter(|sorted| sorted.len() == arcs.len());
        Self { arcs, supplies, slack_capacities, is_integer, incident, in_order, path_ends }
    }

    fn bounds(&self, arc: usize, query: &Query<'_>) -> Interval {
        query
            .bounds
            .get(arc)
            .copied()
            .unwrap_or_else(|| Interval::between(0.0, self.slack_capacities[arc - query.bounds.len()]))
    }

    /// The arcs in order and the ends of the path, if the call is a shortest path in an acyclic network.
    fn as_acyclic_path(&self, query: &Query<'_>) -> Option<(&[(u32, Arc)], Arc)> {
        let is_plain = |bounds: &Interval| (bounds.lower == 0.0) & ((bounds.upper == 0.0) | (bounds.upper >= 1.0));
        let found = self.in_order.as_deref().zip(self.path_ends);
        found.filter(|_| query.bounds.iter().fold(true, |all, bounds| all & is_plain(bounds)))
    }
}

#[inline]
fn cost(arc: usize, query: &Query<'_>) -> f64 {
    query.costs.get(arc).copied().unwrap_or(0.0)
}

/// The cost of an arc on a path: infinity if it is closed.
#[inline]
fn length(arc: u32, query: &Query<'_>) -> f64 {
    if query.bounds.get(arc as usize).is_some_and(|bounds| bounds.upper == 0.0) {
        f64::INFINITY
    } else {
        cost(arc as usize, query)
    }
}

/// The state of one call, kept for its buffers.
#[derive(Default)]
pub struct Flow {
    pub flows: Vec<f64>,
    pub work: u64,
    excesses: Vec<f64>,
    potentials: Vec<f64>,
    distances: Vec<f64>,
    /// The arc by which each node was reached.
    arrivals: Vec<u32>,
    heap: BinaryHeap<Reverse<(u64, u32)>>,
}

const NO_ARC: u32 = u32::MAX;

impl Flow {
    /// Whether there is a flow. `None` if an arc is unbounded in the direction of its cost, or too many paths are needed.
    pub fn minimize(&mut self, network: &Network, query: &Query<'_>) -> Option<bool> {
        self.work = 5 * network.arcs.len() as u64;
        self.flows.clear();
        self.flows.resize(network.arcs.len(), 0.0);
        if let Some((arcs, ends)) = network.as_acyclic_path(query) {
            self.label_in_order(network, arcs, ends.tail, query);
            let mut node = ends.head;
            while let Some(arc) = network.arcs.get(self.arrivals[node as usize] as usize) {
                self.flows[self.arrivals[node as usize] as usize] = 1.0;
                node = arc.tail;
            }
            return Some(node == ends.tail);
        }
        let size = self.start(network, query)?;
        for _ in 0..=MAX_PATHS_PER_NODE * network.supplies.len() {
            let tolerance = if network.is_integer { 0.0 } else { ROUNDING_MARGIN * size };
            let Some(sink) = self.nearest_sink(network, query, tolerance) else {
                let unmet: f64 = self.excesses.iter().map(|excess| excess.max(0.0)).sum();
                return if unmet <= PRIMAL {
                    Some(true)
                } else {
                    (unmet > INFEASIBILITY + tolerance * self.excesses.len() as f64).then_some(false)
                };
            };
            self.augment(network, query, sink);
        }
        None
    }

    fn clear_labels(&mut self, nodes: usize) {
        self.distances.clear();
        self.distances.resize(nodes, f64::INFINITY);
        self.arrivals.clear();
        self.arrivals.resize(nodes, NO_ARC);
    }

    fn label_in_order(&mut self, network: &Network, arcs: &[(u32, Arc)], source: u32, query: &Query<'_>) {
        self.clear_labels(network.supplies.len());
        self.distances[source as usize] = 0.0;
        for &(at, Arc { tail, head }) in arcs {
            let distance = self.distances[tail as usize] + length(at, query);
            if distance < self.distances[head as usize] {
                (self.distances[head as usize], self.arrivals[head as usize]) = (distance, at);
            }
        }
    }

    /// The variables that are on no path below the query's cutoff. `None` unless the call is an acyclic shortest path.
    pub fn arcs_off_short_paths(&mut self, network: &Network, query: &Query<'_>) -> Option<Vec<usize>> {
        let (arcs, ends) = network.as_acyclic_path(query).filter(|_| network.is_integer)?;
        self.label_in_order(network, arcs, ends.tail, query);
        let (mut remaining, mut unused) = (vec![f64::INFINITY; self.distances.len()], Vec::new());
        remaining[ends.head as usize] = 0.0;
        for &(at, Arc { tail, head }) in arcs.iter().rev() {
            let onward = length(at, query) + remaining[head as usize];
            remaining[tail as usize] = lesser(onward, remaining[tail as usize]);
            let is_open = query.bounds.get(at as usize).is_some_and(|bounds| bounds.upper > 0.0);
            unused.extend((is_open && self.distances[tail as usize] + onward >= query.cutoff).then_some(at as usize));
        }
        Some(unused)
    }

    /// Finds potentials, and puts each arc at the bound that its reduced cost favours. Returns the size of the flows.
    fn start(&mut self, network: &Network, query: &Query<'_>) -> Option<f64> {
        self.potentials.clear();
        self.potentials.resize(network.supplies.len(), 0.0);
        for &(at, Arc { tail, head }) in network.in_order.iter().flatten() {
            let through = self.potentials[tail as usize] + cost(at as usize, query);
            self.potentials[head as usize] = lesser(through, self.potentials[head as usize]);
        }
        self.excesses.clone_from(&network.supplies);
        for (at, arc) in network.arcs.iter().enumerate() {
            let (bounds, reduced_cost) = (network.bounds(at, query), self.reduced_cost(at, *arc, query));
            let flow = bounds.clip(if reduced_cost == 0.0 { 0.0 } else { -reduced_cost * f64::INFINITY });
            if !flow.is_finite() || network.is_integer && bounds.rounded_inward() != bounds {
                return None;
            }
            self.flows[at] = flow;
            if arc.tail != arc.head {
                self.excesses[arc.tail as usize] -= flow;
                self.excesses[arc.head as usize] += flow;
            }
        }
        Some(self.excesses.iter().map(|excess| excess.abs()).sum())
    }

    #[inline]
    fn reduced_cost(&self, at: usize, arc: Arc, query: &Query<'_>) -> f64 {
        if arc.tail == arc.head {
            cost(at, query)
        } else {
            (self.potentials[arc.tail as usize] + cost(at, query)) - self.potentials[arc.head as usize]
        }
    }

    /// By how much an arc's flow can move in a direction.
    #[inline]
    fn room(&self, network: &Network, query: &Query<'_>, arc: usize, direction: f64) -> f64 {
        let bounds = network.bounds(arc, query);
        if direction > 0.0 { bounds.upper - self.flows[arc] } else { self.flows[arc] - bounds.lower }
    }

    /// Dijkstra's method from all nodes with an excess, up to the first that lacks flow. It updates the potentials.
    fn nearest_sink(&mut self, network: &Network, query: &Query<'_>, tolerance: f64) -> Option<usize> {
        self.clear_labels(network.supplies.len());
        self.heap.clear();
        for node in (0..self.excesses.len()).filter(|&node| self.excesses[node] > tolerance) {
            self.distances[node] = 0.0;
            self.heap.push(Reverse((0, node as u32)));
        }
        // The bits of a number that is not negative sort as the number does.
        while let Some(Reverse((bits, node))) = self.heap.pop() {
            let (distance, node) = (f64::from_bits(bits), node as usize);
            if distance > self.distances[node] {
                continue;
            }
            if self.excesses[node] < -tolerance {
                self.potentials
                    .iter_mut()
                    .zip(&self.distances)
                    .for_each(|(potential, &found)| *potential += lesser(found, distance));
                return Some(node);
            }
            self.work += 30 + 8 * network.incident.get(node).len() as u64;
            for (at, direction) in network.incident.get(node) {
                let arc = network.arcs[at];
                let other = (arc.tail ^ arc.head) as usize ^ node;
                let through = distance + (direction * self.reduced_cost(at, arc, query)).max(0.0) + 0.0;
                if through < self.distances[other] && self.room(network, query, at, direction) > tolerance {
                    (self.distances[other], self.arrivals[other]) = (through, at as u32);
                    self.heap.push(Reverse((through.to_bits(), other as u32)));
                }
            }
        }
        None
    }

    fn augment(&mut self, network: &Network, query: &Query<'_>, sink: usize) {
        let (mut steps, mut node, mut amount) = (Vec::new(), sink, -self.excesses[sink]);
        while let Some(arc) = network.arcs.get(self.arrivals[node] as usize) {
            let (at, direction) = (self.arrivals[node] as usize, if arc.head as usize == node { 1.0 } else { -1.0 });
            amount = lesser(amount, self.room(network, query, at, direction));
            steps.push((at, direction));
            node ^= (arc.tail ^ arc.head) as usize;
        }
        amount = lesser(amount, self.excesses[node]);
        (self.excesses[node], self.excesses[sink]) = (self.excesses[node] - amount, self.excesses[sink] + amount);
        for (at, direction) in steps {
            self.flows[at] = network.bounds(at, query).clip(self.flows[at] + direction * amount);
        }
    }
}
