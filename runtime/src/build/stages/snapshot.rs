//! The numbers of a stage in one outcome, and how the outcomes differ.
//!
//! A stage may put a cost on an earlier variable, or add a constant. A policy must know in which stage that is paid, so such
//! a stage gets one more variable and one more row, which sum those terms.

use std::collections::{BTreeMap, BTreeSet};

use super::super::Builder;
use super::super::builder::fault;
use crate::model::Slot;
use crate::{Interval, Kind, Result, Variable};

/// How much the builder held when a stage began.
pub struct Mark {
    pub variables: usize,
    pub rows: usize,
    scopes: usize,
    outer_costs: usize,
}

pub struct Snapshot {
    kinds: Vec<Kind>,
    limits: Vec<Interval>,
    /// A cost, a shift or an entry that is left out is 0.
    numbers: BTreeMap<Slot, f64>,
    first_row: usize,
}

impl Mark {
    pub fn of(builder: &Builder) -> Self {
        Self {
            variables: builder.variables.len(),
            rows: builder.limits.len(),
            scopes: builder.scopes.len(),
            outer_costs: builder.outer_costs.len(),
        }
    }

    pub fn snapshot(&self, builder: &Builder) -> Result<Snapshot> {
        if builder.scopes.len() > self.scopes + 1 || builder.terms.curved.has_terms() {
            return Err(fault("it cannot hold blocks, paths or convex terms".into()));
        }
        let (variables, mut numbers) = (&builder.variables[self.variables..], BTreeMap::new());
        for (at, Variable { cost, bounds, .. }) in (self.variables as u32..).zip(variables) {
            numbers.extend([(Slot::Cost(at), *cost), (Slot::Lower(at), bounds.lower), (Slot::Upper(at), bounds.upper)]);
        }
        for row in self.rows..builder.limits.len() {
            let (variables, coefficients) = builder.terms.rows.row(row);
            numbers.extend(variables.iter().map(|&at| Slot::Entry(row as u32, at)).zip(coefficients.iter().copied()));
        }
        let sum_row = builder.limits.len() as u32;
        for outer in builder.outer_costs[self.outer_costs..].iter().filter(|outer| outer.cost != 0.0) {
            let (slot, sign) =
                outer.variable.map_or((Slot::Shift(sum_row), -1.0), |at| (Slot::Entry(sum_row, at.0), 1.0));
            *numbers.entry(slot).or_default() += sign * outer.cost;
        }
        let (kinds, limits) =
            (variables.iter().map(|variable| variable.kind).collect(), builder.limits[self.rows..].to_vec());
        Ok(Snapshot { kinds, limits, numbers, first_row: self.rows })
    }

    pub fn take_back(&self, builder: &mut Builder) {
        builder.variables.truncate(self.variables);
        builder.owners.truncate(self.variables);
        builder.variable_names.truncate(self.variables);
        builder.limits.truncate(self.rows);
        builder.terms.rows.truncate(self.rows);
        builder.row_names.truncate(self.rows);
        builder.scopes.truncate(self.scopes);
        builder.open.truncate(self.scopes);
        builder.outer_costs.truncate(self.outer_costs);
        builder.taken_names.clear();
    }
}

/// The first outcome, and the numbers in which each outcome differs from it.
#[derive(Default)]
pub struct Differences {
    first: Option<Snapshot>,
    changes: Vec<Vec<(Slot, f64)>>,
}

