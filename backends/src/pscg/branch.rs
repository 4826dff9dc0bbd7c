//! Chooses the linking variable on which the blocks disagree most, and where to cut its range.

use blockwise_runtime::Interval;

use super::Branching;
use super::block::Block;
use super::linking::Linking;
use super::master::mean;
use crate::knob;

/// What an integral block counts, beside the fractionality of the others.
const LEAST_FRACTIONALITY: f64 = 0.1;

/// A cut stays this share of a continuous range away from its ends, so that boxes shrink.
const MARGIN: f64 = 0.1;

/// A range or a dispersion below this share of the variable's size is rounding.
const RESOLUTION: f64 = 1e-9;

pub struct Split {
    pub variable: usize,
    /// The one that holds the consensus comes first.
    pub halves: [Interval; 2],
}

/// `Σ |x̂ − ẑ|` over the vertices that were priced last, around their mean.
fn baseline(blocks: &[Block], size: usize) -> Vec<f64> {
    let (centre, mut dispersions) = (mean(blocks, size, |block| &block.vertex), vec![0.0; size]);
    for (link, value) in blocks.iter().flat_map(|block| block.links.iter().zip(&block.vertex)) {
        dispersions[link.shared] += link.share * (value - centre[link.shared]).abs();
    }
    dispersions
}

/// `Σ fractionality × Σ α |x̂ − x|` over each block's columns, plus the blocks' distance from the consensus.
fn improved(blocks: &[Block], linking: &Linking, centre: &[f64]) -> Vec<f64> {
    let (mut spreads, mut totals, mut distances) =
        (vec![0.0; centre.len()], vec![0.0; centre.len()], vec![0.0; centre.len()]);
    for block in blocks {
        let used = block.hull.columns.iter().filter(|(column, _)| column.weight > 0.0);
        let integers = block.links.iter().zip(&block.hull.mix).filter(|(link, _)| linking.is_integer(link.shared));
        let fractionality =
            knob("FRAC", LEAST_FRACTIONALITY) + integers.map(|(_, x)| (x - x.round()).abs()).sum::<f64>();
        for (at, (link, x)) in block.links.iter().zip(&block.hull.mix).enumerate() {
            let spread: f64 = used
                .clone()
                .map(|(column, values)| column.weight * (values[at] - if column.is_ray { 0.0 } else { *x }).abs())
                .sum();
            let price = if knob("PRICED", 0.0) > 0.0 {
                (block.multipliers[at] / link.share - linking.program.costs[link.shared]).abs() + 1e-3
            } else {
                1.0
            };
            spreads[link.shared] += link.share * fractionality * spread * price;
            totals[link.shared] += link.share * fractionality;
            distances[link.shared] += link.share * (x - centre[link.shared]).abs() * price;
        }
    }
    spreads.iter().zip(totals).zip(distances).map(|((spread, total), distance)| spread / total + distance).collect()
}

/// `reaches` are the units in which the variables' dispersions are compared. `None` if the blocks agree.
pub fn choose(
    rule: Branching,
    blocks: &[Block],
    linking: &Linking,
    centre: &[f64],
    bounds: &[Interval],
    reaches: &[f64],
) -> Option<Split> {
    let widest = |dispersions: Vec<f64>| {
        let is_open = |&at: &usize| {
            dispersions[at].min(bounds[at].upper - bounds[at].lower) > RESOLUTION * reaches[at].max(centre[at].abs())
        };
        let weight = |at: usize| {
            if linking.is_integer(at) {
                knob("INTW", 1.0)
            } else if at >= linking.variables.len() {
                knob("TENW", 1.0)
            } else {
                1.0
            }
        };
        let score = |at: usize| weight(at) * dispersions[at] / reaches[at].powf(knob("REACH", 1.0));
        (0..centre.len()).filter(is_open).max_by(|&a, &b| score(a).total_cmp(&score(b)))
    };
    // Vertices can agree while the columns do not, and then only the improved rule sees where.
    let first_choice = (rule == Branching::Baseline).then(|| widest(baseline(blocks, centre.len()))).flatten();
    let variable = first_choice.or_else(|| widest(improved(blocks, linking, centre)))?;
    let (Interval { lower, upper }, value) = (bounds[variable], centre[variable]);
    let (below, above) = if linking.is_integer(variable) {
        let below = (value + RESOLUTION).floor().clamp(lower, upper - 1.0);
        (below, below + 1.0)
    } else {
        let margin = knob("MARGIN", MARGIN) * (upper - lower).min(reaches[variable]);
        let cut = value.clamp(lower + margin, upper - margin);
        (cut, cut)
    };
    let (low, high) = (Interval::between(lower, below), Interval::between(above, upper));
    Some(Split { variable, halves: if value - below < above - value { [low, high] } else { [high, low] } })
}
