//! A first point to cut at: the optimum of the relaxation in which a few blocks stand for all.

use blockwise_runtime::{Interval, Kind, Result, Run};

use super::recourse::Recourse;
use crate::numerics::Program;
use crate::parallel::Round;
use crate::pricing::{Oracle, Query, Relaxation};

/// The sample takes one in this many blocks.
const BLOCKS_PER_SAMPLE: usize = 10;

/// The most blocks in the sample.
const MAX_SAMPLES: usize = 8;

/// The relaxation of a block that is taken, as its rank tells it to all.
#[derive(serde::Serialize, serde::Deserialize)]
struct Taken {
    /// The cost and the bounds of each of its own variables.
    variables: Vec<(f64, Interval)>,
    /// Over those, and then over the linking ones.
    rows: Vec<(Interval, Vec<(usize, f64)>)>,
    links: Vec<usize>,
}

impl Taken {
    fn of(block: &Recourse) -> Self {
        let program = block.oracle.program();
        Self {
            variables: (0..block.variables.len()).map(|at| (program.costs[at], program.bounds[at])).collect(),
            rows: program.rows().map(|(limits, terms)| (limits, terms.to_vec())).collect(),
            links: block.links.clone(),
        }
    }
}

pub fn guess(
    first_stage: &Program,
    round: &mut Round<'_, Recourse>,
    weights: &[f64],
    run: &Run,
) -> Result<Option<Vec<f64>>> {
    let count = (weights.len() / BLOCKS_PER_SAMPLE).min(MAX_SAMPLES);
    // An irrational step keeps the choice from falling in with a period in the blocks' order.
    let taken: Vec<usize> =
        (1..=count).map(|at| ((at as f64 * 0.618_034).fract() * weights.len() as f64) as usize).collect();
    let (mut program, total) = (first_stage.clone(), weights.iter().sum::<f64>());
    let lent = round.ask(run, |at, block| (taken.contains(&at) && weights[at] > 0.0).then(|| Taken::of(block)))?;
    for (block, weight) in taken.into_iter().filter_map(|at| Some((lent[at].as_ref()?, weights[at]))) {
        let start = program.costs.len();
        for &(cost, bounds) in &block.variables {
            program.add_variable(cost * total / weight / count as f64, bounds, Kind::Continuous);
        }
        let moved = |at: usize| at.checked_sub(block.variables.len()).map_or(start + at, |link| block.links[link]);
        for (limits, terms) in &block.rows {
            program.add_row(*limits, terms.iter().map(|&(at, value)| (moved(at), value)));
        }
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
