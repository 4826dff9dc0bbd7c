//! Two columns under the heading `name,solution`, as CBC writes them on request and a spreadsheet saves them again.
//!
//! It is not quite CSV: CBC puts no quotes around a name such as `x[1,2]`, so the last separator of a line counts.

use super::point::Point;
use crate::Result;
use crate::formats::text::Text;

const SEPARATORS: [char; 2] = [',', ';'];

pub(super) fn opens(first_line: &str) -> bool {
    let (name, value) = cells(first_line, &SEPARATORS);
    name.eq_ignore_ascii_case("name") && ["solution", "value"].iter().any(|word| word.eq_ignore_ascii_case(value))
}

pub(super) fn read(text: &Text, point: &mut Point<'_>) -> Result<()> {
    let mut lines = text.lines();
    let separator = if lines.next().is_some_and(|heading| heading.text.contains(';')) { ';' } else { ',' };
    lines.try_for_each(|line| match cells(line.text, &[separator]) {
        ("", "") => Ok(()),
        (name, value) => point.set_from(line, name, value),
    })
}

fn cells<'a>(text: &'a str, separators: &[char]) -> (&'a str, &'a str) {
    let text = text.trim_end_matches(separators);
    let (name, value) = text.rsplit_once(separators).unwrap_or((text, ""));
    (unquoted(name.trim_ascii()), unquoted(value.trim_ascii()))
}

fn unquoted(cell: &str) -> &str {
    cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell)
}
