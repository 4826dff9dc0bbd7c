//! The STOCH file: scenarios, independent entries, and blocks of entries.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::laws::Law;
use super::time::Periods;
use crate::formats::mps::{Core, Layout, RowRole};
use crate::formats::text::{Line, Text, quoted};
use crate::model::{Number, Slot};
use crate::{Result, Warning};

/// How far from 1 probabilities may sum and still be taken for rounded ones.
const MOST_ROUNDING: f64 = 0.011;

pub(super) type Changes = BTreeMap<Slot, f64>;

pub(super) struct Outcome<'a> {
    pub line: Line<'a>,
    pub probability: f64,
    /// The period that its line names.
    period: Option<usize>,
    pub changes: Changes,
    /// Continuous random numbers, each with what a unit of it adds to the changes.
    pub noise: Vec<(Law, Changes)>,
}

pub(super) struct Scenario<'a> {
    pub name: &'a str,
    pub parent: Option<usize>,
    /// The first stage in which it differs from its parent.
    pub stage: usize,
    pub outcome: Outcome<'a>,
}

#[derive(Default)]
pub(super) struct Randomness<'a> {
    pub scenarios: Vec<Scenario<'a>>,
    /// Entries and blocks that are independent of each other. Later outcomes inherit from the first.
    pub distributions: Vec<Vec<Outcome<'a>>>,
    /// Random entries that the core does not have.
    pub new_entries: BTreeSet<(u32, u32)>,
    pub warnings: Vec<Warning>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Source<'a> {
    Scenarios,
    Entry(Slot),
    Block(&'a str),
}

struct Reader<'a, 'c> {
    core: &'c Core<'c>,
    periods: &'c Periods<'c>,
    coefficients: FxHashMap<(u32, u32), f64>,
    found: Randomness<'a>,
    section: &'static str,
    /// DISCRETE, or what the section's header names instead.
    kind: &'static str,
    /// The new value, from the core's and the file's.
    combine: fn(f64, f64) -> f64,
    scenario_names: FxHashMap<&'a str, usize>,
    distribution_of: FxHashMap<Source<'a>, usize>,
    source_of: FxHashMap<Slot, Source<'a>>,
    current: Option<Source<'a>>,
}

pub(super) fn read<'a>(
    text: &'a Text,
    layout: Layout,
    core: &Core<'_>,
    periods: &Periods<'_>,
) -> Result<Randomness<'a>> {
    let mut reader = Reader {
        core,
        periods,
        coefficients: core.entries.iter().map(|&(row, variable, value)| ((row, variable), value)).collect(),
        found: Randomness::default(),
        section: "",
        kind: "DISCRETE",
        combine: |_, value| value,
        scenario_names: FxHashMap::default(),
        distribution_of: FxHashMap::default(),
        source_of: FxHashMap::default(),
        current: None,
    };
    let headers = ["STOCH", "NAME", "SCENARIOS", "INDEP", "BLOCKS", "NODES", "DISTRIB", "CHANCE", "ICC", "SIMPLE"];
    let warning = super::records(text, layout, &headers, |line, header, fields| match header {
        Some(header) => reader.header(line, header, &fields[1..]),
        None => reader.record(line, &fields.uncommented(3, |word| core.roles.contains_key(word))),
    })?;
    let Randomness { scenarios, distributions, warnings, .. } = &mut reader.found;
    let mut rounded = normalize(scenarios.iter_mut().map(|scenario| &mut scenario.outcome).collect())?;
    for outcomes in distributions {
        if let (Some(named), Some(own)) = (outcomes[0].period, first_period(outcomes, periods))
            && named != own
        {
            let (named, own) = (quoted(periods.names[named]), quoted(periods.names[own]));
            warnings.push(
                outcomes[0]
                    .line
                    .warning(format!("this names {named}, but is revealed in {own}, where its values belong")),
            );
        }
        rounded = rounded.or(normalize(outcomes.iter_mut().collect())?);
    }
    warnings.extend(rounded.into_iter().chain(warning));
    Ok(reader.found)
}

