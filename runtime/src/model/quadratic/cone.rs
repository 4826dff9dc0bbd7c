//! Recognises a second-order cone in a quadratic constraint `q(x) ≤ 0` that is not convex as it is written.
//!
//! One step of symmetric elimination splits `q` into `rest − f·g`, with affine `f` and `g`. The pivot is a negative
//! square, which gives `f = g`, or else the product of two variables that have no squares. If `rest = ‖y‖²` and the
//! bounds give `f, g ≥ 0`, the constraint is `‖(y, (f − g)/2)‖ ≤ (f + g)/2`, since `f·g = ((f + g)² − (f − g)²)/4`.

use rustc_hash::FxHashSet;

use super::{Polynomial, Product, SumOfSquares, merged};
use crate::model::{ArgumentTable, Function, Interval, RowBuffer, StoredTerm};

/// A variable that stands for the number 1, so that linear terms and constants are products too.
const ONE: u32 = u32::MAX;

/// A sum that is this small beside its parts has cancelled. Files hold about 15 digits.
const CANCELLATION: f64 = 1e-12;

/// The terms of an affine expression, with the constant as the coefficient of [`ONE`].
type Affine = Vec<(u32, f64)>;

/// The constraint `‖arguments‖ ≤ radius`.
pub(crate) struct Cone {
    arguments: Vec<Affine>,
    radius: Affine,
    /// As for [`SumOfSquares::is_repaired`].
    pub is_repaired: bool,
}

pub(crate) enum NotACone {
    /// The form has another shape.
    Shape,
    /// It is the union of a cone and its mirror image, since the bounds do not settle the sign at this variable.
    Sign(u32),
}

impl Cone {
    /// The cone that is `polynomial` within `limits`, of which one end is finite. `range` gives a variable's bounds.
    pub fn recognize(
        polynomial: &Polynomial,
        limits: Interval,
        range: impl Fn(u32) -> Interval,
    ) -> Result<Self, NotACone> {
        let form = homogeneous(polynomial, limits);
        let (first, second, pivot) = pivot(&form).ok_or(NotACone::Shape)?;
        // Each factor is a multiple of the derivative along the other's variable.
        let scale = if first == second { 0.5 } else { 1.0 } / pivot.abs().sqrt();
        let f = scaled(&derivative(&form, second), scale * pivot.signum());
        let g = scaled(&derivative(&form, first), -scale);
        if f.iter().chain(&g).any(|(_, coefficient)| !(coefficient * coefficient).is_finite()) {
            return Err(NotACone::Shape);
        }
        if f.len().saturating_mul(g.len()) > 16 * form.len() {
            // The form is too sparse to hold their product.
            return Err(NotACone::Shape);
        }
        let rest = plus_product(&form, &f, &g);
        let has_linear_terms = rest.iter().any(|&(a, b, _)| a != ONE && b == ONE);
        let rest = SumOfSquares::of(rest, 1.0).map_err(|_| NotACone::Shape)?;
        if rest.is_repaired && has_linear_terms {
            // The −5 in `(x − 1000)² − 5` would pass for rounding.
            return Err(NotACone::Shape);
        }
        let sign = match (sign(&f, &range), sign(&g, &range)) {
            (Some(first), Some(other)) if first == other => first,
            (Some(_), _) => return Err(NotACone::Sign(second)),
            (None, _) => return Err(NotACone::Sign(first)),
        };
        let mut arguments: Vec<Affine> =
            rest.squares.iter().map(|square| scaled(&square.terms, square.weight.sqrt())).collect();
        if first != second {
            arguments.push([scaled(&f, 0.5), scaled(&g, -0.5)].concat());
        }
        let radius = [scaled(&f, 0.5 * sign), scaled(&g, 0.5 * sign)].concat();
        Ok(Self { arguments, radius, is_repaired: rest.is_repaired })
    }

