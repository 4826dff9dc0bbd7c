//! Which parts of a model are paths with resources, and how is the model stated on their arcs?
//!
//! [`recognize`] finds the networks in a compact model. The result is a [`Routing`]: a smaller model that has a variable
//! for each arc of each [`Network`], and no rows for the resources. Those are left to the pricing solver.

mod arc_model;
mod items;
mod network;
mod recognition;

use std::sync::Arc;

use blockwise_runtime::__internal::Reformulation;
use blockwise_runtime::Decomposition;

pub use items::{ClassArc, Items};
pub use network::{FIRST_INNER, Network, NetworkArc, Resource, SINK, SOURCE};
pub use recognition::recognize;

pub struct Routing {
    /// One for each set of identical vehicles.
    pub networks: Vec<Arc<Network>>,
    pub items: Items,
    /// Of the model on arcs. Each network is a block, whose variables are its arcs in their order.
    pub blocks: Decomposition,
    /// Of the given model, with a block for each vehicle.
    pub original_blocks: Decomposition,
    arc_model: blockwise_runtime::Model,
    postsolve: Arc<arc_model::Schedules>,
}

impl Routing {
    pub fn reformulation(&self) -> Reformulation {
        Reformulation::Mapped(self.arc_model.clone(), self.postsolve.clone())
    }
}

/// As in `25 paths in 1 network, with 102 vertices, 6000 arcs and 2 resources`.
impl std::fmt::Display for Routing {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let counted = |count: usize, one: &str, many: &str| format!("{count} {}", if count == 1 { one } else { many });
        let sizes = |size: fn(&Network) -> usize| self.networks.iter().map(move |network| size(network));
        write!(
            f,
            "up to {} in {}, with {}, {} and {}",
            counted(sizes(|network| network.paths.upper as usize).sum(), "path", "paths"),
            counted(self.networks.len(), "network", "networks"),
            counted(sizes(Network::vertices).sum(), "vertex", "vertices"),
            counted(sizes(|network| network.arcs.len()).sum(), "arc", "arcs"),
            counted(
                sizes(|network| network.resources.len() - usize::from(network.is_acyclic)).max().unwrap_or(0),
                "resource",
                "resources"
            )
        )
    }
}
