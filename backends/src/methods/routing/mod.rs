//! Branch-cut-and-price for a model whose blocks are paths with resources: the parts that `colgen` puts together for it.

#[cfg(test)]
mod tests;

use std::time::Instant;

use blockwise_runtime::{Backend, Result, Run, Status};

use crate::heuristics::RouteSearch;
use crate::master::dantzig_wolfe::{DantzigWolfe, Linking};
use crate::paths::{self, Routing};
use crate::tree::{Plugins, branch_cut_and_price};
use crate::{ColumnGeneration, branching, cuts, heuristics, parallel};

/// The paths of the run's model. A search that waits to be resumed is on other blocks, so then there are none.
pub fn recognize(run: &Run) -> Option<Routing> {
    let start = Instant::now();
    let routing = run.resumed_backend().is_none().then(|| paths::recognize(run.model()))??;
    run.recorder().record("presolver", "paths", 1, start.elapsed().as_secs_f64(), routing.networks.len() as u64);
    Some(routing)
}

pub fn solve(settings: &ColumnGeneration, routing: &Routing, run: &mut Run) -> Result<Status> {
    run.announce(settings.name(), routing.original_blocks.blocks().len());
    run.note(&format!("Chose {routing}."));
    parallel::on_threads(run, |run| run.reformulated(routing.reformulation(), |run| search(settings, routing, run)))
}

fn search(settings: &ColumnGeneration, routing: &Routing, run: &mut Run) -> Result<Status> {
    let mut master = DantzigWolfe::new(settings, &routing.blocks, Linking::Paths(&routing.networks), run)?;
    master.is_smoothed = settings.smoothing;
    master.round.never_warn();
    let mut local_search = RouteSearch::new(routing);
    local_search.start(&mut master, run);
    let plugins = Plugins {
        separators: cuts::for_paths(&routing.items, settings.separation),
        heuristics: heuristics::for_paths(local_search, settings.diving),
        branching_rules: branching::for_paths(&routing.items),
    };
    branch_cut_and_price(&mut master, plugins, run)
}
