//! Reads the sections of an MPS file.

use rustc_hash::{FxHashMap, FxHashSet};

use super::bounds::{Bound, Bounds};
use super::columns::Columns;
use super::quadratic::Matrix;
use super::{Fields, Layout};
use crate::formats::draft::Draft;
use crate::formats::text::{Line, Text, feature, number, quoted};
use crate::model::OBJECTIVE;
use crate::{Interval, Result, Sense, Warning};

#[derive(Clone, Copy, PartialEq)]
pub(in crate::formats) enum RowRole {
    Objective,
    /// An N row that is not the objective, with the number of constraints before it.
    Ignored(u32),
    Constraint(u32),
}

/// An MPS file as it was read, which may be the core of an SMPS model.
#[derive(Default)]
pub(in crate::formats) struct Core<'a> {
    pub draft: Draft<'a>,
    /// Row, variable and coefficient.
    pub entries: Vec<(u32, u32, f64)>,
    pub row_names: Vec<&'a str>,
    pub roles: FxHashMap<&'a str, RowRole>,
    pub right_sides: Vec<Option<f64>>,
    /// The names of the RHS, RANGES and BOUNDS sets in use.
    pub sets: [Option<&'a str>; 3],
}

impl<'a> Core<'a> {
    #[inline]
    pub(super) fn role(&self, line: Line<'_>, name: &str) -> Result<RowRole> {
        self.roles.get(name).copied().ok_or_else(|| line.error(format!("the row {} is not in ROWS", quoted(name))))
    }

    /// A column that a later section names. OR-Tools, HiGHS and Pyomo leave one without linear terms out of COLUMNS.
    pub(super) fn column(&mut self, line: Line<'_>, name: &'a str) -> u32 {
        self.draft.variable_names.find(name).unwrap_or_else(|| {
            let message = format!("the column {} is not in COLUMNS, so it has no linear terms", quoted(name));
            self.draft.warnings.push(line.warning(message));
            self.draft.variable(name)
        })
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Section {
    #[default]
    Start,
    Sense,
    ObjectiveName,
    Rows,
    Columns,
    RightSides,
    Ranges,
    Bounds,
    Quadratic,
    /// One that must be empty, and what it would hold.
    Unsupported(&'static str),
    End,
}

#[derive(Default)]
struct Reader<'a> {
    core: Core<'a>,
    section: Section,
    objective_name: Option<&'a str>,
    has_objective: bool,
    has_offset: bool,
    /// `L`, `G` or `E`.
    row_types: Vec<u8>,
    ranges: Vec<Option<f64>>,
    bounds: Bounds,
    columns: Columns<'a>,
    ignored_sets: FxHashSet<(usize, &'a str)>,
    matrices: Vec<Matrix<'a>>,
}

pub(in crate::formats) fn parse(text: &Text) -> Result<Core<'_>> {
    Layout::first_that_fits(|layout| {
        let is_from_scip = text.leading_comments('*').any(|comment| comment == "SCIP STATISTICS");
        let mut reader = Reader { columns: Columns::new(is_from_scip), ..Reader::default() };
        reader.core.draft.sense = commented_sense(text).unwrap_or_default();
        let mut lines = text.lines().filter(|line| !line.text.starts_with('*'));
        while let Some(line) = lines.next() {
            if !reader.header(line)? {
                reader.record(line, Fields::of(line, layout)?)?;
            }
            if reader.section == Section::End {
                reader.core.draft.warnings.extend(appendix(&mut lines)?);
            }
        }
        reader.finish(text)
    })
}

/// PuLP gives the sense only in a comment, `*SENSE:Maximize`. OBJSENSE overrides it.
fn commented_sense(text: &Text) -> Option<Sense> {
    text.leading_comments('*').find_map(|comment| {
        let (key, value) = comment.split_once(':')?;
        sense(value.trim_ascii()).filter(|_| key.trim_ascii().eq_ignore_ascii_case("SENSE"))
    })
}

fn sense(word: &str) -> Option<Sense> {
    match word.to_ascii_uppercase().as_str() {
        "MIN" | "MINIMIZE" | "MINIMISE" => Some(Sense::Minimize),
        "MAX" | "MAXIMIZE" | "MAXIMISE" => Some(Sense::Maximize),
        _ => None,
    }
}

/// Notes after ENDATA are left out. Some writers put further sections there, and those must not be.
fn appendix<'a>(lines: impl Iterator<Item = Line<'a>>) -> Result<Option<Warning>> {
    let mut warning = None;
    for line in lines {
        let mut probe = Reader::default();
        if !line.is_indented() && probe.header(line)? && !matches!(probe.section, Section::Start | Section::End) {
            return Err(line.error("a section follows ENDATA"));
        }
        warning.get_or_insert_with(|| line.warning("the text after ENDATA is left out"));
    }
    Ok(warning)
}

impl<'a> Reader<'a> {
    /// Acts on the line if it opens a section.
    fn header(&mut self, line: Line<'a>) -> Result<bool> {
        let whole = line.text.trim_ascii_start();
        let (word, rest) = whole.split_once([' ', '\t']).unwrap_or((whole, ""));
        // Columns and sets may be named like sections, so a header stands at the margin or alone.
        let in_data = !matches!(self.section, Section::Start | Section::Sense | Section::End);
        if in_data && !rest.is_empty() && line.is_indented() || word.len() > 10 {
            return Ok(false);
        }
        let rest = Fields::of(line, Layout::Free)?.uncommented(1, |_| false);
        // The name of a quadratic row may hold blanks.
        let named_row = Some(whole[word.len()..].trim_ascii()).filter(|name| self.core.roles.contains_key(name));
        self.section = match word.to_ascii_uppercase().as_str() {
            "NAME" if !in_data => {
                self.core.draft.name = whole[word.len()..].trim_ascii();
                Section::Start
            }
            keyword @ ("QUADOBJ" | "QMATRIX" | "QSECTION" | "QCMATRIX")
                if rest.len() <= 2 || named_row.is_some() && keyword == "QCMATRIX" =>
            {
                let name = named_row.or(rest.get(1).copied()).filter(|_| in_data);
                let row = match name.map(|name| self.core.role(line, name)).transpose()? {
                    None if in_data && keyword == "QCMATRIX" => return Err(line.error("expected a row's name")),
                    None | Some(RowRole::Objective) => OBJECTIVE,
                    Some(RowRole::Constraint(row)) => row,
                    Some(RowRole::Ignored(_)) => return Err(line.unsupported("a second quadratic objective")),
                };
                self.matrices.push(Matrix::new(keyword, row));
                Section::Quadratic
            }
            "CSECTION" => return Err(line.unsupported("cones in a CSECTION")),
            _ if rest.len() > 2 => return Ok(false),
            "SOS" | "SETS" => Section::Unsupported(feature::SOS),
            "INDICATORS" => Section::Unsupported(feature::INDICATORS),
            "SCENARIOS" => return Err(line.unsupported(feature::SCENARIOS)),
            "GENCONS" | "PWLOBJ" | "PWLNAM" | "PWLCON" => {
                Section::Unsupported("general or piecewise-linear constraints")
            }
            "OBJSENSE" | "OBJSENS" => Section::Sense,
            "OBJNAME" => Section::ObjectiveName,
            "ROWS" | "LAZYCONS" | "USERCUTS" => Section::Rows,
            "COLUMNS" => Section::Columns,
            "RHS" => Section::RightSides,
            "RANGES" => Section::Ranges,
            "BOUNDS" => Section::Bounds,
            "ENDATA" => Section::End,
            _ => return Ok(false),
        };
        if let (Section::Sense | Section::ObjectiveName, [_, value]) = (self.section, &rest[..]) {
            self.setting(line, value)?;
        }
        Ok(true)
    }

