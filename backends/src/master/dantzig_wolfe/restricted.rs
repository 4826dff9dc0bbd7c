//! The restricted master LP, kept warm while columns and rows come and go.
//!
//! Each row has artificial variables that let it be violated at a price. In the dual they keep its multiplier inside a
//! box around the centre (Marsten, Hogan and Blankenship, 1975), which stabilises the first rounds of a node and keeps the
//! LP feasible. With the true costs set to zero, they give the first phase for Farkas pricing.

use std::sync::Arc;

use blockwise_runtime::{Interval, Limits};
use rustc_hash::FxHashMap;

use super::WarmStart;
use super::reformulation::{Owner, Reformulation};
use super::{Coefficients, MasterRow, Rows};
use crate::lp::{Basis, Outcome, Simplex, Status, Stop, WarmLp};
use crate::master::column::{Column, Entries, MasterColumn};
use crate::numerics::tolerance::{NEGLIGIBLE, PRIMAL};
use crate::numerics::{IntervalExt, Program, greater};

/// The LP is purged when it holds this many columns for each row and this many more, down to two thirds of that.
const COLUMNS_PER_ROW: usize = 4;
const EXTRA_COLUMNS: usize = 200;

/// The dual simplex method gets this many pivots to estimate the gain of a decision.
const PROBING_PIVOTS: u64 = 25;

/// A generated column, and its state in the LP.
#[derive(Clone)]
pub struct Slot {
    pub priced: MasterColumn,
    /// Whether the node's decisions allow it.
    pub is_allowed: bool,
    /// Its weight in the last solution.
    pub weight: f64,
    /// The weight that a dive has given it at least.
    pub fixed: f64,
    lp_column: usize,
}

/// The two artificial variables of a row: one adds to it, and one takes from it.
#[derive(Clone, Copy)]
struct Artificials {
    lp_columns: [usize; 2],
    /// The size of the row's coefficients, by which its multiplier is measured.
    unit: f64,
}

/// What a decision would do to the LP.
pub struct Restriction {
    /// The slots that it excludes, or if it has a row, their entries in that.
    pub slots: Vec<(usize, f64)>,
    pub row: Option<Interval>,
    pub master_bounds: Option<(usize, Interval)>,
}

pub struct RestrictedLp {
    lp: WarmLp,
    /// The first columns of the LP.
    master_costs: Vec<f64>,
    artificials: Vec<Artificials>,
    pub slots: Vec<Slot>,
    slot_of_key: FxHashMap<u64, usize>,

    /// 1, or 0 in the first phase.
    cost_factor: f64,
    /// Of the last optimum. The objective includes the artificial variables.
    pub objective: f64,
    pub duals: Vec<f64>,
    pub master_values: Vec<f64>,
    /// By how much the artificial variables violate the rows in all, in the rows' units.
    pub artificial_sum: f64,
}

impl RestrictedLp {
    pub fn new(problem: &Reformulation<'_>, rows: &Rows) -> Self {
        let mut master = Self {
            lp: WarmLp::new(&Program::default()),
            master_costs: problem.master_variables.iter().map(|variable| variable.cost).collect(),
            artificials: Vec::new(),
            slots: Vec::new(),
            slot_of_key: FxHashMap::default(),

            cost_factor: 1.0,
            objective: f64::INFINITY,
            duals: Vec::new(),
            master_values: vec![0.0; problem.master_variables.len()],
            artificial_sum: f64::INFINITY,
        };
        master.lp.set_basis(&Basis::default());
        for variable in &problem.master_variables {
            master.lp.add_column(variable.cost, problem.space.program.bounds[variable.position], [].into_iter());
        }
        master.add_rows(rows, Vec::new());
        master
    }

    pub fn work(&self) -> u64 {
        self.lp.work()
    }

    pub fn pivots(&self) -> u64 {
        self.lp.pivots()
    }

    pub fn contains(&self, column: &Column) -> bool {
        self.slot_of_key.contains_key(&column.key)
    }

    /// False if it has the column already.
    pub fn add_column(&mut self, priced: MasterColumn) -> bool {
        if *self.slot_of_key.entry(priced.column.key).or_insert(self.slots.len()) < self.slots.len() {
            return false;
        }
        let (lp_column, entries) =
            (self.lp.columns(), priced.entries.iter().map(|&(row, entry)| (row as usize, entry)));
        self.lp.add_column(self.cost_factor * priced.column.cost, Interval::at_least(0.0), entries);
        self.slots.push(Slot { priced, is_allowed: true, weight: 0.0, fixed: 0.0, lp_column });
        true
    }

