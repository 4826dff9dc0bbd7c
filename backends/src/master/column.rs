//! A point or a ray of a block, as a master holds it. Its values stay on the rank that found it.

use std::sync::Arc;

use blockwise_runtime::{Result, Team};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::numerics::{SparseVector, fingerprint};
use crate::parallel;
use crate::pricing::BlockPoint;

/// Columns with fewer values in all are read on one thread, since waking the others would cost more.
const MIN_PARALLEL_VALUES: usize = 20_000;

/// Rows of a master, by position, with coefficients.
pub type Entries = Vec<(u32, f64)>;

#[derive(Clone, Serialize, Deserialize)]
pub struct Column {
    pub class: usize,
    /// It tells the column from all others.
    pub key: u64,
    pub is_ray: bool,
    pub cost: f64,
    /// In a block of paths, its arcs in order.
    pub path: Vec<u32>,
    /// Exactly one rank has them.
    #[serde(skip)]
    pub values: Option<SparseVector>,
}

impl Column {
    pub fn new(class: usize, values: SparseVector, is_ray: bool, costs: &[f64]) -> Self {
        let entries = values.iter().flat_map(|(position, value)| [position as f64, value]);
        let key = fingerprint([class as f64, f64::from(is_ray)].into_iter().chain(entries));
        Self { class, key, is_ray, cost: values.dot(costs), path: Vec::new(), values: Some(values) }
    }

    /// Two paths with cycles can have the same arcs in another order, so the order is part of the key.
    pub fn of_point(class: usize, BlockPoint { values, path, .. }: BlockPoint, costs: &[f64]) -> Self {
        let column = Self::new(class, values, false, costs);
        let order = if path.is_empty() { 0 } else { fingerprint(path.iter().map(|&arc| arc.into())) };
        Self { key: column.key.wrapping_add(order), path, ..column }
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
pub fn read<'a, T: Send + Serialize + DeserializeOwned>(
    team: &Team,
    columns: impl IntoIterator<Item = &'a Column>,
    question: impl Fn(&Column, &SparseVector) -> T + Sync,
) -> Result<Vec<T>> {
    let held = columns.into_iter().enumerate().filter_map(|(at, column)| Some((at, column, column.values.as_ref()?)));
    let mut held: Vec<_> = held.collect();
    let answer = |&mut (at, column, values): &mut (usize, &Column, &SparseVector)| (at, question(column, values));
    let is_long = held.iter().map(|(_, _, values)| values.len()).sum::<usize>() >= MIN_PARALLEL_VALUES;
    parallel::in_order(
        team,
        Ok(if is_long { parallel::visit(&mut held, answer) } else { held.iter_mut().map(answer).collect() }),
    )
}
