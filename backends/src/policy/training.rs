//! The passes that improve a policy. A forward pass follows it, along sampled paths or through the whole tree. The
//! backward pass then solves all branches at each state that was reached, the last stage first, and makes a cut of them.

use std::ops::Range;

use blockwise_runtime::{Backend, Error, Phase, Result, Run, Status, Var};
use serde::{Deserialize, Serialize};

use super::future_cost::Cut;
use super::graph::{Branch, Graph};
use super::node_lp::{Answer, Decision, NodeLp};
use super::simulation::{Path, ValueFunctions};
use crate::master::unbounded;
use crate::parallel;
use crate::scenarios::Tangent;

/// One piece of work solves up to this many branches at one state, each from the basis of the one before.
const BRANCHES_PER_TASK: usize = 32;
/// About this many branches are solved before their cuts are taken, which limits the memory of a pass over the tree.
const BRANCHES_PER_STEP: usize = 8192;
/// The box around unbounded nodes grows by this factor in each pass that needs it, up to this half-width.
const RADIUS_GROWTH: f64 = 4.0;
const MAX_RADIUS: f64 = 1e12;
/// After this many such passes, the model is searched for an unbounded ray.
const PASSES_BEFORE_RAY_SEARCH: usize = 3;

/// A node, and the state that it has handed on.
#[derive(Clone, PartialEq)]
struct Visit {
    node: usize,
    state: Vec<f64>,
}

/// The answers of some branches at one state.
#[derive(Serialize, Deserialize)]
struct Solved {
    answers: Vec<Answer>,
    /// The LPs to start from next time, by node. They stay on their rank.
    #[serde(skip)]
    lps: Vec<(usize, NodeLp)>,
}

pub struct Training {
    pub values: ValueFunctions,
    pub root: Answer,
    /// How many node problems have been solved.
    pub solves: usize,
    /// Of the last pass: whether it has added a cut, met an unbounded node, and covered the tree.
    pub has_improved: bool,
    is_unbounded: bool,
    has_covered_tree: bool,
    unbounded_passes: usize,
}

impl Training {
    /// With the cuts of the checkpoint that is resumed.
    pub fn new(backend: &dyn Backend, run: &mut Run) -> Result<Self> {
        let graph = Graph::of(run.model()).ok_or_else(|| Error::refused(backend.name(), "it has no stages"))?;
        run.announce(backend.name(), graph.nodes.len());
        let mut values = ValueFunctions::new(graph, run.model().offset());
        values.resume(run)?;
        let (root, has_improved) = (Answer::default(), true);
        let mut training = Self {
            values,
            root,
            solves: 0,
            has_improved,
            is_unbounded: false,
            has_covered_tree: false,
            unbounded_passes: 0,
        };
        training.solve_root(run)?;
        Ok(training)
    }

    /// The bound of the present cuts.
    pub fn bound(&self) -> f64 {
        self.root.bound.map_or(f64::NEG_INFINITY, |bound| bound + self.values.offset)
    }

    fn solve_root(&mut self, run: &mut Run) -> Result<()> {
        let mut lp = self.values.lp(0);
        let answer = self.values.ask(&mut lp, Graph::ROOT, &[], true, run.limits())?;
        // A solve that a limit has stopped says nothing, and the last decision still stands.
        if answer.decision.is_some() || run.limits().reached().is_none() {
            (self.is_unbounded, self.root) = (self.is_unbounded || answer.is_unbounded, answer);
            self.values.lps[0] = Some(lp.thinned());
        }
        if self.bound().is_finite() {
            run.raise_bound(self.bound().min(run.incumbent()));
        }
        Ok(())
    }

    /// Follows the policy along the paths with these numbers, on all threads and ranks.
    pub fn simulate(&self, seed: u64, numbers: Range<u64>, run: &Run) -> Result<Vec<Path>> {
        let (Some(root), limits) = (&self.root.decision, run.limits().with_grace()) else { return Ok(Vec::new()) };
        let numbers: Vec<u64> = numbers.collect();
        parallel::spread(&run.team(), &numbers, |&number| self.values.simulate(root, (seed, number), &limits))
    }

    /// An iteration of SDDP.
    pub fn pass_along(&mut self, paths: Vec<Path>, run: &mut Run) -> Result<()> {
        (self.has_improved, self.has_covered_tree) = (false, false);
        let mut levels: Vec<Vec<Visit>> = Vec::new();
        for path in paths {
            (self.is_unbounded, self.solves) = (self.is_unbounded || path.is_unbounded, self.solves + path.steps.len());
            levels.resize(levels.len().max(path.steps.len()), Vec::new());
            for (level, (node, Decision { state, .. })) in levels.iter_mut().zip(path.steps) {
                let visit = Visit { node: self.values.graph.nodes[node].siblings.start, state };
                level.extend((!level.contains(&visit)).then_some(visit));
            }
        }
        self.pass_backward(levels, run)
    }

