//! A block's coefficients, scaled by powers of two, by row and by column.

use crate::solvers::program::{Program, power_of_two};

/// Sparse vectors in one buffer.
pub struct Vectors {
    starts: Vec<u32>,
    entries: Vec<(u32, f64)>,
}

impl Default for Vectors {
    fn default() -> Self {
        Self { starts: vec![0], entries: Vec::new() }
    }
}

impl Vectors {
    #[inline(always)]
    pub fn get(&self, at: usize) -> &[(u32, f64)] {
        &self.entries[self.starts[at] as usize..self.starts[at + 1] as usize]
    }

    #[inline(always)]
    pub fn push(&mut self, entries: impl Iterator<Item = (u32, f64)>) {
        self.entries.extend(entries);
        self.starts.push(self.entries.len() as u32);
    }

    pub fn clear(&mut self) {
        self.starts.truncate(1);
        self.entries.clear();
    }
}

pub struct Matrix {
    pub rows: Vectors,
    pub columns: Vectors,
    pub row_scales: Vec<f64>,
    /// A variable is its scaled value times this.
    pub column_scales: Vec<f64>,
}

impl Matrix {
    pub fn new(program: &Program) -> Self {
        let widen = |(least, most): (f64, f64), size: f64| (least.min(size), most.max(size));
        let centred =
            |(least, most): (f64, f64)| if most > 0.0 { power_of_two((least * most).sqrt().recip()) } else { 1.0 };
        let (mut row_scales, mut column_scales) = (vec![1.0; program.limits.len()], vec![1.0; program.costs.len()]);
        for _ in 0..2 {
            let mut spreads = vec![(f64::INFINITY, 0.0); column_scales.len()];
            for (scale, (_, terms)) in row_scales.iter_mut().zip(program.rows()) {
                let sizes = terms.iter().map(|&(at, value)| (value * column_scales[at]).abs());
                *scale = centred(sizes.fold((f64::INFINITY, 0.0), widen));
                terms.iter().for_each(|&(at, value)| spreads[at] = widen(spreads[at], (value * *scale).abs()));
            }
            column_scales = spreads.into_iter().map(centred).collect();
        }
        let (mut rows, mut by_column) = (Vectors::default(), vec![Vec::new(); column_scales.len()]);
        for (row, (_, terms)) in program.rows().enumerate() {
            rows.push(terms.iter().map(|&(at, value)| (at as u32, row_scales[row] * value * column_scales[at])));
            rows.get(row).iter().for_each(|&(at, value)| by_column[at as usize].push((row as u32, value)));
        }
        let mut columns = Vectors::default();
        by_column.into_iter().for_each(|entries| columns.push(entries.into_iter()));
        Self { rows, columns, row_scales, column_scales }
    }

    /// How many variables there are before the rows' slacks.
    #[inline(always)]
    pub fn width(&self) -> usize {
        self.column_scales.len()
    }

    /// Adds a multiple of a variable's column. A slack's is a unit vector.
    #[inline(always)]
    pub fn add_column(&self, variable: usize, factor: f64, sum: &mut [f64]) {
        match variable.checked_sub(self.width()) {
            Some(row) => sum[row] += factor,
            None => self.columns.get(variable).iter().for_each(|&(row, value)| sum[row as usize] += factor * value),
        }
    }

    /// The product of `duals` with each variable's column.
    #[inline(always)]
    pub fn price(&self, duals: &[f64], products: &mut [f64]) {
        let (own, slacks) = products.split_at_mut(self.width());
        own.fill(0.0);
        slacks.copy_from_slice(duals);
        for (row, &dual) in duals.iter().enumerate().filter(|own| *own.1 != 0.0) {
            self.rows.get(row).iter().for_each(|&(at, value)| own[at as usize] += dual * value);
        }
    }
}
