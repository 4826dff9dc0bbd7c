//! MPS, free and fixed.

mod bounds;
mod fields;
mod quadratic;
mod read;
mod write;

pub(super) use fields::{Fields, Layout};
pub(super) use read::{Core, RowRole, parse};
pub(super) use write::write;

use super::text::Text;
use crate::model::{Names, RowBuffer};
use crate::{Model, Result, Warning};

pub(super) fn read(text: &Text) -> Result<(Model, Vec<Warning>)> {
    let Core { draft, mut entries, row_names, warnings, .. } = parse(text)?;
    entries.retain(|entry| entry.2 != 0.0);
    let rows = RowBuffer::from_entries(row_names.len(), entries);
    Ok((Model::new(draft.into_table(text, rows, Names::listed(row_names))?, None), warnings))
}
