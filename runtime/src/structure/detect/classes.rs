//! Sorts rows and variables into classes that may make up a border.

use std::collections::BTreeMap;

use super::incidence::{Incidence, Lists};
use crate::{Constraint, Model};

/// A way of sorting that gives more classes than this tells nothing.
const MAX_CLASSES: usize = 10;

/// How many cuts by length are tried.
const MAX_CUTS: usize = 5;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum RowType {
    Partitioning,
    Packing,
    Covering,
    Cardinality,
    /// Coefficients of 1 and −1.
    Balance,
    Knapsack,
    VariableBound,
    Mixed,
    Continuous,
}

impl RowType {
    pub fn of(constraint: &Constraint<'_>, is_integer: &[bool]) -> Self {
        let (terms, limits) = (constraint.terms(), constraint.limits());
        let first = terms.clone().next().map_or(1.0, |(_, coefficient)| coefficient);
        let (lower, upper) = if first > 0.0 { (limits.lower, limits.upper) } else { (limits.upper, limits.lower) };
        let integers = terms.clone().filter(|(variable, _)| is_integer[variable.index()]).count();
        match (lower / first, upper / first) {
            ends if terms.clone().all(|(_, coefficient)| coefficient == first) => match ends {
                (1.0, 1.0) => Self::Partitioning,
                (..=0.0, 1.0) => Self::Packing,
                (1.0, f64::INFINITY) => Self::Covering,
                _ => Self::Cardinality,
            },
            _ if terms.len() == 2 && integers > 0 => Self::VariableBound,
            _ if terms.clone().all(|(_, coefficient)| coefficient.abs() == first.abs()) => Self::Balance,
            _ if integers == terms.len() => Self::Knapsack,
            _ if integers > 0 => Self::Mixed,
            _ => Self::Continuous,
        }
    }

    /// Whether all coefficients are equal. Such rows make an easy master.
    pub fn is_counting(self) -> bool {
        self <= Self::Cardinality
    }

    fn name(self) -> &'static str {
        let names = [
            "partitioning",
            "packing",
            "covering",
            "cardinality",
            "balance",
            "knapsack",
            "variable-bound",
            "mixed",
            "continuous",
        ];
        names[self as usize]
    }
}

pub(super) struct Class {
    pub name: String,
    pub members: Vec<bool>,
}

impl Class {
    pub fn others(&self) -> Self {
        Self { name: format!("all but {}", self.name), members: self.members.iter().map(|member| !member).collect() }
    }

    pub fn with(&self, other: &Self) -> Self {
        let members = self.members.iter().zip(&other.members).map(|(a, b)| a | b).collect();
        Self { name: format!("{} and {}", self.name, other.name), members }
    }
}

fn grouped<K: Ord + Clone>(keys: impl Iterator<Item = K>, name: impl Fn(&K) -> String) -> Vec<Class> {
    let (mut numbers, mut labels) = (BTreeMap::new(), Vec::new());
    for key in keys {
        let next = numbers.len();
        labels.push(*numbers.entry(key).or_insert(next));
        if numbers.len() > MAX_CLASSES {
            return Vec::new();
        }
    }
    let class = |(key, number): (&K, &usize)| Class {
        name: name(key),
        members: labels.iter().map(|label| label == number).collect(),
    };
    numbers.iter().filter(|_| numbers.len() > 1).map(class).collect()
}

/// The longest lists, cut off where the length drops most.
fn longest(lists: &Lists, name: impl Fn(usize) -> String) -> Vec<Class> {
    let mut lengths: Vec<usize> = lists.iter().map(<[u32]>::len).collect();
    lengths.sort_unstable();
    lengths.dedup();
    let mut steps: Vec<&[usize]> = lengths.windows(2).filter(|step| step[0] > 0).collect();
    steps.sort_by(|a, b| (b[1] * a[0]).cmp(&(a[1] * b[0])));
    let class = |step: &[usize]| Class {
        name: name(step[1]),
        members: lists.iter().map(|list| list.len() >= step[1]).collect(),
    };
    steps.into_iter().take(MAX_CUTS).map(class).collect()
}

fn stem(name: String) -> String {
    name.split(|letter: char| letter.is_ascii_digit() || "[(@".contains(letter)).next().unwrap_or_default().to_owned()
}

/// Ways of sorting the rows, each with its classes.
pub(super) fn of_rows(model: &Model, incidence: &Incidence) -> [Vec<Class>; 4] {
    let lengths = incidence.rows.iter().map(<[u32]>::len);
    [
        grouped(incidence.types.iter(), |kind| format!("{} rows", kind.name())),
        longest(&incidence.rows, |length| format!("rows of {length} terms or more")),
        grouped(incidence.types.iter().zip(lengths), |(kind, length)| {
            format!("{} rows of {length} terms", kind.name())
        }),
        grouped(model.rows().map(|row| stem(model.row_name(row))), |stem| format!("rows named {stem}…")),
    ]
}

pub(super) fn of_variables(model: &Model, incidence: &Incidence) -> Vec<Class> {
    let by_kind =
        grouped(incidence.is_integer.iter(), |is| format!("{} variables", if **is { "integer" } else { "continuous" }));
    let by_rows = longest(&incidence.columns, |length| format!("variables in {length} rows or more"));
    let by_name = grouped(model.variables().map(|variable| stem(model.variable_name(variable))), |stem| {
        format!("variables named {stem}…")
    });
    let is_minority = |class: &Class| 2 * class.members.iter().filter(|member| **member).count() <= class.members.len();
    [by_kind, by_rows, by_name].into_iter().flatten().filter(is_minority).collect()
}
