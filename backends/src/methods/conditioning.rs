//! What every built-in backend does before its own method: it migrates an old checkpoint, scales the model, tightens
//! its big Ms, and lowers its penalties for as long as they are not paid.

use blockwise_runtime::__internal::{Reformulation, Units};
use blockwise_runtime::{Decomposition, Result, Run, Status};

use super::{benders, mv, preconditions};
use crate::numerics::power_of_two;
use crate::numerics::tolerance::SAFE_RANGE;
use crate::presolve::{big_m, penalties, ranges, scaling};
use crate::tree::checkpoint;

type Solve<'a> = &'a dyn Fn(&mut Run) -> Result<Status>;

/// Runs `solve` on a model that is equivalent to the run's, and easier on double precision.
pub fn conditioned(run: &mut Run, solve: Solve<'_>) -> Result<Status> {
    if run.model().variables().len() == 0 {
        return Ok(preconditions::without_variables(run));
    }
    migrate_checkpoint(run)?;
    ranges::warning(run.model()).into_iter().for_each(|warning| run.note(&warning));
    match scaling::choose_units(run.model()) {
        Some(units) => run.reformulated(Reformulation::Scaled(units), |run| with_tight_big_ms(run, solve)),
        None => with_tight_big_ms(run, solve),
    }
}

fn with_tight_big_ms(run: &mut Run, solve: Solve<'_>) -> Result<Status> {
    // The open nodes of a checkpoint must cover every point, whatever a later release cuts off.
    let Some((model, rows)) = big_m::tightened(run.model(), run.has_checkpoints()) else {
        return with_rising_penalties(run, solve);
    };
    run.recorder().record("presolver", "big M tightening", 1, 0.0, rows as u64);
    run.reformulated(Reformulation::Changed(model), |run| with_rising_penalties(run, solve))
}

fn with_rising_penalties(run: &mut Run, solve: Solve<'_>) -> Result<Status> {
    let mut are_paid = false;
    for relaxation in penalties::relaxations(run.model()) {
        match run.reformulated(Reformulation::Changed(relaxation), solve)? {
            _ if run.is_gap_closed() => return Ok(Status::Optimal),
            Status::Optimal | Status::Stalled | Status::Unbounded => are_paid = true,
            status => return Ok(status),
        }
    }
    if !are_paid || !run.incumbent().is_finite() {
        return solve(run);
    }
    // The penalties make up the objective now, so it is measured by them.
    let core = run.model().core();
    let objective = power_of_two(SAFE_RANGE / run.incumbent().abs()).min(1.0);
    run.reformulated(
        Reformulation::Scaled(Units {
            variables: vec![1.0; core.variables().len()],
            rows: vec![1.0; core.rows().len()],
            objective,
        }),
        solve,
    )
}

/// A checkpoint of version 1 holds a hash of the blocks that some backend made of the declared or detected ones.
pub fn migrate_checkpoint(run: &mut Run) -> Result<()> {
    checkpoint::migrate(run, |run| {
        let model = run.model();
        let given: Vec<Decomposition> = match model.decomposition() {
            Some(declared) => vec![declared.clone()],
            None => run.detect()?.candidates.into_iter().map(|candidate| candidate.decomposition).collect(),
        };
        let mut all: Vec<Decomposition> =
            benders::Stages::under_integers(model).map(|stages| stages.blocks).into_iter().collect();
        for blocks in given {
            let subtrees = blocks.subtrees(model)?;
            if run.resumed_backend() == Some("mv") {
                all.push(mv::strengthened(model, &blocks)?);
            }
            all.extend([subtrees.without_master(model)?, blocks.without_master(model)?, subtrees, blocks]);
        }
        Ok(all)
    })
}
