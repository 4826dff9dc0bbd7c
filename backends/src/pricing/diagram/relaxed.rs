//! A relaxed decision diagram, for a block whose exact one is too wide. It leaves out most of the packing rows, so its
//! shortest paths are bounds.
//!
//! A depth-first search follows those of its paths that also keep the other rows, and prunes by these bounds. The paths
//! that it visits are a restricted diagram, which grows for as long as the query's slack demands.

use std::sync::Arc;

use blockwise_runtime::{Interval, Result};

use super::graph::{Subject, TERMINAL};
use super::{Call, Compiler, Solver, is_suited, work};
use crate::numerics::tolerance::{CANCELLATION, PRIMAL, ROUNDING_MARGIN};
use crate::numerics::{IntervalExt, Program};
use crate::presolve::activity::sides;
use crate::pricing::{Context, PricingResult, PricingSolver, Query};

/// It is tried only where the other solvers take this much work a call.
const MIN_RIVAL_WORK: u64 = 100_000;

/// Compiling gets one part in this many of what the exact diagram gets.
const COMPILE_DIVISOR: u64 = 8;

/// The work of a step of the search, and the most for one call.
const WORK_PER_STEP: u64 = 20;
const MAX_WORK: u64 = 100_000_000;

/// A search makes no use of its slack before it has taken this many steps.
const EXACT_STEPS: u64 = 2000;

/// A row over integer variables that can only fill up as they rise from their lower bounds.
struct PackingRow {
    row: usize,
    weights: Vec<(usize, f64)>,
    capacity: f64,
}

impl PackingRow {
    fn of(program: &Program, row: usize) -> Option<Self> {
        let [(sign, limit)] = sides(program.limits[row]).collect::<Vec<_>>()[..] else { return None };
        let weights: Vec<(usize, f64)> = program.row(row).iter().map(|&(at, value)| (at, sign * value)).collect();
        let least: f64 = weights.iter().map(|&(at, weight)| weight * program.bounds[at].lower).sum();
        let size: f64 = weights.iter().map(|&(at, weight)| weight * program.bounds[at].magnitude()).sum();
        let capacity = limit - least + PRIMAL + ROUNDING_MARGIN * size;
        let is_packing = weights.iter().all(|&(at, weight)| weight > 0.0 && program.kinds[at].is_integer());
        (is_packing && capacity >= 0.0).then_some(Self { row, weights, capacity })
    }

    /// How many times its variables could fill it.
    fn tightness(&self, program: &Program) -> f64 {
        self.weights.iter().map(|&(at, weight)| weight * program.bounds[at].width()).sum::<f64>() / self.capacity
    }
}

/// The rows that the diagram leaves out.
struct SideRows {
    capacities: Vec<f64>,
    /// For each variable, its rows and its weights in them.
    weights: Vec<Vec<(usize, f64)>>,
}

struct RelaxedSolver {
    diagram: Solver,
    side_rows: SideRows,
    /// A search that passes its budget adds a failure, and each failure doubles the number of calls that it then skips.
    failures: u32,
    skipped_calls: u64,
}

/// The diagram keeps the tightest packing row, and others only if they share no variable with a row that it has.
pub fn recognize(program: &Arc<Program>, context: &Context) -> Option<Box<dyn PricingSolver>> {
    if !is_suited(program) {
        return None;
    }
    let (mut packing_rows, mut relaxation) = (Vec::new(), program.without_rows());
    let mut is_held = vec![false; program.costs.len()];
    for (row, (limits, terms)) in program.rows().enumerate() {
        if let Some(packing_row) = PackingRow::of(program, row) {
            packing_rows.push(packing_row);
        } else {
            relaxation.add_row(limits, terms.iter().copied());
            terms.iter().for_each(|&(variable, _)| is_held[variable] = true);
        }
    }
    packing_rows.sort_by_cached_key(|row| std::cmp::Reverse(row.tightness(program).to_bits()));
    let mut side_rows = SideRows { capacities: Vec::new(), weights: vec![Vec::new(); is_held.len()] };
    for (rank, PackingRow { row, weights, capacity }) in packing_rows.into_iter().enumerate() {
        if rank == 0 || weights.iter().all(|&(variable, _)| !is_held[variable]) {
            relaxation.add_row(program.limits[row], program.row(row).iter().copied());
            weights.iter().for_each(|&(variable, _)| is_held[variable] = true);
        } else {
            let side_row = side_rows.capacities.len();
            side_rows.capacities.push(capacity);
            weights.into_iter().for_each(|(variable, weight)| side_rows.weights[variable].push((side_row, weight)));
        }
    }
    if side_rows.capacities.is_empty() {
        return None;
    }
    let context = Context { early_budget: context.early_budget / COMPILE_DIVISOR, ..context.clone() };
    let program = Arc::new(relaxation);
    let diagram = Solver { compiler: Compiler::new(&program, &context, 0), program, graph: None };
    Some(Box::new(RelaxedSolver { diagram, side_rows, failures: 0, skipped_calls: 0 }))
}

