//! Takes rows and variables out of a linear model before its blocks are detected (Achterberg, Bixby, Gu, Rothberg and
//! Weninger, 2020). Each reduction looks at one row or one column and treats equal ones alike, so identical blocks stay so.
//!
//! A continuous model loses only its fixed variables and the rows that its bounds imply. Their duals are 0.

use std::sync::Arc;

use blockwise_runtime::__internal::{Changes, Postsolve, Reformulation};
use blockwise_runtime::{Interval, Model, Row, Var};

use super::Presolved;
use super::propagation::implied_bounds;
use crate::numerics::tolerance::{CANCELLATION, PRIMAL};
use crate::numerics::{IntervalExt, Program, SafeSum, term_range};

const MAX_PASSES: usize = 8;
/// A variable is replaced by another only if the factor between them is within this of 1, either way.
const MAX_FACTOR: f64 = 1e3;

#[derive(Clone)]
struct Constraint {
    limits: Interval,
    terms: Vec<(usize, f64)>,
}

/// A variable that has been taken out. It gets the value within its bounds that puts `variable + terms` within the limits.
struct Elimination {
    variable: usize,
    bounds: Interval,
    definition: Constraint,
}

struct Reducer {
    /// Its variables, without rows.
    columns: Program,
    rows: Vec<Option<Constraint>>,
    is_eliminated: Vec<bool>,
    eliminations: Vec<Elimination>,
    offset: SafeSum,
}

/// `None` if nothing can be taken out, or if the model seems infeasible, which is left to the solver to prove.
pub fn reduce(model: &Model) -> Option<Presolved> {
    let program = Program::whole(model);
    let mut reducer = Reducer {
        rows: program.rows().map(|(limits, terms)| Some(Constraint { limits, terms: terms.to_vec() })).collect(),
        is_eliminated: vec![false; program.costs.len()],
        columns: program.without_rows(),
        eliminations: Vec::new(),
        offset: SafeSum::default(),
    };
    for _ in 0..MAX_PASSES {
        let changes = reducer.changes();
        if !model.is_continuous() {
            reducer.tighten_bounds()?;
            reducer.fix_dominated_variables();
            reducer.remove_singleton_columns();
            reducer.substitute_doubletons()?;
        }
        reducer.remove_fixed_variables();
        reducer.remove_redundant_rows();
        if reducer.changes() == changes {
            break;
        }
    }
    (reducer.changes() > 0).then(|| reducer.finish(model))
}

impl Reducer {
    fn changes(&self) -> usize {
        self.eliminations.len() + self.rows.iter().filter(|row| row.is_none()).count()
    }

    fn eliminate(&mut self, variable: usize, definition: Constraint) {
        self.is_eliminated[variable] = true;
        self.eliminations.push(Elimination { variable, bounds: self.columns.bounds[variable], definition });
    }

    fn column_lengths(&self) -> Vec<usize> {
        let mut lengths = vec![0; self.is_eliminated.len()];
        self.rows.iter().flatten().flat_map(|row| &row.terms).for_each(|&(variable, _)| lengths[variable] += 1);
        lengths
    }

    fn narrow(&mut self, variable: usize, to: Interval) -> Option<()> {
        let bounds = self.columns.bounds[variable].intersection(to);
        self.columns.bounds[variable] =
            if self.columns.kinds[variable].is_integer() { bounds.rounded_inward() } else { bounds };
        (!self.columns.bounds[variable].is_empty()).then_some(())
    }

    /// A row of one variable is a bound. Integer variables also get the bounds that propagation gives them.
    fn tighten_bounds(&mut self) -> Option<()> {
        let mut program = self.columns.clone();
        self.rows.iter().flatten().for_each(|row| program.add_row(row.limits, row.terms.iter().copied()));
        let implied = implied_bounds(&Arc::new(program), &self.columns.bounds)?;
        for (variable, bounds) in implied.into_iter().enumerate() {
            if self.columns.kinds[variable].is_integer() {
                self.narrow(variable, bounds)?;
            }
        }
        for at in 0..self.rows.len() {
            let is_bound = |row: &mut Constraint| matches!(row.terms[..], [(variable, _)] if !self.columns.kinds[variable].is_integer());
            if let Some(Constraint { limits, terms }) = self.rows[at].take_if(is_bound) {
                self.narrow(terms[0].0, divided(limits, terms[0].1))?;
            }
        }
        Some(())
    }

