//! How a node is bounded and split.

use std::sync::{Arc, Weak};

use blockwise_runtime::{Decomposition, Interval, Model, Result, Status};

use super::Pscg;
use super::block::{Block, Warmth};
use super::branch::{self, Split};
use super::linking::{self, Linking};
use super::master::{self, Prediction};
use super::penalty::Penalty;
use super::primal::{Ground, Primal};
use crate::search::{Method, Visit};
use crate::{knob, round, unbounded};

pub static SWEEPS: std::sync::atomic::AtomicUsize = std::sync::atomic::AtomicUsize::new(0);

/// A step is serious if it gains this share of what the columns predict.
const SERIOUS: f64 = 0.1;

/// The bytes that open nodes may hold before new ones keep no columns, and before they keep nothing of their own.
const MEMORY: (usize, usize) = (300 << 20, 500 << 20);

/// A node that cannot be split is given up after this many rounds without progress.
const PATIENCE: usize = 300;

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
    penalty: Penalty,
    primal: Primal,
    /// The consensus of the last sweep.
    centre: Vec<f64>,
    is_convex: bool,
    is_known_bounded: bool,
    rounds: usize,
    /// The starts that may still be in use, with their bytes.
    starts: Vec<(Weak<Start>, usize)>,
    times: [f64; 3],
}

impl Drop for Solver<'_> {
    fn drop(&mut self) {
        if knob("STAT", 0.0) > 0.0 {
            eprintln!(
                "price {:.2} sweep {:.2} primal {:.2} sweeps {:?} responses {}",
                self.times[0],
                self.times[1],
                self.times[2],
                SWEEPS,
                self.primal.responses / self.blocks.len()
            );
        }
    }
}

impl Method for Solver<'_> {
    type Node = Node;

    fn bound(&mut self, node: &mut Node, visit: &mut Visit<'_>) -> Result<Option<Status>> {
        let mut at_centre = self.enter(node, visit)?;
        let mut idle = (0, at_centre, visit.run.incumbent());
        for step in 1_usize.. {
            if visit.is_over() || self.blocks.iter().any(|block| !block.hull.columns.has_point()) {
                break;
            }
            if at_centre == f64::NEG_INFINITY
                && !std::mem::replace(&mut self.is_known_bounded, true)
                && let Some(status) = unbounded::verdict(self.settings, visit.run)?
            {
                return Ok(Some(status));
            }
            let prediction = self.sweep(node, visit);
            let promise = prediction.value - at_centre;
            let has_tailed_off = self.has_tailed_off(promise, at_centre, step, visit);
            if has_tailed_off || self.is_convex || visit.depth == 0 && step.is_power_of_two() {
                self.find_points(node, has_tailed_off, visit)?;
            }
            if visit.is_over()
                || idle.0 > PATIENCE
                || has_tailed_off && self.has_tailed_off(promise, at_centre, step, visit) && self.choose(node).is_some()
            {
                break;
            }
            if visit.run.point().is_none() && step % 4 == 0 && self.cannot_agree(node, visit)? {
                visit.prove(f64::INFINITY);
                break;
            }
            let at_trial = self.price(node, visit)?;
            let gained = if at_centre.is_finite() {
                (at_trial - at_centre) / promise.max(f64::MIN_POSITIVE)
            } else if at_trial.is_finite() {
                0.5
            } else {
                at_trial
            };
            let is_serious = gained >= knob("GAMMA", SERIOUS);
            if knob("LOG", 0.0) > 0.0 {
                eprintln!(
                    "d{} {step} centre {at_centre:.5} promise {promise:.5} dis {:.5} gained {gained:.2} rho {:.1} target {:.5}",
                    visit.depth,
                    prediction.disagreement,
                    self.penalty.strength,
                    visit.target()
                );
            }
            if is_serious {
                self.blocks.iter_mut().for_each(|block| block.multipliers.clone_from(&block.trial));
                at_centre = at_trial;
            }
            self.penalty.update(gained, is_serious, prediction.disagreement / promise);
            let progress = 0.01 * visit.run.allowed_gap(at_centre.max(f64::MIN));
            let has_moved = at_centre > idle.1 + progress || visit.run.incumbent() < idle.2 - progress;
            idle = if has_moved { (0, at_centre, visit.run.incumbent()) } else { (idle.0 + 1, idle.1, idle.2) };
        }
        Ok(None)
    }

    fn split(&mut self, node: Node, _: &mut Visit<'_>) -> Result<Vec<Node>> {
        let Some(Split { variable, halves }) = self.choose(&node) else { return Ok(Vec::new()) };
        if knob("LOG", 0.0) > 0.0 {
            eprintln!("split {variable} {halves:?} centre {:.3?}", self.centre);
        }
        self.starts.retain(|start| start.0.strong_count() > 0);
        let held: usize = self.starts.iter().map(|start| start.1).sum();
        let start = if held < MEMORY.1 { self.start(held < MEMORY.0) } else { node.start };
        let child = |half: Interval| {
            let mut bounds = node.bounds.clone();
            bounds[variable] = half;
            Node { bounds, start: start.clone() }
        };
        Ok(halves.map(child).into())
    }
}

