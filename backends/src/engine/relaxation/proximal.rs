//! The proximal master: the next multipliers maximise the columns' model of the bound, less `|π − centre|² / 2t`.
//!
//! Its dual mixes each block's columns so as to minimise `cost + centre·r + t|r|²/2`, where `r` is what the rows lack,
//! and then `π = centre + t r`. Gauss-Seidel sweeps with momentum solve that one block at a time, so that a sweep costs
//! time in proportion to the number of blocks.

use blockwise_runtime::{Interval, Limits, Result, Run};

use super::generate::{Centre, Generator};
use super::reformulation::Reformulation;
use super::share::Share;
use crate::engine::columns::Column;
use crate::engine::search::Visit;
use crate::engine::stabilizer::Stabilizer;
use crate::solvers::highs::Outcome;
use crate::solvers::program::dot;

/// The first `t`, in largest costs.
const FIRST_STEP: f64 = 0.3;

/// The sweeps end when their inexactness makes up no more than this share of the predicted gain.
const MOST_ERROR: f64 = 0.3;
const MOST_SWEEPS: usize = 60;

pub struct Proximal {
    shares: Vec<Share>,
    directs: Vec<f64>,
    /// Each row's step, as a multiple of `t`.
    row_scales: Vec<f64>,
    pub stabilizer: Stabilizer,
}

impl Proximal {
    /// Prices at the centre. `None` if that proves no finite bound to start from.
    pub fn start(
        stabilizer: Stabilizer,
        generator: &mut Generator<'_>,
        centre: &mut Centre,
        visit: &mut Visit<'_>,
    ) -> Result<Option<Self>> {
        centre.duals.resize(generator.problem.limits.len(), 0.0);
        let first = generator.price(&mut centre.duals, 1.0, visit)?;
        centre.bound = first.bound;
        generator.ledger.closes(first.bound, visit);
        let unit = if generator.master.largest_cost() > 0.0 { generator.master.largest_cost() } else { 1.0 };
        let mut proximal = Self {
            shares: generator.problem.classes.iter().map(|_| Share::default()).collect(),
            directs: generator
                .master
                .region
                .directs
                .iter()
                .map(|bounds| 0_f64.max(bounds.lower).min(bounds.upper))
                .collect(),
            row_scales: Vec::new(),
            stabilizer: stabilizer.starting_at(FIRST_STEP * unit),
        };
        proximal.reshape(&generator.problem, visit.run)?;
        proximal.add(first.columns);
        let has_points = proximal.shares.iter().all(|share| share.hull.columns.has_point());
        Ok((first.bound.is_finite() && has_points).then_some(proximal))
    }

    /// Follows a change of the rows.
    pub fn reshape(&mut self, problem: &Reformulation<'_>, run: &Run) -> Result<()> {
        problem.reshape(&mut self.columns_mut().collect::<Vec<_>>(), run)?;
        self.shares.iter_mut().zip(&problem.classes).for_each(|(share, class)| share.reshape(class));
        let mut largest = vec![0.0_f64; problem.limits.len()];
        let own = problem.classes.iter().flat_map(|class| &class.entries);
        for &(row, entry) in own.chain(problem.directs.iter().map(|direct| &direct.entries)).flatten() {
            largest[row] = largest[row].max(entry.abs());
        }
        self.row_scales = largest.into_iter().map(|entry| if entry > 0.0 { entry.powi(-2) } else { 1.0 }).collect();
        Ok(())
    }

    pub fn add(&mut self, columns: Vec<Column>) {
        columns.into_iter().for_each(|column| self.shares[column.block].add(column));
    }

    /// Every stored column, with its weight in the last mix.
    pub fn columns(&self) -> impl Iterator<Item = (&Column, f64)> {
        self.shares
            .iter()
            .flat_map(|share| share.columns.iter().zip(share.hull.columns.iter().map(|(known, _)| known.weight)))
    }

    fn columns_mut(&mut self) -> impl Iterator<Item = &mut Column> {
        self.shares.iter_mut().flat_map(|share| share.columns.iter_mut())
    }

