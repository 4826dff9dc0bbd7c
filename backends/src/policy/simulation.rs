//! A policy at work: it decides one node after another along a random path.

use blockwise_runtime::{Estimate, Limits, Result};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};

use super::future_cost::FutureCost;
use super::graph::{Branch, Graph};
use super::node_lp::{Answer, Decision, NodeLp, Question};
use crate::numerics::statistics::Summary;

/// The half-width of the first box around an unbounded node.
const FIRST_RADIUS: f64 = 1024.0;

/// A graph with the future cost of each node.
pub struct ValueFunctions {
    pub graph: Graph,
    pub futures: Vec<FutureCost>,
    /// An LP that a node has been solved with. Every solve works on a copy, so that no result depends on the threads.
    pub lps: Vec<Option<NodeLp>>,
    pub radius: f64,
    /// Under the present cuts.
    pub root: Answer,
}

/// The decisions along one scenario, from the root on.
#[derive(Serialize, Deserialize)]
pub struct Path {
    /// Each with its node.
    pub steps: Vec<(usize, Decision)>,
    /// Without the model's constant. `None` if it has ended early, at a node without a decision.
    pub objective: Option<f64>,
    pub is_unbounded: bool,
}

impl ValueFunctions {
    pub fn new(graph: Graph) -> Self {
        let futures = graph.floors().into_iter().map(FutureCost::above).collect();
        Self { lps: vec![None; graph.nodes.len()], futures, graph, radius: FIRST_RADIUS, root: Answer::default() }
    }

    pub fn lp(&self, node: usize) -> NodeLp {
        self.lps[node].clone().unwrap_or_else(|| NodeLp::new(self.graph.template(node)))
    }

    pub fn ask(
        &self,
        lp: &mut NodeLp,
        branch: Branch,
        state: &[f64],
        wants_decision: bool,
        limits: &Limits,
    ) -> Result<Answer> {
        let (template, future) = (self.graph.template(branch.node), &self.futures[branch.node]);
        lp.answer(&Question {
            template,
            future,
            outcome: branch.outcome,
            state,
            wants_decision,
            radius: self.radius,
            limits,
        })
    }

    /// Follows the root's decision along the path that a seed and a number stand for. That is the same in all parts of a model.
    pub fn simulate(&self, seed: u64, number: u64, limits: &Limits) -> Result<Path> {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        random.set_stream(number);
        let mut path = Path {
            steps: self.root.decision.iter().map(|root| (0, root.clone())).collect(),
            objective: None,
            is_unbounded: false,
        };
        // The weights of declared blocks may not sum to 1, and then the one that is drawn stands for them all.
        let (mut objective, mut weight) = (self.root.decision.as_ref().map_or(0.0, |root| root.cost), 1.0);
        while let Some((node, decision)) = path.steps.last() {
            let successors = self.graph.nodes[*node].successors();
            let total: f64 = successors.clone().map(|(_, probability)| probability).sum();
            let mut left = total * random.random::<f64>();
            let is_drawn = |&(_, probability): &(Branch, f64)| {
                left -= probability;
                left < 0.0
            };
            let Some((branch, _)) = successors.clone().find(is_drawn).or_else(|| successors.last()) else {
                path.objective = Some(objective);
                break;
            };
            let answer = self.ask(&mut self.lp(branch.node), branch, &decision.state, true, limits)?;
            path.is_unbounded |= answer.is_unbounded;
            let Some(decision) = answer.decision else { break };
            weight *= total;
            objective += weight * decision.cost;
            path.steps.push((branch.node, decision));
        }
        Ok(path)
    }
}

/// `None` for fewer than two objectives.
pub fn estimate(objectives: &[f64]) -> Option<Estimate> {
    let summary = Summary::of(objectives)?;
    Some(Estimate::new(summary.mean, summary.margin(0.975), objectives.len()))
}
