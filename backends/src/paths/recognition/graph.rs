//! Builds the graphs of the vehicles. Each conservation row is a vertex, and each of its variables an arc. An arc that is
//! in only one such row leaves the source or enters the sink.

use std::collections::BTreeMap;

use blockwise_runtime::Interval;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use super::rows::{Compact, Step};
use crate::numerics::IntervalExt;
use crate::paths::{FIRST_INNER, SINK, SOURCE};

/// One step for each arc's variable that has any.
type StepOfArc<'a> = FxHashMap<usize, &'a Step>;

#[derive(Clone)]
pub struct GraphArc {
    pub tail: usize,
    pub head: usize,
    /// Those that are 1 when it is used: its own first, and then any that say that its tail or the vehicle is in use.
    pub variables: SmallVec<[usize; 2]>,
}

pub struct Graph {
    pub vertices: usize,
    pub arcs: Vec<GraphArc>,
    /// The rows of the model that it stands for.
    pub rows: Vec<usize>,
    pub paths: Interval,
    /// Whether a variable says if its one vehicle is used. It then needs no row that counts its paths.
    has_indicator: bool,
}

/// `None` unless the conservation rows form graphs.
pub fn graphs(compact: &Compact) -> Option<Vec<Graph>> {
    let steps: StepOfArc<'_> = compact.steps.iter().map(|step| (step.arcs[0].0, step)).collect();
    let mut components = components(compact)?;
    for graph in &mut components {
        graph.contract_indicators(&steps);
        graph.split_depot(&steps);
        graph.renumber();
    }
    Some(join_by_count_rows(compact, components))
}

/// The connected parts. The signs of their rows are chosen so that each arc leaves one vertex and enters another.
fn components(compact: &Compact) -> Option<Vec<Graph>> {
    let mut rows_of_arc = vec![SmallVec::<[(usize, bool); 2]>::new(); compact.program.costs.len()];
    for (at, row) in compact.conservation.iter().enumerate() {
        row.arcs.iter().for_each(|&(arc, side)| rows_of_arc[arc].push((at, side)));
    }
    if rows_of_arc.iter().any(|rows| rows.len() > 2) {
        return None;
    }
    // For each row, its vertex and the side on which the arcs enter.
    let (mut placed, mut graphs) = (vec![None::<(usize, bool)>; compact.conservation.len()], Vec::new());
    for first in 0..placed.len() {
        if placed[first].is_some() {
            continue;
        }
        let (mut queue, mut arcs, mut next) = (vec![first], Vec::new(), 0);
        placed[first] = Some((FIRST_INNER, true));
        while let Some(&row) = queue.get(next) {
            let (vertex, entering_side) = placed[row]?;
            for &(variable, side) in &compact.conservation[row].arcs {
                let enters = side == entering_side;
                let Some(&(other, other_side)) = rows_of_arc[variable].iter().find(|&&(other, _)| other != row) else {
                    let (tail, head) = if enters { (SOURCE, vertex) } else { (vertex, SINK) };
                    arcs.push(GraphArc { tail, head, variables: smallvec![variable] });
                    continue;
                };
                let (neighbour, its_entering_side) = *placed[other].get_or_insert_with(|| {
                    queue.push(other);
                    (FIRST_INNER + queue.len() - 1, other_side != enters)
                });
                if (other_side == its_entering_side) == enters {
                    return None;
                }
                arcs.extend(enters.then(|| GraphArc { tail: neighbour, head: vertex, variables: smallvec![variable] }));
            }
            next += 1;
        }
        let rows = queue.iter().filter_map(|&row| compact.conservation[row].row).collect();
        graphs.push(Graph {
            vertices: FIRST_INNER + queue.len(),
            arcs,
            rows,
            paths: Interval::at_least(0.0),
            has_indicator: false,
        });
    }
    Some(graphs)
}

impl Graph {
    fn stars(&self, end: fn(&GraphArc) -> usize) -> Vec<Vec<usize>> {
        let mut stars = vec![Vec::new(); self.vertices];
        self.arcs.iter().enumerate().for_each(|(at, arc)| stars[end(arc)].push(at));
        stars
    }

