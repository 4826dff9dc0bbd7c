//! What every built-in backend does before its own method: it migrates an old checkpoint, scales the model, tightens
//! its big Ms, and lowers its penalties for as long as they are not paid.

use std::time::Instant;

use blockwise_runtime::__internal::{Reformulation, Units};
use blockwise_runtime::{Decomposition, Result, Run, Status};

use super::{benders, mv, preconditions};
use crate::numerics::tolerance::SAFE_RANGE;
use crate::numerics::{SafeSum, power_of_two};
use crate::presolve::scaling::Scaling;
use crate::presolve::{PRESOLVERS, Presolved, Presolver, penalties, ranges};
use crate::tree::checkpoint;

type Solve<'a> = &'a dyn Fn(&mut Run) -> Result<Status>;

/// Runs `solve` on a model that is equivalent to the run's, and easier on double precision.
pub fn conditioned<B: Clone + Send + 'static>(
    backend: &B,
    run: &mut Run,
    solve: fn(&B, &mut Run) -> Result<Status>,
) -> Result<Status> {
    let backend = backend.clone();
    run.detached(move |run| prepared(run, &|run| solve(&backend, run)))
}

/// Runs `solve` on the model in better units. Unlike the other reformulations, that keeps its stages and their noise.
pub fn scaled(run: &mut Run, solve: Solve<'_>) -> Result<Status> {
    ranges::warning(run.model()).into_iter().for_each(|warning| run.note(&warning));
    presolved(run, &[&Scaling], solve)
}

pub(super) fn prepared(run: &mut Run, solve: Solve<'_>) -> Result<Status> {
    if run.model().variables().len() == 0 {
        return Ok(preconditions::without_variables(run));
    }
    migrate_checkpoint(run)?;
    ranges::warning(run.model()).into_iter().for_each(|warning| run.note(&warning));
    let status = presolved(run, PRESOLVERS, &|run| with_rising_penalties(run, solve))?;
    if status == Status::Stalled && run.model().convex_terms(None).len() == 0 {
        // Where all costs are penalties, their rounding can hide what the variables' bounds alone prove.
        let (model, mut bound) = (run.model(), SafeSum::of([run.model().offset()]));
        model
            .variables()
            .map(|variable| model.variable(variable))
            .for_each(|variable| bound.add_minimum(variable.cost, variable.range()));
        run.raise_bound(bound.lower_bound());
    }
    Ok(status)
}

fn presolved(run: &mut Run, presolvers: &[&dyn Presolver], solve: Solve<'_>) -> Result<Status> {
    let Some((presolver, later)) = presolvers.split_first() else { return solve(run) };
    // The open nodes of a checkpoint must cover every point, whatever a later release cuts off.
    let (start, keeps_all_points) = (Instant::now(), run.has_checkpoints());
    let Some(Presolved { reformulation, changes }) = presolver.presolve(run.model(), keeps_all_points) else {
        return presolved(run, later, solve);
    };
    run.recorder().record("presolver", presolver.name(), 1, start.elapsed().as_secs_f64(), changes as u64);
    run.reformulated(reformulation, |run| presolved(run, later, solve))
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
            None => run.detect_all()?.candidates.into_iter().map(|candidate| candidate.decomposition).collect(),
        };
        let mut all: Vec<Decomposition> =
            benders::Stages::under_integers(model).iter().filter_map(|stages| stages.blocks().cloned()).collect();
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
