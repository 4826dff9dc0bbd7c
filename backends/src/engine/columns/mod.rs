//! The one column store. A master sees a column's cost and its image; its values stay on the rank that holds its block.

mod sparse;

use std::ops::{Deref, DerefMut};

use blockwise_runtime::{Result, Team};
use rustc_hash::FxHashMap;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::engine::round;
use crate::solvers::program::fingerprint;
pub use sparse::{Sieve, Sparse};

/// Rows of a master, with coefficients.
pub type Entries = Vec<(usize, f64)>;

/// A smaller weight counts as none.
const UNUSED: f64 = 1e-9;

/// A point or a ray of a block.
#[derive(Clone, Serialize, Deserialize)]
pub struct Column {
    pub block: usize,
    /// It tells the column from all others.
    pub key: u64,
    pub is_ray: bool,
    pub cost: f64,
    /// What it adds to each of the master's rows.
    pub image: Entries,
    /// The cells below its class's first that hold it.
    pub cells: Vec<usize>,
    /// Exactly one rank has them.
    #[serde(skip)]
    pub values: Option<Sparse>,
    /// Whether it lies in the node's box.
    pub is_allowed: bool,
    /// Its weight in the last master.
    pub weight: f64,
    /// The weight that a dive has given it at least.
    pub fixed: f64,
    /// How many masters in a row have left it unused.
    pub idle: usize,
}

impl Column {
    pub fn key_of(block: usize, values: &Sparse, is_ray: bool) -> u64 {
        let entries = values.iter().flat_map(|(at, value)| [at as f64, value]);
        fingerprint([block as f64, f64::from(is_ray)].into_iter().chain(entries))
    }

    pub fn new(block: usize, values: Sparse, is_ray: bool, costs: &[f64], image: Entries) -> Self {
        Self {
            block,
            key: Self::key_of(block, &values, is_ray),
            is_ray,
            cost: values.dot(costs),
            image,
            cells: Vec::new(),
            values: Some(values),
            is_allowed: true,
            weight: 0.0,
            fixed: 0.0,
            idle: 0,
        }
    }

    /// Takes its weight in a master's solution.
    pub fn weigh(&mut self, weight: f64) {
        self.weight = weight;
        self.idle = if weight.abs() > UNUSED { 0 } else { self.idle + 1 };
    }
}

/// Distinct columns, in the order in which they came.
#[derive(Default)]
pub struct Pool {
    list: Vec<Column>,
    places: FxHashMap<u64, usize>,
}

impl Pool {
    pub fn contains(&self, key: u64) -> bool {
        self.places.contains_key(&key)
    }

    /// Makes a column count as just used. False if it is not here.
    pub fn revive(&mut self, key: u64) -> bool {
        self.places.get(&key).map(|&at| self.list[at].idle = 0).is_some()
    }

    /// Adds a column without a weight. False if it was here already.
    pub fn add(&mut self, column: Column) -> bool {
        let is_new = *self.places.entry(column.key).or_insert(self.list.len()) == self.list.len();
        self.list.extend(is_new.then_some(Column { weight: 0.0, fixed: 0.0, idle: 0, ..column }));
        is_new
    }

    pub fn retain(&mut self, stays: impl FnMut(&Column) -> bool) {
        self.list.retain(stays);
        if self.list.len() < self.places.len() {
            self.places.clear();
            self.places.extend(self.list.iter().enumerate().map(|(at, column)| (column.key, at)));
        }
    }
}

impl Deref for Pool {
    type Target = [Column];

    fn deref(&self) -> &[Column] {
        &self.list
    }
}

impl DerefMut for Pool {
    fn deref_mut(&mut self) -> &mut [Column] {
        &mut self.list
    }
}

/// Asks of each column's values, on the rank that has them, and gives every rank all answers.
pub fn read<'a, T: Serialize + DeserializeOwned>(
    team: &Team,
    columns: impl IntoIterator<Item = &'a Column>,
    question: impl Fn(&Column, &Sparse) -> T,
) -> Result<Vec<T>> {
    let answer = |(at, column): (usize, &Column)| Some((at, question(column, column.values.as_ref()?)));
    round::in_order(team, Ok(columns.into_iter().enumerate().filter_map(answer).collect()))
}

/// A copy of each column's values, for every rank.
pub fn values<'a>(team: &Team, columns: impl IntoIterator<Item = &'a Column>) -> Result<Vec<Sparse>> {
    read(team, columns, |_, values| values.clone())
}

/// Moves the values of columns to the ranks that now hold their blocks.
pub fn hand_over(team: &Team, columns: &mut [&mut Column], owns: impl Fn(usize) -> bool) -> Result<()> {
    let foreign = columns.iter_mut().enumerate().filter(|(_, column)| !owns(column.block));
    let given: Vec<(usize, Sparse)> = foreign.filter_map(|(at, column)| Some((at, column.values.take()?))).collect();
    for (at, values) in team.gather(Ok(given))?.into_iter().flatten() {
        columns[at].values = owns(columns[at].block).then_some(values);
    }
    Ok(())
}
