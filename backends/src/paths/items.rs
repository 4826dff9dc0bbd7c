//! The customers, flights or tasks of a model: sets of vertices that all paths together visit at most once. Cuts,
//! branching and the local search work on these, and so span depots and vehicle types (Pessoa, Sadykov, Uchoa and
//! Vanderbeck, 2020, call them packing sets).

use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{FIRST_INNER, Network, Resource, SINK, SOURCE};

/// An arc of one of the networks.
#[derive(Clone, Copy)]
pub struct ClassArc {
    pub class: usize,
    pub arc: usize,
}

/// Every vertex has a *place*. The items are the first places. Any other inner vertex has one of its own, and so have the
/// two ends of a network together.
pub struct Items {
    /// For each item, whether it must be visited.
    pub is_required: Vec<bool>,
    /// For each item, the share of a vehicle that it takes at least. The shares on one path add up to at most 1.
    pub sizes: Vec<f64>,
    /// For each network and vertex.
    pub places: Vec<Vec<usize>>,
    /// For each item, its networks and vertices.
    pub vertices: Vec<SmallVec<[(usize, usize); 1]>>,
    arcs_between: FxHashMap<(usize, usize), SmallVec<[ClassArc; 1]>>,
}

impl Items {
    pub fn new(networks: &[Arc<Network>], item_of_vertex: &[Vec<Option<usize>>], is_required: Vec<bool>) -> Self {
        let (mut further, mut places) = (is_required.len().., Vec::new());
        let (mut vertices, mut arcs_between) =
            (vec![SmallVec::new(); is_required.len()], FxHashMap::<_, SmallVec<_>>::default());
        let mut sizes = vec![f64::INFINITY; is_required.len()];
        for (class, (network, items)) in networks.iter().zip(item_of_vertex).enumerate() {
            let mut own: Vec<usize> = items.iter().filter_map(|item| item.or_else(|| further.next())).collect();
            own[SINK] = own[SOURCE];
            for (arc, ends) in network.arcs.iter().enumerate() {
                arcs_between.entry((own[ends.tail], own[ends.head])).or_default().push(ClassArc { class, arc });
            }
            for (vertex, (item, share)) in items.iter().zip(vehicle_shares(network)).enumerate() {
                if let Some(item) = *item {
                    vertices[item].push((class, vertex));
                    sizes[item] = sizes[item].min(share);
                }
            }
            places.push(own);
        }
        Self { is_required, sizes, places, vertices, arcs_between }
    }

    pub fn len(&self) -> usize {
        self.is_required.len()
    }

    pub fn item(&self, class: usize, vertex: usize) -> Option<usize> {
        Some(self.places[class][vertex]).filter(|&place| place < self.len())
    }

    /// The arcs from one place to another.
    pub fn arcs_between(&self, from: usize, to: usize) -> &[ClassArc] {
        self.arcs_between.get(&(from, to)).map_or(&[], |arcs| arcs)
    }
}

/// For each vertex, the share of the scarcest resource that entering it takes, or that leaving it does.
fn vehicle_shares(network: &Network) -> Vec<f64> {
    let shares = |resource: &Resource, stars: &[Vec<u32>]| -> Vec<f64> {
        let capacity = resource.windows[SINK].upper - resource.windows[SOURCE].lower;
        let least = |star: &Vec<u32>| star.iter().map(|&arc| resource.consumption[arc as usize]).reduce(f64::min);
        let share = |(vertex, star)| {
            least(star).filter(|_| vertex >= FIRST_INNER && capacity > 0.0).map_or(0.0, |least| least / capacity)
        };
        stars.iter().enumerate().map(share).collect()
    };
    let never_falling =
        network.resources.iter().filter(|resource| resource.consumption.iter().all(|&amount| amount >= 0.0));
    let all =
        never_falling.flat_map(|resource| [shares(resource, &network.entering), shares(resource, &network.leaving)]);
    all.max_by(|a, b| a.iter().sum::<f64>().total_cmp(&b.iter().sum())).unwrap_or_else(|| vec![0.0; network.vertices()])
}
