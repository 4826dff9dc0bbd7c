//! Grows the scenario tree: the listed scenarios, times every combination of the independent outcomes.

use super::nodes::RandomData;
use super::stoch::{Changes, Outcome, Randomness, Scenario};
use super::time::Periods;
use crate::Result;
use crate::formats::text::{Text, quoted};
use crate::model::{MAX_LISTED_SIZE, Slot, TreeStage, scenario_count};

const HINT: &str = "solve a sample of them, with `--sample N` or `read_sample`";

/// A node of the tree that the listed scenarios span.
pub(super) struct Listed<'a> {
    name: &'a str,
    stage: usize,
    pub probability: f64,
    pub changes: Changes,
    pub children: Vec<usize>,
}

/// A listed node that is yet to be grown under a parent.
struct Bud {
    listed: usize,
    parent: usize,
    /// Of the independent outcomes on the way to it.
    probability: f64,
    /// What is already known of it and of later stages.
    known: Changes,
}

pub(super) fn stages(text: &Text, data: &RandomData<'_, '_>) -> Result<Vec<TreeStage>> {
    let Randomness { scenarios, distributions, .. } = data.randomness;
    if let Some(outcome) = distributions.iter().flatten().find(|outcome| !outcome.noise.is_empty()) {
        return Err(outcome.line.error(format!("a continuous distribution has endless scenarios; {HINT}")));
    }
    check_size(text, data)?;
    let mut buds = vec![Bud { listed: 0, parent: 0, probability: 1.0, known: Changes::new() }];
    let mut grow = |stage: usize| {
        let mut nodes = data.nodes(stage);
        for bud in std::mem::take(&mut buds) {
            let listed = &data.listed[bud.listed];
            for combination in 0..data.combinations(stage) as usize {
                let (chance, drawn) = data.combination(stage, combination);
                let (parent, probability) = (nodes.count(), bud.probability * chance);
                let reached = if stage == 0 { 1.0 } else { probability * listed.probability };
                let later = nodes.push(bud.parent, reached, bud.known.iter().chain(drawn).chain(&listed.changes));
                buds.extend(listed.children.iter().map(|&listed| Bud {
                    listed,
                    parent,
                    probability,
                    known: later.clone(),
                }));
                if !scenarios.is_empty() {
                    nodes.names.push(match listed.name {
                        "" => format!("S{}", parent + 1),
                        name if distributions.is_empty() => name.to_owned(),
                        name => format!("{name}_{}", parent + 1),
                    });
                }
            }
        }
        nodes.finish()
    };
    Ok((0..data.revealed.len()).map(&mut grow).collect())
}

fn check_size(text: &Text, data: &RandomData<'_, '_>) -> Result<()> {
    let (mut digits, mut size, mut scenario_digits) = (0.0, 0.0, 0.0);
    for (stage, distributions) in data.revealed.iter().enumerate() {
        digits += distributions.iter().map(|outcomes| (outcomes.len() as f64).log10()).sum::<f64>();
        scenario_digits = digits + (data.listed.iter().filter(|node| node.stage == stage).count() as f64).log10();
        size += 10_f64.powf(scenario_digits) * data.periods.stages[stage].size();
    }
    if size > MAX_LISTED_SIZE {
        let (count, limit) =
            (scenario_count(scenario_digits), format!("the limit is {MAX_LISTED_SIZE} variables and rows"));
        return Err(text.error(format!("its {count} scenarios are too many to list ({limit}); {HINT}")));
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
