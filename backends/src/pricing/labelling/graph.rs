//! The network as one call sees it, in each direction: its usable arcs with their reduced costs, and the cuts on them.
//!
//! The backward graph has the arcs reversed and the resources negated, so that one search serves both.

use super::Stage;
use super::buckets::Buckets;
use super::label::{CutSet, Label, Link, Resources, ones};
use super::memory::{MAX_CUTS, MemoryCut, NgMemory};
use crate::paths::{FIRST_INNER, Network, SINK, SOURCE};
use crate::pricing::Query;

pub struct Problem<'a> {
    pub network: &'a Network,
    pub query: &'a Query<'a>,
    pub memory: &'a NgMemory,
    pub cuts: &'a [(&'a MemoryCut, f64)],
    /// Those that the labels hold, the main one first.
    pub resources: Vec<usize>,
    pub stage: Stage,
}

impl Problem<'_> {
    /// For each arc, whether the query allows it and the stage keeps it.
    fn kept_arcs(&self) -> Vec<bool> {
        let (network, costs, most) = (self.network, self.query.costs, self.stage.arcs_per_vertex);
        let is_usable = |arc: &u32| self.query.bounds[*arc as usize].upper > 0.0;
        let (mut is_kept, mut star) = (vec![false; costs.len()], Vec::new());
        for (vertex, arcs) in
            [&network.leaving, &network.entering].into_iter().flat_map(|stars| stars.iter().enumerate())
        {
            star.clear();
            star.extend(arcs.iter().copied().filter(is_usable));
            if vertex >= FIRST_INNER && star.len() > most {
                star.select_nth_unstable_by(most, |&a, &b| costs[a as usize].total_cmp(&costs[b as usize]));
                star.truncate(most);
            }
            star.iter().for_each(|&arc| is_kept[arc as usize] = true);
        }
        is_kept
    }
}

/// The subset-row cuts, by the vertices and arcs that they concern.
pub struct Cuts<const WORDS: usize> {
    pub penalties: Vec<f64>,
    /// For each vertex, those that it is a member of.
    pub members: Vec<CutSet<WORDS>>,
    /// For each arc, those whose state survives it.
    pub remembered: Vec<CutSet<WORDS>>,
}

impl<const WORDS: usize> Cuts<WORDS> {
    /// Cuts beyond those that a label can carry are left out, which only weakens the bound.
    pub fn of(problem: &Problem<'_>) -> Self {
        let (cuts, mut everywhere) = (&problem.cuts[..problem.cuts.len().min(MAX_CUTS)], CutSet::EMPTY);
        (0..cuts.len()).filter(|&at| cuts[at].0.arcs.is_none()).for_each(|at| everywhere.insert(at));
        let (mut members, mut remembered) =
            (vec![CutSet::EMPTY; problem.network.vertices()], vec![everywhere; problem.network.arcs.len()]);
        for (at, (cut, _)) in cuts.iter().enumerate() {
            cut.members.iter().for_each(|&vertex| members[vertex as usize].insert(at));
            cut.arcs.iter().flatten().for_each(|&arc| remembered[arc as usize].insert(at));
        }
        Self { penalties: cuts.iter().map(|&(_, penalty)| penalty).collect(), members, remembered }
    }
}

/// An arc in the direction of a search.
pub struct Step<R> {
    pub cost: f64,
    pub consumption: R,
    /// The greatest value of the main resource that it can be taken with.
    pub latest: f64,
    /// The bit of its end in the memory of a label at its start, or 0.
    pub blocked_by: u64,
    pub from: u32,
    pub to: u32,
    pub arc: u32,
}

pub struct Graph<R> {
    pub is_forward: bool,
    /// By their starts, and then by falling `latest`.
    pub steps: Vec<Step<R>>,
    first_steps: Vec<usize>,
    /// The window of each vertex.
    pub floors: Vec<R>,
    ceilings: Vec<R>,
}

impl<R: Resources> Graph<R> {
    fn new(problem: &Problem<'_>, is_kept: &[bool], is_forward: bool) -> Self {
        let (network, resources) =
            (problem.network, || problem.resources.iter().map(|&at| &problem.network.resources[at]));
        let sign = if is_forward { 1.0 } else { -1.0 };
        let ends = |is_lower: bool| -> Vec<R> {
            let end = |window: blockwise_runtime::Interval| {
                sign * if is_lower == is_forward { window.lower } else { window.upper }
            };
            (0..network.vertices())
                .map(|vertex| R::collect(resources().map(|resource| end(resource.windows[vertex]))))
                .collect()
        };
        let mut graph =
            Self { is_forward, steps: Vec::new(), first_steps: vec![0], floors: ends(true), ceilings: ends(false) };
        let mut neighbourhood = Neighbourhood::new(problem.memory);
        for (from, arcs) in if is_forward { &network.leaving } else { &network.entering }.iter().enumerate() {
            neighbourhood.move_to(from);
            for &arc in arcs.iter().filter(|&&arc| is_kept[arc as usize]) {
                let (ends, consumption) = (
                    network.arcs[arc as usize],
                    R::collect(resources().map(|resource| resource.consumption[arc as usize])),
                );
                let to = if is_forward { ends.head } else { ends.tail };
                let latest = graph.ceilings[to].as_ref()[0] - consumption.as_ref()[0];
                let (cost, blocked_by) = (problem.query.costs[arc as usize], neighbourhood.bits[to]);
                graph.steps.push(Step { cost, consumption, latest, blocked_by, from: from as u32, to: to as u32, arc });
            }
            graph.steps[graph.first_steps[from]..].sort_unstable_by(|a, b| b.latest.total_cmp(&a.latest));
            graph.first_steps.push(graph.steps.len());
        }
        graph
    }

