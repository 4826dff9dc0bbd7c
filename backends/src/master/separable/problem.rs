//! A separable model in arrays.

use blockwise_runtime::{Function, Interval, Kind, Limits, Model};

use super::matrix::Matrix;
use super::potentials;
use crate::lp::RaySearch;
use crate::numerics::{Program, clipped, dot};

/// An implied bound is relaxed by this share of its row's size, so that rounding cuts off no point.
const IMPLIED_BOUND_MARGIN: f64 = 1e-6;

/// Rows are scaled to a largest entry of 1, and each inequality has a slack variable after the model's own.
pub struct Separable {
    pub costs: Vec<f64>,
    pub curvatures: Vec<f64>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub constant: f64,
    pub matrix: Matrix,
    pub sides: Vec<f64>,
    /// What each of the model's rows was multiplied by.
    factors: Vec<f64>,
    /// The variables without curvature that have an infinite bound.
    open: Vec<usize>,
}

impl Separable {
    /// `None` unless the model is continuous, its only convex terms are squares of single variables in the objective,
    /// and the dual is finite wherever [`straighten`](Self::straighten) leads.
    pub fn new(model: &Model) -> Option<Self> {
        if !model.is_continuous() || model.rows().any(|row| model.convex_terms(Some(row)).len() > 0) {
            return None;
        }
        let variables = || model.variables().map(|variable| model.variable(variable));
        let (mut costs, mut curvatures): (Vec<f64>, Vec<f64>) =
            variables().map(|variable| (variable.cost, 0.0)).unzip();
        let (mut lower, mut upper): (Vec<f64>, Vec<f64>) =
            variables().map(|variable| (variable.bounds.lower, variable.bounds.upper)).unzip();
        let mut constant = model.offset();
        for term in model.convex_terms(None) {
            let argument = term.arguments().next().filter(|_| term.function() == Function::Square)?;
            let (mut terms, weight) = (argument.terms(), term.weight());
            let (variable, factor) = terms.next().filter(|_| terms.next().is_none())?;
            curvatures[variable.index()] += 2.0 * weight * factor * factor;
            costs[variable.index()] += 2.0 * weight * factor * argument.constant();
            constant += weight * argument.constant().powi(2);
        }
        let (mut factors, mut sides, mut slacks) = (Vec::new(), Vec::new(), Vec::new());
        for row in model.rows().map(|row| model.constraint(row)) {
            let size = row.terms().fold(0.0, |size: f64, (_, coefficient)| size.max(coefficient.abs()));
            let (size, limits) = (if size > 0.0 { size } else { 1.0 }, row.limits());
            if limits.lower < limits.upper {
                slacks.push(sides.len());
                lower.push(limits.lower / size);
                upper.push(limits.upper / size);
            }
            sides.push(if limits.lower < limits.upper { 0.0 } else { limits.lower / size });
            factors.push(size);
        }
        let (matrix, signs) = Matrix::new(sides.len(), lower.len(), |add| {
            let (mut slacks, mut entries) = (slacks.iter().zip(costs.len()..).peekable(), Vec::new());
            for (row, &size) in model.rows().zip(&factors) {
                entries.clear();
                entries.extend(model.constraint(row).terms().map(|(at, value)| (at.index(), value / size)));
                entries.extend(
                    slacks.next_if(|&(&slack_row, _)| slack_row == row.index()).map(|(_, slack)| (slack, -1.0)),
                );
                add(row.index(), &entries);
            }
        });
        [&mut costs, &mut curvatures].into_iter().for_each(|values| values.resize(lower.len(), 0.0));
        factors.iter_mut().for_each(|size| *size = size.recip());
        Self { costs, curvatures, lower, upper, constant, matrix, sides, factors, open: Vec::new() }.recognized(&signs)
    }

