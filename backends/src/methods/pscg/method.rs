//! How a node is bounded and split.

use std::sync::{Arc, Weak};

use blockwise_runtime::{Decomposition, Interval, Phase, Result, Run, Status};

use super::block::{Block, Warmth};
use super::branch::{self, Split};
use super::ground::Ground;
use super::linking::{self, Draft, Linking};
use super::master::{self, Master, Prediction};
use super::penalty::Penalty;
use super::primal::Primal;
use super::saving::Signature;
use super::stopping::Ascent;
use super::{Pscg, parts, tenders};
use crate::engine::round::{self, Deal};
use crate::engine::search::{Method, Visit};
use crate::engine::unbounded;
use crate::oracle::Oracle;

/// The oracles of a round may, together, fall short of their optima by this share of what is at stake.
const SLACK: f64 = 0.2;

/// The bytes that open nodes may hold before new ones keep no columns, and before they keep nothing of their own.
const MEMORY: (usize, usize) = (300 << 20, 500 << 20);

/// What the two children of a node share.
pub struct Start {
    pub blocks: Vec<Warmth>,
    pub centre: Vec<f64>,
    pub strength: f64,
    /// On all ranks together.
    pub bytes: usize,
}

pub struct Node {
    pub bounds: Vec<Interval>,
    pub start: Arc<Start>,
}

pub struct Solver<'a> {
    settings: &'a Pscg,
    pub(super) signature: Signature,
    pub(super) linking: Linking,
    /// Those of this rank.
    pub(super) blocks: Vec<Block>,
    /// The finer blocks that take over below the root.
    pub(super) parts: Option<Vec<Draft>>,
    master: Master,
    pub(super) penalty: Penalty,
    primal: Primal,
    is_convex: bool,
    is_known_bounded: bool,
    rounds: usize,
    /// The starts that may still be in use.
    starts: Vec<Weak<Start>>,
}

impl Method for Solver<'_> {
    type Node = Node;

    fn bound(&mut self, node: &mut Node, visit: &mut Visit<'_>) -> Result<Option<Status>> {
        let mut ascent = Ascent::new(self.enter(node, visit)?);
        if let Some(status) = self.unbounded_verdict(&ascent, visit)? {
            return Ok(Some(status));
        }
        while !visit.is_over() && self.all(|block| block.hull.columns.has_point()) {
            let prediction = self.sweep(node, &ascent, visit);
            self.find_points(node, &ascent, &prediction, visit)?;
            if visit.is_over()
                || ascent.has_stalled()
                || ascent.has_tailed_off(&prediction, visit) && self.choose(node).is_some()
            {
                break;
            }
            self.test_agreement(node, &ascent, visit)?;
            if !visit.is_over() {
                let at_trial = self.price(node, ascent.at_stake(&prediction, visit), visit)?;
                let step = ascent.take(at_trial, &prediction, visit);
                if step.is_serious {
                    self.blocks.iter_mut().for_each(|block| block.multipliers.clone_from(&block.trial));
                }
                self.penalty.update(&step);
            }
        }
        if visit.run.limits().reached().is_some() && visit.run.wants_checkpoint(true) {
            node.start = self.start(true);
        }
        Ok(None)
    }

    fn split(&mut self, node: Node, visit: &mut Visit<'_>) -> Result<Vec<Node>> {
        let Some(Split { variable, halves }) = self.choose(&node) else { return Ok(Vec::new()) };
        if self.parts.is_some() {
            self.turn_to_parts();
            self.penalty.restart_for_parts();
            return Ok(vec![self.root()]);
        }
        self.starts.retain(|start| start.strong_count() > 0);
        let held: usize = self.starts.iter().filter_map(Weak::upgrade).map(|start| start.bytes).sum();
        let start = if held < MEMORY.1 { self.start(held < MEMORY.0) } else { node.start };
        let child = |half: Interval| {
            let mut bounds = node.bounds.clone();
            bounds[variable] = half;
            self.primal.first_stage.tighten(&mut bounds).then(|| Node { bounds, start: start.clone() })
        };
        let children: Vec<Node> = halves.into_iter().filter_map(child).collect();
        if children.is_empty() {
            visit.prove(f64::INFINITY);
        }
        Ok(children)
    }

    fn save(&mut self, nodes: &[&Node], _: &Run) -> Result<Option<Vec<u8>>> {
        self.encode(nodes).map(Some)
    }

    fn restore(&mut self, bytes: &[u8], _: &Run) -> Result<Option<Vec<Node>>> {
        Ok(self.decode(bytes))
    }
}

