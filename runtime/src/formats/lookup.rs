//! Finds the rows and variables of a model by the names that a decomposition or solution file gives them.

use std::cell::OnceCell;

use rustc_hash::FxHashMap;

use super::rename::fitted;
use super::{lp, mps};
use crate::{Model, Row, Var};

/// How a writer changes a name that its format cannot hold.
type Mend = fn(&str) -> String;

pub(super) struct Lookup<T> {
    writers: [Mend; 2],
    by_name: FxHashMap<String, T>,
    /// The names that differ in a written LP or MPS file, for files that were made from that copy of the model.
    by_written_name: OnceCell<FxHashMap<String, T>>,
}

impl Lookup<Row> {
    pub fn rows(model: &Model) -> Self {
        Self::new([mps::mend, lp::mend], model.rows().map(|row| (model.row_name(row), row)))
    }
}

impl Lookup<Var> {
    pub fn variables(model: &Model) -> Self {
        Self::new(
            [mps::mend, lp::mend_variable],
            model.variables().map(|variable| (model.variable_name(variable), variable)),
        )
    }
}

impl<T: Copy + Ord> Lookup<T> {
    fn new(writers: [Mend; 2], named: impl Iterator<Item = (String, T)>) -> Self {
        Self { writers, by_name: named.collect(), by_written_name: OnceCell::new() }
    }

    /// Whether something has exactly this name.
    pub fn contains(&self, name: &str) -> bool {
        self.by_name.contains_key(name)
    }

    /// What has this name, or has it before or after the model is written as LP or MPS.
    pub fn find(&self, name: &str) -> Option<T> {
        let renamed = || self.by_written_name.get_or_init(|| self.written_names()).get(name);
        let original = || self.writers.into_iter().find_map(|mend| self.by_name.get(&mend(name)));
        self.by_name.get(name).or_else(renamed).or_else(original).copied()
    }

    fn written_names(&self) -> FxHashMap<String, T> {
        let mut named: Vec<(&String, T)> = self.by_name.iter().map(|(name, &item)| (name, item)).collect();
        named.sort_by_key(|entry| entry.1);
        let written = |mend: Mend| {
            let names = fitted("", named.iter().map(|entry| entry.0.clone()), mend, &mut Vec::new());
            names.into_iter().zip(&named).filter(|(new, old)| new != old.0).map(|(new, old)| (new, old.1))
        };
        self.writers.into_iter().flat_map(written).collect()
    }
}