    /// An iteration of nested Benders decomposition. It offers the point that the policy gives.
    pub fn pass_over_tree(&mut self, run: &mut Run) -> Result<()> {
        (self.has_improved, self.has_covered_tree) = (false, true);
        let Some(root) = self.root.decision.clone() else { return Ok(()) };
        let mut point = TreePoint::new(run.model().variables().len());
        point.write(&self.values.graph, 0, Some(&root));
        let (mut levels, mut level) = (Vec::new(), vec![Visit { node: 0, state: root.state }]);
        while !level.is_empty() && run.limits().reached().is_none() {
            let mut next = Vec::new();
            self.cut_at(&level, true, run, |graph, branch, answer| {
                point.write(graph, branch.node, answer.decision.as_ref());
                let state = answer
                    .decision
                    .filter(|_| !graph.nodes[branch.node].branches.is_empty())
                    .map(|decision| decision.state);
                next.extend(state.map(|state| Visit { node: branch.node, state }));
            })?;
            levels.push(std::mem::replace(&mut level, next));
        }
        if let Some(Err(violation)) = point.values.filter(|_| level.is_empty()).map(|values| run.offer(&values)) {
            run.explain(format!("in the point that the policy gave, {violation}"));
        }
        // The last level has been cut already, and nothing below it has changed since.
        levels.pop();
        if run.is_gap_closed() {
            levels.clear();
        }
        self.pass_backward(levels, run)
    }

    fn pass_backward(&mut self, levels: Vec<Vec<Visit>>, run: &mut Run) -> Result<()> {
        for level in levels.iter().rev() {
            self.cut_at(level, false, run, |_, _, _| ())?;
        }
        self.solve_root(run)?;
        run.count_iterations(1);
        Ok(())
    }

    /// Solves all branches at some states, and adds their cuts. `take` gets the answer of each branch that can follow.
    fn cut_at(
        &mut self,
        visits: &[Visit],
        wants_decisions: bool,
        run: &Run,
        mut take: impl FnMut(&Graph, Branch, Answer),
    ) -> Result<()> {
        let widest = visits.iter().map(|visit| self.values.graph.nodes[visit.node].branches.len()).max().unwrap_or(0);
        for visits in visits.chunks((BRANCHES_PER_STEP / widest.max(1)).max(1)) {
            let mut answers = self.solve_branches(visits, wants_decisions, run)?.into_iter();
            for visit in visits {
                let answers: Vec<Answer> =
                    answers.by_ref().take(self.values.graph.nodes[visit.node].branches.len()).collect();
                self.add_cuts(visit, &answers);
                let (graph, node) = (&self.values.graph, &self.values.graph.nodes[visit.node]);
                let possible = node
                    .branches
                    .iter()
                    .zip(answers)
                    .zip(&node.probabilities)
                    .filter(|(_, probability)| probability.is_some());
                possible.for_each(|((&branch, answer), _)| take(graph, branch, answer));
            }
        }
        Ok(())
    }

    /// The answers of each visit's branches, one after the other.
    fn solve_branches(&mut self, visits: &[Visit], wants_decisions: bool, run: &Run) -> Result<Vec<Answer>> {
        let (values, _timer, mut tasks) = (&self.values, run.time(Phase::Pricing), Vec::new());
        for (at, visit) in visits.iter().enumerate() {
            let keeps_lps = at == 0 || visits[at - 1].node != visit.node;
            let chunks = values.graph.nodes[visit.node].branches.chunks(BRANCHES_PER_TASK);
            tasks.extend(chunks.map(|branches| (visit, branches, keeps_lps)));
        }
        let solved = parallel::spread(&run.team(), &tasks, |&(visit, branches, keeps_lps)| {
            let mut solved = Solved { answers: Vec::new(), lps: Vec::new() };
            for of_one_node in branches.chunk_by(|one, other| one.node == other.node) {
                let (node, mut lp) = (of_one_node[0].node, values.lp(of_one_node[0].node));
                for &branch in of_one_node {
                    solved.answers.push(values.ask(&mut lp, branch, &visit.state, wants_decisions, run.limits())?);
                }
                // The leaves of a tree share one node, which needs only one LP.
                let is_shared = values.lps[node].is_some()
                    && values.graph.nodes[node].branches.is_empty()
                    && visits.len() > BRANCHES_PER_TASK
                    && values.graph.tree.is_some();
                solved.lps.extend((keeps_lps && !is_shared).then(|| (node, lp.thinned())));
            }
            Ok(solved)
        })?;
        let mut all = Vec::new();
        for Solved { answers, lps } in solved {
            lps.into_iter().for_each(|(node, lp)| self.values.lps[node] = Some(lp));
            all.extend(answers);
        }
        self.solves += all.len();
        Ok(all)
    }

