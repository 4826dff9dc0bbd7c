//! Numbers that tell one model or decomposition from another. Checkpoints store them, so they must never change.

use crate::{Decomposition, Function, Model, Var};

struct Digest(u64);

impl Digest {
    fn add(&mut self, values: impl IntoIterator<Item = f64>) {
        for value in values {
            self.0 = (self.0 ^ (value + 0.0).to_bits()).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            self.0 ^= self.0 >> 29;
        }
    }

    fn add_terms(&mut self, terms: impl Iterator<Item = (Var, f64)>) {
        terms.for_each(|(variable, value)| self.add([variable.index() as f64, value]));
        self.add([-1.0]);
    }
}

impl Model {
    /// It covers every number of the model, and no name.
    pub(crate) fn fingerprint(&self) -> u64 {
        let mut digest = Digest(1);
        digest.add([self.sense().apply(1.0), self.offset(), self.variables().len() as f64]);
        for own in self.variables().map(|variable| self.variable(variable)) {
            let kind = f64::from(own.kind.is_integer()) + 2.0 * f64::from(own.kind.is_semi());
            digest.add([own.cost, own.bounds.lower, own.bounds.upper, kind]);
        }
        for row in self.rows().map(Some).chain([None]) {
            if let Some(own) = row.map(|row| self.constraint(row)) {
                digest.add([own.limits().lower, own.limits().upper]);
                digest.add_terms(own.terms());
            }
            for term in self.convex_terms(row) {
                use Function::{Abs, Exp, LogSumExp, Max, Norm2, Square};
                let function = [Square, Abs, Exp, Norm2, Max, LogSumExp].iter().position(|&own| own == term.function());
                digest.add([function.map_or(-1.0, |at| at as f64), term.weight()]);
                for argument in term.arguments() {
                    digest.add([argument.constant()]);
                    digest.add_terms(argument.terms());
                }
            }
        }
        digest.0
    }
}

impl Decomposition {
    /// A number that is the same for the same blocks in the same order, in every release.
    pub fn fingerprint(&self) -> u64 {
        let mut digest = Digest(1);
        for block in self.blocks() {
            digest.add(block.rows().iter().map(|row| row.index() as f64).chain([-1.0]));
            digest.add(block.variables().iter().map(|variable| variable.index() as f64).chain([-1.0]));
        }
        digest.0
    }
}
