//! Writes the part of the LP format that all its readers share.

use std::io::{Result, Write};

use super::sections;
use crate::formats::quadratic::Multiplied;
use crate::formats::rename::{fitted, unused};
use crate::model::{Number, Product};
use crate::{Interval, Kind, Sense, Var};

/// Some readers stop at 255 characters a name and 510 a line.
const LONGEST_NAME: usize = 240;
const LINE_WIDTH: usize = 100;

fn mend(name: &str) -> String {
    let fit = |letter: char| match letter {
        '[' => '(',
        ']' => ')',
        _ if letter.is_ascii_alphanumeric() || "!\"#$%&(),.;?@_'{}|~".contains(letter) => letter,
        _ => '_',
    };
    let mended: String = name.chars().map(fit).take(LONGEST_NAME).collect();
    let lower = mended.to_ascii_lowercase();
    // Readers built on `strtod` take the start of `inflow` or `nanometres` for a number.
    let numeric = lower.starts_with(|first: char| first.is_ascii_digit() || ".;,".contains(first))
        || ["inf", "nan"].iter().any(|prefix| lower.starts_with(prefix));
    let keyword =
        sections::of_word(&lower).is_some() || ["", "free", "subject", "such", "lazy", "user"].contains(&&*lower);
    if numeric || keyword { format!("_{mended}") } else { mended }
}

fn limit(value: f64) -> String {
    if value.is_finite() { Number(value).to_string() } else { format!("{value:+}") }
}

fn write_sum(out: &mut dyn Write, terms: impl Iterator<Item = (Var, f64)>, names: &[String]) -> Result<()> {
    let mut width = 0;
    for (variable, coefficient) in terms {
        let term = format!(
            " {} {} {}",
            if coefficient < 0.0 { '-' } else { '+' },
            Number(coefficient.abs()),
            names[variable.index()]
        );
        if width > 0 && width + term.len() > LINE_WIDTH {
            width = 0;
            write!(out, "\n  ")?;
        }
        width += term.len();
        out.write_all(term.as_bytes())?;
    }
    Ok(())
}

/// The objective's bracket is divided by 2, and a row's is not.
fn write_products(out: &mut dyn Write, products: &[Product], divisor: f64, names: &[String]) -> Result<()> {
    for (at, &(a, b, value)) in products.iter().enumerate() {
        let (opening, sign) = (if at == 0 { " + [" } else { "" }, if value < 0.0 { '-' } else { '+' });
        write!(out, "{opening}\n   {sign} {} {}", Number(divisor * value.abs()), names[a as usize])?;
        if a == b { write!(out, " ^ 2") } else { write!(out, " * {}", names[b as usize]) }?;
    }
    if products.is_empty() { Ok(()) } else { write!(out, " ]{}", if divisor == 2.0 { " / 2" } else { "" }) }
}

pub(in crate::formats) fn write(out: &mut dyn Write, whole: &Multiplied, remarks: &mut Vec<String>) -> Result<()> {
    let model = &whole.linear;
    let variables = fitted("variable", model.variables().map(|variable| model.variable_name(variable)), mend, remarks);
    let (mut statements, mut names) = (Vec::new(), Vec::new());
    for row in model.rows() {
        let (Interval { lower, upper }, name) = (model.constraint(row).limits(), model.row_name(row));
        let sides = match (lower > f64::NEG_INFINITY, upper < f64::INFINITY) {
            _ if lower == upper => vec![("", "=", lower)],
            (true, true) => vec![("_lower", ">=", lower), ("_upper", "<=", upper)],
            (true, false) => vec![("", ">=", lower)],
            (false, _) => vec![("", "<=", upper)],
        };
        for (suffix, comparison, side) in sides {
            statements.push((row, comparison, side));
            names.push(format!("{name}{suffix}"));
        }
    }
    if let ranged @ 1.. = statements.len() - model.rows().len() {
        remarks.push(format!("not every reader of LP knows ranges, so {ranged} ranged constraints became two each"));
    }
    let names = fitted("constraint", names.into_iter(), mend, remarks);
    let sense = model.sense();
    write!(out, "{}\n {}:", if sense == Sense::Minimize { "Minimize" } else { "Maximize" }, unused("obj", &names))?;
    // Every variable is listed, at a cost of 0 if need be, so that their order is kept.
    write_sum(
        out,
        model.variables().map(|variable| (variable, sense.apply(model.variable(variable).cost))),
        &variables,
    )?;
    write_products(out, &whole.objective, 2.0, &variables)?;
    match sense.apply(model.offset()) {
        0.0 => writeln!(out)?,
        constant => writeln!(out, " {} {}", if constant < 0.0 { '-' } else { '+' }, Number(constant.abs()))?,
    }
    writeln!(out, "Subject To")?;
    for ((row, comparison, side), name) in statements.into_iter().zip(names) {
        let constraint = model.constraint(row);
        let filler = model.variables().take(usize::from(constraint.terms().len() == 0)).map(|first| (first, 0.0));
        write!(out, " {name}:")?;
        write_sum(out, constraint.terms().chain(filler), &variables)?;
        write_products(out, &whole.rows[row.index()], 1.0, &variables)?;
        writeln!(out, " {comparison} {}", limit(side))?;
    }
    writeln!(out, "Bounds")?;
    for (variable, name) in model.variables().zip(&variables) {
        match model.variable(variable).bounds {
            Interval::FREE => writeln!(out, " {name} free")?,
            Interval { lower: 0.0, upper: f64::INFINITY } => {}
            Interval { lower, upper } => writeln!(out, " {} <= {name} <= {}", limit(lower), limit(upper))?,
        }
    }
    for (title, belongs) in [("General", Kind::is_integer as fn(Kind) -> bool), ("Semi-Continuous", Kind::is_semi)] {
        let mut members = model.variables().filter(|&variable| belongs(model.variable(variable).kind)).peekable();
        if members.peek().is_some() {
            writeln!(out, "{title}")?;
        }
        members.try_for_each(|variable| writeln!(out, " {}", variables[variable.index()]))?;
    }
    writeln!(out, "End")
}