    /// A variable that neither a row nor the objective keeps from a finite bound is there at some optimum.
    fn fix_dominated_variables(&mut self) {
        let mut is_locked: Vec<[bool; 2]> = self.columns.costs.iter().map(|&cost| [cost < 0.0, cost > 0.0]).collect();
        for Constraint { limits, terms } in self.rows.iter().flatten() {
            for &(variable, entry) in terms {
                is_locked[variable][usize::from(entry < 0.0)] |= limits.lower.is_finite();
                is_locked[variable][usize::from(entry > 0.0)] |= limits.upper.is_finite();
            }
        }
        for (bounds, locks) in self.columns.bounds.iter_mut().zip(is_locked) {
            let free_end = [bounds.lower, bounds.upper]
                .into_iter()
                .zip(locks)
                .find(|&(end, is_locked)| end.is_finite() && !is_locked);
            free_end.into_iter().for_each(|(end, _)| *bounds = Interval::exactly(end));
        }
    }

    /// A continuous variable in one row is that row's slack, so its range widens the row's limits. One with a cost must be
    /// defined by an equation, whose other variables then take that cost.
    fn remove_singleton_columns(&mut self) {
        let lengths = self.column_lengths();
        for at in 0..self.rows.len() {
            let Some(Constraint { limits, terms }) = &self.rows[at] else { continue };
            let mut singletons = terms
                .iter()
                .filter(|&&(variable, _)| lengths[variable] == 1 && !self.columns.kinds[variable].is_integer());
            let (Some(&(variable, entry)), None) = (singletons.next(), singletons.next()) else { continue };
            let (cost, bounds) = (self.columns.costs[variable], self.columns.bounds[variable]);
            if cost != 0.0 && !limits.is_fixed() || !is_moderate(entry) || bounds.is_fixed() {
                continue;
            }
            let others: Vec<(usize, f64)> = terms.iter().copied().filter(|&(other, _)| other != variable).collect();
            let (least, most) = term_range(entry, bounds);
            let widened = Interval::between(limits.lower - most, limits.upper - least);
            let definition = Constraint {
                limits: divided(*limits, entry),
                terms: others.iter().map(|&(other, value)| (other, value / entry)).collect(),
            };
            self.rows[at] = Some(Constraint { limits: widened, terms: others });
            self.move_cost(variable, &definition);
            self.eliminate(variable, definition);
        }
    }

    fn move_cost(&mut self, variable: usize, definition: &Constraint) {
        let cost = std::mem::take(&mut self.columns.costs[variable]);
        if cost != 0.0 {
            self.offset.add(cost * definition.limits.lower);
            definition
                .terms
                .iter()
                .for_each(|&(other, entry)| self.columns.costs[other] = sum(self.columns.costs[other], -cost * entry));
        }
    }

    /// An equation of two variables gives one by the other. An integer one must stay integral by itself.
    fn substitute_doubletons(&mut self) -> Option<()> {
        let (lengths, first) = (self.column_lengths(), self.eliminations.len());
        let (mut is_touched, mut elimination_of) = (vec![false; lengths.len()], vec![None; lengths.len()]);
        for at in 0..self.rows.len() {
            let Some(Constraint { limits, terms }) = &self.rows[at] else { continue };
            let (true, &[a, b]) = (limits.is_fixed(), &terms[..]) else { continue };
            let can_go = |&[(variable, entry), (other, other_entry)]: &[(usize, f64); 2]| {
                let is_integral = self.columns.kinds[other].is_integer()
                    && (other_entry / entry).fract() == 0.0
                    && (limits.lower / entry).fract() == 0.0;
                !is_touched[variable]
                    && !is_touched[other]
                    && is_moderate(other_entry / entry)
                    && (is_integral || !self.columns.kinds[variable].is_integer())
            };
            let chosen =
                [[a, b], [b, a]].into_iter().filter(can_go).min_by_key(|[(variable, _), _]| lengths[*variable]);
            let Some([(variable, entry), (other, other_entry)]) = chosen else { continue };
            let (value, factor) = (limits.lower / entry, other_entry / entry);
            let definition = Constraint { limits: Interval::exactly(value), terms: vec![(other, factor)] };
            self.narrow(other, divided(self.columns.bounds[variable].times(-1.0).plus(value), factor))?;
            (is_touched[variable], is_touched[other], self.rows[at]) = (true, true, None);
            elimination_of[variable] = Some(self.eliminations.len());
            self.move_cost(variable, &definition);
            self.eliminate(variable, definition);
        }
        if self.eliminations.len() > first {
            self.substitute(&elimination_of);
        }
        Some(())
    }

    fn remove_fixed_variables(&mut self) {
        let mut elimination_of = vec![None; self.is_eliminated.len()];
        for (variable, elimination) in elimination_of.iter_mut().enumerate() {
            if !self.is_eliminated[variable] && self.columns.bounds[variable].is_fixed() {
                let definition = Constraint { limits: self.columns.bounds[variable], terms: Vec::new() };
                *elimination = Some(self.eliminations.len());
                self.move_cost(variable, &definition);
                self.eliminate(variable, definition);
            }
        }
        self.substitute(&elimination_of);
    }

