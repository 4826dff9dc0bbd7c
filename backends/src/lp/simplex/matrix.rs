//! The scaled coefficients, by column and by row.

use std::sync::Arc;

use crate::numerics::{SparseMatrix, greater, lesser, power_of_two};

/// Entries within this factor of 1 need no scaling.
const WELL_SCALED: f64 = 16.0;

const GEOMETRIC_PASSES: usize = 3;

/// A scaled entry is `row scale × coefficient × column scale`. All scales are powers of two.
///
/// Copies of an LP share the entries until one of them changes.
#[derive(Clone, Default)]
pub struct Matrix {
    pub columns: Arc<SparseMatrix>,
    pub rows: Arc<Vec<Vec<(u32, f64)>>>,
    pub row_scales: Vec<f64>,
    pub column_scales: Vec<f64>,
    /// How many entries it had when it was last scaled as a whole.
    scaled_nonzeros: usize,
}

/// The factor that brings a largest entry near 1, if it is not.
fn equilibrating(entries: impl Iterator<Item = f64>) -> f64 {
    let largest = entries.fold(0.0, |largest, entry| greater(entry.abs(), largest));
    if largest == 0.0 || (WELL_SCALED.recip()..=WELL_SCALED).contains(&largest) {
        1.0
    } else {
        power_of_two(largest.recip())
    }
}

/// The factor that centres the entries' range on 1.
fn centring(entries: impl Iterator<Item = f64>) -> f64 {
    let (least, most) = entries
        .fold((f64::INFINITY, 0.0), |(least, most), entry| (lesser(entry.abs(), least), greater(entry.abs(), most)));
    // One tiny entry must not blow up all the others.
    if most > 0.0 { power_of_two((greater(least, most / WELL_SCALED.powi(5)) * most).sqrt().recip()) } else { 1.0 }
}

impl Matrix {
    /// Returns the column's scale.
    pub fn add_column(&mut self, entries: impl Iterator<Item = (usize, f64)> + Clone) -> f64 {
        let entries =
            entries.filter(|&(_, value)| value != 0.0).map(|(row, value)| (row, value * self.row_scales[row]));
        let (scale, column) = (equilibrating(entries.clone().map(|(_, value)| value)), self.column_scales.len());
        Arc::make_mut(&mut self.columns).push(entries.map(|(row, value)| (row, scale * value)));
        let rows = Arc::make_mut(&mut self.rows);
        self.columns.get(column).for_each(|(row, value)| rows[row].push((column as u32, value)));
        self.column_scales.push(scale);
        scale
    }

    /// Returns the row's scale. The columns are out of date until [`index_columns`](Self::index_columns).
    pub fn add_row(&mut self, terms: impl IntoIterator<Item = (usize, f64)>) -> f64 {
        let terms = terms.into_iter().filter(|&(_, value)| value != 0.0);
        let mut terms: Vec<(u32, f64)> =
            terms.map(|(column, value)| (column as u32, value * self.column_scales[column])).collect();
        let scale = equilibrating(terms.iter().map(|&(_, value)| value));
        terms.iter_mut().for_each(|(_, value)| *value *= scale);
        Arc::make_mut(&mut self.rows).push(terms);
        self.row_scales.push(scale);
        scale
    }

    /// Says whether the entry has changed. The columns are then out of date until [`index_columns`](Self::index_columns).
    pub fn set(&mut self, row: usize, column: usize, value: f64) -> bool {
        let scaled = self.row_scales[row] * value * self.column_scales[column];
        let known = self.rows[row].iter().position(|&(at, _)| at as usize == column);
        if scaled == known.map_or(0.0, |at| self.rows[row][at].1) {
            return false;
        }
        let terms = &mut Arc::make_mut(&mut self.rows)[row];
        match known {
            Some(at) if scaled == 0.0 => _ = terms.remove(at),
            Some(at) => terms[at].1 = scaled,
            None => terms.push((column as u32, scaled)),
        }
        true
    }

    pub fn index_columns(&mut self) {
        let entries = (0..)
            .zip(self.rows.iter())
            .flat_map(|(row, terms)| terms.iter().map(move |&(column, value)| (column, row, value)));
        self.columns = Arc::new(SparseMatrix::from_entries(self.column_scales.len(), entries));
    }

    pub fn retain_rows(&mut self, kept: &[bool]) {
        retain_marked(Arc::make_mut(&mut self.rows), kept);
        retain_marked(&mut self.row_scales, kept);
        self.index_columns();
    }

    pub fn retain_columns(&mut self, kept: &[bool]) {
        let (mut columns, rows) = (SparseMatrix::default(), Arc::make_mut(&mut self.rows));
        rows.iter_mut().for_each(Vec::clear);
        for (new, old) in (0..).zip((0..kept.len()).filter(|&column| kept[column])) {
            columns.push(self.columns.get(old));
            self.columns.get(old).for_each(|(row, value)| rows[row].push((new, value)));
        }
        self.columns = Arc::new(columns);
        retain_marked(&mut self.column_scales, kept);
    }

    /// Scales the whole matrix again if it has doubled since the last time. Returns the further factors of the rows and
    /// of the columns.
    pub fn rescale_if_due(&mut self) -> Option<(Vec<f64>, Vec<f64>)> {
        if self.columns.nonzeros() <= 2 * self.scaled_nonzeros {
            return None;
        }
        self.scaled_nonzeros = self.columns.nonzeros();
        if self.columns.entries().all(|(_, _, value)| (WELL_SCALED.recip()..=WELL_SCALED).contains(&value.abs())) {
            return None;
        }
        let (mut of_rows, mut of_columns) = (vec![1.0; self.rows.len()], vec![1.0; self.columns.len()]);
        for _ in 0..GEOMETRIC_PASSES {
            for (factor, terms) in of_rows.iter_mut().zip(self.rows.iter()) {
                *factor = centring(terms.iter().map(|&(column, value)| value * of_columns[column as usize]));
            }
            for (column, factor) in of_columns.iter_mut().enumerate() {
                *factor = centring(self.columns.get(column).map(|(row, value)| value * of_rows[row]));
            }
        }
        for ((terms, scale), factor) in Arc::make_mut(&mut self.rows).iter_mut().zip(&mut self.row_scales).zip(&of_rows)
        {
            terms.iter_mut().for_each(|(column, value)| *value *= factor * of_columns[*column as usize]);
            *scale *= factor;
        }
        self.column_scales.iter_mut().zip(&of_columns).for_each(|(scale, factor)| *scale *= factor);
        self.index_columns();
        Some((of_rows, of_columns))
    }

    /// The column of a variable. A slack's is a unit vector.
    #[inline(always)]
    pub fn column(&self, variable: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        let (slack, (rows, values)) = match variable.checked_sub(self.row_scales.len()) {
            Some(column) => (None, self.columns.slices(column)),
            None => (Some((variable, 1.0)), (&[][..], &[][..])),
        };
        rows.iter().zip(values).map(|(&row, &value)| (row as usize, value)).chain(slack)
    }

    /// The product of a variable's column with a vector by row.
    #[inline(always)]
    pub fn dot(&self, variable: usize, by_row: &[f64]) -> f64 {
        match variable.checked_sub(self.row_scales.len()) {
            Some(column) => self.columns.dot(column, by_row),
            None => by_row[variable],
        }
    }
}

pub fn retain_marked<T>(items: &mut Vec<T>, kept: &[bool]) {
    let mut marks = kept.iter();
    items.retain(|_| marks.next() == Some(&true));
}
