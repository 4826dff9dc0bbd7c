//! Tells an unbounded model from one whose blocks or relaxation only look so.

use blockwise_runtime::{Backend, Result, Run, Status};

/// What share of the largest cost a direction must gain for each unit of its length.
const LEAST_DESCENT: f64 = 1e-9;

/// The status that the model ends with if it has a direction of endless descent; `None` if it has none.
///
/// `backend` solves two bounded models: one finds the direction, and one a feasible point to follow it from.
pub fn verdict(backend: &dyn Backend, run: &mut Run) -> Result<Option<Status>> {
    let model = run.model().clone();
    let mut directions = run.side_run(&model.recession());
    let status = backend.solve(&mut directions)?;
    let gain = |variable| {
        model.variable(variable).cost.abs() * directions.point().map_or(0.0, |point| point[variable.index()].abs())
    };
    let size: f64 = model.variables().map(gain).sum();
    if directions.incumbent() >= -(LEAST_DESCENT * size).max(directions.allowed_gap(0.0)) {
        return Ok(run.limits().reached().or((status == Status::Infeasible).then_some(Status::Stalled)));
    }
    let mut points = run.side_run(&model.without_objective());
    let status = if run.point().is_some() { Status::Optimal } else { backend.solve(&mut points)? };
    Ok(Some(if run.point().is_some() || points.point().is_some() { Status::Unbounded } else { status }))
}
