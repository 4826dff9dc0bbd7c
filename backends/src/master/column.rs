//! A point or a ray of a block, as a master holds it. Its values stay on the rank that found it.

use std::sync::Arc;

use blockwise_runtime::{Result, Team};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::numerics::{SparseVector, fingerprint};
use crate::parallel;

/// Rows of a master, by position, with coefficients.
pub type Entries = Vec<(u32, f64)>;

#[derive(Clone, Serialize, Deserialize)]
pub struct Column {
    pub class: usize,
    /// It tells the column from all others.
    pub key: u64,
    pub is_ray: bool,
    pub cost: f64,
    /// Exactly one rank has them.
    #[serde(skip)]
    pub values: Option<SparseVector>,
}

impl Column {
    pub fn new(class: usize, values: SparseVector, is_ray: bool, costs: &[f64]) -> Self {
        let entries = values.iter().flat_map(|(position, value)| [position as f64, value]);
        let key = fingerprint([class as f64, f64::from(is_ray)].into_iter().chain(entries));
        Self { class, key, is_ray, cost: values.dot(costs), values: Some(values) }
    }
}

/// A column with its coefficients in a master's present rows.
#[derive(Clone, Serialize, Deserialize)]
pub struct MasterColumn {
    pub column: Arc<Column>,
    pub entries: Entries,
}

impl MasterColumn {
    /// `cost_factor × cost` less what the duals pay for it.
    pub fn reduced_cost(&self, cost_factor: f64, duals: &[f64]) -> f64 {
        self.entries
            .iter()
            .fold(cost_factor * self.column.cost, |rest, &(row, entry)| rest - entry * duals[row as usize])
    }
}

/// Asks of each column's values, on the rank that has them, and gives every rank all answers.
pub fn read<'a, T: Serialize + DeserializeOwned>(
    team: &Team,
    columns: impl IntoIterator<Item = &'a Column>,
    mut question: impl FnMut(&Column, &SparseVector) -> T,
) -> Result<Vec<T>> {
    let answer = |(at, column): (usize, &Column)| Some((at, question(column, column.values.as_ref()?)));
    parallel::in_order(team, Ok(columns.into_iter().enumerate().filter_map(answer).collect()))
}
