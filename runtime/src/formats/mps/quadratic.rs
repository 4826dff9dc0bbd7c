//! Reads QUADOBJ, QMATRIX, QSECTION and QCMATRIX.

use rustc_hash::FxHashMap;

use super::Core;
use crate::Result;
use crate::formats::draft::Draft;
use crate::formats::text::Line;

/// One section: a symmetric matrix `Q`, whose row gains `factor · xᵀQx`.
pub(super) struct Matrix<'a> {
    row: u32,
    factor: f64,
    /// Whether each entry stands for its mirror image too.
    is_triangle: bool,
    has_both_triangles: bool,
    entries: FxHashMap<(u32, u32), Entry<'a>>,
}

struct Entry<'a> {
    value: f64,
    /// The first line that gives it.
    line: Line<'a>,
    /// Whether that line has its columns in the other order.
    is_swapped: bool,
}

impl<'a> Matrix<'a> {
    /// `keyword` is in capitals. Only QCMATRIX has no ½ before the form.
    pub fn new(keyword: &str, row: u32) -> Self {
        let factor = if keyword == "QCMATRIX" { 1.0 } else { 0.5 };
        Self {
            row,
            factor,
            is_triangle: !keyword.ends_with("MATRIX"),
            has_both_triangles: false,
            entries: FxHashMap::default(),
        }
    }

    /// Entries of one position add up: SCIP writes a square as two halves.
    pub fn record(&mut self, line: Line<'a>, fields: &[&'a str], core: &mut Core<'a>) -> Result<()> {
        if !matches!(fields.len(), 3 | 5) {
            return Err(line.error("expected two columns and a value"));
        }
        for pair in fields[1..].chunks_exact(2) {
            let (a, b, value) = (core.column(line, fields[0]), core.column(line, pair[0]), line.number(pair[1])?);
            let is_swapped = self.is_triangle && a > b;
            let key = if is_swapped { (b, a) } else { (a, b) };
            let entry = self.entries.entry(key).or_insert(Entry { value: 0.0, line, is_swapped });
            entry.value += value;
            if !entry.value.is_finite() {
                return Err(line.error("the entries of this position add up to infinity"));
            }
            if entry.is_swapped != is_swapped && !std::mem::replace(&mut self.has_both_triangles, true) {
                core.draft.warnings.push(line.warning(
                    "this section holds one triangle, so this entry is added to its mirror image; QMATRIX holds both",
                ));
            }
        }
        Ok(())
    }

    pub fn finish(self, draft: &mut Draft<'a>) -> Result<()> {
        let is_lone = |(a, b): (u32, u32)| !self.is_triangle && !self.entries.contains_key(&(b, a));
        let lone = self
            .entries
            .iter()
            .filter(|(key, entry)| entry.value != 0.0 && is_lone(**key))
            .map(|(_, entry)| entry.line);
        if let Some(line) = lone.min_by_key(|line| line.number) {
            return Err(line.error("this section holds both triangles, and the mirror image of this entry is missing"));
        }
        let products = self.entries.iter().map(|(&(a, b), &Entry { value, .. })| {
            (a, b, self.factor * value * if self.is_triangle && a != b { 2.0 } else { 1.0 })
        });
        draft.products.entry(self.row).or_default().extend(products);
        Ok(())
    }
}