    fn recognized(mut self, signs: &[f64]) -> Option<Self> {
        if self.is_network() {
            for values in [&mut self.factors, &mut self.sides] {
                values.iter_mut().zip(signs).for_each(|(value, sign)| *value *= sign);
            }
            self.sides.push(-self.sides.iter().sum::<f64>());
        }
        self.open = (0..self.costs.len()).filter(|&at| self.is_open(at)).collect();
        if !self.is_network() {
            self.imply_bounds();
            self.open = self.open.iter().copied().filter(|&at| self.is_open(at)).collect();
        }
        let entries = |column: usize| {
            let mut count = 0;
            self.matrix.for_each_entry(column, |_, _| count += 1);
            count
        };
        (self.is_network() || self.open.iter().all(|&at| entries(at) <= 1)).then_some(self)
    }

    pub fn is_network(&self) -> bool {
        matches!(self.matrix, Matrix::Network(_))
    }

    /// The share of the variables that have curvature.
    pub fn curved_share(&self) -> f64 {
        self.curvatures.iter().filter(|&&curvature| curvature > 0.0).count() as f64 / self.costs.len() as f64
    }

    fn is_open(&self, at: usize) -> bool {
        self.curvatures[at] == 0.0 && (self.upper[at] - self.lower[at]).is_infinite()
    }

    /// Closes the infinite bounds of open variables in several rows, where one of those rows limits them.
    fn imply_bounds(&mut self) {
        // The least and the most activity of each row.
        let mut reach = vec![[0.0; 2]; self.sides.len()];
        let ends = |at: usize, entry: f64| {
            let (a, b) = (entry * self.lower[at], entry * self.upper[at]);
            [a.min(b), a.max(b)]
        };
        for at in 0..self.costs.len() {
            self.matrix
                .for_each_entry(at, |row, entry| (0..2).for_each(|side| reach[row][side] += ends(at, entry)[side]));
        }
        let mut implied = Vec::new();
        for &at in &self.open {
            let (mut bounds, mut count) = (Interval::between(self.lower[at], self.upper[at]), 0);
            self.matrix.for_each_entry(at, |row, entry| {
                count += 1;
                for side in (0..2).filter(|&side| reach[row][side].is_finite()) {
                    let end = (self.sides[row] - reach[row][side] + ends(at, entry)[side]) / entry;
                    let margin =
                        IMPLIED_BOUND_MARGIN * (1.0 + reach[row][side].abs() + self.sides[row].abs()) / entry.abs();
                    if (side == 0) == (entry > 0.0) {
                        bounds.upper = bounds.upper.min(end + margin).max(bounds.lower);
                    } else {
                        bounds.lower = bounds.lower.max(end - margin).min(bounds.upper);
                    }
                }
            });
            implied.extend((count > 1).then_some((at, bounds)));
        }
        implied.into_iter().for_each(|(at, bounds)| (self.lower[at], self.upper[at]) = (bounds.lower, bounds.upper));
    }

    /// A point of the box, near the model's point if there is one, and else near what the multipliers favour.
    pub fn start(&self, point: Option<&[f64]>, multipliers: &[f64]) -> Vec<f64> {
        let mut start = point.unwrap_or_default().to_vec();
        start.resize(self.costs.len(), 0.0);
        if let Some(point) = point {
            let mut lacks = self.sides.clone();
            self.matrix.subtract(0, point, &mut lacks);
            for (at, slack) in start.iter_mut().enumerate().skip(point.len()) {
                self.matrix.for_each_entry(at, |row, entry| {
                    *slack += if row < self.factors.len() { lacks[row] / entry } else { 0.0 }
                });
            }
        } else {
            self.matrix.price(0, multipliers, &mut start);
            for ((value, cost), &curvature) in start.iter_mut().zip(&self.costs).zip(&self.curvatures) {
                *value = if curvature > 0.0 { (*value - cost) / curvature } else { 0.0 };
            }
        }
        start
            .iter_mut()
            .zip(self.lower.iter().zip(&self.upper))
            .for_each(|(value, (&lower, &upper))| *value = clipped(*value, lower, upper));
        start
    }

    pub fn scaled_multipliers(&self, duals: &[f64]) -> Vec<f64> {
        let scaled = duals.iter().zip(&self.factors).map(|(dual, factor)| dual / factor);
        scaled.chain(self.is_network().then_some(0.0)).collect()
    }

