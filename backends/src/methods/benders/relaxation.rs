//! The Benders master as the relaxation of a search tree.

use std::sync::Arc;

use blockwise_runtime::__internal::checkpoint::Search;
use blockwise_runtime::{Interval, Result, Run};

use super::cuts::Affine;
use super::master::Master;
use super::response::Blocks;
use super::{Benders, Stages};
use crate::inequalities::Inequality;
use crate::lp::LpEnd;

use crate::node::{Decision, NodeRelaxation, Relaxed, SearchSpace, Subproblem, Visit};
use crate::numerics::tolerance::SAFE_RANGE;
use crate::numerics::{IntervalExt, Program, cheapest_end};
use crate::primal::{Background, Fallback};

/// A dense cut slows every later node more than it helps. One may have this many terms, or one for this many variables.
const MAX_CUT_LENGTH: usize = 20;
const VARIABLES_PER_CUT_TERM: usize = 10;
/// Strengthened cuts are made where they promise to close this share of a node's gap.
const MIN_STRENGTHENING: f64 = 0.1;
/// A round of them costs about as much as this many rounds of relaxations, and waits until the search has too.
const ROUNDS_PER_STRENGTHENING: u64 = 100;

/// The master's last optimum in a node.
pub(super) struct NodeSolution {
    pub(super) point: Vec<f64>,
    pub(super) bound: f64,
    pub(super) reduced_costs: Vec<f64>,
}

pub struct LShaped<'a> {
    pub(super) settings: &'a Benders,
    pub(super) stages: &'a Stages,
    pub(super) space: Arc<SearchSpace>,
    pub(super) first_stage: Arc<Program>,
    pub(super) master: Master,
    pub(super) blocks: Blocks<'a>,
    pub(super) fallback: Fallback,
    pub(super) bounds: Vec<Interval>,
    pub(super) last: Option<NodeSolution>,
    /// The bound of the last node of the search itself, and not of a heuristic.
    pub(super) node_bound: f64,
    /// How often a partition has been far from the cost of its scenarios. The first one is allowed to be.
    pub(super) poor_partitions: usize,
    /// Of the box around an unbounded master; 0 until one is needed.
    pub(super) radius: f64,
    /// A point near the root's optimum and off the bounds, once the root has been bounded.
    pub(super) core: Option<Vec<f64>>,
    /// Whether the last node was left for later, since another had the lower bound.
    pub(super) is_deferred: bool,
}

