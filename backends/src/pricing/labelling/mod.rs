//! Shortest paths with resources, by bidirectional labelling in buckets (Righini and Salani, 2006; Sadykov, Uchoa and
//! Pessoa, 2021).
//!
//! A label is a partial path. [`search`] grows labels from the source up to a midpoint of the main resource, and from the
//! sink down to it, and [`join`] puts the halves together. Paths may return to a vertex that the [`NgMemory`] has
//! forgotten, so the result is a bound on the elementary paths. Subset-row cuts add one bit of state each.
//!
//! Heuristic stages, with few arcs and few labels in each bucket, run first. Once the gap is small, [`reduction`] removes
//! arcs and lists all paths that are left, and from then on a [`RoutePool`] is priced by inspection.

mod buckets;
mod enumeration;
mod graph;
mod join;
mod label;
mod memory;
mod pool;
mod reduction;
mod search;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use blockwise_runtime::__internal::Recorder;
use blockwise_runtime::Result;

use super::{BlockPoint, Context, Effort, PricingResult, PricingSolver, Query};
use crate::numerics::tolerance::ROUNDING_MARGIN;
use crate::paths::{FIRST_INNER, Network, SINK};
pub use enumeration::scrambled;
use graph::Problem;
use join::{Bidirectional, Halves, PricedPath};
use label::with_layout;
pub use memory::{MAX_CUTS, MemoryCut, NgMemory};
pub use pool::RoutePool;
pub use reduction::{Reduction, ReductionGoal};
use search::{Budget, Exceeded};

/// How much of the search a pass leaves out.
#[derive(Clone, Copy)]
struct Stage {
    /// The cheapest arcs into and out of each vertex that are kept.
    arcs_per_vertex: usize,
    labels_per_bucket: usize,
    /// Into how many slices the main resource is cut.
    slices: usize,
}

const HEURISTIC_STAGES: [Stage; 3] = [
    Stage { arcs_per_vertex: 7, labels_per_bucket: 1, slices: 24 },
    Stage { arcs_per_vertex: 14, labels_per_bucket: 4, slices: 48 },
    Stage { arcs_per_vertex: 40, labels_per_bucket: 16, slices: 96 },
];
/// The stages that a call with some slack gets. One without gets the others.
const QUICK_STAGES: usize = 2;
const EXACT: Stage = Stage { arcs_per_vertex: usize::MAX, labels_per_bucket: usize::MAX, slices: 96 };

/// A heuristic stage is skipped unless exact labelling takes this many times its work.
const MIN_SAVING: u64 = 3;
/// A stage has done enough if it finds one in this many of the paths that are wanted.
const ENOUGH_DIVISOR: usize = 12;
/// A resource stays out of the labels while some path that heeds it has this share of the least reduced cost.
const MIN_USEFUL_SHARE: f64 = 0.1;
/// The midpoint moves by this share of the main resource if one half has this many times the labels of the other.
const MIDPOINT_STEP: f64 = 0.025;
const IMBALANCE: f64 = 1.3;

/// What a query holds for a block of paths, beside the costs and bounds of its arcs.
pub struct PathQuery<'a> {
    pub memory: &'a NgMemory,
    /// Each with its penalty, the largest first.
    pub cuts: Vec<(&'a MemoryCut, f64)>,
    /// If there is one, it holds all paths that matter.
    pub pool: Option<&'a RoutePool>,
}

pub struct Labelling {
    network: Arc<Network>,
    /// The resources that exact labelling heeds, the main one first. One joins them when the best path breaks it.
    tracked: Vec<usize>,
    /// As a share of the main resource's span.
    midpoint: f64,
    /// The work of each heuristic stage and of exact labelling, when they last ran.
    stage_work: [u64; HEURISTIC_STAGES.len()],
    exact_work: u64,
    max_bytes: usize,
    recorder: Recorder,
    has_warned: bool,
}

