//! Reads the grammar of `model!`.

use proc_macro2::{Span, TokenStream, TokenTree};
use quote::ToTokens;
use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream, Parser};
use syn::{Error, Expr, Ident, Pat, RangeLimits, Result, Stmt, Token, braced, bracketed, token};

use crate::ast::{
    Argument, Arguments, Block, Chain, Clause, Comparison, Constraint, Head, Item, Model, Noise, Objective, Path,
    Relation, Resource, Sum, Variable,
};
use crate::tokens::{Side, split_comparisons};

syn::custom_keyword!(weight);
syn::custom_keyword!(from);
syn::custom_keyword!(to);
syn::custom_keyword!(copies);
syn::custom_keyword!(resource);

impl Parse for Model {
    fn parse(input: ParseStream<'_>) -> Result<Self> {
        Ok(Self { runtime: statement(input)?.into_iter().collect(), items: items(input)? })
    }
}

impl Parse for Sum {
    fn parse(input: ParseStream<'_>) -> Result<Self> {
        let body = input.parse()?;
        input.parse::<Token![for]>()?;
        Ok(Self { body, clauses: clauses(input)? })
    }
}

impl Parse for Arguments {
    fn parse(input: ParseStream<'_>) -> Result<Self> {
        let argument = |input: ParseStream<'_>| {
            let value = input.parse()?;
            let weight = input.parse::<Option<weight>>()?.map(|_| input.parse()).transpose()?;
            let clauses = input.parse::<Option<Token![for]>>()?.map(|_| clauses(input)).transpose()?;
            Ok(Argument { value, weight, clauses: clauses.unwrap_or_default() })
        };
        Ok(Self(input.parse_terminated(argument, Token![,])?.into_iter().collect()))
    }
}

fn items(input: ParseStream<'_>) -> Result<Vec<Item>> {
    const EXPECTED: &str = "expected `var`, `constraint`, `coupling`, `minimize`, `maximize`, `block`, `path`, `stages`, \
        `state`, `noise`, `markov`, `risk` or `let`";
    let mut items = Vec::new();
    while !input.is_empty() {
        if input.parse::<Option<Token![;]>>()?.is_some() {
            continue;
        }
        if input.peek(Token![let]) {
            let Stmt::Local(local) = input.parse()? else { return Err(input.error(EXPECTED)) };
            items.push(Item::Let(local));
            continue;
        }
        let keyword = Ident::parse_any(input).map_err(|error| Error::new(error.span(), EXPECTED))?;
        items.push(match keyword.to_string().as_str() {
            "var" => Item::Variable(variable(input)?),
            "state" => Item::Variable(state(input, &keyword)?),
            "stages" => Item::Stages(stages(input)?),
            "noise" | "markov" => Item::Noise(noise(input, keyword == "markov")?),
            "risk" => Item::Risk(expression(statement(input)?.into_iter().collect(), &keyword)?),
            "constraint" | "coupling" => Item::Constraint(constraint(input, keyword == "coupling")?),
            "minimize" | "maximize" => Item::Objective(objective(input, keyword)?),
            "block" => Item::Block(block(input)?),
            "path" => Item::Path(path(input)?),
            _ => return Err(Error::new(keyword.span(), EXPECTED)),
        });
    }
    Ok(items)
}

/// The tokens up to the next `;`, which the last statement may leave out.
fn statement(input: ParseStream<'_>) -> Result<Vec<TokenTree>> {
    let mut tokens = Vec::new();
    while !input.is_empty() && input.parse::<Option<Token![;]>>()?.is_none() {
        tokens.push(input.parse()?);
    }
    Ok(tokens)
}

/// All of `tokens` as one expression. `beside` is blamed if there are none.
fn expression(tokens: TokenStream, beside: &dyn ToTokens) -> Result<Expr> {
    if tokens.is_empty() {
        return Err(Error::new_spanned(beside, "an expression is missing beside this"));
    }
    let whole = |input: ParseStream<'_>| match input.parse()? {
        expression if input.is_empty() => Ok(expression),
        _ if input.peek(Token![for]) => Err(input.error("indices go after the name, as in `limit[i in 0..n]:`")),
        _ => Err(input.error("expected an operator or `;` before this")),
    };
    whole.parse2(tokens)
}

fn head(input: ParseStream<'_>) -> Result<Head> {
    let name = input.parse().map_err(|error| Error::new(error.span(), "expected a name"))?;
    if !input.peek(token::Bracket) {
        return Ok(Head { name, clauses: Vec::new() });
    }
    let inside;
    bracketed!(inside in input);
    Ok(Head { name, clauses: clauses(&inside)? })
}

