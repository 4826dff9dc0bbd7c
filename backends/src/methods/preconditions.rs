//! What a backend does before it starts: it refuses what it cannot take, and finds the blocks.

use blockwise_runtime::{Block, Decomposition, Error, Model, Result, Run, Status, Var};

use crate::tree::checkpoint;

/// With more copies of linking variables than this, the scenarios of a continuous tree make too large a master.
const MAX_COPIES: usize = 5000;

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
    let detection = run.detect_best()?;
    run.note(&detection.to_string());
    let best = detection.candidates.into_iter().next().map(|best| best.decomposition);
    best.ok_or_else(|| Error::refused(backend, "it does not fall into blocks; `monolithic` takes it"))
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
