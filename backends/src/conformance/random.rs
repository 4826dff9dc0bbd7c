//! Seeded block models.

use blockwise_runtime::{Builder, Domain, Function, Interval, Model, Result, Terms, Var};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Which traits a model may have.
#[derive(Clone, Copy, Debug, Default)]
pub struct Shape {
    pub linking: bool,
    pub coupling: bool,
    /// Infinite bounds.
    pub open: bool,
    /// Rows that ignore the planted point, and may leave nothing feasible.
    pub tight: bool,
    pub continuous: bool,
    /// Convex terms in rows and in the objective.
    pub convex: bool,
}

impl Shape {
    /// Consecutive seeds go through all linear shapes.
    pub fn of(seed: u64) -> Self {
        let bit = |at: u64| seed >> at & 1 == 1;
        Self {
            linking: bit(0),
            coupling: !bit(0) || bit(1),
            open: bit(2),
            tight: bit(3),
            continuous: bit(4),
            convex: false,
        }
    }
}

struct Maker {
    random: ChaCha8Rng,
    shape: Shape,
    maximizes: bool,
    cost_unit: f64,
}

/// A variable, and its value in a point that the rows are built around.
type Planted = (Var, f64);

impl Maker {
    fn number(&mut self) -> f64 {
        f64::from(self.random.random_range(-12..=12)) / 2.0
    }

    fn variables(&mut self, builder: &mut Builder, name: &str, count: usize) -> Result<Vec<Planted>> {
        let integers = if self.shape.continuous { 0.0 } else { [0.0, 0.5, 0.5, 1.0][self.random.random_range(0..4)] };
        let mut declare = |at: usize| {
            let lower = f64::from(self.random.random_range(-2..=0_i32).max(-self.random.random_range(0..=2)));
            let upper = lower + f64::from(self.random.random_range(1..=4));
            let is_integer = self.random.random_bool(integers);
            let mut domain = if is_integer { Domain::integer() } else { Domain::continuous() };
            let opens = self.shape.open && !is_integer;
            if !(opens && self.random.random_bool(0.2)) {
                domain = domain.at_least(lower);
            }
            if !(opens && self.random.random_bool(0.5)) {
                domain = domain.at_most(upper);
            }
            Ok((builder.variable(&format!("{name}{at}"), domain)?, self.random.random_range(lower..=upper).round()))
        };
        (0..count).map(&mut declare).collect()
    }

    fn row(&mut self, terms: &mut Terms, variables: &[Planted]) -> Result<Interval> {
        let mut centre = if self.shape.tight && self.random.random_bool(0.3) { self.number() } else { 0.0 };
        for &(variable, value) in variables {
            let coefficient = if self.random.random_bool(0.65) { self.number() } else { 0.0 };
            terms.add(coefficient, variable);
            centre += coefficient * value;
        }
        let room = self.number().abs();
        if self.shape.convex && self.random.random_bool(0.4) {
            let sign = if self.random.random() { 1.0 } else { -1.0 };
            let limit = centre + self.curve(terms, variables, sign)? + sign * (room + 0.25);
            return Ok(if sign > 0.0 { Interval::at_most(limit) } else { Interval::at_least(limit) });
        }
        Ok(match self.random.random_range(0..10) {
            0 => Interval::exactly(centre),
            1 | 2 => Interval::between(centre - room, centre + room),
            3..=6 => Interval::at_most(centre + room),
            _ => Interval::at_least(centre - room),
        })
    }

    /// Adds a convex term with a weight of this sign, and returns its value at the planted point.
    fn curve(&mut self, terms: &mut Terms, variables: &[Planted], sign: f64) -> Result<f64> {
        use Function::{Abs, Exp, LogSumExp, Max, Norm2, Square};
        let function = [Square, Square, Abs, Exp, Norm2, Max, LogSumExp][self.random.random_range(0..7)];
        let (weight, mut values) = (sign * (0.5 + self.number().abs()), Vec::new());
        let unit = if function == Exp { 0.05 } else { 0.25 };
        terms.add_function(weight, function, |arguments| {
            (0..self.random.random_range(1..=3)).try_for_each(|_| {
                arguments.push(|argument| {
                    let mut value = unit * self.number();
                    argument.add_constant(value);
                    for &(variable, planted) in variables {
                        let coefficient = if self.random.random() { unit * self.number() } else { 0.0 };
                        argument.add(coefficient, variable);
                        value += coefficient * planted;
                    }
                    values.push(value);
                    Ok(())
                })
            })
        })?;
        Ok(weight * function.value(&values))
    }

    fn objective(&mut self, builder: &mut Builder, variables: &[Planted]) -> Result<()> {
        let maximizes = self.maximizes;
        let write = |terms: &mut Terms| {
            variables.iter().for_each(|&(variable, _)| _ = terms.add(self.cost_unit * self.number(), variable));
            terms.add_constant(self.cost_unit * self.number());
            if self.shape.convex && self.random.random_bool(0.7) {
                self.curve(terms, variables, if maximizes { -self.cost_unit } else { self.cost_unit })?;
            }
            Ok(())
        };
        if maximizes { builder.maximize(write) } else { builder.minimize(write) }
    }

    fn model(&mut self) -> Result<Model> {
        let mut builder = Builder::new();
        let count = self.random.random_range(usize::from(self.shape.linking)..=if self.shape.linking { 4 } else { 1 });
        let outer = self.variables(&mut builder, "z", count)?;
        self.objective(&mut builder, &outer)?;
        for row in 0..self.random.random_range(0..=usize::from(self.shape.linking)) {
            builder.constraint(&format!("first{row}"), |terms| self.row(terms, &outer))?;
        }
        let mut all = outer.clone();
        for block in 0..self.random.random_range(1..=5) {
            let weight = [0.0, 0.25, 0.25, 0.5, 1.0, 1.0, 1.0, 2.0][self.random.random_range(0..8)];
            builder.block(&format!("b{block}"), weight, |builder| {
                let count = self.random.random_range(0..=4);
                let mut seen = self.variables(builder, "y", count)?;
                self.objective(builder, &seen)?;
                all.extend(&seen);
                seen.extend(outer.iter().filter(|_| self.shape.linking && self.random.random_bool(0.8)));
                (0..self.random.random_range(0..=3)).try_for_each(|row| {
                    builder.constraint(&format!("r{row}"), |terms| self.row(terms, &seen)).map(drop)
                })
            })?;
        }
        for row in 0..if self.shape.coupling { self.random.random_range(1..=3) } else { 0 } {
            builder.coupling(&format!("couple{row}"), |terms| self.row(terms, &all))?;
        }
        if self.shape.convex && self.random.random_bool(0.3) {
            self.objective(&mut builder, &all)?;
        }
        builder.build()
    }
}

pub fn model(seed: u64, shape: Shape) -> Result<Model> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let (maximizes, cost_unit) = (random.random(), [1.0, 1.0, 1.0, 1.0, 2.0, 1e8, 1e-6][random.random_range(0..7)]);
    Maker { random, shape, maximizes, cost_unit }.model()
}
