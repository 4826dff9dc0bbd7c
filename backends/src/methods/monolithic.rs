//! The whole model in one solver: the baseline that a decomposition has to beat.

use std::sync::Arc;
use std::sync::mpsc::Sender;
use std::time::{Duration, Instant};

use blockwise_runtime::{Backend, Decomposition, Interval, Kind, Model, Result, Run, Status, settings};

use super::conditioning::conditioned;
use super::conic;
use super::preconditions::refuse_semi;
use crate::inequalities::Inequality;
use crate::lp::highs::Mailbox;
use crate::lp::{Outcome, Stop, WarmLp, checked_ray};
use crate::master::conic::Scheme;
use crate::master::unbounded;
use crate::mip::{Event, GuardedHighs, MipResult, Task, rounded};
use crate::numerics::{IntervalExt, Program};

/// A semi-continuous range whose ends are further apart than this factor would need a big M.
const MAX_SEMI_CONTINUOUS: f64 = 1e5;

/// Such a range is covered by the ranges from `k` to this many times `k` times its near end.
const SEMI_CONTINUOUS_SPREAD: f64 = 1024.0;

/// How often HiGHS reports while its bound stays the same. Each report lets the run hand it a better point.
const PROGRESS_INTERVAL: Duration = Duration::from_millis(10);

settings! {
    /// Solves the whole model and ignores its blocks: with HiGHS, or with Clarabel if it has convex terms.
    pub struct Monolithic {}
}

impl Backend for Monolithic {
    fn name(&self) -> &str {
        "monolithic"
    }

    fn accepts(&self, model: &Model) -> Result<()> {
        if model.is_linear() { Ok(()) } else { refuse_semi(self.name(), model) }
    }

    fn solve(&self, run: &mut Run) -> Result<Status> {
        conditioned(self, run, |settings, run| settings.solve_conditioned(run, Vec::new(), &|_| false))
    }
}

impl Monolithic {
    /// The `cuts` must hold for every point. A linear solve is interrupted as soon as it `should_stop`.
    pub(super) fn solve_conditioned(
        &self,
        run: &mut Run,
        cuts: Vec<Inequality>,
        should_stop: &dyn Fn(&Run) -> bool,
    ) -> Result<Status> {
        run.leave_team();
        if !run.model().is_linear() {
            return conic::solve(self, &Decomposition::new(run.model(), [])?, Scheme::PLAIN, true, run);
        }
        if run.nodes_left() == 0 {
            return Ok(Status::NodeLimit);
        }
        let result = solve_on_own_thread(run, cuts, should_stop)?;
        let limit = run.limits().reached().or((run.nodes_left() == 0).then_some(Status::NodeLimit));
        match result {
            MipResult { ray: Some(_), .. } => unbounded::unless_infeasible(self, run),
            MipResult { bound: f64::INFINITY, .. } => Ok(Status::Infeasible),
            MipResult { is_complete: true, .. } => Ok(Status::Optimal),
            _ => Ok(limit.unwrap_or(Status::Stalled)),
        }
    }
}

/// What the solver's thread tells the run. A message may find nobody listening, once the run has stopped waiting.
enum Message {
    Progress { bound: f64, nodes: u64 },
    Point(Vec<f64>),
    Duals(Vec<f64>),
}

