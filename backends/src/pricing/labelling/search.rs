//! Label setting in one direction. The slices of the main resource are taken in turn, so a label is seldom dominated by a
//! later one, and none is ever removed.

use std::ops::Range;

use super::graph::{Graph, Graphs, Neighbourhood, Step};
use super::label::{Label, Link, Resources};
use crate::numerics::lesser;

/// In multiplications: to offer a label a step, to build a label, and to compare two.
const STEP_WORK: u64 = 12;
pub const LABEL_WORK: u64 = 40;
pub const COMPARISON_WORK: u64 = 4;
/// A heuristic stage looks at this many of a bucket's cheapest extensions for each label that it may keep.
const TRIES_PER_LABEL: usize = 6;

/// For one direction.
#[derive(Clone, Copy)]
pub struct Budget {
    pub bytes: usize,
    pub work: u64,
}

#[derive(Clone, Copy)]
pub enum Exceeded {
    Memory,
    Work,
    Limits,
}

/// A label and a step from it that wait for their bucket's turn.
#[derive(Clone, Copy)]
pub struct Extension {
    /// Without the penalties of the step.
    pub cost: f64,
    pub parent: u32,
    pub step: u32,
}

/// The labels of one direction, as the other direction looks them up.
#[derive(Clone)]
pub struct Frontier<R, const WORDS: usize> {
    /// For each vertex, by rising cost.
    pub labels: Vec<Vec<Label<R, WORDS>>>,
    /// The completion bounds: for each bucket, the least cost of a label that one from the other end can meet there.
    pub bounds: Vec<f64>,
}

impl<R: Resources, const WORDS: usize> Frontier<R, WORDS> {
    /// The cheapest path that a label from the other end makes with one here, if that costs less than the limit.
    /// With `takes_any`, it is the first such path.
    #[inline(always)]
    pub fn completion(
        &self,
        arrived: &Label<R, WORDS>,
        vertex: usize,
        limit: f64,
        takes_any: bool,
        penalties: &[f64],
        work: &mut u64,
    ) -> Option<(f64, Link)> {
        let (mut room, mut best, mut compared) = (limit - arrived.cost, None, 0);
        for label in &self.labels[vertex] {
            if label.cost >= room {
                break;
            }
            compared += 1;
            if arrived.fits(label) {
                let cost = label.cost + arrived.cuts.and(&label.cuts).penalty(penalties, room - label.cost);
                if cost < room {
                    (room, best) = (cost, Some((arrived.cost + cost, label.link)));
                    if takes_any {
                        break;
                    }
                }
            }
        }
        *work += COMPARISON_WORK * compared;
        best
    }
}

/// Labels are kept only if they make a path below the cutoff with a label from the other end.
pub struct Pruning<'p, R, const WORDS: usize> {
    pub opposite: &'p Frontier<R, WORDS>,
    pub cutoff: f64,
}

pub struct Search<'a, R, const WORDS: usize> {
    graphs: &'a Graphs<'a, R, WORDS>,
    graph: &'a Graph<R>,
    /// In the order in which they were set. Links refer to this.
    pub labels: Vec<Label<R, WORDS>>,
    pub frontier: Frontier<R, WORDS>,
    /// For each bucket.
    pub waiting: Vec<Vec<Extension>>,
    counts: Vec<usize>,
    /// For each vertex, the cost from which a label of an earlier slice dominates any other. That spares most extensions.
    cost_limits: Vec<f64>,
    /// The cost_limits of the present slice, which count from the next one on.
    lowered_cost_limits: Vec<(usize, f64)>,
    /// Empty lists, to be used again.
    spare_lists: Vec<Vec<Extension>>,
    /// For each slice, the vertices whose buckets have something waiting.
    due: Vec<Vec<u32>>,
    /// Extensions into other slices are dropped.
    wanted_slices: Range<usize>,
    neighbourhood: Neighbourhood<'a>,
    survivors: Vec<Label<R, WORDS>>,
    budget: Budget,
    extensions: usize,
    pub work: u64,
}

impl<'a, R: Resources, const WORDS: usize> Search<'a, R, WORDS> {
    pub fn new(
        graphs: &'a Graphs<'a, R, WORDS>,
        graph: &'a Graph<R>,
        wanted_slices: Range<usize>,
        budget: Budget,
    ) -> Self {
        let (buckets, vertices) = (&graphs.buckets, graphs.problem.network.vertices());
        let mut search = Self {
            graphs,
            graph,
            labels: Vec::new(),
            frontier: Frontier { labels: vec![Vec::new(); vertices], bounds: vec![f64::INFINITY; buckets.count] },
            waiting: vec![Vec::new(); buckets.count],
            counts: vec![0; buckets.count],
            due: vec![Vec::new(); buckets.slices],
            cost_limits: vec![f64::INFINITY; vertices],
            lowered_cost_limits: Vec::new(),
            spare_lists: Vec::new(),
            wanted_slices,
            neighbourhood: Neighbourhood::new(graphs.problem.memory),
            survivors: vec![graph.first_label()],
            budget,
            extensions: 0,
            work: LABEL_WORK * graph.steps.len() as u64
                + STEP_WORK * (buckets.count + graphs.problem.network.arcs.len()) as u64,
        };
        search.set_survivors(graph.origin(), buckets.of_vertex(graph.origin()).start, None);
        search
    }

