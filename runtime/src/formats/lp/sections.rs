//! Tells the keywords of the LP format from variables that are named like them.

use super::lex::{Lexer, Piece};
use crate::formats::text::feature;
use crate::{Result, Sense};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Section {
    Objective(Sense),
    Constraints,
    Bounds,
    General,
    Binary,
    Semi,
    /// One that must be empty, and what it would hold.
    Unsupported(&'static str),
    End,
}

/// The section that a word opens if it stands alone.
pub(super) fn of_word(word: &str) -> Option<Section> {
    if word.len() > "semicontinuous".len() {
        return None;
    }
    Some(match word.to_ascii_lowercase().as_str() {
        "min" | "minimize" | "minimise" | "minimum" => Section::Objective(Sense::Minimize),
        "max" | "maximize" | "maximise" | "maximum" => Section::Objective(Sense::Maximize),
        "st" | "st." | "s.t." | "s.t" => Section::Constraints,
        "bound" | "bounds" => Section::Bounds,
        "gen" | "general" | "generals" | "int" | "integer" | "integers" => Section::General,
        "bin" | "binary" | "binaries" => Section::Binary,
        "semi" | "semis" | "semicontinuous" => Section::Semi,
        "sos" | "sos1" | "sos2" => Section::Unsupported(feature::SOS),
        "pwlobj" | "pwl" => Section::Unsupported("piecewise-linear terms"),
        "end" => Section::End,
        _ => return None,
    })
}

/// The section that the next tokens spell, and how many they are.
pub(super) fn spelt(lexer: &Lexer<'_>) -> Option<(Section, usize)> {
    let is = |distance: usize, word: &str| {
        let token = lexer.peek(distance);
        matches!(token.piece, Piece::Name(name) if name.eq_ignore_ascii_case(word))
            && (distance == 0 || !token.starts_line)
    };
    let pair = |first: &str, second: &str| is(0, first) && is(1, second);
    match lexer.piece(0) {
        Piece::End => Some((Section::End, 0)),
        _ if pair("subject", "to") || pair("such", "that") => Some((Section::Constraints, 2)),
        // Gurobi adds how eagerly they are to be enforced.
        _ if pair("lazy", "constraints") && has_level(lexer) => Some((Section::Constraints, 3)),
        _ if pair("lazy", "constraints") || pair("user", "cuts") => Some((Section::Constraints, 2)),
        _ if pair("general", "constraints") => Some((Section::Unsupported("general constraints"), 2)),
        _ if is(0, "semi") && lexer.piece(1) == Piece::Sign(-1.0) && is(2, "continuous") => Some((Section::Semi, 3)),
        Piece::Name(word) => Some((of_word(word)?, 1)),
        _ => None,
    }
}

fn has_level(lexer: &Lexer<'_>) -> bool {
    matches!(lexer.piece(2), Piece::Number(1.0 | 2.0 | 3.0)) && !lexer.peek(2).starts_line && lexer.peek(3).starts_line
}

/// Refuses the heading under which Gurobi lists the changes of a scenario.
pub(super) fn refuse_scenario(lexer: &Lexer<'_>, is_variable: impl Fn(&str) -> bool) -> Result<()> {
    let token = lexer.peek(0);
    match token.piece {
        Piece::Name(word)
            if word.eq_ignore_ascii_case("scenario") && token.starts_line && !token.line.is_indented() =>
        {
            let is_heading = token.line.text.split_ascii_whitespace().count() <= 2 && !token.line.text.contains(':');
            if is_heading && !is_variable(word) { Err(token.line.unsupported(feature::SCENARIOS)) } else { Ok(()) }
        }
        _ => Ok(()),
    }
}

/// Where a word stands that could be a keyword or a variable.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Place {
    /// Where a statement may begin.
    Statement,
    /// In a list of variables under a heading such as `Generals`. PuLP and JuMP capitalise their headings like that,
    /// and put each variable alone at the margin.
    CapitalizedList,
    /// After a number, which is either its coefficient or a constant.
    AfterNumber,
}

pub(super) fn is_capitalized(word: &str) -> bool {
    matches!(word.as_bytes(), [b'A'..=b'Z', b'a'..=b'z', ..])
}

/// Whether the next tokens open a section. `is_variable` says whether a name is in use.
pub(super) fn opens(lexer: &Lexer<'_>, place: Place, is_variable: impl Fn(&str) -> bool) -> bool {
    let (first, next) = (lexer.peek(0), lexer.peek(1));
    let (Some((section, 1)), Piece::Name(word)) = (spelt(lexer), first.piece) else { return spelt(lexer).is_some() };
    if first.starts_line && next.starts_line && !first.line.is_indented() {
        let is_listed = place == Place::CapitalizedList && next.piece != Piece::End && !next.line.is_indented();
        return !(is_listed && is_variable(word) && !is_capitalized(word));
    }
    match next.piece {
        _ if is_variable(word) => false,
        Piece::Mark(b':') => first.starts_line && !first.line.is_indented() && lexer.peek(2).starts_line,
        Piece::Compare(_) | Piece::Mark(_) => false,
        Piece::Name(name) if name.eq_ignore_ascii_case("free") && !next.starts_line => false,
        _ if next.starts_line => first.starts_line || place != Place::AfterNumber,
        Piece::Sign(_) => {
            section == Section::Bounds
                && matches!(lexer.piece(3), Piece::Compare(_))
                && matches!(lexer.piece(2), Piece::Number(_))
        }
        _ => true,
    }
}
