//! Writes a convex program as cones, and reads its multipliers back from their duals.

use std::collections::BTreeMap;

use blockwise_runtime::{Function, Interval};

use super::{ConvexProgram, Term};
use crate::convex::clarabel::{Cone, Conic};

/// A square in the objective is multiplied out if it has at most this many variables, and else gets a variable.
const SHORT: usize = 3;

/// How the duals of the cones add up to multipliers.
#[derive(Default)]
pub struct Readings {
    /// A row or an argument, an expression, and the factor of that expression's dual.
    rows: Vec<(usize, usize, f64)>,
    slopes: Vec<(usize, usize, f64)>,
    /// The arguments of multiplied-out squares, which have no dual.
    tangents: Vec<usize>,
}

impl Readings {
    /// The duals of the rows, and the slopes of the arguments.
    pub fn read(&self, program: &ConvexProgram, duals: &[f64], scale: f64) -> (Vec<f64>, Vec<f64>) {
        let sums = |count: usize, readings: &[(usize, usize, f64)]| {
            let mut sums = vec![0.0; count];
            readings.iter().for_each(|&(at, expression, factor)| sums[at] += factor * duals[expression] / scale);
            sums
        };
        let mut slopes = sums(program.convex.constants.len(), &self.slopes);
        self.tangents.iter().for_each(|&at| slopes[at] = f64::NAN);
        (sums(program.linear.limits.len(), &self.rows), slopes)
    }
}

struct Writer<'a> {
    program: &'a ConvexProgram,
    conic: Conic,
    readings: Readings,
    /// The factor of the objective.
    scale: f64,
    /// What stands for the convex terms of each row: entries, and a constant.
    stand_ins: BTreeMap<usize, (Vec<(usize, f64)>, f64)>,
}

/// The conic form under these row limits, with the objective times `scale`. Its first variables are the program's.
pub fn write(program: &ConvexProgram, limits: &[Interval], scale: f64) -> (Conic, Readings) {
    let mut writer =
        Writer { program, conic: Conic::default(), readings: Readings::default(), scale, stand_ins: BTreeMap::new() };
    writer.conic.costs = program.linear.costs.iter().map(|cost| scale * cost).collect();
    let mut squares: BTreeMap<usize, Vec<&Term>> = BTreeMap::new();
    for term in program.convex.terms.iter().filter(|term| term.weight != 0.0) {
        match (term.function, term.row) {
            (Function::Square, Some(row)) => squares.entry(row).or_default().push(term),
            (Function::Square, None) => writer.objective_square(term),
            _ => writer.epigraph(term),
        }
    }
    squares.into_iter().for_each(|(row, terms)| writer.row_squares(row, &terms));
    for (row, &limits) in limits.iter().enumerate() {
        let (stand_ins, constant) = writer.stand_ins.remove(&row).unwrap_or_default();
        let entries = program.linear.row(row).iter().chain(&stand_ins).copied();
        let sides = writer.limit(entries, constant, limits);
        writer.readings.rows.extend(sides.into_iter().flatten().map(|(expression, sign)| (row, expression, sign)));
    }
    for (variable, &bounds) in program.linear.bounds.iter().enumerate() {
        writer.limit([(variable, 1.0)].into_iter(), 0.0, bounds);
    }
    (writer.conic, writer.readings)
}

