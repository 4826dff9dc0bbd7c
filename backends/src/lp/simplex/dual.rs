//! The dual simplex method, with steepest-edge pricing (Forrest and Goldfarb, 1992) and cost perturbation.

use super::super::lu::Purpose;
use super::{Outcome, STALL_LENGTH, Simplex, Status, Stop};
use crate::numerics::tolerance::{INFEASIBILITY, PIVOT, ZERO};
use crate::numerics::{IntervalExt, greater};

/// The size of a perturbation, relative to the cost.
const PERTURBATION: f64 = 5e-7;

/// Weights are kept above this, since rounding can drive them below zero.
const MIN_WEIGHT: f64 = 1e-4;

/// Under shifted costs, the objective only estimates the bound. A cutoff that was not confirmed waits this many pivots.
const CUTOFF_PAUSE: u64 = 8;

enum Step {
    /// With this gain in the objective.
    Made(f64),
    /// The factors were too inaccurate.
    Refused,
    End(Outcome),
}

impl Simplex {
    /// Pivots until the basis is primal feasible.
    pub(super) fn dual(&mut self, stop: Stop<'_>) -> Outcome {
        self.make_dual_feasible();
        self.forget_primal_weights();
        let mut objective = if stop.cutoff.is_finite() { self.objective() } else { f64::NEG_INFINITY };
        let (mut stalls, mut refusals, mut next_cutoff_test, mut is_perturbed) = (0, 0, 0, false);
        loop {
            if self.stale.factors {
                self.refresh();
                self.make_dual_feasible();
            }
            let Some(position) = self.choose_leaving() else { return Outcome::Optimal };
            if objective >= stop.cutoff && self.pivots >= next_cutoff_test {
                if self.dual_bound().bound >= stop.cutoff {
                    return Outcome::Cutoff;
                }
                next_cutoff_test = self.pivots + CUTOFF_PAUSE;
            }
            if let Some(outcome) = self.interruption(stop) {
                return outcome;
            }
            match self.dual_pivot(position) {
                Step::Made(gain) => {
                    objective += gain / self.cost_scale;
                    stalls = if gain > self.dual_tolerance { 0 } else { stalls + 1 };
                }
                Step::Refused if refusals < 4 * STALL_LENGTH => refusals += 1,
                Step::Refused => return Outcome::Failed,
                Step::End(outcome) => return outcome,
            }
            if stalls >= STALL_LENGTH && !std::mem::replace(&mut is_perturbed, true) {
                (0..self.variables.len()).for_each(|variable| self.perturb_cost(variable));
            }
        }
    }

    /// Moves each nonbasic variable to the bound that its reduced cost wants, or shifts its cost if there is none.
    fn make_dual_feasible(&mut self) {
        for variable in 0..self.variables.len() {
            let reduced_cost = self.reduced_costs[variable];
            if self.statuses[variable].dual_violation(reduced_cost) <= self.dual_tolerance {
                continue;
            }
            if self.variables[variable].bounds.is_bounded() {
                self.place(variable, reduced_cost);
            } else {
                self.shift_cost(variable, -reduced_cost);
                self.perturb_cost(variable);
            }
        }
        self.apply_pending_moves();
    }

    fn shift_cost(&mut self, variable: usize, shift: f64) {
        self.variables[variable].working_cost += shift;
        self.reduced_costs[variable] += shift;
        self.has_shifted_costs = true;
    }

    /// Moves a nonbasic variable's reduced cost a little further to its right side.
    fn perturb_cost(&mut self, variable: usize) {
        let size = PERTURBATION * (1.0 + self.variables[variable].working_cost.abs()) + 10.0 * self.dual_tolerance;
        let shift = self.statuses[variable].direction() * size * self.random();
        self.shift_cost(variable, shift);
    }