    fn add_cuts(&mut self, Visit { node, state }: &Visit, answers: &[Answer]) {
        let ValueFunctions { graph, futures, .. } = &mut self.values;
        for sibling in graph.nodes[*node].siblings.clone().filter(|_| !answers.is_empty()) {
            let possible = answers
                .iter()
                .zip(&graph.nodes[sibling].probabilities)
                .filter_map(|(answer, probability)| Some((answer, (*probability)?)));
            for (answer, _) in possible.clone() {
                self.is_unbounded |= answer.is_unbounded;
                let cut = answer.feasibility_cut.as_ref().map(|cut| Cut::through(state, cut));
                self.has_improved |= cut.is_some_and(|cut| futures[sibling].forbid(state, cut));
            }
            let likely = possible.filter(|&(_, probability)| probability > 0.0);
            let cuts: Option<(Vec<&Tangent>, Vec<f64>)> =
                likely.map(|(answer, probability)| Some((answer.optimality_cut.as_ref()?, probability))).collect();
            let Some((cuts, probabilities)) = cuts else { continue };
            let (costs, mut sum): (Vec<f64>, _) =
                (cuts.iter().map(|cut| cut.value).collect(), Tangent::zero(state.len()));
            graph
                .risk
                .adjusted(&probabilities, &costs)
                .into_iter()
                .zip(cuts)
                .for_each(|(probability, cut)| sum.add(probability, cut));
            self.has_improved |= futures[sibling].support(state, Cut::through(state, &sum));
        }
    }

    /// The status to end with after a pass, if there is no point in another.
    pub fn verdict(&mut self, backend: &dyn Backend, run: &mut Run) -> Result<Option<Status>> {
        if self.root.bound == Some(f64::INFINITY) {
            return Ok(Some(Status::Infeasible));
        }
        if let Some(status) = run.is_gap_closed().then_some(Status::Optimal).or(run.limits().reached()) {
            return Ok(Some(status));
        }
        if !std::mem::take(&mut self.is_unbounded) {
            let is_stuck = self.root.decision.is_none() || self.has_covered_tree && !self.has_improved;
            return Ok(is_stuck.then_some(Status::Stalled));
        }
        (self.unbounded_passes, self.values.radius) = (self.unbounded_passes + 1, RADIUS_GROWTH * self.values.radius);
        if self.unbounded_passes == PASSES_BEFORE_RAY_SEARCH && run.model().is_listed() {
            return unbounded::verdict(backend, run);
        }
        if self.values.radius > MAX_RADIUS {
            run.explain("a stage stays unbounded; give its state variables bounds".into());
            return Ok(Some(Status::Stalled));
        }
        Ok(None)
    }

    /// The first rank's clock decides.
    pub fn save_if_due(&self, is_ending: bool, run: &mut Run) -> Result<()> {
        let is_due = run.has_checkpoints() && run.team().gather(Ok(run.wants_checkpoint(is_ending)))?[0];
        if is_due { run.save_search(|_| Ok(Some(self.values.saved()))) } else { Ok(()) }
    }
}

/// A point of the whole tree, written node by node and stage by stage.
struct TreePoint {
    /// `None` once a node has had no decision.
    values: Option<Vec<f64>>,
    /// How many nodes of each stage have been written.
    written: Vec<usize>,
}

impl TreePoint {
    fn new(variables: usize) -> Self {
        Self { values: Some(vec![0.0; variables]), written: Vec::new() }
    }

    fn write(&mut self, graph: &Graph, node: usize, decision: Option<&Decision>) {
        let (Some(values), Some(decision)) = (&mut self.values, decision) else {
            self.values = None;
            return;
        };
        let template = graph.template(node);
        self.written.resize(self.written.len().max(template.depth + 1), 0);
        match &graph.tree {
            Some(tree) => values[tree.variables_of(template.depth, self.written[template.depth])]
                .copy_from_slice(&decision.values),
            None => template
                .variables
                .iter()
                .map(|variable: &Var| variable.index())
                .zip(&decision.values)
                .for_each(|(at, &value)| values[at] = value),
        }
        self.written[template.depth] += 1;
    }
}
