//! The lines of a STOCH file that change a cost, a coefficient, a right side or a bound of the core.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::names::CoreNames;
use super::time::Periods;
use crate::Result;
use crate::formats::mps::{Core, RowRole};
use crate::formats::text::{Line, number, quoted};
use crate::model::{SHIFT_ACCURACY, Slot};

const BOUNDS_WITH_VALUE: [&str; 5] = ["UP", "LO", "FX", "UI", "LI"];
const BOUNDS_WITHOUT_VALUE: [&str; 4] = ["PL", "MI", "FR", "BV"];

pub(super) struct Entries<'c> {
    core: &'c Core<'c>,
    periods: &'c Periods<'c>,
    names: CoreNames<'c>,
    coefficients: FxHashMap<(u32, u32), f64>,
    /// The new value, from the core's and the file's.
    pub combine: fn(f64, f64) -> f64,
    /// The positions of random coefficients that the core does not have.
    pub new_entries: BTreeSet<(u32, u32)>,
}

/// The start of a line that changes a bound: its type, perhaps the name of a set, and its column.
struct Bound {
    kind: &'static str,
    variable: u32,
    /// How many fields that is.
    length: usize,
}

impl<'c> Entries<'c> {
    pub fn new(core: &'c Core<'c>, periods: &'c Periods<'c>) -> Self {
        Self {
            core,
            periods,
            names: CoreNames::new(core),
            coefficients: core.entries.iter().map(|&(row, variable, value)| ((row, variable), value)).collect(),
            combine: |_, value| value,
            new_entries: BTreeSet::new(),
        }
    }

    /// What a slot holds where no scenario changes it.
    pub fn core_value(&self, slot: Slot) -> f64 {
        let variables = &self.core.draft.variables;
        match slot {
            Slot::Cost(variable) => variables[variable as usize].cost,
            Slot::Lower(variable) => variables[variable as usize].bounds.lower,
            Slot::Upper(variable) => variables[variable as usize].bounds.upper,
            Slot::Shift(_) => 0.0,
            Slot::Entry(row, variable) => self.coefficients.get(&(row, variable)).copied().unwrap_or(0.0),
        }
    }

    /// Where the first value of a line stands, or would stand after a type of bound that needs none.
    pub fn value_position(&self, fields: &[&str]) -> usize {
        self.bound(fields).map_or(2, |bound| bound.length)
    }

    /// Whether the line is a bound such as PL, without the number that some writers put after it all the same.
    pub fn lacks_value(&self, fields: &[&str]) -> bool {
        let is_value = |word: &&str| number(word).is_some() && self.periods.find(word).is_none();
        self.bound(fields).is_some_and(|bound| {
            BOUNDS_WITHOUT_VALUE.contains(&bound.kind)
                && fields.len() < bound.length + 2
                && !fields.get(bound.length).is_some_and(is_value)
        })
    }

    fn bound(&self, fields: &[&str]) -> Option<Bound> {
        let first = *fields.first()?;
        let kind =
            BOUNDS_WITH_VALUE.into_iter().chain(BOUNDS_WITHOUT_VALUE).find(|kind| kind.eq_ignore_ascii_case(first))?;
        let column_at =
            |at: usize| Some(Bound { kind, variable: self.names.find_column(fields.get(at)?)?, length: at + 1 });
        let needs_value = BOUNDS_WITH_VALUE.contains(&kind);
        let with_set = column_at(2).filter(|_| !needs_value || fields.len() >= 4);
        if needs_value && with_set.is_some() {
            return with_set;
        }
        // A column or the right side may be named like a type of bound, and then a row follows.
        let is_column_or_set = self.core.draft.variable_names.find(first).is_some() || self.core.sets[0] == Some(first);
        if is_column_or_set && fields.get(1).is_some_and(|second| self.names.find_row(second).is_some()) {
            return None;
        }
        with_set.or_else(|| column_at(1))
    }

    /// What a line of values replaces in the core.
    pub fn changes(&mut self, line: Line<'_>, fields: &[&str]) -> Result<Vec<(Slot, f64)>> {
        match self.bound(fields) {
            Some(bound) => self.bound_changes(line, &bound, &fields[bound.length..]),
            None => self.column_changes(line, fields),
        }
    }

