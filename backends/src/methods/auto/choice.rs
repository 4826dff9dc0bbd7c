//! The rules by which a route is chosen.

use std::fmt;

use blockwise_runtime::{Candidate, Decomposition, Interval, Model, Result, Run};

use super::Route;
use crate::MvLagrangian;
use crate::master::separable::Separable;
use crate::methods::benders::Stages;
use crate::methods::detected::contenders;

/// The score from which detected blocks are preferred to the whole model.
const CONVINCING: f64 = 0.55;

/// Below this score, a thread does more for the solve by looking for points than by decomposing.
const PROMISING: f64 = 0.15;
/// From this many linked blocks on, the whole model is no rival.
const MANY_BLOCKS: usize = 30;

#[derive(Clone, Copy, PartialEq)]
pub enum Confidence {
    /// HiGHS on the whole model is no rival.
    Sure,
    Likely,
    /// It is worth a thread beside HiGHS, and no more.
    Doubtful,
}

pub struct Choice {
    pub route: Route,
    pub confidence: Confidence,
    reason: String,
}

impl Choice {
    fn sure(route: Route, reason: impl Into<String>) -> Self {
        Self { route, confidence: Confidence::Sure, reason: reason.into() }
    }

    fn likely(self) -> Self {
        Self { confidence: Confidence::Likely, ..self }
    }

    fn doubtful(route: Route) -> Self {
        Self { route, confidence: Confidence::Doubtful, reason: String::new() }
    }

    pub fn whole_model() -> Self {
        Self::sure(Route::Monolithic, "no decomposition is likely to pay")
    }
}

impl fmt::Display for Choice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.confidence {
            Confidence::Doubtful => {
                write!(f, "auto chose monolithic, with {} beside it: the blocks may not pay", self.route.name())
            }
            _ => write!(f, "auto chose {}: {}", self.route.name(), self.reason),
        }
    }
}

/// `None` for a linear model without blocks.
pub fn without_detection(model: &Model) -> Result<Option<Choice>> {
    Ok(match model.decomposition().filter(|blocks| blocks.blocks().len() > 1) {
        _ if model.variables().any(|variable| model.variable(variable).kind.is_semi()) => {
            Some(Choice::sure(Route::Monolithic, "the model has semi-continuous variables"))
        }
        _ if !model.is_linear() => Some(convex(model)),
        Some(blocks) => Some(with_blocks(model, blocks)?),
        None => None,
    })
}

fn convex(model: &Model) -> Choice {
    if let Some(flow) = Separable::new(model).filter(Separable::is_network) {
        return Choice::sure(Route::Flow(Box::new(flow)), "the model is a quadratic flow");
    }
    match model.decomposition().filter(|blocks| suits_columns(model, blocks)) {
        Some(blocks) => Choice::sure(
            Route::Columns(vec![blocks.clone()]),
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
    let (route, count, reason) = match Stages::new(model, blocks) {
        Ok(stages) if is_linked => {
            let count = stages.blocks.blocks().len();
            (Route::Benders(stages), count, "only variables link the blocks, and those are linear or the links binary")
        }
        _ if model.is_continuous() => {
            return Ok(if is_linked {
                Choice::whole_model()
            } else {
                Choice::doubtful(Route::Columns(vec![blocks.clone()]))
            });
        }
        _ if blocks.without_master(model)?.coupling_rows().is_empty() => (
            Route::Pscg(blocks.clone()),
            blocks.blocks().len(),
            "the model has integer blocks that only variables link",
        ),
        _ if is_linked => return Ok(Choice::doubtful(Route::Columns(vec![blocks.clone()]))),
        _ => {
            let reason = format!("the model has integer variables in {blocks}");
            return Ok(Choice::sure(Route::Columns(vec![blocks.clone()]), reason).likely());
        }
    };
    let choice = Choice::sure(route, reason);
    Ok(if count < MANY_BLOCKS { choice.likely() } else { choice })
}

pub fn detected(run: &Run, candidates: &[Candidate]) -> Result<Choice> {
    let model = run.model();
    let Some(best) = candidates.first() else { return Ok(Choice::whole_model()) };
    run.note(&format!("Chose {} ({}).", best.decomposition, best.origin));
    if model.is_continuous() {
        let is_block_angular = best.score >= PROMISING && best.decomposition.linking_variables().is_empty();
        let unlinked = contenders(candidates).into_iter().filter(|blocks| blocks.linking_variables().is_empty());
        return Ok(if is_block_angular {
            Choice::doubtful(Route::Columns(unlinked.collect()))
        } else {
            Choice::whole_model()
        });
    }
    if is_convincing(best, model) || MvLagrangian::excels_on(model, &best.decomposition) {
        let mut choice = with_blocks(model, &best.decomposition)?;
        if let Route::Columns(blocks) = &mut choice.route {
            *blocks = contenders(candidates);
        }
        return Ok(choice);
    }
    let linked = |blocks: &Decomposition| match Stages::new(model, blocks) {
        Ok(stages) if stages.has_linear_blocks(model) => Some(Route::Benders(stages)),

        _ if blocks.linking_variables().iter().all(|&link| model.variable(link).kind.is_integer()) => {
            Some(Route::Products(blocks.clone()))
        }
        _ => Some(Route::Pscg(blocks.clone())),
    };
    if best.score < PROMISING {
        return Ok(Choice::whole_model());
    }
    let route = candidates
        .iter()
        .take_while(|candidate| candidate.decomposition.coupling_rows().is_empty())
        .find_map(|candidate| linked(&candidate.decomposition));
    Ok(Choice::doubtful(route.unwrap_or_else(|| Route::Columns(contenders(candidates)))))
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
