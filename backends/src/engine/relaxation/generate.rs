//! Column generation in one region, with the duals smoothed as Pessoa, Sadykov, Uchoa and Vanderbeck tune it.

use blockwise_runtime::{Result, Run};

use super::master::Master;
use super::pricer::Pricer;
use super::reformulation::Reformulation;
use crate::engine::ledger::Ledger;
use crate::engine::search::Visit;
use crate::solvers::highs::Outcome;
use crate::solvers::program::dot;

/// The sum of the artificial columns that counts as none, and the Farkas bound that proves more, for prices up to 1.
const ARTIFICIAL: (f64, f64) = (1e-8, 1e-7);

/// The weight of the best duals beside the master's, before it has tuned itself.
const FIRST_SMOOTHING: f64 = 0.8;

#[derive(Clone, Copy, PartialEq)]
pub enum End {
    /// The master holds a solution that more columns would not improve enough to matter.
    Converged,
    /// The bound has reached the cutoff, or the region is infeasible.
    Closed,
    Unbounded,
    /// By a limit, or for lack of accuracy.
    Stopped,
}

/// The best duals so far, and what they prove.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub struct Centre {
    pub duals: Vec<f64>,
    pub bound: f64,
}

pub struct Generator<'a> {
    pub pricer: Option<Pricer<'a>>,
    pub problem: Reformulation<'a>,
    pub master: Master,
    pub is_smoothed: bool,
    pub ledger: Ledger,
}

impl<'a> Generator<'a> {
    pub fn new(problem: Reformulation<'a>, run: &Run) -> Result<Self> {
        let master = Master::new(&problem, run)?;
        Ok(Self { pricer: None, problem, master, is_smoothed: true, ledger: Ledger::default() })
    }

    /// `centre` holds the duals to start from, and ends as the best that were found.
    pub fn generate(&mut self, centre: &mut Centre, visit: &mut Visit<'_>) -> Result<End> {
        centre.duals.truncate(self.problem.limits.len());
        centre.duals.resize(self.master.rows(), 0.0);
        self.master.duals.clear();
        let first = self.price(&mut centre.duals, 1.0, visit)?;
        centre.bound = first.bound;
        self.master.add(first.columns)?;
        let (mut smoothing, mut repairs) = (if self.is_smoothed { FIRST_SMOOTHING } else { 0.0 }, 0);
        while !self.ledger.closes(centre.bound, visit) {
            self.redeal(std::iter::empty(), visit)?;
            match self.master.solve(visit.run.limits())? {
                Outcome::Optimal => {}
                // HiGHS tends to fail on masters that are barely infeasible, and Farkas pricing settles those.
                Outcome::Infeasible | Outcome::Failed(_) if repairs < 3 => match self.restore_feasibility(visit)? {
                    End::Converged => {
                        repairs += 1;
                        continue;
                    }
                    end => return Ok(end),
                },
                Outcome::MaybeUnbounded => return Ok(End::Unbounded),
                _ => return Ok(End::Stopped),
            }
            if self.has_converged(centre.bound, visit) || !self.add_columns(centre, &mut smoothing, visit)? {
                return Ok(if self.ledger.closes(centre.bound, visit) { End::Closed } else { End::Converged });
            }
        }
        Ok(End::Closed)
    }

    fn has_converged(&self, bound: f64, visit: &Visit<'_>) -> bool {
        let objective = self.master.objective + visit.run.model().offset();
        let noise = 1e-3 * visit.run.allowed_gap(objective).min(1e-6 * objective.abs().max(1.0));
        // Once rounding has closed the distance, further rounds only sharpen the duals for fixing and branching.
        let is_sharp =
            self.ledger.is_diving || !self.ledger.is_thorough && objective - bound <= 0.05 * (visit.target() - bound);
        objective - bound <= noise || is_sharp && visit.rounded(bound) >= objective - noise
    }

    /// Prices between the centre and the master's duals, and nearer the latter after each miss. False if nothing improves.
    fn add_columns(&mut self, centre: &mut Centre, smoothing: &mut f64, visit: &mut Visit<'_>) -> Result<bool> {
        let (outer, first) = (self.master.duals.clone(), if centre.bound.is_finite() { *smoothing } else { 0.0 });
        for misses in 0.. {
            let weight = (1.0 - (1.0 - first) * f64::from(1 << misses)).max(0.0);
            let mut duals: Vec<f64> =
                centre.duals.iter().zip(&outer).map(|(inner, outer)| weight * inner + (1.0 - weight) * outer).collect();
            let priced = self.price(&mut duals, 1.0, visit)?;
            if misses == 0 && self.is_smoothed {
                let ascends = dot(&priced.shortfall, &outer) > dot(&priced.shortfall, &centre.duals);
                *smoothing = if ascends {
                    (*smoothing - 0.1).max(0.0)
                } else {
                    (*smoothing + 0.1 * (1.0 - *smoothing)).min(0.99)
                };
            }
            if priced.bound > centre.bound {
                *centre = Centre { duals, bound: priced.bound };
            }
            if self.master.add(priced.columns)? > 0 {
                return Ok(true);
            }
            if self.ledger.closes(centre.bound, visit)
                || visit.is_over()
                || weight == 0.0
                || self.has_converged(centre.bound, visit)
            {
                break;
            }
        }
        Ok(false)
    }

    /// Farkas pricing: finds columns that make the master feasible, or proves that there are none.
    fn restore_feasibility(&mut self, visit: &mut Visit<'_>) -> Result<End> {
        self.master.seek_feasibility(true)?;
        let end = loop {
            match self.master.solve(visit.run.limits())? {
                Outcome::Optimal if self.master.objective <= ARTIFICIAL.0 => break End::Converged,
                Outcome::Optimal => {}
                _ => break End::Stopped,
            }
            let priced = self.price(&mut self.master.duals.clone(), 0.0, visit)?;
            if priced.bound > ARTIFICIAL.1 {
                self.ledger.closes(f64::INFINITY, visit);
                break End::Closed;
            }
            if self.master.add(priced.columns)? == 0 {
                break End::Converged;
            }
        };
        self.master.seek_feasibility(false).map(|()| end)
    }
}
