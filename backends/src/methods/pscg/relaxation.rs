//! The steps of SDM-GS-ALM in one node: sweep, price, and move the multipliers if the bound has risen enough.

use std::sync::{Arc, Weak};

use blockwise_runtime::__internal::checkpoint::Search;
use blockwise_runtime::{Decomposition, Error, Interval, Phase, Result, Run};

use super::block::{Block, BlockStart};
use super::dispersion::{self, Split};
use super::evaluation::Evaluator;
use super::linking::{self, BlockProgram, LinkingVariables};
use super::penalty::Penalty;
use super::stopping::Ascent;
use super::sweeps::{self, Master, Prediction};
use super::{Pscg, parts, tenders};
use crate::master::unbounded;
use crate::node::{Decision, NodeRelaxation, Relaxed, SearchSpace, Subproblem, Visit};
use crate::numerics::tolerance::INFEASIBILITY;
use crate::numerics::{IntervalExt, SafeSum};
use crate::parallel::{self, LoadBalancer};
use crate::presolve::propagation::implied_bounds;
use crate::pricing::Context;
use crate::primal::Fallback;

/// The oracles of a round may, together, fall short of their optima by this share of the gain that the round aims at.
const PRICING_SLACK: f64 = 0.2;

/// Once the warm starts of the open nodes take this many bytes, new ones keep no columns.
const MAX_BYTES_WITH_COLUMNS: usize = 300 << 20;

/// Once they take this many bytes, children reuse the warm start of their parent.
const MAX_BYTES: usize = 500 << 20;

/// A node's first round has no predicted gain, so this share of the node's gap sets the accuracy of pricing.
const FIRST_ROUND_SHARE: f64 = 0.3;

/// A step counts as too short if the penalty term makes up this share of its predicted gain.
const SHORT_STEP_SHARE: f64 = 0.8;

/// What the two children of a node share.
pub struct Start {
    pub blocks: Vec<BlockStart>,
    /// It is empty in a start from a checkpoint.
    pub consensus: Vec<f64>,
    pub strength: Option<f64>,
    /// Its size on all ranks together.
    pub bytes: usize,
}

/// The relaxation in which each block has its own copy of the linking variables.
pub struct Consensus<'a> {
    settings: &'a Pscg,
    pub decomposition: &'a Decomposition,
    space: Arc<SearchSpace>,
    pub linking: LinkingVariables,
    /// The blocks of this rank.
    pub blocks: Vec<Block>,
    /// The finer blocks that take over below the root.
    pub parts: Option<Vec<BlockProgram>>,
    /// The node's bounds on the linking variables and the tenders. `None` if they leave no point.
    pub bounds: Option<Vec<Interval>>,
    pub master: Master,
    pub penalty: Penalty,
    pub evaluator: Evaluator,
    fallback: Fallback,
    /// `None` until the node's first pricing round.
    ascent: Option<Ascent>,
    /// Where to branch, once the steps have tailed off.
    pub split: Option<Split>,
    is_continuous: bool,
    has_checked_unboundedness: bool,
    pub rounds: usize,
    /// The start of the present node, and all that may still be in use.
    inherited: Option<Arc<Start>>,
    starts: Vec<Weak<Start>>,
}

