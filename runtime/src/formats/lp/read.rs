//! Reads the statements of an LP file.

use super::lex::{Comparison, Lexer, Piece};
use super::sections::{self, Place, Section};
use crate::formats::draft::{Draft, Register};
use crate::formats::text::{Text, quoted};
use crate::model::{Names, OBJECTIVE, RowBuffer};
use crate::{Interval, Kind, Model, Result, Warning};

struct Reader<'a> {
    lexer: Lexer<'a>,
    draft: Draft<'a>,
    rows: RowBuffer,
    labels: Register<'a>,
    row_labels: Vec<Option<&'a str>>,
    binaries: Vec<u32>,
    warnings: Vec<Warning>,
}

pub(in crate::formats) fn read(text: &Text) -> Result<(Model, Vec<Warning>)> {
    let mut reader = Reader {
        lexer: Lexer::new(text)?,
        draft: Draft::default(),
        rows: RowBuffer::default(),
        labels: Register::default(),
        row_labels: Vec::new(),
        binaries: Vec::new(),
        warnings: Vec::new(),
    };
    reader.objective()?;
    loop {
        let line = reader.lexer.peek(0).line;
        let statement = match reader.open_section()? {
            None => return Err(reader.lexer.expected("`+`, `-` or `subject to`")),
            Some(Section::Objective(_)) => return Err(line.error("a model has one objective")),
            Some(Section::Refused(what)) => {
                return Err(line.error(format!("blockwise cannot solve models with {what}")));
            }
            Some(Section::End) => break,
            Some(Section::Constraints) => Reader::constraint,
            Some(Section::Bounds) => Reader::bound,
            Some(Section::General) => |reader: &mut Reader<'_>| reader.restrict(true, false).map(drop),
            Some(Section::Semi) => |reader: &mut Reader<'_>| reader.restrict(false, true).map(drop),
            Some(Section::Binary) => {
                |reader: &mut Reader<'_>| reader.restrict(true, false).map(|new| reader.binaries.push(new))
            }
        };
        while !reader.at_section(Place::Statement) {
            statement(&mut reader)?;
        }
        if reader.lexer.piece(0) == Piece::End {
            reader.warnings.push(text.warning("`end` is missing, so the file may be cut off"));
        }
    }
    if reader.lexer.piece(0) != Piece::End {
        return Err(reader.lexer.peek(0).line.error("text follows `end`"));
    }
    reader.finish(text)
}

impl<'a> Reader<'a> {
    fn at_section(&self, place: Place) -> bool {
        sections::opens(&self.lexer, place, |name| self.draft.variable_names.find(name).is_some())
    }

    fn open_section(&mut self) -> Result<Option<Section>> {
        let Some((section, length)) = sections::spelt(&self.lexer) else { return Ok(None) };
        self.lexer.skip(length)?;
        self.lexer.skip(usize::from(self.lexer.piece(0) == Piece::Mark(b':')))?;
        Ok(Some(section))
    }

