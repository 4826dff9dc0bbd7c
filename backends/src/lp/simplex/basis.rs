//! The basis, and the values and duals that follow from it.

use blockwise_runtime::Interval;

use super::super::lu::Purpose;
use super::{NONBASIC, Simplex};
use crate::numerics::tolerance::{DUAL, ZERO};
use crate::numerics::{IntervalExt, greater, largest, lesser, power_of_two};

/// The share of a value that its bounds may be missed by, on top of the absolute tolerance.
const RELATIVE_VIOLATION: f64 = 100.0 * ZERO;

/// How far below a typical cost the dual tolerance follows the smallest one.
const COST_SPREAD: f64 = 1024.0;

/// Where a variable is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Status {
    Basic,
    AtLower,
    AtUpper,
    /// Nonbasic with equal bounds.
    Fixed,
    /// Nonbasic at zero, without any bound.
    Free,
}

impl Status {
    #[inline(always)]
    pub(super) fn can_enter(self) -> bool {
        !matches!(self, Self::Basic | Self::Fixed)
    }

    /// 1 if the variable can only rise, −1 if it can only fall, and else 0.
    #[inline(always)]
    pub(super) fn direction(self) -> f64 {
        [0.0, 1.0, -1.0, 0.0, 0.0][self as usize]
    }

    /// By how much a reduced cost has the wrong sign.
    #[inline(always)]
    pub(super) fn dual_violation(self, reduced_cost: f64) -> f64 {
        if self == Self::Free { reduced_cost.abs() } else { -self.direction() * reduced_cost }
    }
}

/// The status of each row's slack and of each column. A slack is at its lower bound where its row is at the upper limit.
#[derive(Clone, Debug, Default)]
pub struct Basis {
    pub rows: Vec<Status>,
    pub columns: Vec<Status>,
}

impl Simplex {
    pub fn basis(&self) -> Basis {
        let (rows, columns) = self.statuses.split_at(self.rows());
        Basis { rows: rows.to_vec(), columns: columns.to_vec() }
    }

    pub fn is_basic(&self, column: usize) -> bool {
        self.statuses[self.rows() + column] == Status::Basic
    }

    pub fn is_slack_basic(&self, row: usize) -> bool {
        self.statuses[row] == Status::Basic
    }

    /// Starts the next solve from a basis. Rows beyond its end are basic, and columns are not. One that has too few
    /// basic variables or is singular is completed with slacks.
    pub fn set_basis(&mut self, basis: &Basis) {
        let rows = basis.rows.iter().copied().chain(std::iter::repeat(Status::Basic)).take(self.rows());
        let columns = basis.columns.iter().copied().chain(std::iter::repeat(Status::AtLower)).take(self.columns());
        let statuses: Vec<Status> = rows.chain(columns).collect();
        if statuses.iter().zip(&self.statuses).any(|(&new, &old)| (new == Status::Basic) != (old == Status::Basic)) {
            let known_weight = |variable: &super::Variable| self.dual_weights.get(variable.position as usize).copied();
            self.basic = (0..)
                .zip(&statuses)
                .filter(|&(_, &status)| status == Status::Basic)
                .map(|(variable, _)| variable)
                .collect();
            let weights =
                self.basic.iter().map(|&variable| known_weight(&self.variables[variable as usize]).unwrap_or(1.0));
            self.dual_weights = weights.collect();
            self.forget_primal_weights();
            (self.stale.factors, self.stale.values, self.stale.duals) = (true, true, true);
        }
        for (variable, status) in statuses.into_iter().enumerate() {
            if status == Status::Basic {
                self.statuses[variable] = status;
            } else if status != self.statuses[variable] {
                self.variables[variable].position = NONBASIC;
                self.place(variable, status.direction() * f64::INFINITY);
            }
        }
    }

    pub(super) fn forget_primal_weights(&mut self) {
        if std::mem::take(&mut self.has_primal_weights) {
            self.primal_weights.fill(0.0);
        }
    }

