//! A reduced, zero-suppressed decision diagram in flat arrays, and shortest paths in it.
//!
//! Each node asks about one *label*: a value of an integer variable above its lower bound, or the ranges that the
//! integer values leave to some continuous quantities. One arc takes the label, and the other passes it over. A
//! variable of which a path takes no label is at its lower bound.

use std::ops::Range;

use blockwise_runtime::Interval;
use smallvec::SmallVec;

use crate::numerics::{greater, lesser};

/// The node that no point reaches, and the one at which all paths end.
pub const DEAD_END: u32 = 0;
pub const TERMINAL: u32 = 1;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Node {
    pub passed: u32,
    pub taken: u32,
}

/// What one layer decides.
#[derive(Clone, PartialEq)]
pub enum Subject {
    Integer(usize),
    /// Continuous variables, no two of which share a row.
    Continuous(Vec<usize>),
}

pub struct Layer {
    pub subject: Subject,
    pub labels: Range<usize>,
    pub nodes: Range<u32>,
}

/// Most labels have one range, which is stored in place.
pub type Ranges = SmallVec<[Interval; 1]>;

pub struct Label {
    pub layer: u32,
    pub nodes: Range<u32>,
    /// The integer value, or the range of each continuous variable.
    pub ranges: Ranges,
}

/// Layers, labels and nodes all go from the terminal up to the root, so an arc leads to a smaller number.
pub struct Graph {
    pub layers: Vec<Layer>,
    pub labels: Vec<Label>,
    pub nodes: Vec<Node>,
    pub root: u32,
}

/// What one call makes of the arcs.
#[derive(Default)]
pub struct Lengths {
    /// For each label: infinity if the bounds forbid it.
    pub of_labels: Vec<f64>,
    /// For each layer, the first node that an arc from above it may lead to. The arcs to earlier nodes would skip a
    /// variable that may not stay at its lower bound. The last entry is for the way into the root.
    pub first_targets: Vec<u32>,
}

impl Graph {
    pub fn bytes(&self) -> usize {
        size_of_val(&self.nodes[..]) + size_of_val(&self.labels[..])
    }

    pub fn label_of(&self, node: u32) -> usize {
        self.labels.partition_point(|label| label.nodes.end <= node)
    }

    /// The first nodes that a label's two arcs may lead to: the one that passes it, and the one that takes it.
    #[inline]
    pub fn first_targets(&self, label: usize, lengths: &Lengths) -> (u32, u32) {
        let layer = self.labels[label].layer as usize;
        (lengths.first_targets[layer + 1], lengths.first_targets[layer])
    }

    /// The length of the shortest path from each node to the terminal.
    pub fn distances_down(&self, lengths: &Lengths, distances: &mut Vec<f64>) {
        distances.resize(self.nodes.len(), 0.0);
        (distances[DEAD_END as usize], distances[TERMINAL as usize]) = (f64::INFINITY, 0.0);
        for (at, (label, &length)) in self.labels.iter().zip(&lengths.of_labels).enumerate() {
            let range = label.nodes.start as usize..label.nodes.end as usize;
            let (below, rest) = distances.split_at_mut(range.start);
            let nodes = rest.iter_mut().zip(&self.nodes[range]);
            match self.first_targets(at, lengths) {
                (..=TERMINAL, _) => nodes.for_each(|(distance, node)| {
                    *distance = lesser(below[node.passed as usize], length + below[node.taken as usize]);
                }),
                (first_passed, first_taken) => nodes.for_each(|(distance, node)| {
                    let passed = below[allowed(node.passed, first_passed) as usize];
                    *distance = lesser(passed, length + below[allowed(node.taken, first_taken) as usize]);
                }),
            }
        }
    }

    /// The root, unless the way into it skips a variable that may not stay at its lower bound.
    pub fn start(&self, lengths: &Lengths) -> u32 {
        allowed(self.root, lengths.first_targets[self.layers.len()])
    }

    /// A node's arcs under the bounds of a call.
    #[inline]
    pub fn arcs(&self, node: u32, label: usize, lengths: &Lengths) -> Node {
        let (Node { passed, taken }, (first_passed, first_taken)) =
            (self.nodes[node as usize], self.first_targets(label, lengths));
        Node { passed: allowed(passed, first_passed), taken: allowed(taken, first_taken) }
    }

    /// Appends the labels on the shortest path from a node that has one.
    pub fn shortest_path(&self, mut node: u32, lengths: &Lengths, distances: &[f64], labels: &mut Vec<usize>) {
        let mut label = self.labels.len();
        while node > TERMINAL {
            label = (0..label).rfind(|&label| self.labels[label].nodes.start <= node).unwrap_or(0);
            let arcs = self.arcs(node, label, lengths);
            let is_taken = distances[arcs.passed as usize] > distances[node as usize];
            labels.extend(is_taken.then_some(label));
            node = if is_taken { arcs.taken } else { arcs.passed };
        }
    }

    /// For each layer of an integer variable, the values that paths shorter than `cutoff` give it. `lower` is the value
    /// of a variable that a path skips.
    pub fn values_below(
        &self,
        cutoff: f64,
        lengths: &Lengths,
        down: &[f64],
        lower: impl Fn(&Layer) -> f64,
    ) -> Vec<Interval> {
        let mut values = vec![Interval::between(f64::INFINITY, f64::NEG_INFINITY); self.layers.len()];
        let widen = |range: &mut Interval, value: f64| {
            *range = Interval::between(lesser(value, range.lower), greater(value, range.upper));
        };
        // The furthest that a short path skips from each layer, and from above the root.
        let (mut up, mut furthest) = (vec![f64::INFINITY; self.nodes.len()], vec![u32::MAX; self.layers.len() + 1]);
        (up[self.start(lengths) as usize], furthest[self.layers.len()]) = (0.0, self.root);
        for (at, label) in self.labels.iter().enumerate().rev() {
            let layer = label.layer as usize;
            for node in label.nodes.clone() {
                let (arcs, reached) = (self.arcs(node, at, lengths), up[node as usize]);
                let arcs = [(arcs.passed, reached, layer + 1), (arcs.taken, reached + lengths.of_labels[at], layer)];
                for (target, length, from) in
                    arcs.into_iter().filter(|&(to, length, _)| length + down[to as usize] < cutoff)
                {
                    up[target as usize] = lesser(length, up[target as usize]);
                    furthest[from] = furthest[from].min(target);
                    if from == layer {
                        widen(&mut values[layer], label.ranges[0].lower);
                    }
                }
            }
        }
        let mut reach = u32::MAX;
        for (at, layer) in self.layers.iter().enumerate().rev() {
            reach = reach.min(furthest[at + 1]);
            if reach < layer.nodes.start {
                widen(&mut values[at], lower(layer));
            }
        }
        values
    }
}

#[inline(always)]
fn allowed(target: u32, first_target: u32) -> u32 {
    if target < first_target { DEAD_END } else { target }
}

impl Subject {
    pub fn variables(&self) -> &[usize] {
        match self {
            Self::Integer(variable) => std::slice::from_ref(variable),
            Self::Continuous(variables) => variables,
        }
    }
}
