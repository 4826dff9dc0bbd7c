//! The two searches, each on a thread, and the paths that their labels make together.
//!
//! Every path has a first arc that takes it beyond the midpoint. The forward search leaves that step waiting, and the
//! backward search has a label at its end.

use super::graph::{Graphs, Neighbourhood};
use super::label::{Link, Resources};
use super::search::{Budget, Exceeded, Extension, LABEL_WORK, Search};
use crate::numerics::tolerance::CANCELLATION;
use crate::parallel;
use crate::pricing::Query;

/// The vertices are joined in this many groups, whatever the number of threads.
const GROUPS: usize = 2;

#[derive(Clone, Default)]
pub struct PricedPath {
    pub cost: f64,
    pub arcs: Vec<u32>,
}

pub struct Halves {
    /// The cheapest first.
    pub paths: Vec<PricedPath>,
    /// How many labels the forward and the backward search have set.
    pub labels: [usize; 2],
}

/// The cheapest find, and as many of the next as a query has use for.
pub struct Cheapest<T> {
    pub found: Vec<(f64, T)>,
    /// The cost from which a further one is of no use.
    pub limit: f64,
    threshold: f64,
    most: usize,
}

impl<T> Cheapest<T> {
    pub fn new(query: &Query<'_>) -> Self {
        Self { found: Vec::new(), limit: f64::INFINITY, threshold: query.threshold, most: query.max_points }
    }

    /// Of two with the same cost it keeps one. They tend to be one route in its two directions.
    pub fn offer(&mut self, cost: f64, find: T) {
        let place = self.found.partition_point(|&(other, _)| other <= cost);
        let is_same = |&(other, _): &(f64, T)| (other - cost).abs() <= CANCELLATION * cost.abs();
        if self.found.get(place).is_some_and(is_same) {
            self.found[place] = (cost, find);
        } else if !self.found[..place].last().is_some_and(is_same) {
            self.found.insert(place, (cost, find));
        }
        self.found.truncate(self.found.partition_point(|&(cost, _)| cost < self.threshold).clamp(1, self.most));
        let last = self.found[self.found.len() - 1].0;
        self.limit = if self.found.len() == self.most { last } else { last.max(self.threshold) };
    }
}

pub struct Bidirectional<'a, R, const WORDS: usize> {
    graphs: &'a Graphs<'a, R, WORDS>,
    /// Forward, then backward.
    pub searches: [Search<'a, R, WORDS>; 2],
    joining_work: u64,
}

impl<'a, R: Resources, const WORDS: usize> Bidirectional<'a, R, WORDS> {
    /// With `goes_on`, the backward search can later pass the midpoint too.
    pub fn new(graphs: &'a Graphs<'a, R, WORDS>, budget: Budget, goes_on: bool) -> Self {
        let (slices, first_backward) = (graphs.buckets.slices, if goes_on { 0 } else { graphs.buckets.midpoint });
        let forward = Search::new(graphs, &graphs.forward, 0..slices, budget);
        Self {
            graphs,
            searches: [forward, Search::new(graphs, &graphs.backward, first_backward..slices, budget)],
            joining_work: 0,
        }
    }

    pub fn work(&self) -> u64 {
        self.searches.iter().map(|search| search.work).sum::<u64>() + self.joining_work
    }

    pub fn reach_midpoint(&mut self) -> Result<(), Exceeded> {
        let (buckets, [forward, backward]) = (&self.graphs.buckets, &mut self.searches);
        let mut halves = [(forward, 0..buckets.midpoint), (backward, buckets.midpoint..buckets.slices)];
        parallel::visit(&mut halves, |(search, slices)| search.advance(slices.clone(), None)).into_iter().collect()
    }

    pub fn join(&mut self, query: &Query<'_>) -> Halves {
        let (mut groups, mut all): ([usize; GROUPS], _) = (std::array::from_fn(|group| group), Cheapest::new(query));
        for (cheapest, work) in parallel::visit(&mut groups, |&mut group| self.join_group(group, query)) {
            cheapest.found.into_iter().for_each(|(cost, links)| all.offer(cost, links));
            self.joining_work += work;
        }
        let [forward, backward] = &self.searches;
        let path = |(cost, [first_half, second_half]): (f64, [Link; 2])| {
            let mut arcs: Vec<u32> = forward.arcs_of(first_half).collect();
            arcs.reverse();
            arcs.extend(backward.arcs_of(second_half));
            PricedPath { cost, arcs }
        };
        Halves {
            paths: all.found.into_iter().map(path).collect(),
            labels: [forward.labels.len(), backward.labels.len()],
        }
    }

    fn join_group(&self, group: usize, query: &Query<'_>) -> (Cheapest<[Link; 2]>, u64) {
        let (graphs, [forward, backward]) = (self.graphs, &self.searches);
        let (mut cheapest, mut neighbourhood, mut work) =
            (Cheapest::new(query), Neighbourhood::new(graphs.problem.memory), 0);
        for vertex in (group..graphs.problem.network.vertices()).step_by(GROUPS) {
            neighbourhood.move_to(vertex);
            for bucket in graphs.buckets.of_vertex(vertex) {
                work += forward.waiting[bucket].len() as u64;
                for &Extension { cost, parent, step } in &forward.waiting[bucket] {
                    if cost + backward.frontier.bounds[bucket] >= cheapest.limit {
                        continue;
                    }
                    work += LABEL_WORK;
                    let (label, step) = (&forward.labels[parent as usize], &graphs.forward.steps[step as usize]);
                    if let Some(arrived) = graphs.arrive(&graphs.forward, label, parent, step, &neighbourhood)
                        && let Some((cost, rest)) = backward.frontier.completion(
                            &arrived,
                            vertex,
                            cheapest.limit,
                            false,
                            &graphs.cuts.penalties,
                            &mut work,
                        )
                    {
                        cheapest.offer(cost, [arrived.link, rest]);
                    }
                }
            }
        }
        (cheapest, work)
    }
}
