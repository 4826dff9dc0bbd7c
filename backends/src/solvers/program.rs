//! A mixed-integer program in flat arrays: the form in which solvers see a block, or a whole model.

pub use blockwise_runtime::__dot as dot;
use blockwise_runtime::tolerance::{FEASIBILITY, ROUNDING};
use blockwise_runtime::{Interval, Kind, Model, Row, Var};

/// Minimise `costs·x` within `bounds`, with each row's terms within its `limits`.
#[derive(Clone, Debug, PartialEq)]
pub struct Program {
    /// For each variable.
    pub costs: Vec<f64>,
    /// For each variable.
    pub bounds: Vec<Interval>,
    /// For each variable.
    pub kinds: Vec<Kind>,
    /// For each row.
    pub limits: Vec<Interval>,
    starts: Vec<usize>,
    terms: Vec<(usize, f64)>,
}

impl Default for Program {
    fn default() -> Self {
        Self { costs: vec![], bounds: vec![], kinds: vec![], limits: vec![], starts: vec![0], terms: vec![] }
    }
}

impl Program {
    /// Some rows of a model. `variables` ascend, and include all that the rows hold.
    pub fn of(model: &Model, rows: impl IntoIterator<Item = Row>, variables: &[Var]) -> Self {
        let mut program = Self::default();
        for variable in variables.iter().map(|&variable| model.variable(variable)) {
            let bounds = if variable.kind.is_semi() { variable.bounds } else { variable.range() };
            program.add_variable(variable.cost, bounds, variable.kind);
        }
        let is_whole = variables.len() == model.variables().len();
        let local =
            |variable: Var| if is_whole { variable.index() } else { variables.partition_point(|&v| v < variable) };
        for constraint in rows.into_iter().map(|row| model.constraint(row)) {
            program.add_row(constraint.limits(), constraint.terms().map(|(variable, value)| (local(variable), value)));
        }
        program
    }

    pub(crate) fn whole(model: &Model) -> Self {
        Self::of(model, model.rows(), &model.variables().collect::<Vec<_>>())
    }

    /// Returns the new variable's position.
    pub fn add_variable(&mut self, cost: f64, bounds: Interval, kind: Kind) -> usize {
        self.costs.push(cost);
        self.bounds.push(bounds);
        self.kinds.push(kind);
        self.costs.len() - 1
    }

    /// Adds a row over the variables at these positions, each at most once.
    pub fn add_row(&mut self, limits: Interval, terms: impl IntoIterator<Item = (usize, f64)>) {
        self.terms.extend(terms);
        self.starts.push(self.terms.len());
        self.limits.push(limits);
    }

    /// The same variables, without rows.
    pub fn without_rows(&self) -> Self {
        Self { costs: self.costs.clone(), bounds: self.bounds.clone(), kinds: self.kinds.clone(), ..Self::default() }
    }

    #[inline]
    pub(crate) fn row(&self, row: usize) -> &[(usize, f64)] {
        &self.terms[self.starts[row]..self.starts[row + 1]]
    }

    /// The limits and the terms of each row.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = (Interval, &[(usize, f64)])> + Clone {
        self.limits.iter().enumerate().map(|(row, &limits)| (limits, self.row(row)))
    }

    /// Whether every variable is continuous.
    pub fn is_continuous(&self) -> bool {
        self.kinds.iter().all(|&kind| kind == Kind::Continuous)
    }

    pub(crate) fn has_same_terms(&self, other: &Self) -> bool {
        self.costs.len() == other.costs.len() && self.starts == other.starts && self.terms == other.terms
    }

    pub(crate) fn is_boxed(&self) -> bool {
        self.bounds.iter().all(|bounds| (bounds.upper - bounds.lower).is_finite())
    }

    /// Whether a point meets every row, with room to spare under the model's own check.
    pub(crate) fn rows_hold(&self, point: &[f64]) -> bool {
        self.rows().all(|(limits, terms)| {
            let products = terms.iter().map(|&(variable, coefficient)| coefficient * point[variable]);
            let (activity, size) = products.fold((0.0, 0.0), |(sum, size), term: f64| (sum + term, size + term.abs()));
            limits.distance(activity) <= 0.5 * (FEASIBILITY + ROUNDING * size)
        })
    }
}

/// `target += factor * source`.
#[inline(always)]
pub fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    target.iter_mut().zip(source).for_each(|(target, source)| *target += factor * source);
}

/// Unlike `clamp`, it takes one instruction for each end. NaN becomes the lower one.
#[inline(always)]
pub fn clipped(value: f64, lower: f64, upper: f64) -> f64 {
    let above = if value > lower { value } else { lower };
    if above < upper { above } else { upper }
}

/// The least and the most that a term can be.
#[inline]
pub fn term_range(coefficient: f64, bounds: Interval) -> (f64, f64) {
    let (at_lower, at_upper) = (coefficient * bounds.lower, coefficient * bounds.upper);
    if coefficient > 0.0 { (at_lower, at_upper) } else { (at_upper, at_lower) }
}

/// Whether some cost leads toward an infinite bound. If none does, no rows can make the program unbounded.
pub fn may_descend(costs: &[f64], bounds: &[Interval]) -> bool {
    costs.iter().zip(bounds).any(|(cost, bounds)| (cost * bounds.lower).min(cost * bounds.upper) == f64::NEG_INFINITY)
}

pub fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |largest, value| if value.abs() > largest { value.abs() } else { largest })
}

/// The power of two nearest to `value`. Scaling by it changes no digit.
pub fn power_of_two(value: f64) -> f64 {
    value.log2().round().clamp(-500.0, 500.0).exp2()
}

pub fn fingerprint(values: impl Iterator<Item = f64>) -> u64 {
    let mix =
        |hash: u64, value: f64| (hash ^ (value + 0.0).to_bits()).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29);
    values.fold(1, mix).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(32)
}
