//! A model as a policy graph (Dowson, 2020): nodes that each have a future cost, and branches to the nodes that follow.
//!
//! With independent noise there is a node for each stage and Markov state. In any other tree, each inner node is its own.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use blockwise_runtime::__internal::{Lattice, Outcomes, Stage, Tree};
use blockwise_runtime::{Decomposition, Model, Risk, Row, Scope, Var};

use super::parts::{Part, independent_parts};
use crate::numerics::SafeSum;
use crate::scenarios::StageProgram;

/// What some nodes have in common.
pub struct Template {
    pub stage: StageProgram,
    /// 0 for the root.
    pub depth: usize,
    /// The model's handles of its own variables, and of those that it hands on. In a tree, these are of the first scenario.
    pub variables: Vec<Var>,
    pub state: Vec<Var>,
    /// The program's column of each variable that it hands on.
    pub outgoing: Vec<usize>,
}

/// A node under one of its template's outcomes.
#[derive(Clone, Copy)]
pub struct Branch {
    pub node: usize,
    pub outcome: usize,
}

pub struct Node {
    pub template: usize,
    /// The nodes with the same branches, this one among them. A state at one of them gives cuts for all.
    pub siblings: Range<usize>,
    pub branches: Arc<[Branch]>,
    /// For each branch. `None` if it cannot follow this node.
    pub probabilities: Vec<Option<f64>>,
}

impl Node {
    /// The branches that can follow it, with their probabilities.
    pub fn successors(&self) -> impl Iterator<Item = (Branch, f64)> + Clone {
        self.branches
            .iter()
            .zip(&self.probabilities)
            .filter_map(|(&branch, probability)| Some((branch, (*probability)?)))
    }
}

pub struct Graph {
    pub templates: Vec<Template>,
    /// The root is the first, and each comes before those that follow it.
    pub nodes: Vec<Node>,
    pub risk: Risk,
    pub tree: Option<Arc<Tree>>,
}

impl Graph {
    pub const ROOT: Branch = Branch { node: 0, outcome: 0 };

    /// How many stages a model has, if it is a scenario tree or a lattice that nothing couples.
    pub fn depth_of(model: &Model) -> Option<usize> {
        let of_scopes = || scopes_of(model)?.iter().map(Scope::stage).max();
        let of_tree = model.scenario_tree().map(|tree| tree.stages.len());
        model.lattice().map(|lattice| lattice.stages.len()).or(of_tree).or_else(of_scopes)
    }

    /// A graph for each independent part of a model. `None` if it has no [depth](Self::depth_of).
    pub fn of(model: &Model) -> Option<Vec<Self>> {
        let core = model.core();
        Some(match (model.lattice(), model.scenario_tree()) {
            (Some(lattice), _) => {
                let whole = Self::of_lattice(model, lattice, &Part::whole(&core));
                match independent_parts(&core, lattice, &whole.templates) {
                    Some(parts) => parts.iter().map(|part| Self::of_lattice(model, lattice, part)).collect(),
                    None => vec![whole],
                }
            }
            (_, Some(tree)) => vec![Self::of_tree(model, tree, &Part::whole(&core))],
            _ => vec![Self::of_scopes(model, scopes_of(model)?)],
        })
    }

    pub fn template(&self, node: usize) -> &Template {
        &self.templates[self.nodes[node].template]
    }

    /// Writes a node's values into a point of the model. In a tree, they are of the copy at this position in its stage.
    pub fn write(&self, node: usize, position: usize, values: &[f64], point: &mut [f64]) {
        let Template { depth, variables, .. } = self.template(node);
        let shift = self
            .tree
            .as_ref()
            .map_or(0, |tree| tree.variables_of(*depth, position).start - tree.variables_of(*depth, 0).start);
        variables.iter().zip(values).for_each(|(variable, &value)| point[variable.index() + shift] = value);
    }

