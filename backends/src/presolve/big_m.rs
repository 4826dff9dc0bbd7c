//! Big Ms: binary variables whose coefficients dwarf the rest of their row.
//!
//! Such a variable switches the row while it is still within the integrality tolerance of 0. The cure is to make M as
//! small as the other variables' bounds allow (Savelsbergh, 1994). A row in which it stays big is treated like an
//! indicator constraint: the LP gets it without its big terms, which move its limits instead, and branching enforces it.

use std::sync::Arc;

use blockwise_runtime::__internal::{Changes, Reformulation};
use blockwise_runtime::{Interval, Kind, Model, Row, Var};

use super::activity::{LeastActivity, least_term, sides};
use super::propagation::implied_bounds;
use super::{Presolved, Presolver};
use crate::numerics::tolerance::SAFE_RANGE;
use crate::numerics::{IntervalExt, Program, SafeSum, greater, term_range};

/// More large terms than this are a row in large units, and no switch.
const MAX_SWITCHES: usize = 4;

/// The ratio from which an M is tightened. It lies below [`SAFE_RANGE`], since tightening has no drawback.
const TIGHTENED_RATIO: f64 = SAFE_RANGE / 16.0;

/// The least size of the terms of two-valued variables that are at least `ratio` times all other terms, if there are any.
pub fn threshold(terms: impl Iterator<Item = (f64, bool)> + Clone, ratio: f64) -> Option<f64> {
    let (least, most) = terms
        .clone()
        .fold((f64::INFINITY, 0.0), |(least, most), (value, _)| (value.abs().min(least), greater(value.abs(), most)));
    if most < ratio * least {
        return None;
    }
    let mut sizes: Vec<(f64, bool)> = terms.map(|(value, is_switch)| (value.abs(), is_switch)).collect();
    sizes.sort_by(|(a, _), (b, _)| b.total_cmp(a));
    let leading = sizes.windows(2).take(MAX_SWITCHES).take_while(|pair| pair[0].1);
    leading.filter(|pair| pair[0].0 >= ratio * pair[1].0).last().map(|pair| pair[0].0)
}

pub fn is_switch(kind: Kind, bounds: Interval) -> bool {
    kind == Kind::Integer && bounds.width() <= 1.0
}

fn row_threshold(program: &Program, row: usize, ratio: f64) -> Option<f64> {
    threshold(
        program.row(row).iter().map(|&(at, value)| (value, is_switch(program.kinds[at], program.bounds[at]))),
        ratio,
    )
}

pub fn has_big_m(program: &Program) -> bool {
    (0..program.limits.len()).any(|row| row_threshold(program, row, SAFE_RANGE).is_some())
}

/// The binary variables of a model that have a big M in some row, each once.
pub fn switches(model: &Model) -> Vec<Var> {
    let mut switches = Vec::new();
    for constraint in model.rows().map(|row| model.constraint(row)).filter(|_| !model.is_continuous()) {
        let sized = |(variable, value): (Var, f64)| {
            (value, is_switch(model.variable(variable).kind, model.variable(variable).range()))
        };
        let threshold = threshold(constraint.terms().map(sized), SAFE_RANGE).unwrap_or(f64::INFINITY);
        switches.extend(constraint.terms().filter(|(_, value)| value.abs() >= threshold).map(|(variable, _)| variable));
    }
    switches.sort_unstable();
    switches.dedup();
    switches
}

/// A row whose big terms are kept out of the LP.
#[derive(Clone)]
pub struct SwitchedRow {
    pub row: usize,
    limits: Interval,
    pub switches: Vec<(usize, f64)>,
}

impl SwitchedRow {
    /// The limits of its other terms, whatever values the switches take within their bounds.
    pub fn limits(&self, bounds: impl Fn(usize) -> Interval) -> Interval {
        let ranges = || self.switches.iter().map(|&(variable, coefficient)| term_range(coefficient, bounds(variable)));
        let lower = SafeSum::of(ranges().map(|(_, most)| -most).chain([self.limits.lower]));
        let upper = SafeSum::of(ranges().map(|(least, _)| -least).chain([self.limits.upper]));
        Interval::between(lower.value(), upper.value())
    }
}

