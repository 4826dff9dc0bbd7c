//! A first point to cut at: the optimum of the relaxation in which a few blocks stand for all.

use blockwise_runtime::{Kind, Result, Run};

use super::recourse::Recourse;
use crate::toolkit::{Oracle, Program, Query, Relaxation, Round};

/// One in this many blocks is taken, and at most this many.
const TAKEN: (usize, usize) = (10, 8);

pub fn guess(
    first_stage: &Program,
    round: &mut Round<'_, Recourse>,
    weights: &[f64],
    run: &Run,
) -> Result<Option<Vec<f64>>> {
    let count = (weights.len() / TAKEN.0).min(TAKEN.1);
    // An irrational step keeps the choice from falling in with a period in the blocks' order.
    let taken: Vec<usize> =
        (1..=count).map(|at| ((at as f64 * 0.618_034).fract() * weights.len() as f64) as usize).collect();
    let (mut program, total) = (first_stage.clone(), weights.iter().sum::<f64>());
    let lent = round.ask(run, |at, block| {
        let is_taken = taken.contains(&at) && weights[at] > 0.0;
        is_taken.then(|| Box::new((block.oracle.program().clone(), block.links.clone())))
    })?;
    for ((own, links), weight) in taken.into_iter().filter_map(|at| Some((lent[at].as_deref()?, weights[at]))) {
        let (start, variables) = (program.costs.len(), own.costs.len() - links.len());
        for at in 0..variables {
            program.add_variable(own.costs[at] * total / weight / count as f64, own.bounds[at], Kind::Continuous);
        }
        let moved = |at: usize| at.checked_sub(variables).map_or(start + at, |link| links[link]);
        own.rows()
            .for_each(|(limits, terms)| program.add_row(limits, terms.iter().map(|&(at, value)| (moved(at), value))));
    }
    if program.costs.len() == first_stage.costs.len() {
        return Ok(None);
    }
    let (costs, bounds) = (program.costs.clone(), program.bounds.clone());
    Ok(match Oracle::new(program).relax(&Query::new(&costs, &bounds, run.limits())) {
        Ok(Relaxation::Solved { point, .. }) => Some(point[..first_stage.costs.len()].to_vec()),
        _ => None,
    })
}
