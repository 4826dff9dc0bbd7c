//! The bundle method for `min Σ c x + ½ q x²` over a box, with `Ax = b` relaxed. Each variable is a block, priced by a clip.
//!
//! A variable with little or no curvature makes the dual kinked. It gets a further `½ ε (x − anchor)²`, and after each
//! cycle of steps the anchor moves to the weighted mix of the oracle's points: the proximal point method. Bounds always
//! come from the costs as they are.

mod bound;
mod cuts;
mod flow;
mod matrix;
mod oracle;
mod potentials;
mod problem;
mod progress;
mod repair;
mod simplex;
mod working;

use blockwise_runtime::{Result, Row, Run, Status};

use crate::master::stabilizer::Stabilizer;
use crate::numerics::dot;
use cuts::Cuts;
use oracle::Smoothed;
pub use problem::Separable;
use progress::Progress;
use repair::Repaired;
use working::Working;

/// A cycle may take this many steps for each cut that the bundle can hold.
const STEPS_PER_CUT: usize = 2;

/// A cycle may take this many steps however small the bundle is.
const USUAL_STEPS: usize = 20;

/// The most steps of the first cycle, which works on all variables.
const FIRST_CYCLE_STEPS: usize = 10;

/// A small gap does not end a cycle before this many steps.
const MIN_CYCLE_STEPS: usize = 4;

/// From this cycle on, a first point is sought now and then, also to find out if there is none.
const FIRST_RECOVERY: usize = 16;

/// A predicted gain below this share of the dual's value is lost in rounding.
const MIN_PREDICTED_GAIN: f64 = 1e-16;

struct Solver<'a> {
    problem: &'a Separable,
    working: Working<'a>,
    oracle: Smoothed,
    cuts: Cuts,
    stabilizer: Stabilizer,
    centre: Vec<f64>,
    /// The smoothed dual at the centre.
    value: f64,
    /// The best proven bound, and its multipliers.
    best_bound: f64,
    best_multipliers: Vec<f64>,
    /// What the last repair cost, for each unit of the squared residual.
    repair_price: f64,
    first_curvature: Vec<f64>,
}

pub fn solve(problem: &Separable, stabilizer: Stabilizer, most_cuts: usize, run: &mut Run) -> Result<Status> {
    if run.nodes_left() == 0 {
        return Ok(Status::NodeLimit);
    }
    let rows: Vec<Row> = run.model().rows().collect();
    run.declare_multipliers(rows.iter().copied(), [].into_iter());
    let mut centre = problem.scaled_multipliers(&run.start_multipliers(rows.len())?);
    let mut mix = problem.start(run.point(), &centre);
    if !problem.straighten(&mut centre, run.limits()) {
        return match problem.repair(&mut mix, &centre, (f64::INFINITY, true), run)? {
            Repaired::Feasible if offer(&mix, run) && problem.has_unbounded_ray(run.limits()) => Ok(Status::Unbounded),
            Repaired::Infeasible => Ok(Status::Infeasible),
            _ => Ok(run.limits().reached().unwrap_or(Status::Stalled)),
        };
    }
    let (oracle, cuts, best_multipliers) = (Smoothed::new(problem), Cuts::new(most_cuts), centre.clone());
    let mut solver = Solver {
        problem,
        working: Working::new(problem),
        oracle,
        cuts,
        stabilizer,
        centre,
        value: 0.0,
        best_bound: f64::NEG_INFINITY,
        best_multipliers,
        repair_price: 3.0,
        first_curvature: Vec::new(),
    };
    let status = solver.converge(mix, run)?;
    run.count_nodes(u64::from(status != Status::Stalled));
    run.set_multipliers(&rows, &problem.model_multipliers(&solver.best_multipliers));
    Ok(status)
}

/// Whether the run takes a point, less its slack variables.
fn offer(point: &[f64], run: &mut Run) -> bool {
    run.offer(&point[..run.model().variables().len()]).is_ok()
}

