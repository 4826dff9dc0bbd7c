//! The random data of a file by stage, and the table into which one stage's nodes or outcomes are written.

use std::sync::Arc;

use super::grow::{Listed, listed};
use super::stoch::{Changes, Outcome, Randomness, first_period};
use super::time::Periods;
use crate::model::{Outcomes, Slot, Stage, TreeStage};
use crate::{Result, Sense};

/// Outcomes that exclude each other.
pub(super) type Distribution<'r, 'a> = &'r [Outcome<'a>];

pub(super) struct RandomData<'r, 'a> {
    pub randomness: &'r Randomness<'a>,
    pub periods: &'r Periods<'r>,
    /// The tree that the file's own scenarios span.
    pub listed: Vec<Listed<'a>>,
    /// The distributions by the stage in which they are revealed.
    pub revealed: Vec<Vec<Distribution<'r, 'a>>>,
    sense: Sense,
}

impl<'r, 'a> RandomData<'r, 'a> {
    pub fn new(randomness: &'r Randomness<'a>, periods: &'r Periods<'r>, sense: Sense) -> Result<Self> {
        let (listed, mut revealed) = (listed(randomness, periods)?, vec![Vec::new(); periods.stages.len()]);
        for outcomes in &randomness.distributions {
            match first_period(outcomes, periods) {
                Some(0) if outcomes.len() > 1 || !outcomes[0].noise.is_empty() => {
                    return Err(outcomes[0].line.error("a value of the first period cannot be random"));
                }
                Some(stage) => revealed[stage].push(&outcomes[..]),
                None => {}
            }
        }
        Ok(Self { randomness, periods, listed, revealed, sense })
    }

    /// How many combinations the outcomes of a stage's distributions have.
    pub fn combinations(&self, stage: usize) -> f64 {
        self.revealed[stage].iter().map(|outcomes| outcomes.len() as f64).product()
    }

    /// The probability and the values of one of them. The last distribution varies fastest.
    pub fn combination(&self, stage: usize, combination: usize) -> (f64, impl Iterator<Item = (&Slot, &f64)>) {
        let chosen = self.revealed[stage].iter().rev().scan(combination, |rest, &outcomes| {
            let outcome = &outcomes[*rest % outcomes.len()];
            *rest /= outcomes.len();
            Some((&outcomes[0], outcome))
        });
        let probability = chosen.clone().map(|(_, outcome)| outcome.probability).product();
        (probability, chosen.flat_map(|(first, outcome)| first.changes.iter().chain(&outcome.changes)))
    }

    /// The table of a stage, without any node yet.
    pub fn nodes(&self, stage: usize) -> Nodes {
        let of_core = &self.randomness.core_values;
        let mut slots: Vec<Slot> =
            of_core.keys().copied().filter(|&slot| self.periods.of_slot(slot) == stage).collect();
        slots.sort_unstable();
        Nodes {
            stage: self.periods.stages[stage].clone(),
            core_values: slots.iter().map(|slot| of_core[slot]).collect(),
            outcomes: Outcomes { slots, ..Outcomes::default() },
            parents: Vec::new(),
            names: Vec::new(),
            sense: self.sense,
        }
    }
}

pub(super) struct Nodes {
    stage: Stage,
    core_values: Vec<f64>,
    outcomes: Outcomes,
    parents: Vec<u32>,
    pub names: Vec<String>,
    sense: Sense,
}

impl Nodes {
    pub fn count(&self) -> usize {
        self.outcomes.count()
    }

    /// Adds a node, and returns those of its changes that belong to later stages.
    pub fn push<'c>(
        &mut self,
        parent: usize,
        probability: f64,
        changes: impl Iterator<Item = (&'c Slot, &'c f64)>,
    ) -> Changes {
        let (Outcomes { slots, values, probabilities }, mut later) = (&mut self.outcomes, Changes::new());
        let first = values.len();
        values.extend(&self.core_values);
        probabilities.push(probability);
        self.parents.push(parent as u32);
        for (&slot, &value) in changes {
            match slots.binary_search(&slot) {
                Ok(at) => values[first + at] = value,
                Err(_) => _ = later.insert(slot, value),
            }
        }
        later
    }

    pub fn finish(self) -> TreeStage {
        let nodes = Arc::new(self.outcomes.minimized(self.sense));
        TreeStage { stage: self.stage, nodes, parents: self.parents.into(), names: self.names.into() }
    }
}