    /// Computes the reduced cost of one variable.
    pub(super) fn reprice(&mut self, variable: usize) {
        self.primal_weights[variable] = 0.0;
        if !self.stale.duals {
            self.reduced_costs[variable] =
                self.variables[variable].working_cost - self.matrix.dot(variable, &self.duals);
        }
    }

    /// Makes a variable nonbasic at the bound that this reduced cost favours, or else at the one nearest to its value.
    #[inline]
    pub(super) fn place(&mut self, variable: usize, reduced_cost: f64) {
        let (Interval { lower, upper }, old) =
            (self.variables[variable].working_bounds, self.variables[variable].value);
        let prefers_upper =
            if reduced_cost.abs() > self.dual_tolerance { reduced_cost < 0.0 } else { upper - old < old - lower };
        let (status, value) = match (lower.is_finite(), upper.is_finite()) {
            _ if lower == upper => (Status::Fixed, lower),
            (true, true) if prefers_upper => (Status::AtUpper, upper),
            (true, _) => (Status::AtLower, lower),
            (false, true) => (Status::AtUpper, upper),
            (false, false) => (Status::Free, 0.0),
        };
        (self.statuses[variable], self.variables[variable].value) = (status, value);
        if value != old && !self.stale.values {
            self.matrix.column(variable).for_each(|(row, entry)| self.pending.add(row, entry * (value - old)));
        }
    }

    /// Brings whatever is stale up to date.
    pub(super) fn refresh(&mut self) {
        if self.stale.factors {
            self.factorize();
        }
        if std::mem::take(&mut self.stale.cost_scale) {
            self.choose_cost_scale();
        }
        if self.stale.duals && self.stale.values {
            self.pivots_at_refresh = self.pivots;
        }
        if std::mem::take(&mut self.stale.duals) {
            self.compute_duals();
        }
        if std::mem::take(&mut self.stale.values) {
            self.compute_values();
        }
        self.apply_pending_moves();
    }

    fn factorize(&mut self) {
        let rows = self.rows();
        if self.basic.len() > rows {
            // Slacks give way first, since the factorisation brings back those that it needs.
            self.basic.sort_unstable_by(|a, b| b.cmp(a));
            self.basic.split_off(rows).into_iter().for_each(|variable| self.make_nonbasic(variable as usize));
        }
        let replacements = self.lu.factorize(|columns| {
            self.basic.iter().for_each(|&variable| columns.push(self.matrix.column(variable as usize)));
            (self.basic.len()..rows).for_each(|_| columns.push([]));
        });
        self.basic.resize(rows, NONBASIC);
        self.dual_weights.resize(rows, 1.0);
        self.stale.values = true;
        for replacement in &replacements {
            let left = std::mem::replace(&mut self.basic[replacement.position], replacement.row as u32);
            if left != NONBASIC {
                self.make_nonbasic(left as usize);
            }
            self.dual_weights[replacement.position] = 1.0;
            self.forget_primal_weights();
        }
        self.basic_bounds.clear();
        for (position, &variable) in (0..).zip(&self.basic) {
            let state = &mut self.variables[variable as usize];
            (state.position, self.statuses[variable as usize]) = (position, Status::Basic);
            self.basic_bounds.push(state.working_bounds);
        }
        self.basic_values.resize(rows, 0.0);
        self.violations.resize(rows, 0.0);
        (self.stale.factors, self.stale.duals) = (false, true);
    }

    fn make_nonbasic(&mut self, variable: usize) {
        self.stale.values = true;
        self.variables[variable].position = NONBASIC;
        self.place(variable, 0.0);
    }

    /// Makes a typical small cost about 1, so that a penalty beside it does not hide it under the tolerance.
    fn choose_cost_scale(&mut self) {
        let (mut smallest, mut exponents, mut count) = (f64::INFINITY, 0_u64, 0);
        for size in self.variables[self.rows()..].iter().map(|variable| variable.cost.abs()).filter(|&size| size > 0.0)
        {
            smallest = lesser(size, smallest);
            exponents += size.to_bits() >> 52;
            count += 1;
        }
        let typical = exponents.checked_div(count).map_or(1.0, |exponent| f64::from_bits(exponent << 52));
        self.cost_scale = power_of_two(lesser(greater(COST_SPREAD * smallest, typical / COST_SPREAD), typical).recip());
        self.has_shifted_costs = true;
        self.restore_costs();
    }