    /// Appends the norm as a convex term of `row`, and the linear terms to the open row. Returns the row's limits.
    pub fn push_row(
        self,
        row: u32,
        linear: &mut RowBuffer,
        terms: &mut Vec<StoredTerm>,
        arguments: &mut ArgumentTable,
    ) -> Interval {
        variable_terms(&self.radius).for_each(|(variable, coefficient)| linear.push(variable, -coefficient));
        linear.normalize_open_row();
        if self.arguments.iter().all(|argument| variable_terms(argument).next().is_none()) {
            let constants: Vec<f64> = self.arguments.iter().map(constant).collect();
            return Interval::at_most(constant(&self.radius) - Function::Norm2.value(&constants));
        }
        let first = arguments.constants.len() as u32;
        for argument in &self.arguments {
            variable_terms(argument).for_each(|(variable, coefficient)| arguments.sparse.push(variable, coefficient));
            arguments.end(constant(argument));
        }
        let arguments = first..arguments.constants.len() as u32;
        terms.push(StoredTerm { function: Function::Norm2, weight: 1.0, row, arguments });
        Interval::at_most(constant(&self.radius))
    }
}

/// The products that are at most 0 where the polynomial is within its limits.
fn homogeneous(polynomial: &Polynomial, limits: Interval) -> Vec<Product> {
    let (sign, side) = if limits.upper.is_finite() { (1.0, limits.upper) } else { (-1.0, limits.lower) };
    let linear = polynomial.linear.iter().map(|&(variable, coefficient)| (variable, ONE, coefficient));
    let all = polynomial.products.iter().copied().chain(linear).chain([(ONE, ONE, polynomial.constant - side)]);
    merged(all.map(|(a, b, coefficient)| (a, b, sign * coefficient)).collect())
}

/// A negative square, or else a product of two variables without squares.
fn pivot(form: &[Product]) -> Option<Product> {
    let products = form.iter().copied().filter(|&(_, b, _)| b != ONE);
    products.clone().find(|&(a, b, coefficient)| a == b && coefficient < 0.0).or_else(|| {
        let squared: FxHashSet<u32> =
            products.clone().filter(|(a, b, _)| a == b).map(|(variable, ..)| variable).collect();
        products.clone().find(|(a, b, _)| !squared.contains(a) && !squared.contains(b))
    })
}

fn derivative(form: &[Product], variable: u32) -> Affine {
    let term = |&(a, b, coefficient): &Product| match (a == variable, b == variable) {
        (true, true) => Some((a, 2.0 * coefficient)),
        (true, false) => Some((b, coefficient)),
        (false, true) => Some((a, coefficient)),
        (false, false) => None,
    };
    form.iter().filter_map(term).collect()
}

/// `form + f·g`, without what cancels.
fn plus_product(form: &[Product], f: &Affine, g: &Affine) -> Vec<Product> {
    let mut sum = form.to_vec();
    sum.extend(f.iter().flat_map(|&(a, left)| g.iter().map(move |&(b, right)| (a, b, left * right))));
    super::merged_within(sum, CANCELLATION)
}

/// 1 if the bounds keep the expression from being negative, and −1 if they keep it from being positive.
fn sign(expression: &Affine, range: impl Fn(u32) -> Interval) -> Option<f64> {
    [1.0, -1.0].into_iter().find(|sign| {
        let least = expression.iter().map(|&(variable, coefficient)| {
            let bounds = if variable == ONE { Interval::exactly(1.0) } else { range(variable) };
            sign * coefficient * if sign * coefficient > 0.0 { bounds.lower } else { bounds.upper }
        });
        let (sum, size) = least.fold((0.0, 0.0), |(sum, size), term: f64| (sum + term, size + term.abs()));
        sum.is_finite() && sum >= -CANCELLATION * size
    })
}

fn scaled(expression: &Affine, factor: f64) -> Affine {
    expression.iter().map(|&(variable, coefficient)| (variable, factor * coefficient)).collect()
}

fn variable_terms(expression: &Affine) -> impl Iterator<Item = (u32, f64)> {
    expression.iter().copied().filter(|&(variable, _)| variable != ONE)
}

fn constant(expression: &Affine) -> f64 {
    expression.iter().filter(|&&(variable, _)| variable == ONE).map(|(_, value)| value).sum::<f64>() + 0.0
}
