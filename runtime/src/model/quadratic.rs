//! Between a sum of products and a sum of squares: `xᵀQx = Σ d (l·x)²`, by the factorisation `Q = L D Lᵀ`.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{ArgumentTable, ConvexTerm, Function, StoredTerm};

/// Two variables, and the coefficient of their product.
pub(crate) type Product = (u32, u32, f64);

/// The share of its first value at which a diagonal entry is put off, and below which an entry is rounding.
const SHARES: (f64, f64) = (1e-3, 1e-10);

/// Adds up the products of each pair, the lower variable first. What cancels is dropped.
pub(crate) fn merged(mut products: Vec<Product>) -> Vec<Product> {
    products.iter_mut().for_each(|(a, b, _)| (*a, *b) = (*a.min(b), *a.max(b)));
    products.sort_by_key(|product| (product.0, product.1));
    let total = |same: &[Product]| {
        let (sum, size) = same.iter().fold((0.0, 0.0), |(sum, size), part| (sum + part.2, size + part.2.abs()));
        (sum.abs() > 1e-14 * size).then_some((same[0].0, same[0].1, sum))
    };
    products.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).filter_map(total).collect()
}

/// Appends squares with weights of this `sign` that add up to the products.
///
/// # Errors
/// A variable along which the form curves the other way.
pub(crate) fn push_squares(
    products: Vec<Product>,
    (sign, row): (f64, u32),
    terms: &mut Vec<StoredTerm>,
    arguments: &mut ArgumentTable,
) -> Result<(), u32> {
    let mut matrix = Symmetric::new(&merged(products), sign);
    let mut queue: BinaryHeap<_> = (0..matrix.rows.len()).map(|at| Reverse((matrix.priority(at), at))).collect();
    let mut is_done = vec![false; matrix.rows.len()];
    while let Some(Reverse((priority, at))) = queue.pop() {
        if is_done[at] || priority != matrix.priority(at) {
            continue;
        }
        is_done[at] = true;
        let (pivot, column) = (matrix.diagonal[at], std::mem::take(&mut matrix.rows[at]));
        let is_noise =
            |other: usize, entry: f64| entry.abs() <= SHARES.1 * (matrix.first[at] * matrix.first[other]).sqrt();
        let is_zero = is_noise(at, pivot) && column.iter().all(|&(other, entry)| is_noise(other, entry));
        if !is_zero && pivot <= 0.0 {
            return Err(matrix.variables[at]);
        }
        if !is_zero {
            arguments.sparse.push(matrix.variables[at], 1.0);
            column.iter().for_each(|&(other, entry)| arguments.sparse.push(matrix.variables[other], entry / pivot));
            let index = arguments.constants.len() as u32;
            arguments.end(0.0);
            terms.push(StoredTerm {
                function: Function::Square,
                weight: sign * pivot,
                row,
                arguments: index..index + 1,
            });
        }
        for &(other, entry) in &column {
            matrix.subtract(other, if is_zero { 0.0 } else { entry / pivot }, at, &column);
            queue.push(Reverse((matrix.priority(other), other)));
        }
    }
    Ok(())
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
        let mut variables: Vec<u32> = products.iter().flat_map(|product| [product.0, product.1]).collect();
        variables.sort_unstable();
        variables.dedup();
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

    /// Short rows go first, which keeps the factor sparse. Pivots that have nearly cancelled go last, the largest first.
    fn priority(&self, at: usize) -> (i64, usize) {
        let share = (self.diagonal[at] / self.first[at]).max(0.0);
        (if share >= SHARES.0 { 0 } else { (-share.log2()) as i64 }, self.rows[at].len())
    }

    /// Takes `factor` times the row of `pivot` from a row, and the pivot's column with it.
    fn subtract(&mut self, row: usize, factor: f64, pivot: usize, pivot_row: &[(usize, f64)]) {
        let mut old = std::mem::take(&mut self.rows[row]).into_iter().filter(|entry| entry.0 != pivot).peekable();
        let new = &mut self.rows[row];
        for &(column, entry) in pivot_row.iter().filter(|_| factor != 0.0) {
            new.extend(std::iter::from_fn(|| old.next_if(|known| known.0 < column)));
            if column == row {
                self.diagonal[row] -= factor * entry;
            } else {
                new.push((
                    column,
                    old.next_if(|known| known.0 == column).map_or(0.0, |known| known.1) - factor * entry,
                ));
            }
        }
        new.extend(old);
    }
}

/// A sum of squares, multiplied out.
#[derive(Default)]
pub(crate) struct Polynomial {
    pub products: Vec<Product>,
    pub linear: Vec<(u32, f64)>,
    pub constant: f64,
}

impl Polynomial {
    /// Adds `weight` times the product of two affine expressions, each with its constant.
    pub fn add(&mut self, weight: f64, left: (&[(u32, f64)], f64), right: (&[(u32, f64)], f64)) {
        for &(a, first) in left.0 {
            self.products.extend(right.0.iter().map(|&(b, second)| (a, b, weight * first * second)));
        }
        for (terms, constant) in [(left.0, right.1), (right.0, left.1)].into_iter().filter(|side| side.1 != 0.0) {
            self.linear.extend(terms.iter().map(|&(variable, factor)| (variable, weight * constant * factor)));
        }
        self.constant += weight * left.1 * right.1;
    }

    pub fn add_square(&mut self, weight: f64, argument: super::Argument<'_>) {
        let terms: Vec<(u32, f64)> = argument.terms().map(|(variable, factor)| (variable.0, factor)).collect();
        self.add(weight, (&terms, argument.constant()), (&terms, argument.constant()));
    }

    /// # Errors
    /// The first function that is no square.
    pub fn of<'a>(terms: impl Iterator<Item = ConvexTerm<'a>>) -> Result<Self, Function> {
        let (mut polynomial, mut settled) = (Self::default(), 0);
        for term in terms {
            if term.function() != Function::Square {
                return Err(term.function());
            }
            term.arguments().for_each(|argument| polynomial.add_square(term.weight(), argument));
            // A dense form has as many squares as variables, so its products are added up along the way.
            if polynomial.products.len() > 4 * settled + (1 << 20) {
                polynomial.products = merged(polynomial.products);
                settled = polynomial.products.len();
            }
        }
        Ok(Self { products: merged(polynomial.products), ..polynomial })
    }
}