    pub(super) fn restore_costs(&mut self) {
        if std::mem::take(&mut self.has_shifted_costs) {
            self.variables.iter_mut().for_each(|variable| variable.working_cost = self.cost_scale * variable.cost);
            self.stale.duals = true;
        }
    }

    pub(super) fn restore_bounds(&mut self) {
        if !std::mem::take(&mut self.has_widened_bounds) {
            return;
        }
        self.stale.values = true;
        for variable in 0..self.variables.len() {
            let state = &mut self.variables[variable];
            if std::mem::replace(&mut state.working_bounds, state.bounds) != state.bounds {
                match state.position {
                    NONBASIC => self.place(variable, 0.0),
                    position => self.basic_bounds[position as usize] = state.bounds,
                }
            }
        }
    }

    fn compute_duals(&mut self) {
        let costs = self.basic.iter().map(|&variable| self.variables[variable as usize].working_cost).enumerate();
        self.lu.solve_transposed(costs.filter(|&(_, cost)| cost != 0.0), Purpose::Other, &mut self.scratch);
        self.duals.clone_from(&self.scratch.values);
        for (variable, (reduced_cost, status)) in self.reduced_costs.iter_mut().zip(&self.statuses).enumerate() {
            *reduced_cost = if status.can_enter() {
                self.variables[variable].working_cost - self.matrix.dot(variable, &self.duals)
            } else {
                0.0
            };
        }
        self.dual_tolerance = self.dual_strictness * DUAL + self.dual_strictness.max(1.0) * ZERO * largest(&self.duals);
        self.work += (self.nonzeros() + 3 * self.variables.len()) as u64;
    }

    fn compute_values(&mut self) {
        self.pending.reset(self.rows());
        for (variable, state) in self.variables.iter().enumerate() {
            if state.position == NONBASIC && state.value != 0.0 {
                self.matrix.column(variable).for_each(|(row, entry)| self.pending.add(row, entry * state.value));
            }
        }
        self.basic_values.fill(0.0);
        self.apply_pending_moves();
        (0..self.rows()).for_each(|position| self.note_violation(position));
        self.work += 2 * self.variables.len() as u64;
    }

    pub(super) fn apply_pending_moves(&mut self) {
        if self.pending.positions.is_empty() {
            return;
        }
        let mut change = std::mem::take(&mut self.scratch);
        self.lu.solve(self.pending.iter(), Purpose::Other, &mut change);
        self.pending.reset(self.rows());
        for (position, entry) in change.iter() {
            self.basic_values[position] -= entry;
            self.note_violation(position);
        }
        self.scratch = change;
    }

    #[inline(always)]
    pub(super) fn note_violation(&mut self, position: usize) {
        let (value, bounds) = (self.basic_values[position], self.basic_bounds[position]);
        let violation = greater(bounds.lower - value, value - bounds.upper);
        let is_violated = violation > self.primal_tolerance + RELATIVE_VIOLATION * value.abs();
        self.violations[position] = if is_violated { violation * violation } else { 0.0 };
        self.farthest_value = greater(self.farthest_value, value.abs());
    }

    pub(super) fn is_primal_feasible(&self) -> bool {
        self.violations.iter().all(|&violation| violation == 0.0)
    }

    pub(super) fn is_dual_feasible(&self) -> bool {
        self.statuses
            .iter()
            .zip(&self.reduced_costs)
            .all(|(status, &cost)| status.dual_violation(cost) <= self.dual_tolerance)
    }