impl NodeRelaxation for Consensus<'_> {
    type Start = Option<Arc<Start>>;

    fn space(&self) -> &Arc<SearchSpace> {
        &self.space
    }

    fn begin(&mut self, run: &mut Run) {
        self.fallback = Fallback::new(run, self.decomposition);
    }

    fn finish(&mut self, run: &mut Run) -> Result<()> {
        self.fallback.finish(run)
    }

    fn enter(&mut self, node: &Subproblem, start: Option<&Self::Start>, visit: &mut Visit<'_>) -> Result<()> {
        // Without a start this is the same node again, and no plugin of this method changes a node's bounds.
        let Some(start) = start else { return Ok(()) };
        if self.rounds == 0 && visit.depth > 0 {
            self.calibrate(visit)?;
        }
        (self.bounds, self.ascent) = (self.bounds_of(node), None);
        let Some(bounds) = self.bounds.clone() else { return Ok(()) };
        let start = start.clone().unwrap_or_else(|| self.keep_start(false));
        parallel::visit(&mut self.blocks.iter_mut().zip(&start.blocks).collect::<Vec<_>>(), |(block, start)| {
            block.enter(start, &bounds)
        });
        self.master.restart(start.consensus.iter().zip(&bounds).map(|(&value, bounds)| bounds.clip(value)).collect());
        self.penalty.strength = start.strength.unwrap_or(self.penalty.strength);
        self.inherited = Some(start);
        Ok(())
    }

    fn solve(&mut self, visit: &mut Visit<'_>) -> Result<Relaxed> {
        let Some(bounds) = self.bounds.clone() else {
            visit.prove(f64::INFINITY);
            return Ok(Relaxed::Pruned);
        };
        let mut ascent = self.ascent.take().map_or_else(|| self.first_round(&bounds, visit), Ok)?;
        // Where blocks are unbounded on their own, find out once whether the model is.
        if ascent.centre_bound == f64::NEG_INFINITY
            && !visit.is_over()
            && !std::mem::replace(&mut self.has_checked_unboundedness, true)
            && let Some(status) = unbounded::verdict(self.settings, visit.run)?
        {
            return Ok(Relaxed::Ends(status));
        }
        self.split = None;
        while !visit.is_over() && self.all(|block| block.hull.columns.has_point()) {
            let prediction = self.sweep(&bounds, &ascent, visit);
            let is_ending = ascent.has_tailed_off(&prediction, visit) || ascent.has_stalled();
            if is_ending || self.is_continuous || visit.depth == 0 && (ascent.steps + 1).is_power_of_two() {
                let _timer = visit.run.time(Phase::Heuristics);
                self.try_consensus(visit)?;
            }
            // A new incumbent changes the node's gap, so the test is made again.
            self.split = (ascent.has_tailed_off(&prediction, visit) || ascent.has_stalled())
                .then(|| self.choose_split(&bounds))
                .flatten();
            if self.split.is_some() || ascent.has_stalled() || visit.is_over() {
                break;
            }
            self.try_farkas_certificate(&bounds, &ascent, visit)?;
            if !visit.is_over() {
                let trial_bound = self.price(&bounds, ascent.useful_gain(&prediction, visit), visit)?;
                let step = ascent.judge_step(trial_bound, &prediction, visit);
                if step.is_serious {
                    self.blocks.iter_mut().for_each(|block| block.multipliers.clone_from(&block.trial));
                }
                self.penalty.update(&step);
            }
        }
        self.ascent = Some(ascent);
        Ok(match self.split {
            _ if visit.is_closed() => Relaxed::Pruned,
            Some(_) if self.parts.is_some() && !visit.is_over() => {
                self.switch_to_parts();
                Relaxed::Postponed
            }
            Some(_) => Relaxed::Solved,
            None => Relaxed::Stopped,
        })
    }

    fn solution(&self) -> &[f64] {
        &self.master.centre[..self.space.variables.len()]
    }

    fn value(&self) -> f64 {
        self.ascent.as_ref().map_or(f64::INFINITY, |ascent| ascent.centre_bound)
    }

    fn start(&mut self) -> Self::Start {
        self.starts.retain(|start| start.strong_count() > 0);
        let held: usize = self.starts.iter().filter_map(Weak::upgrade).map(|start| start.bytes).sum();
        self.inherited
            .clone()
            .filter(|_| held >= MAX_BYTES)
            .or_else(|| Some(self.keep_start(held < MAX_BYTES_WITH_COLUMNS)))
    }

    /// In calls of a block's oracle, which is the unit that its heuristics budget by.
    fn work(&self) -> u64 {
        (self.rounds * self.linking.blocks() + self.evaluator.recourse_solves) as u64
    }

    fn complete(&mut self, _: &Subproblem, values: &[f64], visit: &mut Visit<'_>) -> Result<()> {
        let mut point = values.to_vec();
        point.resize(self.linking.len(), 0.0);
        self.try_point(&point, visit).map(drop)
    }

    fn save(&mut self, starts: &[&Self::Start], search: &mut Search, _: &Run) -> Result<()> {
        self.describe(starts, search)
    }

    fn restore(&mut self, search: &Search, _: &Run) -> Result<Option<Vec<Self::Start>>> {
        Ok(self.resume(search))
    }
}

impl<'a> Consensus<'a> {
    /// On several ranks, a first pricing round measures the blocks, which are then assigned for good.
    pub fn new(settings: &'a Pscg, decomposition: &'a Decomposition, run: &Run) -> Result<Self> {
        let (team, limits) = (run.team(), run.limits());
        let mut balancer = LoadBalancer::new(&team, decomposition.blocks().len());
        let mut consensus = Self::on_assigned_blocks(settings, decomposition, &balancer, run)?;
        if team.size() > 1 {
            let measure = |block: &mut Block| {
                block.trial.clone_from(&block.multipliers);
                let (bound, seconds) =
                    parallel::timed(true, || block.price(&consensus.linking.program.bounds, 0.0, limits));
                bound.map(|_| (block.key.block, seconds))
            };
            let charge = |_: &[Block], times: Vec<(usize, f64)>| {
                times.into_iter().for_each(|(block, seconds)| balancer.charge(block, seconds))
            };
            parallel::summed(&team, &mut consensus.blocks, measure, charge)?;
            if balancer.revise(&team) {
                drop(consensus);
                return Self::on_assigned_blocks(settings, decomposition, &balancer, run);
            }
        }
        Ok(consensus)
    }