impl Writer<'_> {
    /// Returns the expression and the sign of each side that is finite.
    fn limit(
        &mut self,
        entries: impl Iterator<Item = (usize, f64)> + Clone,
        constant: f64,
        Interval { lower, upper }: Interval,
    ) -> [Option<(usize, f64)>; 2] {
        let is_equation = lower == upper;
        [(1.0, lower), (-1.0, if is_equation { f64::INFINITY } else { upper })].map(|(sign, limit)| {
            limit.is_finite().then(|| {
                self.conic.open(if is_equation { Cone::Zero } else { Cone::Nonnegative });
                let entries = entries.clone().map(|(variable, coefficient)| (variable, sign * coefficient));
                (self.conic.push(sign * (constant - limit), entries), sign)
            })
        })
    }

    /// Pushes `factor` times an argument, plus a constant and further entries.
    fn argument(&mut self, at: usize, factor: f64, constant: f64, others: impl IntoIterator<Item = (usize, f64)>) {
        let convex = &self.program.convex;
        let entries = convex.argument(at).iter().map(|&(variable, coefficient)| (variable, factor * coefficient));
        let expression = self.conic.push(factor * convex.constants[at] + constant, entries.chain(others));
        self.readings.slopes.push((at, expression, -factor));
    }

    /// Puts `weight` times these entries and this constant in a row or in the objective.
    fn stand_in(&mut self, row: Option<usize>, weight: f64, entries: &[(usize, f64)], constant: f64) {
        let entries = entries.iter().map(|&(variable, coefficient)| (variable, weight * coefficient));
        match row.map(|row| self.stand_ins.entry(row).or_default()) {
            Some((row_entries, row_constant)) => {
                row_entries.extend(entries);
                *row_constant += weight * constant;
            }
            None => entries.for_each(|(variable, cost)| self.conic.costs[variable] += self.scale * cost),
        }
    }

    fn objective_square(&mut self, term: &Term) {
        let (at, curvature) = (term.arguments.start, 2.0 * self.scale * term.weight);
        let entries = self.program.convex.argument(at);
        // With a constant, the multiplied-out terms would cancel, and the gap would be relative to the wrong value.
        if entries.len() <= SHORT && self.program.convex.constants[at] == 0.0 {
            for &(a, first) in entries {
                let upper = entries.iter().filter(|&&(b, _)| a <= b);
                self.conic.curvature.extend(upper.map(|&(b, second)| (a, b, curvature * first * second)));
            }
            self.readings.tangents.push(at);
        } else {
            let value = self.conic.add_variable(0.0);
            self.conic.curvature.push((value, value, curvature));
            self.conic.open(Cone::Zero);
            self.argument(at, 1.0, 0.0, [(value, -1.0)]);
        }
    }

    /// `Σ w a² ≤ c t` is `|(2√(w/c) a, t − 1)| ≤ t + 1`. With the row's limit as `c`, `t` is near 1.
    fn row_squares(&mut self, row: usize, terms: &[&Term]) {
        let limits = self.program.linear.limits[row];
        let limit = if limits.upper.is_finite() { limits.upper.abs() } else { limits.lower.abs() };
        let unit = if limit > 0.0 && self.program.linear.row(row).is_empty() { limit } else { limit.max(1.0) };
        let total = self.conic.add_variable(0.0);
        self.conic.open(Cone::SecondOrder);
        [1.0, -1.0].into_iter().for_each(|constant| _ = self.conic.push(constant, [(total, 1.0)]));
        terms
            .iter()
            .for_each(|term| self.argument(term.arguments.start, 2.0 * (term.weight.abs() / unit).sqrt(), 0.0, []));
        self.stand_in(Some(row), unit.copysign(terms[0].weight), &[(total, 1.0)], 0.0);
    }

    /// A new variable that is at least the function stands for it.
    fn epigraph(&mut self, term: &Term) {
        let (above, first) = (self.conic.add_variable(0.0), term.arguments.start);
        self.stand_in(term.row, term.weight, &[(above, 1.0)], 0.0);
        match term.function {
            Function::Abs => {
                self.conic.open(Cone::Nonnegative);
                [1.0, -1.0].into_iter().for_each(|sign| self.argument(first, sign, 0.0, [(above, 1.0)]));
            }
            Function::Max => {
                self.conic.open(Cone::Nonnegative);
                term.arguments.clone().for_each(|at| self.argument(at, -1.0, 0.0, [(above, 1.0)]));
            }
            Function::Norm2 => {
                self.conic.open(Cone::SecondOrder);
                self.conic.push(0.0, [(above, 1.0)]);
                term.arguments.clone().for_each(|at| self.argument(at, 1.0, 0.0, []));
            }
            Function::Exp => self.exponential(first, 0.0, &[], above),
            _ => self.log_sum_exp(term, above),
        }
    }

    /// `exp(argument − constant − entries) ≤ above`.
    fn exponential(&mut self, at: usize, constant: f64, entries: &[(usize, f64)], above: usize) {
        self.conic.open(Cone::Exponential);
        self.argument(at, 1.0, -constant, entries.iter().map(|&(variable, coefficient)| (variable, -coefficient)));
        self.conic.push(1.0, []);
        self.conic.push(0.0, [(above, 1.0)]);
    }

    /// `Σ exp(a − above) ≤ 1`. Large arguments that differ little stall the solver, so their mean is moved out.
    fn log_sum_exp(&mut self, term: &Term, above: usize) {
        let (convex, count) = (&self.program.convex, term.arguments.len());
        let mut all: Vec<(usize, f64)> = term.arguments.clone().flat_map(|at| convex.argument(at)).copied().collect();
        all.sort_by_key(|&(variable, _)| variable);
        // A variable that few arguments hold is left out of the mean, which would put it in all.
        let common = all.chunk_by(|(a, _), (b, _)| a == b).filter(|same| 2 * same.len() > count);
        let mut mean: Vec<(usize, f64)> = common
            .map(|same| {
                let (variable, _) = same[0];
                (variable, same.iter().map(|(_, coefficient)| coefficient).sum::<f64>() / count as f64)
            })
            .collect();
        let constant = Function::Max.value(&convex.constants[term.arguments.clone()]);
        self.stand_in(term.row, term.weight, &mean, constant);
        mean.push((above, 1.0));
        let shares: Vec<usize> = term.arguments.clone().map(|_| self.conic.add_variable(0.0)).collect();
        term.arguments.clone().zip(&shares).for_each(|(at, &share)| self.exponential(at, constant, &mean, share));
        self.conic.open(Cone::Nonnegative);
        self.conic.push(1.0, shares.into_iter().map(|share| (share, -1.0)));
    }
}
