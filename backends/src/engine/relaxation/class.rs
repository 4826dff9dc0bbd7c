//! A class of identical blocks as the master sees it, and the oracles that only its own rank holds.

use std::sync::Arc;

use blockwise_runtime::{Interval, Var};

use super::cells::Cell;
use crate::engine::columns::{Column, Entries, Sieve, Sparse};
use crate::oracle::Oracle;
use crate::oracle::products::{Form, State, state_by};

/// Rows in which a block has products of some binary variables.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub struct Side {
    pub scope: Vec<usize>,
    pub form: Form,
    /// The coefficient of each product.
    pub sign: f64,
    pub rows: Vec<(usize, State)>,
}

impl Side {
    pub fn state(&self, values: &Sparse) -> State {
        state_by(&self.scope, |variable| values.get(variable as u32))
    }
}

pub struct Oracles {
    pub own: Oracle,
    /// One that also knows the neighbours' rows, for gluing points. It is built when that first needs it.
    pub stricter: Option<Box<Oracle>>,
}

/// Identical blocks, which are priced as one.
pub struct Class {
    pub name: String,
    /// The position of its first block in the decomposition.
    pub block: usize,
    pub weight: f64,
    /// The variables of each block, in the order of the oracle's.
    pub members: Vec<Vec<Var>>,
    /// A linking variable's cost is the direct variable's, or else shared out among the copies.
    pub costs: Vec<f64>,
    /// As far as the block's rows narrow them.
    pub bounds: Arc<Vec<Interval>>,
    /// The positions of its integer variables.
    pub integers: Vec<usize>,
    pub entries: Vec<Entries>,
    /// For each variable, the number of the linking variable that it copies.
    pub copies: Vec<Option<usize>>,
    pub sides: Vec<Side>,
}

impl Class {
    pub fn size(&self) -> f64 {
        self.members.len() as f64
    }

    /// The master's rows that it has entries in, ascending.
    pub fn rows(&self) -> Vec<usize> {
        let of_products = self.sides.iter().flat_map(|side| &side.rows).map(|row| row.0);
        let mut rows: Vec<usize> = self.entries.iter().flatten().map(|entry| entry.0).chain(of_products).collect();
        rows.sort_unstable();
        rows.dedup();
        rows
    }

    /// What a point or a ray adds to each of the master's rows.
    pub fn image(&self, values: &Sparse, is_ray: bool) -> Entries {
        let terms = |(at, value): (usize, f64)| self.entries[at].iter().map(move |&(row, entry)| (row, entry * value));
        let mut image: Entries = values.iter().flat_map(terms).collect();
        for side in self.sides.iter().filter(|side| !is_ray && !side.rows.is_empty()) {
            let state = side.state(values);
            image.extend(side.rows.iter().filter(|row| side.form.holds(row.1, state)).map(|row| (row.0, side.sign)));
        }
        image.sort_by_key(|entry| entry.0);
        let sums =
            image.chunk_by(|a, b| a.0 == b.0).map(|same| (same[0].0, same.iter().map(|entry| entry.1).sum::<f64>()));
        sums.filter(|entry| entry.1.abs() > 1e-11).collect()
    }

    /// The column of a point or a ray, if this is the class numbered `at`, and it has these cells.
    pub fn column(&self, at: usize, cells: &[Cell], values: &[f64], is_ray: bool) -> Column {
        let values = Sparse::new(values);
        let holds = |cell: &usize| Sieve::new(&cells[*cell].bounds).holds(&values, false);
        let (image, cells) = (self.image(&values, is_ray), (1..cells.len()).filter(holds).collect());
        Column { cells, ..Column::new(at, values, is_ray, &self.costs, image) }
    }
}