    pub fn origin(&self) -> usize {
        if self.is_forward { SOURCE } else { SINK }
    }

    #[inline(always)]
    pub fn steps_from(&self, vertex: usize) -> std::ops::Range<usize> {
        self.first_steps[vertex]..self.first_steps[vertex + 1]
    }

    /// For each vertex, the steps that end there.
    pub fn steps_by_end(&self) -> Vec<Vec<&Step<R>>> {
        let mut lists = vec![Vec::new(); self.floors.len()];
        self.steps.iter().for_each(|step| lists[step.to as usize].push(step));
        lists
    }

    pub fn first_label<const WORDS: usize>(&self) -> Label<R, WORDS> {
        Label {
            cost: 0.0,
            memory: 0,
            resources: self.floors[self.origin()].clone(),
            cuts: CutSet::EMPTY,
            link: Link::NONE,
        }
    }

    /// The main resource at the end of a step, as the network counts it.
    #[inline(always)]
    pub fn main_after(&self, main: f64, step: &Step<R>) -> f64 {
        let value =
            crate::numerics::greater(main + step.consumption.as_ref()[0], self.floors[step.to as usize].as_ref()[0]);
        if self.is_forward { value } else { -value }
    }
}

/// The bits of the vertices in the neighbourhood of one vertex.
pub struct Neighbourhood<'a> {
    memory: &'a NgMemory,
    vertex: usize,
    bits: Vec<u64>,
}

impl<'a> Neighbourhood<'a> {
    pub fn new(memory: &'a NgMemory) -> Self {
        Self { memory, vertex: 0, bits: vec![0; memory.neighbourhoods.len()] }
    }

    pub fn move_to(&mut self, vertex: usize) {
        let lists = &self.memory.neighbourhoods;
        lists[std::mem::replace(&mut self.vertex, vertex)].iter().for_each(|&other| self.bits[other as usize] = 0);
        lists[vertex].iter().enumerate().for_each(|(bit, &other)| self.bits[other as usize] = 1 << bit);
    }
}

pub struct Graphs<'a, R, const WORDS: usize> {
    pub problem: &'a Problem<'a>,
    pub forward: Graph<R>,
    pub backward: Graph<R>,
    pub cuts: Cuts<WORDS>,
    pub buckets: Buckets,
}

impl<'a, R: Resources, const WORDS: usize> Graphs<'a, R, WORDS> {
    pub fn of(problem: &'a Problem<'a>, midpoint: f64) -> Self {
        let is_kept = problem.kept_arcs();
        let [forward, backward] = [true, false].map(|is_forward| Graph::new(problem, &is_kept, is_forward));
        Self {
            problem,
            forward,
            backward,
            cuts: Cuts::of(problem),
            buckets: Buckets::new(problem.network, problem.stage.slices, midpoint),
        }
    }

    /// A label at the end of a step, before it has visited that vertex. `neighbourhood` must be at that vertex.
    #[inline(always)]
    pub fn arrive(
        &self,
        graph: &Graph<R>,
        label: &Label<R, WORDS>,
        parent: u32,
        step: &Step<R>,
        neighbourhood: &Neighbourhood<'_>,
    ) -> Option<Label<R, WORDS>> {
        let (mut resources, mut fits) = (label.resources.clone(), label.memory & step.blocked_by == 0);
        let windows = graph.floors[step.to as usize].as_ref().iter().zip(graph.ceilings[step.to as usize].as_ref());
        for ((value, amount), (&floor, &ceiling)) in
            resources.as_mut().iter_mut().zip(step.consumption.as_ref()).zip(windows)
        {
            *value = crate::numerics::greater(*value + amount, floor);
            fits &= *value <= ceiling;
        }
        fits.then(|| {
            let earlier = &neighbourhood.memory.neighbourhoods[step.from as usize];
            // To forget a vertex that it is too late for makes a label dominate more.
            let is_in_reach = |other: &usize| resources.as_ref()[0] <= graph.ceilings[*other].as_ref()[0];
            let remembered = ones(label.memory).map(|bit| earlier[bit] as usize).filter(is_in_reach);
            Label {
                cost: label.cost + step.cost,
                memory: remembered.fold(0, |memory, other| memory | neighbourhood.bits[other]),
                cuts: label.cuts.and(&self.cuts.remembered[step.arc as usize]),
                resources,
                link: Link { parent, arc: step.arc },
            }
        })
    }

    /// Marks the vertex that a label has arrived at, and charges its cuts.
    #[inline(always)]
    pub fn visit(&self, label: &mut Label<R, WORDS>, vertex: usize) {
        label.memory |= 1;
        label.cost += label.cuts.visit(&self.cuts.members[vertex], &self.cuts.penalties);
    }
}
