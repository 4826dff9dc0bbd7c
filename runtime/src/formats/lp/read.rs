//! Reads the statements of an LP file.

use super::auxiliary;
use super::dialect::{Dialect, OddNames};
use super::labels::Labels;
use super::lex::{Comparison, Lexer, NameEnd, Piece};
use super::sections::{self, Place, Section};
use crate::formats::Loaded;
use crate::formats::draft::Draft;
use crate::formats::text::{Text, feature, further, quoted};
use crate::model::{OBJECTIVE, RowBuffer};
use crate::{Interval, Kind, Result};

struct Reader<'a> {
    lexer: Lexer<'a>,
    dialect: Dialect,
    draft: Draft<'a>,
    rows: RowBuffer,
    labels: Labels<'a>,
    binaries: Vec<u32>,
}

pub(in crate::formats) fn read(text: &Text) -> Result<Loaded> {
    let dialect = Dialect::of(text);
    let standard = Reader::parse(text, dialect, NameEnd::Operator);
    if dialect.odd_names == OddNames::None
        || standard.as_ref().is_ok_and(|reader| reader.lexer.ambiguous_line.is_none())
    {
        return standard?.finish(text);
    }
    match (standard, Reader::parse(text, dialect, NameEnd::Blank)) {
        // If `x` and `y` also occur alone, someone has added `x+y` by hand.
        (Ok(standard), Ok(spaced))
            if dialect.odd_names == OddNames::Evident || standard.has_only_variables_of(&spaced) =>
        {
            standard.noting("words that hold operators are read as expressions, not as names").finish(text)
        }
        (_, Ok(spaced)) => {
            spaced.noting("names hold operators or begin with digits, so only blanks end them").finish(text)
        }
        (Ok(standard), Err(_)) => standard.finish(text),
        (Err(standard), Err(spaced)) => Err(further(standard, spaced)),
    }
}

impl<'a> Reader<'a> {
    fn parse(text: &'a Text, dialect: Dialect, name_end: NameEnd) -> Result<Self> {
        let mut reader = Self {
            lexer: Lexer::new(text, name_end)?,
            dialect,
            draft: Draft::default(),
            rows: RowBuffer::default(),
            labels: Labels::default(),
            binaries: Vec::new(),
        };
        reader.objective()?;
        while reader.section()? != Section::End {
            if reader.lexer.piece(0) == Piece::End {
                reader.draft.warnings.push(text.warning("`end` is missing, so the file may be cut off"));
            }
        }
        if reader.lexer.piece(0) != Piece::End {
            return Err(reader.lexer.peek(0).line.error("text follows `end`"));
        }
        Ok(reader)
    }

    fn has_only_variables_of(&self, other: &Self) -> bool {
        self.draft.variable_names.names.iter().all(|name| other.draft.variable_names.find(name).is_some())
    }

    /// Tells the user how the words were read that have two readings.
    fn noting(mut self, message: &str) -> Self {
        self.draft.warnings.extend(self.lexer.ambiguous_line.map(|line| line.warning(message)));
        self
    }

