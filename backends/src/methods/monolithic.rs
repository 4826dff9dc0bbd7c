//! The whole model in one solver: the baseline that a decomposition has to beat.

use std::sync::mpsc::Sender;

use blockwise_runtime::{
    Backend, Decomposition, Error, Interval, Kind, Limits, Model, Result, Run, Status, Variable, settings,
};

use crate::engine::convex::Scheme;
use crate::engine::{intake, unbounded};
use crate::solvers::highs::{Highs, Outcome, Report};
use crate::solvers::program::{Program, largest, may_descend, power_of_two};

settings! {
    /// Solves the whole model and ignores its blocks: with HiGHS, or with Clarabel if it has convex terms.
    pub struct Monolithic {}
}

impl Backend for Monolithic {
    fn name(&self) -> &str {
        "monolithic"
    }

    fn accepts(&self, model: &Model) -> Result<()> {
        if !model.is_linear() {
            return crate::refuse_semi(self.name(), model);
        }
        let is_open = |variable: Variable| {
            variable.kind.is_semi()
                && variable.bounds.distance(0.0) > 0.0
                && (variable.range().upper - variable.range().lower).is_infinite()
        };
        model.variables().find(|&variable| is_open(model.variable(variable))).map_or(Ok(()), |variable| {
            Err(Error::refused(
                self.name(),
                format!("the semi-continuous variable `{}` needs finite bounds", model.variable_name(variable)),
            ))
        })
    }

    fn solve(&self, run: &mut Run) -> Result<Status> {
        run.leave_team();
        if run.model().variables().len() == 0 {
            return Ok(intake::without_variables(run));
        }
        if !run.model().is_linear() {
            return Scheme::PLAIN.solve(self, &Decomposition::new(run.model(), [])?, run);
        }
        let program = with_switches(Program::whole(run.model()));
        // The presolve of HiGHS can call an unbounded MIP optimal or infeasible, so that is settled first.
        if !program.is_continuous()
            && may_descend(&program.costs, &program.bounds)
            && let Some(status) = unbounded::verdict(self, run)?
        {
            return Ok(status);
        }
        let (is_continuous, may_descend) = (program.is_continuous(), may_descend(&program.costs, &program.bounds));
        match solve_whole(program, run)? {
            Outcome::Optimal => Ok(Status::Optimal),
            Outcome::Infeasible if is_continuous && may_descend => {
                Ok(unbounded::verdict(self, run)?.unwrap_or(Status::Infeasible))
            }
            Outcome::MaybeUnbounded if may_descend => unbounded::unless_infeasible(self, run),
            Outcome::Infeasible | Outcome::MaybeUnbounded => Ok(Status::Infeasible),
            Outcome::Stopped if run.nodes_left() == 0 => Ok(run.limits().reached().unwrap_or(Status::NodeLimit)),
            Outcome::Stopped => Ok(run.limits().reached().unwrap_or(Status::TimeLimit)),
            Outcome::Failed(status) => Err(Error::Solver(format!("HiGHS ended with its model status {status}"))),
        }
    }
}

/// HiGHS cuts a semi-continuous range off at 1e5 and rejects one below 0, so those get a binary variable instead.
fn with_switches(mut program: Program) -> Program {
    for variable in 0..program.costs.len() {
        let (Interval { lower, upper }, kind) = (program.bounds[variable], program.kinds[variable]);
        if !kind.is_semi() || 0.0 < lower && lower <= upper && upper <= 1e5 {
            continue;
        }
        program.kinds[variable] = if kind.is_integer() { Kind::Integer } else { Kind::Continuous };
        program.bounds[variable] =
            if lower > upper { Interval::exactly(0.0) } else { Interval::between(lower.min(0.0), upper.max(0.0)) };
        if lower <= upper && (lower > 0.0 || upper < 0.0) {
            let switch = program.add_variable(0.0, Interval::between(0.0, 1.0), Kind::Integer);
            program.add_row(Interval::at_least(0.0), [(variable, 1.0), (switch, -lower)]);
            program.add_row(Interval::at_most(0.0), [(variable, 1.0), (switch, -upper)]);
        }
    }
    program
}

/// What the thread of HiGHS tells the run. Bounds and duals are at the model's own scale.
enum Message {
    Progress { bound: f64, nodes: u64, point: Option<Vec<f64>> },
    Iterations(u64),
    Duals(Vec<f64>),
}

