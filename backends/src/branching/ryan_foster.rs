//! Keeps two items of merged blocks together or apart (Ryan and Foster, 1981).
//!
//! An item is a binary variable that is 1 in at most one of the blocks. So either one block holds both items and the
//! others neither, or no block holds both. Neither child tells the blocks apart, so they stay merged.

use blockwise_runtime::Result;
use rustc_hash::FxHashMap;

use super::{BranchingRule, Candidate};
use crate::master::dantzig_wolfe::DantzigWolfe;
use crate::node::{Decision, NodeRelaxation, Pair, Subproblem, Visit};
use crate::numerics::tolerance::INTEGRALITY;
use crate::numerics::{BINARY, fingerprint};
use crate::presolve::propagation::implied_bounds;

/// How many pairs it proposes for each set of merged blocks.
const MAX_CANDIDATES: usize = 30;

#[derive(Default)]
pub struct RyanFoster {
    /// For each variable of the search space, whether its sum over the blocks is at most 1.
    is_used_once: Vec<bool>,
}

impl BranchingRule<DantzigWolfe<'_>> for RyanFoster {
    fn name(&self) -> &'static str {
        "Ryan-Foster"
    }

    fn candidates(
        &mut self,
        master: &mut DantzigWolfe<'_>,
        node: &Subproblem,
        _: &mut Visit<'_>,
    ) -> Result<Vec<Candidate>> {
        if self.is_used_once.is_empty() && master.is_merged() {
            let program = &node.space.program;
            let sums = implied_bounds(program, &program.bounds).unwrap_or_else(|| program.bounds.clone());
            self.is_used_once = sums.iter().map(|sum| sum.upper <= 1.0).collect();
        }
        let merged = (0..master.classes().len()).filter(|&class| master.classes()[class].members.len() > 1);
        Ok(merged.flat_map(|class| self.fractional_pairs(master, class)).collect())
    }
}

impl RyanFoster {
    /// The pairs whose weight in common columns is nearest to a half.
    fn fractional_pairs(&self, master: &DantzigWolfe<'_>, at: usize) -> Vec<Candidate> {
        let (class, sums) = (&master.classes()[at], master.solution());
        let is_item = |variable: usize| {
            let position = class.positions[variable] as usize;
            let is_integer = master.problem.space.program.kinds[position].is_integer();
            is_integer && class.bounds[variable] == BINARY && self.is_used_once[position]
        };
        let mut common: FxHashMap<(usize, usize), f64> = FxHashMap::default();
        for (weight, values) in master.used_columns(at) {
            let items = values.iter().filter(|&(variable, _)| is_item(variable));
            let items: Vec<usize> = items.map(|(variable, _)| class.positions[variable] as usize).collect();
            for (count, &second) in items.iter().enumerate() {
                items[..count].iter().for_each(|&first| *common.entry((first, second)).or_default() += weight);
            }
        }
        let is_split = |&((first, second), weight): &((usize, usize), f64)| {
            weight > INTEGRALITY && weight < sums[first].max(sums[second]) - INTEGRALITY
        };
        let mut pairs: Vec<_> = common.into_iter().filter(is_split).collect();
        pairs.sort_by(|(pair, a), (other, b)| (a - 0.5).abs().total_cmp(&(b - 0.5).abs()).then(pair.cmp(other)));
        let candidate = |((first, second), weight): ((usize, usize), f64)| Candidate {
            key: fingerprint([first as f64, second as f64].into_iter()),
            children: [false, true].map(|together| Decision::Pair(Pair { first, second, together })),
            distances: [weight, 1.0 - weight],
            first: 1,
        };
        pairs.into_iter().take(MAX_CANDIDATES).map(candidate).collect()
    }
}
