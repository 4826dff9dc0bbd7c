//! The proximal master: the next multipliers maximise the columns' model of the bound, less `|π − centre|² / 2t`.
//!
//! Its dual mixes each block's columns so as to minimise `cost + centre·r + t|r|²/2`, where `r` is what the rows lack,
//! and then `π = centre + t r`. Gauss-Seidel sweeps with momentum solve that one block at a time, so that a sweep costs
//! time in proportion to the number of blocks.

use std::sync::Arc;

use blockwise_runtime::{Interval, Limits, Result};

use super::pricing::PricingMode;
use super::proximal_block::ProximalBlock;
use super::{DantzigWolfe, DualAscent};
use crate::lp::Outcome;
use crate::master::column::{Column, MasterColumn};
use crate::master::generation::RestrictedMaster;
use crate::master::stabilizer::{BundleMaster, Stabilizer, Tail};
use crate::node::Visit;
use crate::numerics::{IntervalExt, dot};

/// The first `t`, in largest costs.
const FIRST_STEP: f64 = 0.3;

/// The sweeps end when their inexactness makes up no more than this share of the predicted gain.
const MAX_ERROR_SHARE: f64 = 0.3;
const MAX_SWEEPS: usize = 60;

const TAIL: Tail = Tail { of_allowed_gap: 0.1, of_node_gap: 0.01 };

/// The most steps in a node, before those of the master LP take over.
const MAX_STEPS: usize = 1000;

/// The most steps in a node of a dive or of strong branching.
const MAX_PROBING_STEPS: usize = 15;

/// The bundle method in every node. Its mix meets the rows only in the limit, so the master LP over its columns repairs
/// it. That also settles infeasible nodes, and blocks that are unbounded at the centre.
///
/// Where that LP is the bottleneck, a node whose mix is clearly fractional is branched on without it.
pub struct BundleAscent {
    stabilizer: Stabilizer,
    /// The `t` that the last node ended with.
    last_step: Option<f64>,
}

impl BundleAscent {
    pub fn new(stabilizer: Stabilizer) -> Self {
        Self { stabilizer, last_step: None }
    }
}

impl DualAscent for BundleAscent {
    fn ascend(&mut self, master: &mut DantzigWolfe<'_>, visit: &mut Visit<'_>) -> Result<()> {
        if master.rounds == 0 && visit.depth == 0 {
            let given = visit.run.start_multipliers(master.rows.model_rows())?;
            if given.iter().any(|&multiplier| multiplier != 0.0) {
                master.centre.duals[..given.len()].copy_from_slice(&given);
            }
        }
        let Some(mut proximal) = Proximal::start(self.stabilizer, master, visit)? else { return Ok(()) };
        proximal.add(
            master.lp.slots.iter().filter(|slot| slot.is_allowed && slot.weight > 0.0).map(|slot| slot.priced.clone()),
        );
        if let Some(step) = self.last_step.filter(|_| master.avoids_lp) {
            proximal.stabilizer.resume_at(step);
        }

        proximal.ascend(master, if visit.is_probing { MAX_PROBING_STEPS } else { MAX_STEPS }, Some(TAIL), visit)?;
        self.last_step = Some(proximal.stabilizer.serious_step());
        if master.avoids_lp {
            master.lp.purge(&master.centre.duals);
        }
        proximal.stock(master)?;
        if master.avoids_lp && !visit.is_over() {
            master.take_approximate_solution(proximal.columns(), &proximal.master_values)?;
        }
        Ok(())
    }
}

pub struct Proximal {
    blocks: Vec<ProximalBlock>,
    master_values: Vec<f64>,
    /// Each row's step, as a multiple of `t`.
    row_scales: Vec<f64>,
    pub stabilizer: Stabilizer,
    /// Of the sweeps that the master has not yet counted.
    work: u64,
}

/// The proximal master at work on a relaxation.
struct Steps<'s, 'm> {
    proximal: &'s mut Proximal,
    master: &'s mut DantzigWolfe<'m>,
    trial: Vec<f64>,
}

impl BundleMaster for Steps<'_, '_> {
    fn bound(&self) -> f64 {
        self.master.centre.bound
    }

