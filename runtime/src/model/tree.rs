//! A scenario tree over a shared core. A node stores only the values in which it differs from the core.

use std::borrow::Cow;
use std::ops::Range;

use super::{Constraint, Interval, Table, Variable};

/// How the scenarios of a sampled model were drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sample {
    /// How many scenarios there are.
    pub scenarios: usize,
    /// The seed of the random numbers.
    pub seed: u64,
}

/// A number of the core that a node may replace. Rows and variables are the core's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Slot {
    Cost(u32),
    Lower(u32),
    Upper(u32),
    /// By how much the row's limits move.
    Shift(u32),
    Entry(u32, u32),
}

/// The core's variables and rows of one stage.
#[derive(Clone, Debug)]
pub(crate) struct Stage {
    pub variables: Range<usize>,
    pub rows: Range<usize>,
}

pub(crate) struct Node {
    pub name: String,
    pub parent: Option<usize>,
    pub stage: usize,
    pub probability: f64,
    /// Sorted by slot.
    pub changes: Vec<(Slot, f64)>,
}

impl Node {
    fn get(&self, slot: Slot) -> Option<f64> {
        self.changes.binary_search_by_key(&slot, |&(changed, _)| changed).ok().map(|at| self.changes[at].1)
    }

    fn qualify(&self, name: String) -> String {
        if self.parent.is_some() { format!("{name}@{}", self.name) } else { name }
    }
}

/// Each node has a copy of its stage's variables and rows, numbered node by node. Parents come first.
pub(crate) struct Tree {
    stages: Vec<Stage>,
    pub nodes: Vec<Node>,
    pub sample: Option<Sample>,
    first_variable: Vec<usize>,
    first_row: Vec<usize>,
}

impl Tree {
    pub fn new(stages: Vec<Stage>, nodes: Vec<Node>, sample: Option<Sample>) -> Self {
        let (mut first_variable, mut first_row) = (vec![0], vec![0]);
        for (index, node) in nodes.iter().enumerate() {
            first_variable.push(first_variable[index] + stages[node.stage].variables.len());
            first_row.push(first_row[index] + stages[node.stage].rows.len());
        }
        Self { stages, nodes, sample, first_variable, first_row }
    }

    /// The same tree with other values in its nodes.
    pub fn with_nodes(&self, node: impl Fn(&Node) -> Node) -> Self {
        Self::new(self.stages.clone(), self.nodes.iter().map(node).collect(), self.sample)
    }

    /// The core's variable of which this one is a copy.
    pub fn core_variable(&self, index: usize) -> Option<usize> {
        (index < self.variable_count()).then(|| self.locate_variable(index).1)
    }

    pub fn core_row(&self, index: usize) -> Option<usize> {
        (index < self.row_count()).then(|| self.locate_row(index).1)
    }

    pub fn variable_count(&self) -> usize {
        self.first_variable[self.nodes.len()]
    }

    pub fn row_count(&self) -> usize {
        self.first_row[self.nodes.len()]
    }

    pub fn variables_of(&self, node: usize) -> Range<usize> {
        self.first_variable[node]..self.first_variable[node + 1]
    }

    pub fn rows_of(&self, node: usize) -> Range<usize> {
        self.first_row[node]..self.first_row[node + 1]
    }

    /// The node of a variable, and the core's variable of which it is a copy.
    fn locate_variable(&self, index: usize) -> (usize, usize) {
        let node = node_of(&self.first_variable, index);
        (node, self.stages[self.nodes[node].stage].variables.start + index - self.first_variable[node])
    }

    fn locate_row(&self, index: usize) -> (usize, usize) {
        let node = node_of(&self.first_row, index);
        (node, self.stages[self.nodes[node].stage].rows.start + index - self.first_row[node])
    }

    /// The copy of a core variable that `node` sees: its own or an ancestor's.
    fn copy_seen_from(&self, mut node: usize, original: usize) -> usize {
        loop {
            let start = self.stages[self.nodes[node].stage].variables.start;
            match self.nodes[node].parent {
                Some(parent) if original < start => node = parent,
                _ => return self.first_variable[node] + original - start,
            }
        }
    }

    pub fn variable(&self, core: &Table, index: usize) -> Variable {
        let (node, original) = self.locate_variable(index);
        let (node, base, key) = (&self.nodes[node], core.variables[original], original as u32);
        Variable {
            bounds: Interval::between(
                node.get(Slot::Lower(key)).unwrap_or(base.bounds.lower),
                node.get(Slot::Upper(key)).unwrap_or(base.bounds.upper),
            )
            .saturated(),
            cost: node.probability * node.get(Slot::Cost(key)).map_or(base.cost, |cost| core.sense.apply(cost)),
            kind: base.kind,
        }
    }

    pub fn constraint(&self, core: &Table, index: usize) -> Constraint<'static> {
        let (at, original) = self.locate_row(index);
        let (node, key) = (&self.nodes[at], original as u32);
        let (core_variables, core_coefficients) = core.row(original);
        let first_change = node.changes.partition_point(|&(slot, _)| slot < Slot::Entry(key, 0));
        let mut changes = node.changes[first_change..].iter().peekable();
        let mut variables = Vec::with_capacity(core_variables.len());
        let mut coefficients = Vec::with_capacity(core_variables.len());
        for (&variable, &base) in core_variables.iter().zip(core_coefficients) {
            let change = changes.next_if(|&&(slot, _)| slot == Slot::Entry(key, variable));
            let coefficient = change.map_or(base, |&(_, value)| value);
            if coefficient != 0.0 {
                variables.push(self.copy_seen_from(at, variable as usize) as u32);
                coefficients.push(coefficient);
            }
        }
        Constraint {
            limits: core.limits[original].shifted(node.get(Slot::Shift(key)).unwrap_or(0.0)).saturated(),
            variables: Cow::Owned(variables),
            coefficients: Cow::Owned(coefficients),
        }
    }

    pub fn variable_name(&self, core: &Table, index: usize) -> String {
        let (node, original) = self.locate_variable(index);
        self.nodes[node].qualify(core.variable_names.get(original))
    }

    pub fn row_name(&self, core: &Table, index: usize) -> String {
        let (node, original) = self.locate_row(index);
        self.nodes[node].qualify(core.row_names.get(original))
    }
}

/// The node whose range holds an index, given where each range starts and where the last ends.
fn node_of(starts: &[usize], index: usize) -> usize {
    // Most nodes are leaves, which come last and are all of one size.
    if let [.., last, end] = *starts
        && let Some(from_end) = end.saturating_sub(index + 1).checked_div(end - last)
        && let Some(leaf) = (starts.len() - 2).checked_sub(from_end)
        && (starts[leaf]..starts[leaf + 1]).contains(&index)
    {
        return leaf;
    }
    starts.partition_point(|&first| first <= index) - 1
}
