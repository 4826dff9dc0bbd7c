//! What a backend does before it starts: it refuses what it cannot take, and finds the blocks.

use blockwise_runtime::{Block, Candidate, Decomposition, Error, Model, Result, Run, Status, Var};

use crate::pricing::Oracle;
use crate::tree::checkpoint;

/// With more copies of linking variables than this, the scenarios of a continuous tree make too large a master.
const MAX_COPIES: usize = 5000;

/// How many blocks of a candidate are examined.
const SAMPLED_BLOCKS: usize = 3;

/// A candidate with stronger blocks is preferred if it has this share of the best score.
const MIN_SCORE_SHARE: f64 = 0.4;

/// The blocks of the checkpoint that is resumed, or the model's own, or else the best that are detected. Those of a wide continuous scenario tree are its subtrees.
///
/// # Errors
/// A refusal in the name of `backend`, if there are none.
pub fn blocks_of(backend: &str, run: &Run) -> Result<Decomposition> {
    if let Some(saved) = checkpoint::saved_blocks(run) {
        return Ok(saved);
    }
    if let Some(declared) = run.model().decomposition() {
        let is_link = |variable: &&Var| declared.linking_variables().binary_search(variable).is_ok();
        let copies = || declared.blocks().iter().flat_map(Block::variables).filter(is_link).count();
        let is_wide = run.model().is_continuous() && copies() > MAX_COPIES;
        return if is_wide {
            declared.subtrees(run.model())?.without_master(run.model())
        } else {
            Ok(declared.clone())
        };
    }
    let best = ranked_candidates(run)?.into_iter().next();
    best.iter().for_each(|best| run.note(&format!("Chose {} ({}).", best.decomposition, best.origin)));
    let best = best.map(|best| best.decomposition);
    best.ok_or_else(|| no_blocks(backend))
}

pub(super) fn no_blocks(backend: &str) -> Error {
    Error::refused(backend, "it does not fall into blocks; `monolithic` takes it")
}

/// The detected decompositions, the best first.
///
/// Blocks whose relaxations are integral give only the bound of the compact LP (Geoffrion, 1974). So if the best
/// candidate has those, one that relaxes other rows and has harder blocks goes before it.
pub(super) fn ranked_candidates(run: &Run) -> Result<Vec<Candidate>> {
    let is_weak = |candidate: &Candidate| {
        let mut blocks = candidate.decomposition.blocks().iter().take(SAMPLED_BLOCKS);
        !run.model().is_continuous()
            && run.model().is_linear()
            && blocks.all(|block| Oracle::of(run.model(), block).has_integral_relaxation())
    };
    let candidates = run.detect_best()?.candidates;
    let Some(best) = candidates.first().filter(|best| is_weak(best)) else { return Ok(candidates) };
    let (mut all, least_score) = (run.detect()?.candidates, MIN_SCORE_SHARE * best.score);
    let is_alternative = |other: &Candidate| {
        other.score >= least_score && other.decomposition.linking_variables().is_empty() && !is_weak(other)
    };
    let alternative = all.iter().position(|other| is_alternative(other) && relax_other_rows(other, best));
    alternative.into_iter().for_each(|place| all[..=place].rotate_right(1));
    Ok(all)
}

fn relax_other_rows(first: &Candidate, second: &Candidate) -> bool {
    first
        .decomposition
        .coupling_rows()
        .iter()
        .all(|row| second.decomposition.coupling_rows().binary_search(row).is_err())
}

/// Refuses, in the name of `backend`, a model with a semi-continuous or semi-integer variable.
pub fn refuse_semi(backend: &str, model: &Model) -> Result<()> {
    model.variables().find(|&variable| model.variable(variable).kind.is_semi()).map_or(Ok(()), |variable| {
        let name = model.variable_name(variable);
        let hint =
            if model.is_linear() { "`monolithic` takes it" } else { "beside convex terms it needs a binary switch" };
        Err(Error::refused(backend, format!("the variable `{name}` is semi-continuous; {hint}")))
    })
}

/// Refuses, in the name of `backend`, a model with convex terms.
pub fn refuse_convex(backend: &str, model: &Model) -> Result<()> {
    if model.is_linear() {
        Ok(())
    } else {
        Err(Error::refused(backend, "it has convex terms; `colgen`, `bundle` and `monolithic` take those"))
    }
}

/// A model without variables is feasible if each of its rows allows 0.
pub fn without_variables(run: &mut Run) -> Status {
    match run.offer(&[]) {
        Ok(objective) => run.raise_bound(objective),
        Err(violation) => run.explain(violation.to_string()),
    }
    if run.point().is_some() { Status::Optimal } else { Status::Infeasible }
}
