//! A model as it was written.

use proc_macro2::TokenStream;
use syn::{Expr, Ident, Local, Pat};

pub struct Model {
    /// The path of the runtime crate.
    pub runtime: TokenStream,
    pub items: Vec<Item>,
}

#[allow(clippy::large_enum_variant, reason = "a model has a handful of items")]
pub enum Item {
    Variable(Variable),
    Constraint(Constraint),
    Objective(Objective),
    Block(Block),
    Path(Path),
    Stages(Block),
    Noise(Noise),
    Risk(Expr),
    Let(Local),
}

/// The name and indices with which a variable, a constraint or a block begins.
pub struct Head {
    pub name: Ident,
    /// Empty for a single one.
    pub clauses: Vec<Clause>,
}

/// One step of a loop nest: `pattern in keys`, or `if condition`.
pub enum Clause {
    For(Pat, Expr),
    If(Expr),
}

pub struct Variable {
    pub head: Head,
    /// `continuous`, `integer` or `binary`: the constructor of its domain.
    pub kind: Ident,
    pub bounds: Vec<(Comparison, Expr)>,
    /// Of a `state`: its value before the first stage.
    pub initial: Option<Expr>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Comparison {
    AtMost,
    AtLeast,
    Equal,
}

pub struct Constraint {
    pub head: Head,
    pub coupling: bool,
    pub relation: Relation,
}

pub enum Relation {
    Simple(Expr, Comparison, Expr),
    Ranged { lower: Expr, body: Expr, upper: Expr },
}

pub struct Objective {
    /// `minimize` or `maximize`: the builder's method.
    pub sense: Ident,
    pub terms: Expr,
}

pub struct Block {
    pub head: Head,
    pub weight: Option<Expr>,
    pub items: Vec<Item>,
}

/// `noise outcome in outcomes weight p;`, or `markov earlier -> state in states from initial weight p;`.
pub struct Noise {
    pub outcome: Pat,
    pub outcomes: Expr,
    /// Without it, all outcomes are equally likely.
    pub weight: Option<Expr>,
    pub chain: Option<Chain>,
}

/// What a Markov chain has beside its states.
pub struct Chain {
    pub earlier: Pat,
    pub initial: Expr,
}

/// `path name[arcs] from source to sink copies range { resources }`.
pub struct Path {
    pub head: Head,
    pub source: Expr,
    pub sink: Expr,
    /// Its limits. Without them, there is one path.
    pub copies: Option<Vec<(Comparison, Expr)>>,
    pub resources: Vec<Resource>,
}

/// `resource name from start: consumption in window;`.
pub struct Resource {
    pub name: Ident,
    pub start: Option<Expr>,
    pub consumption: Expr,
    pub window: Vec<(Comparison, Expr)>,
}

/// The inside of `sum(body for ..)`.
pub struct Sum {
    pub body: Expr,
    pub clauses: Vec<Clause>,
}

/// What stands between the parentheses of a function such as `norm2`.
pub struct Arguments(pub Vec<Argument>);

/// `value weight w for ..`, where all but the value may be missing.
pub struct Argument {
    pub value: Expr,
    pub weight: Option<Expr>,
    pub clauses: Vec<Clause>,
}

impl Item {
    pub fn head(&self) -> Option<&Head> {
        match self {
            Self::Variable(Variable { head, .. })
            | Self::Constraint(Constraint { head, .. })
            | Self::Path(Path { head, .. })
            | Self::Stages(Block { head, .. })
            | Self::Block(Block { head, .. }) => Some(head),
            Self::Objective(_) | Self::Noise(_) | Self::Risk(_) | Self::Let(_) => None,
        }
    }
}

impl Head {
    /// How many parts its key has.
    pub fn arity(&self) -> usize {
        self.clauses.iter().filter(|clause| matches!(clause, Clause::For(..))).count()
    }
}
