//! The networks as dense tables over the items, in which an insertion is priced without any search.

use blockwise_runtime::Interval;

use crate::paths::{Network, Routing, SINK, SOURCE};

/// Tables of more entries than this in all would take too much memory.
const MAX_ENTRIES: usize = 30_000_000;
/// How many of the nearest others each item lists.
const NEIGHBOURS: usize = 64;

/// One network. A *stop* is an item, or the depot: that is the source where an arc leaves it, and the sink where one enters.
pub struct Table {
    stops: usize,
    pub resources: usize,
    /// For each pair of stops: the cheapest arc, and its cost, which is infinite where there is none.
    arcs: Vec<u32>,
    costs: Vec<f64>,
    /// The same by the second stop, so that an insertion reads two short rows.
    transposed_costs: Vec<f64>,
    /// For each pair of stops, and each resource.
    consumption: Vec<f64>,
    /// For each stop and each resource. That of the depot runs from the source's value to the sink's.
    windows: Vec<Interval>,
    pub paths: Interval,
}

impl Table {
    fn new(network: &Network, stop_of: impl Fn(usize) -> Option<usize>, items: usize) -> Self {
        // The arcs alone keep the order of an acyclic network.
        let (stops, resources) = (items + 1, &network.resources[usize::from(network.is_acyclic)..]);
        let mut table = Self {
            stops,
            resources: resources.len(),
            arcs: vec![0; stops * stops],
            costs: vec![f64::INFINITY; stops * stops],
            transposed_costs: vec![f64::INFINITY; stops * stops],
            consumption: vec![0.0; stops * stops * resources.len()],
            windows: vec![Interval::FREE; stops * resources.len()],
            paths: network.paths,
        };
        for (at, arc) in network.arcs.iter().enumerate() {
            let Some((from, to)) = stop_of(arc.tail).zip(stop_of(arc.head)) else { continue };
            let pair = from * stops + to;
            if arc.cost < table.costs[pair] {
                (table.arcs[pair], table.costs[pair]) = (at as u32, arc.cost);
                table.transposed_costs[to * stops + from] = arc.cost;
                for (kind, resource) in resources.iter().enumerate() {
                    table.consumption[pair * resources.len() + kind] = resource.consumption[at];
                    let of_depot = Interval::between(resource.windows[SOURCE].lower, resource.windows[SINK].upper);
                    table.windows[to * resources.len() + kind] =
                        if arc.head == SINK { of_depot } else { resource.windows[arc.head] };
                }
            }
        }
        table
    }

    #[inline(always)]
    pub fn depot(&self) -> usize {
        self.stops - 1
    }

    #[inline(always)]
    pub fn cost(&self, from: usize, to: usize) -> f64 {
        self.costs[from * self.stops + to]
    }

    /// The costs of the arcs into a stop, and of those out of it.
    #[inline(always)]
    pub fn costs_around(&self, stop: usize) -> [&[f64]; 2] {
        [&self.transposed_costs, &self.costs].map(|costs| &costs[stop * self.stops..][..self.stops])
    }

    pub fn arc(&self, from: usize, to: usize) -> u32 {
        self.arcs[from * self.stops + to]
    }

    #[inline(always)]
    pub fn consumption(&self, from: usize, to: usize) -> &[f64] {
        &self.consumption[(from * self.stops + to) * self.resources..][..self.resources]
    }

    #[inline(always)]
    pub fn windows(&self, stop: usize) -> &[Interval] {
        &self.windows[stop * self.resources..][..self.resources]
    }
}

pub struct Tables {
    pub items: usize,
    pub classes: Vec<Table>,
    pub is_required: Vec<bool>,
    pub sizes: Vec<f64>,
    /// For each item: itself, and then the nearest others.
    pub neighbours: Vec<Vec<usize>>,
    /// For each item, the cost of its cheapest arc at a depot, or 0.
    pub remoteness: Vec<f64>,
    /// The typical cost of an arc to a near item.
    pub unit: f64,
}

impl Tables {
    /// How much it counts if a required item is left out. A large one is harder to place later.
    pub fn weight(&self, item: usize) -> f64 {
        0.3 + 5.0 * self.sizes[item]
    }

    pub fn of(routing: &Routing) -> Option<Self> {
        let (items, count) = (&routing.items, routing.items.len());
        let entries: usize =
            routing.networks.iter().map(|network| (count + 1).pow(2) * (1 + network.resources.len())).sum();
        if count == 0 || entries > MAX_ENTRIES {
            return None;
        }
        let table = |(class, network): (usize, &std::sync::Arc<Network>)| {
            // Of several vertices of one item, only the first is used.
            let is_first = |item: usize, vertex: usize| {
                items.vertices[item].iter().find(|&&(other, _)| other == class) == Some(&(class, vertex))
            };
            let stop_of = |vertex: usize| {
                if vertex == SOURCE || vertex == SINK {
                    Some(count)
                } else {
                    items.item(class, vertex).filter(|&item| is_first(item, vertex))
                }
            };
            Table::new(network, stop_of, count)
        };
        let classes: Vec<Table> = routing.networks.iter().enumerate().map(table).collect();
        let distance = |a: usize, b: usize| {
            classes.iter().map(|table| table.cost(a, b).min(table.cost(b, a))).fold(f64::INFINITY, f64::min)
        };
        let nearest = |item: usize| {
            let mut others: Vec<(f64, usize)> = (0..count)
                .map(|other| (if other == item { f64::NEG_INFINITY } else { distance(item, other) }, other))
                .collect();
            others.sort_by(|(a, _), (b, _)| a.total_cmp(b));
            others.into_iter().take(NEIGHBOURS).map(|(_, other)| other).collect::<Vec<usize>>()
        };
        let neighbours: Vec<Vec<usize>> = (0..count).map(nearest).collect();
        let near =
            neighbours.iter().flat_map(|list| list[1..].iter().take(5).map(|&other| distance(list[0], other).abs()));
        let near: Vec<f64> = near.filter(|cost| cost.is_finite()).collect();
        let remoteness: Vec<f64> =
            (0..count).map(|item| Some(distance(item, count)).filter(|cost| cost.is_finite()).unwrap_or(0.0)).collect();
        let unit = [near.iter().sum::<f64>() / near.len() as f64, crate::numerics::largest(&remoteness)]
            .into_iter()
            .find(|&unit| unit > 0.0)
            .unwrap_or(1.0);
        Some(Self {
            items: count,
            classes,
            is_required: items.is_required.clone(),
            sizes: items.sizes.clone(),
            neighbours,
            remoteness,
            unit,
        })
    }
}
