//! The rules by which a route is chosen.

use std::fmt;

use blockwise_runtime::{Candidate, Decomposition, Interval, Model, Result, Run};

use super::Route;
use crate::master::separable::Separable;
use crate::methods::benders::Stages;
use crate::methods::detected::contenders;
use crate::{Benders, MvLagrangian};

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

    fn for_blocks(self, count: usize) -> Self {
        if count < MANY_BLOCKS { self.likely() } else { self }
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

/// Why the model goes to `sddp`, if it does.
pub fn for_sddp(model: &Model) -> Option<&'static str> {
    match model.lattice()? {
        _ if !model.is_listed() => Some("the model has stages, and no listed scenario tree"),
        lattice if model.is_continuous() && lattice.stages.len() > 2 => {
            Some("the noise is independent from stage to stage, so the nodes of a stage can share their cuts")
        }
        _ => None,
    }
}

/// `None` for a linear model without blocks.
pub fn without_detection(model: &Model) -> Result<Option<Choice>> {
    let core = model.core();
    let kinds = || core.variables().map(|variable| core.variable(variable).kind);
    if kinds().any(|kind| kind.is_semi()) {
        return Ok(Some(Choice::sure(Route::Monolithic, "the model has semi-continuous variables")));
    }
    if !model.is_linear() {
        return Ok(Some(convex(model)));
    }
    if Benders::is_nested(model) {
        return Ok(Some(Choice::sure(Route::NestedBenders, "the model is a linear scenario tree").likely()));
    }
    // Where every variable is integer, the scenarios may be set packing, which only their blocks tell.
    if let Some(stages) =
        Stages::of_scenarios(model).filter(|stages| stages.block_count() > 1 && kinds().any(|kind| !kind.is_integer()))
    {
        return Ok(Some(benders(stages)));
    }
    model
        .decomposition()
        .filter(|blocks| blocks.blocks().len() > 1)
        .map(|blocks| with_blocks(model, blocks))
        .transpose()
}

fn benders(stages: Stages) -> Choice {
    let count = stages.block_count();
    Choice::sure(Route::Benders(stages), "only variables link the blocks, and those are linear or the links binary")
        .for_blocks(count)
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
    Ok(match Stages::of_scenarios(model).map_or_else(|| Stages::new(model, blocks), Ok) {
        Ok(stages) if is_linked => benders(stages),
        _ if model.is_continuous() && is_linked => Choice::whole_model(),
        _ if model.is_continuous() => Choice::doubtful(Route::Columns(vec![blocks.clone()])),
        _ if blocks.without_master(model)?.coupling_rows().is_empty() => {
            Choice::sure(Route::Pscg(blocks.clone()), "the model has integer blocks that only variables link")
                .for_blocks(blocks.blocks().len())
        }
        _ if is_linked => Choice::doubtful(Route::Columns(vec![blocks.clone()])),
        _ => Choice::sure(Route::Columns(vec![blocks.clone()]), format!("the model has integer variables in {blocks}"))
            .likely(),
    })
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
