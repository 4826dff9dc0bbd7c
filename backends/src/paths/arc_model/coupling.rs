//! The rows outside of the networks, stated on arcs, and the items that they define.

use std::collections::BTreeMap;

use blockwise_runtime::{Decomposition, Interval};
use smallvec::SmallVec;

use super::Fleet;
use crate::numerics::{IntervalExt, SparseVector};
use crate::paths::recognition::Compact;
use crate::paths::{FIRST_INNER, NetworkArc};

/// On the variables of the arc model.
#[derive(Clone)]
pub struct CouplingRow {
    pub terms: Vec<(usize, f64)>,
    pub limits: Interval,
}

/// A row that allows at most one visit to some vertices.
struct PackingRow {
    /// Among the vertices of all networks.
    vertices: Vec<usize>,
    /// Its terms on the master's variables, which are not negative.
    slacks: Vec<(usize, f64)>,
    limits: Interval,
}

/// The arcs and vertices of all networks, numbered through.
#[derive(Default)]
struct Union {
    arcs: Vec<NetworkArc>,
    /// For each arc, the first vertex of its network.
    network_of_arc: Vec<usize>,
    entering: Vec<Vec<usize>>,
    leaving: Vec<Vec<usize>>,
    is_inner: Vec<bool>,
}

pub struct Coupling {
    /// The variables of the given model that are in no network.
    pub master_variables: Vec<usize>,
    pub rows: Vec<CouplingRow>,
    /// For each network and vertex.
    pub item_of_vertex: Vec<Vec<Option<usize>>>,
    pub is_required: Vec<bool>,
    /// For each network, whether all inner vertices that can be passed belong to items.
    is_covered: Vec<bool>,
}

impl Coupling {
    pub fn of(compact: &Compact, blocks: &Decomposition, fleets: &[Fleet<'_>]) -> Self {
        let (mut union, mut images) =
            (Union::default(), vec![SmallVec::<[usize; 2]>::new(); compact.program.costs.len()]);
        let mut packing_rows = Vec::new();
        for vehicle in fleets.iter().map(|fleet| fleet.first) {
            let first = union.is_inner.len();
            for (arc, variables) in vehicle.arc_variables.iter().enumerate() {
                variables.iter().for_each(|&variable| images[variable].push(union.arcs.len() + arc));
            }
            union.append(vehicle.vertices, &vehicle.arcs);
            // Where several paths share binary variables, the bound of a vertex's only arc is its packing row.
            let has_one_arc = |&vertex: &usize| union.entering[vertex].len().min(union.leaving[vertex].len()) == 1;
            let narrow =
                (first + FIRST_INNER..union.is_inner.len()).filter(has_one_arc).filter(|_| vehicle.paths.upper > 1.0);
            packing_rows.extend(narrow.map(|vertex| PackingRow {
                vertices: vec![vertex],
                slacks: Vec::new(),
                limits: Interval::at_most(1.0),
            }));
        }
        let master_variables: Vec<usize> = blocks
            .master_variables()
            .iter()
            .map(|variable| variable.index())
            .filter(|&variable| !compact.is_zero(variable))
            .collect();
        master_variables.iter().enumerate().for_each(|(at, &variable)| images[variable].push(union.arcs.len() + at));
        let is_nonnegative =
            |image: usize| compact.program.bounds[master_variables[image - union.arcs.len()]].lower >= 0.0;

        let mut rows = Vec::new();
        let is_coupling = |row: &usize| blocks.coupling_rows().binary_search_by_key(row, |row| row.index()).is_ok();
        for row in
            compact.other_rows.iter().copied().chain(compact.steps.iter().map(|step| step.row)).filter(is_coupling)
        {
            let terms = compact
                .program
                .row(row)
                .iter()
                .flat_map(|&(variable, value)| images[variable].iter().map(move |&image| (image, value)));
            let row = CouplingRow {
                terms: terms.collect::<SparseVector>().iter().collect(),
                limits: compact.program.limits[row],
            };
            match union
                .as_packing(&row)
                .filter(|packing| packing.slacks.iter().all(|&(slack, value)| value > 0.0 && is_nonnegative(slack)))
            {
                Some(packing) => packing_rows.push(packing),
                None => rows.push(row),
            }
        }
        let (items, others, item_of_vertex) = choose_items(packing_rows, union.is_inner.len());
        let is_required = items.iter().map(|item| item.slacks.is_empty() && item.limits.lower > 0.0).collect();
        rows.splice(0..0, items.into_iter().chain(others).map(|row| union.on_entering_arcs(row)));

        let (mut first, mut coupling) =
            (0, Self { master_variables, rows, item_of_vertex: Vec::new(), is_required, is_covered: Vec::new() });
        for fleet in fleets {
            let vertices = first..first + fleet.first.vertices;
            let is_passable = |&vertex: &usize| !union.entering[vertex].is_empty() && !union.leaving[vertex].is_empty();
            coupling
                .is_covered
                .push(vertices.clone().filter(is_passable).all(|vertex| item_of_vertex[vertex].is_some()));
            first = vertices.end;
            coupling.item_of_vertex.push(item_of_vertex[vertices].to_vec());
        }
        coupling
    }

    /// Whether the rows keep the paths of a network from sharing a vertex.
    pub fn visits_once(&self, network: usize) -> bool {
        self.is_covered[network]
    }
}

/// The rows that define the items, the other ones that say something more, and the item of each vertex.
fn choose_items(mut rows: Vec<PackingRow>, vertices: usize) -> (Vec<PackingRow>, Vec<PackingRow>, Vec<Option<usize>>) {
    rows.sort_by_key(|row| (std::cmp::Reverse(row.vertices.len()), row.limits.lower <= 0.0));
    let (mut items, mut others, mut item_of_vertex) = (Vec::<PackingRow>::new(), Vec::new(), vec![None; vertices]);
    for row in rows {
        let first = item_of_vertex[row.vertices[0]];
        if row.vertices.iter().any(|&vertex| item_of_vertex[vertex] != first) {
            others.push(row);
        } else if let Some(item) = first.map(|item: usize| &items[item]) {
            let is_repeated =
                row.vertices == item.vertices && item.slacks.is_empty() && item.limits.lower >= row.limits.lower;
            let is_implied = row.slacks.is_empty() && (row.limits.lower <= 0.0 || is_repeated);
            others.extend((!is_implied).then_some(row));
        } else {
            row.vertices.iter().for_each(|&vertex| item_of_vertex[vertex] = Some(items.len()));
            items.push(row);
        }
    }
    (items, others, item_of_vertex)
}

impl Union {
    fn append(&mut self, vertices: usize, arcs: &[NetworkArc]) {
        let first = self.is_inner.len();
        self.is_inner.extend((0..vertices).map(|vertex| vertex >= FIRST_INNER));
        self.entering.resize(first + vertices, Vec::new());
        self.leaving.resize(first + vertices, Vec::new());
        for arc in arcs {
            self.entering[first + arc.head].push(self.arcs.len());
            self.leaving[first + arc.tail].push(self.arcs.len());
            self.network_of_arc.push(first);
            self.arcs.push(NetworkArc { tail: first + arc.tail, head: first + arc.head, ..*arc });
        }
    }