    pub fn model_multipliers(&self, multipliers: &[f64]) -> Vec<f64> {
        let ground = multipliers.get(self.factors.len()).unwrap_or(&0.0);
        multipliers.iter().zip(&self.factors).map(|(multiplier, factor)| (multiplier - ground) * factor).collect()
    }

    pub fn cost(&self, point: &[f64]) -> f64 {
        self.constant + quadratic(&self.costs, &self.curvatures, point)
    }

    /// Moves multipliers to where no open variable pays along its infinite bound. False if there is no such place.
    pub fn straighten(&self, multipliers: &mut [f64], limits: &Limits) -> bool {
        if let Matrix::Network(arcs) = &self.matrix {
            let forward =
                self.open.iter().filter(|&&at| self.upper[at].is_infinite()).map(|&at| (arcs[at], self.costs[at]));
            let backward = self.open.iter().filter(|&&at| self.lower[at].is_infinite());
            let backward = backward.map(|&at| ([arcs[at][1], arcs[at][0]], -self.costs[at]));
            return potentials::lower_to_feasible(forward.chain(backward).collect(), multipliers, limits);
        }
        // A second pass that still has to move one shows that two open variables of a row contradict each other.
        let mut pass = || {
            let mut holds = true;
            for &at in &self.open {
                let mut single = None;
                self.matrix.for_each_entry(at, |row, entry| single = Some((row, entry)));
                let price = single.map_or(0.0, |(row, entry)| entry * multipliers[row]);
                if self.least(at, self.costs[at], price, 0.0, price.abs()) == f64::NEG_INFINITY {
                    holds = false;
                    single.into_iter().for_each(|(row, entry)| multipliers[row] = self.costs[at] / entry);
                }
            }
            holds
        };
        pass() || pass()
    }

    /// Whether the variables without curvature have a checked ray along which the cost falls.
    pub fn has_unbounded_ray(&self, limits: &Limits) -> bool {
        let (mut cone, mut rows) = (Program::default(), vec![Vec::new(); self.sides.len()]);
        for &at in &self.open {
            let column =
                cone.add_variable(self.costs[at], Interval::between(self.lower[at], self.upper[at]), Kind::Continuous);
            self.matrix.for_each_entry(at, |row, entry| rows[row].push((column, entry)));
        }
        rows.into_iter().for_each(|terms| cone.add_row(Interval::exactly(0.0), terms));
        matches!(RaySearch::default().find(&cone, &cone.costs, &cone.bounds, limits), Ok(Some(_)))
    }

    /// The problem of some variables, with the others at their `resting` values. Those of the chosen ones are 0.
    pub fn part(&self, chosen: &[u32], resting: &[f64]) -> Self {
        let of = |values: &[f64]| chosen.iter().map(|&at| values[at as usize]).collect();
        let (mut sides, mut constant) = (self.sides.clone(), self.constant);
        for (at, &value) in resting.iter().enumerate().filter(|&(_, &value)| value != 0.0) {
            self.matrix.for_each_entry(at, |row, entry| sides[row] -= entry * value);
            constant += value * (self.costs[at] + 0.5 * self.curvatures[at] * value);
        }
        Self {
            costs: of(&self.costs),
            curvatures: of(&self.curvatures),
            lower: of(&self.lower),
            upper: of(&self.upper),
            constant,
            matrix: self.matrix.part(chosen),
            sides,
            factors: Vec::new(),
            open: Vec::new(),
        }
    }
}

/// `Σ slope x + ½ curvature x²`.
#[inline(always)]
pub fn quadratic(slopes: &[f64], curvatures: &[f64], point: &[f64]) -> f64 {
    let mut means = [0.0; 256];
    let part = |((slopes, curvatures), values): ((&[f64], &[f64]), &[f64])| {
        let terms = slopes.iter().zip(curvatures).zip(values);
        means
            .iter_mut()
            .zip(terms)
            .for_each(|(mean, ((slope, curvature), value))| *mean = slope + 0.5 * curvature * value);
        dot(values, &means)
    };
    slopes.chunks(256).zip(curvatures.chunks(256)).zip(point.chunks(256)).map(part).sum()
}
