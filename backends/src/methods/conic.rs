//! The search over a conic master, for `colgen`, `bundle` and `monolithic` on convex models.

use blockwise_runtime::{Backend, Block, Decomposition, Model, Result, Row, Run, Status, Var};

use crate::branching;
use crate::heuristics::{Heuristic, VariableDiving};
use crate::master::conic::{ConicMaster, Scheme};
use crate::numerics::IntervalExt;
use crate::tree::{Plugins, branch_cut_and_price};

pub fn solve(
    backend: &dyn Backend,
    decomposition: &Decomposition,
    scheme: Scheme,
    dives: bool,
    run: &mut Run,
) -> Result<Status> {
    let (model, mut restricted) = (run.model().clone(), None);
    loop {
        let blocks = restricted.as_ref().unwrap_or(decomposition);
        let mut master = ConicMaster::new(backend, &model, blocks, scheme, run)?;
        if scheme.stabilizer.is_some() && restricted.is_none() {
            master.take_start_multipliers(run)?;
        }
        let heuristics = dives.then(|| Box::new(VariableDiving) as Box<dyn Heuristic<_>>).into_iter().collect();
        let status = branch_cut_and_price(
            &mut master,
            Plugins { separators: Vec::new(), heuristics, branching_rules: branching::on_variables() },
            run,
        )?;
        if status != Status::Stalled || !master.looks_unbounded() {
            return Ok(status);
        }
        // A curved recession cone has no finite list of rays, so no restricted set ever holds it.
        run.note("the variables along which blocks are unbounded move to the master");
        let kept = |(block, &is_unbounded): (&Block, &bool)| {
            if is_unbounded { bounded_part(&model, block) } else { block.clone() }
        };
        let smaller = Decomposition::new(&model, blocks.blocks().iter().zip(&master.unbounded_blocks).map(kept))?;
        drop(master);
        restricted = Some(smaller);
    }
}

/// The block without the variables that have an infinite bound, and without their rows.
fn bounded_part(model: &Model, block: &Block) -> Block {
    let is_bounded = |variable: &Var| model.variable(*variable).bounds.is_bounded();
    let holds_bounded_only = |row: &Row| {
        let mut all = true;
        model.for_each_variable(*row, |variable| all &= is_bounded(&variable));
        all
    };
    Block::new(block.name(), block.rows().iter().copied().filter(holds_bounded_only))
        .with_variables(block.variables().iter().copied().filter(is_bounded))
}
