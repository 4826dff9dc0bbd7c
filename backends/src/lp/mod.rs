//! One warm LP interface: our sparse revised simplex method, with HiGHS for large cold starts and as the fallback.

pub mod highs;
mod lu;
mod public;
mod rays;
mod simplex;
#[cfg(test)]
mod tests;

use std::ops::{Deref, DerefMut};

use blockwise_runtime::{Kind, Limits};

use crate::numerics::tolerance::DUAL;
use crate::numerics::{Program, largest, power_of_two};
use highs::Highs;
pub use public::{Lp, LpEnd};
pub use rays::{RaySearch, checked_ray};
pub use simplex::{Basis, DualBound, Outcome, Sensitivity, Simplex, Status, Stop};

/// Loading an LP into HiGHS and presolving it costs about as much as this many multiplications, and this many more for
/// each nonzero. A cold start gets that much work in our own method first, so it never takes much over twice the better time.
const HIGHS_SETUP_WORK: u64 = 3_000_000;
const HIGHS_WORK_PER_NONZERO: u64 = 1500;

/// How many pivots a cold start takes between two looks at its work.
const COLD_START_PIVOTS: u64 = 200;

/// A warm start is given up after one pivot for this many rows, if the LP has at least this many.
const ROWS_PER_WARM_PIVOT: usize = 12;
const MIN_ROWS_TO_START_ANEW: usize = 4000;

/// An LP that stays warm while its rows, columns, bounds and costs change. Those changes and the results are the
/// methods of [`Simplex`].
#[derive(Clone)]
pub struct WarmLp {
    simplex: Simplex,
    is_cold: bool,
}

impl Deref for WarmLp {
    type Target = Simplex;

    fn deref(&self) -> &Simplex {
        &self.simplex
    }
}

impl DerefMut for WarmLp {
    fn deref_mut(&mut self) -> &mut Simplex {
        &mut self.simplex
    }
}

impl WarmLp {
    /// The linear relaxation of a program.
    pub fn new(program: &Program) -> Self {
        Self { simplex: Simplex::new(program), is_cold: true }
    }

    pub fn set_basis(&mut self, basis: &Basis) {
        self.is_cold = false;
        self.simplex.set_basis(basis);
    }

    /// Whichever solver finds the basis, the outcome and its certificate are those of our own method.
    pub fn solve(&mut self, stop: Stop<'_>) -> Outcome {
        if stop.limits.reached().is_some() {
            return Outcome::Stopped;
        }
        let outcome = if std::mem::take(&mut self.is_cold) { self.solve_cold(stop) } else { self.simplex.solve(stop) };
        if outcome != Outcome::Failed {
            return outcome;
        }
        if self.start_from_highs(1, stop.limits).is_none() {
            self.simplex.set_basis(&Basis::default());
        }
        self.simplex.solve(stop)
    }

    /// For a basis that may be far from the optimum. If it proves to be, and the LP is large, HiGHS starts anew with its presolve.
    pub fn solve_or_start_anew(&mut self, limits: &Limits) -> Outcome {
        if !self.is_cold && self.rows() >= MIN_ROWS_TO_START_ANEW {
            let pivots = (self.rows() / ROWS_PER_WARM_PIVOT) as u64;
            match self.solve(Stop { pivots, ..Stop::at(limits) }) {
                Outcome::PivotLimit => _ = self.start_from_highs(1, limits),
                outcome => return outcome,
            }
        }
        self.solve(Stop::at(limits))
    }

    fn solve_cold(&mut self, stop: Stop<'_>) -> Outcome {
        let budget = self.work() + HIGHS_SETUP_WORK + HIGHS_WORK_PER_NONZERO * self.nonzeros() as u64;
        // A solve takes about a pivot for each row, and a pivot looks at every row.
        let mut pivots =
            if (self.rows() as u64).pow(2) > budget { 0 } else { COLD_START_PIVOTS.max(self.rows() as u64) };
        while pivots > 0 && self.work() < budget {
            match self.simplex.solve(Stop { pivots: pivots.min(stop.pivots), ..stop }) {
                Outcome::PivotLimit if pivots < stop.pivots => pivots *= 2,
                outcome => return outcome,
            }
        }
        self.start_from_highs(1, stop.limits);
        self.simplex.solve(stop)
    }

    /// The LP as it stands.
    pub fn program(&self) -> Program {
        let mut program = Program::default();
        (0..self.columns())
            .for_each(|column| _ = program.add_variable(self.cost(column), self.bounds(column), Kind::Continuous));
        (0..self.rows()).for_each(|row| program.add_row(self.limits(row), self.terms(row)));
        program
    }

    /// Takes over the basis that HiGHS ends with. Returns its iterations, unless it has none.
    pub fn start_from_highs(&mut self, threads: usize, limits: &Limits) -> Option<u64> {
        let mut program = self.program();
        let scale = power_of_two(highs::LARGEST_COST / largest(&program.costs)).min(highs::LARGEST_COST);
        program.costs.iter_mut().for_each(|cost| *cost *= scale);
        let own_limits = limits.clone();
        let solve = move |_: &_| {
            let mut highs = Highs::new(&program, threads).ok()?;
            highs.set_costs(&program.costs, 0.0).ok()?;
            // Its presolve leaves no basis where it settles the LP alone, and 4 is its primal method.
            [("choose", 1), ("off", 1), ("off", 4)].into_iter().find_map(|(presolve, strategy)| {
                highs.reset();
                highs.set("presolve", presolve).and(highs.set("simplex_strategy", strategy)).ok()?;
                highs.run(&own_limits).ok()?;
                Some((highs.basis()?, highs.iterations()))
            })
        };
        let (basis, iterations) = limits.supervise(solve, |()| ()).ok()??;
        self.set_basis(&basis);
        Some(iterations)
    }

    /// The proven bound of an optimal solution. If a reduced cost within the tolerance keeps it from meeting the
    /// objective, the solution is polished first.
    pub fn proven_bound(&mut self, limits: &Limits) -> DualBound {
        let first = self.dual_bound();
        if self.objective() - first.bound <= DUAL * first.size && first.bound.is_finite() {
            return first;
        }
        let basis = self.basis();
        if self.simplex.polish(Stop::at(limits)) != Outcome::Optimal {
            self.simplex.set_basis(&basis);
            self.simplex.solve(Stop::at(limits));
            return first;
        }
        Some(self.dual_bound()).filter(|second| second.bound > first.bound).unwrap_or(first)
    }
}
