//! Noise that is independent from stage to stage, given the state of a Markov chain. It takes room in proportion to the
//! number of stages, while its scenario tree grows exponentially.

use std::sync::Arc;

use super::{MAX_LISTED_SIZE, Outcomes, Risk, Stage, TreeStage, Units};

/// A tree of three stages or more is not listed beyond this many scenarios: one pass over it would take longer than sampling does in all.
const MAX_LISTED_SCENARIOS: f64 = 1e6;

/// One stage of a [`Lattice`].
#[derive(Clone)]
pub struct LatticeStage {
    /// Its variables and rows.
    pub stage: Stage,
    /// Each with its probability, given its Markov state.
    pub outcomes: Arc<Outcomes>,
    /// The Markov state of each outcome.
    pub markov_states: Vec<usize>,
    /// For each Markov state of the stage before, the probability of each of this one's.
    pub transitions: Vec<Vec<f64>>,
}

impl LatticeStage {
    /// How many Markov states it has.
    pub fn markov_state_count(&self) -> usize {
        self.transitions[0].len()
    }

    /// The probability of an outcome after a Markov state of the stage before. `None` if it cannot follow that.
    pub fn probability(&self, earlier_state: usize, outcome: usize) -> Option<f64> {
        let transition = self.transitions[earlier_state][self.markov_states[outcome]];
        (transition > 0.0).then(|| transition * self.outcomes.probabilities[outcome])
    }

    fn outcomes_after(&self, earlier_state: usize) -> impl Iterator<Item = (usize, f64)> {
        (0..self.outcomes.count()).filter_map(move |outcome| Some((outcome, self.probability(earlier_state, outcome)?)))
    }
}

/// The stages of a model, each with its outcomes. The first has one.
#[derive(Clone)]
pub struct Lattice {
    /// In the order of time.
    pub stages: Vec<LatticeStage>,
    /// What each stage makes of the costs that follow it.
    pub risk: Risk,
}

impl Lattice {
    pub(crate) fn scaled(&self, units: &Units) -> Self {
        let mut lattice = self.clone();
        lattice.stages.iter_mut().for_each(|stage| stage.outcomes = Arc::new(stage.outcomes.scaled(units)));
        lattice
    }

    /// The decimal logarithm of the number of nodes in each stage of the tree.
    pub(crate) fn node_digits(&self) -> Vec<f64> {
        // The share of the nodes that is in each Markov state.
        let (mut shares, mut digits) = (vec![1.0], 0.0);
        let mut next_stage = |stage: &LatticeStage| {
            let mut counts = vec![0.0; stage.markov_state_count()];
            for (earlier_state, share) in shares.iter().enumerate() {
                stage
                    .outcomes_after(earlier_state)
                    .for_each(|(outcome, _)| counts[stage.markov_states[outcome]] += share);
            }
            let total: f64 = counts.iter().sum();
            shares = counts.into_iter().map(|count| count / total).collect();
            digits += total.log10();
            digits
        };
        self.stages.iter().map(&mut next_stage).collect()
    }

    /// Whether its tree is small enough to list, and means the same.
    pub(crate) fn can_be_listed(&self) -> bool {
        let counts: Vec<f64> = self.node_digits().into_iter().map(|digits| 10_f64.powf(digits).round()).collect();
        let size: f64 = counts.iter().zip(&self.stages).map(|(count, stage)| count * stage.stage.size()).sum();
        self.risk.is_neutral()
            && size <= MAX_LISTED_SIZE
            && (self.stages.len() <= 2 || counts.iter().all(|&count| count <= MAX_LISTED_SCENARIOS))
    }

    /// The stages of its tree. The children of a node are in the order of their outcomes.
    pub(crate) fn list(&self) -> Vec<TreeStage> {
        let mut earlier: Vec<(usize, f64)> = vec![(0, 1.0)];
        let mut next_stage = |stage: &LatticeStage| {
            let mut nodes = Outcomes { slots: stage.outcomes.slots.clone(), ..Outcomes::default() };
            let (mut parents, mut markov_states) = (Vec::new(), Vec::new());
            for (parent, &(earlier_state, reached)) in (0..).zip(&earlier) {
                for (outcome, probability) in stage.outcomes_after(earlier_state) {
                    nodes.values.extend(stage.outcomes.values_of(outcome));
                    nodes.probabilities.push(reached * probability);
                    parents.push(parent);
                    markov_states.push(stage.markov_states[outcome]);
                }
            }
            earlier = markov_states.into_iter().zip(nodes.probabilities.iter().copied()).collect();
            TreeStage {
                stage: stage.stage.clone(),
                nodes: Arc::new(nodes),
                parents: parents.into(),
                names: Arc::default(),
            }
        };
        self.stages.iter().map(&mut next_stage).collect()
    }
}
