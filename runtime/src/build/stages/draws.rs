//! Goes through all outcomes of a stage, as an odometer does: the last choice that it makes varies fastest.

use super::super::builder::fault;
use crate::Result;
use crate::model::{Number, PROBABILITY_TOLERANCE};

/// A stage is declared once for each outcome, which would take too long for more.
const MAX_OUTCOMES: usize = 1_000_000;

struct Choice {
    taken: usize,
    count: usize,
}

#[derive(Default)]
pub struct Draws {
    choices: Vec<Choice>,
    /// Of the present outcome: how many choices it has made, the probability of each that was noise, and its Markov state.
    made: usize,
    chances: Vec<f64>,
    markov_state: Option<usize>,
    /// Of the outcomes before it.
    pub probabilities: Vec<f64>,
    pub markov_states: Vec<usize>,
    pub transitions: Option<Vec<Vec<f64>>>,
}

impl Draws {
    /// The position of the outcome to take this time.
    pub fn noise(&mut self, probabilities: Vec<f64>) -> Result<usize> {
        let probabilities = normalized(probabilities, "its noise")?;
        let taken = self.choose(probabilities.len())?;
        self.chances.push(probabilities[taken]);
        Ok(taken)
    }

    /// The position of the Markov state to take this time.
    pub fn markov(&mut self, transitions: Vec<Vec<f64>>) -> Result<usize> {
        if self.made > 0 {
            return Err(fault("a stage has one Markov chain, which comes before its noise".into()));
        }
        let rows = transitions.into_iter().map(|row| normalized(row, "the states that follow a Markov state"));
        let transitions = rows.collect::<Result<Vec<_>>>()?;
        let taken = self.choose(transitions[0].len())?;
        (self.markov_state, self.transitions) = (Some(taken), Some(transitions));
        Ok(taken)
    }

    fn choose(&mut self, count: usize) -> Result<usize> {
        self.choices.extend((self.made == self.choices.len()).then_some(Choice { taken: 0, count }));
        let choice = &self.choices[self.made];
        self.made += 1;
        let cause = "its outcomes change from call to call; draw any random data before the model";
        if choice.count == count { Ok(choice.taken) } else { Err(fault(cause.into())) }
    }

    /// Ends the present outcome. False if it was the last.
    pub fn next_outcome(&mut self) -> Result<bool> {
        self.probabilities.push(self.chances.drain(..).product());
        self.markov_states.push(self.markov_state.take().unwrap_or(0));
        self.choices.truncate(std::mem::take(&mut self.made));
        while self.choices.pop_if(|choice| choice.taken + 1 == choice.count).is_some() {}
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
