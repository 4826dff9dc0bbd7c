//! A model that a reader is putting together, with names that still point into the file's text.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::text::{Text, quoted};
use crate::model::{ArgumentTable, Convex, Names, OBJECTIVE, Product, RowBuffer, Table, push_squares, sign_under};
use crate::{Interval, Result, Sense, Variable};

/// Names in the order of their first use.
#[derive(Default)]
pub(super) struct Register<'a> {
    pub names: Vec<&'a str>,
    positions: FxHashMap<&'a str, u32>,
}

impl<'a> Register<'a> {
    #[inline]
    pub fn find(&self, name: &str) -> Option<u32> {
        self.positions.get(name).copied()
    }

    /// The position of a name, and whether it is new.
    #[inline]
    pub fn enter(&mut self, name: &'a str) -> (u32, bool) {
        let next = self.names.len() as u32;
        let position = *self.positions.entry(name).or_insert(next);
        if position == next {
            self.names.push(name);
        }
        (position, position == next)
    }
}

#[derive(Default)]
pub(super) struct Draft<'a> {
    pub name: &'a str,
    pub sense: Sense,
    /// The constant and the costs are in the file's own sense.
    pub offset: f64,
    pub variables: Vec<Variable>,
    pub variable_names: Register<'a>,
    pub limits: Vec<Interval>,
    /// The quadratic terms of rows and of the objective.
    pub products: BTreeMap<u32, Vec<Product>>,
}

impl<'a> Draft<'a> {
    /// The variable of this name, which is declared if it is new.
    #[inline]
    pub fn variable(&mut self, name: &'a str) -> u32 {
        let (position, is_new) = self.variable_names.enter(name);
        if is_new {
            self.variables.push(Variable::NONNEGATIVE);
        }
        position
    }

    pub fn into_table(mut self, text: &Text, rows: RowBuffer, row_names: Names) -> Result<Table> {
        self.variables.iter_mut().for_each(|variable| variable.bounds = variable.bounds.saturated());
        self.limits.iter_mut().for_each(|limits| *limits = limits.saturated());
        let table = Table {
            convex: self.squares(text, &row_names)?,
            name: self.name.to_owned(),
            sense: self.sense,
            offset: self.offset,
            matrix: rows.into_matrix(self.variables.len()),
            variables: self.variables,
            limits: self.limits,
            variable_names: Names::listed(self.variable_names.names),
            row_names,
        };
        Ok(table.minimized())
    }

    fn squares(&mut self, text: &Text, row_names: &Names) -> Result<Convex> {
        let (mut terms, mut arguments) = (Vec::new(), ArgumentTable::default());
        for (row, mut products) in std::mem::take(&mut self.products) {
            products.retain(|product| product.2 != 0.0);
            let (place, sign) = match self.limits.get(row as usize) {
                _ if products.is_empty() => continue,
                Some(&Interval::FREE) => continue,
                Some(&limits) => {
                    (format!("the constraint {}", quoted(&row_names.get(row as usize))), sign_under(limits))
                }
                None => ("the objective".into(), Some(1.0)),
            };
            if row == OBJECTIVE {
                products.iter_mut().for_each(|product| product.2 = self.sense.apply(product.2));
            }
            let refuse =
                |why: &str| text.error(format!("{place} is nonconvex ({why}), and blockwise solves convex models"));
            let sign = sign.ok_or_else(|| refuse("its quadratic terms are limited on both sides"))?;
            push_squares(products, (sign, row), &mut terms, &mut arguments).map_err(|variable| {
                refuse(&format!(
                    "its quadratic terms curve the wrong way at {}",
                    quoted(self.variable_names.names[variable as usize])
                ))
            })?;
        }
        Ok(Convex::new(terms, arguments))
    }
}
