//! A mixed-integer program in flat arrays: the form in which solvers see a block, or a whole model.

use blockwise_runtime::tolerance::{FEASIBILITY, INTEGER_ROUNDING, ROUNDING};
use blockwise_runtime::{Block, Interval, Kind, Model, Row, Var};

use super::SparseMatrix;

/// The share of the allowed violation that an LP solution stays within.
const TIGHT_SHARE: f64 = 0.02;

const INTEGER_SHARE: f64 = INTEGER_ROUNDING / ROUNDING;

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

    pub(crate) fn of_block(model: &Model, block: &Block) -> Self {
        Self::of(model, block.rows().iter().copied(), block.variables())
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

    /// The rows that each variable occurs in, with its coefficients.
    pub(crate) fn columns(&self) -> SparseMatrix {
        let entries = self.rows().enumerate().flat_map(|(row, (_, terms))| {
            terms.iter().map(move |&(variable, coefficient)| (variable as u32, row as u32, coefficient))
        });
        SparseMatrix::from_entries(self.costs.len(), entries)
    }

    pub(crate) fn nonzeros(&self) -> usize {
        self.terms.len()
    }

    /// The positions of the integer variables.
    pub(crate) fn integers(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.kinds.len()).filter(|&variable| self.kinds[variable].is_integer())
    }

    /// Whether a point meets every row, with room to spare under the model's own check.
    pub(crate) fn rows_hold(&self, point: &[f64]) -> bool {
        (0..self.limits.len()).all(|row| self.relative_violation(row, point) <= 0.5)
    }

    /// Whether it meets them about as well as an LP solution does.
    pub(crate) fn rows_hold_tightly(&self, point: &[f64]) -> bool {
        (0..self.limits.len()).all(|row| self.relative_violation(row, point) <= TIGHT_SHARE)
    }

    /// By how much a point misses a row, as a share of what the model's own check allows.
    #[inline]
    fn relative_violation(&self, row: usize, point: &[f64]) -> f64 {
        let (mut activity, mut size) = (0.0, 0.0);
        for &(variable, coefficient) in self.row(row) {
            activity += coefficient * point[variable];
            size += if self.kinds[variable].is_integer() { INTEGER_SHARE } else { 1.0 }
                * (coefficient * point[variable]).abs();
        }
        self.limits[row].distance(activity) / (FEASIBILITY + ROUNDING * size)
    }

    /// The integer variable that is most to blame for a `rounded` point being infeasible or dearer than the `relaxed` one.
    ///
    /// It is the one whose rounding moves a violated row most, or failing that the one with the largest coefficient in
    /// such a row, or the one that is furthest from integral.
    pub(crate) fn culprit(
        &self,
        rounded: &[f64],
        relaxed: &[f64],
        can_branch: impl Fn(usize) -> bool,
    ) -> Option<usize> {
        let violated = (0..self.limits.len()).filter(|&row| self.relative_violation(row, rounded) > TIGHT_SHARE);
        let distance = |variable: usize| (rounded[variable] - relaxed[variable]).abs();
        let in_rows = violated
            .flat_map(|row| self.row(row))
            .map(|&(at, value)| (at, value.abs() * (distance(at) + f64::EPSILON)));
        let elsewhere =
            self.integers().filter(|&at| distance(at) > 0.0).map(|at| (at, f64::EPSILON.powi(2) * distance(at)));
        let candidates = in_rows.chain(elsewhere).filter(|&(at, _)| self.kinds[at].is_integer() && can_branch(at));
        candidates.max_by(|(_, a), (_, b)| a.total_cmp(b)).map(|(variable, _)| variable)
    }
}
