//! A scenario tree over a shared core. A node stores only the values that are random in its stage.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use super::{Constraint, Interval, Outcomes, Row, Slot, Stage, Table, Units, Var, Variable};
use crate::structure::Scope;

/// How the scenarios of a sampled model were drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sample {
    /// How many scenarios there are.
    pub scenarios: usize,
    /// The seed of the random numbers.
    pub seed: u64,
}

/// The nodes of one stage, in the order of their parents.
#[derive(Clone)]
pub struct TreeStage {
    /// What each node has a copy of.
    pub stage: Stage,
    /// An outcome for each node, with the probability of reaching it.
    pub nodes: Arc<Outcomes>,
    /// The position of each node's parent in the stage before. The root has 0.
    pub parents: Arc<[u32]>,
    /// If there are none, the nodes are `S1`, `S2` and so on.
    pub(crate) names: Arc<[String]>,
}

impl TreeStage {
    /// The name of a node.
    pub fn name(&self, node: usize) -> String {
        self.names.get(node).cloned().unwrap_or_else(|| format!("S{}", node + 1))
    }
}

/// The order in which the copies of variables and rows are numbered.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Order {
    ByStage,
    /// The first scenario keeps the numbers of the core, so that handles stay valid. The other nodes follow by stage.
    FirstScenarioFirst,
}

/// Consecutive copies of one stage's variables, or of its rows.
#[derive(Clone)]
struct Segment {
    start: usize,
    stage: usize,
    first_node: usize,
    originals: Range<usize>,
}

/// A copy of the core's variable or row `original`.
#[derive(Clone, Copy)]
struct Place {
    stage: usize,
    node: usize,
    original: usize,
}

/// The numbers of all copies of variables, or of rows.
#[derive(Clone)]
struct Numbering {
    segments: Vec<Segment>,
    /// For each stage, where the copies of its first node and of its second begin, and how many a node has.
    starts: Vec<[usize; 2]>,
    widths: Vec<usize>,
    count: usize,
}

impl Numbering {
    fn new(stages: &[TreeStage], order: Order, originals: impl Fn(&Stage) -> Range<usize>) -> Self {
        let mut parts: Vec<(usize, usize)> = (0..stages.len()).flat_map(|stage| [(stage, 0), (stage, 1)]).collect();
        if order == Order::FirstScenarioFirst {
            parts.sort_by_key(|&(_, first_node)| first_node);
        }
        let widths: Vec<usize> = stages.iter().map(|stage| originals(&stage.stage).len()).collect();
        let (mut segments, mut starts, mut count) = (Vec::new(), vec![[0; 2]; stages.len()], 0);
        for (stage, first_node) in parts {
            let size = widths[stage] * if first_node == 0 { 1 } else { stages[stage].nodes.count() - 1 };
            let originals = originals(&stages[stage].stage);
            segments.extend((size > 0).then_some(Segment { start: count, stage, first_node, originals }));
            starts[stage][first_node] = count;
            count += size;
        }
        Self { segments, starts, widths, count }
    }

    #[inline]
    fn of_node(&self, stage: usize, node: usize) -> Range<usize> {
        let ([first, second], width) = (self.starts[stage], self.widths[stage]);
        let start = if node == 0 { first } else { second + (node - 1) * width };
        start..start + width
    }

    #[inline]
    fn locate(&self, index: usize) -> Place {
        let segment = &self.segments[self.segments.partition_point(|segment| segment.start <= index) - 1];
        let (offset, width) = ((index - segment.start) as u32, segment.originals.len() as u32);
        Place {
            stage: segment.stage,
            node: segment.first_node + (offset / width) as usize,
            original: segment.originals.start + (offset % width) as usize,
        }
    }
}

/// Each node has a copy of its stage's variables and rows.
#[derive(Clone)]
pub struct Tree {
    /// The root is the only node of the first.
    pub stages: Vec<TreeStage>,
    pub(crate) sample: Option<Sample>,
    variables: Numbering,
    rows: Numbering,
}

impl Tree {
    pub(crate) fn new(stages: Vec<TreeStage>, order: Order, sample: Option<Sample>) -> Self {
        let variables = Numbering::new(&stages, order, |stage| stage.variables.clone());
        let rows = Numbering::new(&stages, order, |stage| stage.rows.clone());
        Self { stages, sample, variables, rows }
    }

    pub(crate) fn scaled(&self, units: &Units) -> Self {
        let mut tree = self.clone();
        tree.stages.iter_mut().for_each(|stage| stage.nodes = Arc::new(stage.nodes.scaled(units)));
        tree
    }

    /// The core's variable of which this one is a copy.
    pub fn core_variable(&self, index: usize) -> Option<usize> {
        (index < self.variable_count()).then(|| self.variables.locate(index).original)
    }

    pub(crate) fn core_row(&self, index: usize) -> Option<usize> {
        (index < self.row_count()).then(|| self.rows.locate(index).original)
    }

    pub(crate) fn variable_count(&self) -> usize {
        self.variables.count
    }

    pub(crate) fn row_count(&self) -> usize {
        self.rows.count
    }

    /// The positions of a node's variables in the model.
    pub fn variables_of(&self, stage: usize, node: usize) -> Range<usize> {
        self.variables.of_node(stage, node)
    }

    pub(crate) fn has_random_bounds(&self) -> bool {
        let mut slots = self.stages.iter().flat_map(|stage| &stage.nodes.slots);
        slots.any(|slot| matches!(slot, Slot::Lower(_) | Slot::Upper(_)))
    }