impl PricingSolver for RelaxedSolver {
    fn name(&self) -> &'static str {
        "relaxed diagram"
    }

    fn observe(&mut self, work: u64) {
        self.diagram.observe(work / COMPILE_DIVISOR);
    }

    fn solve(&mut self, query: &Query<'_>) -> Result<Option<PricingResult>> {
        let rival_work = COMPILE_DIVISOR * self.diagram.compiler.rival_work().unwrap_or(0);
        if rival_work < MIN_RIVAL_WORK || self.skipped_calls > 0 {
            self.skipped_calls = self.skipped_calls.saturating_sub(1);
            return Ok(None);
        }
        self.diagram.compile_if_due(query.limits);
        let max_steps = rival_work.min(MAX_WORK) / WORK_PER_STEP;
        let Some(result) = self.diagram.call(query, |call| Some(search(call, &self.side_rows, max_steps))) else {
            return Ok(None);
        };
        if result.is_some() {
            self.failures = self.failures.saturating_sub(1);
        } else {
            (self.skipped_calls, self.failures) = (2_u64.saturating_pow(self.failures) - 1, self.failures + 1);
        }
        Ok(result)
    }

    fn bounds_below_cutoff(&mut self, query: &Query<'_>) -> Option<Vec<(usize, Interval)>> {
        self.diagram.bounds_below_cutoff(query)
    }
}

/// An arc that waits on the stack.
struct Branch {
    target: u32,
    /// The label that it takes, unless it passes one over.
    label: Option<usize>,
    /// Of the path up to its target.
    cost: f64,
    /// How many labels the path has taken before it.
    depth: usize,
}

/// The labels that the search has taken, and the room that they leave in the side rows.
struct Path {
    labels: Vec<usize>,
    rooms: Vec<f64>,
    /// For each change of a room: the depth, the row, and the room before it.
    trail: Vec<(usize, usize, f64)>,
}

impl Path {
    fn backtrack(&mut self, depth: usize) {
        self.labels.truncate(depth);
        while let Some((_, row, room)) = self.trail.pop_if(|&mut (changed_at, ..)| changed_at >= depth) {
            self.rooms[row] = room;
        }
    }

    /// False if a side row has no room for the label.
    fn take(&mut self, label: usize, call: &Call<'_>, side_rows: &SideRows) -> bool {
        let taken = &call.graph.labels[label];
        if let Subject::Integer(variable) = call.graph.layers[taken.layer as usize].subject {
            let rise = taken.ranges[0].lower - call.program.bounds[variable].lower;
            if side_rows.weights[variable].iter().any(|&(row, weight)| rise * weight > self.rooms[row]) {
                return false;
            }
            for &(row, weight) in &side_rows.weights[variable] {
                self.trail.push((self.labels.len(), row, self.rooms[row]));
                self.rooms[row] -= rise * weight;
            }
        }
        self.labels.push(label);
        true
    }
}

/// `None` if it takes too many steps.
fn search(call: &Call<'_>, side_rows: &SideRows, max_steps: u64) -> Option<PricingResult> {
    let Call { graph, query, lengths, distances, .. } = *call;
    let least_cost = |branch: &Branch| branch.cost + distances[branch.target as usize];
    let mut path = Path { labels: Vec::new(), rooms: side_rows.capacities.clone(), trail: Vec::new() };
    let mut stack = vec![Branch { target: graph.start(lengths), label: None, cost: call.base, depth: 0 }];
    let (mut points, mut best, mut bound, mut size) = (Vec::new(), query.cutoff, f64::INFINITY, 0.0);
    let mut steps = 0;
    while let Some(branch) = stack.pop() {
        steps += 1;
        let slack = if steps > EXACT_STEPS { query.slack } else { 0.0 };
        let cutoff = if points.is_empty() { best } else { best - slack.max(CANCELLATION * size) };
        if least_cost(&branch) >= cutoff {
            bound = bound.min(least_cost(&branch));
            continue;
        } else if steps > max_steps {
            return None;
        }
        path.backtrack(branch.depth);
        if branch.label.is_some_and(|label| !path.take(label, call, side_rows)) {
            continue;
        }
        if branch.target == TERMINAL {
            (best, bound) = (branch.cost, bound.min(branch.cost));
            size = call.size + path.labels.iter().map(|&label| lengths.of_labels[label].abs()).sum::<f64>();
            points.push(call.point(&path.labels, best));
            continue;
        }
        let (label, depth) = (graph.label_of(branch.target), path.labels.len());
        let arcs = graph.arcs(branch.target, label, lengths);
        let passed = Branch { target: arcs.passed, label: None, cost: branch.cost, depth };
        let taken =
            Branch { target: arcs.taken, label: Some(label), cost: branch.cost + lengths.of_labels[label], depth };
        stack.extend(if least_cost(&taken) < least_cost(&passed) { [passed, taken] } else { [taken, passed] });
    }
    points.reverse();
    points.truncate(points.partition_point(|point| point.cost < query.threshold).clamp(1, query.max_points));
    let margin = if bound.is_finite() { ROUNDING_MARGIN * (size.max(call.size) + bound.abs()) } else { 0.0 };
    Some(PricingResult { bound: bound - margin, points, ray: None, work: work(graph) + WORK_PER_STEP * steps })
}
