//! What a node's decisions do to the master: bounds and pairs go to the blocks, and rows and counts to the LP.

use std::sync::Arc;

use blockwise_runtime::{Interval, Result};

use super::paths::PathDomain;
use super::reformulation::{Class, Owner};
use super::{Coefficients, MasterRow, RowKind};
use super::{DantzigWolfe, WarmStart};
use crate::master::column::{self, Column, MasterColumn};
use crate::node::{Decision, Subproblem};
use crate::numerics::tolerance::PRIMAL;
use crate::numerics::{IntervalExt, SparseVector};
use crate::pricing::Pair;

/// Branching on component bounds (Vanderbeck, 2011) adds rows that count the blocks within some bounds. A cell is a part of a
/// class's points that lie in the same such rows, and is priced on its own.
#[derive(Clone, Default)]
pub struct Cell {
    pub conditions: Vec<(usize, Interval)>,
    pub count_rows: Vec<usize>,
}

/// What a node allows the blocks of a class.
pub struct ClassDomain {
    pub bounds: Vec<Interval>,
    pub pairs: Vec<Pair>,
    /// Together they hold all points.
    pub cells: Vec<Cell>,
    pub paths: Option<PathDomain>,
}

impl ClassDomain {
    pub fn unrestricted(class: &Class) -> Self {
        Self {
            bounds: class.bounds.clone(),
            pairs: Vec::new(),
            cells: vec![Cell::default()],
            paths: class.network.clone().map(PathDomain::new),
        }
    }

    /// Whether no count row tells its points apart.
    pub fn is_one_cell(&self) -> bool {
        self.cells.len() <= 1 && self.cells.iter().all(|cell| cell.count_rows.is_empty())
    }

    /// A test for the columns that it allows.
    pub fn filter(&self) -> impl Fn(&Column, &SparseVector) -> bool {
        let excluding_zero = self.bounds.iter().filter(|bounds| bounds.distance(0.0) > PRIMAL).count();
        move |column, values| match column.is_ray {
            true => values.is_ray_of(&self.bounds),
            false => {
                values.is_within(&self.bounds, excluding_zero)
                    && self.pairs.iter().all(|pair| pair.holds(values))
                    && self.paths.as_ref().is_none_or(|paths| paths.allows(&column.path))
            }
        }
    }

    /// Splits the cells until each lies inside or outside of a count row's bounds.
    fn refine(&mut self, row: usize, conditions: &[(usize, Interval)]) {
        for mut cell in std::mem::take(&mut self.cells) {
            let range = |cell: &Cell, variable: usize| {
                cell.conditions
                    .iter()
                    .filter(|(other, _)| *other == variable)
                    .fold(self.bounds[variable], |range, &(_, bounds)| range.intersection(bounds))
            };
            if conditions.iter().all(|&(variable, bounds)| !range(&cell, variable).intersection(bounds).is_empty()) {
                for &(variable, bounds) in conditions {
                    let outside = [Interval::at_most(bounds.lower - 1.0), Interval::at_least(bounds.upper + 1.0)];
                    for half in
                        outside.into_iter().filter(|&half| !range(&cell, variable).intersection(half).is_empty())
                    {
                        self.cells.push(Cell {
                            conditions: [&cell.conditions[..], &[(variable, half)]].concat(),
                            ..cell.clone()
                        });
                    }
                    if range(&cell, variable).intersection(bounds) != range(&cell, variable) {
                        cell.conditions.push((variable, bounds));
                    }
                }
                cell.count_rows.push(row);
            }
            self.cells.push(cell);
        }
    }
}

/// What bounds on the sum of a variable over some identical blocks leave to each.
fn member_bounds(member: Interval, sum: Interval, blocks: f64) -> Interval {
    let others = blocks - 1.0;
    member.intersection(if others == 0.0 {
        sum
    } else {
        Interval::between(sum.lower - others * member.upper, sum.upper - others * member.lower)
    })
}

