//! Unbounded rays. A feasible MIP with rational data is unbounded exactly if its LP relaxation has one.

use blockwise_runtime::{Interval, Limits};

use super::{Outcome, Stop, WarmLp};
use crate::numerics::tolerance::{CANCELLATION, ZERO};
use crate::numerics::{IntervalExt, Program, SafeSum, largest, may_be_unbounded};

/// Whether the cost falls along a direction that every bound and row allows for ever.
///
/// Any excess grows without end along it, so a row's terms must cancel: being small is not enough.
fn is_unbounded_ray(program: &Program, costs: &[f64], bounds: &[Interval], ray: &[f64]) -> bool {
    let stays_within = |(limits, terms): (Interval, &[(usize, f64)])| {
        let change = SafeSum::of(terms.iter().map(|&(variable, value)| value * ray[variable]));
        limits.directions(f64::INFINITY).distance(change.value()) <= CANCELLATION * change.size()
    };
    let slope = SafeSum::of(costs.iter().zip(ray).map(|(cost, entry)| cost * entry));
    slope.value() < -CANCELLATION * slope.size()
        && bounds.iter().zip(ray).all(|(bounds, &entry)| bounds.directions(f64::INFINITY).contains(entry))
        && program.rows().all(stays_within)
}

/// The LP over a program's recession cone, built when it is first needed.
#[derive(Default)]
pub struct RaySearch {
    cone: Option<WarmLp>,
}

impl RaySearch {
    /// A checked ray whose largest entry is 1, or `Ok(None)` if there is none.
    ///
    /// # Errors
    /// The outcome of the LP, if it proves neither.
    pub fn find(
        &mut self,
        program: &Program,
        costs: &[f64],
        bounds: &[Interval],
        limits: &Limits,
    ) -> Result<Option<Vec<f64>>, Outcome> {
        if !may_be_unbounded(costs, bounds) {
            return Ok(None);
        }
        let cone = self.cone.get_or_insert_with(|| {
            let mut cone = program.clone();
            cone.limits.iter_mut().for_each(|limits| *limits = limits.directions(f64::INFINITY));
            WarmLp::new(&cone)
        });
        for (variable, (&cost, bounds)) in costs.iter().zip(bounds).enumerate() {
            cone.set_cost(variable, cost);
            cone.set_bounds(variable, bounds.directions(f64::INFINITY));
        }
        let mut outcome = cone.solve(Stop::at(limits));
        if outcome == Outcome::Optimal && cone.dual_bound().bound == f64::NEG_INFINITY {
            outcome = cone.polish(Stop::at(limits));
        }
        match outcome {
            Outcome::Optimal => Ok(None),
            Outcome::Unbounded => checked_ray(program, costs, bounds, cone.ray()).map(Some).ok_or(Outcome::Failed),
            other => Err(other),
        }
    }
}

/// Scales a simplex method's ray to a largest entry of 1, and checks it, if need be without its rounding noise.
pub fn checked_ray(program: &Program, costs: &[f64], bounds: &[Interval], ray: Vec<f64>) -> Option<Vec<f64>> {
    let length = largest(&ray);
    let without = |noise: f64| {
        ray.iter().map(|entry| if entry.abs() > noise * length { entry / length } else { 0.0 }).collect::<Vec<f64>>()
    };
    [0.0, 100.0 * ZERO].into_iter().map(without).find(|ray| is_unbounded_ray(program, costs, bounds, ray))
}
