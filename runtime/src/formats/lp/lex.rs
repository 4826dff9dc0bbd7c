//! Cuts LP text into tokens, a few ahead of the reader.

use std::collections::VecDeque;

use crate::formats::text::{Line, Text, feature, quoted};
use crate::{Error, Result};

/// How many tokens the reader may look at.
const LOOKAHEAD: usize = 4;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Comparison {
    AtMost,
    AtLeast,
    Equal,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Piece<'a> {
    Name(&'a str),
    Number(f64),
    /// 1 or −1.
    Sign(f64),
    Compare(Comparison),
    Arrow,
    /// One of `: * ^ / [ ]`.
    Mark(u8),
    End,
}

#[derive(Clone, Copy)]
pub(super) struct Token<'a> {
    pub piece: Piece<'a>,
    pub line: Line<'a>,
    pub starts_line: bool,
}

/// Where a name ends.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum NameEnd {
    /// At a blank or an operator, as the format has it: `2x-y` is two terms.
    Operator,
    /// At a blank only: `2x-y` is a name.
    Blank,
}

pub(super) struct Lexer<'a> {
    name_end: NameEnd,
    /// The first line with a word that the other [`NameEnd`] would cut differently.
    pub ambiguous_line: Option<Line<'a>>,
    lines: Box<dyn Iterator<Item = Line<'a>> + 'a>,
    line: Line<'a>,
    rest: &'a str,
    ahead: VecDeque<Token<'a>>,
    /// The line of the token that was taken last.
    pub last_line: Line<'a>,
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a Text, name_end: NameEnd) -> Result<Self> {
        let line = text.lines().next().ok_or_else(|| text.error("the file is empty"))?;
        let mut lexer = Self {
            name_end,
            ambiguous_line: None,
            lines: Box::new(text.lines()),
            line,
            rest: "",
            ahead: VecDeque::new(),
            last_line: line,
        };
        (0..LOOKAHEAD).try_for_each(|_| lexer.scan())?;
        Ok(lexer)
    }

    pub fn peek(&self, distance: usize) -> &Token<'a> {
        &self.ahead[distance]
    }

    pub fn piece(&self, distance: usize) -> Piece<'a> {
        self.ahead[distance].piece
    }

    pub fn skip(&mut self, count: usize) -> Result<()> {
        for _ in 0..count {
            self.last_line = self.ahead.pop_front().map_or(self.line, |token| token.line);
            self.scan()?;
        }
        Ok(())
    }

    /// An error at the next token.
    pub fn expected(&self, what: &str) -> Error {
        let Token { piece, line, .. } = self.peek(0);
        match piece {
            Piece::Name(name) => line.error(format!("expected {what} before {}", quoted(name))),
            Piece::End => line.error(format!("expected {what} before the end of the file")),
            Piece::Arrow => line.unsupported(feature::INDICATORS),
            _ => line.error(format!("expected {what}")),
        }
    }

    fn scan(&mut self) -> Result<()> {
        let mut starts_line = false;
        self.rest = self.rest.trim_ascii_start();
        while self.rest.is_empty() || self.rest.starts_with('\\') {
            let Some(line) = self.lines.next() else {
                self.ahead.push_back(Token { piece: Piece::End, line: self.line, starts_line: true });
                return Ok(());
            };
            (self.line, self.rest, starts_line) = (line, line.text.trim_ascii_start(), true);
        }
        let label = if starts_line { self.label() } else { "" };
        let (length, piece) = match self.rest.as_bytes() {
            _ if !label.is_empty() => (label.len(), Piece::Name(label)),
            [b'<', b'=', ..] | [b'=', b'<', ..] => (2, Piece::Compare(Comparison::AtMost)),
            [b'>', b'=', ..] | [b'=', b'>', ..] => (2, Piece::Compare(Comparison::AtLeast)),
            [b'=', b'=', ..] => (2, Piece::Compare(Comparison::Equal)),
            [b'<', ..] => (1, Piece::Compare(Comparison::AtMost)),
            [b'>', ..] => (1, Piece::Compare(Comparison::AtLeast)),
            [b'=', ..] => (1, Piece::Compare(Comparison::Equal)),
            [b'-', b'>', ..] => (2, Piece::Arrow),
            [b'+', ..] => (1, Piece::Sign(1.0)),
            [b'-', ..] => (1, Piece::Sign(-1.0)),
            [mark @ (b':' | b'*' | b'^' | b'/' | b'[' | b']'), ..] => (1, Piece::Mark(*mark)),
            [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => self.number()?,
            _ => self.name()?,
        };
        self.rest = &self.rest[length..];
        self.ahead.push_back(Token { piece, line: self.line, starts_line });
        Ok(())
    }

    /// The next word without its colon, if it ends in one, and else nothing. Such a label may hold operators.
    fn label(&self) -> &'a str {
        let label = first_word(self.rest).strip_suffix(':').unwrap_or_default();
        let is_one_word = !label.starts_with(['+', '-', '<', '>', '=', ']'])
            && !label.contains('\\')
            && (self.name_end == NameEnd::Blank || !label.contains(':'));
        if is_one_word { label } else { "" }
    }

    fn number(&mut self) -> Result<(usize, Piece<'a>)> {
        let bytes = self.rest.as_bytes();
        let run = |from: usize, also: &[u8]| {
            from + bytes[from..].iter().take_while(|b| b.is_ascii_digit() || also.contains(b)).count()
        };
        let mantissa = run(0, b".,");
        let length = match bytes[mantissa..] {
            [b'e' | b'E', b'0'..=b'9', ..] => run(mantissa + 1, b""),
            [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => run(mantissa + 2, b""),
            _ => mantissa,
        };
        // A constraint's name may begin with a digit, since the colon gives it away.
        let word = name_length(self.rest);
        if word >= length && self.rest[word..].trim_ascii_start().starts_with(':') {
            return Ok((word, Piece::Name(&self.rest[..word])));
        }
        if word > length && !matches!(bytes[length], b'[' | b'/') {
            self.ambiguous_line.get_or_insert(self.line);
            if self.name_end == NameEnd::Blank {
                return self.name();
            }
        }
        Ok((length, Piece::Number(self.line.limit(&self.rest[..length])?)))
    }

    fn name(&mut self) -> Result<(usize, Piece<'a>)> {
        let mut name = &self.rest[..name_length(self.rest)];
        let is_cut = self.rest.as_bytes().get(name.len()).is_some_and(|next| !next.is_ascii_whitespace());
        if is_cut && (self.name_end == NameEnd::Blank || self.ambiguous_line.is_none()) {
            let word = first_word(self.rest);
            let whole = [":", "^2", "]/2"].iter().fold(word, |word, tail| word.strip_suffix(tail).unwrap_or(word));
            if whole.len() > name.len() && !whole.contains('\\') && !whole.eq_ignore_ascii_case("semi-continuous") {
                self.ambiguous_line.get_or_insert(self.line);
                if self.name_end == NameEnd::Blank {
                    name = whole;
                }
            }
        }
        let is = |word: &str| name.eq_ignore_ascii_case(word);
        match name.chars().find(|letter| "−–≤≥".contains(*letter)) {
            Some(letter) => Err(self.line.error(format!("`{letter}` is not ASCII; write `-`, `<=` or `>=`"))),
            None if is("nan") => Err(self.line.error(format!("{} is not a number", quoted(name)))),
            None if is("inf") || is("infinity") => Ok((name.len(), Piece::Number(f64::INFINITY))),
            None => Ok((name.len(), Piece::Name(name))),
        }
    }
}

fn first_word(text: &str) -> &str {
    &text[..text.bytes().position(|byte| byte.is_ascii_whitespace()).unwrap_or(text.len())]
}

/// A name ends at a blank or an operator. Brackets inside it, as in `x[1,-2]`, are part of it.
fn name_length(text: &str) -> usize {
    let mut depth = 0;
    let ends = |byte: u8| {
        depth += i32::from(byte == b'[') - i32::from(byte == b']');
        byte.is_ascii_whitespace() || depth < 0 || depth == 0 && b"+-*^<>=:\\".contains(&byte)
    };
    text.bytes().position(ends).unwrap_or(text.len())
}
