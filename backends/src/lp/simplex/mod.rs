//! The sparse revised simplex method on `Ax + s = 0` with bounded variables, warm from solve to solve.
//!
//! The dual method reaches a feasible basis, under shifted costs if the basis is not dual feasible. The primal method
//! then reaches an optimal one, under widened bounds if it stalls. They take turns until the true costs and bounds hold.
//!
//! Variables are numbered with the rows' slacks first, so that a new column renumbers nothing. All numbers here are scaled.

mod basis;
mod certificate;
mod dual;
mod edit;
mod matrix;
mod primal;
mod ratio_test;
mod sensitivity;

use blockwise_runtime::{Interval, Limits};

use super::lu::Lu;
use crate::numerics::IndexedVector;
use crate::numerics::tolerance::{PRIMAL, SAFE_RANGE};
pub use basis::{Basis, Status};
pub use certificate::DualBound;
use matrix::Matrix;
pub use sensitivity::Sensitivity;

/// How often the two methods may take turns in one solve.
const MAX_ROUNDS: usize = 12;

/// After this many pivots, values and duals are computed anew before a basis is called optimal.
const TRUSTED_PIVOTS: u64 = 24;

/// A perturbation begins after this many pivots in a row without progress.
const STALL_LENGTH: usize = 12;

/// The factor of the dual tolerance when a solution is polished.
const POLISHED_STRICTNESS: f64 = 1e-4;

const NONBASIC: u32 = u32::MAX;

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outcome {
    Optimal,
    /// A checked Farkas certificate proves it.
    Infeasible,
    /// The solution is feasible, and a ray lowers the objective.
    Unbounded,
    /// The duals prove that the optimum is no less than the cutoff.
    Cutoff,
    /// By the limit on pivots. The duals still give a bound.
    PivotLimit,
    /// By the clock or the cancel flag.
    Stopped,
    /// For lack of accuracy. Nothing is proven.
    Failed,
}

/// When a solve may end before the optimum.
#[derive(Clone, Copy)]
pub struct Stop<'a> {
    pub limits: &'a Limits,
    pub cutoff: f64,
    pub pivots: u64,
}

impl<'a> Stop<'a> {
    pub fn at(limits: &'a Limits) -> Self {
        Self { limits, cutoff: f64::INFINITY, pivots: u64::MAX }
    }
}

#[derive(Clone, Copy)]
struct Variable {
    cost: f64,
    bounds: Interval,
    /// The bounds as the primal method has widened them.
    working_bounds: Interval,
    /// The cost in units of `cost_scale`, as the dual method has shifted it.
    working_cost: f64,
    /// Only that of a nonbasic variable is kept up.
    value: f64,
    position: u32,
}

/// What must be computed anew before the next pivot.
#[derive(Clone, Copy)]
struct Stale {
    factors: bool,
    values: bool,
    duals: bool,
    cost_scale: bool,
}

impl Default for Stale {
    fn default() -> Self {
        Self { factors: true, values: true, duals: true, cost_scale: true }
    }
}

#[derive(Clone, Default)]
pub struct Simplex {
    matrix: Matrix,
    variables: Vec<Variable>,
    statuses: Vec<Status>,
    /// Those of fixed variables are not kept up.
    reduced_costs: Vec<f64>,
    /// The squared length of each nonbasic variable's edge, or 0 while that is unknown.
    primal_weights: Vec<f64>,
    has_primal_weights: bool,
    /// By basis position: the variable, its value, its squared violation, and the squared norm of its row of the inverse.
    basic: Vec<u32>,
    basic_values: Vec<f64>,
    basic_bounds: Vec<Interval>,
    violations: Vec<f64>,
    dual_weights: Vec<f64>,
    duals: Vec<f64>,
    lu: Lu,
    /// What moves of nonbasic variables have added to the rows since the basic values were last updated.
    pending: IndexedVector,
    column: IndexedVector,
    row: IndexedVector,
    scratch: IndexedVector,
    /// The nonzero entries of the pivot row, for the variables that can enter.
    pivot_row: Vec<(u32, f64)>,
    products: IndexedVector,
    ratio_test: ratio_test::Breakpoints,
    stale: Stale,
    cost_scale: f64,
    primal_tolerance: f64,
    dual_tolerance: f64,
    /// The factor of the dual tolerance: below 1 to polish a solution, and above it where rounding noise is larger.
    dual_strictness: f64,
    has_shifted_costs: bool,
    has_widened_bounds: bool,
    /// The Farkas multipliers by row, or the ray by column, after a solve that ended with one.
    certificate: Vec<f64>,
    pivots: u64,
    pivots_at_refresh: u64,
    /// The largest basic value since they were computed anew. The way back from a far vertex loses digits.
    farthest_value: f64,
    work: u64,
    seed: u64,
}

impl Simplex {
    pub fn rows(&self) -> usize {
        self.matrix.row_scales.len()
    }