    fn on_assigned_blocks(
        settings: &'a Pscg,
        decomposition: &'a Decomposition,
        balancer: &LoadBalancer,
        run: &Run,
    ) -> Result<Self> {
        let (mut linking, mut programs) = linking::programs(run, decomposition, balancer);
        run.limits().reached().map_or(Ok(()), |status| Err(Error::Stopped(status)))?;
        let mut space = linking.program.clone();
        let is_continuous = run.model().is_continuous();
        if settings.tenders && !is_continuous {
            tenders::introduce(&mut linking, &mut programs)?;
        }
        if let Some(implied) = implied_bounds(&Arc::new(linking.program.clone()), &linking.program.bounds) {
            space.bounds = implied[..space.bounds.len()].to_vec();
            linking.program.bounds = implied;
        }
        Ok(Self {
            settings,
            decomposition,
            space: Arc::new(SearchSpace::new(linking.variables.clone(), space)),
            parts: (settings.parts && !is_continuous).then(|| parts::of(&linking, &programs)).flatten(),
            blocks: linking::blocks(&mut linking, programs),
            bounds: None,
            master: Master::new(settings.sweeps),
            penalty: Penalty::new(settings.penalty, &linking.program.bounds),
            evaluator: Evaluator::new(&linking, &Context::of(run)),
            fallback: Fallback::default(),
            ascent: None,
            split: None,
            is_continuous,
            has_checked_unboundedness: false,
            rounds: 0,
            inherited: None,
            starts: Vec::new(),
            linking,
        })
    }

    /// Replaces the blocks by their parts, for the rest of the search.
    pub fn switch_to_parts(&mut self) {
        if let Some(parts) = self.parts.take() {
            self.blocks.clear();
            self.blocks = linking::blocks(&mut self.linking, parts);
            self.penalty.restart_for_parts();
            self.inherited = None;
        }
    }

    /// Whether something holds for the blocks of all ranks.
    fn all(&self, holds: impl Fn(&Block) -> bool) -> bool {
        self.linking.total(f64::from(!self.blocks.iter().all(holds))) == 0.0
    }

    fn keep_start(&mut self, with_columns: bool) -> Arc<Start> {
        let blocks = parallel::visit(&mut self.blocks, |block| block.start(with_columns));
        self.register(Start {
            blocks,
            consensus: self.master.centre.clone(),
            strength: Some(self.penalty.strength),
            bytes: 0,
        })
    }

    pub fn register(&mut self, start: Start) -> Arc<Start> {
        let bytes = self.linking.total(start.blocks.iter().map(BlockStart::bytes).sum::<usize>() as f64) as usize;
        let start = Arc::new(Start { bytes, ..start });
        self.starts.push(Arc::downgrade(&start));
        start
    }

    /// The node's bounds on the linking variables and the tenders. Branching on a tender arrives as a row decision.
    fn bounds_of(&mut self, node: &Subproblem) -> Option<Vec<Interval>> {
        let mut bounds = self.linking.program.bounds.clone();
        bounds[..node.bounds().len()].copy_from_slice(node.bounds());
        for decision in node.constraints() {
            if let Decision::Row { terms, limits } = decision
                && let Some((tender, factor)) = self.linking.find_tender(terms)
            {
                bounds[tender] = bounds[tender].intersection(limits.times(factor.recip()));
            }
        }
        (bounds == self.linking.program.bounds || self.evaluator.first_stage.tighten(&mut bounds)).then_some(bounds)
    }

    /// Prices at the multipliers that the node inherits.
    fn first_round(&mut self, bounds: &[Interval], visit: &mut Visit<'_>) -> Result<Ascent> {
        let is_first = self.rounds == 0;
        let bound = self.price(bounds, FIRST_ROUND_SHARE * visit.missing(), visit)?;
        if self.master.centre.is_empty() {
            self.master.restart(sweeps::mean(&self.blocks, &self.linking, |block| &block.vertex));
        }
        if is_first {
            let swings =
                self.linking.program.costs.iter().zip(self.penalty.reaches()).map(|(cost, reach)| cost.abs() * reach);
            self.penalty
                .start(self.linking.total(self.blocks.iter().map(Block::objective_size).sum()).max(swings.sum()));
        }
        Ok(Ascent::new(bound))
    }