    /// One step of the bundle method: the master, a pricing round, and a new centre if the bound has risen enough.
    pub fn step(&mut self, generator: &mut Generator<'_>, centre: &mut Centre, visit: &mut Visit<'_>) -> Result<()> {
        let base = centre.bound - visit.run.model().offset();
        let (mut stabilizer, mut duals, mut room) = (self.stabilizer, Vec::new(), f64::INFINITY);
        if stabilizer.follows_lp() {
            self.stock(generator)?;
            if generator.master.solve(visit.run.limits())? == Outcome::Optimal {
                room = (generator.master.objective - base).max(0.0);
            }
        }
        stabilizer.propose(room, |step| {
            let predicted;
            (duals, predicted) = self.solve(
                &generator.problem,
                &generator.master.region.directs,
                &centre.duals,
                (step, base),
                visit.run.limits(),
            );
            Ok(predicted)
        })?;
        generator.redeal(self.columns_mut(), visit)?;
        let round = generator.price(&mut duals, 1.0, visit)?;
        generator.ledger.closes(round.bound, visit);
        self.add(round.columns);
        if stabilizer.accepts(round.bound - centre.bound) {
            *centre = Centre { duals, bound: round.bound };
        }
        self.stabilizer = stabilizer;
        Ok(())
    }

    /// Gives the LP master the stored columns.
    pub fn stock(&self, generator: &mut Generator<'_>) -> Result<()> {
        generator.master.duals.clear();
        let wanted = self.columns().map(|(column, _)| column).filter(|column| generator.master.wants(column));
        generator.master.add(wanted.cloned().collect()).map(drop)
    }

    /// Returns the next multipliers, and their predicted gain over `base`, the centre's bound without the model's constant.
    fn solve(
        &mut self,
        problem: &Reformulation<'_>,
        bounds: &[Interval],
        centre: &[f64],
        (step, base): (f64, f64),
        limits: &Limits,
    ) -> (Vec<f64>, f64) {
        let steps: Vec<f64> = self.row_scales.iter().map(|scale| scale * step).collect();
        let (mut residuals, mut sides) = (vec![0.0; centre.len()], vec![0.0; centre.len()]);
        for share in &mut self.shares {
            share.prepare(centre, &steps);
            share.rows.iter().zip(&share.counted).for_each(|(&row, value)| residuals[row] -= value);
        }
        for (direct, value) in problem.directs.iter().zip(&self.directs) {
            direct.entries.iter().for_each(|&(row, entry)| residuals[row] -= entry * value);
        }
        let (mut last, mut streak) = (f64::INFINITY, 0.0);
        for sweep in 1.. {
            settle_sides(&problem.limits, centre, &steps, &mut sides, &mut residuals);
            self.shares.iter_mut().for_each(|share| share.minimize(&mut residuals));
            let cost = self.settle_directs(problem, bounds, centre, &steps, &mut residuals)
                + self.shares.iter().map(|share| share.hull.cost).sum::<f64>();
            settle_sides(&problem.limits, centre, &steps, &mut sides, &mut residuals);
            let duals: Vec<f64> = (0..centre.len()).map(|row| centre[row] + steps[row] * residuals[row]).collect();
            let predicted = cost + dot(&duals, &residuals) - base;
            let error = || self.shares.iter().map(|share| share.error(&duals)).sum::<f64>();
            if sweep >= MOST_SWEEPS || limits.reached().is_some() || sweep % 2 == 0 && error() <= MOST_ERROR * predicted
            {
                return (duals, predicted);
            }
            let value = cost + 0.5 * (dot(centre, &residuals) + dot(&duals, &residuals));
            (streak, last) = (if value < last { streak + 1.0 } else { 1.0 }, value);
            self.shares.iter_mut().for_each(|share| share.count((streak - 1.0) / (streak + 2.0), &mut residuals));
        }
        (centre.to_vec(), 0.0)
    }

    /// Minimises over each direct variable in turn, and returns their cost.
    fn settle_directs(
        &mut self,
        problem: &Reformulation<'_>,
        bounds: &[Interval],
        centre: &[f64],
        steps: &[f64],
        residuals: &mut [f64],
    ) -> f64 {
        let mut cost = 0.0;
        for ((direct, bounds), value) in problem.directs.iter().zip(bounds).zip(&mut self.directs) {
            let terms = direct
                .entries
                .iter()
                .map(|&(row, entry)| (entry * (centre[row] + steps[row] * residuals[row]), steps[row] * entry * entry));
            let (pull, curvature) = terms.fold((-direct.cost, 0.0), |sums, term| (sums.0 + term.0, sums.1 + term.1));
            let best = (*value + pull / curvature).clamp(bounds.lower, bounds.upper);
            if best.is_finite() {
                direct.entries.iter().for_each(|&(row, entry)| residuals[row] -= entry * (best - *value));
                *value = best;
            }
            cost += direct.cost * *value;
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
