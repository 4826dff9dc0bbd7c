//! The steps of column generation on the LP master. Its duals are kept in a box around the best multipliers, and
//! smoothed toward them by the self-tuning rule of Pessoa, Sadykov, Uchoa and Vanderbeck (2018).

use std::time::Instant;

use blockwise_runtime::{Result, Status};

use super::pricing::{Prices, PricingRound};
use super::{Centre, DantzigWolfe};
use crate::lp::Outcome;
use crate::master::column::MasterColumn;
use crate::master::generation::{Restricted, RestrictedMaster};
use crate::master::unbounded;
use crate::node::{Relaxed, Visit};
use crate::numerics::tolerance::{DUAL, FEASIBILITY, INFEASIBILITY, SAFE_RANGE};
use crate::numerics::{dot, greater};
use crate::pricing::Effort;

/// The weight of the centre beside the master's duals, before it has tuned itself.
const FIRST_SMOOTHING: f64 = 0.7;

/// The first radius of the box, in typical multipliers, and the factor by which it grows when it holds the master back.
const FIRST_RADIUS: f64 = 0.3;
const RADIUS_GROWTH: f64 = 8.0;

/// Once rounding has closed the distance to the master's value, rounds go on until it is this share of the node's gap.
/// They sharpen the duals for fixing and branching.
const SHARP_SHARE: f64 = 0.03;

#[derive(Default)]
pub struct State {
    smoothing: f64,
    /// In typical multipliers.
    radius: f64,
    /// Whether heuristic pricing has stopped finding columns.
    is_exact: bool,
}

impl DantzigWolfe<'_> {
    /// Makes some multipliers the centre if their round has proven more than it.
    pub fn update_centre(&mut self, mut duals: Vec<f64>, round: &PricingRound) -> bool {
        let is_better = round.bound > self.centre.bound;
        if is_better {
            for (class, bound) in round.class_bounds.iter().enumerate().filter(|(_, bound)| bound.is_finite()) {
                duals[self.rows.convexity_row(class)] = *bound;
            }
            self.centre = Centre { duals, bound: round.bound };
        }
        is_better
    }

    /// Prices at the multipliers that the node starts from, unless an ascent has done so.
    pub fn price_centre(&mut self, visit: &mut Visit<'_>) -> Result<Vec<MasterColumn>> {
        if self.centre.bound > f64::NEG_INFINITY {
            return Ok(Vec::new());
        }
        let mut duals = self.centre.duals.clone();
        let round = self.price(&mut duals, Prices { effort: self.effort(), ..Prices::EXACT }, visit)?;
        self.centre.duals.clone_from(&duals);
        self.update_centre(duals, &round);
        Ok(round.columns)
    }

    fn effort(&self) -> Effort {
        if self.generation.is_exact { Effort::Exact } else { Effort::Heuristic }
    }

    pub(super) fn begin_generation(&mut self, visit: &mut Visit<'_>) -> Result<()> {
        self.generation = State {
            smoothing: if self.is_smoothed { FIRST_SMOOTHING } else { 0.0 },
            radius: FIRST_RADIUS,
            is_exact: false,
        };
        self.price_centre(visit)?.into_iter().for_each(|column| _ = self.lp.add_column(column));
        if !self.is_smoothed || !self.centre.bound.is_finite() {
            self.generation.radius = RADIUS_GROWTH.powi(2);
        }
        self.place_box();
        Ok(())
    }

    fn place_box(&mut self) {
        let (convexity, units): (_, Vec<f64>) =
            (self.rows.model_rows()..self.rows.first_temporary(), self.lp.row_units().collect());
        let sizes: Vec<f64> = self.centre.duals.iter().zip(&units).map(|(dual, unit)| (dual * unit).abs()).collect();
        let mean = sizes[..convexity.start].iter().sum::<f64>() / convexity.start.max(1) as f64;
        let largest_cost = if self.problem.largest_cost > 0.0 { self.problem.largest_cost } else { 1.0 };
        let typical = if mean > FEASIBILITY * largest_cost { mean } else { largest_cost };
        // A convexity row's multiplier follows from the others, so it gets room for all of theirs.
        let scale = |row: usize| {
            greater(sizes[row], typical) * if convexity.contains(&row) { 10.0 + convexity.start as f64 } else { 1.0 }
        };
        self.lp.set_box(&self.centre.duals, |row| self.generation.radius * scale(row));
    }

    /// Whether more columns would not improve the master enough to matter.
    fn has_converged(&self, visit: &Visit<'_>) -> bool {
        let (objective, bound) = (self.lp.objective + visit.run.model().offset(), self.centre.bound);
        let noise = 1e-3 * visit.run.allowed_gap(objective).min(FEASIBILITY * objective.abs().max(1.0));
        let wants_exact_value = self.reports_exact_root && visit.is_root();
        let is_sharp =
            visit.is_probing || !wants_exact_value && objective - bound <= SHARP_SHARE * (visit.target() - bound);
        objective - bound <= noise || is_sharp && self.lp.violation == 0.0 && visit.rounded(bound) >= objective - noise
    }

    /// Adds the columns whose reduced cost at the master's duals is negative, and returns how many.
    fn add_improving(&mut self, columns: Vec<MasterColumn>, cost_factor: f64) -> usize {
        let improves = |column: &MasterColumn| {
            let size = column.entries.iter().fold((cost_factor * column.column.cost).abs(), |size, &(row, entry)| {
                size + (entry * self.lp.duals[row as usize]).abs()
            });
            column.reduced_cost(cost_factor, &self.lp.duals) < -0.01 * DUAL * size
        };
        let improving: Vec<MasterColumn> = columns.into_iter().filter(improves).collect();
        improving.into_iter().map(|column| usize::from(self.lp.add_column(column))).sum()
    }

    /// Prices between the centre and the master's duals, and nearer the latter after each miss. False if nothing improves.
    fn price_smoothed(&mut self, visit: &mut Visit<'_>) -> Result<bool> {
        let (outer, first) =
            (self.lp.duals.clone(), if self.centre.bound.is_finite() { self.generation.smoothing } else { 0.0 });
        let mut misses = 0;
        loop {
            let weight = (1.0 - (1.0 - first) * f64::from(1 << misses)).max(0.0);
            let mut duals: Vec<f64> = self
                .centre
                .duals
                .iter()
                .zip(&outer)
                .map(|(inner, outer)| weight * inner + (1.0 - weight) * outer)
                .collect();
            let round =
                self.price(&mut duals, Prices { effort: self.effort(), wants_many: true, ..Prices::EXACT }, visit)?;
            if misses == 0 && self.is_smoothed {
                let (ascends, smoothing) = (
                    dot(&round.subgradient, &outer) > dot(&round.subgradient, &self.centre.duals),
                    &mut self.generation.smoothing,
                );
                *smoothing = if ascends {
                    (*smoothing - 0.1).max(0.0)
                } else {
                    (*smoothing + 0.1 * (1.0 - *smoothing)).min(0.99)
                };
            }
            self.update_centre(duals, &round);
            let is_proven = round.bound > f64::NEG_INFINITY || round.columns.iter().any(|column| column.column.is_ray);
            if self.add_improving(round.columns, 1.0) > 0 {
                return Ok(true);
            }
            self.report_bound(visit);
            if !is_proven && !std::mem::replace(&mut self.generation.is_exact, true) {
                continue;
            }
            if visit.is_over() || weight == 0.0 || self.has_converged(visit) {
                return Ok(false);
            }
            misses += 1;
        }
    }

    fn solve_lp(&mut self, visit: &Visit<'_>) -> Outcome {
        let (start, pivots) = (Instant::now(), self.lp.pivots());
        if self.lp.duals.len() == self.rows.len() {
            self.lp.purge(&self.lp.duals.clone());
        }
        let outcome = self.lp.solve(visit.run.limits());
        visit.run.recorder().record(
            "relaxation",
            "master LP",
            1,
            start.elapsed().as_secs_f64(),
            self.lp.pivots() - pivots,
        );
        outcome
    }
}

