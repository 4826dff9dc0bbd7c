//! Checks that an expression is linear, and turns it into code that appends its terms.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::visit::Visit;
use syn::visit_mut::{self, VisitMut};
use syn::{BinOp, Error, Expr, ExprIf, Ident, Result, Stmt, UnOp};

use crate::ast::{Clause, Sum};
use crate::scope::{Bound, Meaning, Scope};
use crate::tokens::SUM;

/// A local of the expansion, which the user's code cannot see.
pub fn local(name: &str) -> Ident {
    Ident::new(name, Span::mixed_site())
}

/// An expression, by whether a variable occurs in it.
pub enum Lowered {
    /// Code that evaluates to an `f64`.
    Number(TokenStream),
    /// Statements that add `scale` times the expression to `terms`.
    Linear(TokenStream),
}

impl Lowered {
    pub fn into_statements(self) -> TokenStream {
        let (terms, scale) = (local("terms"), local("scale"));
        match self {
            Self::Number(number) => quote!(#terms.add_constant(#scale * #number);),
            Self::Linear(statements) => statements,
        }
    }

    /// `operation` is the rest of an expression that begins with the old scale, such as `* 2.0`.
    pub fn scaled(self, operation: TokenStream) -> Self {
        let scale = local("scale");
        match self {
            Self::Number(number) => Self::Number(quote!((#number #operation))),
            Self::Linear(statements) => Self::Linear(quote!({ let #scale: f64 = #scale #operation; #statements })),
        }
    }

    pub fn plus(self, other: Self) -> Self {
        match (self, other) {
            (Self::Number(left), Self::Number(right)) => Self::Number(quote!((#left + #right))),
            (left, right) => Self::Linear([left.into_statements(), right.into_statements()].into_iter().collect()),
        }
    }
}

/// The loops and filters of some clauses.
pub struct Nest {
    openings: Vec<(TokenStream, TokenStream)>,
    /// The local that holds the current key of each loop.
    pub keys: Vec<Ident>,
}

impl Nest {
    pub fn around(&self, body: TokenStream) -> TokenStream {
        self.openings.iter().rev().fold(body, |body, (opening, binding)| quote!(#opening { #binding #body }))
    }
}

#[derive(Clone)]
pub struct Lowering<'a> {
    pub runtime: &'a TokenStream,
    pub scope: Scope<'a>,
}

impl Lowering<'_> {
    pub fn expression(&self, expression: &Expr) -> Result<Lowered> {
        match expression {
            Expr::Paren(inner) => self.expression(&inner.expr),
            Expr::Group(inner) => self.expression(&inner.expr),
            Expr::Unary(minus) if matches!(minus.op, UnOp::Neg(_)) => {
                Ok(self.expression(&minus.expr)?.scaled(quote!(*-1.0)))
            }
            Expr::Binary(binary)
                if matches!(binary.op, BinOp::Add(_) | BinOp::Sub(_) | BinOp::Mul(_) | BinOp::Div(_)) =>
            {
                arithmetic(self.expression(&binary.left)?, binary, self.expression(&binary.right)?)
            }
            Expr::Macro(call) if call.mac.path.is_ident(SUM) => self.sum(&call.mac.parse_body()?),
            Expr::If(choice) => self.choice(choice),
            Expr::Block(block) => {
                only_expression(&block.block).map_or_else(|| self.opaque(expression), |inner| self.expression(inner))
            }
            _ => match self.scope.variable(expression)? {
                Some((handle, indices)) => {
                    indices.into_iter().try_for_each(|index| self.data(index).map(drop))?;
                    let (terms, scale) = (local("terms"), local("scale"));
                    Ok(Lowered::Linear(quote!(#terms.add(#scale, #handle);)))
                }
                None => self.opaque(expression),
            },
        }
    }

    /// Code for the `f64` value of an expression in which no variable may occur.
    pub fn number(&self, expression: &Expr, role: &str) -> Result<TokenStream> {
        match self.expression(expression)? {
            Lowered::Number(number) => Ok(number),
            Lowered::Linear(_) => Err(Error::new_spanned(expression, format!("{role} cannot hold a variable"))),
        }
    }

    /// Plain Rust, checked to be free of variables, with its sums written out.
    pub fn data(&self, expression: &Expr) -> Result<Expr> {
        let (mut bound, mut inner, mut expression) = (Bound::default(), self.clone(), expression.clone());
        bound.visit_expr(&expression);
        bound.0.iter().for_each(|name| inner.scope.declare(name, Meaning::Data));
        let mut visitor = DataVisitor { lowering: inner, outcome: Ok(()) };
        visitor.visit_expr_mut(&mut expression);
        visitor.outcome.map(|()| expression)
    }

    /// Brings the indices of `clauses` into scope.
    pub fn enter(&mut self, clauses: &[Clause]) -> Result<Nest> {
        let mut nest = Nest { openings: Vec::new(), keys: Vec::new() };
        for clause in clauses {
            nest.openings.push(match clause {
                Clause::If(condition) => {
                    let condition = self.data(condition)?;
                    (quote!(if #condition), TokenStream::new())
                }
                Clause::For(pattern, keys) => {
                    let (key, keys) = (local(&format!("key{}", nest.keys.len())), iterable(&self.data(keys)?));
                    self.scope.bind(pattern);
                    nest.keys.push(key.clone());
                    (quote!(for #key in #keys), quote!(let #pattern = ::core::clone::Clone::clone(&#key);))
                }
            });
        }
        Ok(nest)
    }

    fn opaque(&self, expression: &Expr) -> Result<Lowered> {
        let (runtime, data) = (self.runtime, self.data(expression)?);
        let reference = quote_spanned!(expression.span()=> &(#data));
        Ok(Lowered::Number(quote!(#runtime::__support::real(#reference))))
    }

    fn sum(&self, sum: &Sum) -> Result<Lowered> {
        let mut inner = self.clone();
        let (nest, total) = (inner.enter(&sum.clauses)?, local("total"));
        Ok(match inner.expression(&sum.body)? {
            Lowered::Linear(statements) => Lowered::Linear(nest.around(statements)),
            Lowered::Number(number) => {
                let loops = nest.around(quote!(#total += #number;));
                Lowered::Number(quote!(({ let mut #total = 0.0_f64; #loops #total })))
            }
        })
    }

    fn choice(&self, choice: &ExprIf) -> Result<Lowered> {
        let Some(then) = only_expression(&choice.then_branch) else { return self.opaque(&Expr::If(choice.clone())) };
        let (condition, then) = (self.data(&choice.cond)?, self.expression(then)?);
        let otherwise = match &choice.else_branch {
            Some((_, branch)) => self.expression(branch)?,
            None => Lowered::Number(quote!(0.0_f64)),
        };
        Ok(match (then, otherwise) {
            (Lowered::Number(a), Lowered::Number(b)) => Lowered::Number(quote!((if #condition { #a } else { #b }))),
            (then, otherwise) => {
                let (then, otherwise) = (then.into_statements(), otherwise.into_statements());
                Lowered::Linear(quote!(if #condition { #then } else { #otherwise }))
            }
        })
    }
}

fn arithmetic(left: Lowered, binary: &syn::ExprBinary, right: Lowered) -> Result<Lowered> {
    match (left, binary.op, right) {
        (left, BinOp::Add(_), right) => Ok(left.plus(right)),
        (left, BinOp::Sub(_), right) => Ok(left.plus(right.scaled(quote!(*-1.0)))),
        (left, BinOp::Div(_), Lowered::Number(divisor)) => Ok(left.scaled(quote!(/ #divisor))),
        (_, BinOp::Div(_), _) => Err(Error::new_spanned(&binary.right, "dividing by a variable is not linear")),
        (other, _, Lowered::Number(factor)) | (Lowered::Number(factor), _, other) => {
            Ok(other.scaled(quote!(* #factor)))
        }
        _ => Err(Error::new_spanned(binary, "a product of variables is not linear; one factor must be a number")),
    }
}

fn only_expression(block: &syn::Block) -> Option<&Expr> {
    if let [Stmt::Expr(expression, None)] = block.stmts.as_slice() { Some(expression) } else { None }
}

/// A named collection is gone through by reference, so that the model may use it again.
fn iterable(keys: &Expr) -> TokenStream {
    match keys {
        Expr::Reference(reference) => iterable(&reference.expr),
        Expr::Group(inner) => iterable(&inner.expr),
        Expr::Path(_) | Expr::Field(_) | Expr::Index(_) => quote_spanned!(keys.span()=> #keys.blockwise_keys()),
        _ => keys.to_token_stream(),
    }
}

struct DataVisitor<'a> {
    lowering: Lowering<'a>,
    outcome: Result<()>,
}

impl DataVisitor<'_> {
    fn check(&mut self, expression: &mut Expr) -> Result<()> {
        const MISPLACED: &str = "a variable has no value yet, so it can only be added, subtracted, or multiplied \
                                 by a number; sums read `sum(x[i] for i in 0..n)`";
        match expression {
            Expr::Macro(call) if call.mac.path.is_ident(SUM) => {
                *expression = Expr::Verbatim(self.lowering.number(expression, "a sum in this place")?);
            }
            _ if self.lowering.scope.variable(expression)?.is_some() => {
                return Err(Error::new_spanned(expression, MISPLACED));
            }
            _ => visit_mut::visit_expr_mut(self, expression),
        }
        Ok(())
    }
}

impl VisitMut for DataVisitor<'_> {
    fn visit_expr_mut(&mut self, expression: &mut Expr) {
        if self.outcome.is_ok()
            && let Err(error) = self.check(expression)
        {
            self.outcome = Err(error);
        }
    }
}
