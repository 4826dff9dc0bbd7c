//! Strong branching in phases (Røpke, 2012). Pseudocosts rank all candidates, the master without pricing ranks the best of
//! those, and a few rounds of pricing decide among the last ones. Each phase runs while it is within its share of the work.

use std::time::Instant;

use blockwise_runtime::Result;

use super::Proposal;
use crate::mip::Pseudocosts;
use crate::node::{Decision, NodeRelaxation, Relaxed, Subproblem, Visit};

/// How many candidates the phases without and with pricing look at, and their shares of the relaxation's work.
struct Phases {
    probed: usize,
    probing_share: f64,
    priced: usize,
    pricing_share: f64,
}

const USUAL: Phases = Phases { probed: 12, probing_share: 0.15, priced: 3, pricing_share: 0.2 };
const FOR_COSTLY_NODES: Phases = Phases { probed: 50, probing_share: 0.25, priced: 3, pricing_share: 0.3 };
/// The phase with pricing waits until the search has taken this much work.
const MIN_WORK_FOR_PRICING: u64 = 300_000_000;
/// Pseudocosts are trusted after this many branchings in each direction.
const RELIABLE: f64 = 4.0;
/// A gain counts as at least this share of the largest, so that a child without one does not hide its sibling's.
const MIN_GAIN_SHARE: f64 = 0.001;

#[derive(Default)]
pub struct StrongBranching {
    probing_work: u64,
    pricing_work: u64,
    nodes: u64,
}

impl StrongBranching {
    /// It may leave the relaxation in another node.
    pub fn choose<R: NodeRelaxation>(
        &mut self,
        mut candidates: Vec<Proposal>,
        pseudocosts: &mut Pseudocosts<u64>,
        relaxation: &mut R,
        node: &mut Subproblem,
        visit: &mut Visit<'_>,
    ) -> Result<Option<Proposal>> {
        self.nodes += 1;
        let phases = if relaxation.has_costly_nodes() { FOR_COSTLY_NODES } else { USUAL };
        let score = |(_, candidate): &Proposal| {
            pseudocosts.estimates(&candidate.key, candidate.distances).iter().product::<f64>()
        };
        candidates.sort_by_cached_key(|proposal| std::cmp::Reverse(score(proposal).to_bits()));
        let (start, work, room) = (Instant::now(), relaxation.work(), (visit.target() - relaxation.value()).max(0.0));
        let has_work = self.probing_work as f64 <= phases.probing_share * work as f64 && visit.run.nodes_left() > 1;
        let is_reliable = |(_, candidate): &Proposal| pseudocosts.observations(&candidate.key) >= RELIABLE;
        candidates.truncate(if has_work && !candidates.iter().take(phases.probed).all(is_reliable) {
            phases.probed
        } else {
            1
        });

        let decisions: Vec<&Decision> = candidates.iter().flat_map(|(_, candidate)| &candidate.children).collect();
        let Some(gains) = (candidates.len() > 1).then(|| relaxation.probe(&decisions, visit)).transpose()?.flatten()
        else {
            return Ok(candidates.into_iter().next());
        };
        self.probing_work += relaxation.work() - work;
        visit.run.recorder().record(
            "branching",
            "strong branching",
            1,
            start.elapsed().as_secs_f64(),
            gains.len() as u64,
        );
        candidates = ranked(candidates, &gains, room);

        // A child costs about as much as a node has so far, unless most of that goes into cuts and exact pricing.
        let of_children = if relaxation.has_costly_nodes() { 0 } else { 2 * phases.priced as u64 * work / self.nodes };
        if work >= MIN_WORK_FOR_PRICING
            && (self.pricing_work + of_children) as f64 <= phases.pricing_share * work as f64
        {
            candidates.truncate(phases.priced);
            let gains = self.gains_with_pricing(&candidates, pseudocosts, relaxation, node, visit)?;
            candidates = ranked(candidates, &gains, room);
        }
        Ok(candidates.into_iter().next())
    }

    fn gains_with_pricing<R: NodeRelaxation>(
        &mut self,
        candidates: &[Proposal],
        pseudocosts: &mut Pseudocosts<u64>,
        relaxation: &mut R,
        node: &mut Subproblem,
        visit: &mut Visit<'_>,
    ) -> Result<Vec<f64>> {
        let (clock, work, value, start) =
            (Instant::now(), relaxation.work(), relaxation.estimate(), relaxation.start());
        let mut gains = Vec::new();
        for (_, candidate) in candidates {
            for (side, decision) in candidate.children.iter().enumerate() {
                let (mark, mut probe) = (node.mark(), visit.probing());
                let mut gain = f64::INFINITY;
                if node.decide(decision) && node.propagate(mark) {
                    relaxation.enter(node, Some(&start), &mut probe)?;
                    if relaxation.solve(&mut probe)? != Relaxed::Pruned {
                        gain = (relaxation.estimate() - value).max(0.0);
                        pseudocosts.learn((candidate.key, side, candidate.distances[side]), gain);
                    }
                }
                node.backtrack(mark);
                gains.push(gain);
            }
        }
        self.pricing_work += relaxation.work() - work;
        visit.run.recorder().record(
            "branching",
            "strong branching, priced",
            1,
            clock.elapsed().as_secs_f64(),
            gains.len() as u64,
        );
        Ok(gains)
    }
}

/// By the product of their two gains, the best first. A gain beyond twice the node's gap counts no more than that.
fn ranked(candidates: Vec<Proposal>, gains: &[f64], room: f64) -> Vec<Proposal> {
    let least = MIN_GAIN_SHARE * gains.iter().copied().filter(|gain| gain.is_finite()).fold(0.0, f64::max).min(room);
    let scores = gains.chunks(2).map(|pair| pair.iter().map(|gain| gain.min(2.0 * room).max(least)).product::<f64>());
    let mut scored: Vec<(Proposal, f64)> = candidates.into_iter().zip(scores).collect();
    scored.sort_by(|(_, a), (_, b)| b.total_cmp(a));
    scored.into_iter().map(|(proposal, _)| proposal).collect()
}
