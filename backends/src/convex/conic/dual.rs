//! The Lagrangian bound of a convex program.
//!
//! A term `w f(a)` is at least `u·a − (w f)*(u)` at any slopes `u`, where `*` is the conjugate. That makes the Lagrangian
//! linear, and its least value over the box is a bound, however roughly a solver has found the multipliers.

use blockwise_runtime::Function;

use super::{ConvexProgram, Term};
use crate::numerics::tolerance::FEASIBILITY;
use crate::numerics::{SafeSum, cheapest_end, dot, largest};

/// An interior-point method leaves this share of a reduced cost's own terms as its residual.
pub const RESIDUAL_SHARE: f64 = 1e-7;

/// A bound farther from a value than this many times its size counts as infinite.
const FAR: f64 = 1e4;

#[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
pub struct Multipliers {
    /// The factor of the objective: 1, or 0 in a proof of infeasibility.
    pub cost_factor: f64,
    /// Positive at a lower limit, and negative at an upper one.
    pub rows: Vec<f64>,
    /// For each argument.
    pub slopes: Vec<f64>,
    /// For each term: the value of its minorant where its arguments are 0.
    pub intercepts: Vec<f64>,
}

impl Multipliers {
    /// Takes the terms of the objective by their tangents at a point, and prices no row.
    pub fn tangent(program: &ConvexProgram, point: &[f64]) -> Self {
        let slopes = vec![f64::NAN; program.convex.constants.len()];
        Self::repaired(program, 1.0, vec![0.0; program.linear.limits.len()], slopes, point)
    }

    /// Moves a solver's values to where they are valid. A slope of NaN asks for the tangent at `point`.
    pub fn repaired(
        program: &ConvexProgram,
        cost_factor: f64,
        mut rows: Vec<f64>,
        mut slopes: Vec<f64>,
        point: &[f64],
    ) -> Self {
        for (dual, &limits) in rows.iter_mut().zip(&program.linear.limits) {
            *dual = if (*dual * cheapest_end(*dual, limits)).is_finite() { *dual } else { 0.0 };
        }
        let arguments = program.convex.arguments_at(point);
        let intercept = |term: &Term| {
            let weight = term.weight * term.row.map_or(cost_factor, |row| -rows[row]);
            let (slopes, at) = (&mut slopes[term.arguments.clone()], &arguments[term.arguments.clone()]);
            if weight <= 0.0 {
                slopes.fill(0.0);
                return 0.0;
            }
            let (intercept, value) = (project(term.function, weight, slopes), weight * term.function.value(at));
            // Under a weight near 0, the slightest error in a slope would spoil the intercept.
            let is_unfit = value - intercept - dot(slopes, at) > 1.0 + value.abs() + dot(slopes, at).abs();
            if intercept.is_finite() && !is_unfit {
                return intercept;
            }
            slopes
                .iter_mut()
                .zip(at)
                .for_each(|(slope, &argument)| *slope = weight * derivative(term.function, argument, value / weight));
            project(term.function, weight, slopes)
        };
        let intercepts = program.convex.terms.iter().map(intercept).collect();
        Self { cost_factor, rows, slopes, intercepts }
    }

    /// Leaves a term out of the Lagrangian.
    pub fn drop_term(&mut self, program: &ConvexProgram, term: usize) {
        self.slopes[program.convex.terms[term].arguments.clone()].fill(0.0);
        self.intercepts[term] = 0.0;
    }
}

/// By one argument, given the function's value. [`project`] makes it a subgradient where it is not one.
fn derivative(function: Function, argument: f64, value: f64) -> f64 {
    let slope = match function {
        Function::Square => 2.0 * argument,
        Function::Abs | Function::Norm2 => argument / value,
        Function::Exp => argument.min(40.0).exp(),
        Function::Max => f64::from(argument == value),
        _ => (argument - value).exp(),
    };
    if slope.is_finite() { slope } else { 0.0 }
}

