//! Solves the master over its present columns with integer weights, for a few nodes.

use blockwise_runtime::Result;

use super::{Heuristic, HeuristicContext};
use crate::master::column::MasterColumn;
use crate::master::dantzig_wolfe::{DantzigWolfe, RowKind};
use crate::mip::{GuardedHighs, Task};

const MAX_NODES: u64 = 50;
const MIN_WORK: u64 = 100_000_000;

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
        let task = Task {
            nodes: MAX_NODES,
            work: MIN_WORK + work,
            ..Task::new(&program.costs, &program.bounds, context.visit.run.limits())
        };
        let result = GuardedHighs::new(program.clone(), 1).solve_heuristically(&task)?;
        if let Some(point) = result.points.last() {
            master.offer_integer_solution(&columns, point, context.visit)?;
            context.has_moved = true;
        }
        Ok(true)
    }
}