    pub fn columns(&self) -> usize {
        self.matrix.column_scales.len()
    }

    /// The pivots of all solves.
    pub fn pivots(&self) -> u64 {
        self.pivots
    }

    /// About how many multiplications all solves have taken.
    pub fn work(&self) -> u64 {
        self.work + self.lu.work
    }

    pub fn solve(&mut self, stop: Stop<'_>) -> Outcome {
        self.solve_strictly(stop, 1.0)
    }

    /// Solves again from new factors, and accepts smaller reduced costs of the wrong sign than [`solve`](Self::solve).
    pub fn polish(&mut self, stop: Stop<'_>) -> Outcome {
        self.stale.factors = true;
        self.solve_strictly(stop, POLISHED_STRICTNESS)
    }

    fn solve_strictly(&mut self, stop: Stop<'_>, strictness: f64) -> Outcome {
        // An honest solve is far below this many pivots, so more mean that it cycles.
        let most = 2000 + 40 * self.rows() as u64 + 4 * self.columns() as u64;
        let own_stop = Stop { pivots: self.pivots + stop.pivots.min(most), ..stop };
        (self.primal_tolerance, self.dual_strictness) = (PRIMAL, strictness);
        self.rescale_if_due();
        let outcome = self.alternate(own_stop);
        self.restore_bounds();
        self.restore_costs();
        if outcome == Outcome::PivotLimit && stop.pivots > most { Outcome::Failed } else { outcome }
    }

    fn alternate(&mut self, stop: Stop<'_>) -> Outcome {
        for round in 0..MAX_ROUNDS {
            if self.pivots > self.pivots_at_refresh + TRUSTED_PIVOTS {
                (self.stale.values, self.stale.duals) = (true, true);
            }
            self.stale.values |= std::mem::take(&mut self.farthest_value) > SAFE_RANGE;
            if round >= MAX_ROUNDS / 2 {
                // Turns that do not end chase rounding noise.
                self.primal_tolerance *= 2.0;
                self.dual_strictness *= 10.0;
                self.stale.factors = true;
            }
            self.refresh();
            let outcome = if !self.is_primal_feasible() {
                self.dual(stop)
            } else if !self.is_dual_feasible() {
                self.primal(stop)
            } else {
                return Outcome::Optimal;
            };
            if outcome != Outcome::Optimal {
                return outcome;
            }
            self.restore_bounds();
            self.restore_costs();
        }
        Outcome::Failed
    }

    /// Why to stop before the next pivot, if there is a reason.
    #[inline]
    fn interruption(&self, stop: Stop<'_>) -> Option<Outcome> {
        if self.pivots >= stop.pivots {
            return Some(Outcome::PivotLimit);
        }
        (self.pivots % 64 == 63 && stop.limits.reached().is_some()).then_some(Outcome::Stopped)
    }

    /// A number from 1 to 2. The sequence is the same in every run.
    #[inline]
    fn random(&mut self) -> f64 {
        self.seed = self.seed.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.seed ^ (self.seed >> 31)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        1.0 + (mixed >> 11) as f64 / (1_u64 << 53) as f64
    }

    #[inline]
    fn scaled_value(&self, variable: usize) -> f64 {
        match self.variables[variable] {
            Variable { position: NONBASIC, value, .. } => value,
            Variable { position, .. } => self.basic_values[position as usize],
        }
    }

    /// A column's value in the last basic solution.
    #[inline]
    pub fn value(&self, column: usize) -> f64 {
        self.scaled_value(self.rows() + column) * self.matrix.column_scales[column]
    }

    pub fn values(&self) -> Vec<f64> {
        (0..self.columns()).map(|column| self.value(column)).collect()
    }

    /// How the objective changes for each unit by which a row's limit rises.
    #[inline]
    pub fn dual_value(&self, row: usize) -> f64 {
        if self.statuses[row] == Status::Basic {
            0.0
        } else {
            self.duals[row] * self.matrix.row_scales[row] / self.cost_scale
        }
    }

    /// It is 0 for a fixed column, whose reduced cost is not kept up.
    pub fn reduced_cost(&self, column: usize) -> f64 {
        let variable = self.rows() + column;
        let scaled = if self.statuses[variable].can_enter() { self.reduced_costs[variable] } else { 0.0 };
        scaled / (self.matrix.column_scales[column] * self.cost_scale)
    }

    pub fn duals(&self) -> Vec<f64> {
        (0..self.rows()).map(|row| self.dual_value(row)).collect()
    }

    /// The cost of the last basic solution. It is no proven bound: see [`dual_bound`](Self::dual_bound).
    pub fn objective(&self) -> f64 {
        let cost = |variable: usize| self.variables[variable].cost * self.scaled_value(variable);
        (self.rows()..self.variables.len()).map(cost).sum()
    }
}
