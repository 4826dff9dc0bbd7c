//! Puts a graph and its resources together, and checks that its rows allow nothing but paths.

use std::collections::BTreeMap;

use blockwise_runtime::Interval;
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::graph::Graph;
use super::resources::{Chain, Schedule, schedule};
use super::rows::{Compact, Step};
use crate::numerics::{IntervalExt, SparseVector};
use crate::paths::network::topological_order;
use crate::paths::{FIRST_INNER, NetworkArc, Resource, SINK, SOURCE};

/// Each resource makes labels harder to dominate, so further knapsack rows are left to the master.
const MAX_KNAPSACKS: usize = 12;

/// One vehicle of a three-index model, or the whole fleet of a two-index one.
pub struct Vehicle {
    pub vertices: usize,
    /// Those that the resources allow.
    pub arcs: Vec<NetworkArc>,
    /// For each arc, the variables that are 1 when it is used.
    pub arc_variables: Vec<SmallVec<[usize; 2]>>,
    pub resources: Vec<Resource>,
    /// For the resources that have variables.
    pub schedules: Vec<Schedule>,
    pub paths: Interval,
    /// All that it stands for in the model.
    pub rows: Vec<usize>,
    pub variables: Vec<usize>,
}

/// Finds the arcs of a graph by their variables and their vertices.
pub struct ArcIndex {
    arcs_of_variable: FxHashMap<usize, SmallVec<[usize; 2]>>,
    pub entering: Vec<Vec<usize>>,
    leaving: Vec<Vec<usize>>,
}

impl ArcIndex {
    fn of(graph: &Graph) -> Self {
        let stars = vec![Vec::new(); graph.vertices];
        let mut index = Self { arcs_of_variable: FxHashMap::default(), entering: stars.clone(), leaving: stars };
        for (at, arc) in graph.arcs.iter().enumerate() {
            arc.variables.iter().for_each(|&variable| index.arcs_of_variable.entry(variable).or_default().push(at));
            index.entering[arc.head].push(at);
            index.leaving[arc.tail].push(at);
        }
        index
    }

    pub fn only_arc(&self, variable: usize) -> Option<usize> {
        self.arcs_of_variable.get(&variable).filter(|arcs| arcs.len() == 1).map(|arcs| arcs[0])
    }

    /// Terms on variables as terms on ascending arcs. `None` if a variable is no arc of this graph.
    pub fn on_arcs(&self, terms: &[(usize, f64)]) -> Option<Vec<(usize, f64)>> {
        let mut entries = Vec::new();
        for (variable, value) in terms {
            entries.extend(self.arcs_of_variable.get(variable)?.iter().map(|&arc| (arc as u32, *value)));
        }
        Some(SparseVector::from_entries(entries).iter().collect())
    }

    /// Whether some terms have one coefficient, on just the arcs on one side of a vertex.
    pub fn is_star(&self, terms: &[(usize, f64)], vertex: usize) -> bool {
        let is_same = |star: &[usize]| terms.iter().map(|(arc, _)| arc).eq(star);
        terms.first().is_some_and(|(_, first)| terms.iter().all(|(_, value)| value == first))
            && (is_same(&self.entering[vertex]) || is_same(&self.leaving[vertex]))
    }
}

/// The rows that may belong to a graph.
#[derive(Default)]
struct OwnRows<'a> {
    /// In groups that share variables.
    steps: BTreeMap<usize, Vec<&'a Step>>,
    /// Those with a variable of the steps, and those with arcs alone.
    on_levels: Vec<usize>,
    on_arcs: Vec<usize>,
}