/// `None` if the row has no big M.
pub fn switched_row(program: &Program, row: usize) -> Option<SwitchedRow> {
    let threshold = row_threshold(program, row, SAFE_RANGE)?;
    let switches = program.row(row).iter().copied().filter(|(_, value)| value.abs() >= threshold).collect();
    Some(SwitchedRow { row, limits: program.limits[row], switches })
}

/// The program without its big terms, and the rows that had some. It is a relaxation, and exact once they are fixed.
pub fn split(program: &Program) -> (Program, Vec<SwitchedRow>) {
    let (mut relaxed, mut switched) = (program.without_rows(), Vec::new());
    for (row, (limits, terms)) in program.rows().enumerate() {
        let Some(switched_row) = switched_row(program, row) else {
            relaxed.add_row(limits, terms.iter().copied());
            continue;
        };
        relaxed.add_row(
            switched_row.limits(|variable| program.bounds[variable]),
            terms.iter().copied().filter(|term| !switched_row.switches.contains(term)),
        );
        switched.push(switched_row);
    }
    (relaxed, switched)
}

pub struct Tightening;

impl Presolver for Tightening {
    fn name(&self) -> &'static str {
        "big M tightening"
    }

    fn presolve(&self, model: &Model, keeps_all_points: bool) -> Option<Presolved> {
        let (model, changes) = tightened(model, keeps_all_points)?;
        Some(Presolved { reformulation: Reformulation::Changed(model), changes })
    }
}

/// The model with its big Ms made as small as its bounds allow, and how many rows changed. `None` if none does.
///
/// With `keeps_all_points`, it uses only bounds that every feasible point meets, and not those that some optimum does.
fn tightened(model: &Model, keeps_all_points: bool) -> Option<(Model, usize)> {
    let core = model.core();
    let is_big = |row: Row| {
        let is_switch = |variable: Var| is_switch(core.variable(variable).kind, core.variable(variable).range());
        let constraint = core.constraint(row);
        let (least, most) = constraint.terms().fold((f64::INFINITY, 0.0), |(least, most), (_, value)| {
            (value.abs().min(least), greater(value.abs(), most))
        });
        most >= TIGHTENED_RATIO * least
            && threshold(constraint.terms().map(|(variable, value)| (value, is_switch(variable))), TIGHTENED_RATIO)
                .is_some()
    };
    if model.is_continuous() || !core.rows().any(is_big) {
        return None;
    }
    let program = Arc::new(linear_part(model));
    let mut bounds = implied_bounds(&program, &program.bounds)?;
    if !keeps_all_points {
        for _ in 0..2 {
            bounds = implied_bounds(&program, &dual_bounds(model, &program, &bounds))?;
        }
    }
    // Rounded outward, the bounds of identical blocks are identical, in whatever order they were found.
    let rounded = |(implied, original): (&Interval, &Interval)| {
        Interval::between(-rounded_up(-implied.lower), rounded_up(implied.upper)).intersection(*original)
    };
    let bounds: Vec<Interval> = bounds.iter().zip(&program.bounds).map(rounded).collect();
    let mut changes = Changes::default();
    for row in model.rows() {
        let Some(threshold) = row_threshold(&program, row.index(), TIGHTENED_RATIO) else { continue };
        let Some((limits, terms)) = tightened_row(&program, row.index(), threshold, &bounds) else { continue };
        for &(at, value) in program.row(row.index()) {
            let mut variable = model.variable(Var::at(at));
            if value.abs() < threshold && !variable.kind.is_semi() {
                variable.bounds = bounds[at];
                changes.variables.push((Var::at(at), variable));
            }
        }
        changes.rows.push((row, limits, terms));
    }
    (!changes.rows.is_empty()).then(|| (model.changed(&changes), changes.rows.len()))
}

