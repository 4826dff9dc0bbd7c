//! Quadratic terms as files hold them: products of two variables.

use std::io::{Error, Result};

use crate::model::{Cone, Polynomial, Product, sign_under};
use crate::{ConvexTerm, Function, Interval, Model, Row};

/// A model with its squares and cones multiplied out.
pub(super) struct Multiplied {
    /// All but the products.
    pub linear: Model,
    /// In the user's sense.
    pub objective: Vec<Product>,
    /// For each row.
    pub rows: Vec<Vec<Product>>,
}

impl Multiplied {
    /// # Errors
    /// If the model has a convex term that is neither a square nor the norm of a cone.
    pub fn new(model: &Model) -> Result<Self> {
        if model.is_linear() {
            return Ok(Self {
                linear: model.clone(),
                objective: Vec::new(),
                rows: vec![Vec::new(); model.rows().len()],
            });
        }
        let objective = multiplied(model, None)?;
        let rows = model.rows().map(|row| multiplied(model, Some(row))).collect::<Result<Vec<Polynomial>>>()?;
        Ok(Self {
            linear: model.with_linear_parts(&objective, &rows),
            objective: objective.products.iter().map(|&(a, b, value)| (a, b, model.sense().apply(value))).collect(),
            rows: rows.into_iter().map(|row| row.products).collect(),
        })
    }
}

/// What takes the place of the convex terms of a row or the objective.
fn multiplied(model: &Model, row: Option<Row>) -> Result<Polynomial> {
    let mut terms = model.convex_terms(row);
    let mut polynomial = match (row, terms.next(), terms.next()) {
        (Some(row), Some(norm), None) if norm.function() == Function::Norm2 => squared_cone(model, row, norm)?,
        _ => Polynomial::of(model.convex_terms(row)).map_err(|function| {
            let place = row.map_or("the objective".into(), |row| format!("constraint `{}`", model.row_name(row)));
            Error::other(format!("the format holds linear and quadratic terms, and {place} has `{function}`"))
        })?,
    };
    polynomial.products.iter_mut().for_each(|(_, _, value)| *value = without_noise(*value));
    Ok(polynomial)
}

/// Factorising and multiplying out leave noise in the last digits.
fn without_noise(value: f64) -> f64 {
    format!("{value:.14e}").parse().unwrap_or(value)
}

/// What turns the row `‖y‖ ≤ r` into `‖y‖² − r² ≤ 0` when it is added to the row's linear terms.
fn squared_cone(model: &Model, row: Row, norm: ConvexTerm<'_>) -> Result<Polynomial> {
    let constraint = model.constraint(row);
    let sign = sign_under(constraint.limits()).unwrap_or(1.0);
    let side = if sign > 0.0 { constraint.limits().upper } else { constraint.limits().lower };
    let radius: Vec<(u32, f64)> = constraint.terms().map(|(variable, value)| (variable.0, -sign * value)).collect();
    let mut squared = Polynomial::default();
    norm.arguments().for_each(|argument| squared.add_square(sign * norm.weight().powi(2), argument));
    squared.add(-sign, (&radius, sign * side), (&radius, sign * side));
    let mut squared = squared.simplified();

    // Squaring keeps the meaning only if the radius cannot be negative.
    let range = |variable: u32| model.variable(crate::Var(variable)).range();
    let least = |&(variable, value): &(u32, f64)| {
        value * if value > 0.0 { range(variable).lower } else { range(variable).upper }
    };
    let is_nonnegative =
        radius.iter().map(least).sum::<f64>() + sign * side >= -crate::tolerance::ROUNDING * side.abs();
    let limits = if sign > 0.0 { Interval::at_most(0.0) } else { Interval::at_least(0.0) };
    if !is_nonnegative || !radius.is_empty() && Cone::recognize(&squared, limits, range).is_err() {
        return Err(Error::other(format!(
            "the format holds `norm2` only as a cone whose other side is nonnegative by the bounds of variables \
             outside the norm, and constraint `{}` is none",
            model.row_name(row)
        )));
    }
    // The old terms come first, so that they cancel exactly.
    let removed = constraint.terms().map(|(variable, value)| (variable.0, -value));
    squared.linear =
        removed.chain(squared.linear.iter().map(|&(variable, value)| (variable, without_noise(value)))).collect();
    squared.constant = without_noise(squared.constant) + side;
    Ok(squared)
}
