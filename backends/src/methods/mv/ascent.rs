//! The root's ascent: proximal steps, with product rows that are added where two neighbours disagree.

use blockwise_runtime::Result;

use super::primal_recovery::PrimalRecovery;
use super::product_rows::ProductRows;
use super::separators::Separators;
use super::sweep;
use crate::master::dantzig_wolfe::{DantzigWolfe, DualAscent, Proximal};
use crate::master::stabilizer::Stabilizer;
use crate::node::Visit;

/// The proximal steps that a sweep's linear multipliers get.
const STEPS_BEFORE_SWEEP: usize = 2;

/// Points are glued and rows renewed after this many proximal steps.
const STEPS: usize = 4;

/// The LP takes over once no row is added and the predicted gain is at most this share of the gap.
const TAIL: f64 = 1e-3;

/// It takes over in any case after this many renewals of the rows.
const MAX_RENEWALS: usize = 500;

pub struct ProductAscent<'a> {
    pub separators: &'a Separators<'a>,
    pub recovery: PrimalRecovery<'a>,
}

impl DualAscent for ProductAscent<'_> {
    fn ascend(&mut self, master: &mut DantzigWolfe<'_>, visit: &mut Visit<'_>) -> Result<()> {
        // Without costs there is no bound to raise, and the LP finds a point sooner.
        if visit.depth > 0 || master.rounds > 0 || master.problem.largest_cost == 0.0 {
            return Ok(());
        }
        let Some(mut proximal) = Proximal::start(Stabilizer::PROXIMAL, master, visit)? else { return Ok(()) };
        if sweep::applies(self.separators, master, visit.run)? {
            proximal.ascend(master, STEPS_BEFORE_SWEEP, None, visit)?;
            self.recovery.glue(
                master,
                proximal.columns().map(|(column, weight)| (column.clone(), weight)).collect(),
                visit,
            )?;
            sweep::close_gap(self.separators, master, visit)?;
        }
        let rows = ProductRows { separators: self.separators };
        for _ in 0..MAX_RENEWALS {
            proximal.ascend(master, STEPS, None, visit)?;
            if visit.is_over() {
                return Ok(());
            }
            let columns: Vec<_> = proximal.columns().map(|(column, weight)| (column.clone(), weight)).collect();
            self.recovery.glue(master, columns.clone(), visit)?;
            let gap = (visit.target() - master.centre.bound)
                .min(0.1 * master.centre.bound.abs() + master.problem.largest_cost);
            if proximal.stabilizer.predicted > gap {
                continue;
            }
            let added = rows.renew(master, &columns, true)?;
            proximal.reshape(master)?;
            if added == 0 && proximal.stabilizer.predicted <= TAIL * gap {
                break;
            }
        }
        self.recovery.stock(master)?;
        proximal.stock(master)
    }
}
