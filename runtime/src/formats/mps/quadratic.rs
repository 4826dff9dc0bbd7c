//! Reads QUADOBJ, QMATRIX, QSECTION and QCMATRIX.

use rustc_hash::FxHashMap;

use crate::Result;
use crate::formats::draft::Draft;
use crate::formats::text::{Line, quoted};

/// One section: a symmetric matrix `Q`, whose row gains `factor · xᵀQx`.
pub(super) struct Matrix<'a> {
    row: u32,
    factor: f64,
    /// Whether each entry stands for its mirror image too.
    is_triangle: bool,
    entries: FxHashMap<(u32, u32), (f64, Line<'a>)>,
}

impl<'a> Matrix<'a> {
    /// `keyword` is in capitals. Only QCMATRIX has no ½ before the form.
    pub fn new(keyword: &str, row: u32) -> Self {
        let factor = if keyword == "QCMATRIX" { 1.0 } else { 0.5 };
        Self { row, factor, is_triangle: !keyword.ends_with("MATRIX"), entries: FxHashMap::default() }
    }

    pub fn record(&mut self, line: Line<'a>, fields: &[&'a str], draft: &Draft<'a>) -> Result<()> {
        if !matches!(fields.len(), 3 | 5) {
            return Err(line.error("expected two columns and a value"));
        }
        let column = |name: &str| {
            draft
                .variable_names
                .find(name)
                .ok_or_else(|| line.error(format!("the column {} is not in COLUMNS", quoted(name))))
        };
        for pair in fields[1..].chunks_exact(2) {
            let (a, b, value) = (column(fields[0])?, column(pair[0])?, line.number(pair[1])?);
            let key = if self.is_triangle { (a.min(b), a.max(b)) } else { (a, b) };
            if self.entries.insert(key, (value, line)).is_some() {
                let hint = if self.is_triangle { "; this section holds one triangle, and QMATRIX both" } else { "" };
                return Err(line.error(format!(
                    "{} has a second entry with {}{hint}",
                    quoted(fields[0]),
                    quoted(pair[0])
                )));
            }
        }
        Ok(())
    }

    pub fn finish(self, draft: &mut Draft<'a>) -> Result<()> {
        let is_lone = |(a, b): (u32, u32)| !self.is_triangle && !self.entries.contains_key(&(b, a));
        let lone = self.entries.iter().filter(|(key, entry)| entry.0 != 0.0 && is_lone(**key)).map(|entry| entry.1.1);
        if let Some(line) = lone.min_by_key(|line| line.number) {
            return Err(line.error("this section holds both triangles, and the mirror image of this entry is missing"));
        }
        let products = self.entries.iter().map(|(&(a, b), &(value, _))| {
            (a, b, self.factor * value * if self.is_triangle && a != b { 2.0 } else { 1.0 })
        });
        draft.products.entry(self.row).or_default().extend(products);
        Ok(())
    }
}
