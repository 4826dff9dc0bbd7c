//! The program of one stage, `min c·y` with `W y + T x` within limits for a given `x`, and its numbers in each outcome.

use std::collections::BTreeMap;
use std::sync::Arc;

use blockwise_runtime::__internal::{Outcomes, Slot};
use blockwise_runtime::{Interval, Kind, Model, Row, Var};
use rustc_hash::FxHashMap;

use crate::numerics::Program;
use crate::numerics::tolerance::SAFE_RANGE;

/// Costs that differ by less than this share are equal but for their division by different weights.
const WEIGHT_ROUNDING: f64 = 4.0 * f64::EPSILON;

pub struct StageProgram {
    /// Over its own variables, and then a free copy of each incoming one. Its costs are not weighted.
    pub program: Program,
    /// The earlier variables whose values it is given, in ascending order.
    pub incoming: Vec<Var>,
    /// Where each of an outcome's values goes in the program.
    pub slots: Vec<Slot>,
    pub outcomes: Arc<Outcomes>,
}

impl StageProgram {
    /// Some rows and variables of a model as the only outcome. The model's costs include the `weight`.
    pub fn certain(
        model: &Model,
        own: &[Var],
        rows: impl Iterator<Item = Row>,
        incoming: Vec<Var>,
        weight: f64,
    ) -> Self {
        let mut program = Program::of(model, [], own);
        program.costs.iter_mut().for_each(|cost| *cost /= weight);
        incoming.iter().for_each(|_| _ = program.add_variable(0.0, Interval::FREE, Kind::Continuous));
        for constraint in rows.map(|row| model.constraint(row)) {
            program.add_row(
                constraint.limits(),
                constraint.terms().map(|(at, value)| (column(own, &incoming, at), value)),
            );
        }
        let outcomes = Arc::new(Outcomes { probabilities: vec![weight], ..Outcomes::default() });
        Self { program, incoming, slots: Vec::new(), outcomes }
    }

    /// Some variables and rows of one stage of a model's core, both in ascending order.
    pub fn of_core(core: &Model, own: &[Var], rows: &[Row], incoming: Vec<Var>, outcomes: &Arc<Outcomes>) -> Self {
        let own_column = |at: u32| own.binary_search(&Var::at(at as usize)).ok().map(|column| column as u32);
        let row = |at: u32| rows.binary_search(&Row::at(at as usize)).ok().map(|row| row as u32);
        let local = |slot: Slot| {
            Some(match slot {
                Slot::Cost(at) => Slot::Cost(own_column(at)?),
                Slot::Lower(at) => Slot::Lower(own_column(at)?),
                Slot::Upper(at) => Slot::Upper(own_column(at)?),
                Slot::Shift(at) => Slot::Shift(row(at)?),
                Slot::Entry(in_row, at) => {
                    Slot::Entry(row(in_row)?, column(own, &incoming, Var::at(at as usize)) as u32)
                }
            })
        };
        let (kept, slots): (Vec<usize>, Vec<Slot>) =
            outcomes.slots.iter().enumerate().filter_map(|(at, &slot)| Some((at, local(slot)?))).unzip();
        let outcomes =
            if kept.len() == outcomes.slots.len() { outcomes.clone() } else { Arc::new(outcomes.only(&kept)) };
        Self { slots, outcomes, ..Self::certain(core, own, rows.iter().copied(), incoming, 1.0) }
    }

    /// Makes one program of each run of certain ones that differ only in their numbers.
    pub fn merged(certain: impl Iterator<Item = Self>) -> Vec<Self> {
        let (mut certain, mut merged) = (certain.peekable(), Vec::new());
        while let Some(first) = certain.next() {
            let (mut changes, mut probabilities) = (vec![Vec::new()], first.outcomes.probabilities.clone());
            while let Some(differences) = certain.peek().and_then(|next| first.differences(next)) {
                changes.push(differences);
                probabilities.extend(certain.next().map(|next| next.outcomes.probabilities[0]));
            }
            let of_first: BTreeMap<Slot, f64> =
                changes.iter().flatten().map(|change| (change.slot, change.from)).collect();
            let (slots, mut values): (Vec<Slot>, _) = (of_first.keys().copied().collect(), Vec::new());
            for changes in changes {
                let start = values.len();
                values.extend(of_first.values());
                changes
                    .iter()
                    .for_each(|change| values[start + slots.partition_point(|&slot| slot < change.slot)] = change.to);
            }
            merged.push(Self {
                slots: slots.clone(),
                outcomes: Arc::new(Outcomes { slots, values, probabilities }),
                ..first
            });
        }
        merged
    }

