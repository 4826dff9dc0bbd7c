//! How a node is bounded and split.

use blockwise_runtime::tolerance::INTEGRALITY;
use blockwise_runtime::{Interval, Phase, Result, Run, Status};

use super::master::{Cuts, Master};
use super::response::{Blocks, Verdict};
use super::{Benders, Stages};
use crate::toolkit::{
    Change, LpEnd, Method, Program, Pseudocosts, Visit, decode, encode, search, unbounded_verdict, unless_infeasible,
};

/// The weight of the master's point beside the centre: at first, and at least.
const WEIGHT: (f64, f64) = (0.3, 0.1);

/// The root branches once its relaxation is known to this share, or after this many rounds without a gain of that share.
const ROOT_TAIL: (f64, usize) = (1e-4, 20);

/// The share of the allowed gap by which the cuts may be broken, and by which integer blocks may miss their optima.
const SHARES: (f64, f64) = (0.05, 0.3);

/// The share of the objective by which integer blocks may miss their optima at a point that is only tried.
const TRIAL_SLACK: f64 = 0.2;

/// An unbounded master is solved in a box around the centre, which grows by this factor up to this radius.
const BOX: (f64, f64) = (4.0, 1e13);

pub struct Node {
    bounds: Vec<Interval>,
    /// The branching that made it, and the parent's bound.
    origin: Option<(Change<usize>, f64)>,
}

/// The in-out rule of Ben-Ameur and Neto: cuts are made between the master's point and the best one so far.
struct Centre {
    point: Vec<f64>,
    /// The relaxation's value there.
    value: f64,
    weight: f64,
}

impl Centre {
    fn toward(&self, outer: &[f64]) -> Vec<f64> {
        self.point.iter().zip(outer).map(|(inner, outer)| inner + self.weight * (outer - inner)).collect()
    }

    fn take(&mut self, point: Vec<f64>, value: f64, has_cut: bool) {
        let factor = if !has_cut {
            3.0
        } else if value < self.value {
            1.2
        } else {
            0.8
        };
        self.weight = (factor * self.weight).clamp(WEIGHT.1, 1.0);
        if value < self.value {
            (self.point, self.value) = (point, value);
        }
    }
}

/// The signature, the cuts, the core point, and each node's box.
type Stored = ((u64, usize), Cuts, Option<Vec<f64>>, Vec<Vec<Interval>>);

pub struct Solver<'a> {
    /// It tells these stages from others.
    signature: (u64, usize),
    settings: &'a Benders,
    first_stage: Program,
    master: Master,
    blocks: Blocks<'a>,
    pseudocosts: Pseudocosts<usize>,
    /// The master's point and bound in the node that was bounded last.
    last: Option<(Vec<f64>, f64)>,
    /// Of the box around an unbounded master; 0 until one is needed.
    radius: f64,
    nodes: usize,
    /// A point near the root's optimum and off the bounds, once the root has been bounded.
    core: Option<Vec<f64>>,
    /// Whether the last node was left for later, since another had the lower bound.
    is_deferred: bool,
}

impl Method for Solver<'_> {
    type Node = Node;

    fn bound(&mut self, node: &mut Node, visit: &mut Visit<'_>) -> Result<Option<Status>> {
        let status = self.converge(&node.bounds, false, visit)?;
        self.blocks.offer(visit.run);
        self.nodes += 1;
        let Some((point, bound)) = self.last.clone().filter(|_| status.is_none()) else { return Ok(status) };
        if let Some((change, parent)) = node.origin.filter(|origin| (bound - origin.1).is_finite()) {
            self.pseudocosts.learn(change, bound - parent);
        }
        self.core.get_or_insert_with(|| {
            let inward = |(value, own): (&f64, &Interval)| value + 0.25 * (own.lower + own.upper - 2.0 * value);
            let moved = point.iter().zip(&node.bounds).map(inward).zip(&point);
            moved.map(|(moved, &value)| if moved.is_finite() { moved } else { value }).collect()
        });
        if !self.is_deferred
            && self.nodes.is_power_of_two()
            && (is_far(bound, visit.run) || !self.blocks.has_integers())
        {
            self.round(node, (&point, bound), visit)?;
            self.last = Some((point, bound));
        }
        Ok(None)
    }

    fn split(&mut self, node: Node, _: &mut Visit<'_>) -> Result<Vec<Node>> {
        let Some((point, bound)) = self.last.take() else { return Ok(Vec::new()) };
        if self.is_deferred {
            return Ok(vec![Node { origin: None, ..node }]);
        }
        let score = |&at: &usize| self.pseudocosts.score(at, point[at]);
        let chosen = self.fractional(&point, 0.0).max_by(|a, b| score(a).total_cmp(&score(b)));
        let child = |at: usize, side: usize| {
            let (mut bounds, end) = (node.bounds.clone(), point[at].floor() + side as f64);
            *(if side == 0 { &mut bounds[at].upper } else { &mut bounds[at].lower }) = end;
            Node { bounds, origin: Some(((at, side, (end - point[at]).abs()), bound)) }
        };
        Ok(chosen.into_iter().flat_map(|at| [child(at, 1), child(at, 0)]).collect())
    }

    fn save(&mut self, nodes: &[&Node], _: &Run) -> Result<Option<Vec<u8>>> {
        let boxes = nodes.iter().map(|node| node.bounds.clone()).collect();
        encode::<Stored>(&(self.signature, self.master.cuts(), self.core.clone(), boxes)).map(Some)
    }

    fn restore(&mut self, bytes: &[u8], _: &Run) -> Result<Option<Vec<Node>>> {
        let stored = decode::<Stored>(bytes).filter(|stored| stored.0 == self.signature);
        let Some((_, cuts, core, boxes)) = stored else { return Ok(None) };
        self.core = core;
        self.master.restore(cuts)?;
        Ok(Some(boxes.into_iter().map(|bounds| Node { bounds, origin: None }).collect()))
    }
}