    fn bound_changes(&self, line: Line<'_>, bound: &Bound, values: &[&str]) -> Result<Vec<(Slot, f64)>> {
        let (lower, upper) = (Slot::Lower(bound.variable), Slot::Upper(bound.variable));
        let is_integer = self.core.draft.variables[bound.variable as usize].kind.is_integer();
        if matches!(bound.kind, "LI" | "UI" | "BV") && !is_integer {
            return Err(line.error("integrality cannot be random; make the column integer in the core"));
        }
        let combined = |slot: Slot, value: &str| match (self.combine)(self.core_value(slot), line.limit(value)?) {
            new if new.is_nan() => Err(line.error("the bound is not a number")),
            new => Ok((slot, new)),
        };
        Ok(match (bound.kind, values) {
            ("LO" | "LI", [value]) => vec![combined(lower, value)?],
            ("UP" | "UI", [value]) => vec![combined(upper, value)?],
            ("FX", [value]) => vec![combined(lower, value)?, combined(upper, value)?],
            ("MI", [] | [_]) => vec![(lower, f64::NEG_INFINITY)],
            ("PL", [] | [_]) => vec![(upper, f64::INFINITY)],
            ("FR", [] | [_]) => vec![(lower, f64::NEG_INFINITY), (upper, f64::INFINITY)],
            ("BV", [] | [_]) => vec![(lower, 0.0), (upper, 1.0)],
            _ => return Err(line.error("expected a type of bound, a set's name, a column and a value")),
        })
    }

    fn column_changes(&mut self, line: Line<'_>, fields: &[&str]) -> Result<Vec<(Slot, f64)>> {
        if fields.len() != 3 && fields.len() != 5 {
            return Err(line.error("expected a column, then one or two pairs of a row and a value"));
        }
        let Core { draft, sets: [sides, ranges, bounds], .. } = self.core;
        let is_set = |set: &Option<&str>| set.is_some_and(|set| set.eq_ignore_ascii_case(fields[0]));
        let begins_with_rhs = fields[0].get(..3).is_some_and(|start| start.eq_ignore_ascii_case("RHS"));
        let column = match is_set(sides) || begins_with_rhs {
            true => draft.variable_names.find(fields[0]),
            false => self.names.find_column(fields[0]),
        };
        if column.is_none() && !is_set(sides) {
            if is_set(ranges) || is_set(bounds) {
                return Err(line.error("ranges cannot be random, and a random bound begins with its type, such as UP"));
            }
            // Any other name is the right side's only if the core gave it none; otherwise it is a misspelt column.
            if sides.is_some() && !begins_with_rhs {
                return Err(line.error(format!("the core has no column or RHS set {}", quoted(fields[0]))));
            }
        }
        let mut changes = Vec::new();
        for pair in fields[1..].chunks_exact(2) {
            let role = self.names.row(line, pair[0])?;
            let new = {
                let (combine, value) = (self.combine, line.number(pair[1])?);
                move |old: f64| combine(old, value)
            };
            changes.push(match (column, role) {
                (_, RowRole::Ignored(_)) => continue,
                (None, RowRole::Objective) => return Err(line.error("the objective's constant cannot be random")),
                (None, RowRole::Constraint(row)) => match self.core.right_sides[row as usize].unwrap_or(0.0) {
                    old if (old + (new(old) - old) - new(old)).abs() <= SHIFT_ACCURACY * new(old).abs().max(1.0) => {
                        (Slot::Shift(row), new(old) - old)
                    }
                    _ => {
                        return Err(
                            line.error("the core's right side is too large beside this one; give it a typical value")
                        );
                    }
                },
                (Some(variable), RowRole::Objective) => {
                    (Slot::Cost(variable), new(draft.variables[variable as usize].cost))
                }
                (Some(variable), RowRole::Constraint(row)) => {
                    if self.periods.of_variable(variable) > self.periods.of_row(row) {
                        return Err(line.error("the column's period comes after the row's"));
                    }
                    let old = self.coefficients.get(&(row, variable));
                    self.new_entries.extend(old.is_none().then_some((row, variable)));
                    (Slot::Entry(row, variable), new(old.copied().unwrap_or(0.0)))
                }
            });
        }
        Ok(changes)
    }
}
