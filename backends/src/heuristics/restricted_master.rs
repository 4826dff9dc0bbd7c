//! Solves the master over its present columns with integer weights, within a budget of work.

use blockwise_runtime::Result;

use super::{Heuristic, HeuristicContext};
use crate::master::column::MasterColumn;
use crate::master::dantzig_wolfe::{DantzigWolfe, RowKind};
use crate::mip::{BranchAndCut, Task};

const MIN_WORK: u64 = 30_000_000;

pub struct RestrictedMaster;

impl<'m> Heuristic<DantzigWolfe<'m>> for RestrictedMaster {
    fn name(&self) -> &'static str {
        "restricted master"
    }

    fn run(&mut self, context: &mut HeuristicContext<'_, '_, DantzigWolfe<'m>>) -> Result<bool> {
        if context.visit.depth > 0 || context.visit.run.point().is_some() {
            return Ok(false);
        }
        let (work, master) = (context.work_left(), &mut *context.relaxation);
        let columns: Vec<MasterColumn> =
            master.lp.slots.iter().filter(|slot| slot.is_allowed).map(|slot| slot.priced.clone()).collect();
        let program = master.integer_master(&columns, |row| row.kind != RowKind::Cut);
        let task =
            Task { work: MIN_WORK + work, ..Task::new(&program.costs, &program.bounds, context.visit.run.limits()) };
        let result = BranchAndCut::new(program.clone()).solve(&task);
        context.spend(result.work);
        if let Some(point) = result.points.last() {
            context.relaxation.offer_integer_solution(&columns, point, context.visit)?;
            context.has_moved = true;
        }
        Ok(true)
    }
}
