//! Cuts a line of MPS or SMPS into its fields.

use std::ops::{Deref, Range};

use crate::Result;
use crate::formats::text::{Line, further};

/// One more than any record has, so that a surplus shows.
const MAX_FIELDS: usize = 7;

/// Where the fields of fixed MPS lie, counted from 0.
const FIXED_COLUMNS: [Range<usize>; 6] = [1..3, 4..12, 14..22, 24..36, 39..47, 49..61];

#[derive(Clone, Copy, PartialEq)]
pub(in crate::formats) enum Layout {
    /// Blanks part the fields.
    Free,
    /// Fields lie in set columns, and names may hold blanks.
    Fixed,
    /// Two blanks or more part the fields, and names may hold single ones. CPLEX and SCIP widen the columns of fixed
    /// MPS in this way for long names.
    Widened,
}

impl Layout {
    /// Reads in the first layout that gives no error.
    pub fn first_that_fits<T>(read: impl Fn(Self) -> Result<T>) -> Result<T> {
        read(Self::Free)
            .or_else(|earlier| read(Self::Fixed).map_err(|error| further(earlier, error)))
            .or_else(|earlier| read(Self::Widened).map_err(|error| further(earlier, error)))
    }
}

/// The fields of a line that are not blank.
#[derive(Clone, Copy)]
pub(in crate::formats) struct Fields<'a> {
    words: [&'a str; MAX_FIELDS],
    count: usize,
}

impl<'a> Fields<'a> {
    #[inline]
    pub fn of(line: Line<'a>, layout: Layout) -> Result<Self> {
        let mut fields = Self { words: [""; MAX_FIELDS], count: 0 };
        if layout == Layout::Free || !line.is_indented() {
            line.text.split_ascii_whitespace().take(MAX_FIELDS).for_each(|word| fields.push(word));
            return Ok(fields);
        }
        if layout == Layout::Widened {
            // Only one blank follows the type of a row or a bound.
            let has_type = line.text.as_bytes().get(FIXED_COLUMNS[0].end) == Some(&b' ');
            let (code, rest) = line.text.split_at(if has_type { FIXED_COLUMNS[0].end } else { 0 });
            let words = [code].into_iter().chain(rest.split("  ")).map(str::trim_ascii);
            words.filter(|word| !word.is_empty()).take(MAX_FIELDS).for_each(|word| fields.push(word));
            return Ok(fields);
        }
        let cut = |columns: Range<usize>| {
            let text = line.text.get(columns.start.min(line.text.len())..columns.end.min(line.text.len()));
            text.map(str::trim_ascii).ok_or_else(|| line.error("a name is not plain ASCII"))
        };
        let mut end = 0;
        for columns in FIXED_COLUMNS {
            if !cut(end..columns.start)?.is_empty() {
                return Err(line.error("text lies between the columns of fixed MPS"));
            }
            end = columns.end;
            Some(cut(columns)?).into_iter().filter(|word| !word.is_empty()).for_each(|word| fields.push(word));
        }
        // Punched cards had a serial number from column 73 on.
        match cut(end..72)? {
            rest if rest.is_empty() || rest.starts_with(['$', '*']) => Ok(fields),
            _ => Err(line.error("text runs past the last column of fixed MPS")),
        }
    }

    #[inline]
    fn push(&mut self, word: &'a str) {
        self.words[self.count] = word;
        self.count += 1;
    }

    /// Cuts off a comment: a field from `first` on that begins with `$` or `*` and is not a name.
    #[inline]
    pub fn uncommented(mut self, first: usize, is_name: impl Fn(&str) -> bool) -> Self {
        let opens = |at: &usize| self.words[*at].starts_with(['$', '*']) && !is_name(self.words[*at]);
        self.count = (first..self.count).find(opens).unwrap_or(self.count);
        self
    }
}

impl<'a> Deref for Fields<'a> {
    type Target = [&'a str];

    #[inline]
    fn deref(&self) -> &[&'a str] {
        &self.words[..self.count]
    }
}
