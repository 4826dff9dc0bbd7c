//! A convex quadratic form as a sum of squares: `xᵀQx = Σ d (l·x)²`, by the factorisation `Q = L D Lᵀ`.
//!
//! A singular `Q` whose entries were rounded is usually a little indefinite, and is then replaced by a semidefinite
//! one nearby. Every change is measured against `√(Qᵢᵢ Qⱼⱼ)`, so the verdict depends neither on the units of the
//! variables nor on other entries, and a negative diagonal entry is never put down to rounding.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use petgraph::unionfind::UnionFind;

use super::{Product, merged};
use crate::model::{ArgumentTable, Function, StoredTerm};

/// A pivot that has shrunk below this share of its first value is put off.
const SMALL_PIVOT: f64 = 1e-3;

/// The relative size of the noise that the factorisation itself leaves in an entry.
const ARITHMETIC_NOISE: f64 = 1e-10;

/// The relative error of a number that was cut off after six digits, as `%g` prints it.
const DATA_ROUNDING: f64 = 1e-5;

/// The shifts of the diagonal that are tried, as shares of the largest that rounding can explain.
const SHIFTS: [f64; 4] = [1.0 / 64.0, 1.0 / 16.0, 1.0 / 4.0, 1.0];

/// `weight · (Σ coefficient · variable)²`, with a positive weight.
pub(super) struct Square {
    pub weight: f64,
    pub terms: Vec<(u32, f64)>,
}

/// `sign` times a sum of squares.
pub(crate) struct SumOfSquares {
    sign: f64,
    pub(super) squares: Vec<Square>,
    /// Whether the form was indefinite by the rounding of its coefficients, and has been changed by as little.
    pub is_repaired: bool,
}

impl SumOfSquares {
    /// Factorises products that are convex if `sign` is 1, and concave if it is −1.
    ///
    /// # Errors
    /// A variable along which the form curves the other way.
    pub fn of(products: Vec<Product>, sign: f64) -> Result<Self, u32> {
        let products = merged(products);
        if let Ok(squares) = Symmetric::new(&products, sign).factorize(ARITHMETIC_NOISE) {
            return Ok(Self { sign, squares, is_repaired: false });
        }
        let mut squares = Vec::new();
        for part in independent_parts(&products) {
            squares.append(&mut repaired(&part, sign)?);
        }
        Ok(Self { sign, squares, is_repaired: true })
    }

    /// Appends a convex term of `row` for each square.
    pub fn push_terms(self, row: u32, terms: &mut Vec<StoredTerm>, arguments: &mut ArgumentTable) {
        for square in self.squares {
            square.terms.into_iter().for_each(|(variable, coefficient)| arguments.sparse.push(variable, coefficient));
            let index = arguments.constants.len() as u32;
            arguments.end(0.0);
            let weight = self.sign * square.weight;
            terms.push(StoredTerm { function: Function::Square, weight, row, arguments: index..index + 1 });
        }
    }
}

/// The products in groups that share no variable, so that the repair of one leaves the others as they are.
fn independent_parts(products: &[Product]) -> impl Iterator<Item = Vec<Product>> + use<> {
    let variables = variables_of(products);
    let position = |variable: u32| variables.partition_point(|&other| other < variable);
    let (mut groups, mut parts) = (UnionFind::new(variables.len()), BTreeMap::<usize, Vec<Product>>::new());
    products.iter().for_each(|&(a, b, _)| _ = groups.union(position(a), position(b)));
    products.iter().for_each(|&product| parts.entry(groups.find_mut(position(product.0))).or_default().push(product));
    parts.into_values()
}

/// The squares of a form that is semidefinite but for the rounding of its data.
fn repaired(products: &[Product], sign: f64) -> Result<Vec<Square>, u32> {
    let matrix = || Symmetric::new(products, sign);
    let shifted = |share: f64| matrix().shifted(share * DATA_ROUNDING).factorize(ARITHMETIC_NOISE).ok();
    matrix().factorize(ARITHMETIC_NOISE).or_else(|variable| {
        // Dropping what is left of the matrix keeps its rank low, but elimination may magnify the errors beyond that.
        matrix().factorize(DATA_ROUNDING).ok().or_else(|| SHIFTS.into_iter().find_map(shifted)).ok_or(variable)
    })
}