    /// A search that resumes below the root prices the root once, for the scales of the penalty.
    fn calibrate(&mut self, visit: &mut Visit<'_>) -> Result<()> {
        self.blocks.iter_mut().for_each(|block| block.trial.clone_from(&block.multipliers));
        self.first_round(&self.linking.program.bounds.clone(), &mut visit.probing()).map(drop)
    }

    /// One pricing round at the trial multipliers. Returns the bound that it proves.
    fn price(&mut self, bounds: &[Interval], useful_gain: f64, visit: &mut Visit<'_>) -> Result<f64> {
        let slack = if useful_gain.is_finite() {
            PRICING_SLACK * useful_gain.max(0.0) / self.linking.blocks() as f64
        } else {
            0.0
        };
        let (limits, team, timer) = (visit.run.limits(), &self.linking.team, visit.run.time(Phase::Pricing));
        let sum_up = |blocks: &[Block], bounds: Vec<f64>| {
            let infeasible = bounds.iter().position(|&bound| bound == f64::INFINITY);
            (SafeSum::of(bounds).lower_bound(), infeasible.map(|block| blocks[block].name.clone()))
        };
        let (sums, infeasible): (Vec<f64>, Vec<Option<String>>) =
            parallel::summed(team, &mut self.blocks, |block| block.price(bounds, slack, limits), sum_up)?
                .into_iter()
                .unzip();
        drop(timer);
        let infeasible = infeasible.into_iter().flatten().next();
        let bound = if infeasible.is_some() {
            f64::INFINITY
        } else {
            let imbalance = sweeps::imbalance(&self.blocks, &self.linking, bounds);
            SafeSum::of(sums.into_iter().chain([imbalance, visit.run.model().offset()])).lower_bound()
        };
        if bounds == self.linking.program.bounds {
            self.penalty.observe(&self.blocks, team)?;
            self.blocks.iter_mut().for_each(Block::keep_root_cut);
            infeasible.into_iter().for_each(|name| visit.blame_block(&name));
        }
        self.rounds += 1;
        visit.prove(bound);
        visit.run.count_iterations(1);
        if self.fallback.is_active() && self.rounds > 1 {
            self.fallback.attend(self.blocks.iter().map(Block::work).sum(), visit.run)?;
        }
        Ok(bound)
    }

    /// Sets the trial multipliers. A step that promises little only because it is short is made longer first.
    fn sweep(&mut self, bounds: &[Interval], ascent: &Ascent, visit: &Visit<'_>) -> Prediction {
        let (base, mut lengthenings) = (ascent.centre_bound - visit.run.model().offset(), 0..3);
        loop {
            let prediction = self.master.sweep(
                &mut self.blocks,
                &self.linking,
                &self.penalty.per_variable(bounds),
                base,
                visit.run.limits(),
            );
            if !ascent.has_tailed_off(&prediction, visit)
                || prediction.penalty_share() < SHORT_STEP_SHARE
                || lengthenings.next().is_none()
            {
                return prediction;
            }
            self.penalty.scale(3.0);
        }
    }

    fn choose_split(&self, bounds: &[Interval]) -> Option<Split> {
        if self.is_continuous || !self.all(|block| block.hull.mix.len() == block.links.len()) {
            return None;
        }
        dispersion::choose(
            self.settings.branching,
            &self.blocks,
            &self.linking,
            &self.master.centre,
            bounds,
            &self.penalty.reaches(),
        )
    }

    /// Without an incumbent the bound has no cutoff to reach, so every fourth step tries a Farkas certificate that the
    /// blocks have no common point.
    fn try_farkas_certificate(&mut self, bounds: &[Interval], ascent: &Ascent, visit: &mut Visit<'_>) -> Result<()> {
        if visit.run.point().is_some() || ascent.steps % 4 != 3 {
            return Ok(());
        }
        let (limits, team) = (visit.run.limits(), &self.linking.team);
        let disagree = |block: &mut Block| block.price_disagreement(&self.master.centre, bounds, limits);
        let add = |all: Vec<(f64, f64)>| {
            all.iter().fold((0.0, 0.0), |(sum, total), (least, size)| (sum + least, total + size))
        };
        let (least, size) = add(parallel::summed(team, &mut self.blocks, disagree, |_, all| add(all))?);
        if least > INFEASIBILITY * size {
            visit.run.explain("the blocks cannot agree on the linking variables".into());
            visit.prove(f64::INFINITY);
        }
        Ok(())
    }
}