/// A relaxation: rows with convex terms are free, and a semi-continuous variable may take its whole range.
fn linear_part(model: &Model) -> Program {
    let mut program = Program::whole(model);
    model
        .rows()
        .filter(|&row| model.convex_terms(Some(row)).len() > 0)
        .for_each(|row| program.limits[row.index()] = Interval::FREE);
    for variable in model.variables().filter(|&variable| model.variable(variable).kind.is_semi()) {
        (program.kinds[variable.index()], program.bounds[variable.index()]) =
            (Kind::Continuous, model.variable(variable).range());
    }
    program
}

/// The next number up with at most 5 significant bits. That of an integer is an integer.
fn rounded_up(value: f64) -> f64 {
    if !value.is_normal() {
        return value;
    }
    let step = (value.abs().log2().floor() - 4.0).exp2();
    (value / step).ceil() * step
}

/// A variable that gains nothing by rising need not rise beyond where its rows hold whatever the others do.
fn dual_bounds(model: &Model, program: &Program, bounds: &[Interval]) -> Vec<Interval> {
    // For each variable, how far down and how far up its rows can need it.
    let mut needed: Vec<Interval> = bounds.iter().map(|bounds| Interval::between(bounds.upper, bounds.lower)).collect();
    for (limits, terms) in program.rows() {
        for (sign, limit) in sides(limits) {
            let most = LeastActivity::of(terms, -sign, bounds);
            for &(variable, coefficient) in terms {
                let coefficient = sign * coefficient;
                let end = (limit + most.without(variable, least_term(-coefficient, bounds[variable]))) / coefficient;
                let range = &mut needed[variable];
                if coefficient > 0.0 { range.lower = range.lower.min(end) } else { range.upper = range.upper.max(end) }
            }
        }
    }
    for row in model.rows().filter(|&row| model.convex_terms(Some(row)).len() > 0) {
        model.for_each_variable(row, |variable| needed[variable.index()] = Interval::FREE);
    }
    let arguments = model.convex_terms(None).flat_map(|term| term.arguments());
    arguments.flat_map(|argument| argument.terms()).for_each(|(variable, _)| needed[variable.index()] = Interval::FREE);
    let narrowed = |(variable, (&original, needed)): (Var, (&Interval, Interval))| {
        let variable = model.variable(variable);
        let (lower, upper) = if variable.kind.is_integer() {
            (needed.lower.floor(), needed.upper.ceil())
        } else {
            (needed.lower, needed.upper)
        };
        match variable.cost {
            _ if variable.kind.is_semi() => original,
            cost if cost >= 0.0 && upper.is_finite() && upper < original.upper => {
                Interval::between(original.lower, upper)
            }
            cost if cost <= 0.0 && lower.is_finite() && lower > original.lower => {
                Interval::between(lower, original.upper)
            }
            _ => original,
        }
    };
    model.variables().zip(bounds.iter().zip(needed)).map(narrowed).collect()
}

/// No switch needs a coefficient beyond the most by which the row can be violated.
fn tightened_row(
    program: &Program,
    row: usize,
    threshold: f64,
    bounds: &[Interval],
) -> Option<(Interval, Vec<(Var, f64)>)> {
    let [(sign, limit)] = sides(program.limits[row]).collect::<Vec<_>>()[..] else { return None };
    let range = |at: usize, value: f64| if value.abs() >= threshold { program.bounds[at] } else { bounds[at] };
    let most = |&(at, value): &(usize, f64)| -least_term(-sign * value, range(at, value));
    let violation = SafeSum::of(program.row(row).iter().map(most).chain([-limit])).value();
    let (smaller, mut new_limit) = (rounded_up(violation.max(0.0)), SafeSum::of([limit]));
    if 2.0 * smaller >= threshold {
        return None;
    }
    let shrink = |term @ &(at, value): &(usize, f64)| {
        if value.abs() < threshold {
            return (Var::at(at), value);
        }
        let new = smaller.copysign(value);
        new_limit.add(-most(term));
        new_limit.add(-least_term(-sign * new, program.bounds[at]));
        (Var::at(at), new)
    };
    let terms = program.row(row).iter().map(shrink).collect();
    Some((Interval::at_most(new_limit.value()).times(sign), terms))
}