    /// A variable that equals both the flow into a customer and the flow out of it shows as the only arc between two
    /// vertices. So does one that says whether the vehicle is used. Its ends become one vertex, whose arcs carry it.
    fn contract_indicators(&mut self, steps: &StepOfArc<'_>) {
        let (entering, leaving) = (self.stars(|arc| arc.head), self.stars(|arc| arc.tail));
        let (mut is_touched, mut is_dropped) = (vec![false; self.vertices], vec![false; self.arcs.len()]);
        for (at, is_dropped) in is_dropped.iter_mut().enumerate() {
            let GraphArc { tail, head, variables } = self.arcs[at].clone();
            let is_only_way = leaving[tail].len() == 1 && entering[head].len() == 1;
            let (carriers, kept) = if head == SINK { (&entering[tail], SINK) } else { (&leaving[head], tail) };
            let has_room =
                !is_touched[tail] && !is_touched[head] && (carriers.len() > 1 || tail != SOURCE && head != SINK);
            if is_only_way && has_room && !carriers.is_empty() && !steps.contains_key(&variables[0]) {
                for &carrier in carriers {
                    let arc = &mut self.arcs[carrier];
                    *(if head == SINK { &mut arc.head } else { &mut arc.tail }) = kept;
                    arc.variables.extend(variables.iter().copied());
                }
                (is_touched[tail], is_touched[head], *is_dropped) = (true, true, true);
            }
        }
        let mut marks = is_dropped.into_iter();
        self.arcs.retain(|_| marks.next() == Some(false));
    }

    /// A graph without ends has a conservation row for its depot. That is the vertex that no resource is carried across.
    fn split_depot(&mut self, steps: &StepOfArc<'_>) {
        if self.arcs.iter().any(|arc| arc.tail == SOURCE || arc.head == SINK) {
            return;
        }
        let (entering, leaving) = (self.stars(|arc| arc.head), self.stars(|arc| arc.tail));
        let key = |&vertex: &usize| {
            let levels = |star: &[usize]| -> FxHashSet<usize> {
                star.iter()
                    .filter_map(|&arc| steps.get(&self.arcs[arc].variables[0]))
                    .flat_map(|step| [step.plus, step.minus])
                    .collect()
            };
            let has_steps =
                |star: &[usize]| star.iter().filter(|&&arc| steps.contains_key(&self.arcs[arc].variables[0])).count();
            // At a customer, one variable is in the steps on both sides, and in all of them.
            let is_in_all = |level: &usize| {
                entering[vertex]
                    .iter()
                    .chain(&leaving[vertex])
                    .filter_map(|&arc| steps.get(&self.arcs[arc].variables[0]))
                    .all(|step| [step.plus, step.minus].contains(level))
            };
            let is_passed = levels(&entering[vertex]).intersection(&levels(&leaving[vertex])).any(is_in_all);
            let degree = entering[vertex].len() + leaving[vertex].len();
            (is_passed, has_steps(&entering[vertex]).min(has_steps(&leaving[vertex])), std::cmp::Reverse(degree))
        };
        let passable =
            (FIRST_INNER..self.vertices).filter(|&vertex| !entering[vertex].is_empty() && !leaving[vertex].is_empty());
        if let Some(depot) = passable.min_by_key(key) {
            entering[depot].iter().for_each(|&arc| self.arcs[arc].head = SINK);
            leaving[depot].iter().for_each(|&arc| self.arcs[arc].tail = SOURCE);
        }
    }

    /// Drops the vertices without arcs. An indicator on all arcs at one end allows only one path.
    fn renumber(&mut self) {
        let mut numbers = FxHashMap::from_iter([(SOURCE, SOURCE), (SINK, SINK)]);
        for end in self.arcs.iter_mut().flat_map(|arc| [&mut arc.tail, &mut arc.head]) {
            let next = numbers.len();
            *end = *numbers.entry(*end).or_insert(next);
        }
        self.vertices = numbers.len();
        for is_at_end in [|arc: &&GraphArc| arc.tail == SOURCE, |arc: &&GraphArc| arc.head == SINK] {
            let star: Vec<&GraphArc> = self.arcs.iter().filter(is_at_end).collect();
            let is_on_all = |variable: &usize| star.iter().all(|arc| arc.variables.contains(variable));
            let has_indicator = star.first().is_some_and(|first| first.variables[1..].iter().any(is_on_all));
            self.has_indicator |= has_indicator;
            self.paths.upper = self.paths.upper.min(if has_indicator { 1.0 } else { star.len() as f64 });
        }
    }

    fn reverse(&mut self) {
        let swapped = |vertex: usize| match vertex {
            SOURCE => SINK,
            SINK => SOURCE,
            inner => inner,
        };
        self.arcs.iter_mut().for_each(|arc| (arc.tail, arc.head) = (swapped(arc.head), swapped(arc.tail)));
    }

