//! Changes of the LP between solves. Each keeps as much of the basis and its factors as it can.

use blockwise_runtime::Interval;

use super::matrix::retain_marked;
use super::{NONBASIC, Simplex, Stale, Status, Variable};
use crate::numerics::{IntervalExt, Program};

impl Variable {
    fn new(cost: f64, bounds: Interval) -> Self {
        Self { cost, bounds, working_bounds: bounds, working_cost: 0.0, value: 0.0, position: NONBASIC }
    }
}

impl Simplex {
    /// The linear relaxation of a program.
    pub fn new(program: &Program) -> Self {
        let mut simplex = Self { cost_scale: 1.0, ..Self::default() };
        program
            .costs
            .iter()
            .zip(&program.bounds)
            .for_each(|(&cost, &bounds)| simplex.add_column(cost, bounds, [].into_iter()));
        simplex.add_rows(program.rows().map(|(limits, terms)| (limits, terms.iter().copied())));
        simplex
    }

    pub fn add_column(&mut self, cost: f64, bounds: Interval, entries: impl Iterator<Item = (usize, f64)> + Clone) {
        let (scale, variable) = (self.matrix.add_column(entries), self.variables.len());
        self.variables.push(Variable {
            working_cost: cost * scale * self.cost_scale,
            ..Variable::new(cost * scale, bounds.times(scale.recip()))
        });
        self.statuses.push(Status::Fixed);
        self.reduced_costs.push(0.0);
        self.primal_weights.push(0.0);
        self.stale.cost_scale |= variable.is_power_of_two();
        // At its bound nearest to zero, a new column leaves the solution feasible if anything does.
        self.reprice(variable);
        self.place(variable, 0.0);
    }

    /// Their slacks join the basis.
    pub fn add_rows<T: IntoIterator<Item = (usize, f64)>>(&mut self, rows: impl IntoIterator<Item = (Interval, T)>) {
        let first = self.rows();
        let slack = |(limits, terms): (Interval, T)| Variable::new(0.0, limits.times(-self.matrix.add_row(terms)));
        let slacks: Vec<Variable> = rows.into_iter().map(slack).collect();
        let count = slacks.len();
        if count == 0 {
            return;
        }
        self.matrix.index_columns();
        self.variables.splice(first..first, slacks);
        self.statuses.splice(first..first, vec![Status::Basic; count]);
        self.basic
            .iter_mut()
            .filter(|variable| **variable as usize >= first)
            .for_each(|variable| *variable += count as u32);
        self.basic.extend(first as u32..(first + count) as u32);
        self.after_reshaping();
    }

    /// A row whose slack is basic leaves the rest of the basis as it is.
    pub fn retain_rows(&mut self, kept: &[bool]) {
        assert_eq!(kept.len(), self.rows());
        if kept.contains(&false) {
            let marks = [kept, &vec![true; self.columns()]].concat();
            self.matrix.retain_rows(kept);
            self.retain_variables(&marks);
            self.after_reshaping();
        }
    }

    /// The factors stay valid unless a basic column goes.
    pub fn retain_columns(&mut self, kept: &[bool]) {
        assert_eq!(kept.len(), self.columns());
        if kept.contains(&false) {
            let marks = [&vec![true; self.rows()], kept].concat();
            self.stale.values |=
                self.variables.iter().zip(&marks).any(|(variable, kept)| !kept && variable.value != 0.0);
            self.matrix.retain_columns(kept);
            self.retain_variables(&marks);
            self.stale.factors |= self.basic.len() != self.rows();
        }
    }

    fn retain_variables(&mut self, kept: &[bool]) {
        let numbers: Vec<u32> =
            kept.iter().scan(0, |next, &kept| Some(std::mem::replace(next, *next + u32::from(kept)))).collect();
        let stays_basic: Vec<bool> = self.basic.iter().map(|&variable| kept[variable as usize]).collect();
        retain_marked(&mut self.basic, &stays_basic);
        retain_marked(&mut self.dual_weights, &stays_basic);
        self.basic.iter_mut().for_each(|variable| *variable = numbers[*variable as usize]);
        retain_marked(&mut self.variables, kept);
        retain_marked(&mut self.statuses, kept);
        retain_marked(&mut self.reduced_costs, kept);
        retain_marked(&mut self.primal_weights, kept);
    }

