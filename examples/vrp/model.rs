//! Capacitated vehicle routing, with time windows if the instance has them.

use blockwise::prelude::*;
use blockwise::{Paths, Result};

use super::instance::Instance;

/// The model, and the handle of its routes. Stop 0 is the depot.
pub fn routing(instance: &Instance) -> Result<(Model, Paths<(usize, usize)>)> {
    let Instance { stops, capacity, .. } = instance;
    let (n, (fewest, most)) = (stops.len(), instance.vehicles.map_or((0, stops.len()), |count| (count, count)));
    let distance = |i: usize, j: usize| instance.distance(i, j);
    let travel = |i: usize, j: usize| if instance.has_windows() { stops[i].service + distance(i, j) } else { 0.0 };
    let built = model! {
        path drive[i in 0..n, j in 0..n if i != j] from 0 to 0 copies fewest..=most {
            resource load: stops[j].demand in 0..=capacity;
            resource time from stops[0].ready: travel(i, j) in stops[j].ready..=stops[j].due;
        }
        constraint serve[j in 1..n]: sum(drive[i, j] for i in 0..n if i != j) == 1;
        minimize sum(distance(i, j) * drive[i, j] for i in 0..n, j in 0..n if i != j);
    }?;
    Ok((built.model, built.drive))
}
