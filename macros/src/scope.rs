//! What each name means at a place in the model, and which variable a path such as `shop[m].runs[j]` is.

use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;
use syn::visit::Visit;
use syn::{Error, Expr, Ident, Member, Pat, PatIdent, Result};

use crate::ast::{Block, Head, Item};

#[derive(Clone)]
pub enum Meaning<'a> {
    /// An index or a `let`, which hides whatever had its name.
    Data,
    /// A variable, and the local that holds its handle.
    Variable(&'a Head, Ident),
    /// The same for a variable that has a previous value.
    State(&'a Head, Ident),
    /// A block, and the local that holds its handles once it has ended.
    Block(&'a Block, Option<Ident>),
}

#[derive(Clone, Default)]
pub struct Scope<'a> {
    names: Vec<(Ident, Meaning<'a>)>,
    /// Whether this is a `constraint`, which sees no block's variables but those around it.
    pub confined: bool,
    /// Whether this is inside a block.
    pub nested: bool,
    /// Whether this is inside a loop over stages.
    pub is_in_stage: bool,
}

pub struct Resolved<'e> {
    pub name: String,
    /// Code for its handle.
    pub handle: TokenStream,
    pub indices: Vec<&'e Expr>,
    pub is_family: bool,
}

/// A step of a path after its first name.
enum Step<'e> {
    Index(&'e Expr),
    Field(&'e Ident),
}

/// The names that the patterns in some syntax bind.
#[derive(Default)]
pub struct Bound(pub Vec<Ident>);

impl Visit<'_> for Bound {
    fn visit_pat_ident(&mut self, pattern: &PatIdent) {
        self.0.push(pattern.ident.clone());
        syn::visit::visit_pat_ident(self, pattern);
    }
}

impl<'a> Scope<'a> {
    pub fn declare(&mut self, name: &Ident, meaning: Meaning<'a>) {
        self.names.push((name.clone(), meaning));
    }

    pub fn bind(&mut self, pattern: &Pat) {
        let mut bound = Bound::default();
        bound.visit_pat(pattern);
        bound.0.iter().for_each(|name| self.declare(name, Meaning::Data));
    }

    fn meaning(&self, name: &Ident) -> Option<&Meaning<'a>> {
        self.names.iter().rev().find(|(known, _)| known == name).map(|(_, meaning)| meaning)
    }

    pub fn is_state(&self, path: &Expr) -> bool {
        matches!(steps(path).and_then(|(name, _)| self.meaning(name)), Some(Meaning::State(..)))
    }

    /// The one variable that `path` is, if it is any.
    pub fn variable<'e>(&self, path: &'e Expr) -> Result<Option<Resolved<'e>>> {
        match self.resolve(path)? {
            Some(found) if found.is_family => Err(unindexed(path, &found.name)),
            other => Ok(other),
        }
    }

    /// The variable, or the whole family of them, that `path` is.
    pub fn resolve<'e>(&self, path: &'e Expr) -> Result<Option<Resolved<'e>>> {
        let Some((name, steps)) = steps(path) else { return Ok(None) };
        let (mut head, mut block, handle) = match self.meaning(name) {
            Some(Meaning::Variable(head, handle) | Meaning::State(head, handle)) => (*head, None, handle),
            Some(Meaning::Block(block, handle)) => {
                // Data may share a block's name: inside the block and without a field, that is the only reading.
                let Some(field) = steps.iter().find_map(Step::field) else { return Ok(None) };
                match handle {
                    None if member(block, field).is_err() => return Ok(None),
                    Some(handle) if !self.confined => (&block.head, Some(*block), handle),
                    _ => return Err(member(block, field).err().unwrap_or_else(|| self.out_of_reach(path, name))),
                }
            }
            Some(Meaning::Data) | None => return Ok(None),
        };
        let (mut code, mut indices, mut steps) = (quote!(#handle), Vec::new(), steps.into_iter());
        loop {
            let name = head.name.to_string();
            if block.is_none() && steps.len() == 0 {
                return Ok(Some(Resolved { name, handle: code, indices, is_family: head.arity() > 0 }));
            }
            if head.arity() > 0 {
                let Some(Step::Index(index)) = steps.next() else {
                    return Err(unindexed(path, &name));
                };
                let key = key(head, index)?;
                code = quote!((*#code.at(#key)?));
                indices.push(index);
            }
            match (steps.next(), block) {
                (None, None) => return Ok(Some(Resolved { name, handle: code, indices, is_family: false })),
                (Some(Step::Field(field)), Some(outer)) => {
                    (head, block) = member(outer, field)?;
                    code = quote!(#code.#field);
                }
                (Some(Step::Index(index)), _) => return Err(Error::new_spanned(index, extra_index(head))),
                (Some(Step::Field(field)), None) => return Err(Error::new(field.span(), "a variable has no fields")),
                (None, Some(_)) => return Err(Error::new_spanned(path, "this is a block; name one of its variables")),
            }
        }
    }

    fn out_of_reach(&self, path: &Expr, block: &Ident) -> Error {
        let message = match (self.confined, self.nested) {
            (true, false) => format!("this reaches into the block `{block}`; write `coupling` for `constraint`"),
            _ => format!(
                "a block cannot reach into another block, or into `{block}` by its name; \
                 write a `coupling` constraint after the blocks, or declare the variable outside them"
            ),
        };
        Error::new_spanned(path, message)
    }
}

impl<'e> Step<'e> {
    fn field(&self) -> Option<&'e Ident> {
        if let Self::Field(field) = self { Some(field) } else { None }
    }
}

fn steps(path: &Expr) -> Option<(&Ident, Vec<Step<'_>>)> {
    let (base, step) = match path {
        Expr::Path(path) => return Some((path.path.get_ident()?, Vec::new())),
        Expr::Index(index) => (&index.expr, Step::Index(&index.index)),
        Expr::Field(syn::ExprField { base, member: Member::Named(field), .. }) => (base, Step::Field(field)),
        _ => return None,
    };
    let (name, mut steps) = steps(base)?;
    steps.push(step);
    Some((name, steps))
}

/// The variable or inner block of this name.
fn member<'a>(block: &'a Block, name: &Ident) -> Result<(&'a Head, Option<&'a Block>)> {
    let mut members = block.items.iter().filter_map(|item| match item {
        Item::Variable(variable) => Some((&variable.head, None)),
        Item::Path(path) => Some((&path.head, None)),
        Item::Block(inner) => Some((&inner.head, Some(inner))),
        _ => None,
    });
    let known: Vec<String> = members.clone().map(|(head, _)| format!("`{}`", head.name)).collect();
    members.find(|(head, _)| head.name == *name).ok_or_else(|| {
        let known = if known.is_empty() { "none".into() } else { known.join(", ") };
        Error::new(name.span(), format!("the block `{}` has no variable `{name}`; it has {known}", block.head.name))
    })
}

fn unindexed(path: &Expr, name: &str) -> Error {
    Error::new_spanned(path, format!("`{name}` is indexed; write `{name}[..]`"))
}

fn extra_index(head: &Head) -> String {
    match head.arity() {
        0 => format!("`{}` has no index", head.name),
        _ => format!("all indices of `{0}` go in one pair of brackets, as in `{0}[i, j]`", head.name),
    }
}

/// A reference to the key that `index` spells.
fn key(head: &Head, index: &Expr) -> Result<TokenStream> {
    let span = Span::mixed_site().located_at(index.span());
    match index {
        Expr::Tuple(parts) if head.arity() > 1 && parts.elems.len() != head.arity() => {
            Err(Error::new_spanned(index, format!("`{}` has {} indices", head.name, head.arity())))
        }
        Expr::Tuple(parts) => {
            let parts = parts.elems.iter().map(|part| quote_spanned!(span=> (#part).clone()));
            Ok(quote_spanned!(span=> &(#(#parts,)*)))
        }
        _ => Ok(quote_spanned!(span=> &(#index))),
    }
}