    fn after_reshaping(&mut self) {
        self.reduced_costs.resize(self.variables.len(), 0.0);
        self.primal_weights = vec![0.0; self.variables.len()];
        self.dual_weights.resize(self.basic.len(), 1.0);
        self.duals.resize(self.rows(), 0.0);
        self.stale = Stale { cost_scale: self.stale.cost_scale, ..Stale::default() };
    }

    pub fn set_bounds(&mut self, column: usize, bounds: Interval) {
        self.set_scaled_bounds(self.rows() + column, bounds.times(self.matrix.column_scales[column].recip()));
    }

    pub fn set_limits(&mut self, row: usize, limits: Interval) {
        self.set_scaled_bounds(row, limits.times(-self.matrix.row_scales[row]));
    }

    #[inline]
    fn set_scaled_bounds(&mut self, variable: usize, bounds: Interval) {
        let state = &mut self.variables[variable];
        if state.bounds == bounds {
            return;
        }
        (state.bounds, state.working_bounds) = (bounds, bounds);
        match self.statuses[variable] {
            Status::Basic if self.stale.factors => {}
            Status::Basic => {
                let position = state.position as usize;
                self.basic_bounds[position] = bounds;
                self.note_violation(position);
            }
            status => {
                if status == Status::Fixed {
                    self.reprice(variable);
                }
                self.place(variable, if self.stale.duals { 0.0 } else { self.reduced_costs[variable] });
            }
        }
    }

    pub fn set_cost(&mut self, column: usize, cost: f64) {
        let (cost, variable) = (cost * self.matrix.column_scales[column], self.rows() + column);
        if std::mem::replace(&mut self.variables[variable].cost, cost) != cost {
            (self.stale.duals, self.stale.cost_scale) = (true, true);
        }
    }

    /// Gives each `(row, column)` a new coefficient. The basis stays.
    pub fn set_coefficients(&mut self, entries: impl Iterator<Item = (usize, usize, f64)>) {
        if entries.fold(false, |has_changed, (row, column, value)| self.matrix.set(row, column, value) || has_changed) {
            self.matrix.index_columns();
            self.after_reshaping();
        }
    }

    pub fn cost(&self, column: usize) -> f64 {
        self.variables[self.rows() + column].cost / self.matrix.column_scales[column]
    }

    pub fn bounds(&self, column: usize) -> Interval {
        self.variables[self.rows() + column].bounds.times(self.matrix.column_scales[column])
    }

    pub fn limits(&self, row: usize) -> Interval {
        self.variables[row].bounds.times(-self.matrix.row_scales[row].recip())
    }

    /// The terms of a row, as they were given.
    pub fn terms(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        let (row_scale, column_scales) = (self.matrix.row_scales[row], &self.matrix.column_scales);
        let unscaled = move |&(column, value): &(u32, f64)| {
            (column as usize, value / (row_scale * column_scales[column as usize]))
        };
        self.matrix.rows[row].iter().map(unscaled)
    }

    pub fn nonzeros(&self) -> usize {
        self.matrix.columns.nonzeros()
    }

    pub(super) fn rescale_if_due(&mut self) {
        let Some((of_rows, of_columns)) = self.matrix.rescale_if_due() else { return };
        let factors = of_rows.into_iter().chain(of_columns.into_iter().map(f64::recip));
        for (variable, factor) in self.variables.iter_mut().zip(factors) {
            *variable = Variable {
                value: variable.value * factor,
                ..Variable::new(variable.cost / factor, variable.bounds.times(factor))
            };
        }
        self.dual_weights.fill(1.0);
        self.stale.cost_scale = true;
        self.after_reshaping();
    }
}
