//! Prints a model for people to read.

use std::fmt::{self, Display, Formatter};

use super::{ConvexTerm, Interval, Kind, Model, Row, Sense, Var};

/// How many terms of a sum, lines of a section and blocks are shown, unless `{:#}` asks for all.
const SHOWN: usize = 20;

/// The shortest text that reads back as the same number.
pub(crate) struct Number(pub f64);

impl Number {
    /// Twelve digits, which hide the noise that weights and sums leave.
    pub fn rounded(value: f64) -> Self {
        Self(format!("{value:.11e}").parse().unwrap_or(value))
    }
}

impl Display for Number {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let value = self.0 + 0.0;
        if value == 0.0 || (1e-5..1e15).contains(&value.abs()) { write!(f, "{value}") } else { write!(f, "{value:e}") }
    }
}

/// Shows the objective, the constraints by block, and the variables. Long lists are cut short; `{:#}` shows all.
impl Display for Model {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let sense = self.sense();
        f.write_str(if sense == Sense::Minimize { "minimize " } else { "maximize " })?;
        let costs = self.variables().map(|variable| (variable, sense.apply(self.variable(variable).cost)));
        let costs = costs.filter(|&(_, cost)| cost != 0.0).map(linear);
        let convex = self.convex_terms(None).map(|term| (sense.apply(term.weight()), Shown::Convex(term)));
        self.show_sum(f, costs.chain(convex))?;
        show_constant(f, Number(sense.apply(self.offset())))?;
        writeln!(f)?;
        match self.decomposition() {
            None => self.show_rows(f, "subject to", self.rows())?,
            Some(decomposition) => {
                let shared = decomposition.shared_rows();
                self.show_rows(f, "subject to", shared.iter().copied())?;
                show_some(f, "", "blocks", decomposition.blocks().iter(), |f, block| {
                    let local = block.rows().iter().copied().filter(|row| shared.binary_search(row).is_err());
                    write!(f, "block {}", block.name())?;
                    if block.weight() != 1.0 {
                        write!(f, " weight {}", Number(block.weight()))?;
                    }
                    writeln!(f)?;
                    show_some(f, "  ", "constraints", local, |f, row| self.show_row(f, row))
                })?;
                self.show_rows(f, "coupling", decomposition.coupling_rows().iter().copied())?;
            }
        }
        writeln!(f, "variables")?;
        show_some(f, "  ", "variables", self.variables(), |f, variable| self.show_variable(f, variable))
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Model")
            .field("variables", &self.variables().len())
            .field("rows", &self.rows().len())
            .field("blocks", &self.decomposition().map_or(0, |decomposition| decomposition.blocks().len()))
            .finish()
    }
}

impl Model {
    fn show_sum<'a>(&self, f: &mut Formatter<'_>, mut terms: impl Iterator<Item = (f64, Shown<'a>)>) -> fmt::Result {
        let mut first = true;
        for (coefficient, term) in terms.by_ref().take(shown(f)) {
            f.write_str(match (first, coefficient < 0.0) {
                (true, false) => "",
                (true, true) => "-",
                (false, false) => " + ",
                (false, true) => " - ",
            })?;
            if coefficient.abs() != 1.0 {
                write!(f, "{} ", Number::rounded(coefficient.abs()))?;
            }
            match term {
                Shown::Variable(variable) => f.write_str(&self.variable_name(variable))?,
                Shown::Convex(term) => self.show_function(f, term)?,
            }
            first = false;
        }
        match terms.count() {
            0 if first => f.write_str("0"),
            0 => Ok(()),
            more => write!(f, " + … {more} more terms"),
        }
    }

    fn show_function(&self, f: &mut Formatter<'_>, term: ConvexTerm<'_>) -> fmt::Result {
        write!(f, "{}(", term.function())?;
        for (at, argument) in term.arguments().enumerate().take(shown(f)) {
            f.write_str(if at > 0 { ", " } else { "" })?;
            self.show_sum(f, argument.terms().map(linear))?;
            show_constant(f, Number::rounded(argument.constant()))?;
        }
        f.write_str(if term.arguments().len() > shown(f) { ", …)" } else { ")" })
    }

    fn show_rows(&self, f: &mut Formatter<'_>, title: &str, rows: impl ExactSizeIterator<Item = Row>) -> fmt::Result {
        if rows.len() > 0 {
            writeln!(f, "{title}")?;
        }
        show_some(f, "  ", "constraints", rows, |f, row| self.show_row(f, row))
    }

    fn show_row(&self, f: &mut Formatter<'_>, row: Row) -> fmt::Result {
        let constraint = self.constraint(row);
        write!(f, "  {}: ", self.row_name(row))?;
        let convex = self.convex_terms(Some(row)).map(|term| (term.weight(), Shown::Convex(term)));
        show_within(f, constraint.limits, |f| self.show_sum(f, constraint.terms().map(linear).chain(convex.clone())))?;
        writeln!(f)
    }

    fn show_variable(&self, f: &mut Formatter<'_>, handle: Var) -> fmt::Result {
        let (variable, name) = (self.variable(handle), self.variable_name(handle));
        if variable.kind == Kind::Integer && variable.bounds == Interval::between(0.0, 1.0) {
            return writeln!(f, "  {name} binary");
        }
        f.write_str("  ")?;
        show_within(f, variable.bounds, |f| f.write_str(&name))?;
        f.write_str(match variable.kind {
            Kind::Continuous => "\n",
            Kind::Integer => " integer\n",
            Kind::SemiContinuous => " or 0\n",
            Kind::SemiInteger => " integer or 0\n",
        })
    }
}

/// What follows a coefficient.
enum Shown<'a> {
    Variable(Var),
    Convex(ConvexTerm<'a>),
}

fn linear<'a>((variable, coefficient): (Var, f64)) -> (f64, Shown<'a>) {
    (coefficient, Shown::Variable(variable))
}

fn show_constant(f: &mut Formatter<'_>, Number(constant): Number) -> fmt::Result {
    if constant == 0.0 {
        Ok(())
    } else {
        write!(f, " {} {}", if constant < 0.0 { '-' } else { '+' }, Number(constant.abs()))
    }
}

fn shown(f: &Formatter<'_>) -> usize {
    if f.alternate() { usize::MAX } else { SHOWN }
}

fn show_some<T>(
    f: &mut Formatter<'_>,
    indent: &str,
    noun: &str,
    mut items: impl Iterator<Item = T>,
    show: impl Fn(&mut Formatter<'_>, T) -> fmt::Result,
) -> fmt::Result {
    for item in items.by_ref().take(shown(f)) {
        show(f, item)?;
    }
    match items.count() {
        0 => Ok(()),
        more => writeln!(f, "{indent}… {more} more {noun}"),
    }
}

fn show_within(
    f: &mut Formatter<'_>,
    Interval { lower, upper }: Interval,
    body: impl Fn(&mut Formatter<'_>) -> fmt::Result,
) -> fmt::Result {
    let (has_lower, has_upper) = (lower > f64::NEG_INFINITY, upper < f64::INFINITY);
    if has_lower && has_upper && lower != upper {
        write!(f, "{} <= ", Number(lower))?;
    }
    body(f)?;
    match (has_lower, has_upper) {
        _ if lower == upper => write!(f, " == {}", Number(upper)),
        (_, true) => write!(f, " <= {}", Number(upper)),
        (true, false) => write!(f, " >= {}", Number(lower)),
        (false, false) => f.write_str(" free"),
    }
}
