//! Ryan-Foster decisions, and a search that lets any pricing solver respect them.

use blockwise_runtime::{Interval, Result};

use super::{BlockPoint, PricingResult, Query};
use crate::numerics::{IntervalExt, SparseVector};

/// Two binary variables that must be equal, or must not both be 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pair {
    pub first: usize,
    pub second: usize,
    pub together: bool,
}

impl Pair {
    pub fn holds(&self, values: &SparseVector) -> bool {
        let (first, second) = (values.get(self.first) > 0.5, values.get(self.second) > 0.5);
        if self.together { first == second } else { !(first && second) }
    }
}

/// Fixes what the pairs imply. False if they cannot hold.
pub fn propagate(pairs: &[Pair], bounds: &mut [Interval]) -> bool {
    let mut has_changed = true;
    while std::mem::take(&mut has_changed) {
        for (pair, from, to) in
            pairs.iter().flat_map(|pair| [(pair, pair.first, pair.second), (pair, pair.second, pair.first)])
        {
            let implied = match pair.together {
                true => bounds[from],
                false if bounds[from].lower > 0.5 => Interval::exactly(0.0),
                false => continue,
            };
            let narrowed = bounds[to].intersection(implied);
            if narrowed.is_empty() {
                return false;
            }
            has_changed |= std::mem::replace(&mut bounds[to], narrowed) != narrowed;
        }
    }
    true
}

/// Solves without the pairs, and branches on one that the best point breaks.
pub fn enforce(query: &Query<'_>, mut solve: impl FnMut(&Query<'_>) -> Result<PricingResult>) -> Result<PricingResult> {
    let (mut open, mut result) = (vec![(query.bounds.to_vec(), f64::NEG_INFINITY)], PricingResult::infeasible());
    while let Some((mut bounds, parent_bound)) = open.pop() {
        let cutoff = result.points.first().map_or(query.cutoff, |best| best.cost.min(query.cutoff));
        if parent_bound >= cutoff || query.limits.reached().is_some() {
            result.bound = result.bound.min(parent_bound);
            continue;
        }
        if !propagate(query.pairs, &mut bounds) {
            continue;
        }
        let relaxed = solve(&Query { bounds: &bounds, pairs: &[], cutoff, ..*query })?;
        let broken = relaxed.points.first().and_then(|best| query.pairs.iter().find(|pair| !pair.holds(&best.values)));
        match broken.filter(|_| relaxed.bound < cutoff) {
            Some(pair) => {
                let variable = if bounds[pair.first].is_fixed() { pair.second } else { pair.first };
                for value in [0.0, 1.0] {
                    bounds[variable] = Interval::exactly(value);
                    open.push((bounds.clone(), relaxed.bound));
                }
            }
            None => result.bound = result.bound.min(relaxed.bound.max(parent_bound)),
        }
        let is_allowed = |point: &BlockPoint| query.pairs.iter().all(|pair| pair.holds(&point.values));
        result.points.extend(relaxed.points.into_iter().filter(is_allowed));
        result.points.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        result.points.dedup();
        result.points.truncate(query.max_points);
        (result.ray, result.work) = (result.ray.or(relaxed.ray), result.work + relaxed.work);
    }
    Ok(result)
}
