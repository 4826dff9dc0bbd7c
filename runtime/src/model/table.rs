//! Variables and rows that are stored one by one: a whole model, or the core of a stochastic one.

use sprs::CsMatI;

use super::{Convex, Interval, Names, Sense, Var, Variable};

/// Sparse rows that are being appended to one buffer.
pub(crate) struct RowBuffer {
    starts: Vec<usize>,
    pub variables: Vec<u32>,
    pub coefficients: Vec<f64>,
    scratch: Vec<(u32, f64)>,
}

impl Default for RowBuffer {
    fn default() -> Self {
        Self { starts: vec![0], variables: Vec::new(), coefficients: Vec::new(), scratch: Vec::new() }
    }
}

impl RowBuffer {
    /// Sorts `(row, variable, coefficient)` entries into rows. Zeros are kept; no position may occur twice.
    pub fn from_entries(rows: usize, mut entries: Vec<(u32, u32, f64)>) -> Self {
        if !entries.is_sorted_by_key(|&(_, variable, _)| variable) {
            entries.sort_by_key(|&(_, variable, _)| variable);
        }
        let mut starts = vec![0; rows + 1];
        for &(row, _, _) in &entries {
            starts[row as usize + 1] += 1;
        }
        for row in 0..rows {
            starts[row + 1] += starts[row];
        }
        let mut next = starts.clone();
        let (mut variables, mut coefficients) = (vec![0; entries.len()], vec![0.0; entries.len()]);
        for (row, variable, coefficient) in entries {
            let slot = &mut next[row as usize];
            (variables[*slot], coefficients[*slot]) = (variable, coefficient);
            *slot += 1;
        }
        Self { starts, variables, coefficients, scratch: Vec::new() }
    }

    #[inline]
    pub fn push(&mut self, variable: u32, coefficient: f64) {
        self.variables.push(variable);
        self.coefficients.push(coefficient);
    }

    /// Pushes `scale` times each coefficient that is not 0, for the variables from `first` on.
    pub fn push_consecutive(&mut self, first: u32, scale: f64, coefficients: &[f64]) {
        if coefficients.contains(&0.0) {
            let terms = (first..).zip(coefficients).filter(|&(_, &coefficient)| coefficient != 0.0);
            terms.for_each(|(variable, coefficient)| self.push(variable, scale * coefficient));
        } else {
            self.variables.extend(first..first + coefficients.len() as u32);
            self.coefficients.extend(coefficients.iter().map(|coefficient| scale * coefficient));
        }
    }

    /// A row that has ended.
    pub fn row(&self, index: usize) -> (&[u32], &[f64]) {
        let range = self.starts[index]..self.starts[index + 1];
        (&self.variables[range.clone()], &self.coefficients[range])
    }

    fn open_start(&self) -> usize {
        self.starts[self.starts.len() - 1]
    }

    /// The terms pushed since the last row ended.
    pub fn open_row(&self) -> (&[u32], &[f64]) {
        (&self.variables[self.open_start()..], &self.coefficients[self.open_start()..])
    }

    pub fn discard_open_row(&mut self) {
        self.variables.truncate(self.open_start());
        self.coefficients.truncate(self.open_start());
    }

    /// Sorts the open row, adds up the terms of each variable and drops zeros.
    pub fn normalize_open_row(&mut self) {
        let (variables, coefficients) = self.open_row();
        if variables.is_sorted_by(|a, b| a < b) && !coefficients.contains(&0.0) {
            return;
        }
        let mut terms = std::mem::take(&mut self.scratch);
        let (variables, coefficients) = self.open_row();
        terms.extend(variables.iter().copied().zip(coefficients.iter().copied()));
        terms.sort_by_key(|&(variable, _)| variable);
        self.discard_open_row();
        for same in terms.chunk_by(|(a, _), (b, _)| a == b) {
            let coefficient: f64 = same.iter().map(|(_, coefficient)| coefficient).sum();
            if coefficient != 0.0 {
                let (variable, _) = same[0];
                self.push(variable, coefficient);
            }
        }
        terms.clear();
        self.scratch = terms;
    }

    /// Ends the open row, which must be normalised.
    pub fn end_row(&mut self) {
        self.starts.push(self.variables.len());
    }

    /// Appends a whole row, from terms in any order.
    pub fn push_row(&mut self, terms: impl Iterator<Item = (Var, f64)>) {
        terms.for_each(|(variable, coefficient)| self.push(variable.0, coefficient));
        self.normalize_open_row();
        self.end_row();
    }

    /// Keeps only the first rows.
    pub fn truncate(&mut self, rows: usize) {
        self.starts.truncate(rows + 1);
        self.discard_open_row();
    }

    pub fn into_matrix(self, variables: usize) -> CsMatI<f64, u32, usize> {
        CsMatI::new((self.starts.len() - 1, variables), self.starts, self.variables, self.coefficients)
    }
}

pub(crate) struct Table {
    pub name: String,
    pub sense: Sense,
    /// The constant of the minimised objective.
    pub offset: f64,
    pub variables: Vec<Variable>,
    pub limits: Vec<Interval>,
    pub matrix: CsMatI<f64, u32, usize>,
    /// Those of the objective are minimised from the start.
    pub convex: Convex,
    pub variable_names: Names,
    pub row_names: Names,
}

impl Table {
    /// Turns costs and a constant that were given in the user's sense into minimised ones.
    pub fn minimized(mut self) -> Self {
        self.offset = self.sense.apply(self.offset);
        for variable in &mut self.variables {
            variable.cost = self.sense.apply(variable.cost);
        }
        self
    }

    pub fn row(&self, index: usize) -> (&[u32], &[f64]) {
        let range = self.matrix.indptr().outer_inds_sz(index);
        (&self.matrix.indices()[range.clone()], &self.matrix.data()[range])
    }
}

/// Four running sums, so that it vectorises and still adds in a fixed order.
#[inline(always)]
pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    let ((left_lanes, left_rest), (right_lanes, right_rest)) =
        (left.as_chunks::<4>(), right[..left.len()].as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (left, right) in left_lanes.iter().zip(right_lanes) {
        (0..4).for_each(|lane| sums[lane] += left[lane] * right[lane]);
    }
    left_rest.iter().zip(right_rest).fold((sums[0] + sums[2]) + (sums[1] + sums[3]), |sum, (a, b)| sum + a * b)
}