    fn of_lattice(model: &Model, lattice: &Lattice, part: &Part) -> Self {
        let mut nodes = Vec::new();
        for (template, stage) in lattice.stages.iter().enumerate() {
            let (siblings, next) =
                (nodes.len()..nodes.len() + stage.markov_state_count(), lattice.stages.get(template + 1));
            let states = next.iter().flat_map(|next| next.markov_states.iter().enumerate());
            let branches: Arc<[Branch]> =
                states.map(|(outcome, state)| Branch { node: siblings.end + state, outcome }).collect();
            nodes.extend((0..siblings.len()).map(|state| Node {
                template,
                siblings: siblings.clone(),
                branches: branches.clone(),
                probabilities: branches.iter().map(|branch| next?.probability(state, branch.outcome)).collect(),
            }));
        }
        let templates = templates_of_core(
            model,
            part,
            lattice.stages.iter().map(|stage| (&stage.stage, &stage.outcomes)).collect(),
        );
        Self { templates, nodes, risk: lattice.risk, tree: model.scenario_tree().cloned() }
    }

    /// The leaves have no future, so they are the outcomes of one node.
    fn of_tree(model: &Model, tree: &Arc<Tree>, part: &Part) -> Self {
        let (mut nodes, last) = (Vec::new(), tree.stages.len() - 1);
        for (template, pair) in tree.stages.windows(2).enumerate() {
            let (reached, next) = (&pair[0].nodes.probabilities, &pair[1]);
            let (first_child, mut outcomes) = (nodes.len() + reached.len(), 0..0);
            for (parent, &reached) in reached.iter().enumerate() {
                outcomes = outcomes.end..next.parents.partition_point(|&other| other as usize <= parent);
                let branch =
                    |outcome| Branch { node: first_child + if template + 1 == last { 0 } else { outcome }, outcome };
                let given_parent = |probability: &f64| Some(if reached > 0.0 { probability / reached } else { 0.0 });
                nodes.push(Node {
                    template,
                    siblings: nodes.len()..nodes.len() + 1,
                    branches: outcomes.clone().map(branch).collect(),
                    probabilities: next.nodes.probabilities[outcomes.clone()].iter().map(given_parent).collect(),
                });
            }
        }
        nodes.push(Node {
            template: last,
            siblings: nodes.len()..nodes.len() + 1,
            branches: Arc::default(),
            probabilities: Vec::new(),
        });
        let templates =
            templates_of_core(model, part, tree.stages.iter().map(|stage| (&stage.stage, &stage.nodes)).collect());
        Self { templates, nodes, risk: Risk::expectation(), tree: Some(tree.clone()) }
    }

    /// The weights of declared blocks need not be probabilities. One without any weight counts with its parent's.
    fn of_scopes(model: &Model, scopes: &[Scope]) -> Self {
        let (mut weights, mut children) = (vec![1.0; scopes.len()], vec![Vec::new(); scopes.len()]);
        let mut states = vec![BTreeSet::<Var>::new(); scopes.len()];
        for (at, scope) in scopes.iter().enumerate() {
            let Some(parent) = scope.parent() else { continue };
            weights[at] = if scope.weight() > 0.0 { scope.weight() } else { weights[parent] };
            children[parent].push(Branch { node: at, outcome: 0 });
        }
        for (at, scope) in scopes.iter().enumerate().rev() {
            let mut used: Vec<Var> = states[at].iter().copied().collect();
            scope.rows().iter().for_each(|&row| model.for_each_variable(row, |variable| used.push(variable)));
            used.retain(|variable| scope.variables().binary_search(variable).is_err());
            scope.parent().into_iter().for_each(|parent| states[parent].extend(&used));
        }
        let template = |(at, scope): (usize, &Scope)| {
            let incoming = scope.parent().map_or(Vec::new(), |parent| states[parent].iter().copied().collect());
            let stage =
                StageProgram::certain(model, scope.variables(), scope.rows().iter().copied(), incoming, weights[at]);
            let state: Vec<Var> = states[at].iter().copied().collect();
            let outgoing = stage.columns_of(scope.variables(), &state);
            Template { stage, depth: scope.stage() - 1, variables: scope.variables().to_vec(), state, outgoing }
        };
        let node = |(at, branches): (usize, Vec<Branch>)| Node {
            template: at,
            siblings: at..at + 1,
            probabilities: branches.iter().map(|branch| Some(weights[branch.node] / weights[at])).collect(),
            branches: branches.into(),
        };
        let templates = scopes.iter().enumerate().map(template).collect();
        Self {
            templates,
            nodes: children.into_iter().enumerate().map(node).collect(),
            risk: Risk::expectation(),
            tree: None,
        }
    }

