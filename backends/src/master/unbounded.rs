//! Tells an unbounded model from one whose blocks or relaxation only look so.

use blockwise_runtime::{Backend, Result, Run, Status};

use crate::lp::RaySearch;
use crate::numerics::Program;

/// The status that a linear model ends with if it has an unbounded ray; `None` if none is found.
///
/// The ray comes from an LP over the model's recession cone, and is checked against its rows. `backend` then solves
/// the model without its objective, for a feasible point to follow the ray from.
pub fn verdict(backend: &dyn Backend, run: &mut Run) -> Result<Option<Status>> {
    let model = run.model();
    if !model.is_linear() {
        return Ok(run.limits().reached());
    }
    let mut program = Program::whole(model);
    program.bounds = model.variables().map(|variable| model.variable(variable).range()).collect();
    match RaySearch::default().find(&program, &program.costs, &program.bounds, run.limits()) {
        Ok(Some(_)) => unless_infeasible(backend, run).map(Some),
        _ => Ok(run.limits().reached()),
    }
}

/// The status of a model whose relaxation is known to have an unbounded ray.
pub fn unless_infeasible(backend: &dyn Backend, run: &mut Run) -> Result<Status> {
    if run.point().is_some() {
        return Ok(Status::Unbounded);
    }
    let mut feasibility = run.side_run(&run.model().without_objective());
    let status = backend.solve(&mut feasibility)?;
    Ok(if feasibility.point().is_some() { Status::Unbounded } else { status })
}
