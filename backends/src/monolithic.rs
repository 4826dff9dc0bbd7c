//! The whole model in one solver: the baseline that a decomposition has to beat.

use blockwise_runtime::{
    Backend, Decomposition, Error, Interval, Kind, Model, Result, Run, Status, Variable, settings,
};

use crate::convex::Scheme;
use crate::highs::{Highs, Outcome, Report};
use crate::program::{Program, largest, may_descend, power_of_two};
use crate::unbounded;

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
        if run.model().variables().len() == 0 {
            return Ok(without_variables(run));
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
        // On a thread of its own, because HiGHS ties a thread count to the thread that calls it.
        let outcome = std::thread::scope(|scope| scope.spawn(|| solve_whole(&program, run)).join());
        match outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))? {
            Outcome::Optimal => Ok(Status::Optimal),
            Outcome::Infeasible if program.is_continuous() && may_descend(&program.costs, &program.bounds) => {
                Ok(unbounded::verdict(self, run)?.unwrap_or(Status::Infeasible))
            }
            Outcome::MaybeUnbounded if may_descend(&program.costs, &program.bounds) => {
                unbounded::unless_infeasible(self, run)
            }
            Outcome::Infeasible | Outcome::MaybeUnbounded => Ok(Status::Infeasible),
            Outcome::Stopped if run.nodes_left() == 0 => Ok(run.limits().reached().unwrap_or(Status::NodeLimit)),
            Outcome::Stopped => Ok(run.limits().reached().unwrap_or(Status::TimeLimit)),
            Outcome::Failed(status) => Err(Error::Solver(format!("HiGHS ended with its model status {status}"))),
        }
    }
}

/// A model without variables is feasible if each of its rows allows 0.
pub fn without_variables(run: &mut Run) -> Status {
    match run.offer(&[]) {
        Ok(objective) => run.raise_bound(objective),
        Err(violation) => run.explain(violation.to_string()),
    }
    if run.point().is_some() { Status::Optimal } else { Status::Infeasible }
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

fn solve_whole(program: &Program, run: &mut Run) -> Result<Outcome> {
    if run.nodes_left() == 0 {
        return Ok(Outcome::Stopped);
    }
    // The tolerances of HiGHS are absolute, and would swallow tiny costs.
    let size = largest(&program.costs);
    let scale = if size > 0.0 { power_of_two(size.clamp(1.0, 1e9) / size) } else { 1.0 };
    let mut highs = Highs::new(program, run.threads())?;
    highs
        .set_costs(&program.costs.iter().map(|cost| scale * cost).collect::<Vec<_>>(), scale * run.model().offset())?;
    highs.set("mip_rel_gap", 0.999 * run.relative_gap())?;
    highs.set("mip_abs_gap", 0.999 * scale * run.allowed_gap(0.0))?;
    highs.set("mip_max_nodes", run.nodes_left().min(i32::MAX as u64) as i32)?;
    let mut outcome = attempt(&mut highs, scale, run)?;
    if matches!(outcome, Outcome::Failed(_)) || outcome == Outcome::Optimal && run.point().is_none() {
        highs.reset();
        highs.set("presolve", "off")?;
        highs.set("primal_feasibility_tolerance", 1e-9)?;
        highs.set("mip_feasibility_tolerance", 1e-9)?;
        outcome = attempt(&mut highs, scale, run)?;
    }
    if outcome == Outcome::Optimal && run.model().is_continuous() {
        run.set_duals(highs.duals().iter().map(|dual| dual / scale).collect());
    }
    Ok(outcome)
}

fn attempt(highs: &mut Highs, scale: f64, run: &mut Run) -> Result<Outcome> {
    let (limits, mut counted) = (run.limits().clone(), 0);
    let mut take = |run: &mut Run, Report { bound, nodes, point }: Report<'_>| {
        if let Some(Err(violation)) = point.map(|point| run.offer(&point[..run.model().variables().len()])) {
            run.explain(format!("in the point that HiGHS found, {violation}"));
        }
        // HiGHS counts the root when it is done with it, and the bound of that moment is the root's.
        let early = nodes.min(u64::from(nodes > 1)).saturating_sub(counted);
        run.count_nodes(early);
        if bound.is_finite() {
            run.raise_bound(bound / scale);
        }
        run.count_nodes(nodes.saturating_sub(counted + early));
        counted = counted.max(nodes);
    };
    let outcome = highs.run_reporting(&limits, &mut |report| take(run, report))?;
    take(run, Report { bound: highs.bound(outcome), nodes: highs.nodes(), point: highs.point().as_deref() });
    run.count_iterations(highs.iterations());
    Ok(outcome)
}
