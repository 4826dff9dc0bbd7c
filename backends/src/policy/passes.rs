//! The passes that improve a policy. A forward pass follows it, along sampled paths or through the whole tree. The
//! backward pass then solves all branches at each state that was reached, the last stage first, and makes a cut of them.

use std::ops::Range;

use blockwise_runtime::{Result, Run};
use serde::{Deserialize, Serialize};

use super::future_cost::Cut;
use super::graph::{Branch, Graph};
use super::node_lp::{Answer, Decision, NodeLp};
use super::simulation::ValueFunctions;
use crate::parallel;
use crate::scenarios::Tangent;

/// One piece of work solves up to this many branches at one state, each from the basis of the one before.
const BRANCHES_PER_TASK: usize = 32;
/// About this many branches are solved before their cuts are taken, which limits the memory of a pass over the tree.
const BRANCHES_PER_STEP: usize = 8192;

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

pub struct Passes {
    pub values: ValueFunctions,
    /// How many node problems have been solved.
    pub solves: usize,
    /// Whether a cut has been added, and an unbounded node met, since these were last cleared.
    pub has_improved: bool,
    pub is_unbounded: bool,
    /// Where the last forward pass has been, stage by stage.
    levels: Vec<Vec<Visit>>,
}

impl Passes {
    pub fn new(values: ValueFunctions) -> Self {
        Self { values, solves: 0, has_improved: false, is_unbounded: false, levels: Vec::new() }
    }

    /// Follows the policy along the paths with these numbers.
    pub fn forward_along(&mut self, seed: u64, numbers: Range<u64>, run: &Run) -> Result<()> {
        let numbers: Vec<u64> = numbers.collect();
        for path in parallel::spread(&run.team(), &numbers, |&number| self.values.simulate(seed, number, run.limits()))?
        {
            (self.is_unbounded, self.solves) = (self.is_unbounded || path.is_unbounded, self.solves + path.steps.len());
            self.levels.resize(self.levels.len().max(path.steps.len()), Vec::new());
            for (level, (node, Decision { state, .. })) in self.levels.iter_mut().zip(path.steps) {
                let visit = Visit { node: self.values.graph.nodes[node].siblings.start, state };
                level.extend((!level.contains(&visit)).then_some(visit));
            }
        }
        Ok(())
    }

    /// Follows the policy through the whole tree, and writes its decisions into a point. False if some node had none.
    pub fn forward_over_tree(&mut self, point: &mut [f64], run: &Run) -> Result<bool> {
        let Some(root) = self.values.root.decision.clone() else { return Ok(false) };
        self.values.graph.write(0, 0, &root.values, point);
        let (mut level, mut is_complete) = (vec![Visit { node: 0, state: root.state }], true);
        while !level.is_empty() && run.limits().reached().is_none() {
            let (mut next, mut position) = (Vec::new(), 0);
            self.cut_at(&level, true, run, |graph, Branch { node, .. }, answer| {
                is_complete &= answer.decision.is_some();
                if let Some(Decision { values, state, .. }) = answer.decision {
                    graph.write(node, position, &values, point);
                    next.extend((!graph.nodes[node].branches.is_empty()).then_some(Visit { node, state }));
                }
                position += 1;
            })?;
            self.levels.push(std::mem::replace(&mut level, next));
        }
        // The last level has its cuts already, and nothing below it will change.
        self.levels.pop();
        Ok(is_complete && level.is_empty())
    }

    /// Cuts where the last forward pass has been, and then solves the root.
    pub fn backward(&mut self, run: &Run) -> Result<()> {
        while let Some(level) = self.levels.pop() {
            self.cut_at(&level, false, run, |_, _, _| ())?;
        }
        let mut lp = self.values.lp(0);
        let answer = self.values.ask(&mut lp, Graph::ROOT, &[], true, run.limits())?;
        // A solve that a limit has stopped says nothing, and the last decision still stands.
        if answer.decision.is_some() || run.limits().reached().is_none() {
            (self.is_unbounded, self.values.root) = (self.is_unbounded || answer.is_unbounded, answer);
            self.values.lps[0] = Some(lp.thinned());
        }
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
        let (values, mut tasks) = (&self.values, Vec::new());
        for (at, visit) in visits.iter().enumerate() {
            let keeps_lps = at == 0 || visits[at - 1].node != visit.node;
            let chunks = values.graph.nodes[visit.node].branches.chunks(BRANCHES_PER_TASK);
            tasks.extend(chunks.map(|branches| (visit, branches, keeps_lps)));
        }
        let solved = parallel::spread(&run.team(), &tasks, |&(visit, branches, keeps_lps)| {
            let mut solved = Solved { answers: Vec::new(), lps: Vec::new() };
            for of_one_node in branches.chunk_by(|one, other| one.node == other.node) {
                let (node, mut lp) = (of_one_node[0].node, values.lp(of_one_node[0].node));
                // Outcomes with similar values have similar bases.
                let outcomes = &values.graph.template(node).stage.outcomes;
                let sum = |branch: &Branch| outcomes.values_of(branch.outcome).iter().sum::<f64>();
                let mut order: Vec<(f64, usize)> = of_one_node.iter().map(sum).zip(0..).collect();
                order.sort_by(|(a, _), (b, _)| a.total_cmp(b));
                let mut answers = vec![Answer::default(); order.len()];
                for (_, at) in order {
                    answers[at] = values.ask(&mut lp, of_one_node[at], &visit.state, wants_decisions, run.limits())?;
                }
                solved.answers.append(&mut answers);
                solved.lps.extend(keeps_lps.then(|| (node, lp.thinned())));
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
}
