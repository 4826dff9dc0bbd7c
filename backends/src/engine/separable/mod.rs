//! The bundle method for `min Σ c x + ½ q x²` over a box, with `Ax = b` relaxed. Each variable is a block, priced by a clip.
//!
//! A variable with little or no curvature makes the dual kinked. It gets a further `½ ε (x − anchor)²`, and after each
//! cycle of steps the anchor moves to the weighted mix of the oracle's points: the proximal point method. Bounds always
//! come from the costs as they are.

mod cuts;
mod flow;
mod matrix;
mod oracle;
mod potentials;
mod problem;
mod repair;
mod simplex;

use blockwise_runtime::{Result, Row, Run, Status};

use crate::engine::stabilizer::Stabilizer;
use crate::solvers::program::dot;
use cuts::Cuts;
use oracle::Smoothed;
pub use problem::Separable;
use repair::Repaired;

/// The steps in a cycle, for each cut that the bundle holds, and at least.
const CYCLE: (usize, usize) = (2, 20);

/// The bundle grows if the gap has not halved in this many cycles.
const PATIENCE: usize = 8;

/// The method has stalled after this many cycles without a better gap, if they are also half of all.
const MOST_IDLE_CYCLES: usize = 40;

struct Solver<'a> {
    problem: &'a Separable,
    oracle: Smoothed<'a>,
    cuts: Cuts,
    stabilizer: Stabilizer,
    centre: Vec<f64>,
    /// The smoothed dual at the centre.
    value: f64,
    /// The best proven bound, and its multipliers.
    best: (f64, Vec<f64>),
    /// What the last repair cost, for each unit of the squared residual.
    repair_price: f64,
    first_curvature: Vec<f64>,
}

pub fn solve(problem: &Separable, stabilizer: Stabilizer, most_cuts: usize, run: &mut Run) -> Result<Status> {
    if run.nodes_left() == 0 {
        return Ok(Status::NodeLimit);
    }
    let rows: Vec<Row> = run.model().rows().collect();
    let mut centre = problem.scaled_multipliers(&run.start_multipliers(rows.len())?);
    let mut mix = problem.start(run.point(), &centre);
    if !problem.straighten(&mut centre, run.limits()) {
        return match problem.repair(&mut mix, &centre, f64::INFINITY, run)? {
            Repaired::Feasible => Ok(Status::Unbounded),
            Repaired::Infeasible => Ok(Status::Infeasible),
            Repaired::Unknown => Ok(run.limits().reached().unwrap_or(Status::Stalled)),
        };
    }
    let (oracle, cuts, best) = (Smoothed::new(problem), Cuts::new(most_cuts), (f64::NEG_INFINITY, centre.clone()));
    let mut solver = Solver {
        problem,
        oracle,
        cuts,
        stabilizer,
        centre,
        value: 0.0,
        best,
        repair_price: 3.0,
        first_curvature: Vec::new(),
    };
    let status = solver.converge(mix, run)?;
    run.count_nodes(u64::from(status != Status::Stalled));
    run.set_multipliers(&rows, &problem.model_multipliers(&solver.best.1));
    Ok(status)
}

