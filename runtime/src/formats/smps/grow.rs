//! Grows the scenario tree: the listed scenarios, times every combination of the independent outcomes.

use super::stoch::{Changes, Outcome, Randomness, Scenario, first_period};
use super::time::Periods;
use crate::Result;
use crate::formats::text::{Text, quoted};
use crate::model::{Node, Slot};

pub(super) const MAX_SCENARIOS: f64 = 1e6;

/// The most variables and rows, together, that the extensive form may have.
pub(super) const MAX_SIZE: f64 = 2e8;

const HINT: &str = "solve a sample of them, with `--sample N` or `read_sample`";

/// A node of the tree that the listed scenarios span.
pub(super) struct Listed<'a> {
    name: &'a str,
    stage: usize,
    pub probability: f64,
    pub changes: Changes,
    pub children: Vec<usize>,
}

pub(super) fn nodes(text: &Text, randomness: &Randomness<'_>, periods: &Periods<'_>) -> Result<Vec<Node>> {
    let listed = listed(randomness, periods)?;
    let revealed = revealed(randomness, periods)?;
    if let Some(outcome) = randomness.distributions.iter().flatten().find(|outcome| !outcome.noise.is_empty()) {
        return Err(outcome.line.error(format!("a continuous distribution has endless scenarios; {HINT}")));
    }
    check_size(text, &listed, &revealed, periods)?;
    let mut nodes: Vec<Node> = Vec::new();
    // A listed node that is yet to be grown under a parent, with what is already known of it and later stages.
    let mut level = vec![(0, None, 1.0, Changes::new())];
    for (stage, distributions) in revealed.iter().enumerate() {
        let combinations: usize = distributions.iter().map(|outcomes| outcomes.len()).product();
        let (first, mut next) = (nodes.len(), Vec::new());
        for (at, parent, chance, known) in level {
            for combination in 0..combinations {
                let (conditional_chance, drawn) = draw(distributions, combination);
                let all = known.iter().chain(&drawn).chain(&listed[at].changes).map(|(&slot, &value)| (slot, value));
                let (present, later): (Changes, Changes) = all.partition(|&(slot, _)| periods.of_slot(slot) == stage);
                let number = nodes.len() - first + 1;
                let name = match listed[at].name {
                    "" => format!("S{number}"),
                    name if randomness.distributions.is_empty() => name.to_owned(),
                    name => format!("{name}_{number}"),
                };
                let chance = chance * conditional_chance;
                next.extend(listed[at].children.iter().map(|&child| (child, Some(nodes.len()), chance, later.clone())));
                let probability = if stage == 0 { 1.0 } else { chance * listed[at].probability };
                nodes.push(Node { name, parent, stage, probability, changes: present.into_iter().collect() });
            }
        }
        level = next;
    }
    Ok(nodes)
}