    /// Computes the row of the inverse at a basis position, and its products with the columns that can enter.
    #[inline(always)]
    pub(super) fn compute_pivot_row(&mut self, position: usize) {
        self.lu.solve_transposed(std::iter::once((position, 1.0)), Purpose::LeavingRow, &mut self.row);
        let (rows, columns) = (self.rows(), self.columns());
        self.pivot_row.clear();
        let slacks = self.row.iter().filter(|&(row, _)| self.statuses[row].can_enter());
        self.pivot_row.extend(slacks.map(|(row, entry)| (row as u32, entry)));
        let by_rows: usize = self.row.positions.iter().map(|&row| self.matrix.rows[row as usize].len()).sum();
        let statuses = &self.statuses[rows..];
        let mut keep = |column: usize, entry: f64| {
            if entry.abs() > ZERO {
                self.pivot_row.push(((rows + column) as u32, entry));
            }
        };
        if 2 * by_rows > self.matrix.columns.nonzeros() {
            for (column, _) in statuses.iter().enumerate().filter(|(_, status)| status.can_enter()) {
                keep(column, self.matrix.columns.dot(column, &self.row.values));
            }
        } else if 2 * by_rows > columns {
            self.products.values.resize(columns, 0.0);
            for (row, factor) in self.row.iter() {
                self.matrix.rows[row]
                    .iter()
                    .for_each(|&(column, entry)| self.products.values[column as usize] += factor * entry);
            }
            for (column, (entry, status)) in self.products.values.iter_mut().zip(statuses).enumerate() {
                keep(column, std::mem::take(entry) * f64::from(status.can_enter()));
            }
        } else {
            self.products.reset(columns);
            for (row, factor) in self.row.iter() {
                self.matrix.rows[row]
                    .iter()
                    .for_each(|&(column, entry)| self.products.add(column as usize, factor * entry));
            }
            self.products
                .iter()
                .filter(|&(column, _)| statuses[column].can_enter())
                .for_each(|(column, entry)| keep(column, entry));
            self.products.reset(columns);
        }
        self.work += (by_rows + 6 * self.pivot_row.len() + rows / 2 + 60) as u64;
    }

    /// Exchanges the variable at `position`, which goes to the bound `target`, for `entering`. It needs the entering
    /// column and the pivot row.
    #[inline(always)]
    pub(super) fn exchange(&mut self, position: usize, entering: usize, target: f64) {
        let (leaving, pivot) = (self.basic[position] as usize, self.column.values[position]);
        let dual_step = self.reduced_costs[entering] / pivot;
        if dual_step != 0.0 {
            self.pivot_row
                .iter()
                .for_each(|&(variable, entry)| self.reduced_costs[variable as usize] -= dual_step * entry);
            self.row.iter().for_each(|(row, entry)| self.duals[row] += dual_step * entry);
        }
        let step = (self.basic_values[position] - target) / pivot;
        self.move_basic_values(step);
        let left = &mut self.variables[leaving];
        (left.value, left.position, self.reduced_costs[leaving]) = (target, NONBASIC, -dual_step);
        self.statuses[leaving] = match target == left.working_bounds.lower {
            _ if left.bounds.is_fixed() => Status::Fixed,
            true => Status::AtLower,
            false => Status::AtUpper,
        };
        let entered = &mut self.variables[entering];
        (entered.position, self.basic[position]) = (position as u32, entering as u32);
        (self.statuses[entering], self.reduced_costs[entering]) = (Status::Basic, 0.0);
        (self.basic_values[position], self.basic_bounds[position]) =
            (std::mem::take(&mut entered.value) + step, entered.working_bounds);
        self.note_violation(position);
        self.lu.update(position, pivot);
        self.stale.factors |= self.lu.is_worn();
        self.pivots += 1;
    }

    /// Follows a rise of the entering variable by `step`.
    #[inline(always)]
    pub(super) fn move_basic_values(&mut self, step: f64) {
        if step != 0.0 {
            for at in 0..self.column.positions.len() {
                let position = self.column.positions[at] as usize;
                self.basic_values[position] -= step * self.column.values[position];
                self.note_violation(position);
            }
        }
        self.work += 6 * self.column.positions.len() as u64;
    }

    /// Whether the entering column and the pivot row agree on the pivot. If not, the factors have lost accuracy.
    #[inline(always)]
    pub(super) fn is_pivot_accurate(&self, position: usize, from_row: f64) -> bool {
        let allowed = if self.lu.updates() == 0 { 0.01 } else { 100.0 * DUAL };
        (self.column.values[position] - from_row).abs() <= allowed * from_row.abs() && from_row != 0.0
    }
}
