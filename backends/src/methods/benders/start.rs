//! A first point to cut at: the optimum of the relaxation in which a few blocks stand for all.

use blockwise_runtime::{Interval, Kind, Result, Run};

use super::Stages;
use super::batch::Batch;
use crate::numerics::Program;
use crate::parallel::Round;
use crate::pricing::{Oracle, Query, Relaxation};

/// The sample takes one in this many blocks.
const BLOCKS_PER_SAMPLE: usize = 10;
/// The most blocks in the sample. It takes no further one once it has this many rows.
const MAX_SAMPLES: usize = 8;
const ENOUGH_ROWS: usize = 5000;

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
    fn of(batch: &Batch) -> Option<Self> {
        let (program, links) = batch.first_block()?;
        Some(Self {
            variables: (0..program.costs.len() - links.len())
                .map(|at| (program.costs[at], program.bounds[at]))
                .collect(),
            rows: program.rows().map(|(limits, terms)| (limits, terms.to_vec())).collect(),
            links,
        })
    }
}

pub fn guess(
    first_stage: &Program,
    round: &mut Round<'_, Batch>,
    batches: usize,
    stages: &Stages,
    run: &Run,
) -> Result<Option<Vec<f64>>> {
    let count = (stages.block_count() / BLOCKS_PER_SAMPLE).min(MAX_SAMPLES);
    // An irrational step keeps the choice from falling in with a period in the blocks' order.
    let chosen: Vec<usize> =
        (1..=count).map(|at| ((at as f64 * 0.618_034).fract() * batches as f64) as usize).collect();
    let mut taken: Vec<Taken> =
        round.ask(run, |at, batch| chosen.contains(&at).then(|| Taken::of(batch))?)?.into_iter().flatten().collect();
    taken.truncate(taken.first().map_or(0, |first| ENOUGH_ROWS.div_ceil(first.rows.len().max(1))));
    let (mut program, weight) = (first_stage.clone(), stages.total_weight() / taken.len() as f64);
    for block in &taken {
        let start = program.costs.len();
        for &(cost, bounds) in &block.variables {
            program.add_variable(weight * cost, bounds, Kind::Continuous);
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
