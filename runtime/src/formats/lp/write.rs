//! Writes the part of the LP format that all its readers share.

use std::io::{Result, Write};

use super::{auxiliary, sections};
use crate::formats::output::finite;
use crate::formats::quadratic::Multiplied;
use crate::formats::rename::{fitted, unused};
use crate::model::{Number, Product};
use crate::{Interval, Kind, Model, Sense};

/// Some readers stop at 255 characters a name.
const LONGEST_NAME: usize = 240;

/// Some readers stop at 510 characters a line.
const LINE_WIDTH: usize = 100;

/// Words that open no section alone, and still mislead some reader.
const RESERVED: [&str; 8] = ["", "free", "subject", "such", "lazy", "user", "scenario", "gencons"];

pub(in crate::formats) fn mend(name: &str) -> String {
    let fit = |letter: char| match letter {
        '[' => '(',
        ']' => ')',
        _ if letter.is_ascii_alphanumeric() || "!\"#$%&(),.;?@_'{}~".contains(letter) => letter,
        _ => '_',
    };
    let mended: String = name.chars().map(fit).take(LONGEST_NAME).collect();
    let lower = mended.to_ascii_lowercase();
    // Readers built on `strtod` take the start of `inflow` or `nanometres` for a number.
    let numeric = lower.starts_with(|first: char| first.is_ascii_digit() || ".;,".contains(first))
        || ["inf", "nan"].iter().any(|prefix| lower.starts_with(prefix));
    let keyword = sections::of_word(&lower).is_some() || RESERVED.contains(&&*lower);
    if numeric || keyword || auxiliary::is_auxiliary(&mended) { format!("_{mended}") } else { mended }
}

/// CPLEX skips the blank in `2 e1`, and finds an exponent. No number comes before a constraint's name.
pub(in crate::formats) fn mend_variable(name: &str) -> String {
    let mended = mend(name);
    let is_exponent = matches!(mended.as_bytes(), [b'e' | b'E'] | [b'e' | b'E', b'0'..=b'9' | b'.' | b'e' | b'E', ..]);
    if is_exponent { format!("_{mended}") } else { mended }
}

fn limit(value: f64) -> String {
    if value.is_finite() { Number(value).to_string() } else { format!("{value:+}") }
}

fn write_sum<'a>(out: &mut dyn Write, terms: impl Iterator<Item = (&'a str, f64)>) -> Result<()> {
    let mut width = 0;
    for (name, coefficient) in terms {
        let term = format!(" {} {} {}", if coefficient < 0.0 { '-' } else { '+' }, Number(coefficient.abs()), name);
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
        // Readers disagree on the blanks in `x ^ 2`, and all take `x * x`.
        let (first, second) = (&names[a as usize], &names[b as usize]);
        write!(out, "{opening}\n   {sign} {} {first} * {second}", Number(divisor * value.abs()))?;
    }
    if products.is_empty() { Ok(()) } else { write!(out, " ]{}", if divisor == 2.0 { " / 2" } else { "" }) }
}

fn is_ranged(Interval { lower, upper }: Interval) -> bool {
    lower != upper && lower > f64::NEG_INFINITY && upper < f64::INFINITY
}

pub(in crate::formats) fn write(out: &mut dyn Write, whole: &Multiplied, remarks: &mut Vec<String>) -> Result<()> {
    let model = &whole.linear;
    let variables =
        fitted("variable", model.variables().map(|variable| model.variable_name(variable)), mend_variable, remarks);
    let rows = fitted("constraint", model.rows().map(|row| model.row_name(row)), mend, remarks);
    write_objective(out, whole, &unused("obj", &rows), &variables)?;
    write_constraints(out, whole, &rows, &variables)?;
    write_bounds(out, model, &variables)?;
    write_kinds(out, model, &variables)?;
    writeln!(out, "End")
}

fn write_objective(out: &mut dyn Write, whole: &Multiplied, label: &str, variables: &[String]) -> Result<()> {
    let (model, sense) = (&whole.linear, whole.linear.sense());
    write!(out, "{}\n {label}:", if sense == Sense::Minimize { "Minimize" } else { "Maximize" })?;
    // Every variable is listed, at a cost of 0 if need be, so that their order is kept.
    let costs = model.variables().zip(variables).map(|(variable, name)| (name.as_str(), model.variable(variable).cost));
    let constant = (model.offset() != 0.0).then_some((auxiliary::CONSTANT, model.offset()));
    write_sum(out, costs.chain(constant).map(|(name, cost)| (name, sense.apply(cost))))?;
    write_products(out, &whole.objective, 2.0, variables)?;
    writeln!(out)
}

fn write_constraints(out: &mut dyn Write, whole: &Multiplied, rows: &[String], variables: &[String]) -> Result<()> {
    writeln!(out, "Subject To")?;
    for (row, name) in whole.linear.rows().zip(rows) {
        let (constraint, products) = (whole.linear.constraint(row), &whole.rows[row.index()]);
        let slack = is_ranged(constraint.limits()).then(|| auxiliary::range_name(row));
        let terms =
            constraint.terms().map(|(variable, coefficient)| (variables[variable.index()].as_str(), coefficient));
        let is_empty = terms.len() == 0 && products.is_empty();
        let filler = variables.first().filter(|_| is_empty).map(|first| (first.as_str(), 0.0));
        write!(out, " {name}:")?;
        write_sum(out, terms.chain(filler).chain(slack.as_deref().map(|slack| (slack, -1.0))))?;
        write_products(out, products, 1.0, variables)?;
        let (comparison, side) = match constraint.limits() {
            _ if slack.is_some() => ("=", 0.0),
            Interval { lower, upper } if lower == upper => ("=", lower),
            Interval { lower: f64::NEG_INFINITY, upper } => ("<=", upper),
            Interval { lower, .. } => (">=", lower),
        };
        // CPLEX takes `inf` only in bounds.
        writeln!(out, " {comparison} {}", finite(side))?;
    }
    Ok(())
}

fn write_bounds(out: &mut dyn Write, model: &Model, variables: &[String]) -> Result<()> {
    writeln!(out, "Bounds")?;
    let mut write = |name: &str, bounds: Interval| match bounds {
        Interval::FREE => writeln!(out, " {name} free"),
        Interval { lower: 0.0, upper: f64::INFINITY } => Ok(()),
        Interval { lower, upper } => writeln!(out, " {} <= {name} <= {}", limit(lower), limit(upper)),
    };
    model.variables().zip(variables).try_for_each(|(variable, name)| write(name, model.variable(variable).bounds))?;
    if model.offset() != 0.0 {
        write(auxiliary::CONSTANT, Interval::exactly(1.0))?;
    }
    let mut ranges =
        model.rows().map(|row| (row, model.constraint(row).limits())).filter(|&(_, limits)| is_ranged(limits));
    ranges.try_for_each(|(row, limits)| write(&auxiliary::range_name(row), limits))
}

fn write_kinds(out: &mut dyn Write, model: &Model, variables: &[String]) -> Result<()> {
    for (title, belongs) in [("General", Kind::is_integer as fn(Kind) -> bool), ("Semi-Continuous", Kind::is_semi)] {
        let mut members = model.variables().filter(|&variable| belongs(model.variable(variable).kind)).peekable();
        if members.peek().is_some() {
            writeln!(out, "{title}")?;
        }
        members.try_for_each(|variable| writeln!(out, " {}", variables[variable.index()]))?;
    }
    Ok(())
}