    /// Sets the labels of some slices, which must be the next ones in its direction.
    pub fn advance(&mut self, slices: Range<usize>, pruning: Option<&Pruning<'_, R, WORDS>>) -> Result<(), Exceeded> {
        let (buckets, mut next_check) = (&self.graphs.buckets, 0);
        for count in 0..slices.len() {
            let slice = if self.graph.is_forward { slices.start + count } else { slices.end - 1 - count };
            // An arc that consumes little stays within the slice, which then needs another pass.
            while !self.due[slice].is_empty() {
                for vertex in std::mem::take(&mut self.due[slice]) {
                    self.settle(vertex as usize, buckets.bucket(vertex as usize, slice), pruning);
                    self.check_budget(&mut next_check)?;
                }
            }
            for (vertex, cost) in self.lowered_cost_limits.drain(..) {
                self.cost_limits[vertex] = lesser(self.cost_limits[vertex], cost);
            }
        }
        for vertex in 0..self.frontier.labels.len() {
            let bounds = &mut self.frontier.bounds[buckets.of_vertex(vertex)];
            let spread = |least: f64, bound: &mut f64| {
                *bound = lesser(*bound, least);
                *bound
            };
            match self.graph.is_forward {
                true => bounds.iter_mut().fold(f64::INFINITY, spread),
                false => bounds.iter_mut().rev().fold(f64::INFINITY, spread),
            };
        }
        Ok(())
    }

    fn check_budget(&self, next_check: &mut u64) -> Result<(), Exceeded> {
        /// The clock is read once in this much work.
        const CLOCK_WORK: u64 = 1_000_000;
        // A growing list may take twice its length, and each label is in two.
        let bytes = 4 * self.labels.len() * size_of::<Label<R, WORDS>>() + 2 * self.extensions * size_of::<Extension>();
        if bytes > self.budget.bytes {
            return Err(Exceeded::Memory);
        } else if self.work > self.budget.work {
            return Err(Exceeded::Work);
        } else if self.work > *next_check + CLOCK_WORK {
            *next_check = self.work;
            return self.graphs.problem.query.limits.reached().map_or(Ok(()), |_| Err(Exceeded::Limits));
        }
        Ok(())
    }

    /// Builds the labels that wait in a bucket, and sets those that nothing dominates.
    fn settle(&mut self, vertex: usize, bucket: usize, pruning: Option<&Pruning<'_, R, WORDS>>) {
        let (graphs, mut waiting) = (self.graphs, std::mem::take(&mut self.waiting[bucket]));
        self.extensions -= waiting.len();
        waiting.retain(|extension| extension.cost < self.cost_limits[vertex]);
        let room = graphs.problem.stage.labels_per_bucket - self.counts[bucket];
        if let Some(tries) = room.checked_mul(TRIES_PER_LABEL).filter(|&tries| tries < waiting.len()) {
            waiting.select_nth_unstable_by(tries, |a, b| a.cost.total_cmp(&b.cost));
            waiting.truncate(tries);
        }
        let (penalties, settled) = (&graphs.cuts.penalties[..], &self.frontier.labels[vertex]);
        self.neighbourhood.move_to(vertex);
        self.work += LABEL_WORK * (2 + waiting.len() as u64);
        for Extension { parent, step, .. } in waiting.drain(..) {
            let (label, step) = (&self.labels[parent as usize], &self.graph.steps[step as usize]);
            let Some(arrived) = graphs.arrive(self.graph, label, parent, step, &self.neighbourhood) else { continue };
            let mut label = arrived.clone();
            graphs.visit(&mut label, vertex);
            let work = &mut self.work;
            if !is_dominated(&label, settled, penalties, work)
                && pruning.is_none_or(|Pruning { opposite, cutoff }| {
                    opposite.completion(&arrived, vertex, *cutoff, true, penalties, work).is_some()
                })
            {
                self.survivors.push(label);
            }
        }
        self.spare_lists.push(waiting);
        self.survivors.sort_unstable_by(|a, b| {
            a.cost.total_cmp(&b.cost).then(a.resources.as_ref()[0].total_cmp(&b.resources.as_ref()[0]))
        });
        let mut kept = 0;
        for at in 0..self.survivors.len() {
            if kept < room && !is_dominated(&self.survivors[at], &self.survivors[..kept], penalties, &mut self.work) {
                self.survivors.swap(kept, at);
                kept += 1;
            }
        }
        self.survivors.truncate(kept);
        self.set_survivors(vertex, bucket, pruning);
    }