impl<'a> Solver<'a> {
    /// On several ranks, a first pricing round measures the blocks, which are then dealt out for good.
    pub fn deal(settings: &'a Pscg, decomposition: &Decomposition, run: &Run) -> Result<Self> {
        let (team, limits) = (run.team(), run.limits());
        let mut deal = Deal::new(&team, decomposition.blocks().len());
        let mut solver = Self::new(settings, decomposition, &deal, run)?;
        if team.size() > 1 {
            let measure = |block: &mut Block| {
                block.trial.clone_from(&block.multipliers);
                let (bound, seconds) = round::timed(true, || block.price(&solver.linking.program.bounds, 0.0, limits));
                bound.map(|_| (block.key.0, seconds))
            };
            let charge =
                |_: &[Block], own: Vec<(usize, f64)>| own.into_iter().for_each(|own| deal.charge(own.0, own.1));
            round::summed(&team, &mut solver.blocks, measure, charge)?;
            if deal.revise(&team) {
                drop(solver);
                return Self::new(settings, decomposition, &deal, run);
            }
        }
        Ok(solver)
    }

    fn new(settings: &'a Pscg, decomposition: &Decomposition, deal: &Deal, run: &Run) -> Result<Self> {
        let (mut linking, mut drafts) = linking::drafts(run, decomposition, deal);
        if settings.tenders {
            tenders::introduce(&mut linking, &mut drafts)?;
        }
        let mut bounds = linking.program.bounds.clone();
        if Oracle::new(linking.program.clone()).tighten(&mut bounds) {
            linking.program.bounds = bounds;
        }
        let is_convex = run.model().is_continuous();
        let parts = (settings.parts && !is_convex).then(|| parts::of(&linking, &drafts)).flatten();
        Ok(Self {
            settings,
            signature: (decomposition.fingerprint(), linking.len(), parts.is_some()),
            parts,
            blocks: linking::blocks(&mut linking, drafts),
            master: Master::new(linking.len(), settings.sweeps),
            penalty: Penalty::new(settings.penalty, &linking.program.bounds),
            primal: Primal::new(&linking),
            is_convex,
            is_known_bounded: false,
            rounds: 0,
            starts: Vec::new(),
            linking,
        })
    }

    pub(super) fn turn_to_parts(&mut self) {
        if let Some(parts) = self.parts.take() {
            self.blocks.clear();
            self.blocks = linking::blocks(&mut self.linking, parts);
        }
    }

    /// Whether something holds for the blocks of all ranks.
    fn all(&self, holds: impl Fn(&Block) -> bool) -> bool {
        self.linking.total(f64::from(!self.blocks.iter().all(holds))) == 0.0
    }

    pub fn root(&mut self) -> Node {
        Node { bounds: self.linking.program.bounds.clone(), start: self.start(false) }
    }

    fn start(&mut self, with_columns: bool) -> Arc<Start> {
        let blocks = round::visit(&mut self.blocks, |block| block.warmth(with_columns));
        self.keep_start(blocks, self.master.centre.clone(), self.penalty.strength)
    }

    pub(super) fn keep_start(&mut self, blocks: Vec<Warmth>, centre: Vec<f64>, strength: f64) -> Arc<Start> {
        let bytes = self.linking.total(blocks.iter().map(Warmth::bytes).sum::<usize>() as f64) as usize;
        let start = Arc::new(Start { blocks, centre, strength, bytes });
        self.starts.push(Arc::downgrade(&start));
        start
    }

    /// Moves the blocks into the node's box, and returns the bound at the multipliers that it inherits.
    fn enter(&mut self, node: &Node, visit: &mut Visit<'_>) -> Result<f64> {
        let mut pairs: Vec<_> = self.blocks.iter_mut().zip(&node.start.blocks).collect();
        round::visit(&mut pairs, |(block, warmth)| block.enter(warmth, &node.bounds));
        self.master.restart(
            node.start.centre.iter().zip(&node.bounds).map(|(z, bounds)| z.clamp(bounds.lower, bounds.upper)).collect(),
        );
        self.penalty.strength = node.start.strength;
        let bound = self.price(node, 0.3 * visit.missing(), visit)?;
        if visit.depth == 0 {
            self.master.restart(master::mean(&self.blocks, &self.linking, |block| &block.vertex));
            let swings =
                self.linking.program.costs.iter().zip(self.penalty.reaches()).map(|(cost, reach)| cost.abs() * reach);
            self.penalty
                .start(self.linking.total(self.blocks.iter().map(Block::objective_size).sum()).max(swings.sum()));
        }
        Ok(bound)
    }

    /// Where blocks are unbounded on their own, finds out once whether the model is.
    fn unbounded_verdict(&mut self, ascent: &Ascent, visit: &mut Visit<'_>) -> Result<Option<Status>> {
        if ascent.at_centre > f64::NEG_INFINITY
            || visit.is_over()
            || std::mem::replace(&mut self.is_known_bounded, true)
        {
            return Ok(None);
        }
        unbounded::verdict(self.settings, visit.run)
    }