impl Solver<'_> {
    fn converge(&mut self, mut mix: Vec<f64>, run: &mut Run) -> Result<Status> {
        let (mut progress, mut anchor, mut is_renewed) = (Progress::START, Vec::new(), true);
        self.prove(&mix, run);
        loop {
            self.recentre(&mix, is_renewed, run);
            self.cycle(&progress, run)?;
            anchor.clone_from(&mix);
            self.cuts.mix(&mut mix);
            self.prove(&mix, run);
            let lacks = self.cuts.mixed_residual();
            if let Some(status) = self.judge(&mix, &lacks, &mut progress, run)? {
                return Ok(status);
            }
            if progress.is_slow {
                self.cuts.grow(self.problem);
                self.oracle.raise_floor();
                self.working.widen();
            }
            self.oracle.adapt(self.working.problem(), &anchor, &mix, &lacks);
            is_renewed = self.working.renew(&mut mix);
            if is_renewed {
                self.cuts.replace(&mix, lacks);
            }
        }
    }

    fn cycle(&mut self, progress: &Progress, run: &mut Run) -> Result<()> {
        for step in
            0..if progress.cycles == 0 { FIRST_CYCLE_STEPS } else { USUAL_STEPS.max(STEPS_PER_CUT * self.cuts.most) }
        {
            let enough = if step < MIN_CYCLE_STEPS { f64::NEG_INFINITY } else { progress.enough };
            if run.limits().reached().is_some() || !self.step(enough, run)? {
                break;
            }
        }
        Ok(())
    }

    /// Measures the gap, makes a point of the mix where that is due or promising, and says if the solve is over.
    fn judge(&mut self, mix: &[f64], lacks: &[f64], progress: &mut Progress, run: &mut Run) -> Result<Option<Status>> {
        let (slack, residual) = self.shortcomings(mix, lacks);
        let (gap, allowed) = (slack + self.repair_price * residual, run.allowed_gap(self.best_bound));
        progress.note(gap, allowed);
        let end = run.limits().reached().or(progress.has_stalled().then_some(Status::Stalled));
        let lacks_point =
            progress.cycles >= FIRST_RECOVERY && progress.cycles.is_power_of_two() && run.point().is_none();
        let is_due = end.is_some() || lacks_point || self.stabilizer.follows_lp();
        if (is_due || gap <= allowed) && self.recover(mix, (slack, residual), is_due, run)? == Repaired::Infeasible {
            return Ok(Some(Status::Infeasible));
        }
        Ok((self.best_bound >= run.cutoff()).then_some(Status::Optimal).or(end))
    }

    /// Moves the anchor, prices the centre again, and measures steps by the curvature there.
    fn recentre(&mut self, anchor: &[f64], is_renewed: bool, run: &mut Run) {
        let (problem, is_first) = (self.working.problem(), self.first_curvature.is_empty());
        let priced = (self.oracle.anchor_at(problem, anchor) || is_renewed).then(|| {
            self.cuts.reprice(|point, residual| self.oracle.cost(point) + dot(&self.centre, residual));
            let mut cut = self.cuts.blank(problem);
            self.value = self.oracle.minimize(problem, &self.centre, &mut cut);
            run.count_iterations(1);
            cut
        });
        let point = priced.as_ref().map_or_else(|| self.cuts.newest(), |cut| &cut.point);
        let mut curvature = self.oracle.curvature(problem, point);
        if is_first {
            self.first_curvature =
                curvature.iter().map(|&entry| if entry > 0.0 { entry } else { f64::INFINITY }).collect();
        }
        // A row whose variables all rest must still move its multiplier, or none of them would ever join.
        curvature
            .iter_mut()
            .zip(&self.first_curvature)
            .filter(|(entry, _)| **entry == 0.0)
            .for_each(|(entry, first)| *entry = *first);
        self.cuts.measure_by(curvature);
        priced.into_iter().for_each(|cut| self.cuts.add(cut, self.value));
        self.stabilizer.restart();
    }

    /// One step of the bundle method. False if the cuts promise nothing, or the smoothed gap is no more than `enough`.
    fn step(&mut self, enough: f64, run: &mut Run) -> Result<bool> {
        let (cuts, value, mut step) = (&mut self.cuts, self.value, 0.0);
        self.stabilizer.propose((run.incumbent() - self.best_bound).max(0.0), |trial| {
            step = trial;
            Ok(cuts.solve(trial, value))
        })?;
        let (slack, residual) = self.cuts.shortcomings(self.value);
        if slack + self.repair_price * residual <= enough
            || self.stabilizer.predicted <= MIN_PREDICTED_GAIN * self.value.abs()
        {
            return Ok(false);
        }
        let trial = self.cuts.trial(&self.centre, step);
        let mut cut = self.cuts.blank(self.working.problem());
        let value = self.oracle.minimize(self.working.problem(), &trial, &mut cut);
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

    fn prove(&mut self, mix: &[f64], run: &mut Run) {
        let mut multipliers = self.centre.clone();
        self.problem.straighten(&mut multipliers, run.limits());
        let bound = self.working.survey(&multipliers, mix);
        if bound > self.best_bound {
            (self.best_bound, self.best_multipliers) = (bound, multipliers);
            run.raise_bound(bound);
        }
    }

    /// By how much the mix's Lagrangian lies above the bound, and about what its residual would cost to spread over all variables.
    fn shortcomings(&self, mix: &[f64], residual: &[f64]) -> (f64, f64) {
        let slack = self.working.problem().cost(mix) + dot(&self.centre, residual) - self.best_bound;
        (
            slack.max(0.0),
            residual.iter().zip(&self.first_curvature).map(|(entry, curvature)| entry * entry / curvature).sum(),
        )
    }

    /// Repairs the mix. Checking a point costs many steps, so it is offered only if it closes the gap or `is_due`.
    fn recover(&mut self, mix: &[f64], (slack, residual): (f64, f64), is_due: bool, run: &mut Run) -> Result<Repaired> {
        let (allowed, mut point) = (run.allowed_gap(self.best_bound).max(slack + residual), mix.to_vec());
        let (problem, is_complete) = (self.working.problem(), self.working.is_complete());
        let mut repaired = problem.repair(&mut point, &self.centre, (allowed, is_complete), run)?;
        let mut cost = problem.cost(&point);
        point = self.working.expanded(point);
        if repaired == Repaired::Unknown && !is_complete {
            repaired = self.problem.repair(&mut point, &self.centre, (allowed, true), run)?;
            cost = self.problem.cost(&point);
        }
        let is_wanted = is_due || cost - self.best_bound <= run.allowed_gap(cost);
        let is_feasible = repaired == Repaired::Feasible && (!is_wanted || offer(&point, run));
        let price = (cost - self.best_bound - slack) / residual;
        self.repair_price =
            if is_feasible && price.is_finite() { 1.5 * price.max(1.0) } else { 10.0 * self.repair_price };
        Ok(repaired)
    }
}
