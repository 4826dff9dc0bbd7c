//! Costs on products of binary variables, and the McCormick rows that let any MIP solver take them.

use blockwise_runtime::{Interval, Kind};

use crate::numerics::Program;

/// The most variables that a state can hold.
pub const WIDEST_SCOPE: usize = 64;

/// The values of a scope's variables, the first in the lowest bit.
pub type State = u64;

pub fn state_of(scope: &[usize], point: &[f64]) -> State {
    state_by(scope, |variable| point[variable])
}

/// Like [`state_of`], for values in any form.
pub fn state_by(scope: &[usize], value: impl Fn(usize) -> f64) -> State {
    scope.iter().rev().fold(0, |state, &variable| state << 1 | State::from(value(variable) > 0.5))
}

/// The positions of the ones in a state.
pub fn ones(mut state: State) -> impl Iterator<Item = usize> + Clone {
    std::iter::from_fn(move || {
        let lowest = (state != 0).then(|| state.trailing_zeros() as usize);
        state &= state.wrapping_sub(1);
        lowest
    })
}

/// How a state stands for a product.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum Form {
    /// The product of the variables that are 1 in it.
    Monomial,
    /// 1 where the whole scope has its values.
    Indicator,
}

impl Form {
    pub fn holds(self, product: State, state: State) -> bool {
        product == if self == Self::Monomial { state & product } else { state }
    }
}

/// Costs on some products of one scope of binary variables. No state occurs twice.
#[derive(Clone, Debug)]
pub struct Products<'a> {
    pub scope: &'a [usize],
    pub form: Form,
    pub costs: Vec<(State, f64)>,
}

impl Products<'_> {
    /// Adds a variable for each product that `bounds` leave possible, held only from the side to which its cost pushes it.
    pub fn linearize(&self, program: &mut Program) {
        let bounds = || self.scope.iter().map(|&variable| program.bounds[variable]).rev();
        let may_be_one = bounds().fold(0, |state, bounds| state << 1 | State::from(bounds.upper > 0.5));
        let must_be_one = bounds().fold(0, |state, bounds| state << 1 | State::from(bounds.lower > 0.5));
        let mut rewarded = Vec::new();
        for &(state, cost) in &self.costs {
            if state & !may_be_one != 0 || self.form == Form::Indicator && must_be_one & !state != 0 {
                continue;
            }
            let product = program.add_variable(cost, Interval::between(0.0, 1.0), Kind::Continuous);
            let signs =
                self.scope.iter().enumerate().map(|(bit, &at)| (at, if state >> bit & 1 == 1 { 1.0 } else { -1.0 }));
            let factors = signs.filter(|factor| factor.1 > 0.0 || self.form == Form::Indicator);
            if cost > 0.0 {
                program
                    .add_row(Interval::at_most(f64::from(state.count_ones()) - 1.0), factors.chain([(product, -1.0)]));
            } else if self.form == Form::Monomial {
                factors.for_each(|(at, _)| program.add_row(Interval::at_most(0.0), [(at, -1.0), (product, 1.0)]));
            } else {
                rewarded.push((state, product));
            }
        }
        // At most one indicator holds, so they share their rows.
        for (bit, &variable) in self.scope.iter().enumerate().filter(|_| !rewarded.is_empty()) {
            for (value, sign, limit) in [(1, -1.0, 0.0), (0, 1.0, 1.0)] {
                let needing = rewarded.iter().filter(|(state, _)| state >> bit & 1 == value).map(|&(_, at)| (at, 1.0));
                program.add_row(Interval::at_most(limit), std::iter::once((variable, sign)).chain(needing));
            }
        }
    }
}
