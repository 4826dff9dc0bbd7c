//! Tells an unbounded model from one whose blocks or relaxation only look so.

use blockwise_runtime::{Backend, Model, Result, Run, Status};

/// What share of its terms' size a direction must gain, and by what share it may leave a row.
const SHARES: (f64, f64) = (1e-9, 1e-6);

/// The status that the model ends with if it has a direction of endless descent; `None` if none is found.
///
/// `backend` solves two bounded models: one finds the direction, and one a feasible point to follow it from.
pub fn verdict(backend: &dyn Backend, run: &mut Run) -> Result<Option<Status>> {
    let mut directions = run.side_run(&run.model().recession());
    backend.solve(&mut directions)?;
    let descends = directions.incumbent() < -directions.allowed_gap(0.0);
    match directions.point() {
        Some(direction) if descends && is_endless(run.model(), direction) => unless_infeasible(backend, run).map(Some),
        _ => Ok(run.limits().reached()),
    }
}

/// The status of a model whose relaxation is known to have a direction of endless descent.
pub fn unless_infeasible(backend: &dyn Backend, run: &mut Run) -> Result<Status> {
    let mut points = run.side_run(&run.model().without_objective());
    let status = if run.point().is_some() { Status::Optimal } else { backend.solve(&mut points)? };
    Ok(if run.point().is_some() || points.point().is_some() { Status::Unbounded } else { status })
}

/// An absolute tolerance means nothing along a direction, since any excess grows without end.
fn is_endless(model: &Model, direction: &[f64]) -> bool {
    let add = |(sum, size): (f64, f64), term: f64| (sum + term, size + term.abs());
    let (cost, size) =
        model.variables().map(|at| model.variable(at).cost * direction[at.index()]).fold((0.0, 0.0), add);
    let stays_within = |row| {
        let row = model.constraint(row);
        let (change, size) = row.terms().map(|(at, value)| value * direction[at.index()]).fold((0.0, 0.0), add);
        let noise = 1e-10 * row.terms().map(|term| term.1.abs()).fold(0.0, f64::max);
        row.limits().directions(f64::INFINITY).distance(change) <= SHARES.1 * size + noise
    };
    cost < -SHARES.0 * size && model.rows().all(stays_within)
}