    fn set_survivors(&mut self, vertex: usize, bucket: usize, pruning: Option<&Pruning<'_, R, WORDS>>) {
        let Some(cheapest) = self.survivors.first() else { return };
        self.frontier.bounds[bucket] = lesser(self.frontier.bounds[bucket], cheapest.cost);
        self.counts[bucket] += self.survivors.len();
        self.work += merge(&mut self.frontier.labels[vertex], &self.survivors);
        self.lowered_cost_limits.extend(self.cost_limit_at(vertex).map(|cost| (vertex, cost)));
        let first = self.labels.len();
        self.labels.append(&mut self.survivors);
        self.extend(first..self.labels.len(), vertex, pruning);
    }

    /// A heuristic stage keeps only labels that are among the cheapest of their vertex. An exact one needs a survivor that
    /// remembers nothing, and has the least of each further resource.
    fn cost_limit_at(&self, vertex: usize) -> Option<f64> {
        if let Some(rank) = self.graphs.problem.stage.labels_per_bucket.checked_pow(2) {
            return self.frontier.labels[vertex].get(rank - 1).map(|label| label.cost);
        }
        let floor = &self.graph.floors[vertex].as_ref()[1..];
        let unbound =
            self.survivors.iter().filter(|label| label.memory == 1 && label.resources.as_ref()[1..] == *floor);
        unbound.map(|label| label.cost + label.cuts.penalty(&self.graphs.cuts.penalties, f64::INFINITY)).reduce(lesser)
    }

    /// Offers each step from a vertex to some of its labels, which are sorted by cost.
    fn extend(&mut self, parents: Range<usize>, vertex: usize, pruning: Option<&Pruning<'_, R, WORDS>>) {
        let (labels, buckets, steps) =
            (&self.labels[parents.clone()], &self.graphs.buckets, self.graph.steps_from(vertex));
        let earliest = labels.iter().map(|label| label.resources.as_ref()[0]).fold(f64::INFINITY, lesser);
        let is_in_time = |(_, step): &(usize, &Step<R>)| earliest <= step.latest;
        for (at, step) in steps.clone().zip(&self.graph.steps[steps]).take_while(is_in_time) {
            let (to, mut offers) = (step.to as usize, 0);
            for (parent, label) in parents.clone().zip(labels) {
                let (cost, main) = (label.cost + step.cost, label.resources.as_ref()[0]);
                if cost >= self.cost_limits[to] {
                    break;
                }
                offers += 1;
                let slice = buckets.slice(to, self.graph.main_after(main, step));
                let bucket = buckets.bucket(to, slice);
                let has_hope = pruning.is_none_or(|pruning| cost + pruning.opposite.bounds[bucket] < pruning.cutoff);
                if label.memory & step.blocked_by == 0
                    && main <= step.latest
                    && self.wanted_slices.contains(&slice)
                    && has_hope
                {
                    if self.waiting[bucket].is_empty() {
                        self.due[slice].push(step.to);
                        self.waiting[bucket] = self.spare_lists.pop().unwrap_or_default();
                    }
                    self.waiting[bucket].push(Extension { cost, parent: parent as u32, step: at as u32 });
                    self.extensions += 1;
                }
            }
            self.work += COMPARISON_WORK + STEP_WORK * offers;
        }
    }

    /// The arcs of a partial path, from its last one back to its origin.
    pub fn arcs_of(&self, link: Link) -> impl Iterator<Item = u32> {
        let is_arc = |link: &Link| link.arc != Link::NONE.arc;
        std::iter::successors(Some(link).filter(is_arc), move |link| {
            Some(self.labels[link.parent as usize].link).filter(is_arc)
        })
        .map(|link| link.arc)
    }
}

/// `others` are sorted by cost.
#[inline(always)]
fn is_dominated<R: Resources, const WORDS: usize>(
    label: &Label<R, WORDS>,
    others: &[Label<R, WORDS>],
    penalties: &[f64],
    work: &mut u64,
) -> bool {
    let stop = others.iter().position(|other| other.cost > label.cost || other.dominates(label, penalties));
    *work += COMPARISON_WORK * stop.unwrap_or(others.len()) as u64;
    stop.is_some_and(|at| others[at].cost <= label.cost)
}

/// Merges labels into a list, where both are sorted by cost. Returns the work.
fn merge<R: Resources, const WORDS: usize>(list: &mut Vec<Label<R, WORDS>>, added: &[Label<R, WORDS>]) -> u64 {
    let mut unmoved = list.len();
    list.extend_from_slice(added);
    for (before, label) in added.iter().enumerate().rev() {
        while unmoved > 0 && list[unmoved - 1].cost > label.cost {
            unmoved -= 1;
            list[unmoved + before + 1] = list[unmoved].clone();
        }
        list[unmoved + before] = label.clone();
    }
    COMPARISON_WORK * (list.len() - unmoved) as u64
}
