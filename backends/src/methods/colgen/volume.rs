//! Finds good duals and columns before the first master LP, by the volume algorithm of Barahona and Anbil.
//!
//! Where a pricing round costs far less than an LP, this replaces the many LPs that poor first duals would take.

use blockwise_runtime::{Interval, Result, Run};
use rustc_hash::FxHashSet;

use crate::engine::columns::Column;
use crate::engine::relaxation::{Centre, Generator};
use crate::engine::search::Visit;
use crate::oracle::Oracle;
use crate::solvers::program::{add_scaled, dot};

const MOST_ROUNDS: usize = 600;

/// The step shrinks after this many rounds without a better bound, and the search ends when it is this short.
const PATIENCE: usize = 8;
const SHORTEST: f64 = 1e-3;

/// The share of the newest subgradient in the direction.
const NEWEST: f64 = 0.1;

/// How many of the last columns are kept, for each row of the master.
const KEPT: usize = 3;

impl Generator<'_> {
    pub fn has_cheap_rounds(&mut self, run: &Run) -> Result<bool> {
        Ok(self.pricer.is_none()
            && self.problem.directs.is_empty()
            && self.problem.all_oracles(run, Oracle::is_instant)?)
    }

    /// Raises the bound at `centre`, and stocks the master with the columns that were priced near it.
    pub fn ascend(&mut self, centre: &mut Centre, visit: &mut Visit<'_>) -> Result<()> {
        centre.duals.resize(self.master.rows(), 0.0);
        let first = self.price(&mut centre.duals, 1.0, visit)?;
        let (mut direction, mut columns, most) = (first.shortfall, Vec::new(), KEPT * self.master.rows());
        let unit = self.master.largest_cost();
        let (mut length, mut idle, offset) = (0.5, 0, visit.run.model().offset());
        centre.bound = first.bound;
        for _ in 0..MOST_ROUNDS {
            // A row that is met, or slack at a dual of 0, gives no direction.
            let rows = direction.iter().zip(&centre.duals).zip(&self.problem.limits);
            let is_slack = |short: f64, dual: f64, limits: &Interval| {
                short.abs() < 1e-9
                    || dual == 0.0 && (if short > 0.0 { limits.lower } else { limits.upper }).is_infinite()
            };
            let free: Vec<f64> =
                rows.map(|((&short, &dual), limits)| if is_slack(short, dual, limits) { 0.0 } else { short }).collect();
            let step = length * (0.1 * (centre.bound - offset).abs()).max(unit) / dot(&free, &free);
            if !step.is_finite() || length < SHORTEST || visit.is_over() {
                break;
            }
            let mut duals = centre.duals.clone();
            add_scaled(&mut duals, step, &free);
            let round = self.price(&mut duals, 1.0, visit)?;
            idle = if round.bound > centre.bound { 0 } else { idle + 1 };
            if idle == 0 {
                length = (if dot(&round.shortfall, &free) > 0.0 { 1.1 * length } else { length }).min(2.0);
                *centre = Centre { duals, bound: round.bound };
                visit.prove(centre.bound);
            } else if idle % PATIENCE == 0 {
                length *= 0.6;
            }
            direction.iter_mut().zip(round.shortfall).for_each(|(old, new)| *old += NEWEST * (new - *old));
            columns.extend(round.columns);
            if columns.len() > 4 * most {
                keep_last(&mut columns, most);
            }
        }
        keep_last(&mut columns, most);
        self.master.add(columns).map(drop)
    }
}

/// Keeps the last distinct columns, in their order.
fn keep_last(columns: &mut Vec<Column>, most: usize) {
    let mut seen = FxHashSet::default();
    columns.reverse();
    columns.retain(|column| seen.len() < most && seen.insert(column.key));
    columns.reverse();
}