impl<'a> Solver<'a> {
    pub fn new(settings: &'a Pscg, model: &Model, decomposition: &Decomposition) -> Self {
        let (linking, blocks) = linking::split(model, decomposition, settings.tenders);
        Self {
            settings,
            blocks,
            penalty: Penalty::new(settings.penalty, linking.len()),
            primal: Primal::new(&linking),
            centre: vec![0.0; linking.len()],
            is_convex: model.is_continuous(),
            is_known_bounded: false,
            rounds: 0,
            starts: Vec::new(),
            linking,
            times: [0.0; 3],
        }
    }

    pub fn root(&mut self) -> Node {
        Node { bounds: self.linking.program.bounds.clone(), start: self.start(false) }
    }

    fn start(&mut self, with_columns: bool) -> Arc<Start> {
        let blocks = round::visit(&mut self.blocks, |block| block.warmth(with_columns));
        let start = Arc::new(Start { blocks, centre: self.centre.clone(), strength: self.penalty.strength });
        self.starts.push((Arc::downgrade(&start), start.blocks.iter().map(Warmth::bytes).sum()));
        start
    }

    /// Moves the blocks into the node's box, and returns the bound at the multipliers that it inherits.
    fn enter(&mut self, node: &Node, visit: &mut Visit<'_>) -> Result<f64> {
        let mut pairs: Vec<_> = self.blocks.iter_mut().zip(&node.start.blocks).collect();
        round::visit(&mut pairs, |(block, warmth)| block.enter(warmth, &node.bounds));
        self.centre =
            node.start.centre.iter().zip(&node.bounds).map(|(z, bounds)| z.clamp(bounds.lower, bounds.upper)).collect();
        self.penalty.strength = node.start.strength;
        let bound = self.price(node, visit)?;
        if visit.depth == 0 {
            self.centre = master::mean(&self.blocks, self.linking.len(), |block| &block.vertex);
            let swing: f64 =
                self.linking.program.costs.iter().zip(self.reaches()).map(|(cost, reach)| cost.abs() * reach).sum();
            let cheapest = self.blocks.iter().filter_map(|block| block.hull.columns.cheapest(&block.trial));
            self.penalty.start(cheapest.map(|column| column.1.abs()).sum::<f64>().max(swing));
        }
        Ok(bound)
    }

    /// One pricing round at the trial multipliers. Returns the bound that it proves.
    fn price(&mut self, node: &Node, visit: &mut Visit<'_>) -> Result<f64> {
        let (limits, t) = (visit.run.limits(), std::time::Instant::now());
        let bounds = round::try_visit(&mut self.blocks, |block| block.price(&node.bounds, limits))?;
        self.times[0] += t.elapsed().as_secs_f64();
        let infeasible = bounds.iter().position(|&bound| bound == f64::INFINITY);
        let bound =
            if infeasible.is_some() { f64::INFINITY } else { visit.run.model().offset() + bounds.iter().sum::<f64>() };
        if visit.depth == 0 {
            self.penalty.observe(&self.blocks);
            self.blocks.iter_mut().for_each(Block::keep_root_cut);
            infeasible.into_iter().for_each(|block| {
                visit.run.explain(format!("the block `{}` has no feasible point", self.blocks[block].name))
            });
        }
        self.rounds += 1;
        visit.prove(bound);
        visit.run.count_iterations(1);
        Ok(bound)
    }

