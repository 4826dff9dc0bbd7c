//! The primal simplex method, with steepest-edge pricing (Goldfarb and Reid, 1977), Harris's ratio test and bound
//! perturbation.
//!
//! An edge's length is computed when its variable first becomes a candidate, and updated from then on.

use super::super::lu::Purpose;
use super::{Outcome, STALL_LENGTH, Simplex};
use crate::numerics::tolerance::{PIVOT, ZERO};
use crate::numerics::{IntervalExt, greater, lesser};

/// The size of a perturbation, relative to the bound.
const PERTURBATION: f64 = 1e-6;

/// How many edges are measured exactly for one pivot. Further new ones start from the length of their column.
const MEASURED_EDGES: usize = 100;

impl Simplex {
    /// Pivots from a primal feasible basis until it is optimal.
    pub(super) fn primal(&mut self, stop: super::Stop<'_>) -> Outcome {
        let (mut stalls, mut refusals) = (0, 0);
        self.has_primal_weights = true;
        loop {
            if self.stale.factors {
                self.refresh();
                self.has_primal_weights = true;
            }
            let Some(entering) = self.choose_improving() else { return Outcome::Optimal };
            if let Some(outcome) = self.interruption(stop) {
                return outcome;
            }
            if stalls >= STALL_LENGTH {
                (0..self.rows()).for_each(|position| self.widen_bounds(position));
                stalls = 0;
            }
            self.lu.solve(self.matrix.column(entering), Purpose::EnteringColumn, &mut self.column);
            let direction = -self.reduced_costs[entering].signum();
            let range = self.variables[entering].working_bounds.width();
            let mut blocking = self.choose_blocking(direction, range, PIVOT);
            if blocking.is_none() && range.is_infinite() {
                if self.lu.updates() > 0 {
                    self.stale.factors = true;
                    continue;
                }
                // Entries too small to be good pivots may be all that bounds the step.
                blocking = self.choose_blocking(direction, range, 100.0 * ZERO);
            }
            let step = match blocking {
                Some(position) => self.primal_pivot(position, entering, direction),
                None if range.is_finite() => Some(self.flip(entering, direction, range)),
                None if self.record_ray(entering, direction) => return Outcome::Unbounded,
                None => {
                    // The reduced cost was rounding noise.
                    self.dual_strictness *= 10.0;
                    self.stale.duals = true;
                    self.refresh();
                    None
                }
            };
            match step {
                Some(length) => stalls = if length > self.primal_tolerance { 0 } else { stalls + 1 },
                None if refusals < STALL_LENGTH => refusals += 1,
                None => return Outcome::Failed,
            }
        }
    }

    /// The variable whose edge descends most steeply.
    fn choose_improving(&mut self) -> Option<usize> {
        let (mut chosen, mut best, mut measured) = (None, 0.0, 0);
        for variable in 0..self.statuses.len() {
            let violation = self.statuses[variable].dual_violation(self.reduced_costs[variable]);
            let square = violation * violation;
            if violation <= self.dual_tolerance || square <= best * greater(self.primal_weights[variable], 1.0) {
                continue;
            }
            if self.primal_weights[variable] == 0.0 {
                measured += 1;
                self.primal_weights[variable] = 1.0
                    + if measured <= MEASURED_EDGES {
                        self.lu.solve(self.matrix.column(variable), Purpose::EdgeWeights, &mut self.scratch);
                        self.scratch.squared_norm()
                    } else {
                        self.matrix.column(variable).map(|(_, entry)| entry * entry).sum()
                    };
            }
            if square > best * self.primal_weights[variable] {
                (chosen, best) = (Some(variable), square / self.primal_weights[variable]);
            }
        }
        self.work += 2 * self.statuses.len() as u64;
        chosen
    }

    /// The basis position that blocks the entering variable before it has moved by `range`.
    fn choose_blocking(&self, direction: f64, range: f64, least_pivot: f64) -> Option<usize> {
        let moving = self.column.iter().filter(|(_, entry)| entry.abs() > least_pivot).map(|(position, entry)| {
            let (value, bounds) = (self.basic_values[position], self.basic_bounds[position]);
            let room = if direction * entry > 0.0 { value - bounds.lower } else { bounds.upper - value };
            (position, greater(room, 0.0), entry.abs())
        });
        let reach = moving
            .clone()
            .fold(f64::INFINITY, |reach, (_, room, rate)| lesser((room + self.primal_tolerance) / rate, reach));
        if reach >= range {
            return None;
        }
        let near = moving.filter(|&(_, room, rate)| room <= reach * rate);
        near.max_by(|(_, _, a), (_, _, b)| a.total_cmp(b)).map(|(position, _, _)| position)
    }

    fn flip(&mut self, variable: usize, direction: f64, range: f64) -> f64 {
        self.move_basic_values(direction * range);
        self.place(variable, -direction * f64::INFINITY);
        self.pending.reset(self.rows());
        self.pivots += 1;
        range
    }

    /// Returns the length of the step, unless the factors are too inaccurate.
    fn primal_pivot(&mut self, position: usize, entering: usize, direction: f64) -> Option<f64> {
        self.compute_pivot_row(position);
        let pivot = self.column.values[position];
        if !self.is_pivot_accurate(position, self.matrix.dot(entering, &self.row.values)) {
            self.stale.factors = true;
            self.primal_weights[entering] *= 100.0;
            return None;
        }
        let (leaving, value) = (self.basic[position] as usize, self.basic_values[position]);
        let bounds = &mut self.variables[leaving].working_bounds;
        let end = if direction * pivot > 0.0 { &mut bounds.lower } else { &mut bounds.upper };
        // From beyond its bound the step would go backward, so the bound moves to the value.
        if (value - *end) * direction * pivot < 0.0 && (value - *end).abs() > 100.0 * ZERO {
            (*end, self.has_widened_bounds) = (value, true);
        }
        let target = *end;
        self.update_primal_weights(leaving, pivot);
        self.dual_weights[position] = self.row.squared_norm() / (pivot * pivot);
        self.exchange(position, entering, target);
        Some(((value - target) / pivot).abs())
    }

    fn update_primal_weights(&mut self, leaving: usize, pivot: f64) {
        self.lu.solve_transposed(self.column.iter(), Purpose::Other, &mut self.scratch);
        let weight = 1.0 + self.column.squared_norm();
        for &(variable, entry) in &self.pivot_row {
            let (known, ratio) = (&mut self.primal_weights[variable as usize], entry / pivot);
            if *known > 0.0 {
                let product = self.matrix.dot(variable as usize, &self.scratch.values);
                *known = greater(*known + ratio * (ratio * weight - 2.0 * product), 1.0 + ratio * ratio);
            }
        }
        self.primal_weights[leaving] = greater(weight / (pivot * pivot), 1.0);
        self.work += (self.pivot_row.len() * self.nonzeros() / self.variables.len()) as u64;
    }

    fn widen_bounds(&mut self, position: usize) {
        let (size, variable) = (PERTURBATION * self.random(), self.basic[position] as usize);
        let state = &mut self.variables[variable];
        if state.working_bounds.width() <= state.bounds.width() + PERTURBATION || !state.bounds.is_bounded() {
            state.working_bounds.lower =
                lesser(state.bounds.lower - size * (1.0 + state.bounds.lower.abs()), state.working_bounds.lower);
            state.working_bounds.upper =
                greater(state.bounds.upper + size * (1.0 + state.bounds.upper.abs()), state.working_bounds.upper);
            self.basic_bounds[position] = state.working_bounds;
            self.has_widened_bounds = true;
        }
    }
}
