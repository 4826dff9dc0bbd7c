//! Chooses units for a model's variables, rows and objective, in which its values are near 1. This is the one place
//! where a model is scaled, for every backend.
//!
//! The solvers' tolerances are absolute, so what matters is the size of the *values*, and not only of the coefficients.
//! Factors are powers of two, which change no digit. What is of an ordinary size keeps its unit, so that networks,
//! integer weights and the like stay recognisable.

mod magnitudes;

use std::ops::RangeInclusive;

use blockwise_runtime::__internal::{Reformulation, Units};
use blockwise_runtime::{ConvexTerm, Kind, Model, Row};

use super::ranges::Range;
use super::{Presolved, Presolver, big_m};
use crate::numerics::{IntervalExt, greater, median, power_of_two};

/// The sizes of a row's largest coefficient, of a variable's values and of a typical cost that need no scaling.
const ORDINARY_ROW: RangeInclusive<f64> = 1.0 / 32.0..=131_072.0;
const ORDINARY_VALUE: RangeInclusive<f64> = 1.0 / 32.0..=4096.0;
const ORDINARY_COST: RangeInclusive<f64> = 1.0 / 128.0..=1_048_576.0;

/// A model whose finite bounds and limits all lie below this is not examined for its values.
const ORDINARY_LIMIT: f64 = 4_194_304.0;

/// The ratio from which a binary variable's coefficient says nothing about the size of its row.
const SWITCH_RATIO: f64 = 4096.0;

/// A large objective is judged by about this many of its terms.
const SAMPLE: usize = 4096;

pub struct Scaling;

impl Presolver for Scaling {
    fn name(&self) -> &'static str {
        "scaling"
    }

    fn presolve(&self, model: &Model, _: bool) -> Option<Presolved> {
        let units = choose_units(model)?;
        let changes = units
            .variables
            .iter()
            .chain(&units.rows)
            .chain([&units.objective])
            .filter(|&&factor| factor != 1.0)
            .count();
        Some(Presolved { reformulation: Reformulation::Scaled(units), changes })
    }
}

/// `None` if the model is best left as it is.
fn choose_units(model: &Model) -> Option<Units> {
    let core = &model.core();
    let mut units =
        Units { variables: vec![1.0; core.variables().len()], rows: vec![1.0; core.rows().len()], objective: 1.0 };
    if !is_ordinary(core) {
        // Steps of 16 give variables of about the same size the same unit.
        let unit =
            |size: f64| if ORDINARY_VALUE.contains(&size) { 1.0 } else { (4.0 * (size.log2() / 4.0).round()).exp2() };
        units.variables = magnitudes::estimate(core).into_iter().map(unit).collect();
        units.rows = core.rows().map(|row| row_factor(core, row, &units.variables)).collect();
    }
    units.objective = objective_factor(core, &units.variables);
    let changes_anything =
        units.variables.iter().chain(&units.rows).chain([&units.objective]).any(|&factor| factor != 1.0);
    changes_anything.then_some(units)
}

/// One pass that most models end with.
fn is_ordinary(model: &Model) -> bool {
    let is_moderate = |end: f64| end.abs() <= ORDINARY_LIMIT || end.is_infinite();
    let mut columns = vec![0.0_f32; model.variables().len()];
    let rows_are_ordinary = model.rows().all(|row| {
        let (constraint, mut range) = (model.constraint(row), Range::EMPTY);
        for (variable, value) in constraint.terms() {
            range = range.with(value);
            columns[variable.index()] = columns[variable.index()].max(value.abs() as f32);
        }
        let limits = constraint.limits();
        is_moderate(limits.lower)
            && is_moderate(limits.upper)
            && (range.most == 0.0 || ORDINARY_ROW.contains(&range.most))
    });
    let columns_are_ordinary = model.variables().zip(columns).all(|(variable, largest)| {
        let (variable, largest) = (model.variable(variable), f64::from(largest));
        let is_tiny = variable.bounds.magnitude() < ORDINARY_VALUE.start().powi(2) && variable.bounds.magnitude() > 0.0;
        let has_ordinary_entries = largest == 0.0 || (*ORDINARY_ROW.start()..=*ORDINARY_VALUE.end()).contains(&largest);
        variable.kind.is_integer()
            || is_moderate(variable.bounds.lower)
                && is_moderate(variable.bounds.upper)
                && !is_tiny
                && has_ordinary_entries
    });
    let is_ordinary_term = |term: ConvexTerm<'_>| {
        let mut sparse = term.arguments().map(|argument| Range::of(argument.sparse().map(|(_, value)| value)).most);
        sparse.all(|most| most == 0.0 || ORDINARY_ROW.contains(&most))
    };
    let rows = model.rows().take(if model.is_linear() { 0 } else { usize::MAX });
    let mut terms = rows.flat_map(|row| model.convex_terms(Some(row))).chain(sampled_objective_terms(model));
    rows_are_ordinary && columns_are_ordinary && terms.all(is_ordinary_term)
}

