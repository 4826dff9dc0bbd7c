//! MPS, free and fixed.

mod bounds;
mod columns;
mod fields;
mod quadratic;
mod read;
mod write;

pub(super) use fields::{Fields, Layout};
pub(super) use read::{Core, RowRole, parse};
pub(super) use write::{mend, write};

use super::Loaded;
use super::text::Text;
use crate::Result;
use crate::model::{Names, RowBuffer};

pub(super) fn read(text: &Text) -> Result<Loaded> {
    let Core { draft, mut entries, row_names, .. } = parse(text)?;
    entries.retain(|&(_, _, coefficient)| coefficient != 0.0);
    let rows = RowBuffer::from_entries(row_names.len(), entries);
    draft.into_model(text, rows, Names::listed(row_names))
}