    /// Puts the definitions of these variables in their places.
    fn substitute(&mut self, elimination_of: &[Option<usize>]) {
        for row in self
            .rows
            .iter_mut()
            .flatten()
            .filter(|row| row.terms.iter().any(|&(variable, _)| elimination_of[variable].is_some()))
        {
            let (mut terms, mut constant) = (Vec::new(), SafeSum::default());
            for &(variable, entry) in &row.terms {
                let Some(definition) = elimination_of[variable].map(|at| &self.eliminations[at].definition) else {
                    terms.push((variable, entry));
                    continue;
                };
                constant.add(entry * definition.limits.lower);
                terms.extend(definition.terms.iter().map(|&(other, factor)| (other, -entry * factor)));
            }
            terms.sort_by_key(|&(variable, _)| variable);
            let merged = terms
                .chunk_by(|(a, _), (b, _)| a == b)
                .map(|same| (same[0].0, same.iter().fold(0.0, |total, &(_, entry)| sum(total, entry))));
            let limits =
                Interval::between(sum(row.limits.lower, -constant.value()), sum(row.limits.upper, -constant.value()));
            *row = Constraint { limits, terms: merged.filter(|&(_, entry)| entry != 0.0).collect() };
        }
    }

    fn remove_redundant_rows(&mut self) {
        let is_redundant = |row: &mut Constraint| {
            let ranges = row.terms.iter().map(|&(variable, entry)| term_range(entry, self.columns.bounds[variable]));
            let (least, most) = ranges.fold((0.0, 0.0), |(least, most), (low, high)| (least + low, most + high));
            least >= row.limits.lower - PRIMAL && most <= row.limits.upper + PRIMAL
        };
        self.rows.iter_mut().for_each(|row| _ = row.take_if(is_redundant));
    }

    fn finish(self, model: &Model) -> Presolved {
        let (changes, mut kept) = (self.changes(), Changes { offset: self.offset.value(), ..Changes::default() });
        for handle in model.variables().filter(|variable| !self.is_eliminated[variable.index()]) {
            let mut variable = model.variable(handle);
            (variable.bounds, variable.cost) =
                (self.columns.bounds[handle.index()], self.columns.costs[handle.index()]);
            kept.variables.push((handle, variable));
        }
        for (at, row) in self.rows.iter().enumerate() {
            let terms =
                |row: &Constraint| row.terms.iter().map(|&(variable, entry)| (Var::at(variable), entry)).collect();
            kept.rows.extend(row.as_ref().map(|row| (Row::at(at), row.limits, terms(row))));
        }
        let undo = Undo {
            is_row_kept: self.rows.iter().map(Option::is_some).collect(),
            is_eliminated: self.is_eliminated,
            eliminations: self.eliminations,
        };
        Presolved { reformulation: Reformulation::Mapped(model.reduced(&kept), Arc::new(undo)), changes }
    }
}

fn is_moderate(factor: f64) -> bool {
    (MAX_FACTOR.recip()..=MAX_FACTOR).contains(&factor.abs())
}

fn divided(range: Interval, divisor: f64) -> Interval {
    let [a, b] = [range.lower, range.upper].map(|end| end / divisor + 0.0);
    Interval::between(a.min(b), a.max(b))
}

/// It is 0 where the two cancel but for rounding.
fn sum(a: f64, b: f64) -> f64 {
    if a.is_finite() && (a + b).abs() <= 1e-3 * CANCELLATION * a.abs() { 0.0 } else { a + b }
}

struct Undo {
    is_row_kept: Vec<bool>,
    is_eliminated: Vec<bool>,
    eliminations: Vec<Elimination>,
}

/// The values in the places that are marked, and 0 in the others.
fn spread(values: &[f64], is_marked: impl Iterator<Item = bool>) -> Vec<f64> {
    let mut values = values.iter().copied();
    is_marked.map(|is_marked| if is_marked { values.next().unwrap_or(0.0) } else { 0.0 }).collect()
}

impl Postsolve for Undo {
    fn original_point(&self, point: &[f64]) -> Vec<f64> {
        let mut original = spread(point, self.is_eliminated.iter().map(|is_eliminated| !is_eliminated));
        for Elimination { variable, bounds, definition } in self.eliminations.iter().rev() {
            let others = SafeSum::of(definition.terms.iter().map(|&(other, entry)| entry * original[other])).value();
            original[*variable] = bounds.clip(definition.limits.plus(-others).clip(bounds.clip(0.0)));
        }
        original
    }

    fn reformulated_point(&self, original: &[f64]) -> Vec<f64> {
        original
            .iter()
            .zip(&self.is_eliminated)
            .filter(|(_, is_eliminated)| !**is_eliminated)
            .map(|(&value, _)| value)
            .collect()
    }

    fn original_duals(&self, duals: &[f64]) -> Vec<f64> {
        spread(duals, self.is_row_kept.iter().copied())
    }
}