/// The period in which a distribution is revealed: the first that it changes.
pub(super) fn first_period(outcomes: &[Outcome<'_>], periods: &Periods<'_>) -> Option<usize> {
    outcomes.iter().flat_map(|outcome| outcome.changes.keys()).map(|&slot| periods.of_slot(slot)).min()
}

fn normalize(mut outcomes: Vec<&mut Outcome<'_>>) -> Result<Option<Warning>> {
    let Some(line) = outcomes.first().map(|first| first.line) else { return Ok(None) };
    let total: f64 = outcomes.iter().map(|outcome| outcome.probability).sum();
    let finding = format!("the probabilities from this line on sum to {}", Number::rounded(total));
    if (total - 1.0).abs() > MOST_ROUNDING {
        return Err(line.error(format!("{finding}, not 1")));
    }
    outcomes.iter_mut().for_each(|outcome| outcome.probability /= total);
    Ok(((total - 1.0).abs() > 1e-9).then(|| line.warning(format!("{finding}, and were scaled to sum to 1"))))
}

fn outcome<'a>(line: Line<'a>, probability: &str, period: Option<usize>) -> Result<Outcome<'a>> {
    match line.number(probability)? {
        probability @ 0.0..=1.000_001 => {
            Ok(Outcome { line, probability, period, changes: Changes::new(), noise: Vec::new() })
        }
        _ => Err(line.error(format!("the probability {} is not between 0 and 1", quoted(probability)))),
    }
}

