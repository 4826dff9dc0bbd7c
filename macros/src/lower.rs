//! Turns an expression into code that appends its terms, and works out its curvature.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::visit::Visit;
use syn::visit_mut::{self, VisitMut};
use syn::{BinOp, Error, Expr, ExprIf, Ident, Result, Stmt, UnOp};

use crate::ast::{Clause, Sum};
use crate::curvature::{Curvature, sign};
use crate::functions::known;
use crate::scope::{Bound, Meaning, Scope};
use crate::tokens::rewritten;

/// A local of the expansion, which the user's code cannot see.
pub fn local(name: &str) -> Ident {
    Ident::new(name, Span::mixed_site())
}

/// The body of a closure that writes `terms` and returns `result`.
pub fn written(terms: Lowered, result: TokenStream) -> TokenStream {
    let (scale, statements) = (local("scale"), terms.into_statements());
    quote!(let #scale: f64 = 1.0; #statements ::core::result::Result::Ok(#result))
}

/// An expression, by whether a variable occurs in it.
#[allow(clippy::large_enum_variant, reason = "a model has a handful of expressions")]
pub enum Lowered {
    /// Code that evaluates to an `f64`.
    Number(TokenStream),
    /// Statements that add `scale` times the expression to `terms`.
    Terms(TokenStream, Curvature),
}

impl Lowered {
    pub fn variable(handle: TokenStream, name: String) -> Self {
        let (terms, scale) = (local("terms"), local("scale"));
        Self::Terms(quote!(#terms.add(#scale, #handle);), Curvature::variable(name))
    }

    pub fn curvature(&self) -> Curvature {
        if let Self::Terms(_, curvature) = self { curvature.clone() } else { Curvature::default() }
    }

    pub fn negated(self) -> Self {
        self.scaled(quote!(*-1.0), Some(-1.0))
    }

    pub fn into_statements(self) -> TokenStream {
        let (terms, scale) = (local("terms"), local("scale"));
        match self {
            Self::Number(number) => quote!(#terms.add_constant(#scale * #number);),
            Self::Terms(statements, _) => statements,
        }
    }

    /// `operation` is the rest of an expression that begins with the old scale, such as `* 2.0`, and has this sign.
    pub fn scaled(self, operation: TokenStream, sign: Option<f64>) -> Self {
        let scale = local("scale");
        match self {
            Self::Number(number) => Self::Number(quote!((#number #operation))),
            Self::Terms(statements, curvature) => {
                Self::Terms(quote!({ let #scale: f64 = #scale #operation; #statements }), curvature.times(sign))
            }
        }
    }

    pub fn plus(self, other: Self) -> Self {
        match (self, other) {
            (Self::Number(left), Self::Number(right)) => Self::Number(quote!((#left + #right))),
            (left, right) => {
                let curvature = left.curvature().plus(right.curvature());
                Self::Terms([left.into_statements(), right.into_statements()].into_iter().collect(), curvature)
            }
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
            Expr::Unary(minus) if matches!(minus.op, UnOp::Neg(_)) => Ok(self.expression(&minus.expr)?.negated()),
            Expr::Binary(binary)
                if matches!(binary.op, BinOp::Add(_) | BinOp::Sub(_) | BinOp::Mul(_) | BinOp::Div(_)) =>
            {
                self.arithmetic(binary)
            }
            Expr::Macro(call) => match rewritten(&call.mac).as_deref().map(known) {
                Some(Some(function)) => self.function(function, &call.mac.parse_body()?, call),
                Some(None) => self.sum(&call.mac.parse_body()?),
                None => self.opaque(expression),
            },
            Expr::Call(call) => self.call(call)?.map_or_else(|| self.opaque(expression), Ok),
            Expr::If(choice) => self.choice(choice),
            Expr::Block(block) => {
                only_expression(&block.block).map_or_else(|| self.opaque(expression), |inner| self.expression(inner))
            }
            _ => match self.scope.variable(expression)? {
                Some(found) => {
                    found.indices.into_iter().try_for_each(|index| self.data(index).map(drop))?;
                    Ok(Lowered::variable(found.handle, found.name))
                }
                None => self.opaque(expression),
            },
        }
    }

    /// Code for the `f64` value of an expression in which no variable may occur.
    pub fn number(&self, expression: &Expr, role: &str) -> Result<TokenStream> {
        match self.expression(expression)? {
            Lowered::Number(number) => Ok(number),
            Lowered::Terms(..) => Err(Error::new_spanned(expression, format!("{role} cannot hold a variable"))),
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

    fn arithmetic(&self, binary: &syn::ExprBinary) -> Result<Lowered> {
        match (self.expression(&binary.left)?, binary.op, self.expression(&binary.right)?) {
            (left, BinOp::Add(_), right) => Ok(left.plus(right)),
            (left, BinOp::Sub(_), right) => Ok(left.plus(right.negated())),
            (left, BinOp::Div(_), Lowered::Number(divisor)) => Ok(left.scaled(quote!(/ #divisor), sign(&binary.right))),
            (_, BinOp::Div(_), _) => Err(Error::new_spanned(&binary.right, "dividing by a variable is not linear")),
            (left, _, Lowered::Number(factor)) => Ok(left.scaled(quote!(* #factor), sign(&binary.right))),
            (Lowered::Number(factor), _, right) => Ok(right.scaled(quote!(* #factor), sign(&binary.left))),
            _ => self.product(binary),
        }
    }

    fn sum(&self, sum: &Sum) -> Result<Lowered> {
        let mut inner = self.clone();
        let (nest, total) = (inner.enter(&sum.clauses)?, local("total"));
        Ok(match inner.expression(&sum.body)? {
            Lowered::Terms(statements, curvature) => Lowered::Terms(nest.around(statements), curvature),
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
                let curvature = then.curvature().plus(otherwise.curvature());
                let (then, otherwise) = (then.into_statements(), otherwise.into_statements());
                Lowered::Terms(quote!(if #condition { #then } else { #otherwise }), curvature)
            }
        })
    }
}

fn only_expression(block: &syn::Block) -> Option<&Expr> {
    if let [Stmt::Expr(expression, None)] = block.stmts.as_slice() { Some(expression) } else { None }
}

/// A named collection is gone through by reference, so that the model may use it again.
pub fn iterable(keys: &Expr) -> TokenStream {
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
        const MISPLACED: &str = "a variable has no value yet, so it can only be added, subtracted, multiplied, or given \
                                 to a convex function, as in `sum(abs(x[i]) + square(y[i]) for i in 0..n)`";
        match expression {
            Expr::Macro(call) if rewritten(&call.mac).is_some() => {
                *expression = Expr::Verbatim(self.lowering.number(expression, "a sum or function in this place")?);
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
