//! HiGHS on a mixed-integer program, with nothing taken on trust that can be checked.
//!
//! - Its presolve can call an unbounded MIP optimal or infeasible, so a ray is looked for first.
//! - Its points are integral only within a tolerance. They are rounded, and completed by an LP if that breaks a row.
//! - `Infeasible` needs a second opinion, and an unknown status another attempt, each with other settings.
//! - Where its tolerances are likely to mislead it, our own branch-and-cut goes first, and it also has the last word.

use std::sync::Arc;

use blockwise_runtime::Result;
use blockwise_runtime::tolerance::INFINITE;

use super::{BranchAndCut, Completion, MipResult, Task, rounded};
use crate::lp::RaySearch;
use crate::lp::highs::{Highs, Mailbox, Outcome, Report};
use crate::numerics::tolerance::{FEASIBILITY, PRIMAL, SAFE_RANGE};
use crate::numerics::{Program, dot, power_of_two};
use crate::presolve::ranges::{Range, is_ill_conditioned};

/// The work that our branch-and-cut gets on an ill-conditioned program before HiGHS is asked: about a second.
const CAREFUL_WORK: u64 = 400_000_000;

/// What a run costs HiGHS in multiplications: in any case, for each nonzero, and for each pivot of its LPs.
const WORK_PER_RUN: u64 = 2_000_000;
const WORK_PER_NONZERO: u64 = 500;
const WORK_PER_PIVOT: u64 = 70_000;

/// The settings of one attempt.
struct Attempt {
    presolve: &'static str,
    feasibility_tolerance: f64,
    /// The factor of the usual scale of the costs.
    cost_factor: f64,
}

const ATTEMPTS: [Attempt; 3] = [
    Attempt { presolve: "choose", feasibility_tolerance: FEASIBILITY, cost_factor: 1.0 },
    Attempt { presolve: "off", feasibility_tolerance: PRIMAL, cost_factor: 1.0 },
    Attempt { presolve: "off", feasibility_tolerance: FEASIBILITY / 8.0, cost_factor: 1.0 / 1024.0 },
];

/// What a solve tells on its way. Costs are without the offset.
pub enum Event<'a> {
    Progress { bound: f64, nodes: u64 },
    Point(&'a [f64]),
}

pub struct GuardedHighs {
    program: Arc<Program>,
    threads: usize,
    /// Whether the program is solved many times, for its exact optimum.
    is_block: bool,
    is_heuristic: bool,
    mailbox: Option<Mailbox>,
    highs: Option<Highs>,
    rays: RaySearch,
    completion: Option<Completion>,
}

impl GuardedHighs {
    pub fn for_block(program: Arc<Program>) -> Self {
        Self { is_block: true, ..Self::new(program, 1) }
    }

    pub fn new(program: Arc<Program>, threads: usize) -> Self {
        Self {
            program,
            threads,
            is_block: false,
            is_heuristic: false,
            mailbox: None,
            highs: None,
            rays: RaySearch::default(),
            completion: None,
        }
    }

    /// Lets HiGHS take the points that are left in the mailbox while it searches.
    pub fn with_mailbox(self, mailbox: Option<Mailbox>) -> Self {
        Self { mailbox, ..self }
    }