impl DantzigWolfe<'_> {
    pub(super) fn restrict_to(&mut self, node: &Subproblem) -> Result<()> {
        for (class, domain) in self.problem.classes.iter().zip(&mut self.domains) {
            for ((bounds, &original), &position) in domain.bounds.iter_mut().zip(&class.bounds).zip(&class.positions) {
                let is_integer = self.problem.space.program.kinds[position as usize].is_integer();
                // Propagated bounds of continuous variables would only exclude columns, and make the oracles' work harder.
                *bounds = if class.network.is_some() {
                    // A path with a cycle may take an arc twice, and only a row can force an arc.
                    if node.bounds()[position as usize].upper > 0.0 { original } else { Interval::exactly(0.0) }
                } else if is_integer {
                    member_bounds(original, node.bounds()[position as usize], class.size())
                } else {
                    original
                };
            }
            domain.pairs.clear();
            domain.cells = vec![Cell::default()];
        }
        for (bounds, variable) in self.master_bounds.iter_mut().zip(&self.problem.master_variables) {
            let is_integer = self.problem.space.program.kinds[variable.position].is_integer();
            *bounds = if is_integer {
                node.bounds()[variable.position]
            } else {
                self.problem.space.program.bounds[variable.position]
            };
        }
        self.lp.set_master_bounds(&self.master_bounds);
        for switched in &self.problem.switched_rows {
            let limits = switched.limits(|switch| node.bounds()[switch]);
            self.rows.get_mut(switched.row).limits = limits;
            self.lp.set_limits(switched.row, limits);
        }
        for decision in node.constraints() {
            if let Decision::Pair(pair) = decision
                && let Some(((class, first), (other_class, second))) =
                    self.in_class(pair.first).zip(self.in_class(pair.second))
            {
                self.domains[class].pairs.extend((class == other_class).then_some(Pair { first, second, ..*pair }));
            }
        }
        let wanted: Vec<MasterRow> = node.constraints().iter().filter_map(|decision| self.row_of(decision)).collect();
        self.retain_rows(|_, row| row.kind != RowKind::Decision || wanted.iter().any(|other| other.id == row.id));
        self.add_rows(wanted)?;
        self.refine_cells();
        Ok(())
    }

    /// The class of a variable of the search space, and its place there.
    fn in_class(&self, position: usize) -> Option<(usize, usize)> {
        match self.problem.owners[position] {
            Owner::Class { class, variable } => Some((class as usize, variable as usize)),
            Owner::Master(_) => None,
        }
    }

    /// Bounds and pairs have none, since they go to the blocks.
    fn row_of(&self, decision: &Decision) -> Option<MasterRow> {
        match decision {
            Decision::Bound { .. } | Decision::Pair(_) => None,
            Decision::Row { terms, limits } => {
                Some(MasterRow::linear(RowKind::Decision, terms, *limits, &self.problem))
            }
            Decision::Count { bounds, limits } => {
                let (class, _) = self.in_class(bounds.first()?.0)?;
                let local = |&(position, bounds): &(usize, Interval)| {
                    self.in_class(position).filter(|&(owner, _)| owner == class).map(|(_, at)| (at, bounds))
                };
                Some(MasterRow::new(
                    RowKind::Decision,
                    *limits,
                    Coefficients::Count { class, bounds: bounds.iter().map(local).collect::<Option<_>>()? },
                ))
            }
        }
    }

    fn refine_cells(&mut self) {
        self.domains.iter_mut().for_each(|domain| domain.cells = vec![Cell::default()]);
        for (at, row) in self.rows.iter().enumerate().skip(self.rows.first_temporary()) {
            if let Coefficients::Count { class, bounds } = &row.coefficients {
                self.domains[*class].refine(at, bounds);
            }
        }
        for domain in self.domains.iter_mut().filter(|domain| domain.cells.len() > 1) {
            domain.cells.retain(|cell| cell.count_rows.iter().all(|&row| self.rows[row].limits.upper > 0.0));
        }
    }

    /// The conditions of the pricing cell that holds a point of a class.
    pub fn cell_of(&self, class: usize, values: &[f64]) -> Vec<(usize, Interval)> {
        let holds = |cell: &&Cell| cell.conditions.iter().all(|&(variable, bounds)| bounds.contains(values[variable]));
        self.domains[class].cells.iter().find(holds).map_or_else(Vec::new, |cell| cell.conditions.clone())
    }

    /// Adds the rows that the master does not have, with multipliers of zero. Returns how many.
    pub fn add_rows(&mut self, mut added: Vec<MasterRow>) -> Result<usize> {
        added.retain(|row| self.rows.position(row.id).is_none());
        if added.is_empty() {
            return Ok(0);
        }
        let (first, index) = (self.rows.len(), self.rows.extend(added));
        let entries =
            column::read(&self.team, self.lp.slots.iter().map(|slot| &*slot.priced.column), |column, values| {
                let mut entries = Vec::new();
                index.append_entries(&self.rows, column, values, &mut entries);
                entries
            })?;
        self.lp.add_rows(&self.rows[first..], entries);
        self.centre.duals.resize(self.rows.len(), 0.0);
        Ok(self.rows.len() - first)
    }

    /// Drops the decisions and cuts that are not to stay.
    pub fn retain_rows(&mut self, stays: impl Fn(usize, &MasterRow) -> bool) {
        let kept: Vec<bool> =
            self.rows.iter().enumerate().map(|(at, row)| at < self.rows.first_temporary() || stays(at, row)).collect();
        if kept.contains(&false) {
            self.rows.retain(&kept);
            self.lp.retain_rows(&kept);
            let mut marks = kept.iter();
            self.centre.duals.retain(|_| marks.next() == Some(&true));
            self.refine_cells();
        }
    }

    /// Gives columns their entries in the present rows.
    pub fn with_entries(&self, columns: Vec<Arc<Column>>) -> Result<Vec<MasterColumn>> {
        let rows = &self.rows;
        let entries = column::read(&self.team, columns.iter().map(|column| &**column), |column, values| {
            rows.entries(column, values)
        })?;
        Ok(columns.into_iter().zip(entries).map(|(column, entries)| MasterColumn { column, entries }).collect())
    }

    /// The column of a point or a ray that all ranks know. Only the class's own rank keeps its values.
    pub fn known_column(&self, class: usize, values: SparseVector, is_ray: bool) -> MasterColumn {
        self.shared(Column::new(class, values, is_ray, &self.problem.classes[class].costs))
    }

    pub(super) fn shared(&self, mut column: Column) -> MasterColumn {
        let values = column.values.take().unwrap_or_default();
        let entries = self.rows.entries(&column, &values);
        column.values = self.round.owns(column.class).then_some(values);
        MasterColumn { column: Arc::new(column), entries }
    }

    pub(super) fn restore_basis(&mut self, start: &WarmStart) -> Result<()> {
        let missing = start.basic_columns.iter().filter(|column| !self.lp.contains(column)).cloned().collect();
        self.with_entries(missing)?.into_iter().for_each(|column| _ = self.lp.add_column(column));
        if self.avoids_lp {
            self.lp.set_weights(start.basic_columns.iter().map(|column| (&**column, 1.0)));
        }
        if !start.tight_rows.is_empty() {
            self.lp.set_basis(start, &self.rows);
        }
        Ok(())
    }

    /// Columns that the node excludes stay in the LP, at a weight of 0.
    pub fn disable_excluded_columns(&mut self) -> Result<()> {
        let filters: Vec<_> = self.domains.iter().map(ClassDomain::filter).collect();
        let columns = self.lp.slots.iter().map(|slot| &*slot.priced.column);
        let allowed = column::read(&self.team, columns, |column, values| filters[column.class](column, values))?;
        self.lp.slots.iter_mut().zip(allowed).for_each(|(slot, is_allowed)| slot.is_allowed = is_allowed);
        self.lp.update_column_bounds();
        Ok(())
    }
}
