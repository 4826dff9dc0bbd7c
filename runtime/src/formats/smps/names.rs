//! Finds what the TIME and STOCH files name. Their authors do not always keep to the core's letter case.

use std::cell::OnceCell;

use rustc_hash::FxHashMap;

use crate::Result;
use crate::formats::mps::{Core, RowRole};
use crate::formats::text::{Line, quoted};

/// Items by their names in capitals. Names that differ only in case find nothing.
pub(super) struct Caseless<T>(FxHashMap<String, Option<T>>);

impl<T: Copy> Caseless<T> {
    pub fn new<'a>(named: impl IntoIterator<Item = (&'a str, T)>) -> Self {
        let mut all = Self(FxHashMap::default());
        named.into_iter().for_each(|(name, item)| all.insert(name, item));
        all
    }

    pub fn insert(&mut self, name: &str, item: T) {
        self.0.entry(name.to_ascii_uppercase()).and_modify(|taken| *taken = None).or_insert(Some(item));
    }

    pub fn find(&self, name: &str) -> Option<T> {
        *self.0.get(&name.to_ascii_uppercase())?
    }
}

/// The rows and columns of the core. An exact name goes first.
pub(super) struct CoreNames<'c> {
    core: &'c Core<'c>,
    columns: OnceCell<Caseless<u32>>,
    rows: OnceCell<Caseless<RowRole>>,
}

impl<'c> CoreNames<'c> {
    pub fn new(core: &'c Core<'c>) -> Self {
        Self { core, columns: OnceCell::new(), rows: OnceCell::new() }
    }

    pub fn find_column(&self, name: &str) -> Option<u32> {
        let columns = &self.core.draft.variable_names;
        let caseless = || Caseless::new(columns.names.iter().copied().zip(0..));
        columns.find(name).or_else(|| self.columns.get_or_init(caseless).find(name))
    }

    pub fn find_row(&self, name: &str) -> Option<RowRole> {
        let caseless = || Caseless::new(self.core.roles.iter().map(|(&name, &role)| (name, role)));
        self.core.roles.get(name).copied().or_else(|| self.rows.get_or_init(caseless).find(name))
    }

    pub fn column(&self, line: Line<'_>, name: &str) -> Result<u32> {
        self.find_column(name).ok_or_else(|| line.error(format!("the core has no column {}", quoted(name))))
    }

    pub fn row(&self, line: Line<'_>, name: &str) -> Result<RowRole> {
        self.find_row(name).ok_or_else(|| line.error(format!("the core has no row {}", quoted(name))))
    }
}