fn sampled_objective_terms(model: &Model) -> impl Iterator<Item = ConvexTerm<'_>> {
    model.convex_terms(None).step_by(model.convex_terms(None).len() / SAMPLE + 1)
}

/// The size of a convex term where its variables are at their units.
fn term_size(term: ConvexTerm<'_>, units: &[f64]) -> f64 {
    let sizes = term
        .arguments()
        .flat_map(|argument| argument.sparse())
        .map(|(variable, value)| (value * units[variable.index()]).abs());
    let size = Some(sizes.fold(0.0, greater)).filter(|&size| size > 0.0).unwrap_or(1.0);
    term.weight().abs() * size.powi(term.function().degree().unwrap_or(0))
}

fn row_factor(model: &Model, row: Row, units: &[f64]) -> f64 {
    let constraint = model.constraint(row);
    let terms = constraint.terms().map(|(at, value)| {
        (value * units[at.index()], big_m::is_switch(model.variable(at).kind, model.variable(at).range()))
    });
    let threshold = big_m::threshold(terms.clone(), SWITCH_RATIO).unwrap_or(f64::INFINITY);
    let sizes = terms.map(|(value, _)| value.abs()).filter(|&size| size < threshold);
    let size = sizes.chain(model.convex_terms(Some(row)).map(|term| term_size(term, units))).fold(0.0, greater);
    let is_rescaled = constraint.terms().any(|(variable, _)| units[variable.index()] != 1.0);
    if size == 0.0 || ORDINARY_ROW.contains(&size) && !is_rescaled { 1.0 } else { power_of_two(size.recip()) }
}

/// It goes by the median of the smaller half of the costs, since the larger half may be penalties.
fn objective_factor(model: &Model, units: &[f64]) -> f64 {
    let costs = model.variables().zip(units).map(|(variable, unit)| (model.variable(variable).cost * unit).abs());
    let terms = sampled_objective_terms(model).map(|term| term_size(term, units));
    let mut sizes: Vec<f64> =
        costs.filter(|&size| size > 0.0).step_by(units.len() / (4 * SAMPLE) + 1).chain(terms).collect();
    let (count, most) = (sizes.len(), Range::of(sizes.iter().copied()).most);
    let Some(middle) = median(&mut sizes) else { return 1.0 };
    let typical = median(&mut sizes[..count / 2]).unwrap_or(middle);
    // Many small costs beside ordinary ones are tie-breakers or probabilities.
    let is_ordinary = ORDINARY_COST.contains(&typical) || typical < 1.0 && ORDINARY_COST.contains(&middle);
    let is_integral = model
        .variables()
        .map(|variable| model.variable(variable))
        .all(|variable| variable.cost == 0.0 || variable.kind == Kind::Integer && variable.cost.fract() == 0.0);
    if is_ordinary || is_integral && model.is_linear() && most < ORDINARY_COST.end().powi(2) {
        1.0
    } else {
        power_of_two(typical.recip()).min(power_of_two(ORDINARY_COST.end().powi(2) / most).max(1.0))
    }
}
