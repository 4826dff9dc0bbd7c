//! Chooses a backend from the model's structure.

use blockwise_runtime::{Backend, Candidate, Decomposition, Interval, Model, Result, Run, Status, settings};

use crate::separable::Separable;
use crate::{Bundle, ColumnGeneration, Monolithic, MvLagrangian, Pscg};

/// The score from which detected blocks are preferred to the whole model.
const CONVINCING: f64 = 0.55;

settings! {
    /// Chooses a backend, and says which and why.
    pub struct Auto {}
}

impl Backend for Auto {
    fn name(&self) -> &str {
        "auto"
    }

    fn accepts(&self, _: &Model) -> Result<()> {
        Ok(())
    }

    fn solve(&self, run: &mut Run) -> Result<Status> {
        let model = run.model().clone();
        let detected = (model.decomposition().is_none() && !model.is_continuous() && model.is_linear())
            .then(|| run.detect())
            .transpose()?;
        let promising = detected
            .as_ref()
            .and_then(|detection| detection.chosen())
            .filter(|best| is_convincing(best, &model) || MvLagrangian::excels_on(&model, &best.decomposition));
        let blocks = model.decomposition().or(promising.map(|best| &best.decomposition));
        let blocks = blocks.filter(|blocks| blocks.blocks().len() > 1 && !model.is_continuous());
        let (pscg, colgen, whole) = (Pscg::default(), ColumnGeneration::default(), Monolithic::default());
        let announce = |run: &mut Run, chosen: &dyn Backend, reason: &str| {
            run.note(&format!("auto chose {}: {reason}", chosen.name()));
            run.announce(chosen.name(), 1);
            chosen.accepts(&model)
        };
        if !model.is_linear() {
            if let Some(flow) = Separable::new(&model).filter(Separable::is_network) {
                announce(run, &Bundle::default(), "the model is a quadratic flow")?;
                return Bundle::default().solve_separable(&flow, run);
            }
            let blocks = model.decomposition().filter(|blocks| suits_columns(&model, blocks));
            let (chosen, reason): (&dyn Backend, _) = match blocks {
                Some(_) => (&colgen, "the model is convex, and its blocks are integer or have small images"),
                None => (&whole, "the model is convex, and no decomposition is likely to pay"),
            };
            return announce(run, chosen, reason).and_then(|()| chosen.solve(run));
        }
        match blocks {
            Some(blocks) if MvLagrangian::excels_on(&model, blocks) => {
                let mv = MvLagrangian::default();
                announce(run, &mv, &format!("the model is set packing in {blocks}"))?;
                mv.solve_on(blocks, run)
            }
            Some(blocks)
                if pscg.accepts(&model).is_ok() && blocks.without_master(&model)?.coupling_rows().is_empty() =>
            {
                announce(run, &pscg, "the model has integer blocks that only variables link")?;
                pscg.solve_on(blocks, run)
            }
            Some(blocks) if blocks.linking_variables().is_empty() && colgen.accepts(&model).is_ok() => {
                announce(run, &colgen, &format!("the model has integer variables in {blocks}"))?;
                colgen.solve_on(blocks, None, run)
            }
            _ => {
                announce(run, &whole, "no decomposition is likely to pay")?;
                whole.solve(run)
            }
        }
    }
}

/// Over general integers, branch-and-price is a safe choice only where it removes the symmetry of identical blocks.
fn is_convincing(candidate: &Candidate, model: &Model) -> bool {
    let is_binary = |variable| model.variable(variable).range() == Interval::between(0.0, 1.0);
    let blocks = &candidate.decomposition;
    candidate.score >= CONVINCING
        && (model.variables().all(is_binary) || 2 * blocks.identical_blocks(model).len() <= blocks.blocks().len())
}

/// The master of a convex model has a row for each coupling row, copy and argument, and should be far smaller than the model.
fn suits_columns(model: &Model, blocks: &Decomposition) -> bool {
    let terms = model.rows().map(Some).chain([None]).flat_map(|row| model.convex_terms(row));
    let arguments: usize = terms.map(|term| term.arguments().len()).sum();
    let copies = blocks.linking_variables().len() * blocks.blocks().len();
    let master = arguments + copies + blocks.coupling_rows().len() + blocks.master_variables().len();
    10 * master <= model.variables().len() || !model.is_continuous() && blocks.blocks().len() > 1
}