impl<'a> Reader<'a, '_> {
    fn header(&mut self, line: Line<'a>, header: &'static str, words: &[&str]) -> Result<()> {
        (self.section, self.current, self.combine) = (header, None, |_, value| value);
        self.kind = "DISCRETE";
        match header {
            "STOCH" | "NAME" => return Ok(()),
            "SCENARIOS" | "INDEP" | "BLOCKS" => {}
            _ => return Err(line.error(format!("blockwise reads SCENARIOS, INDEP and BLOCKS, but not {header}"))),
        }
        for word in words.iter().take_while(|word| !word.starts_with(['*', '$'])) {
            match word.to_ascii_uppercase().as_str() {
                "DISCRETE" | "REPLACE" => {}
                "UNIFORM" if header == "INDEP" => self.kind = "UNIFORM",
                "NORMAL" if header == "INDEP" => self.kind = "NORMAL",
                "LINTR" if header == "BLOCKS" => self.kind = "LINTR",
                "ADD" => self.combine = |core, value| core + value,
                "MULTIPLY" => self.combine = |core, value| core * value,
                _ => {
                    let known = "DISCRETE distributions, INDEP UNIFORM or NORMAL, and BLOCKS LINTR";
                    return Err(line.error(format!("blockwise reads {known}, but not {header} {}", quoted(word))));
                }
            }
        }
        Ok(())
    }

    fn period(&self, line: Line<'_>, name: &str) -> Result<usize> {
        self.periods.find(name).ok_or_else(|| line.error(format!("the TIME file has no period {}", quoted(name))))
    }

    fn record(&mut self, line: Line<'a>, fields: &[&'a str]) -> Result<()> {
        let opens = |code: &str| {
            fields[0].eq_ignore_ascii_case(code)
                && fields.get(1).is_none_or(|second| {
                    !self.core.roles.contains_key(second) || self.core.draft.variable_names.find(fields[0]).is_none()
                })
        };
        match (self.section, fields) {
            (_, []) => Ok(()),
            ("SCENARIOS", [_, name, parent, probability, period]) if opens("SC") => {
                let stage = self.period(line, period)?;
                self.scenario(name, parent, stage, outcome(line, probability, Some(stage))?)
            }
            ("SCENARIOS", _) if opens("SC") => {
                Err(line.error("expected SC, a name, a parent, a probability and a period"))
            }
            ("BLOCKS", [_, name, period @ ..]) if self.kind == "LINTR" && opens("BL") => {
                let period = period.first().map(|period| self.period(line, period)).transpose()?;
                self.begin_continuous(Source::Block(name), outcome(line, "1", period)?)
            }
            ("BLOCKS", _) if self.kind == "LINTR" && opens("RV") => match fields {
                [_, _, law, first, second] | [_, _, law, first, _, second] => {
                    let law = Law::new(line, law, first, second)?;
                    self.outcome(line).map(|outcome| outcome.noise.push((law, Changes::new())))
                }
                _ => Err(line.error("expected RV, a name, UNIFORM or NORMAL, a number, a period and a number")),
            },
            ("BLOCKS", _) if self.kind == "LINTR" && !self.outcome(line)?.noise.is_empty() => {
                self.factors(line, fields)
            }
            ("BLOCKS", [_, name, period @ .., probability]) if opens("BL") && period.len() <= 1 => {
                let period = period.first().map(|period| self.period(line, period)).transpose()?;
                self.begin(Source::Block(name), outcome(line, probability, period)?);
                Ok(())
            }
            ("SCENARIOS" | "BLOCKS", _) => {
                self.changes(line, fields)?.into_iter().try_for_each(|change| self.store(line, change))
            }
            ("INDEP", [entry @ .., probability]) => {
                let length = if self.is_bound(entry) { 4 } else { 3 };
                if !(length..=length + 1).contains(&entry.len()) {
                    return Err(line.error("expected a column, a row, a value, a period and a probability"));
                }
                let period = entry.get(length).map(|period| self.period(line, period)).transpose()?;
                let changes = self.changes(line, &entry[..length])?;
                if let (Some(&(slot, _)), true) = (changes.first(), self.kind != "DISCRETE") {
                    let noise = vec![(Law::new(line, self.kind, entry[length - 1], probability)?, Changes::new())];
                    self.begin_continuous(Source::Entry(slot), Outcome { noise, ..outcome(line, "1", period)? })?;
                    return self.factors(line, &[&entry[..length - 1], &["1"]].concat());
                }
                if let Some(&(slot, _)) = changes.first() {
                    self.begin(Source::Entry(slot), outcome(line, probability, period)?);
                }
                changes.into_iter().try_for_each(|change| self.store(line, change))
            }
            _ => {
                Err(line.error("expected STOCH, SCENARIOS, INDEP or BLOCKS; a title or comment needs a `*` before it"))
            }
        }
    }

    fn scenario(&mut self, name: &'a str, parent: &str, stage: usize, outcome: Outcome<'a>) -> Result<()> {
        let (line, parent) = (outcome.line, parent.trim_matches(['\'', '"']));
        let known = self.scenario_names.get(parent).copied();
        if known.is_none() && !parent.eq_ignore_ascii_case("ROOT") {
            return Err(line.error(format!("the parent {} is not ROOT or an earlier scenario", quoted(parent))));
        }
        let name = name.trim_matches(['\'', '"']);
        if self.scenario_names.insert(name, self.found.scenarios.len()).is_some() {
            return Err(line.error(format!("the scenario {} is declared twice", quoted(name))));
        }
        self.found.scenarios.push(Scenario { name, parent: known, stage, outcome });
        self.current = Some(Source::Scenarios);
        Ok(())
    }

    fn begin(&mut self, source: Source<'a>, outcome: Outcome<'a>) {
        let distributions = &mut self.found.distributions;
        let index = *self.distribution_of.entry(source).or_insert(distributions.len());
        distributions.resize_with(distributions.len().max(index + 1), Vec::new);
        distributions[index].push(outcome);
        self.current = Some(source);
    }

    fn begin_continuous(&mut self, source: Source<'a>, outcome: Outcome<'a>) -> Result<()> {
        if self.distribution_of.contains_key(&source) {
            return Err(outcome.line.error("this already has another distribution"));
        }
        self.begin(source, outcome);
        Ok(())
    }

    /// The outcome that is being read.
    fn outcome(&mut self, line: Line<'a>) -> Result<&mut Outcome<'a>> {
        let outcome = match self.current {
            Some(Source::Scenarios) => self.found.scenarios.last_mut().map(|scenario| &mut scenario.outcome),
            Some(source) => self.found.distributions[self.distribution_of[&source]].last_mut(),
            None => None,
        };
        outcome.ok_or_else(|| line.error("expected an SC or BL line before the first value"))
    }

    fn store(&mut self, line: Line<'a>, (slot, value): (Slot, f64)) -> Result<()> {
        if self.current.is_some_and(|source| *self.source_of.entry(slot).or_insert(source) != source) {
            return Err(line.error("this value already has another distribution"));
        }
        let earlier = self.outcome(line)?.changes.insert(slot, value);
        earlier.map_or(Ok(()), |_| Err(line.error("this outcome gives the value twice")))
    }

    /// Takes a line of the factors by which the last random number enters some values.
    fn factors(&mut self, line: Line<'a>, fields: &[&'a str]) -> Result<()> {
        let is_value = |at: usize| if self.is_bound(fields) { at == 3 } else { at == 2 || at == 4 };
        let zeros: Vec<&str> = (0..fields.len()).map(|at| if is_value(at) { "0" } else { fields[at] }).collect();
        for ((slot, value), (_, base)) in self.changes(line, fields)?.into_iter().zip(self.changes(line, &zeros)?) {
            if !(value - base).is_finite() {
                return Err(line.error("an infinite bound cannot be moved at random"));
            }
            if !self.outcome(line)?.changes.contains_key(&slot) {
                self.store(line, (slot, base))?;
            }
            if let Some((_, factors)) = self.outcome(line)?.noise.last_mut() {
                *factors.entry(slot).or_default() += value - base;
            }
        }
        Ok(())
    }

    fn is_bound(&self, fields: &[&str]) -> bool {
        let is_type = |word: &str| ["UP", "LO", "FX", "UI", "LI"].iter().any(|kind| kind.eq_ignore_ascii_case(word));
        fields.len() >= 4 && is_type(fields[0]) && self.core.draft.variable_names.find(fields[2]).is_some()
    }

    /// What a line of values replaces in the core.
    fn changes(&mut self, line: Line<'a>, fields: &[&'a str]) -> Result<Vec<(Slot, f64)>> {
        let Core { draft, sets: [sides, ranges, bounds], .. } = self.core;
        let is_set = |set: &Option<&str>| set.is_some_and(|set| set.eq_ignore_ascii_case(fields[0]));
        if let ([kind, _, name, value], true) = (fields, self.is_bound(fields)) {
            let (variable, value) = (draft.variable_names.find(name).unwrap_or_default(), line.limit(value)?);
            let old = draft.variables[variable as usize].bounds;
            let ends = [(Slot::Lower(variable), old.lower, ['U', 'u']), (Slot::Upper(variable), old.upper, ['L', 'l'])];
            let changes: Vec<_> = ends
                .iter()
                .filter(|end| !kind.starts_with(end.2))
                .map(|end| (end.0, (self.combine)(end.1, value)))
                .collect();
            return if changes.iter().any(|change| change.1.is_nan()) {
                Err(line.error("the bound is not a number"))
            } else {
                Ok(changes)
            };
        }
        if fields.len() != 3 && fields.len() != 5 {
            return Err(line.error("expected a column, then one or two pairs of a row and a value"));
        }
        let column = draft.variable_names.find(fields[0]);
        if column.is_none() && !is_set(sides) {
            if is_set(ranges) || is_set(bounds) {
                return Err(line.error("ranges cannot be random, and a random bound begins with UP, LO or FX"));
            }
            // Any other name is the right side's only if the core gave it none; otherwise it is a misspelt column.
            if sides.is_some() && !fields[0].get(..3).is_some_and(|start| start.eq_ignore_ascii_case("RHS")) {
                return Err(line.error(format!("the core has no column or RHS set {}", quoted(fields[0]))));
            }
        }
        let mut changes = Vec::new();
        for pair in fields[1..].chunks_exact(2) {
            let role = self.core.roles.get(pair[0]);
            let role = role.ok_or_else(|| line.error(format!("the core has no row {}", quoted(pair[0]))))?;
            let new = {
                let (combine, value) = (self.combine, line.number(pair[1])?);
                move |old: f64| combine(old, value)
            };
            changes.push(match (column, *role) {
                (_, RowRole::Ignored(_)) => continue,
                (None, RowRole::Objective) => return Err(line.error("the objective's constant cannot be random")),
                (None, RowRole::Constraint(row)) => match self.core.right_sides[row as usize].unwrap_or(0.0) {
                    old if (old + (new(old) - old) - new(old)).abs() <= 1e-10 * new(old).abs().max(1.0) => {
                        (Slot::Shift(row), new(old) - old)
                    }
                    _ => {
                        return Err(
                            line.error("the core's right side is too large beside this one; give it a typical value")
                        );
                    }
                },
                (Some(variable), RowRole::Objective) => {
                    (Slot::Cost(variable), new(draft.variables[variable as usize].cost))
                }
                (Some(variable), RowRole::Constraint(row)) => {
                    if self.periods.of_variable(variable) > self.periods.of_row(row) {
                        return Err(line.error("the column's period comes after the row's"));
                    }
                    let old = self.coefficients.get(&(row, variable));
                    self.found.new_entries.extend(old.is_none().then_some((row, variable)));
                    (Slot::Entry(row, variable), new(old.copied().unwrap_or(0.0)))
                }
            });
        }
        Ok(changes)
    }
}
