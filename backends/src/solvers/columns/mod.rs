//! An LP that stays warm while columns come and go: the master of column generation.
//!
//! While it has few rows, a simplex method with a dense inverse solves it. A solve takes a few pivots, and HiGHS would
//! spend several times as long on getting ready. That method checks its own optimum, and leaves the rest to HiGHS.

mod inverse;
mod simplex;
#[cfg(test)]
mod tests;

use blockwise_runtime::{Interval, Limits, Result};

use super::highs::{Highs, Outcome};
use super::program::Program;
use simplex::{Simplex, Variable};

/// From this many rows on, a sparse factorisation is faster.
const MOST_ROWS: usize = 400;

/// After this many failures, HiGHS takes the LP over.
const MOST_FAILURES: usize = 3;

/// A cost, bounds, and the entries by row.
type NewColumn = (f64, Interval, Vec<(usize, f64)>);

pub struct ColumnLp {
    simplex: Simplex,
    /// Once it has taken over, it gets every change.
    highs: Option<Highs>,
    failures: usize,
    /// Whether the last basis is still feasible, so that the primal simplex method can go on from it.
    is_primal: bool,
    /// These three are of the last optimum.
    pub objective: f64,
    pub values: Vec<f64>,
    pub duals: Vec<f64>,
}

impl ColumnLp {
    /// With these rows, and no columns.
    pub fn new(limits: &[Interval]) -> Self {
        let mut simplex = Simplex::default();
        limits.iter().for_each(|&limits| simplex.add_row(limits, &[]));
        let (values, duals) = (Vec::new(), Vec::new());
        Self { simplex, highs: None, failures: 0, is_primal: false, objective: 0.0, values, duals }
    }

    fn tell(&mut self, change: impl FnOnce(&mut Highs) -> Result<()>) -> Result<()> {
        self.highs.as_mut().map_or(Ok(()), change)
    }

    pub fn add_columns(&mut self, columns: Vec<NewColumn>) -> Result<()> {
        self.tell(|highs| highs.add_columns(columns.iter().cloned()))?;
        for (cost, bounds, entries) in columns {
            self.simplex.add_column(Variable::new(cost, bounds, entries));
        }
        Ok(())
    }

    /// Only columns that are not basic may go.
    pub fn retain_columns(&mut self, kept: &[bool]) -> Result<()> {
        self.simplex.retain_columns(kept);
        self.tell(|highs| highs.retain_columns(kept))
    }

    pub fn add_row(&mut self, limits: Interval, terms: &[(usize, f64)]) -> Result<()> {
        self.simplex.add_row(limits, terms);
        self.tell(|highs| highs.add_rows([(limits, terms.iter().copied())]))
    }

    /// Deletes all rows after the first `kept`.
    pub fn truncate_rows(&mut self, kept: usize) -> Result<()> {
        self.simplex.truncate_rows(kept);
        self.tell(|highs| highs.truncate_rows(kept))
    }

    pub fn set_bounds(&mut self, bounds: &[Interval]) -> Result<()> {
        self.is_primal = false;
        self.simplex.columns_mut().iter_mut().zip(bounds).for_each(|(column, &bounds)| column.bounds = bounds);
        self.tell(|highs| highs.set_bounds(bounds))
    }

    pub fn set_costs(&mut self, costs: &[f64]) -> Result<()> {
        self.simplex.columns_mut().iter_mut().zip(costs).for_each(|(column, &cost)| column.cost = cost);
        self.tell(|highs| highs.set_costs(costs, 0.0))
    }

    /// Whether each column is basic.
    pub fn basic(&self) -> Vec<bool> {
        let own = || self.simplex.columns().iter().map(|column| column.is_basic).collect();
        self.highs.as_ref().map_or_else(own, Highs::basic)
    }

    /// The present basis, for [`restore`](Self::restore). It is empty once HiGHS has taken over.
    pub fn basis(&mut self) -> Vec<u32> {
        if self.highs.is_none() { self.simplex.basis() } else { Vec::new() }
    }

    pub fn restore(&mut self, basis: &[u32]) {
        if !basis.is_empty() {
            self.simplex.restore(basis);
        }
    }

    pub fn solve(&mut self, limits: &Limits) -> Result<Outcome> {
        let is_small = self.highs.is_none() && self.simplex.rows <= MOST_ROWS && self.failures < MOST_FAILURES;
        if is_small {
            match self.simplex.solve(limits) {
                Some(true) => return Ok(self.take_own()),
                Some(false) => return Ok(Outcome::Infeasible),
                None if limits.reached().is_some() => return Ok(Outcome::Stopped),
                None => self.failures += 1,
            }
        }
        let mut highs = self.highs.take().map_or_else(|| self.load(), Ok)?;
        let outcome = self.ask(&mut highs, limits);
        self.highs = (!is_small).then_some(highs);
        outcome
    }

    fn take_own(&mut self) -> Outcome {
        let columns = self.simplex.columns();
        self.objective = columns.iter().map(|column| column.cost * column.value).sum();
        self.values = columns.iter().map(|column| column.value).collect();
        self.duals.clone_from(&self.simplex.duals);
        Outcome::Optimal
    }

    fn load(&mut self) -> Result<Highs> {
        let mut program = Program::default();
        self.simplex.variables[..self.simplex.rows].iter().for_each(|slack| program.add_row(slack.bounds, []));
        let mut highs = Highs::new(&program, 1)?;
        highs.set("presolve", "off")?;
        self.is_primal = false;
        let columns = self.simplex.columns().iter().map(|own| (own.cost, own.bounds, own.entries.clone()));
        highs.add_columns(columns).map(|()| highs)
    }

    fn ask(&mut self, highs: &mut Highs, limits: &Limits) -> Result<Outcome> {
        // 4 is the primal simplex method, and 1 the dual.
        highs.set("simplex_strategy", if self.is_primal { 4 } else { 1 })?;
        let mut outcome = highs.run(limits)?;
        if matches!(outcome, Outcome::Failed(_)) {
            highs.reset();
            highs.set("simplex_strategy", 1)?;
            outcome = highs.run(limits)?;
        }
        self.is_primal = outcome == Outcome::Optimal;
        if self.is_primal {
            (self.objective, self.values, self.duals) = (highs.bound(outcome), highs.values(), highs.duals());
        }
        Ok(outcome)
    }
}
