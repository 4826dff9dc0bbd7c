//! The random numbers of one stage, as a table with a row for each outcome. All else is in the core.

use std::ops::Range;

use super::{Sense, Units};

/// The most variables and rows, together, of a listed scenario tree. Each copy of a point then takes about 2 GB.
pub(crate) const MAX_LISTED_SIZE: f64 = 4e8;

/// A number of the core that an outcome may replace. Rows and variables are the core's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Slot {
    /// The cost of a variable.
    Cost(u32),
    /// The lower bound of a variable.
    Lower(u32),
    /// The upper bound of a variable.
    Upper(u32),
    /// By how much a row's limits move.
    Shift(u32),
    /// The coefficient in a row, of a variable.
    Entry(u32, u32),
}

/// The core's variables and rows of one stage.
#[derive(Clone, Debug)]
pub struct Stage {
    /// Its variables.
    pub variables: Range<usize>,
    /// Its rows. They may also hold the variables of earlier stages.
    pub rows: Range<usize>,
}

impl Stage {
    pub(crate) fn size(&self) -> f64 {
        (self.variables.len() + self.rows.len()) as f64
    }
}

/// A value for each slot in each outcome.
#[derive(Clone, Debug, Default)]
pub struct Outcomes {
    /// In ascending order.
    pub slots: Vec<Slot>,
    /// Outcome by outcome. Costs are not weighted by the probability.
    pub values: Vec<f64>,
    /// For each outcome.
    pub probabilities: Vec<f64>,
}

impl Outcomes {
    /// How many there are.
    pub fn count(&self) -> usize {
        self.probabilities.len()
    }

    /// The value of each slot.
    #[inline]
    pub fn values_of(&self, outcome: usize) -> &[f64] {
        &self.values[outcome * self.slots.len()..][..self.slots.len()]
    }

    /// The table of the slots at some positions.
    pub fn only(&self, positions: &[usize]) -> Self {
        let values = (0..self.count()).flat_map(|outcome| positions.iter().map(move |&at| self.values_of(outcome)[at]));
        Self {
            slots: positions.iter().map(|&at| self.slots[at]).collect(),
            values: values.collect(),
            probabilities: self.probabilities.clone(),
        }
    }

    #[inline]
    pub(crate) fn get(&self, outcome: usize, slot: Slot) -> Option<f64> {
        self.slots.binary_search(&slot).ok().map(|at| self.values_of(outcome)[at])
    }

    /// Turns costs in the user's sense into minimised ones.
    pub(crate) fn minimized(self, sense: Sense) -> Self {
        self.mapped(|slot, value| if matches!(slot, Slot::Cost(_)) { sense.apply(value) } else { value })
    }

    pub(crate) fn scaled(&self, units: &Units) -> Self {
        let (variable, row) = (|at: u32| units.variables[at as usize], |at: u32| units.rows[at as usize]);
        let factor = |slot: Slot| match slot {
            Slot::Cost(at) => variable(at) * units.objective,
            Slot::Lower(at) | Slot::Upper(at) => variable(at).recip(),
            Slot::Shift(at) => row(at),
            Slot::Entry(in_row, at) => row(in_row) * variable(at),
        };
        self.clone().mapped(|slot, value| value * factor(slot))
    }

    fn mapped(mut self, change: impl Fn(Slot, f64) -> f64) -> Self {
        self.values.iter_mut().zip(self.slots.iter().cycle()).for_each(|(value, &slot)| *value = change(slot, *value));
        self
    }
}

/// A count of scenarios in words, from its decimal logarithm.
pub(crate) fn scenario_count(digits: f64) -> String {
    match digits {
        ..12.0 => format!("{:.0}", 10_f64.powf(digits)),
        _ => format!("{:.2}e{}", 10_f64.powf(digits.fract()), digits.floor()),
    }
}
