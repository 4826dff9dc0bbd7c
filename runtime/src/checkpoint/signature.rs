//! What tells the model of a checkpoint from all others.

use serde::{Deserialize, Serialize};

use crate::model::{Lattice, LatticeStage, Slot};
use crate::{Model, Var};

/// How far two evaluations of the same convex terms may differ, relative to their size.
const PROBE_TOLERANCE: f64 = 1e-9;

/// A running hash of numbers. Checkpoints store its results, so it must never change.
pub(crate) struct Digest(pub u64);

impl Digest {
    pub fn new() -> Self {
        Self(1)
    }

    pub fn add(&mut self, values: impl IntoIterator<Item = f64>) {
        for value in values {
            self.0 = (self.0 ^ (value + 0.0).to_bits()).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            self.0 ^= self.0 >> 29;
        }
    }

    pub fn add_terms(&mut self, terms: impl Iterator<Item = (Var, f64)>) {
        terms.for_each(|(variable, value)| self.add([variable.index() as f64, value]));
        self.add([-1.0]);
    }

    /// Adds the sense, the constant and the variables.
    pub fn add_variables(&mut self, model: &Model) {
        self.add([model.sense().apply(1.0), model.offset(), model.variables().len() as f64]);
        for variable in model.variables().map(|variable| model.variable(variable)) {
            let kind = f64::from(variable.kind.is_integer()) + 2.0 * f64::from(variable.kind.is_semi());
            self.add([variable.cost, variable.bounds.lower, variable.bounds.upper, kind]);
        }
    }

    fn add_lattice(&mut self, lattice: &Lattice) {
        self.add(lattice.risk.parameters());
        for LatticeStage { stage, outcomes, markov_states, transitions } in &lattice.stages {
            self.add([stage.variables.end, stage.rows.end].iter().chain(markov_states).map(|&number| number as f64));
            self.add(
                outcomes
                    .slots
                    .iter()
                    .flat_map(|&slot| match slot {
                        Slot::Cost(at) => [0, 0, at],
                        Slot::Lower(at) => [1, 0, at],
                        Slot::Upper(at) => [2, 0, at],
                        Slot::Shift(row) => [3, row, 0],
                        Slot::Entry(row, at) => [4, row, at],
                    })
                    .map(f64::from),
            );
            self.add(
                outcomes.values.iter().chain(&outcomes.probabilities).chain(transitions.iter().flatten()).copied(),
            );
        }
    }

    pub fn add_row(&mut self, row: &crate::Constraint<'_>) {
        self.add([row.limits().lower, row.limits().upper]);
        self.add_terms(row.terms());
    }
}

/// It covers every number of the model, and no name.
///
/// Convex terms count by their values at fixed points, since one quadratic form can be written as squares in many ways.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Signature {
    linear_hash: u64,
    convex_probes: Vec<f64>,
}

impl Signature {
    pub(crate) fn of(model: &Model) -> Self {
        let mut digest = Digest::new();
        digest.add_variables(model);
        model.rows().for_each(|row| digest.add_row(&model.constraint(row)));
        model.lattice().into_iter().filter(|_| !model.is_listed()).for_each(|lattice| digest.add_lattice(lattice));
        let probe = |reach: f64| {
            let coordinate = |index: usize| reach * (((index + 1) as f64 * std::f64::consts::SQRT_2).fract() - 0.5);
            let point: Vec<f64> = (0..model.variables().len()).map(coordinate).collect();
            let rows = model.rows().map(Some).chain([None]).enumerate();
            let sums = rows.map(|(at, row)| (at, model.convex_terms(row).map(|term| term.value(&point)).sum::<f64>()));
            // The logarithm keeps a large row from hiding a change in a small one.
            sums.filter(|&(_, sum)| sum != 0.0)
                .map(|(at, sum)| (2.0 + coordinate(at) / reach) * sum.abs().min(f64::MAX).ln())
                .sum()
        };
        let reaches = if model.is_linear() { &[][..] } else { &[0.01, 1.0, 100.0] };
        Self { linear_hash: digest.0, convex_probes: reaches.iter().copied().map(probe).collect() }
    }

    pub(super) fn matches(&self, other: &Self) -> bool {
        let is_near = |(a, b): (&f64, &f64)| (a - b).abs() <= PROBE_TOLERANCE * (1.0 + a.abs());
        self.linear_hash == other.linear_hash
            && self.convex_probes.len() == other.convex_probes.len()
            && self.convex_probes.iter().zip(&other.convex_probes).all(is_near)
    }
}
