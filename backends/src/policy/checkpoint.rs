//! Between the cuts of a policy and the plain data of a checkpoint.

use blockwise_runtime::__internal::SavedSearch;
use blockwise_runtime::__internal::checkpoint::{PolicyNode, Search};
use blockwise_runtime::{Result, Run};

use super::future_cost::Cut;
use super::simulation::ValueFunctions;

impl ValueFunctions {
    /// A node without its cuts.
    fn outline(&self, node: usize) -> PolicyNode {
        let template = self.graph.template(node);
        let state = template.state.iter().map(|variable| variable.index() as u32).collect();
        PolicyNode { stage: template.depth as u32, state, ..PolicyNode::default() }
    }

    pub fn saved(&self) -> Search {
        let saved = |cuts: &[Cut]| cuts.iter().map(|cut| [&[cut.constant], &cut.slopes[..]].concat()).collect();
        let policy = self.futures.iter().enumerate().map(|(node, future)| PolicyNode {
            optimality_cuts: saved(&future.optimality_cuts),
            feasibility_cuts: saved(&future.feasibility_cuts),
            visited: future.visited_states().cloned().collect(),
            ..self.outline(node)
        });
        Search { policy: policy.collect(), ..Search::default() }
    }

    /// Takes the cuts that wait to be resumed, if there are any.
    pub fn resume(&mut self, run: &mut Run) -> Result<()> {
        let Some(backend) = run.resumed_backend().map(str::to_owned) else { return Ok(()) };
        match run.take_saved_search()? {
            Some(SavedSearch::Current(search)) => self.restore(&search.policy),
            _ => None,
        }
        .ok_or_else(|| run.checkpoint_mismatch(&backend))
    }

    /// `None` if they are of another graph.
    fn restore(&mut self, nodes: &[PolicyNode]) -> Option<()> {
        (nodes.len() == self.futures.len()).then_some(())?;
        for (at, node) in nodes.iter().enumerate() {
            let (outline, dimension) = (self.outline(at), node.state.len());
            let fits = |numbers: &Vec<f64>, length: usize| {
                numbers.len() == length && numbers.iter().all(|number| number.is_finite())
            };
            let is_alike = (outline.stage, &outline.state) == (node.stage, &node.state);
            (is_alike && node.visited.iter().all(|state| fits(state, dimension))).then_some(())?;
            let cuts = |cuts: &[Vec<f64>]| -> Option<Vec<Cut>> {
                cuts.iter().map(|cut| fits(cut, 1 + dimension).then(|| Cut::new(cut[0], cut[1..].to_vec()))).collect()
            };
            self.futures[at].restore(cuts(&node.optimality_cuts)?, cuts(&node.feasibility_cuts)?, &node.visited);
        }
        Some(())
    }
}