/// HiGHS gets a thread of its own: it ties a thread count to its caller, and heeds no limit in some of its phases.
fn solve_whole(program: Program, run: &mut Run) -> Result<Outcome> {
    if run.nodes_left() == 0 {
        return Ok(Outcome::Stopped);
    }
    let (limits, mut counted) = (run.limits().clone(), 0);
    let task = Task {
        model: run.model().clone(),
        start: run.point().filter(|point| point.len() == program.costs.len()).map(<[f64]>::to_vec),
        program,
        limits: limits.clone(),
        threads: run.threads(),
        gaps: (run.relative_gap(), run.allowed_gap(0.0)),
        nodes: run.nodes_left(),
    };
    let take = |message: Message| match message {
        Message::Progress { bound, nodes, point } => {
            if let Some(Err(violation)) = point.map(|point| run.offer(&point[..run.model().variables().len()])) {
                run.explain(format!("in the point that HiGHS found, {violation}"));
            }
            // HiGHS counts the root when it is done with it, and the bound of that moment is the root's.
            let early = nodes.min(u64::from(nodes > 1)).saturating_sub(counted);
            run.count_nodes(early);
            if bound.is_finite() {
                run.raise_bound(bound);
            }
            run.count_nodes(nodes.saturating_sub(counted + early));
            counted = counted.max(nodes);
            if run.wants_checkpoint(false) {
                let _ = run.save(|_| Ok(None));
            }
        }
        Message::Iterations(iterations) => run.count_iterations(iterations),
        Message::Duals(duals) => run.set_duals(duals),
    };
    limits.supervise(move |sender| task.solve(sender), take)?
}

struct Task {
    model: Model,
    program: Program,
    start: Option<Vec<f64>>,
    limits: Limits,
    threads: usize,
    /// The relative and the absolute one.
    gaps: (f64, f64),
    nodes: u64,
}

impl Task {
    fn solve(&self, sender: &Sender<Message>) -> Result<Outcome> {
        // The tolerances of HiGHS are absolute, and would swallow tiny costs.
        let size = largest(&self.program.costs);
        let scale = if size > 0.0 { power_of_two(size.clamp(1.0, 1e9) / size) } else { 1.0 };
        let costs: Vec<f64> = self.program.costs.iter().map(|cost| scale * cost).collect();
        let mut highs = Highs::new(&self.program, self.threads)?;
        highs.set_costs(&costs, scale * self.model.offset())?;
        highs.set("mip_rel_gap", 0.999 * self.gaps.0)?;
        highs.set("mip_abs_gap", 0.999 * scale * self.gaps.1)?;
        highs.set("mip_max_nodes", self.nodes.min(i32::MAX as u64) as i32)?;
        self.start.iter().filter(|_| !self.program.is_continuous()).for_each(|start| highs.suggest(start));
        let mut outcome = self.attempt(&mut highs, scale, sender)?;
        let holds = |point: Vec<f64>| {
            let whole = |(value, kind): (&f64, &Kind)| if kind.is_integer() { value.round() } else { *value };
            let point: Vec<f64> = point.iter().zip(&self.program.kinds).map(whole).collect();
            self.model.check(&point[..self.model.variables().len()]).is_ok()
        };
        if matches!(outcome, Outcome::Failed(_)) || outcome == Outcome::Optimal && !highs.point().is_some_and(holds) {
            highs.reset();
            highs.set("presolve", "off")?;
            highs.set("primal_feasibility_tolerance", 1e-9)?;
            highs.set("mip_feasibility_tolerance", 1e-9)?;
            outcome = self.attempt(&mut highs, scale, sender)?;
        }
        if outcome == Outcome::Optimal && self.model.is_continuous() {
            let _ = sender.send(Message::Duals(highs.duals().iter().map(|dual| dual / scale).collect()));
        }
        Ok(outcome)
    }

    /// A message may find nobody listening, once the run has stopped waiting.
    fn attempt(&self, highs: &mut Highs, scale: f64, sender: &Sender<Message>) -> Result<Outcome> {
        let mut last = (f64::NAN, 0);
        let mut tell = |Report { bound, nodes, point }: Report<'_>| {
            if std::mem::replace(&mut last, (bound, nodes / 64 + nodes.min(2))) != last || point.is_some() {
                let _ =
                    sender.send(Message::Progress { bound: bound / scale, nodes, point: point.map(<[f64]>::to_vec) });
            }
        };
        let outcome = highs.run_reporting(&self.limits, &mut tell)?;
        let (bound, nodes, point) = (highs.bound(outcome) / scale, highs.nodes(), highs.point());
        let _ = sender
            .send(Message::Progress { bound, nodes, point })
            .and(sender.send(Message::Iterations(highs.iterations())));
        Ok(outcome)
    }
}