/// The distributions by the stage in which they are revealed.
pub(super) fn revealed<'r, 'a>(
    randomness: &'r Randomness<'a>,
    periods: &Periods<'_>,
) -> Result<Vec<Vec<&'r [Outcome<'a>]>>> {
    let mut revealed: Vec<Vec<&[Outcome<'_>]>> = vec![Vec::new(); periods.stages.len()];
    for outcomes in &randomness.distributions {
        match first_period(outcomes, periods) {
            Some(0) if outcomes.len() > 1 || !outcomes[0].noise.is_empty() => {
                return Err(outcomes[0].line.error("a value of the first period cannot be random"));
            }
            Some(stage) => revealed[stage].push(outcomes),
            None => {}
        }
    }
    Ok(revealed)
}

/// The probability and the values of one combination of outcomes. The last distribution varies fastest.
fn draw(distributions: &[&[Outcome<'_>]], mut combination: usize) -> (f64, Changes) {
    let (mut probability, mut changes) = (1.0, Changes::new());
    for outcomes in distributions.iter().rev() {
        let outcome = &outcomes[combination % outcomes.len()];
        combination /= outcomes.len();
        probability *= outcome.probability;
        changes.extend(outcomes[0].changes.iter().chain(&outcome.changes));
    }
    (probability, changes)
}

fn check_size(
    text: &Text,
    listed: &[Listed<'_>],
    revealed: &[Vec<&[Outcome<'_>]>],
    periods: &Periods<'_>,
) -> Result<()> {
    let (mut digits, mut size, mut scenario_digits) = (0.0, 0.0, 0.0);
    for (stage, distributions) in revealed.iter().enumerate() {
        digits += distributions.iter().map(|outcomes| (outcomes.len() as f64).log10()).sum::<f64>();
        scenario_digits = digits + (listed.iter().filter(|node| node.stage == stage).count() as f64).log10();
        size += 10_f64.powf(scenario_digits)
            * (periods.stages[stage].variables.len() + periods.stages[stage].rows.len()) as f64;
    }
    let count = match scenario_digits {
        ..12.0 => format!("{:.0}", 10_f64.powf(scenario_digits)),
        _ => format!("{:.2}e{}", 10_f64.powf(scenario_digits.fract()), scenario_digits.floor()),
    };
    if 10_f64.powf(scenario_digits).round() > MAX_SCENARIOS || size > MAX_SIZE {
        let limits = format!("the limits are {MAX_SCENARIOS} scenarios and {MAX_SIZE} variables and rows");
        return Err(text.error(format!("its {count} scenarios are too many to list ({limits}); {HINT}")));
    }
    Ok(())
}

/// The root comes first. Without scenarios, the tree is the core's one path.
pub(super) fn listed<'a>(randomness: &Randomness<'a>, periods: &Periods<'_>) -> Result<Vec<Listed<'a>>> {
    let (scenarios, stages) = (&randomness.scenarios, periods.stages.len());
    let mut nodes = Vec::new();
    let add = |nodes: &mut Vec<Listed<'a>>, path: &mut Vec<usize>, name: &'a str, changes: Changes| {
        let index = nodes.len();
        path.last().into_iter().for_each(|&parent| nodes[parent].children.push(index));
        nodes.push(Listed { name, stage: path.len(), probability: 0.0, changes, children: Vec::new() });
        path.push(index);
    };
    let (mut core_path, mut paths) = (Vec::new(), Vec::<Vec<usize>>::new());
    for _ in 0..if scenarios.is_empty() { stages } else { 1 } {
        add(&mut nodes, &mut core_path, "", Changes::new());
    }
    nodes.iter_mut().for_each(|node| node.probability = f64::from(scenarios.is_empty()));
    for Scenario { name, parent, stage, outcome } in scenarios {
        let branch = (*stage).max(1);
        while parent.is_none() && core_path.len() < branch {
            add(&mut nodes, &mut core_path, "ROOT", Changes::new());
        }
        let inherited = parent.map_or(&core_path, |parent| &paths[parent]);
        let mut path = inherited[..branch].to_vec();
        for stage in branch..stages {
            let changes = parent.map_or_else(Changes::new, |_| nodes[inherited[stage]].changes.clone());
            add(&mut nodes, &mut path, name, changes);
        }
        // The first scenario may set values of the nodes before its branch, as long as those that share them agree.
        let is_first = paths.is_empty();
        if !is_first {
            let shared = path[..branch].iter().map(|&node| &nodes[node].changes);
            check_shared_nodes(shared, outcome, parent.is_none(), randomness, periods)?;
        }
        for (&slot, &value) in &outcome.changes {
            let stage = periods.of_slot(slot);
            if is_first || stage >= branch {
                nodes[path[stage]].changes.insert(slot, value);
            }
        }
        path.iter().for_each(|&node| nodes[node].probability += outcome.probability);
        paths.push(path);
    }
    Ok(nodes)
}

/// Checks that a scenario has the values of the nodes that it shares with earlier ones, given stage by stage.
fn check_shared_nodes<'n>(
    shared: impl Iterator<Item = &'n Changes>,
    outcome: &Outcome<'_>,
    starts_from_core: bool,
    randomness: &Randomness<'_>,
    periods: &Periods<'_>,
) -> Result<()> {
    for (stage, node) in shared.enumerate() {
        let value_in = |changes: &Changes, slot: &Slot| *changes.get(slot).unwrap_or(&randomness.core_values[slot]);
        let differs = |slot: &Slot| value_in(node, slot) != value_in(&outcome.changes, slot);
        let period = || quoted(periods.names[stage]);
        if outcome.changes.keys().filter(|&&slot| periods.of_slot(slot) == stage).any(differs) {
            return Err(outcome
                .line
                .error(format!("the scenario changes a value of {}, before it branches", period())));
        }
        if starts_from_core && node.keys().any(differs) {
            return Err(outcome.line.error(format!(
                "the first scenario changes a value of {}, which this one shares and leaves as the core has it; \
                 put that value into the core",
                period()
            )));
        }
    }
    Ok(())
}