    fn sweep(&mut self, node: &Node, visit: &Visit<'_>) -> Prediction {
        let (program, t) = (&self.linking.program, std::time::Instant::now());
        let penalties = self.penalty.per_variable(&program.bounds, &node.bounds);
        let prediction =
            master::sweep(&mut self.blocks, &mut self.centre, &penalties, &program.costs, self.settings.sweeps);
        self.times[1] += t.elapsed().as_secs_f64();
        Prediction { value: prediction.value + visit.run.model().offset(), ..prediction }
    }

    /// Whether branching now promises more than further steps do.
    fn has_tailed_off(&self, promise: f64, bound: f64, step: usize, visit: &Visit<'_>) -> bool {
        let missing = (visit.target() - bound).min(
            0.01 * bound
                .abs()
                .max(self.penalty.strength * 1e-3)
                .max(visit.target() - bound)
                .min(1e2 * bound.abs().max(1.0))
                * 100.0,
        );
        let missing = if visit.target().is_finite() { missing } else { 10.0 * visit.run.allowed_gap(bound) };
        let share = if visit.depth == 0 { knob("TAIL0", 0.02) } else { knob("TAIL", 0.3) };
        bound.is_finite() && promise <= share * missing * (1.0 + (step as f64 / knob("TIRED", 30.0)).powi(2))
    }

    fn reaches(&self) -> Vec<f64> {
        self.linking
            .program
            .bounds
            .iter()
            .enumerate()
            .map(|(variable, &root)| self.penalty.reach(variable, root))
            .collect()
    }

    fn choose(&self, node: &Node) -> Option<Split> {
        let can_branch = !self.is_convex && self.blocks.iter().all(|block| block.hull.mix.len() == block.links.len());
        can_branch.then(|| {
            branch::choose(
                self.settings.branching,
                &self.blocks,
                &self.linking,
                &self.centre,
                &node.bounds,
                &self.reaches(),
            )
        })?
    }

    fn find_points(&mut self, node: &Node, also_nearby: bool, visit: &mut Visit<'_>) -> Result<()> {
        let (reaches, t) = (self.reaches(), std::time::Instant::now());
        let most = (knob("POLISH0", 50.0) as usize + knob("POLISH", 2.0) as usize * self.rounds) * self.blocks.len();
        let mut ground =
            Ground { linking: &self.linking, blocks: &mut self.blocks, bounds: &node.bounds, run: visit.run };
        self.primal.try_consensus(&self.centre, &mut ground)?;
        if also_nearby && !self.is_convex && !visit.is_closed() {
            let mut ground =
                Ground { linking: &self.linking, blocks: &mut self.blocks, bounds: &node.bounds, run: visit.run };
            self.primal.polish(&reaches, most, &mut ground)?;
        }
        self.times[2] += t.elapsed().as_secs_f64();
        Ok(())
    }

    /// Whether the direction in which the multipliers are moving proves that the blocks have no common point.
    fn cannot_agree(&mut self, node: &Node, visit: &mut Visit<'_>) -> Result<bool> {
        let limits = visit.run.limits();
        let priced = round::try_visit(&mut self.blocks, |block| block.price_disagreement(&node.bounds, limits))?;
        let (least, size) = priced.iter().fold((0.0, 0.0), |(least, size), block| (least + block.0, size + block.1));
        if visit.depth == 0 && least > 1e-7 * size {
            visit.run.explain("the blocks cannot agree on the linking variables".into());
        }
        Ok(least > 1e-7 * size)
    }
}
