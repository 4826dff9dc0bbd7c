//! What a basis proves, computed from the LP's own data and not from the factors; and the rows of its tableau.

use super::super::lu::Purpose;
use super::{Simplex, Status};
use crate::numerics::tolerance::{CANCELLATION, ZERO};
use crate::numerics::{IntervalExt, SafeSum, cheapest_end, largest};

/// The Lagrangian bound `y·b + Σ min (c − Aᵀy)ⱼ xⱼ` of some multipliers `y`. It holds however they were found.
pub struct DualBound {
    pub bound: f64,
    /// The sum of the absolute values of its terms.
    pub size: f64,
    /// By column.
    pub reduced_costs: Vec<f64>,
}

impl Simplex {
    /// The bound of the present duals. It meets the objective at an optimum.
    pub fn dual_bound(&self) -> DualBound {
        let is_used = |row: usize| self.statuses[row] != Status::Basic;
        let duals =
            self.duals.iter().enumerate().map(|(row, &dual)| if is_used(row) { dual / self.cost_scale } else { 0.0 });
        self.lagrangian(&duals.collect::<Vec<f64>>(), 1.0)
    }

    /// The bound of the Farkas multipliers, after a solve that ended as infeasible. It is positive, and the costs are 0 in it.
    pub fn infeasibility_proof(&self) -> DualBound {
        self.lagrangian(&self.certificate, 0.0)
    }

    /// By column, after a solve that ended as unbounded.
    pub fn ray(&self) -> Vec<f64> {
        self.certificate.iter().zip(&self.matrix.column_scales).map(|(entry, scale)| entry * scale).collect()
    }

    /// What the leaving row proves about infeasibility. It keeps the multipliers.
    pub(super) fn farkas_bound(&mut self, excess: f64) -> f64 {
        let factor = excess.signum() / largest(&self.row.values).max(1.0);
        self.certificate = self.row.values.iter().map(|entry| factor * entry).collect();
        self.work += self.nonzeros() as u64;
        self.infeasibility_proof().bound
    }

    /// A multiplier that should be zero and is rounding noise can make the bound infinite. Then it tries again without
    /// the smallest ones, which is as valid.
    fn lagrangian(&self, multipliers: &[f64], cost_factor: f64) -> DualBound {
        let first = self.lagrangian_above(0.0, multipliers, cost_factor);
        if first.bound > f64::NEG_INFINITY {
            return first;
        }
        let noise = largest(multipliers) * ZERO;
        let retries =
            [10.0, 1e4].into_iter().map(|factor| self.lagrangian_above(factor * noise, multipliers, cost_factor));
        retries.into_iter().find(|retry| retry.bound > f64::NEG_INFINITY).unwrap_or(first)
    }

    fn lagrangian_above(&self, least: f64, multipliers: &[f64], cost_factor: f64) -> DualBound {
        let (slacks, columns) = self.variables.split_at(self.rows());
        let mut terms: Vec<[f64; 2]> =
            columns.iter().map(|column| [cost_factor * column.cost, (cost_factor * column.cost).abs()]).collect();
        let mut sum = SafeSum::default();
        for ((&multiplier, slack), row) in multipliers.iter().zip(slacks).zip(self.matrix.rows.iter()) {
            if multiplier.abs() > least && cheapest_end(-multiplier, slack.bounds).is_finite() {
                sum.add_minimum(-multiplier, slack.bounds);
                for &(column, entry) in row {
                    let ([reduced_cost, size], term) = (&mut terms[column as usize], multiplier * entry);
                    *reduced_cost -= term;
                    *size += term.abs();
                }
            }
        }
        for (&[reduced_cost, size], column) in terms.iter().zip(columns) {
            if cheapest_end(reduced_cost, column.bounds) != 0.0 {
                sum.add_reduced_cost(reduced_cost, size, column.bounds);
            }
        }
        let reduced_costs =
            terms.iter().zip(&self.matrix.column_scales).map(|([reduced_cost, _], scale)| reduced_cost / scale);
        DualBound { bound: sum.lower_bound(), size: sum.size(), reduced_costs: reduced_costs.collect() }
    }

    /// Keeps the direction in which the entering variable moves, and says whether the objective truly falls along it.
    pub(super) fn record_ray(&mut self, entering: usize, direction: f64) -> bool {
        let rows = self.rows();
        let basic = self.column.iter().map(|(position, entry)| (self.basic[position] as usize, -direction * entry));
        self.certificate = vec![0.0; self.columns()];
        let mut slope = SafeSum::default();
        for (variable, change) in basic.chain([(entering, direction)]).filter(|&(variable, _)| variable >= rows) {
            let state = &self.variables[variable];
            let change = state.bounds.directions(f64::INFINITY).clip(change);
            self.certificate[variable - rows] = change;
            slope.add(state.cost * change);
        }
        slope.value() < -CANCELLATION * slope.size()
    }

    /// The multipliers of the rows whose sum is the tableau row of a basic column: that column has the coefficient 1
    /// in it, and the other basic ones have 0.
    pub fn tableau_multipliers(&mut self, column: usize) -> Vec<(usize, f64)> {
        self.refresh();
        let position = self.variables[self.rows() + column].position as usize;
        if position >= self.rows() {
            return Vec::new();
        }
        self.lu.solve_transposed(std::iter::once((position, 1.0)), Purpose::Other, &mut self.scratch);
        let scale = self.matrix.column_scales[column];
        self.scratch.iter().map(|(row, entry)| (row, entry * scale * self.matrix.row_scales[row])).collect()
    }
}