impl Differences {
    pub fn add(&mut self, outcome: Snapshot) -> Result<()> {
        let Some(first) = &self.first else {
            (self.first, self.changes) = (Some(outcome), vec![Vec::new()]);
            return Ok(());
        };
        if outcome.kinds != first.kinds || outcome.limits.len() != first.limits.len() {
            return Err(fault("it must have the same variables and constraints in every outcome".into()));
        }
        let changed = outcome.numbers.iter().filter(|&(&slot, &value)| value != first.get(slot));
        let dropped = first.numbers.keys().filter(|slot| !outcome.numbers.contains_key(slot));
        let mut changes: Vec<(Slot, f64)> =
            changed.map(|(&slot, &value)| (slot, value)).chain(dropped.map(|&slot| (slot, 0.0))).collect();
        for (row, (&old, &new)) in (first.first_row as u32..).zip(first.limits.iter().zip(&outcome.limits)) {
            let cause =
                "noise must move both limits of a constraint alike, and keep them finite; write one for each side";
            let shift = old.shift_to(new).ok_or_else(|| fault(cause.into()))?;
            changes.extend((shift != 0.0).then_some((Slot::Shift(row), shift)));
        }
        self.changes.push(changes);
        Ok(())
    }

    /// Gives the builder the numbers of the first outcome, with room for all entries. Returns the table of the others.
    pub fn write_core(self, mark: &Mark, name: &str, builder: &mut Builder) -> (Vec<Slot>, Vec<f64>) {
        let Some(mut core) = self.first else { return Default::default() };
        let slots: BTreeSet<Slot> = self.changes.iter().flatten().map(|&(slot, _)| slot).collect();
        let slots: Vec<Slot> = slots.into_iter().collect();
        slots.iter().for_each(|&slot| _ = core.numbers.entry(slot).or_default());
        for (at, variable) in (mark.variables as u32..).zip(&mut builder.variables[mark.variables..]) {
            variable.bounds = Interval::between(core.get(Slot::Lower(at)), core.get(Slot::Upper(at)));
            variable.cost = core.get(Slot::Cost(at));
        }
        builder.limits[mark.rows..].copy_from_slice(&core.limits);

        // The constant of the row of sums is in its limits, and the outcomes shift those.
        let sum_row = builder.limits.len() as u32;
        let constant = core.numbers.get_mut(&Slot::Shift(sum_row)).map(std::mem::take);
        if constant.is_some() || core.numbers.range(Slot::Entry(sum_row, 0)..).next().is_some() {
            core.numbers.insert(Slot::Entry(sum_row, builder.variables.len() as u32), -1.0);
            builder.add_stage_sum(name, Interval::exactly(constant.unwrap_or(0.0)));
        }
        builder.terms.rows.truncate(mark.rows);
        for row in mark.rows as u32..builder.limits.len() as u32 {
            for (&slot, &coefficient) in core.numbers.range(Slot::Entry(row, 0)..Slot::Entry(row + 1, 0)) {
                if let Slot::Entry(_, variable) = slot {
                    builder.terms.rows.push(variable, coefficient);
                }
            }
            builder.terms.rows.end_row();
        }

        let mut values = Vec::with_capacity(slots.len() * self.changes.len());
        for changes in self.changes {
            let first = values.len();
            values.extend(slots.iter().map(|&slot| core.get(slot)));
            for (slot, value) in changes {
                let base = constant.filter(|_| slot == Slot::Shift(sum_row)).unwrap_or(0.0);
                values[first + slots.partition_point(|&other| other < slot)] = value - base;
            }
        }
        (slots, values)
    }
}

impl Snapshot {
    fn get(&self, slot: Slot) -> f64 {
        self.numbers.get(&slot).copied().unwrap_or(0.0)
    }
}

impl Builder {
    /// The variable and the row for a stage's costs on earlier variables. The row's terms are yet to be written.
    fn add_stage_sum(&mut self, stage: &str, limits: Interval) {
        let (variable, row) = (format!("{stage}.(other costs)"), format!("{stage}.(sum of other costs)"));
        self.variable_names.begin_run(self.variables.len(), move |_| variable.clone());
        self.row_names.begin_run(self.limits.len(), move |_| row.clone());
        self.variables.push(Variable { bounds: Interval::FREE, cost: 1.0, kind: Kind::Continuous });
        self.owners.push(0);
        self.limits.push(limits);
    }
}