    /// Reads a heading and the statements under it.
    fn section(&mut self) -> Result<Section> {
        let heading = self.lexer.peek(0).line;
        let section = self.open_section()?.ok_or_else(|| self.lexer.expected("`+`, `-` or `subject to`"))?;
        let is_list = matches!(section, Section::General | Section::Binary | Section::Semi);
        let place =
            if is_list && sections::is_capitalized(heading.text) { Place::CapitalizedList } else { Place::Statement };
        loop {
            match section {
                Section::Objective(_) => return Err(heading.unsupported(feature::SEVERAL_OBJECTIVES)),
                Section::End => return Ok(section),
                _ if self.at_section(place) => return Ok(section),
                _ => sections::refuse_scenario(&self.lexer, |name| self.draft.variable_names.find(name).is_some())?,
            }
            match section {
                Section::Unsupported(what) => return Err(heading.unsupported(what)),
                Section::Constraints => self.constraint()?,
                Section::Bounds => self.bound()?,
                _ => self.listed_variable(section)?,
            }
        }
    }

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
        let heading = line.text.split_ascii_whitespace().nth(1).unwrap_or_default();
        if ["multi-objectives", "multi-objective"].iter().any(|word| word.eq_ignore_ascii_case(heading)) {
            return Err(line.unsupported(feature::SEVERAL_OBJECTIVES));
        }
        if !self.at_section(Place::Statement) {
            self.label()?;
        }
        if !self.at_section(Place::Statement) {
            self.draft.offset = self.sum(OBJECTIVE)?;
        }
        if matches!((self.lexer.piece(0), self.lexer.piece(1)), (Piece::Name(_), Piece::Mark(b':')))
            && self.lexer.peek(0).starts_line
            && sections::spelt(&self.lexer).is_none()
        {
            let cause =
                "expected `subject to` before a constraint; blockwise cannot solve models with several objectives";
            return Err(self.lexer.peek(0).line.error(cause));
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
        // linopy writes a negative zero as `+-0.0`.
        let at = (0..2).take_while(|&ahead| matches!(self.lexer.piece(ahead), Piece::Sign(_))).count();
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
        let leading = self.leading_limit()?;
        let is_empty = leading.is_none() && matches!(self.lexer.piece(0), Piece::Compare(_));
        let constant = if is_empty { 0.0 } else { self.sum(self.draft.limits.len() as u32)? };
        let Interval { lower, upper } = self.limits(leading, Interval::FREE)?;
        // Otherwise the tail of `x >= 1 + y` would silently open the next line's constraint.
        if label.is_none()
            && !first.starts_line
            && self.lexer.last_line.number != first.line.number
            && !self.draft.limits.is_empty()
        {
            return Err(first.line.error("the right side of a constraint is one number"));
        }
        let shift = |end: f64| if end.is_infinite() { end } else { end - constant };
        self.draft.limits.push(Interval::between(shift(lower), shift(upper)));
        self.rows.normalize_open_row();
        self.rows.end_row();
        self.labels.push(label, first.line);
        Ok(())
    }

    /// A variable named after the constraints, where a new name is more likely a slip than a new variable.
    fn named_variable(&mut self) -> Result<usize> {
        let Piece::Name(name) = self.lexer.piece(0) else { return Err(self.lexer.expected("a variable")) };
        if self.draft.variable_names.find(name).is_none() {
            let message = format!("{} is in neither the objective nor a constraint", quoted(name));
            self.draft.warnings.push(self.lexer.peek(0).line.warning(message));
        }
        self.lexer.skip(1).map(|()| self.draft.variable(name) as usize)
    }

    fn bound(&mut self) -> Result<()> {
        let leading = self.leading_limit()?;
        let variable = self.named_variable()?;
        let old = self.draft.variables[variable].bounds;
        let new = match self.lexer.piece(0) {
            Piece::Name(word) if leading.is_none() && word.eq_ignore_ascii_case("free") => {
                self.lexer.skip(1).map(|()| Interval::FREE)?
            }
            Piece::Compare(Comparison::AtMost) if leading.is_none() && self.dialect.omits_infinite_lower_bounds => {
                self.limits(leading, Interval::at_most(old.upper))?
            }
            _ => self.limits(leading, old)?,
        };
        // Writers give a variable one statement, so this is how two variables of one name show.
        let replaces_lower = old.lower.is_finite() && old.lower != 0.0 && new.lower != old.lower;
        if replaces_lower || old.upper.is_finite() && new.upper != old.upper {
            let name = quoted(self.draft.variable_names.names[variable]);
            let message = format!("this replaces an earlier bound of {name}; variables that share a name are one");
            self.draft.warnings.push(self.lexer.last_line.warning(message));
        }
        self.draft.variables[variable].bounds = new;
        Ok(())
    }

    fn listed_variable(&mut self, section: Section) -> Result<()> {
        let variable = self.named_variable()?;
        let (kind, is_semi) = (&mut self.draft.variables[variable].kind, section == Section::Semi);
        *kind = Kind::of(!is_semi || kind.is_integer(), is_semi || kind.is_semi());
        if section == Section::Binary {
            self.binaries.push(variable as u32);
        }
        Ok(())
    }

    fn finish(mut self, text: &Text) -> Result<Loaded> {
        for variable in self.binaries {
            let bounds = &mut self.draft.variables[variable as usize].bounds;
            *bounds = Interval::between(bounds.lower.max(0.0), bounds.upper.min(1.0));
        }
        auxiliary::eliminate(&mut self.draft, &mut self.rows);
        let names = self.labels.names(&mut self.draft.warnings);
        let loaded = self.draft.into_model(text, self.rows, names)?;
        Ok(Loaded { generated_row_names: self.labels.unnamed_count(), ..loaded })
    }
}