    /// For each node, a lower bound on its future cost that follows from the variables' bounds alone.
    pub fn floors(&self) -> Vec<f64> {
        let least_cost = |Template { stage, .. }: &Template| {
            let outcomes = 0..if stage.shifted_rows().is_some() { 1 } else { stage.outcomes.count() };
            let least = |values: &[f64]| {
                let mut sum = SafeSum::default();
                stage
                    .costs(values)
                    .into_iter()
                    .zip(stage.bounds(values))
                    .for_each(|(cost, bounds)| sum.add_minimum(cost, bounds));
                sum.lower_bound()
            };
            outcomes.map(|outcome| least(stage.outcomes.values_of(outcome))).fold(f64::INFINITY, f64::min)
        };
        let (least_costs, mut floors): (Vec<f64>, _) =
            (self.templates.iter().map(least_cost).collect(), vec![0.0; self.nodes.len()]);
        for (at, node) in self.nodes.iter().enumerate().rev() {
            let term = |(branch, probability): (Branch, f64)| {
                probability * (least_costs[self.nodes[branch.node].template] + floors[branch.node])
            };
            let floor =
                SafeSum::of(node.successors().filter(|&(_, probability)| probability > 0.0).map(term)).lower_bound();
            floors[at] = if floor.is_finite() { floor } else { f64::NEG_INFINITY };
        }
        floors
    }

    /// How many nodes its scenario tree has.
    pub fn tree_size(&self) -> f64 {
        let mut sizes = vec![1.0; self.nodes.len()];
        for (at, node) in self.nodes.iter().enumerate().rev() {
            sizes[at] += node.successors().map(|(branch, _)| sizes[branch.node]).sum::<f64>();
        }
        sizes[0]
    }
}

/// The declared blocks, if every row is in one of them or in the model itself.
fn scopes_of(model: &Model) -> Option<&[Scope]> {
    let scopes = model.decomposition().map(Decomposition::scopes)?;
    (scopes.len() > 1 && scopes.iter().map(|scope| scope.rows().len()).sum::<usize>() == model.rows().len())
        .then_some(scopes)
}

/// A stage hands on each variable that a later one uses, its own or an earlier one.
fn templates_of_core(model: &Model, part: &Part, stages: Vec<(&Stage, &Arc<Outcomes>)>) -> Vec<Template> {
    let core = model.core();
    let (mut last_use, mut handles) = (vec![0; core.variables().len()], Vec::new());
    for (depth, (stage, _)) in stages.iter().enumerate() {
        for &row in within(&part.rows, &stage.rows, Row::at) {
            core.for_each_variable(row, |variable| last_use[variable.index()] = depth);
        }
        handles.extend(
            model.scenario_tree().map_or(stage.variables.clone(), |tree| tree.variables_of(depth, 0)).map(Var::at),
        );
    }
    let (mut incoming, handles) =
        (Vec::<Var>::new(), |variables: &[Var]| variables.iter().map(|variable| handles[variable.index()]).collect());
    let mut template = |(depth, (stage, outcomes)): (usize, (&Stage, &Arc<Outcomes>))| {
        let (own, rows) =
            (within(&part.variables, &stage.variables, Var::at), within(&part.rows, &stage.rows, Row::at));
        let state: Vec<Var> =
            incoming.iter().chain(own).copied().filter(|variable| last_use[variable.index()] > depth).collect();
        let stage = StageProgram::of_core(&core, own, rows, std::mem::replace(&mut incoming, state.clone()), outcomes);
        Template {
            outgoing: stage.columns_of(own, &state),
            stage,
            depth,
            variables: handles(own),
            state: handles(&state),
        }
    };
    stages.into_iter().enumerate().map(&mut template).collect()
}

/// Those of some ascending handles whose positions are in a range.
fn within<'a, T: Ord>(handles: &'a [T], range: &Range<usize>, at: fn(usize) -> T) -> &'a [T] {
    let [start, end] = [range.start, range.end].map(|end| handles.partition_point(|handle| *handle < at(end)));
    &handles[start..end]
}