impl<'a> Solver<'a> {
    pub fn new(settings: &'a Benders, stages: &'a Stages, run: &Run) -> Result<Self> {
        let (blocks, first_stage) = Blocks::new(run, stages)?;
        let size = first_stage.costs.iter().fold(blocks.cost_size(), |size, cost| size.max(cost.abs()));
        let master = Master::new(&first_stage, stages.blocks.blocks().len(), settings.groups, size)?;
        Ok(Self {
            signature: (stages.blocks.fingerprint(), stages.first.len()),
            settings,
            first_stage,
            master,
            blocks,
            pseudocosts: Pseudocosts::default(),
            last: None,
            radius: 0.0,
            nodes: 0,
            core: None,
            is_deferred: false,
        })
    }

    pub fn search(mut self, run: &mut Run) -> Result<Status> {
        let root = Node { bounds: self.first_stage.bounds.clone(), origin: None };
        search(&mut self, root, run)
    }

    fn fractional(&self, point: &[f64], tolerance: f64) -> impl Iterator<Item = usize> {
        let is_off = move |at: &usize| (point[*at] - point[*at].round()).abs() > tolerance;
        (0..point.len()).filter(|&at| self.first_stage.kinds[at].is_integer()).filter(is_off)
    }

    /// Adds cuts until the master's point is fractional or costs what the master says. A trial proves nothing.
    fn converge(&mut self, bounds: &[Interval], is_trial: bool, visit: &mut Visit<'_>) -> Result<Option<Status>> {
        let (is_root, mut tail) = (visit.depth == 0 && !is_trial, (f64::NEG_INFINITY, 0));
        let mut centre = Centre { point: Vec::new(), value: f64::INFINITY, weight: WEIGHT.0 };
        (self.last, self.is_deferred) = (None, false);
        self.master.enter(bounds)?;
        if is_root && let Some(guess) = self.blocks.guess(&self.first_stage, visit.run)? {
            match self.cut(&guess, visit)? {
                Verdict::Unbounded => return unless_infeasible(self.settings, visit.run).map(Some),
                verdict => (centre.point, centre.value) = (guess, verdict.value()),
            }
        }
        loop {
            let bound = match self.solve_master(bounds, &centre.point, visit)? {
                Ok(bound) => bound,
                Err(status) => return Ok(status),
            };
            self.blocks.offer_if_due(bound, visit.run);
            if !is_trial {
                visit.prove(bound);
            }
            if visit.is_over() || bound >= visit.run.cutoff() {
                return Ok(None);
            }
            let outer = self.master.point();
            let is_whole = self.fractional(&outer, INTEGRALITY).next().is_none();
            let small = ROOT_TAIL.0 * bound.abs();
            tail = if bound - tail.0 > small { (bound, 0) } else { (tail.0, tail.1 + 1) };
            self.last = Some((outer.clone(), bound));
            if !is_whole && bound.is_finite() && (!is_root || centre.value - bound <= small || tail.1 > ROOT_TAIL.1) {
                return Ok(None);
            }
            self.is_deferred = !is_trial && bound.is_finite() && !visit.is_lowest();
            if self.is_deferred {
                return Ok(None);
            }
            let is_inner = self.settings.stabilized && centre.value.is_finite() && centre.weight < 1.0;
            let trial = self.snapped(if is_inner { centre.toward(&outer) } else { outer });
            let verdict = self.cut(&trial, visit)?;
            let has_cut = self.master.load_violated()?;
            match verdict {
                Verdict::Unbounded => return unless_infeasible(self.settings, visit.run).map(Some),
                Verdict::Stopped => return Ok(None),
                _ if has_cut || is_inner || bound == f64::NEG_INFINITY && self.radius > 0.0 => {}
                Verdict::Value(value) if is_whole && self.cut_integers(&trial, value, is_trial, visit)? => {}
                _ => return Ok(None),
            }
            centre.take(trial, verdict.value(), has_cut);
        }
    }

