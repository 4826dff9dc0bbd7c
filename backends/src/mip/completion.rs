//! Makes a point with exact integers of one that is almost integral: round, and solve for the continuous variables again.

use blockwise_runtime::{Interval, Kind, Limits};

use crate::lp::{Outcome, Stop, WarmLp};
use crate::numerics::{IntervalExt, Program, SafeSum};

/// The point within the bounds that has the integer variables rounded.
pub fn rounded(program: &Program, bounds: &[Interval], point: &[f64]) -> Vec<f64> {
    let tidy = |((value, kind), bounds): ((&f64, &Kind), &Interval)| {
        bounds.clip(if kind.is_integer() { value.round() } else { *value }) + 0.0
    };
    point.iter().zip(&program.kinds).zip(bounds).map(tidy).collect()
}

/// The LP of a program's continuous variables. The integer terms move to the right side exactly, so no big M is in it.
#[derive(Clone)]
pub struct Completion {
    lp: WarmLp,
    continuous: Vec<usize>,
    /// The rows that hold a continuous variable.
    rows: Vec<usize>,
}

impl Completion {
    pub fn new(program: &Program) -> Self {
        let (mut lp, mut continuous, mut rows) = (Program::default(), Vec::new(), Vec::new());
        let mut column = |variable: usize| {
            continuous.push(variable);
            lp.add_variable(0.0, Interval::FREE, Kind::Continuous)
        };
        let columns: Vec<Option<usize>> =
            (0..program.kinds.len()).map(|at| (!program.kinds[at].is_integer()).then(|| column(at))).collect();
        for (row, (limits, terms)) in
            program.rows().enumerate().filter(|(_, (_, terms))| terms.iter().any(|&(at, _)| columns[at].is_some()))
        {
            lp.add_row(limits, terms.iter().filter_map(|&(at, value)| Some((columns[at]?, value))));
            rows.push(row);
        }
        Self { lp: WarmLp::new(&lp), continuous, rows }
    }

    pub fn work(&self) -> u64 {
        self.lp.work()
    }

    /// The cheapest point that has the rounded integer values of `point`, if there is one.
    pub fn complete(
        &mut self,
        program: &Program,
        costs: &[f64],
        bounds: &[Interval],
        point: &[f64],
        limits: &Limits,
    ) -> Option<Vec<f64>> {
        let mut point = rounded(program, bounds, point);
        for (column, &variable) in self.continuous.iter().enumerate() {
            self.lp.set_cost(column, costs[variable]);
            self.lp.set_bounds(column, bounds[variable]);
        }
        for (at, &row) in self.rows.iter().enumerate() {
            let integer_terms = program.row(row).iter().filter(|&&(variable, _)| program.kinds[variable].is_integer());
            let fixed = SafeSum::of(integer_terms.map(|&(variable, value)| -value * point[variable]));
            let moved = |limit: f64| {
                let mut sum = fixed;
                sum.add(limit);
                sum.value()
            };
            self.lp
                .set_limits(at, Interval::between(moved(program.limits[row].lower), moved(program.limits[row].upper)));
        }
        if !self.continuous.is_empty() && self.lp.solve(Stop::at(limits)) != Outcome::Optimal {
            return None;
        }
        for (column, &variable) in self.continuous.iter().enumerate() {
            point[variable] = bounds[variable].clip(self.lp.value(column));
        }
        program.rows_hold(&point).then_some(point)
    }
}