    /// One pricing round at the trial multipliers. Returns the bound that it proves.
    fn price(&mut self, node: &Node, at_stake: f64, visit: &mut Visit<'_>) -> Result<f64> {
        let slack = if at_stake.is_finite() { SLACK * at_stake.max(0.0) / self.linking.blocks() as f64 } else { 0.0 };
        let (limits, team, timer) = (visit.run.limits(), &self.linking.team, visit.run.time(Phase::Pricing));
        let price = |block: &mut Block| block.price(&node.bounds, slack, limits);
        let sum_up = |blocks: &[Block], bounds: Vec<f64>| {
            let infeasible = bounds.iter().position(|&bound| bound == f64::INFINITY);
            (bounds.iter().sum::<f64>(), infeasible.map(|block| blocks[block].name.clone()))
        };
        let (sums, infeasible): (Vec<f64>, Vec<Option<String>>) =
            round::summed(team, &mut self.blocks, price, sum_up)?.into_iter().unzip();
        drop(timer);
        let infeasible = infeasible.into_iter().flatten().next();
        let bound =
            if infeasible.is_some() { f64::INFINITY } else { visit.run.model().offset() + sums.iter().sum::<f64>() };
        if node.bounds == self.linking.program.bounds {
            self.penalty.observe(&self.blocks, team)?;
            self.blocks.iter_mut().for_each(Block::keep_root_cut);
            if let Some(name) = infeasible {
                visit.run.explain(format!("the block `{name}` has no feasible point"));
            }
        }
        self.rounds += 1;
        visit.prove(bound);
        visit.run.count_iterations(1);
        Ok(bound)
    }

    /// Sets the trial multipliers. A step that promises little only because it is short is made longer first.
    fn sweep(&mut self, node: &Node, ascent: &Ascent, visit: &Visit<'_>) -> Prediction {
        let (base, mut lengthenings) = (ascent.at_centre - visit.run.model().offset(), 0..3);
        loop {
            let prediction = self.master.sweep(
                &mut self.blocks,
                &self.linking,
                &self.penalty.per_variable(&node.bounds),
                (base, visit.run.limits()),
            );
            if !ascent.has_tailed_off(&prediction, visit) || prediction.pull() < 0.8 || lengthenings.next().is_none() {
                return prediction;
            }
            self.penalty.scale(3.0);
        }
    }

    fn choose(&self, node: &Node) -> Option<Split> {
        if self.is_convex || !self.all(|block| block.hull.mix.len() == block.links.len()) {
            return None;
        }
        let reaches = self.penalty.reaches();
        branch::choose(
            self.settings.branching,
            &self.blocks,
            &self.linking,
            &self.master.centre,
            &node.bounds,
            &reaches,
        )
    }

    /// Tries the consensus now and then, and searches further before a node is split.
    fn find_points(
        &mut self,
        node: &Node,
        ascent: &Ascent,
        prediction: &Prediction,
        visit: &mut Visit<'_>,
    ) -> Result<()> {
        let is_ending = ascent.has_tailed_off(prediction, visit) || ascent.has_stalled();
        let is_due = self.is_convex || visit.depth == 0 && (ascent.steps + 1).is_power_of_two();
        let _timer = visit.run.time(Phase::Heuristics);
        let mut ground = Ground { linking: &self.linking, blocks: &mut self.blocks, bounds: &node.bounds, visit };
        if is_ending || is_due {
            self.primal.try_consensus(&self.master.centre, &mut ground)?;
        }
        // Parts respond much faster than whole blocks, so the search waits for them.
        if is_ending && !self.is_convex && self.parts.is_none() {
            self.primal.try_vertices(&self.master.centre, &mut ground)?;
            self.primal.polish(&self.penalty.reaches(), 50 + 2 * self.rounds, &mut ground)?;
        }
        Ok(())
    }

    /// Without an incumbent to pass, only the direction of the multipliers can prove that no common point exists.
    fn test_agreement(&mut self, node: &Node, ascent: &Ascent, visit: &mut Visit<'_>) -> Result<()> {
        if visit.run.point().is_some() || ascent.steps % 4 != 3 {
            return Ok(());
        }
        let (limits, team) = (visit.run.limits(), &self.linking.team);
        let disagree = |block: &mut Block| block.price_disagreement(&self.master.centre, &node.bounds, limits);
        let add = |all: Vec<(f64, f64)>| all.iter().fold((0.0, 0.0), |sums, own| (sums.0 + own.0, sums.1 + own.1));
        let (least, size) = add(round::summed(team, &mut self.blocks, disagree, |_, own| add(own))?);
        if least > 1e-7 * size {
            visit.run.explain("the blocks cannot agree on the linking variables".into());
            visit.prove(f64::INFINITY);
        }
        Ok(())
    }
}
