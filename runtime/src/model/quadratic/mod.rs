//! Quadratic forms: as products of variables, as a sum of squares, and as a second-order cone.

mod cone;
mod squares;

pub(crate) use cone::{Cone, NotACone};
pub(crate) use squares::SumOfSquares;

use super::{ConvexTerm, Function};

/// A sum below this share of the absolute values of its terms has cancelled.
const ROUNDING: f64 = 1e-14;

/// Two variables, and the coefficient of their product.
pub(crate) type Product = (u32, u32, f64);

/// Adds up the products of each pair, the lower variable first. What cancels is dropped.
pub(crate) fn merged(products: Vec<Product>) -> Vec<Product> {
    merged_within(products, ROUNDING)
}

/// The same, where a sum has cancelled if it is at most this share of its parts.
fn merged_within(mut products: Vec<Product>, share: f64) -> Vec<Product> {
    products.iter_mut().for_each(|(a, b, _)| (*a, *b) = (*a.min(b), *a.max(b)));
    products.sort_by_key(|&(a, b, _)| (a, b));
    let total = |same: &[Product]| {
        let (sum, size) = same.iter().fold((0.0, 0.0), |(sum, size), (_, _, value)| (sum + value, size + value.abs()));
        let (a, b, _) = same[0];
        (sum.abs() > share * size).then_some((a, b, sum))
    };
    products.chunk_by(|(a, b, _), (c, d, _)| (a, b) == (c, d)).filter_map(total).collect()
}

/// A sum of squares, multiplied out.
#[derive(Clone, Default)]
pub(crate) struct Polynomial {
    pub products: Vec<Product>,
    pub linear: Vec<(u32, f64)>,
    pub constant: f64,
}

impl Polynomial {
    /// Adds `weight` times the product of two affine expressions, each with its constant.
    pub fn add(&mut self, weight: f64, left: (&[(u32, f64)], f64), right: (&[(u32, f64)], f64)) {
        let ((left_terms, left_constant), (right_terms, right_constant)) = (left, right);
        for &(a, first) in left_terms {
            self.products.extend(right_terms.iter().map(|&(b, second)| (a, b, weight * first * second)));
        }
        let cross_terms = [(left_terms, right_constant), (right_terms, left_constant)];
        for (terms, constant) in cross_terms.into_iter().filter(|&(_, constant)| constant != 0.0) {
            self.linear.extend(terms.iter().map(|&(variable, factor)| (variable, weight * constant * factor)));
        }
        self.constant += weight * left_constant * right_constant;
    }

    pub fn add_square(&mut self, weight: f64, argument: super::Argument<'_>) {
        let terms: Vec<(u32, f64)> = argument.terms().map(|(variable, factor)| (variable.0, factor)).collect();
        self.add(weight, (&terms, argument.constant()), (&terms, argument.constant()));
    }

    /// Adds up the terms of each variable and of each pair. What cancels is dropped.
    pub fn simplified(self) -> Self {
        let linear = merged(self.linear.iter().map(|&(variable, factor)| (variable, variable, factor)).collect());
        let linear = linear.into_iter().map(|(variable, _, factor)| (variable, factor)).collect();
        Self { products: merged(self.products), linear, constant: self.constant }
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
