//! The BOUNDS section.

use super::Core;
use crate::formats::draft::Draft;
use crate::formats::text::{Line, Text, number, quoted};
use crate::{Interval, Kind, Result, Warning};

const TYPES: [&str; 11] = ["LO", "LI", "FX", "FR", "MI", "BV", "UP", "UI", "PL", "SC", "SI"];

/// The first six types set the lower bound.
const SETS_LOWER: u16 = 0b11_1111;

/// Which types of bound each variable has been given.
#[derive(Default)]
pub(super) struct Bounds {
    given: Vec<u16>,
}

pub(super) struct Bound<'a> {
    kind: usize,
    pub set: &'a str,
    name: &'a str,
    value: Option<&'a str>,
}

impl<'a> Bound<'a> {
    pub fn parse(line: Line<'a>, fields: &[&'a str], core: &Core<'_>) -> Result<Self> {
        let kind = TYPES.iter().position(|known| known.eq_ignore_ascii_case(fields[0]));
        let kind = kind.ok_or_else(|| line.error(format!("{} is not a type of bound", quoted(fields[0]))))?;
        let is_variable = |name: &str| core.draft.variable_names.find(name).is_some();
        let needs_value = !matches!(TYPES[kind], "FR" | "MI" | "BV" | "PL" | "SC" | "SI");
        let (set, name, value) = match fields[1..] {
            [set, name, value] => (set, name, Some(value)),
            [name, value] if is_variable(name) && (needs_value || !is_variable(value)) => ("", name, Some(value)),
            [set, name] if !needs_value => (set, name, None),
            [name, value] if !is_variable(value) => ("", name, Some(value)),
            [name] if !needs_value => ("", name, None),
            _ => return Err(line.error("expected a type of bound, a set's name, a column and a value")),
        };
        // A new column may be declared here, but not by a line whose fields have slipped.
        let has_slipped = || core.sets[2] == Some(name) || number(name).is_some() || value.is_some_and(is_variable);
        if !is_variable(name) && has_slipped() {
            return Err(line.error(format!("the column {} is not in COLUMNS", quoted(name))));
        }
        Ok(Self { kind, set, name, value })
    }
}

impl Bounds {
    pub fn apply<'a>(&mut self, line: Line<'_>, bound: &Bound<'a>, core: &mut Core<'a>) -> Result<()> {
        let (kind, name) = (TYPES[bound.kind], bound.name);
        let index = core.column(line, name) as usize;
        let draft = &mut core.draft;
        self.given.resize(draft.variables.len(), 0);
        if self.given[index] & (1 << bound.kind) != 0 {
            return Err(line.error(format!("{} has a second {kind} bound", quoted(name))));
        }
        self.given[index] |= 1 << bound.kind;
        let value = bound.value.map_or(Ok(0.0), |value| line.limit(value))?;
        let variable = &mut draft.variables[index];
        match kind {
            "LO" | "LI" => variable.bounds.lower = value,
            "UP" | "UI" => variable.bounds.upper = value,
            "FX" => variable.bounds = Interval::exactly(value),
            "FR" => variable.bounds = Interval::FREE,
            "MI" => variable.bounds.lower = f64::NEG_INFINITY,
            // Gurobi writes a binary variable that is fixed as FX and then BV.
            "BV" => variable.bounds = Interval::between(variable.bounds.lower.max(0.0), variable.bounds.upper.min(1.0)),
            "SC" | "SI" if value != 0.0 => variable.bounds.upper = value,
            _ => variable.bounds.upper = f64::INFINITY,
        }
        let integer = variable.kind.is_integer() || matches!(kind, "LI" | "UI" | "BV" | "SI");
        variable.kind = Kind::of(integer, variable.kind.is_semi() || matches!(kind, "SC" | "SI"));
        Ok(())
    }

    /// Applies the two conventions for bounds that were left out.
    pub fn finish(mut self, text: &Text, draft: &mut Draft<'_>) -> Option<Warning> {
        self.given.resize(draft.variables.len(), 0);
        let mut opened = Vec::new();
        for ((variable, given), name) in draft.variables.iter_mut().zip(self.given).zip(&draft.variable_names.names) {
            if given == 0 && variable.kind == Kind::Integer {
                variable.bounds.upper = 1.0;
            } else if given & SETS_LOWER == 0 && variable.bounds.upper < 0.0 {
                variable.bounds.lower = f64::NEG_INFINITY;
                opened.push(*name);
            }
        }
        let (first, count) = (quoted(opened.first()?), opened.len());
        Some(
            text.warning(format!(
                "a negative upper bound without a lower one makes that -inf, for {first} (1 of {count})"
            )),
        )
    }
}
