//! The STOCH file: scenarios, independent entries, and blocks of entries.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::entries::Entries;
use super::laws::Law;
use super::names::Caseless;
use super::time::Periods;
use crate::formats::mps::{Core, Layout};
use crate::formats::text::{Line, Text, quoted};
use crate::model::{Number, Slot};
use crate::{Result, Warning};

/// How far from 1 probabilities may sum and still be taken for rounded ones.
const MAX_ROUNDING: f64 = 0.011;

/// Probabilities whose sum is this close to 1 are scaled without a warning.
const SILENT_ROUNDING: f64 = 1e-9;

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
    /// What the core has in each slot that is random.
    pub core_values: FxHashMap<Slot, f64>,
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
    entries: Entries<'c>,
    found: Randomness<'a>,
    section: &'static str,
    /// DISCRETE, or what the section's header names instead.
    kind: &'static str,
    scenario_names: FxHashMap<&'a str, usize>,
    caseless_scenario_names: Caseless<usize>,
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
        entries: Entries::new(core, periods),
        found: Randomness::default(),
        section: "",
        kind: "DISCRETE",
        caseless_scenario_names: Caseless::new([]),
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
    reader.found.core_values = reader.source_of.keys().map(|&slot| (slot, reader.entries.core_value(slot))).collect();
    reader.found.new_entries = reader.entries.new_entries;
    let Randomness { scenarios, distributions, warnings, .. } = &mut reader.found;
    let mut rounded = normalize(scenarios.iter_mut().map(|scenario| &mut scenario.outcome).collect())?;
    for outcomes in distributions {
        if let (Some(named), Some(actual)) = (outcomes[0].period, first_period(outcomes, periods))
            && named != actual
        {
            let (named, actual) = (quoted(periods.names[named]), quoted(periods.names[actual]));
            warnings.push(
                outcomes[0]
                    .line
                    .warning(format!("this names {named}, but is revealed in {actual}, where its values belong")),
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
    if (total - 1.0).abs() > MAX_ROUNDING {
        return Err(line.error(format!("{finding}, not 1")));
    }
    outcomes.iter_mut().for_each(|outcome| outcome.probability /= total);
    Ok(((total - 1.0).abs() > SILENT_ROUNDING).then(|| line.warning(format!("{finding}, and were scaled to sum to 1"))))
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
        (self.section, self.current, self.entries.combine) = (header, None, |_, value| value);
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
                "ADD" => self.entries.combine = |core, value| core + value,
                "MULTIPLY" => self.entries.combine = |core, value| core * value,
                _ => {
                    let known = "DISCRETE distributions, INDEP UNIFORM or NORMAL, and BLOCKS LINTR";
                    return Err(line.error(format!("blockwise reads {known}, but not {header} {}", quoted(word))));
                }
            }
        }
        Ok(())
    }

    fn period(&self, line: Line<'_>, name: &str) -> Result<usize> {
        self.periods
            .find(name)
            .or_else(|| self.periods.find(name.trim_matches(['\'', '"'])))
            .ok_or_else(|| line.error(format!("the TIME file has no period {}", quoted(name))))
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
                self.entries.changes(line, fields)?.into_iter().try_for_each(|change| self.store(line, change))
            }
            ("INDEP", [entry @ .., probability]) => self.independent(line, entry, probability),
            _ => {
                Err(line.error("expected STOCH, SCENARIOS, INDEP or BLOCKS; a title or comment needs a `*` before it"))
            }
        }
    }

    /// Takes a line of INDEP. For a continuous distribution, its value and its probability are the two parameters.
    fn independent(&mut self, line: Line<'a>, entry: &[&'a str], probability: &str) -> Result<()> {
        let lacks_value = self.kind == "DISCRETE" && self.entries.lacks_value(entry);
        let length = self.entries.value_position(entry) + usize::from(!lacks_value);
        if !(length..=length + 1).contains(&entry.len()) {
            return Err(line.error("expected a column, a row, a value, a period and a probability"));
        }
        let period = entry.get(length).map(|period| self.period(line, period)).transpose()?;
        let changes = self.entries.changes(line, &entry[..length])?;
        let Some(&(slot, _)) = changes.first() else { return Ok(()) };
        if self.kind != "DISCRETE" {
            let noise = vec![(Law::new(line, self.kind, entry[length - 1], probability)?, Changes::new())];
            self.begin_continuous(Source::Entry(slot), Outcome { noise, ..outcome(line, "1", period)? })?;
            return self.factors(line, &[&entry[..length - 1], &["1"]].concat());
        }
        self.begin(Source::Entry(slot), outcome(line, probability, period)?);
        changes.into_iter().try_for_each(|change| self.store(line, change))
    }

    fn scenario(&mut self, name: &'a str, parent: &str, stage: usize, outcome: Outcome<'a>) -> Result<()> {
        let (line, parent) = (outcome.line, parent.trim_matches(['\'', '"']));
        let unknown = || line.error(format!("the parent {} is not ROOT or an earlier scenario", quoted(parent)));
        let known = match self.scenario_names.get(parent) {
            Some(&exact) => Some(exact),
            None if parent.eq_ignore_ascii_case("ROOT") => None,
            None => Some(self.caseless_scenario_names.find(parent).ok_or_else(unknown)?),
        };
        let name = name.trim_matches(['\'', '"']);
        if self.scenario_names.insert(name, self.found.scenarios.len()).is_some() {
            return Err(line.error(format!("the scenario {} is declared twice", quoted(name))));
        }
        self.caseless_scenario_names.insert(name, self.found.scenarios.len());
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
        let first = self.entries.value_position(fields);
        let is_value = |at: usize| at == first || at == first + 2;
        let zeros: Vec<&str> = (0..fields.len()).map(|at| if is_value(at) { "0" } else { fields[at] }).collect();
        let (values, bases) = (self.entries.changes(line, fields)?, self.entries.changes(line, &zeros)?);
        for ((slot, value), (_, base)) in values.into_iter().zip(bases) {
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
}