fn clauses(input: ParseStream<'_>) -> Result<Vec<Clause>> {
    let mut clauses = Vec::new();
    loop {
        let start = input.span();
        let hint = |_| Error::new(start, "expected an index and its keys, as in `i in 0..n`");
        let pattern = Pat::parse_single(input).map_err(hint)?;
        input.parse::<Token![in]>().map_err(hint)?;
        clauses.push(Clause::For(pattern, input.parse()?));
        let mut separated = input.parse::<Option<Token![,]>>()?.is_some();
        while input.parse::<Option<Token![if]>>()?.is_some() {
            clauses.push(Clause::If(input.parse()?));
            separated = input.parse::<Option<Token![,]>>()?.is_some();
        }
        if input.is_empty() {
            return Ok(clauses);
        }
        if input.parse::<Option<Token![for]>>()?.is_none() && !separated {
            return Err(input.error("expected `,`, `for` or `if`"));
        }
    }
}

fn variable(input: ParseStream<'_>) -> Result<Variable> {
    let head = head(input)?;
    let mut kind = Ident::new("continuous", Span::call_site());
    if input.parse::<Option<Token![:]>>()?.is_some() {
        kind = input.parse()?;
        if !["continuous", "integer", "binary"].iter().any(|known| kind == known) {
            return Err(Error::new(kind.span(), "expected `continuous`, `integer` or `binary`"));
        }
    }
    let bounds = match input.parse::<Option<Token![in]>>()? {
        Some(keyword) => range(expression(statement(input)?.into_iter().collect(), &keyword)?)?,
        None => bounds(&statement(input)?)?,
    };
    Ok(Variable { head, kind, bounds, initial: None })
}

/// A variable, with `from` and its initial value at the end.
fn state(input: ParseStream<'_>, keyword: &Ident) -> Result<Variable> {
    let mut tokens = statement(input)?;
    let is_from = |pair: &[TokenTree]| match pair {
        [TokenTree::Punct(before), _] if matches!(before.as_char(), ':' | '.') => false,
        _ => matches!(&pair[1], TokenTree::Ident(word) if word == "from"),
    };
    let hint = "a state ends with its value before the first stage, as in `state stock in 0..=100 from 20;`";
    let initial =
        tokens.split_off(1 + tokens.windows(2).position(is_from).ok_or_else(|| Error::new(keyword.span(), hint))?);
    let declared = variable.parse2(tokens.into_iter().collect())?;
    Ok(Variable { initial: Some(expression(initial[1..].iter().cloned().collect(), &initial[0])?), ..declared })
}

fn stages(input: ParseStream<'_>) -> Result<Block> {
    match block(input)? {
        Block { head, .. } if head.arity() == 0 => {
            Err(Error::new(head.name.span(), "stages need an index, as in `stages month[t in 0..12]`"))
        }
        Block { weight: Some(weight), .. } => {
            Err(Error::new_spanned(weight, "a stage has no weight; to discount it, multiply its objective"))
        }
        stages => Ok(stages),
    }
}

fn noise(input: ParseStream<'_>, is_chain: bool) -> Result<Noise> {
    let usage = match is_chain {
        true => "expected a chain, as in `markov last -> now in 0..3 from 0 weight transition[last][now];`",
        false => "expected outcomes, as in `noise k in 0..20;` or `noise k in 0..20 weight chance[k];`",
    };
    let hint = |error: Error| Error::new(error.span(), usage);
    let earlier = is_chain.then(|| Pat::parse_single(input)).transpose().map_err(hint)?;
    is_chain.then(|| input.parse::<Token![->]>()).transpose().map_err(hint)?;
    let outcome = Pat::parse_single(input).map_err(hint)?;
    input.parse::<Token![in]>().map_err(hint)?;
    let outcomes = input.parse()?;
    let initial = is_chain.then(|| input.parse::<from>().map_err(hint).and_then(|_| input.parse())).transpose()?;
    let weight = input.parse::<Option<weight>>()?.map(|_| input.parse()).transpose()?;
    if is_chain && weight.is_none() || !input.is_empty() && !input.peek(Token![;]) {
        return Err(input.error(usage));
    }
    Ok(Noise {
        outcome,
        outcomes,
        weight,
        chain: earlier.zip(initial).map(|(earlier, initial)| Chain { earlier, initial }),
    })
}

fn range(range: Expr) -> Result<Vec<(Comparison, Expr)>> {
    let Expr::Range(range) = range else {
        return Err(Error::new_spanned(range, "expected a range, as in `0.0..=10.0`"));
    };
    if let (RangeLimits::HalfOpen(dots), Some(_)) = (&range.limits, &range.end) {
        return Err(Error::new_spanned(dots, "a range includes its end; write `..=`"));
    }
    let ends = [(Comparison::AtLeast, range.start), (Comparison::AtMost, range.end)];
    Ok(ends.into_iter().filter_map(|(comparison, end)| Some((comparison, *end?))).collect())
}

