//! The LP of the public toolkit.

use blockwise_runtime::tolerance::INFINITE;
use blockwise_runtime::{Error, Interval, Limits, Result};

use super::{Outcome, Stop, WarmLp};
use crate::numerics::Program;

/// How a solve of an [`Lp`] ended.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum LpEnd {
    /// With this objective.
    Optimal(f64),
    /// No point meets the rows and bounds.
    Infeasible,
    /// It is unbounded, unless it is infeasible.
    Unbounded,
    /// By a limit, or for lack of accuracy. Nothing is proven.
    Stopped,
}

/// A master LP. Each solve starts from the last basis.
///
/// It scales its own rows, columns and costs. Its methods fail on coefficients that are not finite or reach 1e20.
pub struct Lp {
    lp: WarmLp,
    pivots: u64,
}

fn check(entries: &[(usize, f64)], positions: usize) -> Result<()> {
    match entries.iter().find(|(position, value)| *position >= positions || value.is_nan() || value.abs() >= INFINITE) {
        Some((position, value)) => {
            Err(Error::Solver(format!("the LP cannot take the entry {value} at position {position}")))
        }
        None => Ok(()),
    }
}

fn saturated(bounds: Interval) -> Result<Interval> {
    if bounds.lower.is_nan() || bounds.upper.is_nan() {
        return Err(Error::Solver("the LP cannot take a bound that is not a number".into()));
    }
    let end = |end: f64| if end.abs() >= INFINITE { end * f64::INFINITY } else { end };
    Ok(Interval::between(end(bounds.lower), end(bounds.upper)))
}

impl Lp {
    /// The linear relaxation of a program.
    pub fn new(program: &Program) -> Result<Self> {
        let mut lp = Self { lp: WarmLp::new(&Program::default()), pivots: 0 };
        lp.add_variables(program.costs.iter().zip(&program.bounds).map(|(&cost, &bounds)| (cost, bounds, Vec::new())))?;
        lp.add_rows(program.rows().map(|(limits, terms)| (limits, terms.to_vec()))).map(|()| lp)
    }

    /// Appends variables, each with its cost, its bounds, and its coefficients by row.
    pub fn add_variables(&mut self, added: impl IntoIterator<Item = (f64, Interval, Vec<(usize, f64)>)>) -> Result<()> {
        added.into_iter().try_for_each(|(cost, bounds, entries)| {
            check(&[(self.lp.columns(), cost)], usize::MAX).and(check(&entries, self.lp.rows()))?;
            self.lp.add_column(cost, saturated(bounds)?, entries.into_iter());
            Ok(())
        })
    }

    /// Appends rows, each with its limits and its coefficients by variable.
    pub fn add_rows(&mut self, added: impl IntoIterator<Item = (Interval, Vec<(usize, f64)>)>) -> Result<()> {
        let checked =
            |(limits, terms): (Interval, Vec<_>)| check(&terms, self.lp.columns()).and(Ok((saturated(limits)?, terms)));
        let rows = added.into_iter().map(checked).collect::<Result<Vec<_>>>()?;
        self.lp.add_rows(rows);
        Ok(())
    }

    /// Keeps the rows that are marked. Panics unless there is a mark for each.
    pub fn retain_rows(&mut self, kept: &[bool]) -> Result<()> {
        self.lp.retain_rows(kept);
        Ok(())
    }

    /// Changes the bounds of the first variables. Panics if there are more bounds than variables.
    pub fn set_bounds(&mut self, bounds: &[Interval]) -> Result<()> {
        assert!(bounds.len() <= self.lp.columns());
        bounds
            .iter()
            .enumerate()
            .try_for_each(|(column, &bounds)| saturated(bounds).map(|bounds| self.lp.set_bounds(column, bounds)))
    }

    /// Minimises it.
    pub fn solve(&mut self, limits: &Limits) -> Result<LpEnd> {
        let (lp, before) = (&self.lp, self.lp.pivots());
        if (0..lp.columns())
            .map(|column| lp.bounds(column))
            .chain((0..lp.rows()).map(|row| lp.limits(row)))
            .any(Interval::is_empty)
        {
            return Ok(LpEnd::Infeasible);
        }
        let end = match self.lp.solve(Stop::at(limits)) {
            Outcome::Optimal => {
                self.lp.proven_bound(limits);
                LpEnd::Optimal(self.lp.objective())
            }
            Outcome::Infeasible => LpEnd::Infeasible,
            Outcome::Unbounded => LpEnd::Unbounded,
            _ => LpEnd::Stopped,
        };
        self.pivots = self.lp.pivots() - before;
        Ok(end)
    }

    /// The value of each variable at the last optimum.
    pub fn values(&self) -> Vec<f64> {
        self.lp.values()
    }

    /// For each row, how the last optimum changes for each unit by which its limit rises.
    pub fn duals(&self) -> Vec<f64> {
        self.lp.duals()
    }

    /// How many pivots the last solve took.
    pub fn pivots(&self) -> u64 {
        self.pivots
    }
}
