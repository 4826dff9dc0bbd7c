//! The relaxation of a stage as one warm LP, which takes on one outcome and one incoming state after another.
//!
//! The incoming variables are fixed columns, so their reduced costs are the slopes of the optimum. A random coefficient
//! `t` of an incoming `x` gets a column of its own that is fixed at `t x`, which leaves the matrix and its factors alone.

use blockwise_runtime::__internal::Slot;
use blockwise_runtime::{Error, Interval, Kind, Limits, Result};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::StageProgram;
use crate::lp::{DualBound, Outcome, WarmLp};
use crate::numerics::{IntervalExt, add_scaled};

/// An affine function of the incoming state: its value at the present one, and its slopes.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Tangent {
    pub value: f64,
    pub slopes: Vec<f64>,
}

impl Tangent {
    pub fn zero(dimension: usize) -> Self {
        Self { value: 0.0, slopes: vec![0.0; dimension] }
    }

    pub fn add(&mut self, weight: f64, other: &Self) {
        self.value += weight * other.value;
        add_scaled(&mut self.slopes, weight, &other.slopes);
    }
}

pub enum Response {
    /// The optimum is nowhere below this function.
    Cost(Tangent),
    /// There is no point wherever this function is positive, as it is here.
    Infeasible(Tangent),
    Unbounded,
    Stopped,
}

#[derive(Clone)]
pub struct StageLp {
    /// Its first columns and rows are those of the stage's program.
    pub lp: WarmLp,
}

/// The position among the incoming variables of the one that a slot holds a coefficient of.
fn incoming_of(stage: &StageProgram, slot: Slot) -> Option<usize> {
    if let Slot::Entry(_, column) = slot { (column as usize).checked_sub(stage.own_count()) } else { None }
}

impl StageLp {
    pub fn new(stage: &StageProgram) -> Self {
        let mut program = stage.program.without_rows();
        let products = stage.slots.iter().filter(|&&slot| incoming_of(stage, slot).is_some());
        let products: FxHashMap<Slot, usize> =
            products.map(|&slot| (slot, program.add_variable(0.0, Interval::exactly(0.0), Kind::Continuous))).collect();
        for (row, (limits, terms)) in (0..).zip(stage.program.rows()) {
            let term = |&(at, value): &(usize, f64)| {
                products.get(&Slot::Entry(row, at as u32)).map_or((at, value), |&at| (at, 1.0))
            };
            program.add_row(limits, terms.iter().map(term));
        }
        Self { lp: WarmLp::new(&program) }
    }

    /// Solves it under an outcome's values, or a mean of them.
    pub fn solve(&mut self, stage: &StageProgram, values: &[f64], state: &[f64], limits: &Limits) -> Result<Response> {
        if self.load(stage, values, state) {
            self.resolve(stage, values, limits)
        } else {
            Ok(Self::without_points(stage))
        }
    }

    /// The response of an outcome in which a variable has no value.
    pub fn without_points(stage: &StageProgram) -> Response {
        Response::Infeasible(Tangent { value: 1.0, ..Tangent::zero(stage.incoming.len()) })
    }

    /// False if the outcome leaves a variable or a row with an empty range.
    pub fn load(&mut self, stage: &StageProgram, values: &[f64], state: &[f64]) -> bool {
        let (lp, own, mut product) = (&mut self.lp, stage.own_count(), stage.program.costs.len());
        if stage.has_random_bounds() {
            let bounds = stage.bounds(values);
            if bounds.iter().any(|bounds| bounds.is_empty()) {
                return false;
            }
            bounds.into_iter().enumerate().for_each(|(column, bounds)| lp.set_bounds(column, bounds));
        }
        state.iter().enumerate().for_each(|(at, &value)| lp.set_bounds(own + at, Interval::exactly(value)));
        for (&slot, &value) in stage.slots.iter().zip(values) {
            match (slot, incoming_of(stage, slot)) {
                (Slot::Cost(column), _) => lp.set_cost(column as usize, value),
                (Slot::Shift(row), _) => match stage.program.limits[row as usize].moved(value) {
                    limits if limits.is_empty() => return false,
                    limits => lp.set_limits(row as usize, limits),
                },
                (_, Some(incoming)) => {
                    lp.set_bounds(product, Interval::exactly(value * state[incoming]));
                    product += 1;
                }
                _ => {}
            }
        }
        lp.set_coefficients(stage.slots.iter().zip(values).filter_map(|(&slot, &value)| match slot {
            Slot::Entry(row, column) if (column as usize) < own => Some((row as usize, column as usize, value)),
            _ => None,
        }));
        true
    }

    /// Solves it as it has been loaded with these values.
    pub fn resolve(&mut self, stage: &StageProgram, values: &[f64], limits: &Limits) -> Result<Response> {
        let outcome = self.lp.solve_or_start_anew(limits);
        self.response(outcome, stage, values, limits)
    }

    pub fn response(
        &mut self,
        outcome: Outcome,
        stage: &StageProgram,
        values: &[f64],
        limits: &Limits,
    ) -> Result<Response> {
        let tangent = |proof: DualBound| {
            let (copies, products) = proof.reduced_costs[stage.own_count()..].split_at(stage.incoming.len());
            let mut slopes = copies.to_vec();
            let factors =
                stage.slots.iter().zip(values).filter_map(|(&slot, value)| Some((incoming_of(stage, slot)?, value)));
            factors.zip(products).for_each(|((incoming, value), slope)| slopes[incoming] += value * slope);
            Tangent { value: proof.bound, slopes }
        };
        match outcome {
            Outcome::Optimal => Ok(Response::Cost(tangent(self.lp.proven_bound(limits)))),
            Outcome::Infeasible => Ok(Response::Infeasible(tangent(self.lp.infeasibility_proof()))),
            Outcome::Unbounded => Ok(Response::Unbounded),
            Outcome::Stopped => Ok(Response::Stopped),
            _ => Err(Error::Solver("a block's relaxation could not be solved accurately".into())),
        }
    }

    /// The values of the first columns, within their bounds.
    pub fn values(&self, count: usize) -> impl Iterator<Item = f64> {
        (0..count).map(|column| self.lp.bounds(column).clip(self.lp.value(column)))
    }

    /// About how many multiplications a solve takes beside its pivots.
    pub fn overhead(&self) -> u64 {
        (2 * self.lp.nonzeros() + 12 * (self.lp.rows() + self.lp.columns()) + 500) as u64
    }
}
