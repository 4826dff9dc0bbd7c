//! Goes through all outcomes of a stage, as an odometer does: the last choice that it makes varies fastest.

use super::super::builder::fault;
use crate::Result;
use crate::model::{Number, PROBABILITY_TOLERANCE};

/// A stage is declared once for each outcome, which would take too long for more.
const MAX_OUTCOMES: usize = 10_000_000;

struct Choice {
    taken: usize,
    /// Of each option, given the Markov state.
    probabilities: Vec<f64>,
}

#[derive(Default)]
pub struct Draws {
    choices: Vec<Choice>,
    /// Of the present outcome: how many choices it has made, and its Markov state.
    made: usize,

    markov_state: Option<usize>,
    /// Of the outcomes before it.
    pub probabilities: Vec<f64>,
    pub markov_states: Vec<usize>,
    pub transitions: Option<Vec<Vec<f64>>>,
}

impl Draws {
    /// The outcome to take this time. All of them are looked at only the first time.
    pub fn noise<T>(
        &mut self,
        mut outcomes: impl Iterator<Item = T>,
        probabilities: impl FnOnce(&[T]) -> Vec<f64>,
    ) -> Result<T> {
        self.made += 1;
        let outcome = match self.choices.get(self.made - 1) {
            Some(choice) => outcomes.nth(choice.taken),
            None => {
                let all: Vec<T> = outcomes.collect();
                self.choices.push(Choice { taken: 0, probabilities: normalized(probabilities(&all), "its noise")? });
                all.into_iter().next()
            }
        };
        outcome
            .ok_or_else(|| fault("its outcomes change from call to call; draw any random data before the model".into()))
    }

    /// The position of the Markov state to take this time.
    pub fn markov(&mut self, transitions: Vec<Vec<f64>>) -> Result<usize> {
        if self.made > 0 {
            return Err(fault("a stage has one Markov chain, which comes before its noise".into()));
        }
        let rows = transitions.into_iter().map(|row| normalized(row, "the states that follow a Markov state"));
        let transitions = rows.collect::<Result<Vec<_>>>()?;
        let count = transitions[0].len();
        let taken = match self.choices.first() {
            Some(choice) if choice.probabilities.len() == count => choice.taken,
            Some(_) => return Err(fault("its Markov states change from call to call".into())),
            None => {
                self.choices.push(Choice { taken: 0, probabilities: vec![1.0; count] });
                0
            }
        };
        (self.made, self.markov_state, self.transitions) = (1, Some(taken), Some(transitions));
        Ok(taken)
    }

    /// Ends the present outcome. False if it was the last.
    pub fn next_outcome(&mut self) -> Result<bool> {
        self.markov_states.push(self.markov_state.take().unwrap_or(0));
        self.choices.truncate(std::mem::take(&mut self.made));
        self.probabilities.push(self.choices.iter().map(|choice| choice.probabilities[choice.taken]).product());
        while self.choices.pop_if(|choice| choice.taken + 1 == choice.probabilities.len()).is_some() {}
        match self.choices.last_mut() {
            Some(_) if self.probabilities.len() == MAX_OUTCOMES => {
                Err(fault(format!("it has more than {MAX_OUTCOMES} outcomes; draw a sample of them as one noise")))
            }
            Some(choice) => {
                choice.taken += 1;
                Ok(true)
            }
            None => Ok(false),
        }
    }
}

fn normalized(probabilities: Vec<f64>, subject: &str) -> Result<Vec<f64>> {
    let sum: f64 = probabilities.iter().sum();
    match probabilities.iter().find(|probability| !(0.0..f64::INFINITY).contains(*probability)) {
        Some(wrong) => Err(fault(format!("a probability of {subject} is {wrong}"))),
        None if (sum - 1.0).abs() > PROBABILITY_TOLERANCE => {
            Err(fault(format!("the probabilities of {subject} sum to {}, and not to 1", Number::rounded(sum + 0.0))))
        }
        None => Ok(probabilities.into_iter().map(|probability| probability / sum).collect()),
    }
}