/// HiGHS gets a thread of its own: it ties a thread count to its caller, and heeds no limit in some of its phases.
fn solve_on_own_thread(run: &mut Run, cuts: Vec<Inequality>, should_stop: &dyn Fn(&Run) -> bool) -> Result<MipResult> {
    let (model, limits, threads, start) =
        (run.model().clone(), run.limits().for_part(), run.threads(), run.point().map(<[f64]>::to_vec));
    let (offset, absolute_gap, relative_gap, nodes) =
        (model.offset(), run.allowed_gap(0.0), run.relative_gap(), run.nodes_left());
    let mailbox = run.rival_state().map(|_| Mailbox::default());
    let (highs_limits, highs_mailbox) = (limits.clone(), mailbox.clone());
    let solve = move |sender: &Sender<Message>| {
        let mut program = with_switches(Program::whole(&model));
        cuts.iter().for_each(|cut| program.add_row(Interval::at_most(cut.limit), cut.terms.iter()));
        let program = Arc::new(program);
        let start = start.as_deref().filter(|start| start.len() == program.costs.len());
        let task = Task {
            offset,
            absolute_gap,
            relative_gap,
            nodes,
            start,
            ..Task::new(&program.costs, &program.bounds, &highs_limits)
        };
        if program.is_continuous() {
            Ok(solve_lp(&program, &task, threads, sender))
        } else {
            solve_mip(GuardedHighs::new(program.clone(), threads).with_mailbox(highs_mailbox), &task, sender)
        }
    };
    let mut counted = 0;
    let mut take = |message: Message, run: &mut Run| match message {
        Message::Point(point) => {
            if let Err(violation) = run.offer(&point[..run.model().variables().len()]) {
                run.explain(format!("in the point that the solver found, {violation}"));
            }
        }
        Message::Progress { bound, nodes } => {
            // HiGHS counts the root when it is done with it, and the bound of that moment is the root's.
            let early = nodes.min(u64::from(nodes > 1)).saturating_sub(counted);
            run.count_nodes(early);
            if bound.is_finite() {
                run.raise_bound(bound + offset);
            }
            run.count_nodes(nodes.saturating_sub(counted + early));
            counted = counted.max(nodes);
            if run.take_shared_point()
                && let Some(Ok(mut point)) = mailbox.as_ref().map(|mailbox| mailbox.lock())
            {
                *point = run.point().map(<[f64]>::to_vec);
            }
            if should_stop(run) {
                limits.dismiss();
            }
            if run.wants_checkpoint(false) {
                let _ = run.save(|_| Ok(None));
            }
        }
        Message::Duals(duals) => run.set_duals(duals),
    };
    let result = run.limits().clone().supervise(solve, |message| take(message, run))??;
    take(Message::Progress { bound: result.bound, nodes: result.nodes }, run);
    run.count_iterations(result.pivots);
    Ok(result)
}

/// HiGHS finds the basis. Our simplex method confirms it or goes on from it, and gives the certificate.
fn solve_lp(program: &Program, task: &Task<'_>, threads: usize, sender: &Sender<Message>) -> MipResult {
    let (mut lp, mut result) = (WarmLp::new(program), MipResult::UNKNOWN);
    result.pivots = lp.start_from_highs(threads, task.limits).unwrap_or(0);
    match lp.solve(Stop::at(task.limits)) {
        Outcome::Optimal => {
            (result.bound, result.is_complete) = (lp.proven_bound(task.limits).bound, true);
            let _ = sender
                .send(Message::Point(rounded(program, task.bounds, &lp.values())))
                .and(sender.send(Message::Duals(lp.duals())));
        }
        Outcome::Infeasible => result.bound = f64::INFINITY,
        Outcome::Unbounded => result.ray = checked_ray(program, task.costs, task.bounds, lp.ray()),
        _ => {}
    }
    MipResult { pivots: result.pivots + lp.pivots(), ..result }
}

fn solve_mip(mut highs: GuardedHighs, task: &Task<'_>, sender: &Sender<Message>) -> Result<MipResult> {
    let (mut last, mut last_sent) = ((f64::NAN, 0), Instant::now());
    highs.solve(task, &mut |event| match event {
        Event::Point(point) => _ = sender.send(Message::Point(point.to_vec())),
        Event::Progress { bound, nodes } => {
            if std::mem::replace(&mut last, (bound, nodes.min(2))) != last || last_sent.elapsed() > PROGRESS_INTERVAL {
                last_sent = Instant::now();
                let _ = sender.send(Message::Progress { bound, nodes });
            }
        }
    })
}

/// Gives each semi-continuous variable an integer one `k`, with `near end × k ≤ x ≤ far end × k`.
fn with_switches(mut program: Program) -> Program {
    for variable in 0..program.costs.len() {
        let (range, kind) = (program.bounds[variable], program.kinds[variable]);
        if !kind.is_semi() {
            continue;
        }
        program.kinds[variable] = if kind.is_integer() { Kind::Integer } else { Kind::Continuous };
        program.bounds[variable] = if range.is_empty() {
            Interval::exactly(0.0)
        } else {
            Interval::between(range.lower.min(0.0), range.upper.max(0.0))
        };
        program.bounds[variable] =
            if kind.is_integer() { program.bounds[variable].rounded_inward() } else { program.bounds[variable] };
        if range.is_empty() || range.contains(0.0) {
            continue;
        }
        let (sign, near, far) = (range.lower.signum(), range.distance(0.0), range.magnitude());
        let (most, far) =
            if far <= MAX_SEMI_CONTINUOUS * near { (1.0, far) } else { (f64::INFINITY, SEMI_CONTINUOUS_SPREAD * near) };
        let switch = program.add_variable(0.0, Interval::between(0.0, most), Kind::Integer);
        program.add_row(Interval::at_least(0.0), [(variable, sign), (switch, -near)]);
        program.add_row(Interval::at_most(0.0), [(variable, sign), (switch, -far)]);
    }
    program
}