impl NodeRelaxation for LShaped<'_> {
    type Start = ();

    fn space(&self) -> &Arc<SearchSpace> {
        &self.space
    }

    fn begin(&mut self, run: &mut Run) {
        let model = run.model();
        if let Some(blocks) =
            Background::takes(model).then(|| self.stages.blocks().or_else(|| model.decomposition())).flatten()
        {
            self.fallback = Fallback::new(run, blocks);
        }
    }

    fn finish(&mut self, run: &mut Run) -> Result<()> {
        self.fallback.finish(run)
    }

    fn enter(&mut self, node: &Subproblem, _: Option<&()>, _: &mut Visit<'_>) -> Result<()> {
        self.bounds = self.integer_bounds(node);
        Ok(())
    }

    fn solve(&mut self, visit: &mut Visit<'_>) -> Result<Relaxed> {
        let status = self.converge(&self.bounds.clone(), false, visit)?;
        self.blocks.offer(visit.run)?;
        let point = match (status, &self.last) {
            (Some(status), _) => return Ok(Relaxed::Ends(status)),
            _ if visit.is_closed() => return Ok(Relaxed::Pruned),
            (_, None) => return Ok(Relaxed::Stopped),
            (_, Some(last)) => &last.point,
        };
        self.core.get_or_insert_with(|| {
            let inward =
                |(value, bounds): (&f64, &Interval)| value + 0.25 * (bounds.lower + bounds.upper - 2.0 * value);
            let moved = point.iter().zip(&self.bounds).map(inward).zip(point);
            moved.map(|(moved, &value)| if moved.is_finite() { moved } else { value }).collect()
        });
        Ok(if self.is_deferred { Relaxed::Postponed } else { Relaxed::Solved })
    }

    fn solution(&self) -> &[f64] {
        self.last.as_ref().map_or(&[], |last| &last.point)
    }

    fn value(&self) -> f64 {
        self.last.as_ref().map_or(f64::INFINITY, |last| last.bound)
    }

    fn start(&mut self) {}

    fn work(&self) -> u64 {
        self.blocks.work + self.master.work
    }

    fn complete(&mut self, node: &Subproblem, _: &[f64], visit: &mut Visit<'_>) -> Result<()> {
        let last = self.last.take();
        self.converge(&self.integer_bounds(node), true, visit)?;
        self.blocks.offer(visit.run)?;
        self.last = last;
        Ok(())
    }

    fn add_cuts(&mut self, mut cuts: Vec<Inequality>, _: &mut Visit<'_>) -> Result<usize> {
        cuts.retain(|cut| cut.terms.len() <= MAX_CUT_LENGTH.max(self.bounds.len() / VARIABLES_PER_CUT_TERM));
        cuts.iter()
            .for_each(|cut| self.master.forbid(&Affine { constant: -cut.limit, slopes: cut.terms.iter().collect() }));
        Ok(cuts.len())
    }

    fn reduced_cost_bounds(&mut self, visit: &mut Visit<'_>) -> Result<Vec<(usize, Interval)>> {
        let Some(last) = self.last.as_ref().filter(|last| (visit.target() - last.bound).is_finite()) else {
            return Ok(Vec::new());
        };
        let narrowed = |&variable: &usize| {
            let (cost, bounds) = (last.reduced_costs[variable], self.bounds[variable]);
            let steps = ((visit.target() - last.bound).max(0.0) / cost.abs()).floor();
            let kept = if cost > 0.0 {
                Interval::at_most(bounds.lower + steps)
            } else {
                Interval::at_least(bounds.upper - steps)
            };
            // Toward a far bound, the proof takes a tiny reduced cost for 0.
            (steps < bounds.width() && cheapest_end(cost, bounds).abs() <= SAFE_RANGE).then_some((variable, kept))
        };
        Ok(self.space.integers.iter().filter_map(narrowed).collect())
    }

    fn probe(&mut self, decisions: &[&Decision], visit: &mut Visit<'_>) -> Result<Option<Vec<f64>>> {
        let bound = |decision: &&Decision| {
            if let Decision::Bound { variable, bounds } = **decision { Some((variable, bounds)) } else { None }
        };
        let Some(mut bounds) = decisions.iter().map(bound).collect::<Option<Vec<_>>>() else {
            return Ok(None);
        };
        // A heuristic may have moved the master to another point.
        self.master.enter(&self.bounds)?;
        let is_solved = matches!(self.master.solve(visit.run.limits())?, LpEnd::Optimal(_));
        Ok(is_solved.then(|| self.master.gains(&mut bounds, visit.run.limits())))
    }

    fn save(&mut self, _: &[&()], search: &mut Search, _: &Run) -> Result<()> {
        self.stages.blocks().into_iter().for_each(|blocks| search.set_blocks(blocks));
        search.first_stage = self.stages.first.iter().map(|variable| variable.index() as u32).collect();
        search.cuts = self.master.saved_cuts(&self.stages.first);
        Ok(())
    }

    fn restore(&mut self, search: &Search, _: &Run) -> Result<Option<Vec<()>>> {
        self.master.restore(&search.cuts, &self.stages.first)?;
        Ok((search.has_only_bounds() && search.merged_blocks.is_empty() && search.policy.is_empty()).then(Vec::new))
    }
}

impl<'a> LShaped<'a> {
    pub fn new(settings: &'a Benders, stages: &'a Stages, run: &Run) -> Result<Self> {
        let blocks = Blocks::new(run, stages)?;
        let size = blocks.first_stage.costs.iter().fold(blocks.cost_size(), |size, cost| size.max(cost.abs()));
        let master = Master::new(&blocks.first_stage, (stages.block_count(), blocks.width), settings.groups, size)?;
        let space = Arc::new(SearchSpace::new(stages.first.clone(), Program::clone(&blocks.first_stage)));
        let (first_stage, bounds) = (space.program.clone(), Vec::new());
        Ok(Self {
            settings,
            stages,
            space,
            first_stage,
            master,
            blocks,
            bounds,
            fallback: Fallback::default(),
            last: None,
            node_bound: f64::NEG_INFINITY,
            poor_partitions: 0,
            radius: 0.0,
            core: None,
            is_deferred: false,
        })
    }

    /// Adds strengthened cuts at the node's solution, where the blocks are integer and that pays. Says whether it has.
    pub fn strengthen(&mut self, visit: &mut Visit<'_>) -> Result<bool> {
        let is_affordable =
            self.blocks.has_integers() && self.work() / ROUNDS_PER_STRENGTHENING > self.blocks.round_work;
        let Some(last) = self.last.as_ref().filter(|_| is_affordable && visit.missing().is_finite()) else {
            return Ok(false);
        };
        self.blocks.strengthen(&last.point, MIN_STRENGTHENING * visit.missing(), &mut self.master, visit.run)
    }

    /// Propagated bounds of continuous variables would only make the master degenerate.
    fn integer_bounds(&self, node: &Subproblem) -> Vec<Interval> {
        let mut bounds = self.first_stage.bounds.clone();
        self.space.integers.iter().for_each(|&variable| bounds[variable] = node.bounds()[variable]);
        bounds
    }
}
