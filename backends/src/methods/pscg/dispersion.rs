//! Chooses the linking variable on which the blocks disagree most, and the branching point in its range.

use std::sync::Arc;

use blockwise_runtime::{Interval, Result};

use super::Branching;
use super::block::Block;
use super::linking::LinkingVariables;
use super::relaxation::Consensus;
use super::sweeps::mean;
use crate::branching::{BranchingRule, Candidate};
use crate::convex::hull::Column;
use crate::node::{Decision, Subproblem, Visit};

/// Added to each block's fractionality, so that integral blocks have some weight too.
const MIN_FRACTIONALITY: f64 = 0.1;

/// An integer variable with this much dispersion goes before any continuous one.
const INTEGER_PRIORITY_DISPERSION: f64 = 1e-3;

/// The branching point stays this share of a continuous range away from its bounds, so that both children shrink.
const MARGIN: f64 = 0.1;

/// A range or a dispersion below this share of the variable's size is rounding.
const RESOLUTION: f64 = 1e-9;

pub struct Split {
    pub variable: usize,
    /// The lower one, then the upper one.
    halves: [Interval; 2],
    /// The one that holds the consensus.
    first: usize,
}

/// Hands the relaxation's [`Split`] to the tree. The relaxation chooses it, because it must keep iterating if there
/// is nothing to branch on.
pub struct Dispersion;

impl<'m> BranchingRule<Consensus<'m>> for Dispersion {
    fn name(&self) -> &'static str {
        "dispersion"
    }

    fn candidates(
        &mut self,
        consensus: &mut Consensus<'m>,
        _: &Subproblem,
        _: &mut Visit<'_>,
    ) -> Result<Vec<Candidate>> {
        let split = consensus.split.take();
        let candidate = |Split { variable, halves, first }: Split| {
            let decision = |half: Interval| match variable.checked_sub(consensus.linking.variables.len()) {
                Some(tender) => Decision::Row {
                    terms: Arc::new(consensus.linking.tenders[tender].iter().copied().collect()),
                    limits: half,
                },
                None => Decision::Bound { variable, bounds: half },
            };
            Candidate { key: variable as u64, children: halves.map(decision), distances: [0.0; 2], first }
        };
        Ok(split.map(candidate).into_iter().collect())
    }
}

/// `Σ |x̂ − ẑ|` over the vertices that were priced last, around their mean.
fn baseline(blocks: &[Block], linking: &LinkingVariables) -> Vec<f64> {
    let (centre, mut dispersions) = (mean(blocks, linking, |block| &block.vertex), vec![0.0; linking.len()]);
    for (link, value) in blocks.iter().flat_map(|block| block.links.iter().zip(&block.vertex)) {
        dispersions[link.shared] += link.share * (value - centre[link.shared]).abs();
    }
    linking.team.sum(dispersions)
}

/// `Σ fractionality × Σ α |x̂ − x|` over each block's columns, plus the blocks' distance from the consensus.
///
/// Mixing columns with the same integer values hides no cost, so those count as one column.
fn improved(blocks: &[Block], linking: &LinkingVariables, centre: &[f64]) -> Vec<f64> {
    // Blocks count alike, because an unlikely one restricts the others as much as a likely one does.
    let [mut sums, mut totals] = [(); 2].map(|()| vec![0.0; centre.len()]);
    for block in blocks {
        let used: Vec<(&Column, &[f64])> =
            block.hull.columns.iter().filter(|(column, _)| column.weight > 0.0).collect();
        let copies = block.links.iter().zip(&block.hull.mix);
        let integers = copies.clone().filter(|(link, _)| linking.is_integer(link.shared));
        let fractionality = MIN_FRACTIONALITY + integers.map(|(_, x)| (x - x.round()).abs()).sum::<f64>();
        for (at, (link, x)) in
            copies.enumerate().filter(|(_, (link, _))| link.is_in_local_rows || linking.is_integer(link.shared))
        {
            let apart = |&(column, values): &(&Column, &[f64])| {
                let alike = used.iter().filter(|(other, _)| other.pattern == column.pattern && !other.is_ray);
                let (sum, weight) = alike.fold((0.0, 0.0), |(sum, weight), (other, values)| {
                    (sum + other.weight * values[at], weight + other.weight)
                });
                column.weight * if column.is_ray { values[at] } else { sum / weight - x }.abs()
            };
            sums[link.shared] +=
                fractionality * (used.iter().map(apart).sum::<f64>() + (x - centre[link.shared]).abs());
            totals[link.shared] += fractionality;
        }
    }
    let [sums, totals] = [sums, totals].map(|of_rank| linking.team.sum(of_rank));
    sums.into_iter().zip(totals).map(|(sum, total)| if total > 0.0 { sum / total } else { 0.0 }).collect()
}

/// `None` if the blocks agree as far as can be told.
pub fn choose(
    rule: Branching,
    blocks: &[Block],
    linking: &LinkingVariables,
    centre: &[f64],
    bounds: &[Interval],
    reaches: &[f64],
) -> Option<Split> {
    let widest = |dispersions: Vec<f64>| {
        let is_open = |&at: &usize| {
            dispersions[at].min(bounds[at].upper - bounds[at].lower) > RESOLUTION * reaches[at].max(centre[at].abs())
        };
        let goes_first = |at: usize| linking.is_integer(at) && dispersions[at] > INTEGER_PRIORITY_DISPERSION;
        let order =
            |&a: &usize, &b: &usize| goes_first(a).cmp(&goes_first(b)).then(dispersions[a].total_cmp(&dispersions[b]));
        (0..centre.len()).filter(is_open).max_by(order)
    };
    // Vertices can agree while the columns do not, and then only the improved rule sees where.
    let first_choice = (rule == Branching::Baseline).then(|| widest(baseline(blocks, linking))).flatten();
    let variable = first_choice.or_else(|| widest(improved(blocks, linking, centre)))?;
    let (Interval { lower, upper }, value) = (bounds[variable], centre[variable]);
    let (below, above) = if linking.is_integer(variable) {
        let below = (value + RESOLUTION).floor().clamp(lower, upper - 1.0);
        (below, below + 1.0)
    } else {
        let margin = MARGIN * (upper - lower).min(reaches[variable]);
        let point = value.clamp(lower + margin, upper - margin);
        (point, point)
    };
    Some(Split {
        variable,
        halves: [Interval::at_most(below), Interval::at_least(above)],
        first: usize::from(value - below >= above - value),
    })
}