impl PricingSolver for Labelling {
    fn name(&self) -> &'static str {
        "labelling"
    }

    fn solve(&mut self, query: &Query<'_>) -> Result<Option<PricingResult>> {
        let Some(paths) = query.paths else { return Ok(None) };
        let (network, mut work) = (self.network.clone(), 0);
        let problem = Problem {
            network: &network,
            query,
            memory: paths.memory,
            cuts: &paths.cuts,
            resources: Vec::new(),
            stage: EXACT,
        };
        let (bound, found) = match paths.pool {
            Some(pool) => pool.cheapest(&problem, &mut work),
            None => self.price_in_stages(problem, &mut work),
        };
        Ok(Some(self.result(bound, found, query).with_work(work)))
    }

    fn enumerate(&mut self, query: &Query<'_>) -> Option<PricingResult> {
        let paths = query.paths?;
        let problem = Problem {
            network: &self.network,
            query,
            memory: paths.memory,
            cuts: &paths.cuts,
            resources: Vec::new(),
            stage: EXACT,
        };
        let mut found = paths.pool?.all_below_cutoff(&problem)?;
        found.extend(self.network.has_empty_path().then(PricedPath::default));
        Some(PricingResult { points: found.into_iter().map(point).collect(), ..PricingResult::unknown() })
    }

    fn reduce_paths(&mut self, query: &Query<'_>, goal: &ReductionGoal<'_>) -> Option<Reduction> {
        let (paths, network) = (query.paths?, &*self.network);
        let problem = Problem {
            network,
            query,
            memory: paths.memory,
            cuts: &paths.cuts,
            resources: self.tracked.clone(),
            stage: EXACT,
        };
        Some(match paths.pool {
            Some(pool) => pool.reduced(&problem),
            None => with_layout!(&problem, reduction::reduce(&problem, self.midpoint, self.budget(u64::MAX), goal)),
        })
    }
}

fn point(PricedPath { cost, arcs }: PricedPath) -> BlockPoint {
    BlockPoint::of_path(arcs, cost)
}

impl Labelling {
    pub fn new(network: Arc<Network>, context: &Context) -> Self {
        // An acyclic network has a main resource that limits nothing.
        let tracked = (0..network.resources.len().min(1 + usize::from(network.is_acyclic))).collect();
        Self {
            network,
            tracked,
            midpoint: 0.5,
            stage_work: Default::default(),
            exact_work: u64::MAX,
            max_bytes: context.label_bytes,
            recorder: context.recorder.clone(),
            has_warned: false,
        }
    }

    fn budget(&self, work: u64) -> Budget {
        Budget { bytes: self.max_bytes / 2, work }
    }

    fn run(&self, problem: &Problem<'_>, max_work: u64, work: &mut u64) -> Result<Halves, Exceeded> {
        let start = std::time::Instant::now();
        let (outcome, spent) = with_layout!(problem, price(problem, self.midpoint, self.budget(max_work)));
        let name =
            if problem.stage.labels_per_bucket == usize::MAX { "labelling, exact" } else { "labelling, heuristic" };
        self.recorder.record(
            "pricing",
            name,
            1,
            start.elapsed().as_secs_f64(),
            outcome.as_ref().map_or(0, |halves| halves.paths.len() as u64),
        );
        *work += spent;
        outcome
    }

    /// A proven bound, and the best paths that were found.
    fn price_in_stages(&mut self, mut problem: Problem<'_>, work: &mut u64) -> (f64, Vec<PricedPath>) {
        let (query, mut found) = (problem.query, Vec::new());
        let stages = match query.effort {
            Effort::Exact => return self.price_exactly(problem, work),
            Effort::Heuristic { slack: 0.0 } => QUICK_STAGES..HEURISTIC_STAGES.len(),
            Effort::Heuristic { .. } => 0..QUICK_STAGES,
        };
        let mut has_tried_exact = false;
        for at in stages {
            if self.exact_work / MIN_SAVING < self.stage_work[at] && !std::mem::replace(&mut has_tried_exact, true) {
                // Other multipliers can make it far slower than it last was.
                (problem.stage, problem.resources) = (EXACT, self.tracked.clone());
                let (before, outcome) = (*work, self.run(&problem, 2 * MIN_SAVING * self.stage_work[at], work));
                self.exact_work = *work - before;
                // Fixed arcs make the stage faster too, so in time it is measured again.
                self.stage_work[at] -= self.stage_work[at] / 16;
                if let Some(result) = outcome.ok().and_then(|halves| self.take_exact(halves, query)) {
                    return result;
                }
            }
            (problem.stage, problem.resources) = (HEURISTIC_STAGES[at], (0..self.network.resources.len()).collect());
            let before = *work;
            found = self.run(&problem, u64::MAX, work).map_or(found, |halves| halves.paths);
            self.stage_work[at] = *work - before;
            let improving = found.iter().filter(|path| path.cost < query.threshold - self.rounding(query)).count();
            if ENOUGH_DIVISOR * improving >= query.max_points || query.max_points == 1 && !found.is_empty() {
                break;
            }
        }
        (f64::NEG_INFINITY, found)
    }

