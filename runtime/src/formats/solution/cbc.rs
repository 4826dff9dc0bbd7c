//! CBC's solution file: a status line, then the index, name, value and reduced cost of each column.

use super::point::{Point, split_last_word};
use crate::Result;
use crate::formats::lookup::Lookup;
use crate::formats::text::{Line, Text};

struct Entry<'a> {
    line: Line<'a>,
    index: usize,
    name: &'a str,
    value: &'a str,
}

/// As in `Stopped on time - objective value 38.00000000`.
pub(super) fn opens(first_line: &str) -> bool {
    split_last_word(first_line).0.ends_with("- objective value") && !first_line.starts_with('#')
}

pub(super) fn read(text: &Text, point: &mut Point<'_>) -> Result<()> {
    let mut lines = text.lines();
    point.objective = lines.next().map(|line| line.number(split_last_word(line.text).1)).transpose()?;
    let entries = lines.map(entry).collect::<Result<Vec<_>>>()?;
    // On request the rows come first, in the same form and with indices of their own.
    let first_column = entries.windows(2).position(|pair| pair[1].index <= pair[0].index).map_or(0, |last| last + 1);
    let rows = std::cell::LazyCell::new(|| Lookup::rows(point.model));
    let is_row = |entry: &Entry<'_>| !point.variables.contains(entry.name) && rows.contains(entry.name);
    let first_column = first_column + entries[first_column..].iter().take_while(|entry| is_row(entry)).count();
    entries[first_column..].iter().try_for_each(|entry| point.set_from(entry.line, entry.name, entry.value))
}

fn entry(line: Line<'_>) -> Result<Entry<'_>> {
    // Two stars mark a value outside its bounds.
    let whole = line.text.trim_ascii_start().trim_start_matches('*').trim_ascii_start();
    let (index, rest) = whole.split_once([' ', '\t']).unwrap_or((whole, ""));
    let (name, value) = split_last_word(split_last_word(rest).0);
    match index.parse() {
        Ok(index) if !name.is_empty() => Ok(Entry { line, index, name, value }),
        _ => Err(line.error("expected an index, a name, a value and a reduced cost, as CBC writes them")),
    }
}