/// Moves the slopes into the domain of the conjugate of `weight × function`, and returns minus its value there.
fn project(function: Function, weight: f64, slopes: &mut [f64]) -> f64 {
    if slopes.iter().any(|slope| !slope.is_finite()) {
        return f64::NAN;
    }
    let entropy = |slopes: &[f64]| {
        -slopes.iter().filter(|&&slope| slope > 0.0).map(|slope| slope * (slope / weight).ln()).sum::<f64>()
    };
    match function {
        Function::Square => -slopes[0] * slopes[0] / (4.0 * weight),
        Function::Abs | Function::Norm2 => {
            let factor = (weight / Function::Norm2.value(slopes)).min(1.0);
            slopes.iter_mut().for_each(|slope| *slope *= factor);
            0.0
        }
        Function::Exp => {
            slopes[0] = slopes[0].max(0.0);
            slopes[0] + entropy(slopes)
        }
        _ => {
            slopes.iter_mut().for_each(|slope| *slope = slope.max(0.0));
            let (total, even) = (slopes.iter().sum::<f64>(), weight / slopes.len() as f64);
            slopes.iter_mut().for_each(|slope| *slope = if total > 0.0 { weight * (*slope / total) } else { even });
            if function == Function::Max { 0.0 } else { entropy(slopes) }
        }
    }
}

impl ConvexProgram {
    /// The least value of the Lagrangian over the box, which no feasible point beats.
    ///
    /// Toward an infinite bound no solver's reduced cost is exactly 0. A negligible one is charged for the distance
    /// from `point` to twice its size, as long as all such charges stay negligible too.
    pub fn lagrangian(&self, multipliers: &Multipliers, point: &[f64]) -> f64 {
        let Multipliers { cost_factor, rows, slopes, intercepts } = multipliers;
        let mut costs: Vec<f64> = self.linear.costs.iter().map(|cost| cost_factor * cost).collect();
        let mut sizes: Vec<f64> = costs.iter().map(|cost| cost.abs()).collect();
        let (mut bound, mut charged) = (SafeSum::default(), 0.0);
        let mut add = |term: f64| bound.add(term);
        let of_rows = self
            .linear
            .rows()
            .zip(rows)
            .map(|((limits, entries), &dual)| (-dual, -cheapest_end(dual, limits), entries));
        let of_arguments =
            slopes.iter().enumerate().map(|(at, &slope)| (slope, self.convex.constants[at], self.convex.argument(at)));
        for (factor, constant, entries) in of_rows.chain(of_arguments).filter(|&(factor, ..)| factor != 0.0) {
            add(factor * constant);
            for &(variable, coefficient) in entries {
                costs[variable] += factor * coefficient;
                sizes[variable] += (factor * coefficient).abs();
            }
        }
        intercepts.iter().copied().for_each(&mut add);
        // Where all of a variable's own terms are residuals, they are judged by the smallest cost that could hide in them.
        let floor = if *cost_factor > 0.0 && self.objective_size() > 0.0 {
            self.cost_resolution()
        } else {
            0.01 * largest(&sizes).max(largest(rows))
        };
        for (((&cost, term_size), &bounds), &value) in costs.iter().zip(&sizes).zip(&self.linear.bounds).zip(point) {
            let (end, reach) = (cheapest_end(cost, bounds), 1.0 + value.abs());
            if (end - value).abs() > FAR * reach && cost.abs() <= RESIDUAL_SHARE * (term_size + floor) {
                charged += cost.abs() * reach;
                add(cost * value - cost.abs() * reach);
            } else if cost != 0.0 {
                add(cost * end);
            }
        }
        let is_sound = bound.value().is_finite()
            && charged <= FEASIBILITY * (bound.size() + self.objective_size().max(1.0 - cost_factor));
        if is_sound { bound.lower_bound() } else { f64::NEG_INFINITY }
    }
}
