//! Convex terms: each is a weight times a convex function of affine arguments, in a row or in the objective.

use std::ops::Range;
use std::sync::Arc;

use super::{Interval, Model, Row, RowBuffer, Var};

/// A convex function of some arguments `a`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Function {
    /// `Σ a²`.
    Square,
    /// `Σ |a|`, the 1-norm.
    Abs,
    /// `Σ exp(a)`.
    Exp,
    /// `√(Σ a²)`.
    Norm2,
    /// The largest argument.
    Max,
    /// `ln Σ exp(a)`.
    LogSumExp,
}

impl Function {
    /// Its value at these arguments.
    #[inline]
    pub fn value(self, arguments: &[f64]) -> f64 {
        let sum = |of: &dyn Fn(f64) -> f64| arguments.iter().map(|&argument| of(argument)).sum::<f64>();
        match self {
            Self::Square => arguments.iter().map(|argument| argument * argument).sum(),
            Self::Abs => sum(&f64::abs),
            Self::Exp => sum(&f64::exp),
            Self::Norm2 => Self::Square.value(arguments).sqrt(),
            Self::Max => arguments.iter().copied().fold(f64::NEG_INFINITY, f64::max),
            Self::LogSumExp => match Self::Max.value(arguments) {
                largest if largest.is_finite() => largest + sum(&|argument| (argument - largest).exp()).ln(),
                largest => largest,
            },
        }
    }

    /// The power of a positive factor of its arguments that comes out as a factor of its value, if there is one.
    #[doc(hidden)]
    pub fn degree(self) -> Option<i32> {
        match self {
            Self::Square => Some(2),
            Self::Abs | Self::Norm2 | Self::Max => Some(1),
            Self::Exp | Self::LogSumExp => None,
        }
    }

    /// Whether it is a sum over its arguments. A model holds such a function as one term for each argument.
    pub fn is_separable(self) -> bool {
        matches!(self, Self::Square | Self::Abs | Self::Exp)
    }
}

/// Its name in `model!`.
impl std::fmt::Display for Function {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::Square => "square",
            Self::Abs => "abs",
            Self::Exp => "exp",
            Self::Norm2 => "norm2",
            Self::Max => "max",
            Self::LogSumExp => "log_sum_exp",
        })
    }
}

/// The coefficients of consecutive variables, from `first` on.
pub(crate) struct Stretch {
    pub argument: u32,
    pub first: u32,
    pub coefficients: Box<[f64]>,
}

/// The arguments of all terms.
#[derive(Default)]
pub(crate) struct ArgumentTable {
    pub constants: Vec<f64>,
    pub sparse: RowBuffer,
    /// In the order of their arguments.
    pub dense: Vec<Stretch>,
}

impl ArgumentTable {
    #[inline]
    pub fn get(&self, index: usize) -> Argument<'_> {
        let (variables, coefficients) = self.sparse.row(index);
        let dense = &self.dense[self.dense.partition_point(|stretch| (stretch.argument as usize) < index)..];
        let dense = &dense[..dense.iter().take_while(|stretch| stretch.argument as usize == index).count()];
        Argument { constant: self.constants[index], variables, coefficients, dense }
    }

    /// Ends the argument whose terms were pushed last.
    pub fn end(&mut self, constant: f64) {
        self.sparse.normalize_open_row();
        self.sparse.end_row();
        self.constants.push(constant);
    }
}

/// The row of a term in the objective.
pub(crate) const OBJECTIVE: u32 = u32::MAX;

#[derive(Clone)]
pub(crate) struct StoredTerm {
    pub function: Function,
    pub weight: f64,
    pub row: u32,
    pub arguments: Range<u32>,
}

#[derive(Clone, Default)]
pub(crate) struct Convex {
    /// By row, and so the objective's last.
    pub terms: Vec<StoredTerm>,
    pub arguments: Arc<ArgumentTable>,
}

impl Convex {
    pub fn new(mut terms: Vec<StoredTerm>, arguments: ArgumentTable) -> Self {
        terms.sort_by_key(|term| term.row);
        Self { terms, arguments: Arc::new(arguments) }
    }
}

/// The sign that weights need under these limits. `None` where both are finite, which no convex term allows.
pub(crate) fn sign_under(limits: Interval) -> Option<f64> {
    match (limits.lower.is_finite(), limits.upper.is_finite()) {
        (true, true) => None,
        (true, false) => Some(-1.0),
        (false, _) => Some(1.0),
    }
}

