//! The steps of column generation on the LP master. Artificial columns keep its duals in a box around the best multipliers
//! (the boxstep method), and pricing smooths them toward those (Pessoa, Sadykov, Uchoa and Vanderbeck, 2018).

use std::time::Instant;

use blockwise_runtime::Result;

use super::pricing::{PricingMode, PricingRound};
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
pub const RADIUS_GROWTH: f64 = 8.0;

/// The radius around the duals of the compact LP, which tend to be near the optimal ones.
const COMPACT_RADIUS: f64 = 0.1;

/// Heuristic pricing may fall short of the optima by a share of the distance from the bound to the master's value. It takes
/// the next share whenever it finds no column, and is exact after the last.
const SLACK_SHARES: [f64; 2] = [0.4, 0.1];

/// Before a node's first master LP, that distance is guessed as this share of the bound.
const FIRST_GAP: f64 = 0.002;

/// A step of a dive ends after this many rounds, if the master is feasible.
const DIVE_ROUNDS: u64 = 5;

/// Even when the rounded bound has reached the master's value, pricing goes on until the two are this share of the node's
/// gap apart. Better duals fix more variables.
const SHARP_SHARE: f64 = 0.03;

/// A node that cannot be pruned is branched on early, once its bound and the master's value are this share of its gap
/// apart. That gap counts as no more than this share of the bound.
const EARLY_SHARE: f64 = 0.05;
const MAX_COUNTED_GAP: f64 = 0.005;
/// The radius around the multipliers of a node's parent.
const CHILD_RADIUS: f64 = 0.04;
/// The master counts as solved within this share of the gap that the search allows.
const GAP_SHARE: f64 = 1e-3;

/// A column enters if its reduced cost is negative by this share of its terms.
const MIN_IMPROVEMENT: f64 = 0.01 * DUAL;

/// A box that has grown beyond this is given up for Farkas pricing.
const MAX_RADIUS: f64 = SAFE_RANGE;

#[derive(Default)]
pub struct State {
    smoothing: f64,
    /// In typical multipliers. It is infinite once the master needs no box.
    pub radius: f64,
    /// How often heuristic pricing has found no column.
    pub dry_rounds: usize,
    /// Whether the master LP is solved from new factors, with a stricter tolerance.
    is_polished: bool,
    /// The pricing rounds before this solve.
    earlier_rounds: u64,
    /// Whether it may end before the master is optimal, for a node that will be branched on.
    pub may_end_early: bool,
    /// Heuristic labelling proves no bound, so it cannot move the centre. These are the multipliers with the best estimate.
    pub guide: Option<Centre>,
    /// The master's last value, and how many solves have not changed it.
    pub last_objective: f64,
    pub stalled_solves: usize,
}

