//! Compiles a block: lists its states layer by layer from the root, and then merges equivalent nodes from the terminal up.

use std::hash::BuildHasher;

use blockwise_runtime::{Interval, Limits};
use hashbrown::HashTable;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::graph::{DEAD_END, Graph, Label, Layer, Node, Ranges, Subject, TERMINAL};
use super::states::Transitions;
use crate::numerics::{IntervalExt, Program};

/// It gives up once this share of the remaining layers, at the present width, would pass the budget.
const LOOKAHEAD: f64 = 0.3;

/// What a compilation may take.
#[derive(Clone, Copy)]
pub struct Budget<'a> {
    /// In operations.
    pub work: u64,
    pub bytes: usize,
    pub limits: &'a Limits,
}

/// From a state of one layer to one of the next.
#[derive(Clone, Copy)]
struct Arc {
    from: u32,
    to: u32,
    /// Among the layer's labels, counted from 1. It is 0 for an integer variable at its lower bound.
    label: u32,
}

#[derive(Default)]
struct UnreducedLayer {
    width: usize,
    arcs: Vec<Arc>,
    labels: Vec<Ranges>,
}

/// The distinct states of one layer.
struct StateSet {
    words: Vec<u64>,
    table: HashTable<u32>,
}

impl StateSet {
    #[inline]
    fn insert(&mut self, state: &[u64]) -> u32 {
        let (words, next) = (&self.words, self.table.len() as u32);
        let stored = |&number: &u32| &words[number as usize * state.len()..][..state.len()];
        let hash = |state: &[u64]| FxBuildHasher.hash_one(state);
        let entry = self.table.entry(hash(state), |number| stored(number) == state, |number| hash(stored(number)));
        let number = *entry.or_insert(next).get();
        if number == next {
            self.words.extend_from_slice(state);
        }
        number
    }
}

/// The diagram with its layers in this order from the root. `None` if it passes the budget.
pub fn compile(program: &Program, order: &[Subject], budget: Budget<'_>) -> Option<Graph> {
    let mut work = (program.nonzeros() * (20 + order.len() / 16)) as u64;
    if work > budget.work || program.nonzeros() * order.len() / 4 > budget.bytes {
        return None;
    }
    let transitions = Transitions::new(program, order);
    let (mut states, mut layers, mut arcs) = (vec![0; transitions.state_length()], Vec::new(), 0);
    for (at, subject) in order.iter().enumerate() {
        let width = states.len() / transitions.state_length();
        let choices = match subject {
            Subject::Integer(variable) => program.bounds[*variable].width() + 1.0,
            Subject::Continuous(_) => 1.0,
        };
        let (new_arcs, ahead) = (width as f64 * choices, 1.0 + LOOKAHEAD * (order.len() - at - 1) as f64);
        let bytes = (arcs * size_of::<Arc>()) as f64 + 2.0 * new_arcs * (8 * transitions.state_length() + 24) as f64;
        let layer_work = new_arcs * transitions.work(at) as f64;
        let is_too_large = work as f64 + ahead * layer_work > budget.work as f64 || bytes > budget.bytes as f64;
        if is_too_large || layer_work > 1e5 && budget.limits.reached().is_some() {
            return None;
        }
        let (layer, next) = expand(program, &transitions, (at, subject), &states);
        (work, arcs, states) = (work + layer_work as u64, arcs + layer.arcs.len(), next);
        layers.push(layer);
    }
    Some(reduce(order, layers, states.len() / transitions.state_length()))
}

/// The arcs from the states of one layer, and the states of the next.
fn expand(
    program: &Program,
    transitions: &Transitions,
    (at, subject): (usize, &Subject),
    states: &[u64],
) -> (UnreducedLayer, Vec<u64>) {
    let (length, open_packings) = (transitions.state_length(), transitions.open_packings(at));
    let mut layer = UnreducedLayer { width: states.len() / length, ..UnreducedLayer::default() };
    let (mut next, mut state, mut known) = (
        StateSet { words: Vec::with_capacity(2 * states.len()), table: HashTable::with_capacity(2 * layer.width) },
        vec![0; length],
        FxHashMap::default(),
    );
    for (from, earlier) in (0..).zip(states.chunks_exact(length)) {
        match subject {
            Subject::Integer(variable) => {
                let most =
                    if Transitions::is_blocked(earlier, at) { 0 } else { program.bounds[*variable].width() as u32 };
                for label in 0..=most {
                    state.copy_from_slice(earlier);
                    if transitions.decide(&mut state, at, label.into()) {
                        transitions.forget_full_sides(&mut state, at, &open_packings);
                        layer.arcs.push(Arc { from, to: next.insert(&state), label });
                    }
                }
            }
            Subject::Continuous(variables) => {
                let mut ranges: Ranges = variables.iter().map(|&variable| program.bounds[variable]).collect();
                state.copy_from_slice(earlier);
                if transitions.close(&mut state, at, &mut ranges) {
                    let key: Vec<[u64; 2]> =
                        ranges.iter().map(|range| [range.lower, range.upper].map(f64::to_bits)).collect();
                    let label = *known.entry(key).or_insert_with(|| {
                        layer.labels.push(ranges);
                        layer.labels.len() as u32
                    });
                    layer.arcs.push(Arc { from, to: next.insert(&state), label });
                }
            }
        }
    }
    if let Subject::Integer(variable) = subject {
        let (lower, most) =
            (program.bounds[*variable].lower, layer.arcs.iter().map(|arc| arc.label).max().unwrap_or(0));
        layer.labels = (1..=most).map(|steps| [Interval::exactly(lower + f64::from(steps))].into()).collect();
    }
    (layer, next.words)
}

fn reduce(order: &[Subject], layers: Vec<UnreducedLayer>, last_width: usize) -> Graph {
    let ends = vec![Node { passed: DEAD_END, taken: DEAD_END }; 2];
    let mut graph = Graph { layers: Vec::new(), labels: Vec::new(), nodes: ends, root: DEAD_END };
    let (mut below, mut known) = (vec![TERMINAL; last_width], FxHashMap::default());
    for (subject, UnreducedLayer { width, mut arcs, labels }) in order.iter().zip(layers).rev() {
        let (first_label, first_node) = (graph.labels.len(), graph.nodes.len() as u32);
        // The node of each state, over the labels that have been entered so far.
        let mut heads = vec![DEAD_END; width];
        arcs.retain(|arc| below[arc.to as usize] != DEAD_END);
        arcs.sort_by_key(|arc| arc.label);
        for same in arcs.chunk_by(|a, b| a.label == b.label) {
            let Some(ranges) = (same[0].label as usize).checked_sub(1).map(|label| labels[label].clone()) else {
                same.iter().for_each(|arc| heads[arc.from as usize] = below[arc.to as usize]);
                continue;
            };
            let start = graph.nodes.len() as u32;
            known.clear();
            for arc in same {
                let node = Node { passed: heads[arc.from as usize], taken: below[arc.to as usize] };
                heads[arc.from as usize] = *known.entry(node).or_insert_with(|| {
                    graph.nodes.push(node);
                    graph.nodes.len() as u32 - 1
                });
            }
            graph.labels.push(Label {
                layer: graph.layers.len() as u32,
                nodes: start..graph.nodes.len() as u32,
                ranges,
            });
        }
        let (labels, nodes) = (first_label..graph.labels.len(), first_node..graph.nodes.len() as u32);
        graph.layers.push(Layer { subject: subject.clone(), labels, nodes });
        below = heads;
    }
    graph.nodes.shrink_to_fit();
    Graph { root: below.first().copied().unwrap_or(DEAD_END), ..graph }
}
