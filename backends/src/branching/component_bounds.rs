//! Branches on how many merged blocks lie within some bounds (Vanderbeck, 2011). It is complete for general integers.

use blockwise_runtime::{Interval, Result};

use super::{BranchingRule, Candidate};
use crate::master::dantzig_wolfe::{DantzigWolfe, Pattern};
use crate::node::{Decision, Subproblem, Visit};
use crate::numerics::tolerance::INTEGRALITY;
use crate::numerics::{IntervalExt, fingerprint, fractionality};

pub struct ComponentBounds;

impl BranchingRule<DantzigWolfe<'_>> for ComponentBounds {
    fn name(&self) -> &'static str {
        "component bounds"
    }

    fn candidates(
        &mut self,
        master: &mut DantzigWolfe<'_>,
        _: &Subproblem,
        _: &mut Visit<'_>,
    ) -> Result<Vec<Candidate>> {
        let mut merged = (0..master.classes().len()).filter(|&class| master.classes()[class].members.len() > 1);
        Ok(merged.find_map(|class| candidate(master, class)).into_iter().collect())
    }

    fn is_fallback(&self) -> bool {
        true
    }
}

/// Narrows the pricing cell of the most fractional pattern until it holds a fractional number of blocks.
fn candidate(master: &DantzigWolfe<'_>, at: usize) -> Option<Candidate> {
    let (class, patterns) = (&master.classes()[at], master.patterns(at));
    let fractional = patterns.iter().filter(|pattern| fractionality(pattern.weight) > INTEGRALITY);
    let chosen = fractional.max_by(|a, b| fractionality(a.weight).total_cmp(&fractionality(b.weight)))?;
    let mut conditions = master.cell_of(at, &chosen.values);
    loop {
        let meets =
            |pattern: &Pattern, &(variable, bounds): &(usize, Interval)| bounds.contains(pattern.values[variable]);
        let inside: Vec<&Pattern> =
            patterns.iter().filter(|pattern| conditions.iter().all(|condition| meets(pattern, condition))).collect();
        let count: f64 = inside.iter().map(|pattern| pattern.weight).sum();
        if fractionality(count) > INTEGRALITY {
            let bounds: std::sync::Arc<[_]> =
                conditions.iter().map(|&(variable, bounds)| (class.positions[variable] as usize, bounds)).collect();
            let key = fingerprint(
                bounds.iter().flat_map(|&(variable, bounds)| [variable as f64, bounds.lower, bounds.upper]),
            );
            return Some(Candidate::at(key, count, |limits| Decision::Count { bounds: bounds.clone(), limits }));
        }
        let halves = |&variable: &usize| {
            [Interval::at_least(chosen.values[variable]), Interval::at_most(chosen.values[variable])]
                .map(|half| (variable, half))
        };
        let rated = class.integers.iter().flat_map(halves).filter_map(|condition| {
            let kept = || inside.iter().filter(|pattern| meets(pattern, &condition));
            let weight: f64 = kept().map(|pattern| pattern.weight).sum();
            // Without a fractional side, the smallest one gets to the chosen pattern soonest.
            (kept().count() < inside.len()).then(|| (fractionality(weight) - INTEGRALITY.sqrt() * weight, condition))
        });
        conditions.push(rated.max_by(|(a, _), (b, _)| a.total_cmp(b))?.1);
    }
}