/// `None` unless every graph is a network. Steps without an arc are left to the master.
pub fn vehicles(compact: &Compact, graphs: Vec<Graph>) -> Option<Vec<Vehicle>> {
    let variables = compact.program.costs.len();
    let (mut owners, mut is_level, mut groups) =
        (vec![None; variables], vec![false; variables], UnionFind::new(variables));
    for (at, graph) in graphs.iter().enumerate() {
        graph.arcs.iter().flat_map(|arc| &arc.variables).for_each(|&variable| owners[variable] = Some(at));
    }
    let (steps, foreign): (Vec<&Step>, Vec<&Step>) =
        compact.steps.iter().partition(|step| owners[step.arcs[0].0].is_some());
    for step in &steps {
        let owner = owners[step.arcs[0].0]?;
        for level in [step.plus, step.minus] {
            is_level[level] = true;
            if *owners[level].get_or_insert(owner) != owner {
                return None;
            }
        }
        groups.union(step.plus, step.minus);
    }
    let mut own_rows: Vec<OwnRows<'_>> = graphs.iter().map(|_| OwnRows::default()).collect();
    for step in steps {
        own_rows[owners[step.plus]?].steps.entry(groups.find_mut(step.plus)).or_default().push(step);
    }
    let taken: FxHashSet<usize> = graphs.iter().flat_map(|graph| graph.rows.iter().copied()).collect();
    for row in
        compact.other_rows.iter().copied().filter(|row| !taken.contains(row)).chain(foreign.iter().map(|step| step.row))
    {
        let mut held = compact.program.row(row).iter().map(|&(variable, _)| variable);
        if let Some(level) = held.clone().find(|&variable| is_level[variable]) {
            own_rows[owners[level]?].on_levels.push(row);
        } else if let Some(owner) = held.next().and_then(|first| owners[first])
            && held.all(|other| owners[other] == Some(owner))
        {
            own_rows[owner].on_arcs.push(row);
        }
    }
    graphs.into_iter().zip(own_rows).map(|(graph, rows)| Vehicle::of(graph, rows, compact)).collect()
}

