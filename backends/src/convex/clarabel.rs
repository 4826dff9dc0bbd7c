//! The one place that talks to Clarabel.

use blockwise_runtime::{Error, Limits, Result};
use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultInfo, DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};

/// With fewer entries than this, an iteration takes no noticeable time.
const LARGE: usize = 5000;

/// The absolute gap stays this tight under a loose relative one, or a small objective would end the solve early.
const MAX_ABSOLUTE_GAP: f64 = 1e-8;

/// The static regularisation of a careful solve. It is small, because it limits the accuracy.
const CAREFUL_REGULARIZATION: f64 = 1e-11;

#[derive(Clone, Copy, PartialEq)]
pub enum Cone {
    Zero,
    Nonnegative,
    /// The first entry is at least the norm of the others.
    SecondOrder,
    /// `y exp(x / y) ≤ z`.
    Exponential,
}

/// Minimise `costs·x + ½ xᵀPx`, with affine expressions of `x` in cones.
#[derive(Default)]
pub struct Conic {
    pub costs: Vec<f64>,
    /// The row, column and value of entries in the upper triangle of `P`. Repeated ones add up.
    pub curvature: Vec<(usize, usize, f64)>,
    entries: Vec<(usize, usize, f64)>,
    constants: Vec<f64>,
    cones: Vec<(Cone, usize)>,
}

/// What Clarabel claims. None of it is taken as a proof.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Claim {
    /// The last iterate, whether it converged or not.
    Iterate,
    Infeasible,
    /// `values` is a direction of endless descent.
    Ray,
}

pub struct Iterate {
    pub claim: Claim,
    pub values: Vec<f64>,
    /// The Lagrangian has minus each of these times its expression.
    pub duals: Vec<f64>,
    pub iterations: u64,
}

#[derive(Clone, Copy)]
pub struct Effort {
    /// The relative gap and residual at which to stop.
    pub gap: f64,
    pub residual: f64,
    /// Shorter steps and less regularisation, for a program that went wrong.
    pub is_careful: bool,
}

impl Conic {
    pub fn add_variable(&mut self, cost: f64) -> usize {
        self.costs.push(cost);
        self.costs.len() - 1
    }

    /// Opens a cone, which takes the expressions that are pushed next.
    pub fn open(&mut self, cone: Cone) {
        if !matches!(cone, Cone::Zero | Cone::Nonnegative) || self.cones.last().is_none_or(|&(last, _)| last != cone) {
            self.cones.push((cone, self.constants.len()));
        }
    }

    /// Returns the expression's position among the duals.
    pub fn push(&mut self, constant: f64, terms: impl IntoIterator<Item = (usize, f64)>) -> usize {
        let row = self.constants.len();
        let terms = terms.into_iter().filter(|&(_, coefficient)| coefficient != 0.0);
        self.entries.extend(terms.map(|(variable, coefficient)| (row, variable, -coefficient)));
        self.constants.push(constant);
        row
    }

    /// Clarabel heeds a limit only between iterations, so a large program is solved on a thread that can be left behind.
    pub fn solve(self, effort: Effort, limits: &Limits) -> Result<Iterate> {
        if self.entries.len() + self.curvature.len() < LARGE {
            return self.solve_here(effort, limits);
        }
        let moved_limits = limits.clone();
        limits.supervise(move |_| self.solve_here(effort, &moved_limits), |()| ())?
    }

    fn solve_here(self, effort: Effort, limits: &Limits) -> Result<Iterate> {
        let (rows, columns) = (self.constants.len(), self.costs.len());
        let ends = self.cones.iter().skip(1).map(|&(_, start)| start).chain([rows]);
        let cone = |(&(cone, start), end): (&(Cone, usize), usize)| match cone {
            Cone::Zero => SupportedConeT::ZeroConeT(end - start),
            Cone::Nonnegative => SupportedConeT::NonnegativeConeT(end - start),
            Cone::SecondOrder => SupportedConeT::SecondOrderConeT(end - start),
            Cone::Exponential => SupportedConeT::ExponentialConeT(),
        };
        let cones: Vec<SupportedConeT<f64>> = self.cones.iter().zip(ends).map(cone).collect();
        let mut settings = DefaultSettings {
            verbose: false,
            tol_gap_abs: effort.gap.min(MAX_ABSOLUTE_GAP),
            tol_gap_rel: effort.gap,
            tol_feas: effort.residual,
            ..DefaultSettings::default()
        };
        if effort.is_careful {
            (settings.max_step_fraction, settings.static_regularization_constant, settings.max_iter) =
                (0.8, CAREFUL_REGULARIZATION, 400);
        }
        let (curvature, matrix) = (matrix(columns, columns, self.curvature), matrix(rows, columns, self.entries));
        let mut solver = DefaultSolver::new(&curvature, &self.costs, &matrix, &self.constants, &cones, settings)
            .map_err(|error| Error::Solver(format!("Clarabel could not load the model: {error}")))?;
        let limits = limits.clone();
        solver.set_termination_callback(move |_: &DefaultInfo<f64>| limits.reached().is_some());
        solver.solve();
        let claim = match solver.solution.status {
            SolverStatus::PrimalInfeasible | SolverStatus::AlmostPrimalInfeasible => Claim::Infeasible,
            SolverStatus::DualInfeasible | SolverStatus::AlmostDualInfeasible => Claim::Ray,
            _ => Claim::Iterate,
        };
        let solution = solver.solution;
        Ok(Iterate { claim, values: solution.x, duals: solution.z, iterations: solution.iterations.into() })
    }
}

fn matrix(rows: usize, columns: usize, mut entries: Vec<(usize, usize, f64)>) -> CscMatrix<f64> {
    let position = |&(row, column, _): &(usize, usize, f64)| (column, row);
    entries.sort_by_key(position);
    let (mut starts, mut indices, mut values) = (vec![0; columns + 1], Vec::new(), Vec::new());
    for same in entries.chunk_by(|a, b| position(a) == position(b)) {
        let (row, column, _) = same[0];
        starts[column + 1] += 1;
        indices.push(row);
        values.push(same.iter().map(|(_, _, value)| value).sum());
    }
    (0..columns).for_each(|column| starts[column + 1] += starts[column]);
    CscMatrix::new(rows, columns, starts, indices, values)
}
