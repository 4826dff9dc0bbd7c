//! The rules by which a route is chosen.

use blockwise_runtime::{Candidate, Decomposition, Interval, Model, Result, Run};

use super::Route;
use crate::MvLagrangian;
use crate::master::separable::Separable;
use crate::methods::benders::Stages;
use crate::methods::preconditions::ranked_candidates;

/// The score from which detected blocks are preferred to the whole model.
const CONVINCING: f64 = 0.55;

/// From this many linked blocks on, the whole model is no rival.
const MANY_BLOCKS: usize = 30;

/// A model of more variables gets no rival, which would double its memory.
const MAX_RACED: usize = 200_000;

/// The seconds before a rival starts: beside a favourite that leaves threads idle, and beside one that is likely to win.
const SHORT_HEAD_START: f64 = 0.03;
const LONG_HEAD_START: f64 = 2.0;

pub struct Choice {
    pub favourite: Route,
    pub reason: String,
    /// With the favourite's head start.
    pub rival: Option<(Route, f64)>,
}

impl Choice {
    fn sure(favourite: Route, reason: impl Into<String>) -> Self {
        Self { favourite, reason: reason.into(), rival: None }
    }

    fn monolithic(rival: Option<Route>) -> Self {
        Self {
            rival: rival.map(|rival| (rival, SHORT_HEAD_START)),
            ..Self::sure(Route::Monolithic, "no decomposition is likely to pay")
        }
    }

    fn against_monolithic(self, head_start: f64) -> Self {
        Self { rival: Some((Route::Monolithic, head_start)), ..self }
    }
}

pub fn choose(run: &Run) -> Result<Choice> {
    let model = run.model();
    let mut choice = match model.decomposition().filter(|blocks| blocks.blocks().len() > 1) {
        _ if model.variables().any(|variable| model.variable(variable).kind.is_semi()) => {
            Choice::sure(Route::Monolithic, "the model has semi-continuous variables")
        }
        _ if !model.is_linear() => convex(model),
        Some(blocks) => with_blocks(model, blocks)?,
        None if model.is_continuous() => Choice::monolithic(None),
        None => detected(model, &ranked_candidates(run)?)?,
    };
    choice.rival = choice.rival.filter(|_| model.variables().len() <= MAX_RACED);
    Ok(choice)
}

fn convex(model: &Model) -> Choice {
    if let Some(flow) = Separable::new(model).filter(Separable::is_network) {
        return Choice::sure(Route::Flow(Box::new(flow)), "the model is a quadratic flow");
    }
    match model.decomposition().filter(|blocks| suits_columns(model, blocks)) {
        Some(blocks) => Choice::sure(
            Route::Columns(blocks.clone()),
            "the model is convex, and its blocks are integer or have small images",
        ),
        None => Choice::sure(Route::Monolithic, "the model is convex, and no decomposition is likely to pay"),
    }
}

fn with_blocks(model: &Model, blocks: &Decomposition) -> Result<Choice> {
    let is_linked = !blocks.linking_variables().is_empty();
    if MvLagrangian::excels_on(model, blocks) {
        return Ok(Choice::sure(Route::Products(blocks.clone()), format!("the model is set packing in {blocks}")));
    }
    let (favourite, count, reason) = match Stages::new(model, blocks) {
        Ok(stages) if is_linked => {
            let count = stages.blocks.blocks().len();
            (Route::Benders(stages), count, "only variables link the blocks, and those are linear or the links binary")
        }
        _ if model.is_continuous() => {
            return Ok(Choice::monolithic((!is_linked).then(|| Route::Columns(blocks.clone()))));
        }
        _ if blocks.without_master(model)?.coupling_rows().is_empty() => (
            Route::Pscg(blocks.clone()),
            blocks.blocks().len(),
            "the model has integer blocks that only variables link",
        ),
        _ if is_linked => return Ok(Choice::monolithic(Some(Route::Columns(blocks.clone())))),
        _ => {
            let reason = format!("the model has integer variables in {blocks}");
            return Ok(Choice::sure(Route::Columns(blocks.clone()), reason).against_monolithic(LONG_HEAD_START));
        }
    };
    let choice = Choice::sure(favourite, reason);
    Ok(if count < MANY_BLOCKS { choice.against_monolithic(SHORT_HEAD_START) } else { choice })
}

fn detected(model: &Model, candidates: &[Candidate]) -> Result<Choice> {
    let Some(best) = candidates.first() else { return Ok(Choice::monolithic(None)) };
    if is_convincing(best, model) || MvLagrangian::excels_on(model, &best.decomposition) {
        return with_blocks(model, &best.decomposition);
    }
    let linked = |blocks: &Decomposition| match Stages::new(model, blocks) {
        Ok(stages) if stages.has_linear_blocks(model) => Some(Route::Benders(stages)),
        _ if !blocks.coupling_rows().is_empty() => None,
        _ if blocks.linking_variables().iter().all(|&link| model.variable(link).kind.is_integer()) => {
            Some(Route::Products(blocks.clone()))
        }
        _ => Some(Route::Pscg(blocks.clone())),
    };
    let rival = candidates.iter().find_map(|candidate| linked(&candidate.decomposition));
    Ok(Choice::monolithic(rival.or_else(|| Some(Route::Columns(best.decomposition.clone())))))
}

/// Over general integers, branch-and-price is a safe choice only where it removes the symmetry of identical blocks.
fn is_convincing(candidate: &Candidate, model: &Model) -> bool {
    let is_binary = |variable| model.variable(variable).range() == Interval::between(0.0, 1.0);
    let blocks = &candidate.decomposition;
    let is_stochastic = blocks.coupling_rows().is_empty() && blocks.blocks().len() >= MANY_BLOCKS;
    candidate.score >= CONVINCING
        && (is_stochastic
            || model.variables().all(is_binary)
            || 2 * blocks.equivalent_blocks(model).len() <= blocks.blocks().len())
}

/// The master of a convex model has a row for each coupling row, copy and argument, and should be far smaller than the model.
fn suits_columns(model: &Model, blocks: &Decomposition) -> bool {
    let terms = model.rows().map(Some).chain([None]).flat_map(|row| model.convex_terms(row));
    let arguments: usize = terms.map(|term| term.arguments().len()).sum();
    let copies = blocks.linking_variables().len() * blocks.blocks().len();
    let master = arguments + copies + blocks.coupling_rows().len() + blocks.master_variables().len();
    10 * master <= model.variables().len() || !model.is_continuous() && blocks.blocks().len() > 1
}