impl Vehicle {
    fn of(graph: Graph, rows: OwnRows<'_>, compact: &Compact) -> Option<Self> {
        let (index, mut chains) = (ArcIndex::of(&graph), Vec::<Chain<'_>>::new());
        for steps in rows.steps.values() {
            let chain = Chain::of(steps, &graph, &index)?;
            let unabsorbed = chains.iter_mut().try_fold(chain, |chain, earlier| earlier.absorb(chain));
            chains.extend(unabsorbed);
        }
        let cost = |variables: &[usize]| variables.iter().map(|&variable| compact.program.costs[variable]).sum();
        let mut vehicle = Self {
            vertices: graph.vertices,
            arcs: graph
                .arcs
                .iter()
                .map(|arc| NetworkArc { tail: arc.tail, head: arc.head, cost: cost(&arc.variables) })
                .collect(),
            arc_variables: graph.arcs.into_iter().map(|arc| arc.variables).collect(),
            resources: Vec::new(),
            schedules: Vec::new(),
            paths: graph.paths,
            rows: [graph.rows, rows.steps.values().flatten().map(|step| step.row).collect(), rows.on_levels.clone()]
                .concat(),
            variables: index.arcs_of_variable.keys().copied().chain(chains.iter().flat_map(Chain::variables)).collect(),
        };
        for chain in &chains {
            let levels: FxHashSet<usize> = chain.variables().collect();
            let has_level =
                |row: &usize| compact.program.row(*row).iter().any(|(variable, _)| levels.contains(variable));
            let window_rows: Vec<usize> = rows.on_levels.iter().copied().filter(has_level).collect();
            let schedule = schedule(chain, &window_rows, &vehicle.arcs, &index, compact)?;
            vehicle.resources.push(schedule.resource.clone().with_tolerance());
            vehicle.schedules.push(schedule);
        }
        if vehicle.paths.upper <= 1.0 {
            for row in rows.on_arcs {
                let terms = index.on_arcs(compact.program.row(row))?;
                if vehicle.take_row(&terms, compact.program.limits[row], &index) {
                    vehicle.rows.push(row);
                }
            }
        }
        vehicle.drop_unusable_arcs();
        // Only a step says anything of a cycle apart from the path. A knapsack row allows it.
        let by_steps = &vehicle.resources[..vehicle.schedules.len()];
        let has_no_cycles = by_steps.iter().any(|resource| resource.is_monotone(&vehicle.arcs))
            || topological_order(vehicle.vertices, vehicle.arcs.iter()).is_some();
        vehicle.resources.iter_mut().for_each(|resource| resource.tighten(&vehicle.arcs));
        vehicle.drop_unusable_arcs();
        (has_no_cycles && !vehicle.paths.is_empty() && !vehicle.arcs.is_empty()).then_some(vehicle)
    }

    /// Takes a row on the arcs of a single path, if it counts the paths, always holds, or is a knapsack.
    fn take_row(&mut self, terms: &[(usize, f64)], limits: Interval, index: &ArcIndex) -> bool {
        let Some(&(first, value)) = terms.first() else { return limits.contains(0.0) };
        if index.is_star(terms, SOURCE) || index.is_star(terms, SINK) {
            self.paths = self.paths.intersection(limits.times(value.recip()).rounded_inward());
            return true;
        }
        let shares_end = |end: fn(&NetworkArc) -> usize| {
            terms.iter().all(|&(arc, _)| end(&self.arcs[arc]) == end(&self.arcs[first]))
        };
        if shares_end(|arc| arc.tail) || shares_end(|arc| arc.head) {
            // A path has at most one of these arcs.
            return limits.contains(0.0) && terms.iter().all(|&(_, value)| limits.contains(value));
        }
        let has_room = self.resources.len() < self.schedules.len() + MAX_KNAPSACKS && limits.contains(0.0);
        let knapsack = [1.0, -1.0]
            .into_iter()
            .filter(|_| has_room)
            .find_map(|sign| self.knapsack(terms, sign, limits.times(sign), index));
        self.resources.extend(knapsack.clone());
        knapsack.is_some()
    }

    /// The row `sign × terms` within `limits` as a resource, if only its upper limit can bind and no arc gives any back.
    fn knapsack(&self, terms: &[(usize, f64)], sign: f64, limits: Interval, index: &ArcIndex) -> Option<Resource> {
        let (mut consumption, mut least) = (vec![0.0; self.arcs.len()], 0.0);
        terms.iter().for_each(|&(arc, value)| consumption[arc] = sign * value);
        // A path has one arc at each end, so the `− capacity × used` of a row moves to its limit.
        for star in [&index.leaving[SOURCE], &index.entering[SINK]] {
            let shift = star.iter().map(|&arc| consumption[arc]).fold(0.0, f64::min);
            star.iter().for_each(|&arc| consumption[arc] -= shift);
            least += shift;
        }
        let capacity = limits.upper - least;
        let mut windows = vec![Interval::between(0.0, capacity); self.vertices.max(FIRST_INNER)];
        (windows[SOURCE], windows[SINK]) = (Interval::exactly(0.0), Interval::exactly(capacity));
        let fits = capacity.is_finite() && limits.lower <= least && consumption.iter().all(|&amount| amount >= 0.0);
        fits.then(|| Resource { windows, consumption }.with_tolerance())
    }

    fn drop_unusable_arcs(&mut self) {
        fn retain<T>(list: &mut Vec<T>, is_kept: &[bool]) {
            let mut marks = is_kept.iter();
            list.retain(|_| marks.next() == Some(&true));
        }
        let is_usable = |(at, arc)| self.resources.iter().all(|resource| resource.allows(at, arc));
        let is_usable: Vec<bool> = self.arcs.iter().enumerate().map(is_usable).collect();
        retain(&mut self.arcs, &is_usable);
        retain(&mut self.arc_variables, &is_usable);
        let resources =
            self.resources.iter_mut().chain(self.schedules.iter_mut().map(|schedule| &mut schedule.resource));
        resources.for_each(|resource| retain(&mut resource.consumption, &is_usable));
    }
}