    fn cutting_plane_value(&mut self, visit: &mut Visit<'_>) -> Result<Option<f64>> {
        self.proximal.stock(self.master)?;
        self.master.lp.set_box(&self.master.centre.duals, |_| f64::INFINITY);
        Ok((self.master.lp.solve(false, visit.run.limits()) == Outcome::Optimal)
            .then(|| self.master.lp.objective + visit.run.model().offset()))
    }

    fn predict(&mut self, step: f64, visit: &mut Visit<'_>) -> Result<f64> {
        let predicted;
        (self.trial, predicted) =
            self.proximal.solve(self.master, step, self.bound() - visit.run.model().offset(), visit.run.limits());
        self.master.ascent_work += std::mem::take(&mut self.proximal.work);
        Ok(predicted)
    }

    fn price_trial(&mut self, accepts: &mut dyn FnMut(f64) -> bool, visit: &mut Visit<'_>) -> Result<()> {
        self.master.round.redeal(visit.run);
        let round = self.master.price(&mut self.trial, PricingMode::EXACT, visit)?;
        if accepts(round.bound - self.bound()) {
            self.master.update_centre(std::mem::take(&mut self.trial), &round);
        }
        self.master.report_bound(visit);
        self.proximal.add(round.columns);
        Ok(())
    }
}

impl Proximal {
    /// Prices at the centre. `None` if that proves no finite bound to start from.
    pub fn start(stabilizer: Stabilizer, master: &mut DantzigWolfe<'_>, visit: &mut Visit<'_>) -> Result<Option<Self>> {
        let mut duals = master.centre.duals.clone();
        let first = master.price(&mut duals, PricingMode::EXACT, visit)?;
        master.update_centre(duals, &first);
        master.report_bound(visit);
        let unit = if master.problem.largest_cost > 0.0 { master.problem.largest_cost } else { 1.0 };
        let mut proximal = Self {
            blocks: master.classes().iter().map(|_| ProximalBlock::default()).collect(),
            master_values: master.master_bounds.iter().map(|bounds| bounds.clip(0.0)).collect(),
            row_scales: Vec::new(),
            work: 0,
            stabilizer: stabilizer.starting_at(FIRST_STEP * unit),
        };
        proximal.reshape(master)?;
        proximal.add(first.columns);
        let has_points = proximal.blocks.iter().all(|block| block.hull.columns.has_point());
        if !(first.bound.is_finite() && has_points) {
            return proximal.stock(master).map(|()| None);
        }
        Ok(Some(proximal))
    }

    /// Follows a change of the master's rows.
    pub fn reshape(&mut self, master: &DantzigWolfe<'_>) -> Result<()> {
        let all = master.with_entries(self.columns().map(|(column, _)| column.clone()).collect())?;
        let mut rest = &all[..];
        for (class, block) in self.blocks.iter_mut().enumerate() {
            block.reshape(master, class, rest.split_off(..block.columns.len()).unwrap_or_default());
        }
        self.row_scales = master.lp.row_units().map(|unit| unit.powi(-2)).collect();
        Ok(())
    }

    pub fn add(&mut self, columns: impl IntoIterator<Item = MasterColumn>) {
        columns.into_iter().for_each(|priced| self.blocks[priced.column.class].add(priced));
    }

    /// Every stored column, with its weight in the last mix.
    pub fn columns(&self) -> impl Iterator<Item = (&Arc<Column>, f64)> {
        self.blocks
            .iter()
            .flat_map(|block| block.columns.iter().zip(block.hull.columns.iter().map(|(known, _)| known.weight)))
    }

    /// Takes steps of the bundle method, until they promise no more than the tail if there is one.
    pub fn ascend(
        &mut self,
        master: &mut DantzigWolfe<'_>,
        steps: usize,
        tail: Option<Tail>,
        visit: &mut Visit<'_>,
    ) -> Result<()> {
        let mut stabilizer = self.stabilizer;
        let outcome = stabilizer.ascend(&mut Steps { proximal: self, master, trial: Vec::new() }, steps, tail, visit);
        self.stabilizer = stabilizer;
        outcome
    }

    /// Gives the master LP the stored columns.
    pub fn stock(&self, master: &mut DantzigWolfe<'_>) -> Result<()> {
        let missing =
            self.columns().map(|(column, _)| column).filter(|column| !master.lp.contains(column)).cloned().collect();
        master.with_entries(missing)?.into_iter().for_each(|column| _ = master.lp.add_column(column));
        Ok(())
    }