impl DantzigWolfe<'_> {
    /// Makes some multipliers the centre if their round has proven more than it.
    pub fn update_centre(&mut self, duals: Vec<f64>, round: &PricingRound) -> bool {
        self.revise_guide(&round.columns);
        let centre = |mut duals: Vec<f64>, class_values: &[f64], bound: f64| {
            for (class, value) in class_values.iter().enumerate().filter(|(_, value)| value.is_finite()) {
                duals[self.rows.convexity_row(class)] = *value;
            }
            Centre { duals, bound }
        };
        if self.has_paths()
            && round.estimate > self.generation.guide.as_ref().map_or(f64::NEG_INFINITY, |guide| guide.bound)
        {
            self.generation.guide = Some(centre(duals.clone(), &round.class_estimates, round.estimate));
        }
        let is_better = round.bound > self.centre.bound;
        if is_better {
            self.centre = centre(duals, &round.class_bounds, round.bound);
        }
        is_better
    }

    /// Prices at the multipliers that the node starts from, unless an ascent has done so.
    pub fn price_centre(&mut self, visit: &mut Visit<'_>) -> Result<Vec<MasterColumn>> {
        if self.centre.bound > f64::NEG_INFINITY {
            return Ok(Vec::new());
        }
        let mut duals = self.centre.duals.clone();
        let round = self.price(&mut duals, PricingMode::with_effort(self.effort(visit)), visit)?;
        self.centre.duals.clone_from(&duals);
        self.update_centre(duals, &round);
        Ok(round.columns)
    }

    pub(super) fn effort(&self, visit: &Visit<'_>) -> Effort {
        if self.has_paths() {
            return self.labelling_effort();
        }
        let gaps = [
            self.lp.objective + self.problem.offset - self.centre.bound,
            visit.missing().min(FIRST_GAP * visit.bound.abs()),
        ];
        let gap =
            gaps.into_iter().find(|gap| gap.is_finite()).unwrap_or(if self.rounds == 0 { f64::INFINITY } else { 0.0 });
        let slack = |share: &f64| share * gap.max(0.0) / self.classes().len() as f64;
        SLACK_SHARES
            .get(self.generation.dry_rounds)
            .map_or(Effort::Exact, |share| Effort::Heuristic { slack: slack(share) })
    }

    pub(super) fn begin_generation(&mut self, visit: &mut Visit<'_>) -> Result<()> {
        self.generation = State {
            smoothing: if self.is_smoothed { FIRST_SMOOTHING } else { 0.0 },
            radius: if visit.is_root() && (!self.has_paths() || self.rounds == 0) {
                FIRST_RADIUS
            } else {
                CHILD_RADIUS
            },
            may_end_early: (visit.depth > 0 || self.has_paths()) && !visit.is_probing && !self.is_merged(),
            guide: None,
            last_objective: f64::INFINITY,
            stalled_solves: 0,
            dry_rounds: 0,
            is_polished: false,
            earlier_rounds: self.rounds,
        };

        self.price_centre(visit)?.into_iter().for_each(|column| _ = self.lp.add_column(column));
        if !self.is_smoothed || !self.anchor().bound.is_finite() {
            self.generation.radius = RADIUS_GROWTH.powi(2);
        }
        self.place_box();
        Ok(())
    }

    pub(super) fn place_box(&mut self) {
        let (convexity, units): (_, Vec<f64>) = (self.rows.convexity_rows(), self.lp.row_units().collect());
        let centre = self.anchor().duals.clone();
        let sizes: Vec<f64> = centre.iter().zip(&units).map(|(dual, unit)| (dual * unit).abs()).collect();
        let mean = sizes[..convexity.start].iter().sum::<f64>() / convexity.start.max(1) as f64;
        let largest_cost = if self.problem.largest_cost > 0.0 { self.problem.largest_cost } else { 1.0 };
        let typical = if mean > FEASIBILITY * largest_cost { mean } else { largest_cost };
        // A convexity row's multiplier follows from the others, so it gets room for all of theirs.
        let scale = |row: usize| {
            greater(sizes[row], typical) * if convexity.contains(&row) { 10.0 + convexity.start as f64 } else { 1.0 }
        };
        self.lp.set_box(&centre, |row| self.generation.radius * scale(row));
    }

    /// Whether more columns would not improve the master enough to matter.
    pub(super) fn has_converged(&self, visit: &Visit<'_>) -> bool {
        let (objective, bound) = (self.lp.objective + self.problem.offset, self.centre.bound);
        let tolerance = GAP_SHARE * visit.run.allowed_gap(objective).min(FEASIBILITY * objective.abs().max(1.0));
        if objective - bound <= tolerance {
            return true;
        }
        let (is_feasible, meets_when_rounded) =
            (self.lp.artificial_sum == 0.0, visit.rounded(bound) >= objective - tolerance);
        if visit.is_probing {
            return is_feasible && (meets_when_rounded || self.rounds > self.generation.earlier_rounds + DIVE_ROUNDS);
        }
        let gap = (visit.target() - objective).min(MAX_COUNTED_GAP * bound.abs());
        if is_feasible && self.generation.may_end_early && objective - bound <= EARLY_SHARE * gap {
            return true;
        }
        let wants_exact_value = self.reports_exact_root && visit.is_root();
        is_feasible
            && meets_when_rounded
            && !wants_exact_value
            && objective - bound <= SHARP_SHARE * (visit.target() - bound)
    }

    /// Adds the columns whose reduced cost at the master's duals is negative, and returns how many.
    fn add_improving(&mut self, columns: Vec<MasterColumn>, cost_factor: f64) -> usize {
        let improves = |column: &MasterColumn| {
            let size = column.entries.iter().fold((cost_factor * column.column.cost).abs(), |size, &(row, entry)| {
                size + (entry * self.lp.duals[row as usize]).abs()
            });
            column.reduced_cost(cost_factor, &self.lp.duals) < -MIN_IMPROVEMENT * size
        };
        let improving: Vec<MasterColumn> = columns.into_iter().filter(improves).collect();
        improving.into_iter().map(|column| usize::from(self.lp.add_column(column))).sum()
    }

    /// Whether pricing should be more accurate, now that it has found nothing at this weight of the centre.
    fn needs_more_effort(&self, weight: f64, visit: &Visit<'_>) -> bool {
        if self.has_paths() {
            weight == 0.0 && self.needs_more_labelling(visit)
        } else {
            self.generation.dry_rounds < SLACK_SHARES.len()
        }
    }

    /// Prices between the centre and the master's duals, and nearer the latter after each mispricing. False if nothing improves.
    fn price_smoothed(&mut self, visit: &mut Visit<'_>) -> Result<bool> {
        let (lp_duals, first) =
            (self.lp.duals.clone(), if self.anchor().bound.is_finite() { self.generation.smoothing } else { 0.0 });
        let mut mispricings = 0;
        loop {
            let weight = (1.0 - (1.0 - first) * f64::from(1 << mispricings)).max(0.0);
            let mut duals: Vec<f64> = self
                .anchor()
                .duals
                .iter()
                .zip(&lp_duals)
                .map(|(inner, lp_duals)| weight * inner + (1.0 - weight) * lp_duals)
                .collect();
            let round = self.price(
                &mut duals,
                PricingMode { wants_many: true, ..PricingMode::with_effort(self.effort(visit)) },
                visit,
            )?;
            if mispricings == 0 && self.is_smoothed {
                let (ascends, smoothing) = (
                    dot(&round.subgradient, &lp_duals) > dot(&round.subgradient, &self.anchor().duals),
                    &mut self.generation.smoothing,
                );
                *smoothing = if ascends {
                    (*smoothing - 0.1).max(0.0)
                } else {
                    (*smoothing + 0.1 * (1.0 - *smoothing)).min(0.99)
                };
            }
            self.update_centre(duals, &round);
            if self.add_improving(round.columns, 1.0) > 0 {
                if self.has_paths() {
                    self.generation.dry_rounds = 0;
                }
                return Ok(true);
            }
            self.report_bound(visit);
            if !round.is_exact && self.needs_more_effort(weight, visit) {
                // It prices at the same duals again, more accurately.
                self.generation.dry_rounds = self.effort_level() + 1;
                continue;
            }
            if visit.is_over() || weight == 0.0 || self.has_converged(visit) {
                return Ok(false);
            }
            mispricings += 1;
        }
    }

    fn solve_lp(&mut self, visit: &Visit<'_>) -> Outcome {
        let (start, pivots) = (Instant::now(), self.lp.pivots());
        if self.lp.duals.len() == self.rows.len() {
            self.lp.purge(&self.lp.duals.clone());
        }
        let outcome = self.lp.solve(self.generation.is_polished, visit.run.limits());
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
            if self.generation.radius > MAX_RADIUS && self.generation.radius.is_finite() {
                return Ok(Restricted::NeedsFarkasPricing);
            }
            return Ok(match self.solve_lp(visit) {
                Outcome::Optimal => Restricted::Optimal,
                // The box holds no dual feasible point.
                Outcome::Unbounded if self.generation.radius.is_finite() => {
                    self.generation.radius *= RADIUS_GROWTH;
                    self.place_box();
                    continue;
                }
                Outcome::Unbounded => Restricted::Ended(
                    unbounded::verdict(self.backend, visit.run)?.map_or(Relaxed::Stopped, Relaxed::Ends),
                ),
                Outcome::Infeasible | Outcome::Failed => Restricted::NeedsFarkasPricing,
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
                Outcome::Optimal if self.lp.artificial_sum == 0.0 => break None,
                Outcome::Optimal => {}
                _ => break Some(Relaxed::Stopped),
            }
            let round = self.price(
                &mut self.lp.duals.clone(),
                PricingMode { cost_factor: 0.0, wants_many: true, ..PricingMode::EXACT },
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
        if !self.has_converged(visit) && self.start_from_compact_lp(visit)? {
            self.generation.radius = COMPACT_RADIUS;
            self.place_box();
            return Ok(None);
        }
        if !self.has_converged(visit) && self.price_smoothed(visit)? {
            if self.has_paths() {
                self.counter_degeneracy();
            }
            return Ok(None);
        }
        if self.has_paths() {
            self.generation.dry_rounds = 0;
            // A probe proves nothing, so it takes the word of the heuristics.
            if visit.is_probing && self.is_beyond_hope(visit) && !self.has_converged(visit) {
                return Ok(Some(Relaxed::Pruned));
            }
        }
        if self.lp.artificial_sum == 0.0 {
            // No column improves the master, so a bound that still falls short is due to noise in the duals.
            let is_accurate_enough = self.has_converged(visit) || self.has_paths() && visit.is_probing;
            let needs_polish = !is_accurate_enough && !std::mem::replace(&mut self.generation.is_polished, true);
            return Ok((!needs_polish).then_some(Relaxed::Solved));
        }
        self.generation.radius *= RADIUS_GROWTH;
        self.place_box();
        Ok(None)
    }
}
