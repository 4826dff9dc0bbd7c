//! The COLUMNS section.

use rustc_hash::FxHashSet;

use super::{Core, RowRole};
use crate::formats::text::{Line, feature, quoted};
use crate::{Kind, Result};

#[derive(Default)]
pub(super) struct Columns<'a> {
    /// Whether the entries of one position add up. SCIP means that, and other programs keep the first.
    sums_repeats: bool,
    is_integer: bool,
    /// The name and the index of the column that is being read.
    current: Option<(&'a str, u32)>,
    /// One more than the last column in each row, which finds repeats while each column's lines are together.
    last_in_row: Vec<u32>,
    /// The position of every nonzero so far, once a column has come back.
    positions: Option<FxHashSet<(u32, u32)>>,
    has_repeats: bool,
    /// Zeros are kept, since they hold the places of an SMPS model's random entries.
    has_zeros: bool,
}

impl<'a> Columns<'a> {
    pub fn new(sums_repeats: bool) -> Self {
        Self { sums_repeats, ..Self::default() }
    }

    pub fn record(&mut self, line: Line<'a>, fields: &[&'a str], core: &mut Core<'a>) -> Result<()> {
        let is = |word: &str, keyword: &str| word.trim_matches(['\'', '"']).eq_ignore_ascii_case(keyword);
        match fields {
            [.., marker, kind] if is(marker, "MARKER") && !core.roles.contains_key(marker) => {
                if !is(kind, "INTORG") && !is(kind, "INTEND") {
                    return Err(line.unsupported(&format!("{}, or markers other than INTORG and INTEND", feature::SOS)));
                }
                self.is_integer = is(kind, "INTORG");
                return Ok(());
            }
            [_, _, _] | [_, _, _, _, _] => {}
            _ => return Err(line.error("expected a column, then one or two pairs of a row and a value")),
        }
        let column = match self.current {
            Some((name, column)) if name == fields[0] => column,
            _ => self.begin(fields[0], core),
        };
        for pair in fields[1..].chunks_exact(2) {
            let (role, value) = (core.role(line, pair[0])?, line.number(pair[1])?);
            let is_repeat = match role {
                RowRole::Ignored(_) => false,
                // SCIP writes a zero for each quadratic term of a column, beside its linear coefficient.
                RowRole::Objective if value == 0.0 => false,
                RowRole::Constraint(row) if value == 0.0 => {
                    core.entries.push((row, column, value));
                    self.has_zeros = true;
                    false
                }
                RowRole::Objective => {
                    let cost = &mut core.draft.variables[column as usize].cost;
                    std::mem::replace(cost, *cost + value) != 0.0
                }
                RowRole::Constraint(row) => {
                    core.entries.push((row, column, value));
                    self.is_repeat(row, column)
                }
            };
            if is_repeat {
                let finding = format!("{} has a second entry in {}", quoted(fields[0]), quoted(pair[0]));
                if !self.sums_repeats {
                    return Err(line.error(format!("{finding} (some solvers add them up, and some keep the first)")));
                }
                if !std::mem::replace(&mut self.has_repeats, true) {
                    core.draft
                        .warnings
                        .push(line.warning(format!("{finding}; such entries are added up, as SCIP does")));
                }
            }
        }
        Ok(())
    }

    fn begin(&mut self, name: &'a str, core: &mut Core<'a>) -> u32 {
        let known = core.draft.variables.len();
        let column = core.draft.variable(name);
        if (column as usize) < known && self.positions.is_none() {
            self.positions = Some(
                core.entries
                    .iter()
                    .filter(|&&(_, _, value)| value != 0.0)
                    .map(|&(row, column, _)| (row, column))
                    .collect(),
            );
        }
        if self.is_integer {
            core.draft.variables[column as usize].kind = Kind::Integer;
        }
        self.current = Some((name, column));
        column
    }

    #[inline]
    fn is_repeat(&mut self, row: u32, column: u32) -> bool {
        if let Some(positions) = &mut self.positions {
            return !positions.insert((row, column));
        }
        if self.last_in_row.len() <= row as usize {
            self.last_in_row.resize(row as usize + 1, 0);
        }
        std::mem::replace(&mut self.last_in_row[row as usize], column + 1) == column + 1
    }

    /// Leaves one entry for each position.
    pub fn finish(self, core: &mut Core<'_>) {
        if self.has_repeats || self.has_zeros {
            core.entries.sort_by_key(|&(row, column, _)| (column, row));
            core.entries.dedup_by(|later, first| {
                let is_same = (later.0, later.1) == (first.0, first.1);
                if is_same {
                    first.2 += later.2;
                }
                is_same
            });
        }
    }
}
