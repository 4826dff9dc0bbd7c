//! Tells the keywords of the LP format from variables that are named like them.

use super::lex::{Lexer, Piece};
use crate::Sense;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Section {
    Objective(Sense),
    Constraints,
    Bounds,
    General,
    Binary,
    Semi,
    /// One that blockwise cannot solve, and what it holds.
    Refused(&'static str),
    End,
}

/// The section that a word opens if it stands alone.
pub(super) fn of_word(word: &str) -> Option<Section> {
    if word.len() > 8 {
        return None;
    }
    Some(match word.to_ascii_lowercase().as_str() {
        "min" | "minimize" | "minimise" | "minimum" => Section::Objective(Sense::Minimize),
        "max" | "maximize" | "maximise" | "maximum" => Section::Objective(Sense::Maximize),
        "st" | "st." | "s.t." | "s.t" => Section::Constraints,
        "bound" | "bounds" => Section::Bounds,
        "gen" | "general" | "generals" | "int" | "integer" | "integers" => Section::General,
        "bin" | "binary" | "binaries" => Section::Binary,
        "semi" | "semis" => Section::Semi,
        "sos" | "sos1" | "sos2" => Section::Refused("SOS constraints"),
        "pwlobj" | "pwl" => Section::Refused("piecewise-linear terms"),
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
        _ if pair("lazy", "constraints") || pair("user", "cuts") => Some((Section::Constraints, 2)),
        _ if pair("general", "constraints") => Some((Section::Refused("general constraints"), 2)),
        _ if is(0, "semi") && lexer.piece(1) == Piece::Sign(-1.0) && is(2, "continuous") => Some((Section::Semi, 3)),
        Piece::Name(word) => Some((of_word(word)?, 1)),
        _ => None,
    }
}

/// Where a word stands that could be a keyword or a variable.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Place {
    /// Where a statement may begin.
    Statement,
    /// After a number, which is either its coefficient or a constant.
    AfterNumber,
}

/// Whether the next tokens open a section. `is_variable` says whether a name is in use.
pub(super) fn opens(lexer: &Lexer<'_>, place: Place, is_variable: impl Fn(&str) -> bool) -> bool {
    let (first, next) = (lexer.peek(0), lexer.peek(1));
    let (Some((section, 1)), Piece::Name(word)) = (spelt(lexer), first.piece) else { return spelt(lexer).is_some() };
    if first.starts_line && next.starts_line && !first.line.is_indented() {
        return true;
    }
    match next.piece {
        _ if is_variable(word) => false,
        Piece::Mark(b':') => first.starts_line && !first.line.is_indented() && lexer.peek(2).starts_line,
        Piece::Compare(_) | Piece::Mark(_) => false,
        Piece::Name(name) if name.eq_ignore_ascii_case("free") && !next.starts_line => false,
        _ if next.starts_line => first.starts_line || place == Place::Statement,
        Piece::Sign(_) => {
            section == Section::Bounds
                && matches!(lexer.piece(3), Piece::Compare(_))
                && matches!(lexer.piece(2), Piece::Number(_))
        }
        _ => true,
    }
}