    pub fn solve(&mut self, task: &Task<'_>, observe: &mut dyn FnMut(Event<'_>)) -> Result<MipResult> {
        match self.rays.find(&self.program, task.costs, task.bounds, task.limits) {
            Ok(None) => {}
            Ok(ray) => return Ok(MipResult { ray, is_complete: true, ..MipResult::UNKNOWN }),
            Err(_) => return Ok(self.solve_ourselves(task, MipResult::UNKNOWN, observe)),
        }
        let mut result = MipResult::UNKNOWN;
        let is_suspect = is_ill_conditioned(&self.program, if self.is_block { &[] } else { task.costs });
        if is_suspect {
            result = self.solve_ourselves(&Task { work: CAREFUL_WORK, ..*task }, result, observe);
            if result.is_complete || result.nodes >= task.nodes {
                return Ok(result);
            }
        }
        let mut infeasible_votes = 0;
        for attempt in &ATTEMPTS[usize::from(is_suspect && crate::presolve::big_m::has_big_m(&self.program))..] {
            let Some((outcome, bound)) = self.attempt(attempt, task, &mut result, observe)? else { break };
            let best = result.points.last().map_or(f64::INFINITY, |point| dot(task.costs, point));
            let noise = FEASIBILITY * (best.abs() + Range::of(task.costs.iter().copied()).least.min(1.0));
            infeasible_votes += usize::from(outcome == Outcome::Infeasible && result.points.is_empty());
            result.is_complete = match outcome {
                Outcome::Optimal => best.is_finite() && (-noise..=task.gap_at(best) + noise).contains(&(best - bound)),
                _ => infeasible_votes >= 2,
            };
            if result.is_complete || outcome == Outcome::Stopped {
                result.bound = result.bound.max(bound).min(best);
                return Ok(result);
            }
        }
        Ok(self.solve_ourselves(task, result, observe))
    }

    /// One run within the task's work, for its points alone. Only those below the cutoff are searched for.
    pub fn solve_heuristically(mut self, task: &Task<'_>) -> Result<MipResult> {
        let mut result = MipResult::UNKNOWN;
        self.is_heuristic = true;
        let outcome = self.attempt(&ATTEMPTS[0], task, &mut result, &mut |_| ())?;
        Ok(MipResult { is_complete: outcome.is_some_and(|(outcome, _)| outcome != Outcome::Stopped), ..result })
    }

    fn solve_ourselves(&self, task: &Task<'_>, earlier: MipResult, observe: &mut dyn FnMut(Event<'_>)) -> MipResult {
        let start = earlier.points.last().map(Vec::as_slice).or(task.start);
        let result = BranchAndCut::new(self.program.clone()).solve(&Task { start, ..*task });
        result.points.last().into_iter().for_each(|point| observe(Event::Point(point)));
        MipResult {
            bound: result.bound.max(earlier.bound),
            nodes: earlier.nodes + result.nodes,
            pivots: earlier.pivots + result.pivots,
            work: earlier.work + result.work,
            ..result
        }
    }

    /// How HiGHS ended, and its bound. `None` if it cannot load the program.
    fn attempt(
        &mut self,
        attempt: &Attempt,
        task: &Task<'_>,
        result: &mut MipResult,
        observe: &mut dyn FnMut(Event<'_>),
    ) -> Result<Option<(Outcome, f64)>> {
        let Some(mut highs) = self.highs.take().or_else(|| Highs::new(&self.program, self.threads).ok()) else {
            return Ok(None);
        };
        let scale = attempt.cost_factor * cost_scale(task.costs, self.is_block);
        highs.mailbox.clone_from(&self.mailbox);
        highs.set_bounds(task.bounds)?;
        highs.set_costs(&task.costs.iter().map(|cost| scale * cost).collect::<Vec<f64>>(), scale * task.offset)?;
        highs.set("presolve", attempt.presolve)?;
        highs.set(
            "mip_feasibility_tolerance",
            attempt.feasibility_tolerance.min(if self.is_block { FEASIBILITY / 8.0 } else { 1.0 }),
        )?;
        highs.set("mip_rel_gap", 0.999 * task.relative_gap)?;
        highs.set(
            "mip_abs_gap",
            (0.999 * scale * task.absolute_gap).min(INFINITE).max(if self.is_block { FEASIBILITY } else { 0.0 }),
        )?;
        highs.set("mip_max_nodes", task.nodes.saturating_sub(result.nodes).min(i32::MAX as u64) as i32)?;
        // On a small block this heuristic takes half of a call's time.
        highs.set("mip_heuristic_run_feasibility_jump", !self.is_block)?;
        result.points.last().map(Vec::as_slice).or(task.start).into_iter().for_each(|start| highs.suggest(start));
        if self.is_heuristic {
            highs.max_pivots = task.work / WORK_PER_PIVOT;
            highs.set("objective_bound", scale * (task.cutoff + task.offset))?;
            highs.set("mip_allow_restart", false)?;
            highs.set("mip_pscost_minreliable", 2)?;
            highs.set("mip_detect_symmetry", false)?;
        }
        let (unscaled, earlier_nodes) = (|bound: f64| bound / scale - task.offset, result.nodes);
        let outcome = highs.run_reporting(task.limits, &mut |Report { bound, nodes, point }| match point {
            Some(point) => self.take_point(point, task, result, observe),
            None => observe(Event::Progress { bound: unscaled(bound), nodes: earlier_nodes + nodes }),
        })?;
        highs.point().into_iter().for_each(|point| self.take_point(&point, task, result, observe));
        (result.nodes, result.pivots) = (result.nodes + highs.nodes(), result.pivots + highs.iterations());
        result.work +=
            WORK_PER_RUN + WORK_PER_NONZERO * self.program.nonzeros() as u64 + WORK_PER_PIVOT * highs.iterations();
        let bound = unscaled(highs.bound(outcome));
        highs.reset();
        self.highs = Some(highs);
        Ok(Some((outcome, bound)))
    }

    fn take_point(&mut self, raw: &[f64], task: &Task<'_>, result: &mut MipResult, observe: &mut dyn FnMut(Event<'_>)) {
        let program = &self.program;
        let point =
            Some(rounded(program, task.bounds, raw)).filter(|point| program.rows_hold_tightly(point)).or_else(|| {
                let completion = self.completion.get_or_insert_with(|| Completion::new(program));
                completion.complete(program, task.costs, task.bounds, raw, &task.limits.with_grace())
            });
        let point = point.or_else(|| Some(rounded(program, task.bounds, raw)).filter(|point| program.rows_hold(point)));
        if let Some(point) =
            point.filter(|point| result.points.last().is_none_or(|best| dot(task.costs, point) < dot(task.costs, best)))
        {
            observe(Event::Point(&point));
            result.points.push(point);
        }
    }
}

/// The tolerances of HiGHS are absolute. The smallest cost is lifted above them as far as the largest allows.
fn cost_scale(costs: &[f64], is_block: bool) -> f64 {
    let range = Range::of(costs.iter().copied());
    if range.most == 0.0 {
        return 1.0;
    }
    let wanted = (FEASIBILITY.sqrt() / range.least).max(if is_block {
        SAFE_RANGE.sqrt() / range.most
    } else {
        range.most.recip().max(1.0)
    });
    power_of_two(wanted.min(SAFE_RANGE.powf(1.5) / range.most))
}
