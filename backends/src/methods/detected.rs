//! Finds the blocks of a model that declares none: in the model as it is, and after presolve.

use std::time::Instant;

use blockwise_runtime::{Candidate, Decomposition, Model, Result, Run};

use super::preconditions::ranked_candidates;
use crate::presolve::ordering_rows::drop_ordering_rows;
use crate::presolve::{Presolved, reductions};

/// A larger model would take too long to presolve and to search twice.
const MAX_VARIABLES: usize = 200_000;
/// The presolved model is preferred unless its blocks score less than this share of the original's. It must then have
/// lost this share of its rows and variables, or else have clearly better blocks.
const MIN_SCORE_SHARE: f64 = 0.9;
const MIN_REDUCTION: f64 = 0.15;
/// How many candidates go on trial, and the share of the best score that they need.
const MAX_TRIED: usize = 4;
const TRIED_SCORE_SHARE: f64 = 0.75;

/// Runs `solve` on the model whose candidates are better, with those candidates.
pub fn with_candidates<T>(run: &mut Run, solve: &dyn Fn(&mut Run, &[Candidate]) -> Result<T>) -> Result<T> {
    let (candidates, start, model) = (ranked_candidates(run)?, Instant::now(), run.model().clone());
    let size = |model: &Model| (model.rows().len() + model.variables().len()) as f64;
    // The nodes of a checkpoint refer to the user's variables.
    let may_presolve = model.is_linear() && !run.has_checkpoints() && model.variables().len() <= MAX_VARIABLES;
    if let Some(Presolved { reformulation, changes }) = may_presolve.then(|| reductions::reduce(&model)).flatten() {
        let seconds = start.elapsed().as_secs_f64();
        let solved = run.reformulated(reformulation, |run| -> Result<Option<T>> {
            let is_smaller = size(run.model()) <= (1.0 - MIN_REDUCTION) * size(&model);
            let (presolved, share) =
                (ranked_candidates(run)?, if is_smaller { MIN_SCORE_SHARE } else { MIN_SCORE_SHARE.recip() });
            let merit =
                |candidates: &[Candidate], model: &Model| candidates.first().map_or(0.0, |best| merit(best, model));
            let is_better = merit(&presolved, run.model()) > share * merit(&candidates, &model)
                && run.model().is_continuous() == model.is_continuous();
            run.recorder().record("presolver", "reductions", 1, seconds, if is_better { changes as u64 } else { 0 });
            is_better.then(|| solve(run, &presolved)).transpose()
        })?;
        if let Some(solved) = solved {
            return Ok(solved);
        }
    }
    solve(run, &candidates)
}

/// Its score, doubled if all its blocks are identical.
fn merit(candidate: &Candidate, model: &Model) -> f64 {
    let blocks = &candidate.decomposition;
    let distinct = if drop_ordering_rows(model, blocks).is_some() { 1 } else { blocks.equivalent_blocks(model).len() };
    candidate.score * (2.0 - distinct as f64 / blocks.blocks().len() as f64)
}

/// The first candidate, and the others that are worth a trial by column generation.
pub fn contenders(candidates: &[Candidate]) -> Vec<Decomposition> {
    let close = candidates.iter().filter(|candidate| candidate.score >= TRIED_SCORE_SHARE * candidates[0].score);
    close.take(MAX_TRIED).map(|candidate| candidate.decomposition.clone()).collect()
}
