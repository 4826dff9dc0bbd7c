//! Writes a `.dec` file.

use crate::{Decomposition, Model, Row};

pub(in crate::formats) fn write(
    out: &mut dyn std::io::Write,
    model: &Model,
    decomposition: &Decomposition,
) -> std::io::Result<()> {
    let mut is_written = vec![false; model.rows().len()];
    let mut is_new = |row: &&Row| !std::mem::replace(&mut is_written[row.index()], true);
    let blocks = decomposition.blocks().iter().map(|block| block.rows().iter().filter(&mut is_new).collect::<Vec<_>>());
    let blocks: Vec<Vec<&Row>> = blocks.filter(|rows| !rows.is_empty()).collect();
    writeln!(out, "PRESOLVED\n0\nNBLOCKS\n{}", blocks.len())?;
    for (number, rows) in (1..).zip(blocks) {
        writeln!(out, "BLOCK {number}")?;
        rows.into_iter().try_for_each(|&row| writeln!(out, "{}", model.row_name(row)))?;
    }
    writeln!(out, "MASTERCONSS")?;
    decomposition.coupling_rows().iter().try_for_each(|&row| writeln!(out, "{}", model.row_name(row)))
}
