//! A warm start from the LP relaxation of the compact model.
//!
//! Its value is a bound at once, and the Lagrangian bound at its duals is at least as high. Its solution, split into
//! points of the blocks, gives the master columns that fit together.

use std::time::Instant;

use blockwise_runtime::{Interval, Limits, Result};

use super::pricing::PricingMode;
use super::{Class, Coefficients, DantzigWolfe, RowKind};
use crate::lp::{Outcome, Stop, WarmLp};
use crate::master::column::Column;
use crate::node::{NodeRelaxation, Visit};
use crate::numerics::tolerance::{FEASIBILITY, NEGLIGIBLE};
use crate::numerics::{IntervalExt, SparseVector};
use crate::presolve::big_m;
use crate::pricing::{Oracle, Query};
use crate::primal::expected_lp_work;

/// The LP is solved once the root has taken the work that is expected of it and this much more, or at once if the master is
/// so large that it will.
const MIN_WORK: u64 = 30_000_000;

/// Into how many points a block's values are split at most, and how much work that may take.
const MAX_POINTS: usize = 30;
const SPLIT_WORK: u64 = 1_000_000;

impl DantzigWolfe<'_> {
    /// Solves the compact LP if that is due. True if it has moved the centre.
    pub(super) fn start_from_compact_lp(&mut self, visit: &mut Visit<'_>) -> Result<bool> {
        let (space, start) = (self.problem.space.clone(), Instant::now());
        let expected = MIN_WORK + expected_lp_work(&space.program);
        let is_due = visit.is_root() && self.work().max((self.rows.model_rows() as u64).saturating_pow(3)) > expected;
        if !is_due
            || !std::mem::take(&mut self.wants_compact_lp)
            || space.program.bounds.iter().any(|bounds| bounds.is_empty())
        {
            return Ok(false);
        }
        let (mut lp, limits) = (WarmLp::new(&big_m::split(&space.program).0), visit.run.limits().clone());
        // Each rank solves it alone, so they must agree afterward on whether it ended in time.
        let bound = self
            .team
            .apart(|| (lp.solve(Stop::at(&limits)) == Outcome::Optimal).then(|| lp.proven_bound(&limits).bound));
        let bounds = self.team.gather(Ok(bound))?.into_iter().collect::<Option<Vec<f64>>>();
        visit.run.recorder().record("relaxation", "compact LP", 1, start.elapsed().as_secs_f64(), lp.pivots());
        self.pricing_work += lp.work();
        let Some(bound) =
            bounds.map(|bounds| bounds[0] + visit.run.model().offset()).filter(|&bound| bound > self.centre.bound)
        else {
            return Ok(false);
        };
        visit.prove(bound);
        let mut duals = self.duals_of(&lp);
        let round = self.price(&mut duals, PricingMode::with_effort(self.effort(visit)), visit)?;
        let has_moved = self.update_centre(duals, &round);
        let values = lp.values();
        let (classes, rows, domains) = (&self.problem.classes, &self.rows, &self.domains);
        let columns = self.round.visit(visit.run, 0..classes.len(), |at, oracle| {
            let points = split(&classes[at], &domains[at].bounds, &values, oracle, &limits)?;
            let column = |point: SparseVector| rows.with_entries(Column::new(at, point, false, &classes[at].costs));
            Ok(points.into_iter().map(column).collect::<Vec<_>>())
        })?;
        round
            .columns
            .into_iter()
            .chain(columns.into_iter().flatten())
            .for_each(|column| _ = self.lp.add_column(column));
        Ok(has_moved)
    }

    /// The multipliers of the master's rows. That of a copy is what the rows of its block pay for the linking variable.
    fn duals_of(&self, lp: &WarmLp) -> Vec<f64> {
        let (program, decomposition) = (&self.problem.space.program, self.problem.decomposition);
        let (mut duals, columns) = (vec![0.0; self.rows.len()], program.columns());
        for (at, row) in self.rows.iter().enumerate() {
            let (RowKind::Copy { block, .. }, Coefficients::Linear(terms)) = (row.kind, &row.coefficients) else {
                duals[at] = if at < decomposition.coupling_rows().len() { lp.dual_value(at) } else { 0.0 };
                continue;
            };
            let (position, is_of_block) =
                (self.problem.position_of(terms[0].0), |row: usize| self.problem.block_of_row[row] == Some(block));
            let paid = columns
                .get(position)
                .filter(|&(row, _)| is_of_block(row))
                .map(|(row, value)| value * lp.dual_value(row));
            duals[at] = -paid.sum::<f64>();
        }
        duals
    }
}

/// Points of a class whose mix comes near its values in the compact LP, by Carathéodory's construction: each point gets
/// as much weight as the bounds of the rest allow, which puts one more variable of the rest on a bound.
fn split(
    class: &Class,
    bounds: &[Interval],
    values: &[f64],
    oracle: &mut Oracle,
    limits: &Limits,
) -> Result<Vec<SparseVector>> {
    let mut rest: Vec<f64> = class.positions.iter().map(|&position| values[position as usize] / class.size()).collect();
    let (mut points, budget) = (Vec::new(), oracle.work() + SPLIT_WORK);
    while points.len() < MAX_POINTS && oracle.work() < budget {
        let toward = |(&value, bounds): (&f64, &Interval)| match bounds.width() {
            width if !width.is_normal() => 0.0,
            width if value <= bounds.lower + FEASIBILITY * width => rest.len() as f64 / width,
            width => (bounds.lower - value) / (width * width),
        };
        let costs: Vec<f64> = rest.iter().zip(bounds).map(toward).collect();
        let Some(point) =
            oracle.price(&Query { slack: 1.0, ..Query::new(&costs, bounds, limits) })?.points.into_iter().next()
        else {
            break;
        };
        let dense = point.values.to_dense(rest.len());
        let room = |((&value, &vertex), bounds): ((&f64, &f64), &Interval)| {
            let end = if vertex > value { bounds.lower } else { bounds.upper };
            Some((value - end) / (vertex - end))
                .filter(|&share| share > FEASIBILITY && (vertex - value).abs() > NEGLIGIBLE)
        };
        let weight = rest.iter().zip(&dense).zip(bounds).filter_map(room).fold(1.0, f64::min);
        points.push(point.values);
        if weight > 1.0 - FEASIBILITY {
            break;
        }
        let all = rest.iter_mut().zip(dense).zip(bounds);
        all.for_each(|((value, vertex), bounds)| *value = bounds.clip((*value - weight * vertex) / (1.0 - weight)));
    }
    Ok(points)
}
