//! Tells an unbounded model from one whose blocks or relaxation only look so.

use blockwise_runtime::{Backend, Model, Result, Run, Status};

/// What share of its terms' size a direction must gain, and by what share it may leave a row.
const SHARES: (f64, f64) = (1e-9, 1e-6);

/// How many times the largest cost an excess may be worth, through chains of rows.
const LEVERAGE: f64 = 10.0;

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
///
/// What it gains must also be more than its excesses could buy at the largest cost.
fn is_endless(model: &Model, direction: &[f64]) -> bool {
    let add = |(sum, size): (f64, f64), term: f64| (sum + term, size + term.abs());
    let variables = || model.variables().map(|at| (model.variable(at), direction[at.index()]));
    let (cost, size) = variables().map(|(variable, value)| variable.cost * value).fold((0.0, 0.0), add);
    let mut excess: f64 = variables().map(|(own, value)| own.range().directions(f64::INFINITY).distance(value)).sum();
    let stays_within = |row| {
        let row = model.constraint(row);
        let (change, size) = row.terms().map(|(at, value)| value * direction[at.index()]).fold((0.0, 0.0), add);
        let sizes = row.terms().map(|term| term.1.abs());
        let distance = row.limits().directions(f64::INFINITY).distance(change);
        excess += distance / sizes.clone().fold(f64::INFINITY, f64::min);
        distance <= SHARES.1 * size + 1e-10 * sizes.fold(0.0, f64::max)
    };
    let largest_cost = variables().map(|own| own.0.cost.abs()).fold(0.0, f64::max);
    model.rows().all(stays_within) && -cost > SHARES.0 * size + LEVERAGE * excess * largest_cost
}

#[cfg(test)]
mod tests {
    #[test]
    fn noise_beside_a_large_cost_is_no_direction() {
        let model = blockwise_runtime::model! {
            var x[at in 0..4] >= 0;
            constraint capped: x[0] - x[1] + x[2] <= 5;
            constraint tied: x[0] == x[1];
            minimize -1e8 * x[2] - x[3];
        };
        let is_endless = |direction: [f64; 4]| super::is_endless(model.as_ref().unwrap(), &direction);
        assert!(!is_endless([0.0, 0.0, 1e-11, 0.0]) && !is_endless([1.0, 1.0, 1e-7, 0.0]));
        assert!(is_endless([1.0, 1.0, 1e-16, 1.0]));
    }
}
