//! Draws a scenario tree. Each node's children are independent draws, given the node.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::nodes::RandomData;
use super::stoch::{Changes, Outcome};
use crate::formats::text::Text;
use crate::model::{MAX_LISTED_SIZE, TreeStage};
use crate::{Result, Sample};

/// A node whose children are yet to be drawn.
struct Parent<'a> {
    position: usize,
    probability: f64,
    /// The listed nodes that may follow it.
    options: &'a [usize],
    /// What is already known of later stages.
    known: Changes,
}

pub(super) fn stages(text: &Text, data: &RandomData<'_, '_>, sample: Sample) -> Result<Vec<TreeStage>> {
    let RandomData { listed, revealed, .. } = data;
    let is_random = |stage: usize| stage > 0 && !(revealed[stage].is_empty() && data.randomness.scenarios.is_empty());
    let random_stages = (0..revealed.len()).filter(|&stage| is_random(stage)).count();
    let children = (sample.scenarios as f64).powf(1.0 / random_stages.max(1) as f64).round();
    let (mut scenarios, mut size) = (1.0, 0.0);
    for (at, stage) in data.periods.stages.iter().enumerate() {
        scenarios *= if is_random(at) { children } else { 1.0 };
        size += scenarios * stage.size();
    }
    if sample.scenarios == 0 || size > MAX_LISTED_SIZE {
        let limits = format!("from 1 scenario up to {MAX_LISTED_SIZE} variables and rows");
        return Err(text.error(format!("a sample of {} is out of range: it may have {limits}", sample.scenarios)));
    }
    let mut random = ChaCha8Rng::seed_from_u64(sample.seed);
    let mut parents = vec![Parent { position: 0, probability: 1.0, options: &[0], known: Changes::new() }];
    let mut grow = |stage: usize| {
        let (mut nodes, count) = (data.nodes(stage), if is_random(stage) { children } else { 1.0 });
        for parent in std::mem::take(&mut parents) {
            let chances = running_sums(parent.options.iter().map(|&at| listed[at].probability));
            for _ in 0..count as usize {
                let (chosen, mut all) = (&listed[parent.options[pick(&chances, &mut random)]], parent.known.clone());
                revealed[stage].iter().for_each(|outcomes| all.append(&mut draw(outcomes, &mut random)));
                let (position, probability, options) =
                    (nodes.count(), parent.probability / count, &chosen.children[..]);
                let known = nodes.push(parent.position, probability, all.iter().chain(&chosen.changes));
                parents.extend((!options.is_empty()).then_some(Parent { position, probability, options, known }));
            }
        }
        nodes.finish()
    };
    Ok((0..revealed.len()).map(&mut grow).collect())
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