impl Solver<'_> {
    fn converge(&mut self, mut mix: Vec<f64>, run: &mut Run) -> Result<Status> {
        let (mut least_gap, mut last_progress, mut earlier_gap) = (f64::INFINITY, 0, f64::INFINITY);
        let mut anchor = mix.clone();
        self.prove(run);
        for cycle in 1_usize.. {
            self.recentre(&mix, cycle == 1, run);
            for _ in 0..CYCLE.1.max(CYCLE.0 * self.cuts.most) {
                if run.limits().reached().is_some() || !self.step(run)? {
                    break;
                }
            }
            std::mem::swap(&mut mix, &mut anchor);
            self.cuts.mix(&mut mix);
            let lacks = self.cuts.mixed_residual();
            self.prove(run);
            let (slack, residual) = self.shortcomings(&mix, &lacks);
            let gap = slack + self.repair_price * residual;
            if gap < 0.99 * least_gap {
                (least_gap, last_progress) = (gap, cycle);
            }
            if cycle % PATIENCE == 0 && least_gap > 0.5 * std::mem::replace(&mut earlier_gap, least_gap) {
                self.cuts.grow(self.problem);
                self.oracle.raise_floor();
            }
            let has_stalled = cycle - last_progress > MOST_IDLE_CYCLES.max(last_progress);
            let end = run.limits().reached().or(has_stalled.then_some(Status::Stalled));
            // Repairs are also due now and then, for a first point, and to find out if there is none.
            let is_due = cycle >= 8 && cycle.is_power_of_two() && run.point().is_none() || self.stabilizer.follows_lp();
            if gap <= run.allowed_gap(self.best.0) || is_due || end.is_some() {
                match self.recover(mix.clone(), (slack, residual), run)? {
                    Repaired::Infeasible => return Ok(Status::Infeasible),
                    _ if self.best.0 >= run.cutoff() => return Ok(Status::Optimal),
                    _ => {}
                }
            }
            if let Some(status) = end.or((self.best.0 >= run.cutoff()).then_some(Status::Optimal)) {
                return Ok(status);
            }
            self.oracle.adapt(&anchor, &mix, &lacks);
        }
        Ok(Status::Stalled)
    }

    /// Moves the anchor, prices the centre again, and measures steps by the curvature there.
    fn recentre(&mut self, anchor: &[f64], is_first: bool, run: &mut Run) {
        if self.oracle.anchor_at(anchor) || is_first {
            self.cuts.reprice(|point, residual| self.oracle.cost(point) + dot(&self.centre, residual));
            let mut cut = self.cuts.blank(self.problem);
            self.value = self.oracle.minimize(&self.centre, &mut cut);
            run.count_iterations(1);
            let curvature = self.oracle.curvature(&cut.point, is_first);
            if is_first {
                self.first_curvature.clone_from(&curvature);
            }
            self.cuts.measure_by(curvature);
            self.cuts.add(cut, self.value);
        } else {
            self.cuts.measure_by(self.oracle.curvature(self.cuts.newest(), false));
        }
        self.stabilizer.restart();
    }

    /// One step of the bundle method. False if the cuts promise nothing.
    fn step(&mut self, run: &mut Run) -> Result<bool> {
        let (cuts, value, mut step) = (&mut self.cuts, self.value, 0.0);
        self.stabilizer.propose((run.incumbent() - self.best.0).max(0.0), |trial| {
            step = trial;
            Ok(cuts.solve(trial, value))
        })?;
        if self.stabilizer.predicted <= 1e-16 * self.value.abs() {
            return Ok(false);
        }
        let trial = self.cuts.trial(&self.centre, step);
        let mut cut = self.cuts.blank(self.problem);
        let value = self.oracle.minimize(&trial, &mut cut);
        run.count_iterations(1);
        let moved: f64 =
            trial.iter().zip(&self.centre).zip(&cut.residual).map(|((to, from), slope)| (to - from) * slope).sum();
        self.cuts.add(cut, value - moved);
        if self.stabilizer.accepts(value - self.value) {
            self.cuts.follow(step);
            (self.centre, self.value) = (trial, value);
        }
        Ok(true)
    }

    fn prove(&mut self, run: &mut Run) {
        let mut multipliers = self.centre.clone();
        self.problem.straighten(&mut multipliers, run.limits());
        let bound = self.problem.bound(&multipliers, 1.0);
        if bound > self.best.0 {
            self.best = (bound, multipliers);
            run.raise_bound(bound);
        }
    }

    /// By how much the mix's Lagrangian lies above the bound, and about what its residual would cost to spread over all variables.
    fn shortcomings(&self, mix: &[f64], residual: &[f64]) -> (f64, f64) {
        let slack = self.problem.cost(mix) + dot(&self.centre, residual) - self.best.0;
        (slack.max(0.0), residual.iter().zip(&self.first_curvature).map(|(own, curvature)| own * own / curvature).sum())
    }

    fn recover(&mut self, mut point: Vec<f64>, (slack, residual): (f64, f64), run: &mut Run) -> Result<Repaired> {
        let allowed = run.allowed_gap(self.best.0).max(slack + residual);
        let repaired = self.problem.repair(&mut point, &self.centre, allowed, run)?;
        let price = (self.problem.cost(&point) - self.best.0 - slack) / residual;
        self.repair_price = if repaired == Repaired::Feasible && price.is_finite() {
            1.5 * price.max(1.0)
        } else {
            10.0 * self.repair_price
        };
        Ok(repaired)
    }
}