    /// `None` if the other has another shape.
    fn differences(&self, other: &Self) -> Option<Vec<Change>> {
        let (own, theirs, mut changes) = (&self.program, &other.program, Vec::new());
        (self.incoming == other.incoming && own.kinds == theirs.kinds && own.limits.len() == theirs.limits.len())
            .then_some(())?;
        let mut compare =
            |slot: Slot, from: f64, to: f64| changes.extend((from != to).then_some(Change { slot, from, to }));
        for at in 0..self.own_count() {
            if (own.costs[at] - theirs.costs[at]).abs() > WEIGHT_ROUNDING * own.costs[at].abs() {
                compare(Slot::Cost(at as u32), own.costs[at], theirs.costs[at]);
            }
            compare(Slot::Lower(at as u32), own.bounds[at].lower, theirs.bounds[at].lower);
            compare(Slot::Upper(at as u32), own.bounds[at].upper, theirs.bounds[at].upper);
        }
        for (row, ((limits, terms), (other_limits, other_terms))) in (0..).zip(own.rows().zip(theirs.rows())) {
            terms.iter().map(|(at, _)| at).eq(other_terms.iter().map(|(at, _)| at)).then_some(())?;
            compare(Slot::Shift(row), 0.0, limits.shift_to(other_limits)?);
            terms
                .iter()
                .zip(other_terms)
                .for_each(|(&(at, from), &(_, to))| compare(Slot::Entry(row, at as u32), from, to));
        }
        Some(changes)
    }

    pub fn own_count(&self) -> usize {
        self.program.costs.len() - self.incoming.len()
    }

    /// The columns of some variables, each of which is among its `own` or is incoming.
    pub fn columns_of(&self, own: &[Var], variables: &[Var]) -> Vec<usize> {
        variables.iter().map(|&variable| column(own, &self.incoming, variable)).collect()
    }

    pub fn is_integer(&self) -> bool {
        !self.program.is_continuous()
    }

    /// Whether the optimum of its relaxation is convex in the random values: `c` and `W` are not among them.
    pub fn has_fixed_recourse(&self) -> bool {
        let is_on_right_side = |slot: &Slot| match *slot {
            Slot::Cost(_) => false,
            Slot::Lower(at) | Slot::Upper(at) => !self.program.kinds[at as usize].is_integer(),
            Slot::Shift(_) => true,
            Slot::Entry(_, at) => at as usize >= self.own_count(),
        };
        // A huge value stands for no limit at all, and has no mean with the others.
        self.slots.iter().all(is_on_right_side)
            && self.outcomes.values.iter().all(|value| value.abs() < SAFE_RANGE.powi(2))
    }

    /// The rows whose limits are random, if nothing else is.
    pub fn shifted_rows(&self) -> Option<Vec<usize>> {
        self.slots.iter().map(|slot| if let Slot::Shift(row) = slot { Some(*row as usize) } else { None }).collect()
    }

    pub fn has_random_bounds(&self) -> bool {
        self.slots.iter().any(|slot| matches!(slot, Slot::Lower(_) | Slot::Upper(_)))
    }

    /// The bounds of its own variables under these values.
    pub fn bounds(&self, values: &[f64]) -> Vec<Interval> {
        let mut bounds = self.program.bounds[..self.own_count()].to_vec();
        for (slot, &value) in self.slots.iter().zip(values) {
            match *slot {
                Slot::Lower(at) => bounds[at as usize].lower = value,
                Slot::Upper(at) => bounds[at as usize].upper = value,
                _ => {}
            }
        }
        let usable = |(bounds, kind): (Interval, &Kind)| {
            if kind.is_integer() { bounds.rounded_inward() } else { bounds }.moved(0.0)
        };
        bounds.into_iter().zip(&self.program.kinds).map(usable).collect()
    }

    /// The costs of its own variables under these values.
    pub fn costs(&self, values: &[f64]) -> Vec<f64> {
        let mut costs = self.program.costs[..self.own_count()].to_vec();
        for (slot, &value) in self.slots.iter().zip(values) {
            if let Slot::Cost(at) = *slot {
                costs[at as usize] = value;
            }
        }
        costs
    }

    /// The program of one outcome, with its costs times `weight`.
    pub fn instance(&self, outcome: usize, weight: f64) -> Program {
        let (values, mut program) = (self.outcomes.values_of(outcome), self.program.without_rows());
        program.bounds[..self.own_count()].copy_from_slice(&self.bounds(values));
        program.costs.iter_mut().zip(self.costs(values)).for_each(|(weighted, cost)| *weighted = weight * cost);
        let changed: FxHashMap<Slot, f64> = self.slots.iter().copied().zip(values.iter().copied()).collect();
        for (row, (limits, terms)) in (0..).zip(self.program.rows()) {
            let term =
                |&(at, of_core): &(usize, f64)| (at, *changed.get(&Slot::Entry(row, at as u32)).unwrap_or(&of_core));
            let limits = limits.moved(*changed.get(&Slot::Shift(row)).unwrap_or(&0.0));
            program.add_row(limits, terms.iter().map(term).filter(|&(_, value)| value != 0.0));
        }
        program
    }
}

struct Change {
    slot: Slot,
    from: f64,
    to: f64,
}

fn column(own: &[Var], incoming: &[Var], variable: Var) -> usize {
    own.binary_search(&variable).unwrap_or_else(|_| own.len() + incoming.partition_point(|&other| other < variable))
}
