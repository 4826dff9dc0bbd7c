//! Which pricing solver each block would get.

use std::collections::BTreeMap;

use blockwise_runtime::{Decomposition, Model, Options, Result, Run};

use crate::numerics::Program;
use crate::pricing::{Context, Oracle, Query};

/// The blocks that are not reached in this many seconds are reported as `not tried`.
const SECONDS: f64 = 2.0;

/// A solver that compiles its block may wait for a first call of another.
const CALLS: usize = 2;

/// The pricing solvers that `colgen` starts with on these blocks, each with its number of blocks.
///
/// It prices one block of each set of identical ones, for a few seconds in all.
///
/// # Errors
/// If no solver can solve a block.
pub fn pricing_solvers(model: &Model, decomposition: &Decomposition) -> Result<Vec<(String, usize)>> {
    let run = Run::new(model, &Options::default().time_limit(SECONDS), "detect");
    let (context, mut counts) = (Context::of(&run).for_many_calls(1, 4), BTreeMap::new());
    for set in decomposition.equivalent_blocks(model) {
        let (block, mut solver) = (&decomposition.blocks()[set.blocks[0]], None);
        if block.rows().iter().any(|&row| model.convex_terms(Some(row)).len() > 0) {
            solver = Some("Clarabel".to_owned());
        } else if run.limits().reached().is_none() && decomposition.blocks().len() > 1 {
            let mut oracle = Oracle::in_context(Program::of_block(model, block), &context);
            let program = oracle.shared_program();
            // Multipliers make most of the bounded variables attractive.
            let attractive = |at: usize| {
                if program.bounds[at].upper.is_finite() && !at.is_multiple_of(3) { -1.0 - (at % 7) as f64 } else { 1.0 }
            };
            let costs: Vec<f64> = (0..program.costs.len()).map(attractive).collect();
            (0..CALLS).try_for_each(|_| oracle.price(&Query::new(&costs, &program.bounds, run.limits())).map(drop))?;
            solver = oracle.last_solver();
        }
        *counts.entry(solver.unwrap_or_else(|| "not tried".into())).or_default() += set.blocks.len();
    }
    Ok(counts.into_iter().filter(|_| decomposition.blocks().len() > 1).collect())
}