    fn absorb(&mut self, other: Self) {
        let shift = self.vertices - FIRST_INNER;
        let moved = |vertex: usize| if vertex < FIRST_INNER { vertex } else { vertex + shift };
        self.arcs.extend(other.arcs.into_iter().map(|arc| GraphArc {
            tail: moved(arc.tail),
            head: moved(arc.head),
            ..arc
        }));
        self.rows.extend(other.rows);
        (self.vertices, self.paths.upper) = (other.vertices + shift, self.paths.upper + other.paths.upper);
    }
}

/// A row on the number of paths: it holds all arcs at one end of some components.
struct CountRow {
    row: usize,
    limits: Interval,
    /// For each of its components, whether that end is the source.
    ends: BTreeMap<usize, bool>,
    /// Its variables that are at no vertex. Each leads from the source straight to the sink.
    direct_arcs: Vec<usize>,
}

fn count_rows(compact: &Compact, graphs: &[Graph]) -> Vec<CountRow> {
    let (mut arc_of, mut degrees) = (vec![None; compact.program.costs.len()], vec![[0, 0]; graphs.len()]);
    for (at, graph) in graphs.iter().enumerate() {
        for arc in &graph.arcs {
            let is_at_source =
                ((arc.tail == SOURCE || arc.head == SINK) && !graph.has_indicator).then_some(arc.tail == SOURCE);
            is_at_source.into_iter().for_each(|end| degrees[at][usize::from(end)] += 1);
            arc.variables.iter().for_each(|&variable| arc_of[variable] = Some((at, None)));
            arc_of[arc.variables[0]] = Some((at, is_at_source));
        }
    }
    let count_row = |&row: &usize| {
        let (limits, mut ends, mut direct_arcs) = (compact.as_count(row)?, BTreeMap::new(), Vec::new());
        for &(variable, _) in compact.program.row(row) {
            match arc_of[variable] {
                Some((graph, end)) if Some(*ends.entry(graph).or_insert(end?)) != end => return None,
                Some(_) => {}
                None => direct_arcs.push(variable),
            }
        }
        let expected: usize = ends.iter().map(|(&graph, &end)| degrees[graph][usize::from(end)]).sum();
        let is_whole = expected + direct_arcs.len() == compact.program.row(row).len();
        // The master would not keep several paths from sharing a direct arc.
        (is_whole && !limits.is_empty() && (direct_arcs.is_empty() || limits.upper <= 1.0)).then_some(CountRow {
            row,
            limits,
            ends,
            direct_arcs,
        })
    };
    compact.other_rows.iter().filter_map(count_row).collect()
}

/// Gives each component the shortest row that counts its paths, and joins it with the others in that row. The large
/// components choose first: a customer that can only be served alone looks like a vehicle by itself.
fn join_by_count_rows(compact: &Compact, components: Vec<Graph>) -> Vec<Graph> {
    let (mut rows, mut rows_of_component) = (count_rows(compact, &components), vec![Vec::new(); components.len()]);
    rows.sort_by_key(|row| compact.program.row(row.row).len());
    rows.iter().for_each(|row| row.ends.keys().for_each(|&component| rows_of_component[component].push(row)));
    let mut order: Vec<usize> = (0..components.len()).collect();
    order.sort_by_key(|&at| std::cmp::Reverse(components[at].arcs.len()));
    let mut waiting: Vec<Option<Graph>> = components.into_iter().map(Some).collect();
    let (mut graphs, mut taken_arcs) = (Vec::new(), FxHashSet::default());
    for first in order {
        let is_free = |row: &&&CountRow| {
            row.ends.keys().all(|&other| waiting[other].is_some())
                && row.direct_arcs.iter().all(|arc| !taken_arcs.contains(arc))
        };
        let Some(count) = rows_of_component[first].iter().find(is_free) else {
            graphs.extend(waiting[first].take());
            continue;
        };
        let mut joined = Graph {
            vertices: FIRST_INNER,
            arcs: Vec::new(),
            rows: vec![count.row],
            paths: Interval::exactly(0.0),
            has_indicator: false,
        };
        for (&other, &is_at_source) in &count.ends {
            let Some(mut component) = waiting[other].take() else { continue };
            if !is_at_source {
                component.reverse();
            }
            joined.absorb(component);
        }
        taken_arcs.extend(count.direct_arcs.iter().copied());
        joined.arcs.extend(count.direct_arcs.iter().map(|&arc| GraphArc {
            tail: SOURCE,
            head: SINK,
            variables: smallvec![arc],
        }));
        joined.paths.upper += count.direct_arcs.len() as f64;
        joined.paths = joined.paths.intersection(count.limits);
        graphs.push(joined);
    }
    graphs
}