    fn choose_leaving(&self) -> Option<usize> {
        const LANES: usize = 8;
        let (mut chosen, mut best) = (None, 0.0);
        for (chunk, (violations, weights)) in
            self.violations.chunks(LANES).zip(self.dual_weights.chunks(LANES)).enumerate()
        {
            if violations.iter().fold(0, |any, violation| any | violation.to_bits()) == 0 {
                continue;
            }
            for (lane, (&violation, &weight)) in violations.iter().zip(weights).enumerate() {
                if violation > best * weight {
                    (chosen, best) = (Some(LANES * chunk + lane), violation / weight);
                }
            }
        }
        chosen
    }

    fn dual_pivot(&mut self, position: usize) -> Step {
        let (value, bounds) = (self.basic_values[position], self.basic_bounds[position]);
        let target = bounds.clip(value);
        let excess = value - target;
        self.compute_pivot_row(position);
        let Some((entering, from_row)) = self.choose_entering(excess, PIVOT).or_else(|| {
            // Entries too small to be good pivots may be all that keeps the row feasible.
            let is_needed = self.lu.updates() == 0 && self.farkas_bound(excess) == f64::NEG_INFINITY;
            is_needed.then(|| self.choose_entering(excess, 100.0 * ZERO)).flatten()
        }) else {
            return self.without_entering(excess);
        };
        self.lu.solve(self.matrix.column(entering), Purpose::EnteringColumn, &mut self.column);
        if !self.is_pivot_accurate(position, from_row) {
            self.stale.factors = true;
            self.dual_weights[position] *= 100.0;
            return Step::Refused;
        }
        self.update_dual_weights(position);
        let mut gain = 0.0;
        while let Some(variable) = self.ratio_test.flipped.pop() {
            let (variable, status) = (variable as usize, self.statuses[variable as usize]);
            gain += status.direction() * self.reduced_costs[variable] * self.variables[variable].bounds.width();
            self.place(variable, -status.direction() * f64::INFINITY);
        }
        self.apply_pending_moves();
        // Harris's test may choose a reduced cost of the wrong sign, with which the step would go backward.
        if self.statuses[entering] == Status::Free
            || self.statuses[entering].dual_violation(self.reduced_costs[entering]) > 0.0
        {
            if self.reduced_costs[entering].abs() > ZERO * (1.0 + self.variables[entering].working_cost.abs()) {
                self.shift_cost(entering, -self.reduced_costs[entering]);
            }
            self.reduced_costs[entering] = 0.0;
        }
        gain += self.reduced_costs[entering] * (self.basic_values[position] - target) / from_row;
        self.exchange(position, entering, target);
        Step::Made(gain)
    }

    /// No variable can bring the leaving one within its bounds. Either its row proves infeasibility, or it is noise.
    fn without_entering(&mut self, excess: f64) -> Step {
        if self.farkas_bound(excess) > INFEASIBILITY {
            return Step::End(Outcome::Infeasible);
        }
        if self.lu.updates() > 0 {
            self.stale.factors = true;
        } else if excess.abs() <= 100.0 * INFEASIBILITY * (1.0 + self.row.squared_norm().sqrt()) {
            self.primal_tolerance = greater(self.primal_tolerance, 1.01 * excess.abs());
            (0..self.rows()).for_each(|position| self.note_violation(position));
        } else {
            return Step::End(Outcome::Failed);
        }
        Step::Refused
    }

    fn update_dual_weights(&mut self, position: usize) {
        self.lu.solve(self.row.iter(), Purpose::EdgeWeights, &mut self.scratch);
        let pivot = self.column.values[position];
        let (weight, factor) = (self.row.squared_norm() / (pivot * pivot), -2.0 / pivot);
        for (other, entry) in self.column.iter() {
            let updated = self.dual_weights[other] + entry * (weight * entry + factor * self.scratch.values[other]);
            self.dual_weights[other] = greater(updated, MIN_WEIGHT);
        }
        self.dual_weights[position] = greater(weight, MIN_WEIGHT);
    }
}