/// A weight times a convex function, as the model holds it.
#[derive(Clone, Copy)]
pub struct ConvexTerm<'a> {
    stored: &'a StoredTerm,
    table: &'a ArgumentTable,
}

impl<'a> ConvexTerm<'a> {
    /// Its function.
    #[inline]
    pub fn function(&self) -> Function {
        self.stored.function
    }

    /// Its factor: positive in the minimised objective and below an upper limit, and negative above a lower one.
    #[inline]
    pub fn weight(&self) -> f64 {
        self.stored.weight
    }

    /// The arguments of its function.
    #[inline]
    pub fn arguments(&self) -> impl ExactSizeIterator<Item = Argument<'a>> + Clone + use<'a> {
        let table = self.table;
        self.stored.arguments.clone().map(move |index| table.get(index as usize))
    }

    /// Its value, given one for each variable of the model.
    #[inline]
    pub fn value(&self, values: &[f64]) -> f64 {
        let mut arguments = self.arguments().map(|argument| argument.value(values));
        self.weight()
            * match arguments.len() {
                1 => self.function().value(arguments.next().as_slice()),
                _ => self.function().value(&arguments.collect::<Vec<f64>>()),
            }
    }
}

/// An affine argument of a convex term: a constant, sparse terms and dense stretches, which may share variables.
#[derive(Clone, Copy)]
pub struct Argument<'a> {
    constant: f64,
    variables: &'a [u32],
    coefficients: &'a [f64],
    dense: &'a [Stretch],
}

impl<'a> Argument<'a> {
    /// Its constant.
    #[inline]
    pub fn constant(&self) -> f64 {
        self.constant
    }

    /// The terms that were given one by one.
    #[inline]
    pub fn sparse(&self) -> impl ExactSizeIterator<Item = (Var, f64)> + Clone + use<'a> {
        self.variables.iter().zip(self.coefficients).map(|(&variable, &coefficient)| (Var(variable), coefficient))
    }

    /// The terms that were given as slices: a variable, and the coefficients of it and those that follow it.
    #[inline]
    pub fn dense(&self) -> impl Iterator<Item = (Var, &'a [f64])> + Clone + use<'a> {
        self.dense.iter().map(|stretch| (Var(stretch.first), &*stretch.coefficients))
    }

    /// All of its terms.
    #[inline]
    pub fn terms(&self) -> impl Iterator<Item = (Var, f64)> + Clone + use<'a> {
        let spread = |(first, coefficients): (Var, &'a [f64])| (first.0..).map(Var).zip(coefficients.iter().copied());
        self.sparse().chain(self.dense().flat_map(spread))
    }

    /// Its value, given one for each variable of the model.
    #[inline]
    pub fn value(&self, values: &[f64]) -> f64 {
        let sparse = self.sparse().map(|(variable, coefficient)| coefficient * values[variable.index()]);
        let dense = self.dense().map(|(first, coefficients)| super::dot(coefficients, &values[first.index()..]));
        self.constant + sparse.chain(dense).sum::<f64>()
    }
}

impl Model {
    /// Whether it has no convex terms.
    pub fn is_linear(&self) -> bool {
        self.table.convex.terms.is_empty()
    }

    /// The convex terms that a row has beside those of its [`constraint`](Self::constraint); for `None`, the objective's.
    pub fn convex_terms(&self, row: Option<Row>) -> impl ExactSizeIterator<Item = ConvexTerm<'_>> + Clone {
        let (Convex { terms, arguments }, row) = (&self.table.convex, row.map_or(OBJECTIVE, |row| row.0));
        let range = terms.partition_point(|term| term.row < row)..terms.partition_point(|term| term.row <= row);
        terms[range].iter().map(|stored| ConvexTerm { stored, table: arguments })
    }

    /// Calls `visit` with each variable of a row, also those in its convex terms, which may repeat.
    pub fn for_each_variable(&self, row: Row, mut visit: impl FnMut(Var)) {
        self.constraint(row).terms().for_each(|(variable, _)| visit(variable));
        let arguments = self.convex_terms(Some(row)).flat_map(|term| term.arguments());
        arguments.flat_map(|argument| argument.terms()).for_each(|(variable, _)| visit(variable));
    }
}
