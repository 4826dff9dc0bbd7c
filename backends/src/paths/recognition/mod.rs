//! Recognises paths in a compact model, whatever its names and its order.
//!
//! 1. [`rows`] sorts the rows into flow conservation, big-M steps of a resource, and others.
//! 2. [`graph`] builds a graph for each vehicle from the conservation rows, and finds the row that counts its paths.
//! 3. [`resources`] turns the steps and the knapsack rows into resources.
//!
//! Each step gives up unless the rows say exactly what a network says. Above all, they must rule out cycles, and no big M
//! may be too small.

mod degrees;
mod graph;
mod resources;
mod rows;
mod vehicle;

use blockwise_runtime::Model;

use super::{Routing, arc_model};
pub(super) use resources::Schedule;
pub(super) use rows::Compact;
pub(super) use vehicle::Vehicle;

/// The networks must hold this share of the variables. Otherwise the master would get most of the model.
const MIN_SHARE: f64 = 0.5;

pub fn recognize(model: &Model) -> Option<Routing> {
    let is_linked = model.scenario_tree().is_some()
        || model.decomposition().is_some_and(|blocks| !blocks.linking_variables().is_empty());
    if !model.is_linear() || model.is_continuous() || is_linked || !rows::may_hold_paths(model) {
        return None;
    }
    let mut compact = Compact::of(model)?;
    degrees::substitute_indicators(&mut compact);
    degrees::add_conservation_rows(&mut compact);
    let vehicles = vehicle::vehicles(&compact, graph::graphs(&compact)?)?;
    let held: usize = vehicles.iter().map(|vehicle| vehicle.variables.len()).sum();
    let has_resource = vehicles.iter().any(|vehicle| !vehicle.resources.is_empty());
    (has_resource && held as f64 >= MIN_SHARE * compact.free_variables() as f64)
        .then(|| arc_model::routing(model, &compact, vehicles))?
}
