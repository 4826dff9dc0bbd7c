//! The work on raw tokens that lets `syn` parse the rest as Rust.

use proc_macro2::{Delimiter, Group, Ident, Punct, Spacing, TokenStream, TokenTree};
use syn::{Error, Result};

use crate::ast::Comparison;
use crate::functions::known;

/// The macro call `__blockwise_sum!(..)` stands for `sum(.. for ..)` in a parsed expression, and likewise for functions.
const PREFIX: &str = "__blockwise_";

/// The name that the user wrote, if this call stands for one.
pub fn rewritten(call: &syn::Macro) -> Option<String> {
    call.path.get_ident()?.to_string().strip_prefix(PREFIX).map(String::from)
}

fn is_word(token: &TokenTree, word: &str) -> bool {
    matches!(token, TokenTree::Ident(ident) if ident == word)
}

fn is_mark(token: &TokenTree, mark: char) -> bool {
    matches!(token, TokenTree::Punct(punct) if punct.as_char() == mark)
}

/// Rewrites the two forms that are not Rust: `sum(a for ..)` and its like to macro calls, and `x[i, j]` to `x[(i, j)]`.
pub fn make_parsable(stream: TokenStream) -> TokenStream {
    let mut done: Vec<TokenTree> = Vec::new();
    for token in stream {
        let TokenTree::Group(group) = token else {
            done.push(token);
            continue;
        };
        let mut inner = make_parsable(group.stream());
        let has_word = |word: &str| group.stream().into_iter().any(|token| is_word(&token, word));
        let has_comma = group.stream().into_iter().any(|token| is_mark(&token, ','));
        let is_method = done.iter().rev().nth(1).is_some_and(|before| is_mark(before, '.'));
        let is_form = |name: &str| {
            (name == "sum" || known(name).is_some()) && has_word("for")
                || name == "log_sum_exp" && has_word("weight") && !is_method
        };
        match (group.delimiter(), done.last_mut()) {
            (Delimiter::Parenthesis, Some(name)) if is_form(&name.to_string()) => {
                let mut bang = Punct::new('!', Spacing::Alone);
                bang.set_span(name.span());
                *name = Ident::new(&format!("{PREFIX}{name}"), name.span()).into();
                done.push(bang.into());
            }
            (Delimiter::Bracket, Some(before)) if can_be_indexed(before) && has_comma && !has_word("in") => {
                inner = regroup(&group, Delimiter::Parenthesis, inner).into();
            }
            _ => {}
        }
        done.push(regroup(&group, group.delimiter(), inner));
    }
    done.into_iter().collect()
}

fn can_be_indexed(token: &TokenTree) -> bool {
    match token {
        TokenTree::Ident(_) => !["in", "let", "mut", "if", "for", "match", "return"].iter().any(|w| is_word(token, w)),
        TokenTree::Group(group) => group.delimiter() != Delimiter::Brace,
        TokenTree::Punct(_) | TokenTree::Literal(_) => false,
    }
}

fn regroup(original: &Group, delimiter: Delimiter, stream: TokenStream) -> TokenTree {
    let mut group = Group::new(delimiter, stream);
    group.set_span(original.span());
    group.into()
}

/// A comparison, with what follows it up to the next.
pub struct Side {
    pub operator: TokenStream,
    pub comparison: Comparison,
    pub tokens: TokenStream,
}

/// Cuts a statement at each `<=`, `>=` and `==`, into what comes first and the sides after it.
pub fn split_comparisons(tokens: &[TokenTree]) -> Result<(TokenStream, Vec<Side>)> {
    let (mut first, mut sides) = (TokenStream::new(), Vec::<Side>::new());
    let mut rest = tokens;
    while !rest.is_empty() {
        let (length, comparison) = next_piece(rest)?;
        let piece: TokenStream = rest[..length].iter().cloned().collect();
        match comparison {
            Some(comparison) => sides.push(Side { operator: piece, comparison, tokens: TokenStream::new() }),
            None => sides.last_mut().map_or(&mut first, |side| &mut side.tokens).extend(piece),
        }
        rest = &rest[length..];
    }
    Ok((first, sides))
}

/// How many tokens belong together at the start, and which comparison they are, if any.
fn next_piece(tokens: &[TokenTree]) -> Result<(usize, Option<Comparison>)> {
    if is_word(&tokens[0], "if") || is_word(&tokens[0], "match") {
        let is_body = |token: &TokenTree| matches!(token, TokenTree::Group(g) if g.delimiter() == Delimiter::Brace);
        return Ok((tokens.iter().position(is_body).unwrap_or(1), None));
    }
    let mut marks = String::new();
    for token in tokens.iter().take(3) {
        let TokenTree::Punct(punct) = token else { break };
        marks.push(punct.as_char());
        if punct.spacing() == Spacing::Alone && marks != "::" {
            break;
        }
    }
    let mistake = |length: usize, message: &str| {
        Err(Error::new_spanned(tokens[..length].iter().cloned().collect::<TokenStream>(), message))
    };
    match marks.as_bytes() {
        b"::<" => Ok((generics_length(tokens), None)),
        b"..=" => Ok((3, None)),
        [b'<', b'<', ..] | [b'>', b'>', ..] => Ok((2, None)),
        [b'<', b'=', ..] => Ok((2, Some(Comparison::AtMost))),
        [b'>', b'=', ..] => Ok((2, Some(Comparison::AtLeast))),
        [b'=', b'=', ..] => Ok((2, Some(Comparison::Equal))),
        [b'=', b'<', ..] => mistake(2, "write `<=`"),
        [b'=', b'>', ..] => mistake(2, "write `>=`"),
        [b'!', b'=', ..] => mistake(2, "`!=` is not linear; choose between `<=` and `>=` with a binary variable"),
        [b'<', ..] => mistake(1, "a model has no strict inequalities; write `<=`"),
        [b'>', ..] => mistake(1, "a model has no strict inequalities; write `>=`"),
        [b'=', ..] => mistake(1, "`=` assigns; write `==` for an equation"),
        _ => Ok((1, None)),
    }
}

fn generics_length(tokens: &[TokenTree]) -> usize {
    let mut depth = 0;
    let closes = |token: &TokenTree| {
        depth += i32::from(is_mark(token, '<')) - i32::from(is_mark(token, '>'));
        depth == 0 && is_mark(token, '>')
    };
    tokens.iter().position(closes).map_or(tokens.len(), |last| last + 1)
}
