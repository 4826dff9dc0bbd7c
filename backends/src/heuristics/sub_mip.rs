//! Solves the compact model with most of its integer variables fixed, within a budget of work.

use blockwise_runtime::{Interval, Result};

use super::HeuristicContext;
use crate::mip::{GuardedHighs, Task};
use crate::node::NodeRelaxation;
use crate::numerics::IntervalExt;

/// A neighbourhood must fix this share of the integer variables, or it would be as hard as the model.
const MIN_FIXED_SHARE: f64 = 0.4;

/// How a neighbourhood was searched.
#[derive(Clone, Copy, PartialEq)]
pub enum Searched {
    /// It fixes too few variables, or the model has merged blocks.
    NotAtAll,
    InPart,
    Completely,
}

/// Fixes each integer variable for which `fixed` gives a value, and offers the best point that is found.
pub fn search<R: NodeRelaxation>(
    context: &mut HeuristicContext<'_, '_, R>,
    fixed: impl Fn(usize) -> Option<f64>,
) -> Result<Searched> {
    let (space, work) = (context.node.space.clone(), context.work_left());
    let (mut bounds, mut count, run) = (space.program.bounds.clone(), 0, &mut *context.visit.run);
    for (variable, value) in space.integers.iter().filter_map(|&variable| Some((variable, fixed(variable)?))) {
        (bounds[variable], count) = (Interval::exactly(bounds[variable].clip(value.round())), count + 1);
    }
    if space.variables.len() < run.model().variables().len()
        || count as f64 <= MIN_FIXED_SHARE * space.integers.len() as f64
    {
        return Ok(Searched::NotAtAll);
    }
    let (offset, limits) = (run.model().offset(), run.limits().clone());
    let start = run.point().filter(|point| point.iter().zip(&bounds).all(|(&value, bounds)| bounds.contains(value)));
    let task = Task {
        offset,
        relative_gap: 0.1 * run.relative_gap(),
        work,
        start,
        cutoff: run.incumbent() - offset,
        ..Task::new(&space.program.costs, &bounds, &limits)
    };
    let solve = || GuardedHighs::new(space.program.clone(), 1).solve_heuristically(&task);
    // One rank searches, since the others could be stopped at another moment.
    let (team, is_first) = (run.team(), run.team().rank() == 0);
    let found = team
        .apart(|| is_first.then(solve))
        .transpose()
        .map(|result| result.map(|mut result| (result.points.pop(), result.is_complete, result.work)));
    let (point, is_complete, work) = team.gather(found)?.swap_remove(0).unwrap_or_default();
    point.into_iter().for_each(|point| _ = run.offer(&point));
    context.spend(work);
    Ok(if is_complete { Searched::Completely } else { Searched::InPart })
}
