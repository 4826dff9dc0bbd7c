//! A directed graph with resources. Along an arc, a resource becomes `max(value + consumption, lower end of the head's
//! window)`, which must not pass the window's upper end (Irnich and Desaulniers, 2005).

use blockwise_runtime::Interval;
use petgraph::algo::toposort;
use petgraph::graph::DiGraph;

use crate::numerics::IntervalExt;
use crate::numerics::tolerance::{CANCELLATION, FEASIBILITY};

pub const SOURCE: usize = 0;
pub const SINK: usize = 1;
/// The vertices from this number on lie between the two.
pub const FIRST_INNER: usize = 2;

/// How often the windows are narrowed by those of their neighbours.
const TIGHTENING_PASSES: usize = 3;

#[derive(Clone, Copy)]
pub struct NetworkArc {
    pub tail: usize,
    pub head: usize,
    pub cost: f64,
}

impl NetworkArc {
    pub fn is_inner(&self) -> bool {
        self.tail != SOURCE && self.head != SINK
    }
}

#[derive(Clone)]
pub struct Resource {
    /// For each vertex. They are finite, and those of the source and the sink are single values.
    pub windows: Vec<Interval>,
    /// For each arc.
    pub consumption: Vec<f64>,
}

impl Resource {
    /// Widens the windows so that rounding in a sum of consumptions excludes no path.
    pub fn with_tolerance(mut self) -> Self {
        let size = self.windows.iter().map(|window| window.magnitude()).fold(0.0, f64::max);
        let tolerance = 0.01 * FEASIBILITY + 0.001 * CANCELLATION * size;
        self.windows.iter_mut().for_each(|window| window.upper += tolerance);
        self
    }

    /// The value at an arc's head, from that at its tail.
    #[inline]
    pub fn after(&self, value: f64, at: usize, arc: &NetworkArc) -> f64 {
        (value + self.consumption[at]).max(self.windows[arc.head].lower)
    }

    pub fn allows(&self, at: usize, arc: &NetworkArc) -> bool {
        self.after(self.windows[arc.tail].lower, at, arc) <= self.windows[arc.head].upper
    }

    /// Whether it never falls, and rises along every cycle.
    pub fn is_monotone(&self, arcs: &[NetworkArc]) -> bool {
        let inner = || arcs.iter().zip(&self.consumption).filter(|(arc, _)| arc.is_inner());
        let level = inner().filter(|&(_, &amount)| amount <= FEASIBILITY).map(|(arc, _)| arc);
        inner().all(|(_, &amount)| amount >= 0.0) && topological_order(self.windows.len(), level).is_some()
    }

    /// Narrows each window to the values that a path can arrive with and go on from.
    pub fn tighten(&mut self, arcs: &[NetworkArc]) {
        for _ in 0..TIGHTENING_PASSES {
            let mut reach = vec![Interval::between(f64::INFINITY, f64::NEG_INFINITY); self.windows.len()];
            for (at, arc) in arcs.iter().enumerate().filter(|(at, arc)| self.allows(*at, arc)) {
                reach[arc.head].lower = reach[arc.head].lower.min(self.windows[arc.tail].lower + self.consumption[at]);
                reach[arc.tail].upper = reach[arc.tail].upper.max(self.windows[arc.head].upper - self.consumption[at]);
            }
            for (window, reach) in self.windows.iter_mut().zip(reach).skip(FIRST_INNER) {
                *window = Some(window.intersection(reach)).filter(|narrowed| !narrowed.is_empty()).unwrap_or(*window);
            }
        }
    }

    /// False if not even a path through all vertices could pass a window.
    fn can_bind(&self, arcs: &[NetworkArc]) -> bool {
        let mut most_added = vec![0.0_f64; self.windows.len()];
        arcs.iter()
            .zip(&self.consumption)
            .for_each(|(arc, &amount)| most_added[arc.head] = most_added[arc.head].max(amount));
        let latest_start =
            self.windows[FIRST_INNER..].iter().map(|window| window.lower).fold(self.windows[SOURCE].lower, f64::max);
        let most = latest_start + most_added.iter().sum::<f64>();
        self.windows[SINK..].iter().any(|window| window.upper < most)
    }

    /// The smallest interval that holds the windows of all inner vertices.
    pub fn span(&self) -> Interval {
        let join = |all: Interval, window: Interval| {
            Interval::between(all.lower.min(window.lower), all.upper.max(window.upper))
        };
        self.windows[FIRST_INNER..].iter().copied().reduce(join).unwrap_or(Interval::exactly(0.0))
    }
}

/// The vertices in an order in which all arcs lead forward. `None` if the arcs have a cycle.
pub fn topological_order<'a>(vertices: usize, arcs: impl Iterator<Item = &'a NetworkArc>) -> Option<Vec<usize>> {
    let mut graph = DiGraph::<(), ()>::with_capacity(vertices, 0);
    (0..vertices).for_each(|_| _ = graph.add_node(()));
    graph.extend_with_edges(arcs.map(|arc| (arc.tail as u32, arc.head as u32)));
    Some(toposort(&graph, None).ok()?.into_iter().map(|vertex| vertex.index()).collect())
}