    /// Gives some of its columns these weights, and all others none.
    pub fn set_weights<'c>(&mut self, weighted: impl Iterator<Item = (&'c Column, f64)>) {
        self.slots.iter_mut().for_each(|slot| slot.weight = 0.0);
        for (column, weight) in weighted {
            self.slot_of_key.get(&column.key).into_iter().for_each(|&slot| self.slots[slot].weight += weight);
        }
    }

    /// Appends rows, given the entries that each slot has in them.
    pub fn add_rows(&mut self, added: &[MasterRow], slot_entries: Vec<Entries>) {
        let first = self.lp.rows();
        let mut terms: Vec<Vec<(usize, f64)>> = vec![Vec::new(); added.len()];
        let mut units = vec![0.0; added.len()];
        for ((row, terms), unit) in added.iter().zip(&mut terms).zip(&mut units) {
            for &(owner, value) in if let Coefficients::Linear(all) = &row.coefficients { &all[..] } else { &[] } {
                *unit = greater(value.abs(), *unit);
                terms.extend(if let Owner::Master(variable) = owner { Some((variable as usize, value)) } else { None });
            }
        }
        for (slot, entries) in self.slots.iter_mut().zip(slot_entries) {
            entries.iter().for_each(|&(row, entry)| terms[row as usize - first].push((slot.lp_column, entry)));
            slot.priced.entries.extend(entries);
        }
        self.lp.add_rows(added.iter().map(|row| row.limits).zip(terms));
        for (row, unit) in (first..).zip(units) {
            let unit = if unit > 0.0 { unit } else { 1.0 };
            let lp_columns = [self.lp.columns(), self.lp.columns() + 1];
            [unit, -unit]
                .into_iter()
                .for_each(|entry| self.lp.add_column(0.0, Interval::exactly(0.0), [(row, entry)].into_iter()));
            self.artificials.push(Artificials { lp_columns, unit });
        }
    }

    pub fn retain_rows(&mut self, kept: &[bool]) {
        let numbers = renumbering(kept);
        for slot in &mut self.slots {
            slot.priced
                .entries
                .retain_mut(|(row, _)| kept[std::mem::replace(row, numbers[*row as usize] as u32) as usize]);
        }
        self.lp.retain_rows(kept);
        let mut kept_columns = vec![true; self.lp.columns()];
        let mut marks = kept.iter();
        for removed in self.artificials.extract_if(.., |_| marks.next() == Some(&false)) {
            removed.lp_columns.into_iter().for_each(|column| kept_columns[column] = false);
        }
        self.retain_lp_columns(&kept_columns);
        self.duals.clear();
    }

    fn retain_lp_columns(&mut self, kept: &[bool]) {
        let (numbers, count) = (renumbering(kept), self.slots.len());
        self.slots.retain(|slot| kept[slot.lp_column]);
        self.slots.iter_mut().for_each(|slot| slot.lp_column = numbers[slot.lp_column]);
        self.artificials
            .iter_mut()
            .for_each(|artificials| artificials.lp_columns = artificials.lp_columns.map(|column| numbers[column]));
        self.lp.retain_columns(kept);
        if self.slots.len() < count {
            self.slot_of_key.clear();
            self.slot_of_key.extend(self.slots.iter().enumerate().map(|(at, slot)| (slot.priced.column.key, at)));
        }
    }

    /// Drops the columns that the node excludes and those with the largest reduced costs, if there are too many.
    pub fn purge(&mut self, duals: &[f64]) {
        let most = COLUMNS_PER_ROW * self.lp.rows() + EXTRA_COLUMNS;
        if self.slots.len() <= most {
            return;
        }
        let loss = |slot: &Slot| match slot.is_allowed {
            _ if slot.fixed > 0.0 || slot.priced.column.is_ray || self.lp.is_basic(slot.lp_column) => f64::NEG_INFINITY,
            true => slot.priced.reduced_cost(self.cost_factor, duals),
            false => f64::INFINITY,
        };
        let mut ranked: Vec<(f64, usize)> = self.slots.iter().map(|slot| (loss(slot), slot.lp_column)).collect();
        let (_, _, dropped) = ranked
            .select_nth_unstable_by(2 * most / 3, |(a, first), (b, second)| a.total_cmp(b).then(second.cmp(first)));
        let mut kept = vec![true; self.lp.columns()];
        dropped.iter().filter(|(loss, _)| *loss > f64::NEG_INFINITY).for_each(|&(_, column)| kept[column] = false);
        self.retain_lp_columns(&kept);
    }

    pub fn set_master_bounds(&mut self, bounds: &[Interval]) {
        bounds.iter().enumerate().for_each(|(variable, &bounds)| self.lp.set_bounds(variable, bounds));
    }

    pub fn set_limits(&mut self, row: usize, limits: Interval) {
        self.lp.set_limits(row, limits);
    }

    /// Passes on the slots' `is_allowed` and `fixed`.
    pub fn update_column_bounds(&mut self) {
        for slot in &self.slots {
            self.lp.set_bounds(
                slot.lp_column,
                Interval::between(slot.fixed, if slot.is_allowed { f64::INFINITY } else { slot.fixed }),
            );
        }
    }

    /// The size of each row's coefficients.
    pub fn row_units(&self) -> impl Iterator<Item = f64> {
        self.artificials.iter().map(|artificials| artificials.unit)
    }

    /// Keeps each multiplier within `radius` of the centre, in units of cost for each unit of its row.
    pub fn set_box(&mut self, centre: &[f64], radius: impl Fn(usize) -> f64) {
        for (row, (artificials, &dual)) in self.artificials.iter().zip(centre).enumerate() {
            let (limits, radius) = (self.lp.limits(row), radius(row));
            for ((column, sign), limit) in
                artificials.lp_columns.into_iter().zip([1.0, -1.0]).zip([limits.lower, limits.upper])
            {
                let is_open = limit.is_finite() && radius.is_finite();
                self.lp.set_cost(column, if is_open { sign * dual * artificials.unit + radius } else { 0.0 });
                self.lp.set_bounds(column, Interval::between(0.0, if is_open { f64::INFINITY } else { 0.0 }));
            }
        }
    }

    /// Switches between the true costs and none. The box must be set after it.
    pub fn set_cost_factor(&mut self, factor: f64) {
        self.cost_factor = factor;
        self.master_costs.iter().enumerate().for_each(|(variable, cost)| self.lp.set_cost(variable, factor * cost));
        self.slots.iter().for_each(|slot| self.lp.set_cost(slot.lp_column, factor * slot.priced.column.cost));
    }

    pub fn solve(&mut self, polishes: bool, limits: &Limits) -> Outcome {
        let is_polished = polishes && self.lp.polish(Stop::at(limits)) == Outcome::Optimal;
        let outcome = if is_polished { Outcome::Optimal } else { self.lp.solve(Stop::at(limits)) };
        if outcome == Outcome::Optimal {
            (self.objective, self.duals) = (self.lp.objective(), self.lp.duals());
            self.master_values.iter_mut().enumerate().for_each(|(variable, value)| *value = self.lp.value(variable));
            for slot in &mut self.slots {
                slot.weight =
                    Some(self.lp.value(slot.lp_column)).filter(|&weight| weight > 0.1 * NEGLIGIBLE).unwrap_or(0.0);
            }
            let used = self
                .artificials
                .iter()
                .flat_map(|artificials| artificials.lp_columns)
                .map(|column| self.lp.value(column));
            self.artificial_sum = used.filter(|&value| value > 2.0 * PRIMAL).sum();
        }
        outcome
    }

    fn restricted(&self, restriction: &Restriction) -> WarmLp {
        let (mut lp, terms) =
            (self.lp.clone(), restriction.slots.iter().map(|&(slot, entry)| (self.slots[slot].lp_column, entry)));
        match restriction.row {
            Some(limits) => lp.add_rows([(limits, terms)]),
            None => terms.for_each(|(column, _)| lp.set_bounds(column, Interval::exactly(0.0))),
        }
        if let Some((variable, bounds)) = restriction.master_bounds {
            let narrowed = lp.bounds(variable).intersection(bounds);
            lp.set_bounds(variable, if narrowed.is_empty() { bounds } else { narrowed });
        }
        lp
    }

    /// About how much the objective rises under a restriction, and the work. The LP stays as it is.
    pub fn gain_under(&self, restriction: &Restriction, limits: &Limits) -> (f64, u64) {
        let mut lp = self.restricted(restriction);
        let outcome = Simplex::solve(&mut lp, Stop { pivots: PROBING_PIVOTS, ..Stop::at(limits) });
        let gain = if outcome == Outcome::Infeasible { f64::INFINITY } else { lp.objective() - self.objective };
        (gain, lp.work() - self.lp.work() + 20 * (lp.rows() + lp.columns()) as u64)
    }

    pub fn basis(&self, rows: &Rows) -> WarmStart {
        let mut basis = self.lp.basis();
        let basic = self.slots.iter().filter(|slot| basis.columns[slot.lp_column] == Status::Basic);
        let basic_columns: Vec<Arc<Column>> = basic.map(|slot| slot.priced.column.clone()).collect();
        let tight_rows = rows
            .iter()
            .zip(basis.rows)
            .filter(|(_, status)| *status != Status::Basic)
            .map(|(row, status)| (row.id, status))
            .collect();
        basis.columns.truncate(self.master_costs.len());
        WarmStart { basic_columns, tight_rows, master_variables: basis.columns, ..WarmStart::default() }
    }

    /// The basic columns must be in the LP.
    pub fn set_basis(&mut self, start: &WarmStart, rows: &Rows) {
        let mut basis = Basis { rows: vec![Status::Basic; rows.len()], columns: start.master_variables.clone() };
        basis.columns.resize(self.lp.columns(), Status::AtLower);
        for &(id, status) in &start.tight_rows {
            rows.position(id).into_iter().for_each(|row| basis.rows[row] = status);
        }
        for slot in start.basic_columns.iter().filter_map(|column| self.slot_of_key.get(&column.key)) {
            basis.columns[self.slots[*slot].lp_column] = Status::Basic;
        }
        self.lp.set_basis(&basis);
    }
}

/// The new position of each item that is kept.
fn renumbering(kept: &[bool]) -> Vec<usize> {
    kept.iter().scan(0, |next, &kept| Some(std::mem::replace(next, *next + usize::from(kept)))).collect()
}
