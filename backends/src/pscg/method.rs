//! How a node is bounded and split.

use std::sync::{Arc, Weak};

use blockwise_runtime::{Decomposition, Interval, Model, Result, Status};

use super::block::{Block, Warmth};
use super::branch::{self, Split};
use super::linking::{self, Draft, Linking};
use super::master::{self, Master, Prediction};
use super::penalty::Penalty;
use super::primal::{Ground, Primal};
use super::stopping::Ascent;
use super::{Pscg, parts, tenders};
use crate::oracle::Oracle;
use crate::search::{Method, Visit};
use crate::{round, unbounded};

/// The oracles of a round may, together, fall short of their optima by this share of what is at stake.
const SLACK: f64 = 0.2;

/// The bytes that open nodes may hold before new ones keep no columns, and before they keep nothing of their own.
const MEMORY: (usize, usize) = (300 << 20, 500 << 20);

/// What the two children of a node share.
struct Start {
    blocks: Vec<Warmth>,
    centre: Vec<f64>,
    strength: f64,
}

pub struct Node {
    bounds: Vec<Interval>,
    start: Arc<Start>,
}

pub struct Solver<'a> {
    settings: &'a Pscg,
    linking: Linking,
    blocks: Vec<Block>,
    /// The finer blocks that take over below the root.
    parts: Option<Vec<Draft>>,
    master: Master,
    penalty: Penalty,
    primal: Primal,
    is_convex: bool,
    is_known_bounded: bool,
    rounds: usize,
    /// The starts that may still be in use, with their bytes.
    starts: Vec<(Weak<Start>, usize)>,
}

impl Method for Solver<'_> {
    type Node = Node;

    fn bound(&mut self, node: &mut Node, visit: &mut Visit<'_>) -> Result<Option<Status>> {
        let mut ascent = Ascent::new(self.enter(node, visit)?);
        if let Some(status) = self.unbounded_verdict(&ascent, visit)? {
            return Ok(Some(status));
        }
        while !visit.is_over() && self.blocks.iter().all(|block| block.hull.columns.has_point()) {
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
        Ok(None)
    }

    fn split(&mut self, node: Node, visit: &mut Visit<'_>) -> Result<Vec<Node>> {
        let Some(Split { variable, halves }) = self.choose(&node) else { return Ok(Vec::new()) };
        if let Some(parts) = self.parts.take() {
            self.blocks = linking::blocks(&self.linking, parts);
            self.penalty.restart_for_parts();
            return Ok(vec![self.root()]);
        }
        self.starts.retain(|start| start.0.strong_count() > 0);
        let held: usize = self.starts.iter().map(|start| start.1).sum();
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
}

impl<'a> Solver<'a> {
    pub fn new(settings: &'a Pscg, model: &Model, decomposition: &Decomposition) -> Self {
        let (mut linking, mut drafts) = linking::drafts(model, decomposition);
        if settings.tenders {
            tenders::introduce(&mut linking, &mut drafts);
        }
        let mut bounds = linking.program.bounds.clone();
        if Oracle::new(linking.program.clone()).tighten(&mut bounds) {
            linking.program.bounds = bounds;
        }
        let is_convex = model.is_continuous();
        Self {
            settings,
            parts: (settings.parts && !is_convex).then(|| parts::of(&linking, &drafts)).flatten(),
            blocks: linking::blocks(&linking, drafts),
            master: Master::new(&linking.program.costs, settings.sweeps),
            penalty: Penalty::new(settings.penalty, &linking.program.bounds),
            primal: Primal::new(&linking),
            is_convex,
            is_known_bounded: false,
            rounds: 0,
            starts: Vec::new(),
            linking,
        }
    }

    pub fn root(&mut self) -> Node {
        Node { bounds: self.linking.program.bounds.clone(), start: self.start(false) }
    }

    fn start(&mut self, with_columns: bool) -> Arc<Start> {
        let blocks = round::visit(&mut self.blocks, |block| block.warmth(with_columns));
        let start = Arc::new(Start { blocks, centre: self.master.centre.clone(), strength: self.penalty.strength });
        self.starts.push((Arc::downgrade(&start), start.blocks.iter().map(Warmth::bytes).sum()));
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
            self.master.restart(master::mean(&self.blocks, self.linking.len(), |block| &block.vertex));
            let swings =
                self.linking.program.costs.iter().zip(self.penalty.reaches()).map(|(cost, reach)| cost.abs() * reach);
            self.penalty.start(self.blocks.iter().map(Block::objective_size).sum::<f64>().max(swings.sum()));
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
        let slack = if at_stake.is_finite() { SLACK * at_stake.max(0.0) / self.blocks.len() as f64 } else { 0.0 };
        let limits = visit.run.limits();
        let bounds = round::try_visit(&mut self.blocks, |block| block.price(&node.bounds, slack, limits))?;
        let infeasible = bounds.iter().position(|&bound| bound == f64::INFINITY);
        let bound =
            if infeasible.is_some() { f64::INFINITY } else { visit.run.model().offset() + bounds.iter().sum::<f64>() };
        if node.bounds == self.linking.program.bounds {
            self.penalty.observe(&self.blocks);
            self.blocks.iter_mut().for_each(Block::keep_root_cut);
            if let Some(block) = infeasible {
                visit.run.explain(format!("the block `{}` has no feasible point", self.blocks[block].name));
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
            let prediction = self.master.sweep(&mut self.blocks, &self.penalty.per_variable(&node.bounds), base);
            if !ascent.has_tailed_off(&prediction, visit) || prediction.pull() < 0.8 || lengthenings.next().is_none() {
                return prediction;
            }
            self.penalty.scale(3.0);
        }
    }

    fn choose(&self, node: &Node) -> Option<Split> {
        if self.is_convex || self.blocks.iter().any(|block| block.hull.mix.len() != block.links.len()) {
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
        let limits = visit.run.limits();
        let priced = round::try_visit(&mut self.blocks, |block| {
            block.price_disagreement(&self.master.centre, &node.bounds, limits)
        })?;
        let (least, size) = priced.iter().fold((0.0, 0.0), |(least, size), block| (least + block.0, size + block.1));
        if least > 1e-7 * size {
            visit.run.explain("the blocks cannot agree on the linking variables".into());
            visit.prove(f64::INFINITY);
        }
        Ok(())
    }
}