    /// Returns the next multipliers, and their predicted gain over `base`, the centre's bound without the model's constant.
    fn solve(&mut self, master: &DantzigWolfe<'_>, step: f64, base: f64, limits: &Limits) -> (Vec<f64>, f64) {
        let (centre, steps): (_, Vec<f64>) =
            (&master.centre.duals[..], self.row_scales.iter().map(|scale| scale * step).collect());
        let (mut residuals, mut sides) = (vec![0.0; centre.len()], vec![0.0; centre.len()]);
        // The hulls meet the convexity rows by themselves.
        let mut row_limits: Vec<Interval> = master.rows.iter().map(|row| row.limits).collect();
        row_limits[master.rows.convexity_rows()].fill(Interval::exactly(0.0));
        for block in &mut self.blocks {
            block.prepare(centre, &steps);
            block.rows.iter().zip(&block.counted).for_each(|(&row, value)| residuals[row] -= value);
        }
        for (variable, value) in self.master_values.iter().enumerate() {
            master.rows.master_entries(variable).for_each(|(row, entry)| residuals[row] -= entry * value);
        }
        let (mut last, mut streak) = (f64::INFINITY, 0.0);
        for sweep in 1.. {
            self.work +=
                self.blocks.iter().map(|block| (block.rows.len() * (8 + block.columns.len())) as u64).sum::<u64>();
            settle_sides(&row_limits, centre, &steps, &mut sides, &mut residuals);
            self.blocks.iter_mut().for_each(|block| block.minimize(&mut residuals));
            let cost = self.settle_master_variables(master, &steps, &mut residuals)
                + self.blocks.iter().map(|block| block.hull.cost).sum::<f64>();
            settle_sides(&row_limits, centre, &steps, &mut sides, &mut residuals);
            let duals: Vec<f64> = (0..centre.len()).map(|row| centre[row] + steps[row] * residuals[row]).collect();
            let predicted = cost + dot(&duals, &residuals) - base;
            let error = || self.blocks.iter().map(|block| block.error(&duals)).sum::<f64>();
            if sweep >= MAX_SWEEPS
                || limits.reached().is_some()
                || sweep % 2 == 0 && error() <= MAX_ERROR_SHARE * predicted
            {
                return (duals, predicted);
            }
            let value = cost + 0.5 * (dot(centre, &residuals) + dot(&duals, &residuals));
            (streak, last) = (if value < last { streak + 1.0 } else { 1.0 }, value);
            self.blocks.iter_mut().for_each(|block| block.count((streak - 1.0) / (streak + 2.0), &mut residuals));
        }
        (centre.to_vec(), 0.0)
    }

    /// Minimises over each of the master's own variables in turn, and returns their cost.
    fn settle_master_variables(&mut self, master: &DantzigWolfe<'_>, steps: &[f64], residuals: &mut [f64]) -> f64 {
        let mut cost = 0.0;
        for (at, (variable, value)) in master.problem.master_variables.iter().zip(&mut self.master_values).enumerate() {
            let (mut pull, mut curvature) = (-variable.cost, 0.0);
            for (row, entry) in master.rows.master_entries(at) {
                pull += entry * (master.centre.duals[row] + steps[row] * residuals[row]);
                curvature += steps[row] * entry * entry;
            }
            let best =
                (*value + pull / curvature).clamp(master.master_bounds[at].lower, master.master_bounds[at].upper);
            if best.is_finite() {
                master.rows.master_entries(at).for_each(|(row, entry)| residuals[row] -= entry * (best - *value));
                *value = best;
            }
            cost += variable.cost * *value;
        }
        cost
    }
}

/// Moves the value that each row is measured against to its best place within the row's limits.
fn settle_sides(limits: &[Interval], centre: &[f64], steps: &[f64], sides: &mut [f64], residuals: &mut [f64]) {
    for (row, limits) in limits.iter().enumerate() {
        let activity = sides[row] - residuals[row];
        sides[row] = (activity - centre[row] / steps[row]).clamp(limits.lower, limits.upper);
        residuals[row] = sides[row] - activity;
    }
}
