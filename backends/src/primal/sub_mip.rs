//! Solves the compact program with many of its variables fixed, within a budget of work. What is left is presolved, and
//! each of its components is solved alone.

use std::sync::Arc;

use blockwise_runtime::Interval;

use super::Context;
use crate::mip::{BranchAndCut, GuardedHighs, MipResult, Task};
use crate::numerics::{IntervalExt, Program, cheapest_end, dot};
use crate::presolve::block::{self, Component};

/// A sub-MIP must fix this share of the integer variables, or it would be as hard as the model.
pub const MIN_FIXED_SHARE: f64 = 0.3;
/// The work of a search with each effort: this much, and this part of all work so far.
const QUICK_WORK: u64 = 15_000_000;
const QUICK_DIVISOR: u64 = 200;
const DEEP_WORK: u64 = 200_000_000;
const DEEP_DIVISOR: u64 = 15;
/// By this factor a short run of HiGHS takes longer than its pivots do, since it is mostly at its root.
const HIGHS_FACTOR: u64 = 2;
/// For its presolve and its cuts.
const HIGHS_WORK_PER_NONZERO: u64 = 3000;
/// The relative gap of a sub-MIP.
const GAP: f64 = 1e-5;

#[derive(Clone, Copy, PartialEq)]
pub enum Effort {
    /// By our branch-and-cut, which starts in microseconds.
    Quick,
    /// By HiGHS, unless our branch-and-cut solves it at once.
    Deep,
}

/// Offers the best point that it finds within the bounds. Returns whether it has searched them completely.
pub fn search(context: &mut Context, bounds: &[Interval], effort: Effort) -> bool {
    context.spend_passes(12);
    let Some(reduced) = block::reduce(&context.program, bounds) else { return true };
    let fixed = context.integers.iter().filter(|&&variable| reduced.bounds[variable].is_fixed()).count();
    if (fixed as f64) < (MIN_FIXED_SHARE * context.integers.len() as f64).floor().max(1.0) {
        return false;
    }
    let (program, mut point) = (context.program.clone(), vec![0.0; bounds.len()]);
    for &variable in &reduced.loose {
        let (cost, bounds) = (program.costs[variable], reduced.bounds[variable]);
        point[variable] = if cost == 0.0 { bounds.clip(0.0) } else { cheapest_end(cost, bounds) };
    }
    let (mut cost, mut is_complete, count) = (dot(&program.costs, &point), true, reduced.components.len());
    if !cost.is_finite() {
        return true;
    }
    let work_limit = context.work() + budget(context, effort);
    for (at, Component { variables, program }) in reduced.components.into_iter().enumerate() {
        let start = context
            .incumbent
            .as_ref()
            .map(|incumbent| variables.iter().map(|&at| incumbent.values[at]).collect::<Vec<f64>>());
        let is_within =
            |start: &[f64]| start.iter().zip(&program.bounds).all(|(&value, bounds)| bounds.contains(value));
        let start = start.filter(|start| is_within(start) && program.rows_hold(start));
        // Only the last component, which is the largest, knows what the others cost.
        let cutoff = if at + 1 == count { context.cutoff() - cost } else { f64::INFINITY };
        let work = work_limit.saturating_sub(context.work()).max(QUICK_WORK / count as u64);
        let program = Arc::new(program);
        let task = Task {
            cutoff,
            is_cutoff_sharp: true,
            offset: cost,
            relative_gap: GAP,
            work,
            start: start.as_deref(),
            ..Task::new(&program.costs, &program.bounds, &context.limits)
        };
        let mut result = solve(&program, &task, effort);
        context.spend(result.work + 100 * program.nonzeros() as u64);
        is_complete &= result.is_complete;
        let Some(values) = result.points.pop().or(start) else { return result.is_complete };
        cost += dot(&program.costs, &values);
        variables.into_iter().zip(values).for_each(|(variable, value)| point[variable] = value);
    }
    if cost < context.cutoff() {
        context.offer(&point);
    }
    is_complete
}

fn budget(context: &Context, effort: Effort) -> u64 {
    match effort {
        Effort::Quick => QUICK_WORK + context.work() / QUICK_DIVISOR,
        Effort::Deep => DEEP_WORK + context.work() / DEEP_DIVISOR,
    }
}

fn solve(program: &Arc<Program>, task: &Task<'_>, effort: Effort) -> MipResult {
    let work = if effort == Effort::Quick { task.work } else { task.work.min(QUICK_WORK / 4) };
    let mut ours = BranchAndCut::new(program.clone()).with_root_cuts().solve(&Task { work, ..*task });
    if ours.is_complete || effort == Effort::Quick {
        return ours;
    }
    let start = ours.points.last().map(Vec::as_slice).or(task.start);
    let theirs = GuardedHighs::new(program.clone(), 1)
        .solve_heuristically(&Task { start, work: task.work / HIGHS_FACTOR, ..*task })
        .unwrap_or(MipResult::UNKNOWN);
    ours.points.extend(theirs.points);
    MipResult {
        work: ours.work + HIGHS_FACTOR * theirs.work + HIGHS_WORK_PER_NONZERO * program.nonzeros() as u64,
        is_complete: theirs.is_complete,
        ..ours
    }
}
