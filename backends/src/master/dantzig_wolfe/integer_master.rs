//! The master over some given columns, with integer weights.

use std::sync::Arc;

use blockwise_runtime::{Interval, Kind, Result};

use super::{DantzigWolfe, MasterRow};
use crate::master::column::MasterColumn;
use crate::node::Visit;
use crate::numerics::Program;

impl DantzigWolfe<'_> {
    /// Its variables are the master's own, and then a weight for each column. It has the rows that are `wanted`.
    pub fn integer_master(&self, columns: &[MasterColumn], is_wanted: impl Fn(&MasterRow) -> bool) -> Arc<Program> {
        let (mut program, mut terms) = (Program::default(), vec![Vec::new(); self.rows.len()]);
        for (at, (variable, &bounds)) in self.problem.master_variables.iter().zip(&self.master_bounds).enumerate() {
            program.add_variable(variable.cost, bounds, self.problem.space.program.kinds[variable.position]);
            self.rows.master_entries(at).for_each(|(row, entry)| terms[row].push((at, entry)));
        }
        for MasterColumn { column, entries } in columns {
            let class = &self.classes()[column.class];
            let most = if column.is_ray { f64::INFINITY } else { class.size() };
            let kind = if column.is_ray || class.integers.is_empty() { Kind::Continuous } else { Kind::Integer };
            let weight = program.add_variable(column.cost, Interval::between(0.0, most), kind);
            entries.iter().for_each(|&(row, entry)| terms[row as usize].push((weight, entry)));
        }
        self.rows
            .iter()
            .zip(terms)
            .filter(|(row, _)| is_wanted(row))
            .for_each(|(row, terms)| program.add_row(row.limits, terms));
        Arc::new(program)
    }

    /// Takes a point of that program as the master's solution, and offers it.
    pub fn offer_integer_solution(
        &mut self,
        columns: &[MasterColumn],
        point: &[f64],
        visit: &mut Visit<'_>,
    ) -> Result<()> {
        let (values, weights) = point.split_at(self.master_bounds.len());
        self.lp.master_values.copy_from_slice(values);
        let used = columns.iter().zip(weights).filter(|&(_, &weight)| weight > 0.0);
        used.clone().for_each(|(priced, _)| _ = self.lp.add_column(priced.clone()));
        self.lp.set_weights(used.map(|(priced, &weight)| (&*priced.column, weight)));
        self.read_solution()?;
        self.offer_solution(visit).map(drop)
    }
}