/// In ascending order.
fn variables_of(products: &[Product]) -> Vec<u32> {
    let mut variables: Vec<u32> = products.iter().flat_map(|&(a, b, _)| [a, b]).collect();
    variables.sort_unstable();
    variables.dedup();
    variables
}

/// The part of `Q` that is left to eliminate, over the variables that occur in it.
struct Symmetric {
    variables: Vec<u32>,
    diagonal: Vec<f64>,
    /// The size of each diagonal entry at the start.
    first: Vec<f64>,
    /// The entries beside the diagonal, ascending.
    rows: Vec<Vec<(usize, f64)>>,
}

impl Symmetric {
    fn new(products: &[Product], sign: f64) -> Self {
        let variables = variables_of(products);
        let (mut diagonal, mut rows) = (vec![0.0; variables.len()], vec![Vec::new(); variables.len()]);
        for &(a, b, coefficient) in products {
            let [a, b] = [a, b].map(|variable| variables.partition_point(|&other| other < variable));
            if a == b {
                diagonal[a] = sign * coefficient;
            } else {
                rows[a].push((b, 0.5 * sign * coefficient));
                rows[b].push((a, 0.5 * sign * coefficient));
            }
        }
        Self { variables, first: diagonal.iter().map(|entry| entry.abs()).collect(), diagonal, rows }
    }

    /// Raises each diagonal entry by what independent errors of this relative size in its row add up to.
    fn shifted(mut self, error: f64) -> Self {
        for (entry, row) in self.diagonal.iter_mut().zip(&self.rows) {
            *entry *= 1.0 + error * (row.len() as f64).sqrt();
        }
        self
    }

    /// A row counts as zero once all that is left of it has at most the relative size `noise`.
    ///
    /// Checkpoints hash the factors, so the order of the pivots and of the arithmetic must never change.
    fn factorize(mut self, noise: f64) -> Result<Vec<Square>, u32> {
        let mut queue: BinaryHeap<_> = (0..self.rows.len()).map(|at| Reverse((self.priority(at), at))).collect();
        let (mut is_done, mut squares) = (vec![false; self.rows.len()], Vec::new());
        while let Some(Reverse((priority, at))) = queue.pop() {
            if is_done[at] || priority != self.priority(at) {
                continue;
            }
            is_done[at] = true;
            let (pivot, column) = (self.diagonal[at], std::mem::take(&mut self.rows[at]));
            let is_noise =
                |other: usize, entry: f64| entry.abs() <= noise * (self.first[at] * self.first[other]).sqrt();
            let is_zero = is_noise(at, pivot) && column.iter().all(|&(other, entry)| is_noise(other, entry));
            if !is_zero && pivot <= 0.0 {
                return Err(self.variables[at]);
            }
            if !is_zero {
                let others = column.iter().map(|&(other, entry)| (self.variables[other], entry / pivot));
                let terms = [(self.variables[at], 1.0)].into_iter().chain(others).collect();
                squares.push(Square { weight: pivot, terms });
            }
            for &(other, entry) in &column {
                self.subtract(other, if is_zero { 0.0 } else { entry / pivot }, at, &column);
                queue.push(Reverse((self.priority(other), other)));
            }
        }
        Ok(squares)
    }

    /// Short rows go first, which keeps the factor sparse. Pivots that have nearly cancelled go last, the largest first.
    fn priority(&self, at: usize) -> (i64, usize) {
        let share = (self.diagonal[at] / self.first[at]).max(0.0);
        (if share >= SMALL_PIVOT { 0 } else { (-share.log2()) as i64 }, self.rows[at].len())
    }

    /// Takes `factor` times the row of `pivot` from a row, and the pivot's column with it.
    fn subtract(&mut self, row: usize, factor: f64, pivot: usize, pivot_row: &[(usize, f64)]) {
        let mut old = std::mem::take(&mut self.rows[row]).into_iter().filter(|&(other, _)| other != pivot).peekable();
        let new = &mut self.rows[row];
        for &(column, entry) in pivot_row.iter().filter(|_| factor != 0.0) {
            new.extend(std::iter::from_fn(|| old.next_if(|&(other, _)| other < column)));
            if column == row {
                self.diagonal[row] -= factor * entry;
            } else {
                new.push((
                    column,
                    old.next_if(|&(other, _)| other == column).map_or(0.0, |(_, value)| value) - factor * entry,
                ));
            }
        }
        new.extend(old);
    }
}