impl RestrictedMaster for DantzigWolfe<'_> {
    fn bound(&self) -> f64 {
        self.centre.bound
    }

    fn report_bound(&self, visit: &mut Visit<'_>) {
        if self.reports_exact_root && visit.is_root() {
            visit.prove_unrounded(self.centre.bound)
        } else {
            visit.prove(self.centre.bound)
        }
    }

    fn solve_restricted(&mut self, _: usize, visit: &mut Visit<'_>) -> Result<Restricted> {
        self.round.redeal(visit.run);
        loop {
            if self.generation.radius > SAFE_RANGE && self.generation.radius.is_finite() {
                return Ok(Restricted::Infeasible);
            }
            return Ok(match self.solve_lp(visit) {
                Outcome::Optimal => Restricted::Optimal,
                // No multipliers in the box keep a ray or a master variable from paying.
                Outcome::Unbounded if self.generation.radius.is_finite() => {
                    self.generation.radius *= RADIUS_GROWTH;
                    self.place_box();
                    continue;
                }
                Outcome::Unbounded => Restricted::Ended(Relaxed::Ends(
                    unbounded::verdict(self.backend, visit.run)?.unwrap_or(Status::Stalled),
                )),
                Outcome::Infeasible | Outcome::Failed => Restricted::Infeasible,
                _ => Restricted::Ended(Relaxed::Stopped),
            });
        }
    }

    /// After it, the master has no box.
    fn restore_feasibility(&mut self, _: usize, visit: &mut Visit<'_>) -> Result<Option<Relaxed>> {
        self.lp.set_cost_factor(0.0);
        self.lp.set_box(&vec![0.0; self.rows.len()], |_| 1.0);
        let end = loop {
            match self.solve_lp(visit) {
                Outcome::Optimal if self.lp.violation == 0.0 => break None,
                Outcome::Optimal => {}
                _ => break Some(Relaxed::Stopped),
            }
            let round = self.price(
                &mut self.lp.duals.clone(),
                Prices { cost_factor: 0.0, wants_many: true, ..Prices::EXACT },
                visit,
            )?;
            if round.bound > INFEASIBILITY {
                self.centre.bound = f64::INFINITY;
                break Some(Relaxed::Pruned);
            }
            if self.add_improving(round.columns, 0.0) == 0 {
                break None;
            }
        };
        self.lp.set_cost_factor(1.0);
        self.generation.radius = f64::INFINITY;
        self.place_box();
        Ok(end)
    }

    fn add_columns(&mut self, visit: &mut Visit<'_>) -> Result<Option<Relaxed>> {
        if !self.has_converged(visit) && self.price_smoothed(visit)? {
            return Ok(None);
        }
        if self.lp.violation == 0.0 {
            return Ok(Some(Relaxed::Solved));
        }
        self.generation.radius *= RADIUS_GROWTH;
        self.place_box();
        Ok(None)
    }
}