    fn label(&mut self) -> Result<Option<&'a str>> {
        match (self.lexer.piece(0), self.lexer.piece(1)) {
            (Piece::Name(name), Piece::Mark(b':')) => self.lexer.skip(2).map(|()| Some(name)),
            _ => Ok(None),
        }
    }

    fn objective(&mut self) -> Result<()> {
        let line = self.lexer.peek(0).line;
        let Some(Section::Objective(sense)) = self.open_section()? else {
            return Err(line
                .error("an LP file begins with `minimize` or `maximize`; a title or comment needs a `\\` before it"));
        };
        self.draft.sense = sense;
        if !self.at_section(Place::Statement) {
            self.label()?;
        }
        if !self.at_section(Place::Statement) {
            self.draft.offset = self.sum(OBJECTIVE)?;
        }

        let (variables, costs) = self.rows.open_row();
        variables.iter().zip(costs).for_each(|(&variable, cost)| self.draft.variables[variable as usize].cost += cost);
        self.rows.discard_open_row();
        Ok(())
    }

    /// The product of the signs that come next, if there are any.
    fn signs(&mut self) -> Result<Option<f64>> {
        let mut product = None;
        while let Piece::Sign(sign) = self.lexer.piece(0) {
            product = Some(sign * product.unwrap_or(1.0));
            self.lexer.skip(1)?;
        }
        Ok(product)
    }

    /// Appends a sum's terms to the open row, and returns its constant.
    fn sum(&mut self, row: u32) -> Result<f64> {
        let (mut constant, mut sign) = (0.0, Some(self.signs()?.unwrap_or(1.0)));
        while let Some(factor) = sign {
            constant += self.term(factor, row)?;
            sign = self.signs()?;
        }
        if !constant.is_finite() {
            Err(self
                .lexer
                .last_line
                .error("a sum cannot hold an infinite constant, and no variable may be named `inf`"))
        } else {
            Ok(constant)
        }
    }

    fn term(&mut self, mut coefficient: f64, row: u32) -> Result<f64> {
        if let Piece::Number(number) = self.lexer.piece(0) {
            coefficient *= number;
            self.lexer.skip(1)?;
            match (self.lexer.piece(0), self.lexer.piece(1)) {
                (Piece::Mark(b'*'), _) => self.lexer.skip(1)?,
                (Piece::Mark(b'['), _) => {}
                (Piece::Name(_), next) if next != Piece::Mark(b':') && !self.at_section(Place::AfterNumber) => {}
                _ => return Ok(coefficient),
            }
        }
        match self.lexer.piece(0) {
            Piece::Name(_) if !coefficient.is_finite() => {
                Err(self.lexer.last_line.error("a coefficient must be finite"))
            }
            Piece::Name(name) if !(self.lexer.peek(0).starts_line && self.at_section(Place::AfterNumber)) => {
                let variable = self.draft.variable(name);
                self.rows.push(variable, coefficient);
                if matches!(self.lexer.piece(1), Piece::Mark(b'^' | b'*')) {
                    return Err(self
                        .lexer
                        .peek(1)
                        .line
                        .error("quadratic terms stand in brackets, as in `[ x ^ 2 + x * y ]`"));
                }
                self.lexer.skip(1).map(|()| 0.0)
            }
            Piece::Mark(b'[') => self.bracket(coefficient, row).map(|()| 0.0),
            _ => Err(self.lexer.expected("a number or a variable")),
        }
    }

    /// Reads `[ 2 x ^ 2 - x * y ]`, and the `/ 2` that follows it in the objective.
    fn bracket(&mut self, factor: f64, row: u32) -> Result<()> {
        let mut products = Vec::new();
        self.lexer.skip(1)?;
        while self.lexer.piece(0) != Piece::Mark(b']') {
            let sign = self.signs()?.or(products.is_empty().then_some(1.0));
            let mut coefficient = factor * sign.ok_or_else(|| self.lexer.expected("`+`, `-` or `]`"))?;
            if let Piece::Number(number) = self.lexer.piece(0) {
                coefficient *= number;
                self.lexer.skip(1 + usize::from(self.lexer.piece(1) == Piece::Mark(b'*')))?;
            }
            let (first, second) = match [0, 1, 2].map(|ahead| self.lexer.piece(ahead)) {
                _ if !coefficient.is_finite() => {
                    return Err(self.lexer.last_line.error("a coefficient must be finite"));
                }
                [Piece::Name(first), Piece::Mark(b'^'), Piece::Number(2.0)] => (first, first),
                [Piece::Name(first), Piece::Mark(b'*'), Piece::Name(second)] => (first, second),
                _ => return Err(self.lexer.peek(0).line.error("expected a term such as `x ^ 2` or `x * y`, or `]`")),
            };
            products.push((self.draft.variable(first), self.draft.variable(second), coefficient));
            self.lexer.skip(3)?;
        }
        let divisor = match (self.lexer.piece(1), self.lexer.piece(2)) {
            (Piece::Mark(b'/'), Piece::Number(2.0)) => self.lexer.skip(3).map(|()| 2.0)?,
            (next, _) if next != Piece::Mark(b'/') && row != OBJECTIVE => self.lexer.skip(1).map(|()| 1.0)?,
            // Readers disagree on whether an objective's bracket without it is halved.
            _ => return Err(self.lexer.peek(0).line.error("expected `/ 2` after `]`")),
        };
        self.draft
            .products
            .entry(row)
            .or_default()
            .extend(products.into_iter().map(|(a, b, value)| (a, b, value / divisor)));
        Ok(())
    }

    fn comparison(&mut self) -> Result<Comparison> {
        let Piece::Compare(comparison) = self.lexer.piece(0) else {
            return Err(self.lexer.expected("`+`, `-`, `<=`, `>=` or `=`"));
        };
        self.lexer.skip(1).map(|()| comparison)
    }

    fn constant(&mut self) -> Result<f64> {
        let sign = self.signs()?.unwrap_or(1.0);
        let Piece::Number(number) = self.lexer.piece(0) else { return Err(self.lexer.expected("a number")) };
        self.lexer.skip(1).map(|()| sign * number)
    }

    /// Reads `number comparison` where terms follow it, as the comparison of those terms with the number.
    fn leading_limit(&mut self) -> Result<Option<(Comparison, f64)>> {
        let at = usize::from(matches!(self.lexer.piece(0), Piece::Sign(_)));
        if !matches!((self.lexer.piece(at), self.lexer.piece(at + 1)), (Piece::Number(_), Piece::Compare(_))) {
            return Ok(None);
        }
        let number = self.constant()?;
        Ok(Some(match self.comparison()? {
            Comparison::AtMost => (Comparison::AtLeast, number),
            Comparison::AtLeast => (Comparison::AtMost, number),
            Comparison::Equal => (Comparison::Equal, number),
        }))
    }

    /// Reads the limit after the terms, which a leading one makes optional, and applies both.
    fn limits(&mut self, leading: Option<(Comparison, f64)>, mut limits: Interval) -> Result<Interval> {
        let mut trailing = None;
        if leading.is_none() || matches!(self.lexer.piece(0), Piece::Compare(_)) {
            trailing = Some((self.comparison()?, self.constant()?));
        }
        if let (Some((first, _)), Some((second, _))) = (leading, trailing)
            && (first == second || first == Comparison::Equal || second == Comparison::Equal)
        {
            return Err(self.lexer.last_line.error("a range reads `lower <= terms <= upper`"));
        }
        for (comparison, number) in leading.into_iter().chain(trailing) {
            match comparison {
                Comparison::AtMost => limits.upper = number,
                Comparison::AtLeast => limits.lower = number,
                Comparison::Equal => limits = Interval::exactly(number),
            }
        }
        Ok(limits)
    }

    fn constraint(&mut self) -> Result<()> {
        let first = *self.lexer.peek(0);
        let label = self.label()?;
        if let Some(label) = label.filter(|label| !self.labels.enter(label).1) {
            return Err(first.line.error(format!("the constraint {} is declared twice", quoted(label))));
        }
        let leading = self.leading_limit()?;
        let is_empty = leading.is_none() && matches!(self.lexer.piece(0), Piece::Compare(_));
        let constant = if is_empty { 0.0 } else { self.sum(self.row_labels.len() as u32)? };
        let Interval { lower, upper } = self.limits(leading, Interval::FREE)?;
        // Otherwise the tail of `x >= 1 + y` would silently open the next line's constraint.
        if label.is_none()
            && !first.starts_line
            && self.lexer.last_line.number != first.line.number
            && !self.row_labels.is_empty()
        {
            return Err(first.line.error("the right side of a constraint is one number"));
        }
        let shift = |end: f64| if end.is_infinite() { end } else { end - constant };
        self.draft.limits.push(Interval::between(shift(lower), shift(upper)));
        self.rows.normalize_open_row();
        self.rows.end_row();
        self.row_labels.push(label);
        Ok(())
    }

    /// A variable named after the constraints, where a new name is more likely a slip than a new variable.
    fn named_variable(&mut self) -> Result<usize> {
        let Piece::Name(name) = self.lexer.piece(0) else { return Err(self.lexer.expected("a variable")) };
        if self.draft.variable_names.find(name).is_none() {
            let message = format!("{} is in neither the objective nor a constraint", quoted(name));
            self.warnings.push(self.lexer.peek(0).line.warning(message));
        }
        self.lexer.skip(1).map(|()| self.draft.variable(name) as usize)
    }

    fn bound(&mut self) -> Result<()> {
        let leading = self.leading_limit()?;
        let variable = self.named_variable()?;
        self.draft.variables[variable].bounds = match self.lexer.piece(0) {
            Piece::Name(word) if leading.is_none() && word.eq_ignore_ascii_case("free") => {
                self.lexer.skip(1).map(|()| Interval::FREE)?
            }
            _ => self.limits(leading, self.draft.variables[variable].bounds)?,
        };
        Ok(())
    }

    fn restrict(&mut self, integer: bool, semi: bool) -> Result<u32> {
        let variable = self.named_variable()?;
        let kind = &mut self.draft.variables[variable].kind;
        *kind = Kind::of(integer || kind.is_integer(), semi || kind.is_semi());
        Ok(variable as u32)
    }

    fn finish(mut self, text: &Text) -> Result<(Model, Vec<Warning>)> {
        for variable in self.binaries {
            let bounds = &mut self.draft.variables[variable as usize].bounds;
            *bounds = Interval::between(bounds.lower.max(0.0), bounds.upper.min(1.0));
        }
        let unlabelled = |row: usize| {
            let mut name = format!("c{}", row + 1);
            while self.labels.find(&name).is_some() {
                name.push('_');
            }
            name
        };
        let names =
            self.row_labels.iter().enumerate().map(|(row, label)| label.map_or_else(|| unlabelled(row), String::from));
        let names = Names::listed(names);
        Ok((Model::new(self.draft.into_table(text, self.rows, names)?, None), self.warnings))
    }
}
