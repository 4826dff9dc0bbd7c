//! Solves the master over its present columns with integer weights, for a few nodes.

use std::sync::Arc;

use blockwise_runtime::{Interval, Kind, Result};

use super::{Heuristic, HeuristicContext};
use crate::master::dantzig_wolfe::{DantzigWolfe, RowKind};
use crate::mip::{GuardedHighs, Task};
use crate::numerics::Program;

const MAX_NODES: u64 = 50;

pub struct RestrictedMaster;

impl<'m> Heuristic<DantzigWolfe<'m>> for RestrictedMaster {
    fn name(&self) -> &'static str {
        "restricted master"
    }

    fn run(&mut self, context: &mut HeuristicContext<'_, '_, DantzigWolfe<'m>>) -> Result<bool> {
        if context.visit.depth > 0 || context.visit.run.point().is_some() {
            return Ok(false);
        }
        let (master, mut program) = (&mut *context.relaxation, Program::default());
        let mut terms = vec![Vec::new(); master.rows.len()];
        for (at, (variable, &bounds)) in master.problem.master_variables.iter().zip(&master.master_bounds).enumerate() {
            program.add_variable(variable.cost, bounds, master.problem.space.program.kinds[variable.position]);
            master.rows.master_entries(at).for_each(|(row, entry)| terms[row].push((at, entry)));
        }
        for slot in &master.lp.slots {
            let (column, class) = (&slot.priced.column, &master.classes()[slot.priced.column.class]);
            let most = if column.is_ray { f64::INFINITY } else { class.size() };
            let kind = if column.is_ray || class.integers.is_empty() { Kind::Continuous } else { Kind::Integer };
            let weight = program.add_variable(
                column.cost,
                Interval::between(0.0, if slot.is_allowed { most } else { 0.0 }),
                kind,
            );
            slot.priced.entries.iter().for_each(|&(row, entry)| terms[row as usize].push((weight, entry)));
        }
        master
            .rows
            .iter()
            .zip(terms)
            .filter(|(row, _)| row.kind != RowKind::Cut)
            .for_each(|(row, terms)| program.add_row(row.limits, terms));
        let program = Arc::new(program);
        let task = Task { nodes: MAX_NODES, ..Task::new(&program.costs, &program.bounds, context.visit.run.limits()) };
        let result = GuardedHighs::new(program.clone(), 1).solve(&task, &mut |_| ())?;
        if let Some(point) = result.points.last() {
            let (values, weights) = point.split_at(master.master_bounds.len());
            master.lp.master_values.copy_from_slice(values);
            master.lp.slots.iter_mut().zip(weights).for_each(|(slot, &weight)| slot.weight = weight);
            master.read_solution()?;
            master.offer_solution(context.visit)?;
            context.has_moved = true;
        }
        Ok(true)
    }
}
