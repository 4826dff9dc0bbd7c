//! Quadratic terms as files hold them: products of two variables.

use crate::model::{Polynomial, Product};
use crate::{Model, Row};

/// A model with its squares multiplied out.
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
    /// If the model has a convex term other than a square.
    pub fn new(model: &Model) -> std::io::Result<Self> {
        if model.is_linear() {
            return Ok(Self {
                linear: model.clone(),
                objective: Vec::new(),
                rows: vec![Vec::new(); model.rows().len()],
            });
        }
        let multiply = |row: Option<Row>| {
            let mut polynomial = Polynomial::of(model.convex_terms(row)).map_err(|function| {
                let place = row.map_or("the objective".into(), |row| format!("constraint `{}`", model.row_name(row)));
                std::io::Error::other(format!(
                    "the format holds linear and quadratic terms, and {place} has `{function}`"
                ))
            })?;
            // Factorising and multiplying out leave noise in the last digits.
            polynomial
                .products
                .iter_mut()
                .for_each(|(_, _, value)| *value = format!("{value:.14e}").parse().unwrap_or(*value));
            Ok(polynomial)
        };
        let (objective, rows) = (multiply(None)?, model.rows().map(Some).map(multiply));
        let rows = rows.collect::<std::io::Result<Vec<Polynomial>>>()?;
        Ok(Self {
            linear: model.with_linear_parts(&objective, &rows),
            objective: objective.products.iter().map(|&(a, b, value)| (a, b, model.sense().apply(value))).collect(),
            rows: rows.into_iter().map(|row| row.products).collect(),
        })
    }
}