    fn price_exactly(&mut self, mut problem: Problem<'_>, work: &mut u64) -> (f64, Vec<PricedPath>) {
        loop {
            problem.resources = self.tracked.clone();
            let (before, outcome) = (*work, self.run(&problem, u64::MAX, work));
            self.exact_work = *work - before;
            match outcome.map(|halves| self.take_exact(halves, problem.query)) {
                Ok(Some(result)) => return result,
                Ok(None) => {}
                Err(Exceeded::Memory) => return (self.weaker_bound(problem, work), Vec::new()),
                Err(_) => return (f64::NEG_INFINITY, Vec::new()),
            }
        }
    }

    /// `None` if the best path breaks a resource that was left out. That is then tracked from now on.
    fn take_exact(
        &mut self,
        Halves { paths, labels: [forward, backward] }: Halves,
        query: &Query<'_>,
    ) -> Option<(f64, Vec<PricedPath>)> {
        let direction = f64::from(backward as f64 > IMBALANCE * forward as f64)
            - f64::from(forward as f64 > IMBALANCE * backward as f64);
        self.midpoint = (self.midpoint + MIDPOINT_STEP * direction).clamp(0.0, 1.0);
        let (bound, violated) =
            paths.first().map_or((f64::INFINITY, None), |best| (best.cost, self.network.violated_resource(&best.arcs)));
        let paths: Vec<PricedPath> =
            paths.into_iter().filter(|path| self.network.violated_resource(&path.arcs).is_none()).collect();
        let is_of_use = paths
            .first()
            .is_some_and(|best| query.threshold - best.cost >= MIN_USEFUL_SHARE * (query.threshold - bound));
        if let Some(resource) =
            violated.filter(|resource| !is_of_use && bound < query.threshold && !self.tracked.contains(resource))
        {
            self.tracked.push(resource);
            return None;
        }
        Some((bound, paths))
    }

    /// For labels that do not fit the memory: the bound without cuts, ng-memory and further resources, or failing that
    /// the sum of the cheapest arcs into each vertex.
    fn weaker_bound(&mut self, problem: Problem<'_>, work: &mut u64) -> f64 {
        if !std::mem::replace(&mut self.has_warned, true) {
            self.recorder
                .warn("the labels did not fit the pricing memory, so the bound is weaker than it could be".into());
        }
        let (memory, Query { costs, bounds, .. }) = (NgMemory::forgetful(&self.network), problem.query);
        let relaxed = self.run(&Problem { memory: &memory, cuts: &[], resources: vec![0], ..problem }, u64::MAX, work);
        let cheapest = |vertex: usize| {
            let usable =
                self.network.entering[vertex].iter().map(|&arc| arc as usize).filter(|&arc| bounds[arc].upper > 0.0);
            usable.map(|arc| costs[arc]).fold(f64::INFINITY, f64::min)
        };
        let plain = cheapest(SINK)
            + (FIRST_INNER..self.network.vertices()).map(|vertex| cheapest(vertex).min(0.0)).sum::<f64>();
        relaxed.map_or(plain, |halves| halves.paths.first().map_or(f64::INFINITY, |best| best.cost).max(plain))
    }

    /// How far rounding may move the cost of a path.
    fn rounding(&self, query: &Query<'_>) -> f64 {
        ROUNDING_MARGIN * self.network.vertices() as f64 * crate::numerics::largest(query.costs)
    }

    fn result(&self, bound: f64, mut found: Vec<PricedPath>, query: &Query<'_>) -> PricingResult {
        let mut bound = bound - self.rounding(query);
        if self.network.has_empty_path() {
            bound = bound.min(0.0);
            found.insert(found.partition_point(|path| path.cost < 0.0), PricedPath::default());
        }
        // A dive may allow an arc once, which a path with a cycle can exceed.
        let is_allowed = |point: &BlockPoint| point.values.is_within(query.bounds, 0);
        PricingResult {
            bound,
            points: found.into_iter().map(point).filter(is_allowed).collect(),
            ..PricingResult::default()
        }
    }
}

fn price<R: label::Resources, const WORDS: usize>(
    problem: &Problem<'_>,
    midpoint: f64,
    budget: Budget,
) -> (Result<Halves, Exceeded>, u64) {
    let graphs = graph::Graphs::<R, WORDS>::of(problem, midpoint);
    let mut search = Bidirectional::new(&graphs, budget, false);
    (search.reach_midpoint().map(|()| search.join(problem.query)), search.work())
}