    fn record(&mut self, line: Line<'a>, fields: Fields<'a>) -> Result<()> {
        let roles = &self.core.roles;
        let is_name = |word: &str| roles.contains_key(word) || self.core.draft.variable_names.find(word).is_some();
        let fields = fields.uncommented(if self.section == Section::Bounds { 3 } else { 2 }, is_name);
        match (self.section, &fields[..]) {
            (_, []) => Ok(()),
            (Section::Start | Section::Rows, [first, ..]) if first.starts_with(['*', '$']) => Ok(()),
            (Section::Start, _) => Err(line.error("expected NAME or ROWS; a title or comment needs a `*` before it")),
            (Section::End, _) => Ok(()),
            (Section::Unsupported(what), _) => Err(line.unsupported(what)),
            (Section::Sense | Section::ObjectiveName, [value]) => self.setting(line, value),
            (_, [word]) if !line.is_indented() => Err(line.error(format!("{} is not a section of MPS", quoted(word)))),
            (Section::Sense | Section::ObjectiveName, _) => Err(line.error("expected one word")),
            (Section::Rows, [kind, name]) => self.row(line, kind, name),
            // Gurobi and CPLEX put a priority, a weight and two tolerances after each objective.
            (Section::Rows, ["N" | "n", _, numbers @ ..])
                if numbers.len() == 4 && numbers.iter().all(|word| number(word).is_some()) =>
            {
                Err(line.unsupported(feature::SEVERAL_OBJECTIVES))
            }
            (Section::Rows, _) => Err(line.error("expected a row's type and name")),
            (Section::Columns, _) => self.columns.record(line, &fields, &mut self.core),
            (Section::RightSides | Section::Ranges, _) => self.right_sides(line, &fields),
            (Section::Quadratic, _) => {
                self.matrices.last_mut().map_or(Ok(()), |matrix| matrix.record(line, &fields, &mut self.core))
            }
            (Section::Bounds, _) => {
                let bound = Bound::parse(line, &fields, &self.core)?;
                if self.uses_set(line, 2, bound.set) { self.bounds.apply(line, &bound, &mut self.core) } else { Ok(()) }
            }
        }
    }