fn bounds(tokens: &[TokenTree]) -> Result<Vec<(Comparison, Expr)>> {
    let (first, sides) = split_comparisons(tokens)?;
    if let Some(stray) = first.into_iter().next() {
        return Err(Error::new(stray.span(), "expected `: integer`, `: binary`, `in`, `>=`, `<=` or `;`"));
    }
    sides.into_iter().map(|side| Ok((side.comparison, expression(side.tokens, &side.operator)?))).collect()
}

fn constraint(input: ParseStream<'_>, coupling: bool) -> Result<Constraint> {
    let head = head(input)?;
    let hint = |error: Error| Error::new(error.span(), "expected `:` after the constraint's name and indices");
    let colon = input.parse::<Token![:]>().map_err(hint)?;
    let (first, sides) = split_comparisons(&statement(input)?)?;
    let first = expression(first, &colon)?;
    let parsed = |side: &Side| expression(side.tokens.clone(), &side.operator);
    sides.iter().try_for_each(|side| parsed(side).map(drop))?;
    let relation = match sides.as_slice() {
        [] => return Err(Error::new_spanned(first, "a constraint needs `<=`, `>=` or `==`")),
        [right] => Relation::Simple(first, right.comparison, parsed(right)?),
        [body, last] if body.comparison == Comparison::AtMost && last.comparison == body.comparison => {
            Relation::Ranged { lower: first, body: parsed(body)?, upper: parsed(last)? }
        }
        [body, last] if body.comparison == Comparison::AtLeast && last.comparison == body.comparison => {
            Relation::Ranged { lower: parsed(last)?, body: parsed(body)?, upper: first }
        }
        [.., last] => return Err(Error::new_spanned(&last.operator, "a range reads `lower <= terms <= upper`")),
    };
    Ok(Constraint { head, coupling, relation })
}

fn objective(input: ParseStream<'_>, sense: Ident) -> Result<Objective> {
    let (terms, sides) = split_comparisons(&statement(input)?)?;
    let terms = expression(terms, &sense)?;
    match sides.first() {
        Some(side) => Err(Error::new_spanned(&side.operator, "an objective compares nothing; use a `constraint`")),
        None => Ok(Objective { sense, terms }),
    }
}

fn block(input: ParseStream<'_>) -> Result<Block> {
    let head = head(input)?;
    let weight = input.parse::<Option<weight>>()?.map(|_| Expr::parse_without_eager_brace(input)).transpose()?;
    let inside;
    braced!(inside in input);
    Ok(Block { head, weight, items: items(&inside)? })
}

fn path(input: ParseStream<'_>) -> Result<Path> {
    let head = head(input)?;
    if head.arity() == 0 {
        return Err(Error::new(
            head.name.span(),
            "a path lists its arcs, as in `drive[i in 0..n, j in 0..n if i != j]`",
        ));
    }
    let hint = |error: Error| Error::new(error.span(), "expected the path's two ends, as in `from 0 to n`");
    input.parse::<from>().map_err(hint)?;
    let source = Expr::parse_without_eager_brace(input)?;
    input.parse::<to>().map_err(hint)?;
    let sink = Expr::parse_without_eager_brace(input)?;
    let copies = match input.parse::<Option<copies>>()?.map(|_| Expr::parse_without_eager_brace(input)).transpose()? {
        Some(limits @ Expr::Range(_)) => Some(range(limits)?),
        number => number.map(|number| vec![(Comparison::Equal, number)]),
    };
    let mut resources = Vec::<Resource>::new();
    if !input.is_empty() && !input.peek(Token![;]) {
        if !input.peek(token::Brace) {
            return Err(input.error("expected `copies`, the path's resources in braces, or `;`"));
        }
        let inside;
        braced!(inside in input);
        while !inside.is_empty() {
            let next = path_resource(&inside)?;
            if resources.iter().any(|earlier| earlier.name == next.name) {
                return Err(Error::new(
                    next.name.span(),
                    format!("`{}` is declared twice; choose another name", next.name),
                ));
            }
            resources.push(next);
        }
    }
    Ok(Path { head, source, sink, copies, resources })
}

fn path_resource(input: ParseStream<'_>) -> Result<Resource> {
    let hint = |error: Error| {
        Error::new(error.span(), "expected a resource, as in `resource load: demand[j] in 0..=capacity;`")
    };
    input.parse::<resource>().map_err(hint)?;
    let name = input.parse().map_err(hint)?;
    let start = input.parse::<Option<from>>()?.map(|_| input.parse()).transpose()?;
    input.parse::<Token![:]>().map_err(hint)?;
    let consumption: Expr = input.parse()?;
    let lacks_window = |_| {
        Error::new_spanned(
            &consumption,
            "after what an arc consumes comes the window at its head, as in `in 0..=capacity`",
        )
    };
    let keyword = input.parse::<Token![in]>().map_err(lacks_window)?;
    Ok(Resource {
        name,
        start,
        consumption,
        window: range(expression(statement(input)?.into_iter().collect(), &keyword)?)?,
    })
}