pub struct Network {
    pub arcs: Vec<NetworkArc>,
    /// The first is the main resource, which is monotone. In an acyclic network it is the place in a topological order.
    pub resources: Vec<Resource>,
    pub is_acyclic: bool,
    /// How many paths there may be. Where that can be several, no two share an inner vertex.
    pub paths: Interval,
    /// The arcs at each vertex.
    pub entering: Vec<Vec<u32>>,
    pub leaving: Vec<Vec<u32>>,
}

impl Network {
    /// The arcs must have no cycle, or else one of the resources must be monotone.
    pub fn new(vertices: usize, arcs: Vec<NetworkArc>, mut resources: Vec<Resource>, paths: Interval) -> Self {
        let order = topological_order(vertices, arcs.iter());
        if let Some(order) = &order {
            let mut windows = vec![Interval::exactly(0.0); vertices];
            order.iter().enumerate().for_each(|(place, &vertex)| windows[vertex] = Interval::exactly(place as f64));
            (windows[SOURCE], windows[SINK]) = (Interval::exactly(-1.0), Interval::exactly(vertices as f64));
            resources.insert(0, Resource { windows, consumption: vec![0.0; arcs.len()] });
        } else {
            // The narrower its windows are, the more it tells labels apart.
            let looseness = |resource: &Resource| {
                resource.windows.iter().map(|window| window.width()).sum::<f64>() / resource.span().width()
            };
            let monotone = (0..resources.len()).filter(|&at| resources[at].is_monotone(&arcs));
            let main = monotone.min_by(|&a, &b| looseness(&resources[a]).total_cmp(&looseness(&resources[b])));
            resources.swap(0, main.unwrap_or(0));
        }
        let mut is_main = true;
        resources.retain(|resource| std::mem::take(&mut is_main) || resource.can_bind(&arcs));
        let (mut entering, mut leaving) = (vec![Vec::new(); vertices], vec![Vec::new(); vertices]);
        for (at, arc) in (0..).zip(&arcs) {
            entering[arc.head].push(at);
            leaving[arc.tail].push(at);
        }
        Self { arcs, resources, is_acyclic: order.is_some(), paths, entering, leaving }
    }

    pub fn vertices(&self) -> usize {
        self.entering.len()
    }

    /// Whether a vehicle may stay at home, which is a path without arcs.
    pub fn has_empty_path(&self) -> bool {
        self.paths.lower < self.paths.upper || self.paths.upper == 0.0
    }

    /// The vertices that a path enters, the sink last.
    pub fn heads<'a>(&'a self, path: &'a [u32]) -> impl Iterator<Item = usize> + Clone + 'a {
        path.iter().map(|&arc| self.arcs[arc as usize].head)
    }

    /// The first resource whose windows a path misses.
    pub fn violated_resource(&self, path: &[u32]) -> Option<usize> {
        self.resources.iter().position(|resource| {
            let mut value = resource.windows[SOURCE].lower;
            path.iter().any(|&at| {
                let arc = &self.arcs[at as usize];
                value = resource.after(value, at as usize, arc);
                value > resource.windows[arc.head].upper
            })
        })
    }

    /// For each return of a path to a vertex: that vertex, and those in between.
    pub fn cycles(&self, path: &[u32]) -> Vec<Vec<usize>> {
        let heads: Vec<usize> = self.heads(path).collect();
        let cycle =
            |end: usize| Some(heads[heads[..end].iter().rposition(|&earlier| earlier == heads[end])?..end].to_vec());
        (0..heads.len()).filter_map(cycle).collect()
    }

    /// The paths that make up an integral flow. `None` if it is not made of paths that share no inner vertex.
    pub fn split_flow(&self, flow: &[f64]) -> Option<Vec<Vec<u32>>> {
        let (mut left, mut paths): (Vec<f64>, _) = (flow.iter().map(|value| value.round()).collect(), Vec::new());
        let mut is_visited = vec![false; self.vertices()];
        let mut take = |vertex: usize| {
            let arc = *self.leaving[vertex].iter().find(|&&arc| left[arc as usize] > 0.0)?;
            left[arc as usize] -= 1.0;
            Some(arc)
        };
        while let Some(first) = take(SOURCE) {
            let (mut path, mut vertex) = (vec![first], self.arcs[first as usize].head);
            while vertex != SINK {
                let arc = take(vertex).filter(|_| !std::mem::replace(&mut is_visited[vertex], true))?;
                path.push(arc);
                vertex = self.arcs[arc as usize].head;
            }
            paths.push(path);
        }
        left.iter().all(|&rest| rest == 0.0).then_some(paths)
    }
}