    fn setting(&mut self, line: Line<'a>, value: &'a str) -> Result<()> {
        if self.section == Section::ObjectiveName {
            self.objective_name = Some(value);
        } else {
            self.core.draft.sense = sense(value).ok_or_else(|| line.error("OBJSENSE takes MIN or MAX"))?;
        }
        Ok(())
    }

    fn row(&mut self, line: Line<'a>, kind: &str, name: &'a str) -> Result<()> {
        let next = self.core.row_names.len() as u32;
        let role = match kind.as_bytes() {
            b"N" | b"n" if !self.has_objective && self.objective_name.is_none_or(|chosen| chosen == name) => {
                self.has_objective = true;
                RowRole::Objective
            }
            b"N" | b"n" => {
                self.core
                    .draft
                    .warnings
                    .push(line.warning(format!("the N row {} is not the objective, and is left out", quoted(name))));
                RowRole::Ignored(next)
            }
            [kind @ (b'L' | b'G' | b'E' | b'l' | b'g' | b'e')] => {
                self.row_types.push(kind.to_ascii_uppercase());
                self.core.row_names.push(name);
                self.core.right_sides.push(None);
                self.ranges.push(None);
                RowRole::Constraint(next)
            }
            _ => return Err(line.error(format!("{} is not a type of row: N, L, G or E", quoted(kind)))),
        };
        match self.core.roles.insert(name, role) {
            Some(_) => Err(line.error(format!("the row {} is declared twice", quoted(name)))),
            None => Ok(()),
        }
    }

    /// Whether `name` is the first set of its section. A file may hold others, as variants of the model.
    fn uses_set(&mut self, line: Line<'a>, section: usize, name: &'a str) -> bool {
        let used = name.is_empty() || self.core.sets[section].get_or_insert(name).eq_ignore_ascii_case(name);
        if !used && self.ignored_sets.insert((section, name)) {
            self.core
                .draft
                .warnings
                .push(line.warning(format!("only the section's first set is used, not {}", quoted(name))));
        }
        used
    }

    fn right_sides(&mut self, line: Line<'a>, fields: &[&'a str]) -> Result<()> {
        let is_range = self.section == Section::Ranges;
        let (set, pairs) = match fields.len() {
            2 | 4 if self.core.roles.contains_key(fields[0]) || !self.core.roles.contains_key(fields[1]) => {
                ("", fields)
            }
            3 | 5 => (fields[0], &fields[1..]),
            _ => return Err(line.error("expected a set's name, then one or two pairs of a row and a value")),
        };
        for pair in pairs.chunks_exact(2) {
            let (role, value) = (self.core.role(line, pair[0])?, line.limit(pair[1])?);
            // Published files repeat a value now and then, which leaves no doubt.
            let differs = |old: Option<f64>| old.is_some_and(|old| old != value);
            let repeated = match role {
                _ if !self.uses_set(line, usize::from(is_range), set) => false,
                RowRole::Constraint(row) if is_range => differs(self.ranges[row as usize].replace(value)),
                RowRole::Constraint(row) => differs(self.core.right_sides[row as usize].replace(value)),
                RowRole::Objective if !is_range => {
                    self.core.draft.offset = 0.0 - line.number(pair[1])?;
                    std::mem::replace(&mut self.has_offset, true)
                }
                RowRole::Objective | RowRole::Ignored(_) => false,
            };
            if repeated {
                return Err(line.error(format!("the row {} has a second value in this section", quoted(pair[0]))));
            }
        }
        Ok(())
    }

    fn finish(mut self, text: &Text) -> Result<Core<'a>> {
        if let Some(name) = self.objective_name.filter(|_| !self.has_objective) {
            return Err(text.error(format!("OBJNAME is {}, which is no N row after it", quoted(name))));
        }
        if self.core.roles.is_empty() && self.section != Section::End {
            return Err(text.error("it has no rows, so it is not an MPS model"));
        }
        if self.section != Section::End {
            self.core.draft.warnings.push(text.warning("ENDATA is missing, so the file may be cut off"));
        }
        self.columns.finish(&mut self.core);
        let warning = self.bounds.finish(text, &mut self.core.draft);
        self.core.draft.warnings.extend(warning);
        self.matrices.into_iter().try_for_each(|matrix| matrix.finish(&mut self.core.draft))?;
        let rows = self.row_types.iter().zip(&self.core.right_sides).zip(self.ranges);
        self.core.draft.limits = rows.map(|((&kind, side), range)| limits(kind, side.unwrap_or(0.0), range)).collect();
        Ok(self.core)
    }
}

fn limits(kind: u8, side: f64, range: Option<f64>) -> Interval {
    match (kind, range.filter(|_| side.is_finite())) {
        (b'L', None) => Interval::at_most(side),
        (b'G', None) => Interval::at_least(side),
        (_, None) => Interval::exactly(side),
        (b'L', Some(range)) | (b'E', Some(range @ ..0.0)) => Interval::between(side - range.abs(), side),
        (_, Some(range)) => Interval::between(side, side + range.abs()),
    }
}
