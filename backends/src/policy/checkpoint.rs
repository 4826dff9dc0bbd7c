//! Between the cuts of a policy and the plain data of a checkpoint, which lists the nodes of one part after another.

use blockwise_runtime::__internal::SavedSearch;
use blockwise_runtime::__internal::checkpoint::{PolicyNode, Search};
use blockwise_runtime::{Result, Run};

use super::future_cost::Cut;
use super::graph::Template;
use super::simulation::ValueFunctions;

/// A node without its cuts.
fn outline(template: &Template) -> PolicyNode {
    let state = template.state.iter().map(|variable| variable.index() as u32).collect();
    PolicyNode { stage: template.depth as u32, state, ..PolicyNode::default() }
}

pub fn saved<'a>(parts: impl Iterator<Item = &'a ValueFunctions>) -> Search {
    let saved = |cuts: &[Cut]| cuts.iter().map(|cut| [&[cut.constant], &cut.slopes[..]].concat()).collect();
    let nodes = parts
        .flat_map(|part| part.futures.iter().enumerate().map(|(node, future)| (part.graph.template(node), future)));
    let policy = nodes.map(|(template, future)| PolicyNode {
        optimality_cuts: saved(&future.optimality_cuts),
        feasibility_cuts: saved(&future.feasibility_cuts),
        visited: future.visited_states().cloned().collect(),
        ..outline(template)
    });
    Search { policy: policy.collect(), ..Search::default() }
}

/// Takes the cuts that wait to be resumed, if there are any.
pub fn resume(parts: &mut [ValueFunctions], run: &mut Run) -> Result<()> {
    let Some(backend) = run.resumed_backend().map(str::to_owned) else { return Ok(()) };
    let restored = match run.take_saved_search()? {
        Some(SavedSearch::Current(search)) => restore(parts, &search.policy),
        _ => None,
    };
    restored.ok_or_else(|| run.checkpoint_mismatch(&backend))
}

/// `None` if the nodes are of other graphs.
fn restore(parts: &mut [ValueFunctions], nodes: &[PolicyNode]) -> Option<()> {
    let fits =
        |numbers: &Vec<f64>, length: usize| numbers.len() == length && numbers.iter().all(|number| number.is_finite());
    let mut nodes = nodes.iter();
    for ValueFunctions { graph, futures, .. } in parts {
        for (at, future) in futures.iter_mut().enumerate() {
            let (node, outline) = (nodes.next()?, outline(graph.template(at)));
            let is_alike = (outline.stage, &outline.state) == (node.stage, &node.state);
            (is_alike && node.visited.iter().all(|state| fits(state, node.state.len()))).then_some(())?;
            let cuts = |cuts: &[Vec<f64>]| -> Option<Vec<Cut>> {
                cuts.iter()
                    .map(|cut| fits(cut, 1 + node.state.len()).then(|| Cut::new(cut[0], cut[1..].to_vec())))
                    .collect()
            };
            future.restore(cuts(&node.optimality_cuts)?, cuts(&node.feasibility_cuts)?, &node.visited);
        }
    }
    nodes.next().is_none().then_some(())
}
