//! Recognises a file whose noise is independent from stage to stage.

use super::nodes::RandomData;
use crate::model::{Lattice, LatticeStage, MAX_LISTED_SIZE, Risk};

/// `None` if a distribution is continuous or spans stages, or a single stage has too many outcomes. With two stages, the
/// tree says as much.
pub(super) fn lattice(data: &RandomData<'_, '_>) -> Option<Lattice> {
    let stages = &data.periods.stages;
    let is_discrete = data.randomness.distributions.iter().flatten().all(|outcome| outcome.noise.is_empty());
    let size: f64 = stages.iter().enumerate().map(|(at, stage)| data.combinations(at) * stage.size()).sum();
    if stages.len() <= 2 || !data.randomness.scenarios.is_empty() || !is_discrete || size > MAX_LISTED_SIZE {
        return None;
    }
    let stage = |at: usize| {
        let mut nodes = data.nodes(at);
        for combination in 0..data.combinations(at) as usize {
            let (probability, changes) = data.combination(at, combination);
            nodes.push(0, probability, changes).is_empty().then_some(())?;
        }
        let (markov_states, outcomes) = (vec![0; nodes.count()], nodes.finish().nodes);
        Some(LatticeStage { stage: stages[at].clone(), outcomes, markov_states, transitions: vec![vec![1.0]] })
    };
    Some(Lattice { stages: (0..stages.len()).map(stage).collect::<Option<_>>()?, risk: Risk::expectation() })
}
