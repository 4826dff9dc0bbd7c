//! Draws a scenario tree. Each node's children are independent draws, given the node.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::grow::{MAX_SCENARIOS, MAX_SIZE, listed, revealed};
use super::stoch::{Changes, Outcome, Randomness};
use super::time::Periods;
use crate::formats::text::Text;
use crate::model::Node;
use crate::{Result, Sample};

pub(super) fn nodes(
    text: &Text,
    randomness: &Randomness<'_>,
    periods: &Periods<'_>,
    sample: Sample,
) -> Result<Vec<Node>> {
    let (listed, revealed) = (listed(randomness, periods)?, revealed(randomness, periods)?);
    let is_random = |stage: usize| stage > 0 && !(revealed[stage].is_empty() && randomness.scenarios.is_empty());
    let random_stages = (0..revealed.len()).filter(|&stage| is_random(stage)).count();
    let children = (sample.scenarios as f64).powf(1.0 / random_stages.max(1) as f64).round();
    let (mut scenarios, mut size) = (1.0, 0.0);
    for (at, stage) in periods.stages.iter().enumerate() {
        scenarios *= if is_random(at) { children } else { 1.0 };
        size += scenarios * (stage.variables.len() + stage.rows.len()) as f64;
    }
    if sample.scenarios == 0 || scenarios > MAX_SCENARIOS || size > MAX_SIZE {
        let limits = format!("from 1 to {MAX_SCENARIOS} scenarios, and up to {MAX_SIZE} variables and rows");
        return Err(text.error(format!("a sample of {} is out of range: it may have {limits}", sample.scenarios)));
    }
    let (mut random, mut nodes) = (ChaCha8Rng::seed_from_u64(sample.seed), Vec::<Node>::new());
    // Each parent, with the listed nodes that may follow it, and what is already known of later stages.
    let mut level = vec![(None::<usize>, &[0][..], Changes::new())];
    for (stage, distributions) in revealed.iter().enumerate() {
        let (first, mut next) = (nodes.len(), Vec::new());
        let count = if is_random(stage) { children } else { 1.0 };
        for (parent, options, known) in level {
            let chances = running_sums(options.iter().map(|&at| listed[at].probability));
            for _ in 0..count as usize {
                let (chosen, mut all) = (&listed[options[pick(&chances, &mut random)]], known.clone());
                distributions.iter().for_each(|outcomes| all.append(&mut draw(outcomes, &mut random)));
                all.extend(&chosen.changes);
                let (present, later): (Changes, Changes) =
                    all.into_iter().partition(|&(slot, _)| periods.of_slot(slot) == stage);
                let probability = parent.map_or(1.0, |parent| nodes[parent].probability / count);
                next.push((Some(nodes.len()), &chosen.children[..], later));
                let name = format!("S{}", nodes.len() - first + 1);
                nodes.push(Node { name, parent, stage, probability, changes: present.into_iter().collect() });
            }
        }
        level = next;
    }
    Ok(nodes)
}

fn running_sums(values: impl Iterator<Item = f64>) -> Vec<f64> {
    values.scan(0.0, |sum, value| Some(*sum + value).inspect(|next| *sum = *next)).collect()
}

fn pick(sums: &[f64], random: &mut ChaCha8Rng) -> usize {
    let drawn = random.random::<f64>() * sums[sums.len() - 1];
    sums.partition_point(|&sum| sum <= drawn).min(sums.len() - 1)
}

fn draw(outcomes: &[Outcome<'_>], random: &mut ChaCha8Rng) -> Changes {
    let outcome = &outcomes[pick(&running_sums(outcomes.iter().map(|outcome| outcome.probability)), random)];
    let mut changes = outcomes[0].changes.clone();
    changes.extend(&outcome.changes);
    for (law, factors) in &outcome.noise {
        let value = law.draw(random);
        factors.iter().for_each(|(&slot, factor)| *changes.entry(slot).or_default() += factor * value);
    }
    changes
}
