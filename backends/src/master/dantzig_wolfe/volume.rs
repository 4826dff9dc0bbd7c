//! Finds good multipliers and columns before the first master LP, by the volume algorithm of Barahona and Anbil (2000).
//!
//! Where a pricing round costs far less than an LP, this replaces the many LPs that poor first multipliers would take.

use blockwise_runtime::Result;
use rustc_hash::FxHashSet;

use super::pricing::PricingMode;
use super::{DantzigWolfe, DualAscent};
use crate::master::column::MasterColumn;
use crate::node::Visit;
use crate::numerics::tolerance::PRIMAL;
use crate::numerics::{add_scaled, cheapest_end, dot};
use crate::pricing::Effort;

/// A master LP takes about this much work for each pair of its rows.
const LP_WORK_PER_ENTRY: u64 = 60;

const MAX_ROUNDS: usize = 600;

/// The step shrinks after this many rounds without a better bound, and the search ends when it is this short.
const PATIENCE: usize = 8;
const SHORTEST_STEP: f64 = 1e-3;

/// The share of the newest subgradient in the direction.
const NEWEST_SHARE: f64 = 0.1;

/// How many of the last columns are kept, for each row of the master.
const COLUMNS_PER_ROW: usize = 3;

#[derive(Default)]
pub struct Volume {
    is_done: bool,
}

impl DualAscent for Volume {
    fn ascend(&mut self, master: &mut DantzigWolfe<'_>, visit: &mut Visit<'_>) -> Result<()> {
        let is_first = !std::mem::replace(&mut self.is_done, true)
            && master.closure.is_none()
            && master.problem.master_variables.is_empty();
        if !is_first {
            return Ok(());
        }
        let mut duals = master.centre.duals.clone();
        let first =
            master.price(&mut duals, PricingMode::with_effort(Effort::Heuristic { slack: f64::INFINITY }), visit)?;
        master.update_centre(duals, &first);
        if first.work > LP_WORK_PER_ENTRY * (master.rows.len() as u64).pow(2) {
            first.columns.into_iter().for_each(|column| _ = master.lp.add_column(column));
            return Ok(());
        }
        let (mut direction, mut columns, most) =
            (first.subgradient, first.columns, COLUMNS_PER_ROW * master.rows.len());
        let (mut length, mut idle, offset) = (0.5, 0, visit.run.model().offset());
        for _ in 0..MAX_ROUNDS {
            // A row that is met, or slack at a multiplier of 0, gives no direction.
            let rows = direction.iter().zip(&master.centre.duals).zip(master.rows.iter());
            let free: Vec<f64> = rows
                .map(|((&lack, &dual), row)| {
                    if lack.abs() < PRIMAL || dual == 0.0 && cheapest_end(lack, row.limits).is_infinite() {
                        0.0
                    } else {
                        lack
                    }
                })
                .collect();
            let step = length * (0.1 * (master.centre.bound - offset).abs()).max(master.problem.largest_cost)
                / dot(&free, &free);
            if !step.is_finite() || length < SHORTEST_STEP || visit.is_over() {
                break;
            }
            let mut duals = master.centre.duals.clone();
            add_scaled(&mut duals, step, &free);
            let round = master.price(&mut duals, PricingMode::EXACT, visit)?;
            idle = if master.update_centre(duals, &round) { 0 } else { idle + 1 };
            if idle == 0 {
                length = (if dot(&round.subgradient, &free) > 0.0 { 1.1 * length } else { length }).min(2.0);
                visit.prove(round.bound);
            } else if idle % PATIENCE == 0 {
                length *= 0.6;
            }
            direction.iter_mut().zip(round.subgradient).for_each(|(old, new)| *old += NEWEST_SHARE * (new - *old));
            columns.extend(round.columns);
            if columns.len() > 4 * most {
                keep_last(&mut columns, most);
            }
        }
        // The end of a trial interrupts it, and the search takes it up again.
        self.is_done = !visit.is_over();
        keep_last(&mut columns, most);
        columns.into_iter().for_each(|column| _ = master.lp.add_column(column));
        Ok(())
    }
}

/// Keeps the last distinct columns, in their order.
fn keep_last(columns: &mut Vec<MasterColumn>, most: usize) {
    let mut seen = FxHashSet::default();
    columns.reverse();
    columns.retain(|priced| seen.len() < most && seen.insert(priced.column.key));
    columns.reverse();
}
