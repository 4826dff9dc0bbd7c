//! A model that a reader is putting together, with names that still point into the file's text.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::Loaded;
use super::convexity;
use super::text::Text;
use crate::model::{Names, Product, RowBuffer, Table};
use crate::{Interval, Model, Result, Sense, Variable, Warning};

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

    /// Forgets all but the first `count` names.
    pub fn truncate(&mut self, count: usize) {
        self.names.drain(count..).for_each(|name| _ = self.positions.remove(name));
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
    pub warnings: Vec<Warning>,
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

    pub fn into_model(mut self, text: &Text, mut rows: RowBuffer, row_names: Names) -> Result<Loaded> {
        self.variables.iter_mut().for_each(|variable| variable.bounds = variable.bounds.saturated());
        self.limits.iter_mut().for_each(|limits| *limits = limits.saturated());
        let table = Table {
            convex: convexity::convex_terms(&mut self, text, &mut rows, &row_names)?,
            name: self.name.to_owned(),
            sense: self.sense,
            offset: self.offset,
            matrix: rows.into_matrix(self.variables.len()),
            variables: self.variables,
            limits: self.limits,
            variable_names: Names::listed(self.variable_names.names),
            row_names,
        };
        Ok(Loaded::new(Model::new(table.minimized()), self.warnings))
    }
}