    /// Integer variables that are whole within the tolerance become whole.
    fn snapped(&self, mut point: Vec<f64>) -> Vec<f64> {
        let integers = point.iter_mut().zip(&self.first_stage.kinds).filter(|own| own.1.is_integer());
        integers.filter(|own| (*own.0 - own.0.round()).abs() <= INTEGRALITY).for_each(|own| *own.0 = own.0.round());
        point
    }

    /// The master's bound, or else the end of the node and perhaps of the search.
    fn solve_master(
        &mut self,
        bounds: &[Interval],
        centre: &[f64],
        visit: &mut Visit<'_>,
    ) -> Result<Result<f64, Option<Status>>> {
        match self.master.solve(visit.run.limits())? {
            LpEnd::Optimal(bound) => return Ok(Ok(bound + visit.run.model().offset())),
            LpEnd::Infeasible => return Ok(Ok(f64::INFINITY)),
            LpEnd::Unbounded => {}
            _ => return Ok(Err(None)),
        }
        if self.radius == 0.0
            && let Some(status) = unbounded_verdict(self.settings, visit.run)?
        {
            return Ok(Err(Some(status)));
        }
        while self.radius < BOX.1 {
            self.radius = BOX.0 * self.radius.max(1.0);
            let near = |(at, own): (usize, &Interval)| {
                let middle = centre.get(at).map_or(0.0, |value| value.round()).max(own.lower).min(own.upper);
                Interval::between(own.lower.max(middle - self.radius), own.upper.min(middle + self.radius))
            };
            self.master.enter(&bounds.iter().enumerate().map(near).collect::<Vec<_>>())?;
            let end = self.master.solve(visit.run.limits())?;
            self.master.enter(bounds)?;
            if matches!(end, LpEnd::Optimal(_)) {
                return Ok(Ok(f64::NEG_INFINITY));
            }
        }
        Ok(Err(None))
    }

    /// One round of the blocks' relaxations.
    fn cut(&mut self, point: &[f64], visit: &mut Visit<'_>) -> Result<Verdict> {
        let is_whole = self.fractional(point, 0.0).next().is_none();
        let verdict = self.blocks.relax(point, (is_whole, self.core.as_deref()), &mut self.master, visit.run)?;
        self.master.tolerance = SHARES.0 * Self::allowed(verdict.value(), visit.run);
        Ok(verdict)
    }

    /// Where the relaxations cut nothing off, solves the blocks with their integer variables. False if that cuts nothing either.
    fn cut_integers(&mut self, point: &[f64], relaxed: f64, is_trial: bool, visit: &mut Visit<'_>) -> Result<bool> {
        if is_trial {
            self.blocks.solve(point, (relaxed, TRIAL_SLACK * relaxed.abs()), &mut self.master, visit.run)?;
            return Ok(false);
        }
        for share in [SHARES.1, 0.0] {
            self.blocks.solve(
                point,
                (relaxed, share * Self::allowed(relaxed, visit.run)),
                &mut self.master,
                visit.run,
            )?;
            if self.master.load_violated()? {
                return Ok(true);
            }
            self.blocks.offer(visit.run);
            if visit.is_over() {
                break;
            }
        }
        Ok(false)
    }

    fn allowed(value: f64, run: &Run) -> f64 {
        let size = value.abs().min(run.incumbent().abs());
        run.allowed_gap(if size.is_finite() { size } else { 0.0 })
    }

    /// Looks for a point with the integer variables rounded to the nearest value, or failing that upward.
    fn round(&mut self, node: &Node, (point, bound): (&[f64], f64), visit: &mut Visit<'_>) -> Result<()> {
        let _timer = visit.run.time(Phase::Heuristics);
        for lift in [0.0, 0.499] {
            if visit.is_over()
                || self.fractional(point, INTEGRALITY).next().is_none()
                || lift > 0.0 && !is_far(bound, visit.run)
            {
                break;
            }
            let mut bounds = node.bounds.clone();
            for at in (0..point.len()).filter(|&at| self.first_stage.kinds[at].is_integer()) {
                bounds[at] = Interval::exactly((point[at] + lift).round());
            }
            self.converge(&bounds, true, visit)?;
            self.blocks.offer(visit.run);
        }
        Ok(())
    }
}

/// Whether the best point, if there is one, is so poor that a rough one is likely to beat it.
fn is_far(bound: f64, run: &Run) -> bool {
    run.incumbent() - bound > 0.5 * bound.abs()
}