    /// The copy of a core variable that a node sees: its own or an ancestor's.
    fn copy_seen_from(&self, Place { mut stage, mut node, .. }: Place, original: usize) -> usize {
        while original < self.stages[stage].stage.variables.start {
            (stage, node) = (stage - 1, self.stages[stage].parents[node] as usize);
        }
        self.variables_of(stage, node).start + original - self.stages[stage].stage.variables.start
    }

    #[inline]
    pub(crate) fn variable(&self, core: &Table, index: usize) -> Variable {
        let Place { stage, node, original } = self.variables.locate(index);
        let (nodes, mut variable, key) = (&self.stages[stage].nodes, core.variables[original], original as u32);
        if nodes.slots.first().is_some_and(|&first| first < Slot::Shift(0)) {
            let Interval { lower, upper } = variable.bounds;
            let end = |slot: Slot, of_core: f64| nodes.get(node, slot).unwrap_or(of_core);
            variable.bounds = Interval::between(end(Slot::Lower(key), lower), end(Slot::Upper(key), upper)).saturated();
            variable.cost = nodes.get(node, Slot::Cost(key)).unwrap_or(variable.cost);
        }
        Variable { cost: nodes.probabilities[node] * variable.cost, ..variable }
    }

    fn limits(&self, core: &Table, Place { stage, node, original }: Place) -> Interval {
        core.limits[original].moved(self.stages[stage].nodes.get(node, Slot::Shift(original as u32)).unwrap_or(0.0))
    }

    /// The terms of a node's row, over the core's variables.
    #[inline]
    fn terms<'a>(&'a self, core: &'a Table, row: Place) -> impl Iterator<Item = (usize, f64)> + 'a {
        let (nodes, key) = (&self.stages[row.stage].nodes, row.original as u32);
        let (variables, coefficients) = core.row(row.original);
        let first_change = nodes.slots.partition_point(|&slot| slot < Slot::Entry(key, 0));
        let mut changes = nodes.slots[first_change..].iter().zip(&nodes.values_of(row.node)[first_change..]).peekable();
        variables.iter().zip(coefficients).map(move |(&variable, of_core)| {
            let change = changes.next_if(|&(&slot, _)| slot == Slot::Entry(key, variable));
            (variable as usize, *change.map_or(of_core, |(_, value)| value))
        })
    }

    pub(crate) fn constraint(&self, core: &Table, index: usize) -> Constraint<'static> {
        let row = self.rows.locate(index);
        let length = core.row(row.original).0.len();
        let (mut variables, mut coefficients) = (Vec::with_capacity(length), Vec::with_capacity(length));
        for (original, coefficient) in self.terms(core, row).filter(|&(_, coefficient)| coefficient != 0.0) {
            variables.push(self.copy_seen_from(row, original) as u32);
            coefficients.push(coefficient);
        }
        Constraint {
            limits: self.limits(core, row),
            variables: Cow::Owned(variables),
            coefficients: Cow::Owned(coefficients),
        }
    }

    /// Gives `visit` each row with its limits, its activity at a point and the total size of its terms. This is several
    /// times faster than asking for each constraint.
    pub(crate) fn try_for_each_activity<E>(
        &self,
        core: &Table,
        point: &[f64],
        mut visit: impl FnMut(Row, Interval, f64, f64) -> Result<(), E>,
    ) -> Result<(), E> {
        // The values along the path to the present node, and the node of each stage that they are of.
        let (mut seen, mut path) = (vec![0.0; core.variables.len()], vec![usize::MAX; self.stages.len()]);
        for (stage, nodes) in self.stages.iter().enumerate() {
            for node in 0..nodes.nodes.count() {
                let mut ancestor = node;
                for earlier in (0..=stage).rev() {
                    if std::mem::replace(&mut path[earlier], ancestor) != ancestor {
                        let copies = &point[self.variables_of(earlier, ancestor)];
                        seen[self.stages[earlier].stage.variables.clone()].copy_from_slice(copies);
                    }
                    ancestor = self.stages[earlier].parents[ancestor] as usize;
                }
                for (index, original) in self.rows.of_node(stage, node).zip(nodes.stage.rows.clone()) {
                    let row = Place { stage, node, original };
                    let terms = self.terms(core, row).map(|(variable, coefficient)| coefficient * seen[variable]);
                    let (activity, size) = terms.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()));
                    visit(Row::new(index), self.limits(core, row), activity, size)?;
                }
            }
        }
        Ok(())
    }

    fn qualified(&self, place: Place, name: String) -> String {
        if place.stage > 0 { format!("{name}@{}", self.stages[place.stage].name(place.node)) } else { name }
    }

    pub(crate) fn variable_name(&self, core: &Table, index: usize) -> String {
        let place = self.variables.locate(index);
        self.qualified(place, core.variable_names.get(place.original))
    }

    pub(crate) fn row_name(&self, core: &Table, index: usize) -> String {
        let place = self.rows.locate(index);
        self.qualified(place, core.row_names.get(place.original))
    }

    /// A scope for each node, stage by stage.
    pub(crate) fn scopes(&self) -> Vec<Scope> {
        let (mut scopes, mut first_parent) = (Vec::new(), 0);
        for (depth, stage) in self.stages.iter().enumerate() {
            let first = scopes.len();
            scopes.extend((0..stage.nodes.count()).map(|node| Scope {
                name: stage.name(node),
                parent: (depth > 0).then(|| first_parent + stage.parents[node] as usize),
                depth,
                weight: stage.nodes.probabilities[node],
                rows: self.rows.of_node(depth, node).map(Row::new).collect(),
                variables: self.variables_of(depth, node).map(Var::new).collect(),
            }));
            first_parent = first;
        }
        scopes
    }
}
