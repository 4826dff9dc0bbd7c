//! The solution files of HiGHS, in its raw, sparse and pretty styles.

use super::point::{Point, split_last_word};
use crate::Result;
use crate::formats::text::{Line, Text, number};

pub(super) fn opens(first_line: &str) -> bool {
    ["Model status", "# Primal solution values", "Columns"].contains(&first_line)
}

/// The old raw style and the two of GLPK.
pub(super) fn opens_other_style(first_line: &str) -> bool {
    first_line.contains(": Number of columns and rows") || first_line.trim_start_matches("c ").starts_with("Problem:  ")
}

pub(super) fn read(text: &Text, point: &mut Point<'_>) -> Result<()> {
    let mut lines = text.lines();
    while let Some(line) = lines.next() {
        match line.text.split_ascii_whitespace().collect::<Vec<_>>()[..] {
            ["Objective", value] => point.objective = Some(line.number(value)?),
            ["#", "Columns", count, ..] => return read_raw(line, count, lines, point),
            ["Columns"] => return read_pretty(lines, point),
            ["#", "Dual", ..] => break,
            _ => {}
        }
    }
    Err(text.error("the file holds no point"))
}

/// Reads `count` lines of a name and a value. A negative count is that of the nonzeros, each with its index after it.
fn read_raw<'a>(
    heading: Line<'a>,
    count: &str,
    mut lines: impl Iterator<Item = Line<'a>>,
    point: &mut Point<'_>,
) -> Result<()> {
    let count: i64 = count.parse().map_err(|_| heading.error("expected the number of columns"))?;
    for _ in 0..count.unsigned_abs() {
        let line = lines.next().ok_or_else(|| heading.error("the file ends before the last of these columns"))?;
        let (name, value) = split_last_word(if count < 0 { split_last_word(line.text).0 } else { line.text });
        point.set_from(line, name, value)?;
    }
    Ok(())
}

/// Reads a table of the index, perhaps a basis status, the bounds, the value, perhaps a dual and a type, and the name.
fn read_pretty<'a>(lines: impl Iterator<Item = Line<'a>>, point: &mut Point<'_>) -> Result<()> {
    let mut lines = lines.skip(1);
    for line in lines.by_ref().take_while(|line| line.text.trim_ascii_start() != "Rows") {
        let words: Vec<&str> = line.text.split_ascii_whitespace().collect();
        let has_status = words.get(1).is_some_and(|word| number(word).is_none());
        match words.get(3 + usize::from(has_status)..) {
            Some([value, .., name]) => point.set_from(line, name, value)?,
            _ => return Err(line.error("expected a column's index, bounds, value and name")),
        }
    }
    let objective = lines.find(|line| split_last_word(line.text).0 == "Objective value:");
    point.objective = objective.map(|line| line.number(split_last_word(line.text).1)).transpose()?;
    Ok(())
}