    /// A row counts visits if it has all arcs that enter some vertices, or all that leave them.
    fn as_packing(&self, row: &CouplingRow) -> Option<PackingRow> {
        let (arcs, slacks) = row.terms.split_at(row.terms.partition_point(|&(variable, _)| variable < self.arcs.len()));
        let &(_, unit) = arcs.first().filter(|&&(_, first)| arcs.iter().all(|&(_, value)| value == first))?;
        let [first, second] = [row.limits.lower, row.limits.upper].map(|end| end / unit);
        let limits =
            Some(Interval::between(first.min(second), first.max(second))).filter(|limits| limits.upper == 1.0)?;
        // The networks need not all point the same way.
        let of_networks = arcs.chunk_by(|&(a, _), &(b, _)| self.network_of_arc[a] == self.network_of_arc[b]);
        let stars = of_networks.map(|arcs| {
            self.whole_stars(arcs, |arc| arc.head, &self.entering)
                .or_else(|| self.whole_stars(arcs, |arc| arc.tail, &self.leaving))
        });
        let vertices = stars.collect::<Option<Vec<_>>>()?.concat();
        Some(PackingRow {
            vertices,
            slacks: slacks.iter().map(|&(slack, value)| (slack, value / unit)).collect(),
            limits,
        })
    }

    /// The inner vertices at one end of some arcs, if those are all arcs on that side of them.
    fn whole_stars(
        &self,
        arcs: &[(usize, f64)],
        end: fn(&NetworkArc) -> usize,
        stars: &[Vec<usize>],
    ) -> Option<Vec<usize>> {
        let mut counts = BTreeMap::<usize, usize>::new();
        arcs.iter().for_each(|&(arc, _)| *counts.entry(end(&self.arcs[arc])).or_default() += 1);
        let is_whole = counts.iter().all(|(&vertex, &count)| self.is_inner[vertex] && count == stars[vertex].len());
        is_whole.then(|| counts.into_keys().collect())
    }

    fn on_entering_arcs(&self, row: PackingRow) -> CouplingRow {
        let arcs = row.vertices.iter().flat_map(|&vertex| &self.entering[vertex]).map(|&arc| (arc, 1.0));
        // A lower limit of 0 always holds, and would only widen the range of the row's multiplier.
        let limits = if row.limits.contains(0.0) { Interval::at_most(1.0) } else { row.limits };
        CouplingRow { terms: arcs.chain(row.slacks).collect(), limits }
    }
}
