//! The dual ratio test with bound flipping (Koberstein, 2005).
//!
//! The dual objective is piecewise linear along the step. A breakpoint whose variable has two bounds can be passed by
//! flipping that variable, as long as the slope stays positive. Breakpoints within Harris's tolerance of each other form a
//! group, and the largest pivot of the last group enters.

use super::{Simplex, Status};
use crate::numerics::tolerance::ROUNDING_MARGIN;
use crate::numerics::{IntervalExt, greater, lesser};

/// An earlier group's pivot is taken if the last group's is less than this share of it.
const STABLE_SHARE: f64 = 0.01;

#[derive(Clone, Copy)]
struct Breakpoint {
    variable: u32,
    /// The entry of the pivot row and the reduced cost, both turned positive.
    entry: f64,
    reduced_cost: f64,
}

#[derive(Clone, Default)]
pub struct Breakpoints {
    waiting: Vec<Breakpoint>,
    /// The variables that the chosen step passes.
    pub flipped: Vec<u32>,
}

impl Simplex {
    /// The entering variable and its entry of the pivot row, for a leaving one that is `excess` above its bounds.
    pub(super) fn choose_entering(&mut self, excess: f64, least_pivot: f64) -> Option<(usize, f64)> {
        let (Breakpoints { waiting, flipped }, tolerance, sign) =
            (&mut self.ratio_test, self.dual_tolerance, excess.signum());
        waiting.clear();
        flipped.clear();
        let mut reach = f64::INFINITY;
        for &(variable, entry) in &self.pivot_row {
            let status = self.statuses[variable as usize];
            let direction = if status == Status::Free { sign * entry.signum() } else { status.direction() };
            let entry = sign * direction * entry;
            if entry > least_pivot {
                let reduced_cost = direction * self.reduced_costs[variable as usize];
                waiting.push(Breakpoint { variable, entry, reduced_cost });
                if reduced_cost + tolerance < reach * entry {
                    reach = (greater(reduced_cost, 0.0) + tolerance) / entry;
                }
            }
        }
        let (mut slope, mut groups) = (excess.abs(), 0);
        // The best pivot so far, and how many flips come before its group.
        let mut stable: Option<(Breakpoint, usize)> = None;
        while !waiting.is_empty() {
            let (passed, mut next_reach, mut kept, mut best) = (flipped.len(), f64::INFINITY, 0, waiting[0]);
            best.entry = 0.0;
            for at in 0..waiting.len() {
                let point = waiting[at];
                if point.reduced_cost <= (reach + ROUNDING_MARGIN * reach.abs()) * point.entry {
                    slope -= point.entry * self.variables[point.variable as usize].bounds.width();
                    flipped.push(point.variable);
                    best = if point.entry > best.entry { point } else { best };
                } else {
                    next_reach = lesser((point.reduced_cost + tolerance) / point.entry, next_reach);
                    waiting[kept] = point;
                    kept += 1;
                }
            }
            if kept == waiting.len() {
                // Only a reduced cost that is not a number stays out of every group.
                return None;
            }
            waiting.truncate(kept);
            self.work += 3 * kept as u64;
            if stable.is_none_or(|(earlier, _)| best.entry >= STABLE_SHARE * lesser(earlier.entry, 1.0)) {
                stable = Some((best, passed));
            }
            if slope <= self.primal_tolerance {
                let (point, passed) = stable?;
                flipped.truncate(passed);
                let entry = self.pivot_row.iter().find(|&&(variable, _)| variable == point.variable)?.1;
                return Some((point.variable as usize, entry));
            }
            groups += 1;
            if groups == 3 {
                slope = skip_ahead(waiting, flipped, slope, |variable| self.variables[variable].bounds.width());
                next_reach = waiting
                    .iter()
                    .map(|point| (point.reduced_cost + tolerance) / point.entry)
                    .fold(f64::INFINITY, lesser);
            }
            reach = next_reach;
        }
        None
    }
}

/// Passes, by selection, the nearest breakpoints that leave the slope clearly positive. Returns the new slope.
///
/// A knapsack row has hundreds of them, and taking one group at a time would be quadratic.
fn skip_ahead(
    waiting: &mut Vec<Breakpoint>,
    flipped: &mut Vec<u32>,
    mut slope: f64,
    width: impl Fn(usize) -> f64,
) -> f64 {
    let (mut start, mut end, margin) = (0, waiting.len(), 0.01 * slope);
    while end - start > 4 {
        let half = (end - start) / 2;
        waiting[start..end]
            .select_nth_unstable_by(half, |a, b| (a.reduced_cost / a.entry).total_cmp(&(b.reduced_cost / b.entry)));
        let fall: f64 =
            waiting[start..start + half].iter().map(|point| point.entry * width(point.variable as usize)).sum();
        if slope - fall > margin {
            (start, slope) = (start + half, slope - fall);
        } else {
            end = start + half;
        }
    }
    flipped.extend(waiting.drain(..start).map(|point| point.variable));
    slope
}
