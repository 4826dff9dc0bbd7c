//! Finishes a node with a small gap by enumeration (Baldacci, Christofides and Mingozzi, 2008). A better point can use only
//! columns whose reduced cost is below the gap. If those are few, the master over all of them is solved as a MIP.

use blockwise_runtime::Result;

use super::{Heuristic, HeuristicContext};
use crate::master::column::MasterColumn;
use crate::master::dantzig_wolfe::{DantzigWolfe, MasterRow, RowKind};
use crate::mip::{BranchAndCut, MipResult, Task};

/// How many columns it takes on: at first, and the range of that as it learns what the MIP can solve.
const FIRST_COLUMNS: f64 = 1000.0;
const FIRST_ROUTES: f64 = 3000.0;
const COLUMNS: std::ops::RangeInclusive<f64> = 200.0..=20_000.0;
const GROWTH: f64 = 1.15;
const SHRINKAGE: f64 = 0.6;
/// The work of a MIP, and that of listing a column.
const MIP_WORK: u64 = 40_000_000;
const WORK_PER_COLUMN: u64 = 1000;
const MIP_WORK_ON_ROUTES: u64 = 200_000_000;
/// A cut on paths binds if its multiplier is this share of the node's gap.
const MIN_DUAL_SHARE: f64 = 0.002;

pub struct Enumeration {
    max_columns: f64,
    /// Nodes with a larger gap are passed over, since one has had too many columns.
    max_gap: f64,
    is_for_paths: bool,
}

impl Default for Enumeration {
    fn default() -> Self {
        Self { max_columns: FIRST_COLUMNS, max_gap: f64::MAX, is_for_paths: false }
    }
}

impl Enumeration {
    /// It takes the routes of a node's pool, as soon as they are few.
    pub fn of_routes() -> Self {
        Self { max_columns: FIRST_ROUTES, is_for_paths: true, ..Self::default() }
    }
}

impl<'m> Heuristic<DantzigWolfe<'m>> for Enumeration {
    fn name(&self) -> &'static str {
        "enumeration"
    }

    fn is_early(&self) -> bool {
        self.is_for_paths
    }

    fn share(&self) -> Option<f64> {
        Some(0.15)
    }

    fn run(&mut self, context: &mut HeuristicContext<'_, '_, DantzigWolfe<'m>>) -> Result<bool> {
        let (master, target) = (&mut *context.relaxation, context.visit.target());
        let gap = target - master.centre.bound;
        let is_ready = if self.is_for_paths {
            master.pooled_routes().is_some_and(|routes| routes as f64 <= self.max_columns)
        } else {
            context.visit.depth > 0
        };
        if !is_ready || !gap.is_finite() || master.closure.is_some() {
            return Ok(false);
        }
        if gap > self.max_gap {
            self.max_gap *= GROWTH.sqrt().sqrt();
            return Ok(false);
        }
        let Some(columns) = master.enumerate(self.max_columns as usize, context.visit)? else {
            self.max_gap = SHRINKAGE * gap;
            context.spend(WORK_PER_COLUMN * self.max_columns as u64);
            return Ok(false);
        };
        let result = solve_over(&columns, context)?;
        context.visit.prove((result.bound + context.relaxation.problem.offset).min(target));
        let columns = if result.is_complete {
            self.max_columns.max(GROWTH * columns.len() as f64)
        } else {
            SHRINKAGE * columns.len() as f64
        };
        self.max_columns = columns.clamp(*COLUMNS.start(), *COLUMNS.end());
        Ok(true)
    }
}

/// Solves the master over some columns as a MIP, and offers its best point.
pub fn solve_over(
    columns: &[MasterColumn],
    context: &mut HeuristicContext<'_, '_, DantzigWolfe<'_>>,
) -> Result<MipResult> {
    let master = &mut *context.relaxation;
    // The cuts on paths are many and dense, so only those that bind are worth their rows.
    let least_dual = MIN_DUAL_SHARE * (context.visit.target() - master.centre.bound);
    let is_slack = |row: &MasterRow| {
        row.kind == RowKind::Cut
            && master.rows.position(row.id).is_some_and(|at| master.centre.duals[at].abs() < least_dual)
    };
    let program = master.integer_master(columns, |row| !master.has_paths() || !is_slack(row));
    let task = Task {
        cutoff: context.visit.target() - master.problem.offset,
        is_cutoff_sharp: true,
        work: if master.has_paths() { MIP_WORK_ON_ROUTES } else { MIP_WORK },
        ..Task::new(&program.costs, &program.bounds, context.visit.run.limits())
    };
    let result = BranchAndCut::new(program.clone()).solve(&task);
    if let Some(point) = result.points.last() {
        master.offer_integer_solution(columns, point, context.visit)?;
        context.has_moved = true;
    }
    context.spend(result.work + WORK_PER_COLUMN * columns.len() as u64);
    Ok(result)
}
