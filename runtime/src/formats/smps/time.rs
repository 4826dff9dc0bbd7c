//! The TIME file, which puts each row and variable of the core into a period.

use super::names::CoreNames;
use crate::formats::draft::Register;
use crate::formats::mps::{Core, Layout, RowRole};
use crate::formats::text::{Line, Text, quoted};
use crate::model::{Slot, Stage};
use crate::{Result, Warning};

pub(super) struct Periods<'a> {
    pub names: Vec<&'a str>,
    pub stages: Vec<Stage>,
}

impl Periods<'_> {
    pub fn find(&self, name: &str) -> Option<usize> {
        position(&self.names, name)
    }

    pub fn of_variable(&self, variable: u32) -> usize {
        self.stages.partition_point(|stage| stage.variables.end <= variable as usize)
    }

    pub fn of_slot(&self, slot: Slot) -> usize {
        match slot {
            Slot::Cost(variable) | Slot::Lower(variable) | Slot::Upper(variable) => self.of_variable(variable),
            Slot::Shift(row) | Slot::Entry(row, _) => self.of_row(row),
        }
    }

    pub fn of_row(&self, row: u32) -> usize {
        self.stages.partition_point(|stage| stage.rows.end <= row as usize)
    }
}

fn position(names: &[&str], name: &str) -> Option<usize> {
    let exact = names.iter().position(|known| *known == name);
    exact.or_else(|| names.iter().position(|known| known.eq_ignore_ascii_case(name)))
}

/// What the file says: the period of some rows and variables. In the implicit form, the others follow these.
struct Marks<'a> {
    names: Vec<&'a str>,
    explicit: bool,
    variables: Vec<Option<usize>>,
    rows: Vec<Option<usize>>,
    warning: Option<Warning>,
}

/// Reads the periods, and sorts the core's rows and variables by them.
pub(super) fn read<'a>(text: &'a Text, core: &mut Core<'_>) -> Result<Periods<'a>> {
    let marks = Layout::first_that_fits(|layout| marks(text, layout, core))?;
    if marks.names.len() < 2 {
        return Err(text.error("a stochastic model needs at least two periods"));
    }
    let fill = |periods: &[Option<usize>], names: &[&str]| -> Result<Vec<usize>> {
        if let Some(at) = periods.iter().position(Option::is_none).filter(|_| marks.explicit) {
            return Err(text.error(format!("{} is in no period", quoted(names[at]))));
        }
        Ok(periods
            .iter()
            .scan(0, |current, mark| Some(*current).map(|last| mark.unwrap_or(last)).inspect(|now| *current = *now))
            .collect())
    };
    let variables = fill(&marks.variables, &core.draft.variable_names.names)?;
    let mut rows = fill(&marks.rows, &core.row_names)?;
    // A row that holds a later variable must hold in each of that variable's scenarios.
    for &(row, variable, _) in &core.entries {
        rows[row as usize] = rows[row as usize].max(variables[variable as usize]);
    }
    let span = |periods: &[usize], stage: usize| {
        periods.iter().filter(|&&period| period < stage).count()
            ..periods.iter().filter(|&&period| period <= stage).count()
    };
    let stages =
        (0..marks.names.len()).map(|stage| Stage { variables: span(&variables, stage), rows: span(&rows, stage) });
    let stages = stages.collect();
    sort(core, &variables, &rows);
    core.draft.warnings.extend(marks.warning);
    Ok(Periods { names: marks.names, stages })
}

fn marks<'a>(text: &'a Text, layout: Layout, core: &Core<'_>) -> Result<Marks<'a>> {
    let (variables, rows) = (vec![None; core.draft.variables.len()], vec![None; core.row_names.len()]);
    let mut marks = Marks { names: Vec::new(), explicit: false, variables, rows, warning: None };
    let (mut section, mut last_start) = ("", None);
    let names = CoreNames::new(core);
    let variable = |line: Line<'_>, name: &str| names.column(line, name).map(|index| index as usize);
    let role = |line: Line<'_>, name: &str| names.row(line, name);
    marks.warning =
        super::records(text, layout, &["TIME", "NAME", "PERIODS", "ROWS", "COLUMNS"], |line, header, fields| {
            let period =
                |name: &str| position(&marks.names, name).ok_or_else(|| line.error("the period is not in PERIODS"));
            match (header, section, &fields.uncommented(3, |_| false)[..]) {
                (Some(header), ..) => section = header,
                (_, "PERIODS", [.., name]) if marks.names.contains(name) => {
                    return Err(line.error("the period is declared twice"));
                }
                (_, "PERIODS", [name]) => {
                    marks.explicit = true;
                    marks.names.push(name);
                }
                (_, "PERIODS", [column, row, name]) => {
                    let first_row = match role(line, row)? {
                        RowRole::Objective => 0,
                        RowRole::Ignored(row) | RowRole::Constraint(row) => row as usize,
                    };
                    let start = (variable(line, column)?, first_row);
                    if last_start.replace(start).is_some_and(|last| start.0 <= last.0 || start.1 < last.1) {
                        return Err(line.error("this period begins before the last one in the core's order"));
                    }
                    marks.variables[start.0] = Some(marks.names.len());
                    marks.rows.get_mut(start.1).into_iter().for_each(|mark| *mark = Some(marks.names.len()));
                    marks.names.push(name);
                }
                (_, "COLUMNS", [column, name]) => marks.variables[variable(line, column)?] = Some(period(name)?),
                (_, "ROWS", [row, name]) => {
                    if let RowRole::Constraint(row) = role(line, row)? {
                        marks.rows[row as usize] = Some(period(name)?);
                    }
                }
                (_, "PERIODS", _) => {
                    return Err(line.error("expected a period's first column, its first row and its name"));
                }
                (_, "ROWS" | "COLUMNS", _) => return Err(line.error("expected a name and its period")),
                _ => return Err(line.error("expected TIME or PERIODS; a title or comment needs a `*` before it")),
            }
            Ok(())
        })?;
    Ok(marks)
}

fn sort(core: &mut Core<'_>, variable_periods: &[usize], row_periods: &[usize]) {
    /// The old index at each new one, and the new index of each old one.
    fn permutation(periods: &[usize]) -> (Vec<usize>, Vec<u32>) {
        let mut order: Vec<usize> = (0..periods.len()).collect();
        order.sort_by_key(|&old| periods[old]);
        let mut new = vec![0; order.len()];
        order.iter().enumerate().for_each(|(at, &old)| new[old] = at as u32);
        (order, new)
    }
    fn reorder<T: Copy>(items: &mut Vec<T>, order: &[usize]) {
        *items = order.iter().map(|&old| items[old]).collect();
    }
    let ((variables, new_variable), (rows, new_row)) = (permutation(variable_periods), permutation(row_periods));
    let mut names = Register::default();
    for &old in &variables {
        names.enter(core.draft.variable_names.names[old]);
    }
    core.draft.variable_names = names;
    reorder(&mut core.draft.variables, &variables);
    reorder(&mut core.draft.limits, &rows);
    reorder(&mut core.row_names, &rows);
    reorder(&mut core.right_sides, &rows);
    for entry in &mut core.entries {
        (entry.0, entry.1) = (new_row[entry.0 as usize], new_variable[entry.1 as usize]);
    }
    for role in core.roles.values_mut() {
        if let RowRole::Constraint(row) = role {
            *row = new_row[*row as usize];
        }
    }
}
