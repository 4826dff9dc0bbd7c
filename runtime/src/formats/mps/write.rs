//! Writes free MPS.

use std::io::{Result, Write};

use crate::formats::output::finite;
use crate::formats::quadratic::Multiplied;
use crate::formats::rename::{fitted, unused};
use crate::model::Number;
use crate::{Interval, Kind, Sense, Variable};

/// Words that other readers take for a section or a set, wherever they stand.
const RESERVED: [&str; 11] =
    ["NAME", "OBJSENSE", "QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "CSECTION", "MARKER", "RHS", "RNG", "BND"];

pub(in crate::formats) fn mend(name: &str) -> String {
    let mended = name.replace(|letter: char| letter.is_whitespace() || letter.is_control(), "_");
    let risky = mended.starts_with(['$', '*', '\'']) || RESERVED.iter().any(|word| word.eq_ignore_ascii_case(&mended));
    if risky || mended.is_empty() { format!("_{mended}") } else { mended }
}

/// The type, right side and range of a row.
fn row_form(Interval { lower, upper }: Interval) -> (char, f64, Option<f64>) {
    match (lower > f64::NEG_INFINITY, upper < f64::INFINITY) {
        _ if lower == upper => ('E', lower, None),
        (true, true) if lower.abs() <= upper.abs() => ('G', lower, Some(upper - lower)),
        (true, true) => ('L', upper, Some(upper - lower)),
        (true, false) => ('G', lower, None),
        (false, _) => ('L', upper, None),
    }
}

pub(in crate::formats) fn write(out: &mut dyn Write, whole: &Multiplied, remarks: &mut Vec<String>) -> Result<()> {
    let model = &whole.linear;
    let variables = fitted("variable", model.variables().map(|variable| model.variable_name(variable)), mend, remarks);
    let rows = fitted("constraint", model.rows().map(|row| model.row_name(row)), mend, remarks);
    let (objective, sense) = (unused("obj", &rows), model.sense());
    // CPLEX wants SC between integer markers, which HiGHS silently takes for a continuous variable.
    if model.variables().any(|variable| model.variable(variable).kind == Kind::SemiInteger) {
        remarks.push("CPLEX does not read the SI bounds of semi-integer variables; for CPLEX, write an LP file".into());
    }
    writeln!(out, "NAME {}", model.name())?;
    if sense == Sense::Maximize {
        writeln!(out, "OBJSENSE\n    MAX")?;
    }
    writeln!(out, "ROWS\n N  {objective}")?;
    let (mut forms, mut entries) = (Vec::new(), Vec::new());
    for (row, name) in model.rows().zip(&rows) {
        let constraint = model.constraint(row);
        if constraint.limits().lower > constraint.limits().upper {
            return Err(std::io::Error::other(format!("MPS cannot hold the empty range of the constraint `{name}`")));
        }
        entries.extend(constraint.terms().map(|(variable, coefficient)| (variable, row, coefficient)));
        forms.push(row_form(constraint.limits()));
        writeln!(out, " {}  {name}", forms[row.index()].0)?;
    }
    entries.sort_by_key(|&(variable, ..)| variable);
    writeln!(out, "COLUMNS")?;
    let (mut entries, mut integer) = (entries.into_iter().peekable(), false);
    for (handle, name) in model.variables().zip(&variables) {
        let variable = model.variable(handle);
        if std::mem::replace(&mut integer, variable.kind.is_integer()) != integer {
            writeln!(out, "    MARKER  'MARKER'  '{}'", if integer { "INTORG" } else { "INTEND" })?;
        }
        if variable.cost != 0.0 || entries.peek().is_none_or(|&(next, ..)| next != handle) {
            writeln!(out, "    {name}  {objective}  {}", Number(sense.apply(variable.cost)))?;
        }
        while let Some((_, row, coefficient)) = entries.next_if(|&(next, ..)| next == handle) {
            writeln!(out, "    {name}  {}  {}", rows[row.index()], Number(coefficient))?;
        }
    }
    if integer {
        writeln!(out, "    MARKER  'MARKER'  'INTEND'")?;
    }
    writeln!(out, "RHS")?;
    let sides = rows.iter().zip(forms.iter().map(|form| finite(form.1).0));
    for (name, side) in
        [(&objective, -sense.apply(model.offset()))].into_iter().chain(sides).filter(|&(_, side)| side != 0.0)
    {
        writeln!(out, "    RHS  {name}  {}", Number(side))?;
    }
    writeln!(out, "RANGES")?;
    for (name, range) in rows.iter().zip(&forms).filter_map(|(name, form)| Some((name, form.2?))) {
        writeln!(out, "    RNG  {name}  {}", Number(range))?;
    }
    writeln!(out, "BOUNDS")?;
    model
        .variables()
        .zip(&variables)
        .try_for_each(|(variable, name)| write_bounds(out, name, model.variable(variable)))?;
    let entry = |out: &mut dyn Write, a: u32, b: u32, value: f64| {
        writeln!(out, "    {}  {}  {}", variables[a as usize], variables[b as usize], Number(value))
    };
    if !whole.objective.is_empty() {
        writeln!(out, "QUADOBJ")?;
        whole
            .objective
            .iter()
            .try_for_each(|&(a, b, value)| entry(out, a, b, if a == b { 2.0 * value } else { value }))?;
    }
    for (name, products) in rows.iter().zip(&whole.rows).filter(|(_, products)| !products.is_empty()) {
        writeln!(out, "QCMATRIX  {name}")?;
        for &(a, b, value) in products {
            if a == b {
                entry(out, a, b, value)
            } else {
                entry(out, a, b, 0.5 * value).and(entry(out, b, a, 0.5 * value))
            }?;
        }
    }
    writeln!(out, "ENDATA")
}

/// Says all that readers disagree on: the upper bound of an integer, and the lower bound under a negative upper one.
fn write_bounds(out: &mut dyn Write, name: &str, Variable { bounds, kind, .. }: Variable) -> Result<()> {
    match bounds {
        Interval::FREE if !kind.is_semi() => return writeln!(out, " FR BND  {name}"),
        Interval { lower, upper } if lower == upper && !kind.is_semi() => {
            return writeln!(out, " FX BND  {name}  {}", finite(lower));
        }
        Interval { lower: f64::NEG_INFINITY, .. } => writeln!(out, " MI BND  {name}")?,
        Interval { lower, upper } if lower != 0.0 || upper < 0.0 => {
            writeln!(out, " LO BND  {name}  {}", finite(lower))?
        }
        _ => {}
    }
    match bounds.upper {
        // `SC 0` stands for no upper bound. With 0 as its upper bound, a variable is the same without being semi.
        upper if kind.is_semi() && upper != 0.0 => {
            writeln!(out, " {} BND  {name}  {}", if kind.is_integer() { "SI" } else { "SC" }, finite(upper))
        }
        f64::INFINITY if kind.is_integer() => writeln!(out, " PL BND  {name}"),
        f64::INFINITY => Ok(()),
        upper => writeln!(out, " UP BND  {name}  {}", finite(upper)),
    }
}
