//! Rounds over all blocks: their cuts go to the master, and their points to the run.

use blockwise_runtime::{Result, Run, Var};

use super::cuts::Affine;
use super::master::Master;
use super::recourse::{Outline, Recourse, Reply};
use super::{Stages, start};
use crate::numerics::Program;
use crate::parallel::{Round, try_visit};
use crate::pricing::Context;

/// Integer blocks are solved in batches of this many and then more, so that a poor point is given up early.
const FIRST_BATCH: usize = 16;

/// The share of the way to the core point at which the duals are chosen.
const NUDGE: f64 = 1e-4;

#[derive(Clone, Copy)]
pub enum Verdict {
    /// The objective at the point, with the blocks relaxed.
    Value(f64),
    Infeasible,
    Unbounded,
    Stopped,
}

impl Verdict {
    pub fn value(self) -> f64 {
        if let Self::Value(value) = self { value } else { f64::INFINITY }
    }
}

/// A block's last reply with a cost.
#[derive(Clone)]
struct LastReply {
    /// It underestimates the block's cost everywhere.
    affine: Affine,
    /// The cost of the block's point.
    cost: f64,
}

/// A point of the whole model that has not been checked yet.
struct Candidate {
    objective: f64,
    values: Vec<f64>,
}

pub struct Blocks<'a> {
    stages: &'a Stages,
    first_costs: Vec<f64>,
    outlines: Vec<Outline>,
    round: Round<'a, Recourse>,
    pub work: f64,
    replies: Vec<Option<LastReply>>,
    /// The best point, while it waits to be checked: on a large model that costs as much as a round.
    waiting: Option<Candidate>,
    pub rounds: usize,
}

impl<'a> Blocks<'a> {
    /// Also returns the first stage.
    pub fn new(run: &Run, stages: &'a Stages) -> Result<(Self, Program)> {
        let (model, given) = (run.model().clone(), stages.blocks.blocks());
        let context = Context::of(run);
        let build = move |at: usize| Recourse::new(&model, stages, &given[at], &context);
        let mut round = Round::within_limits(run, given.iter().map(|block| block.name()), build)?;
        let outlines = round.ask(run, |_, block| block.outline())?;
        let held = stages.blocks.coupling_rows().iter().chain(stages.blocks.shared_rows());
        let rows = held.chain(outlines.iter().flat_map(|block| &block.outer));
        let first_stage = Program::of(run.model(), rows.copied(), &stages.first);
        let (first_costs, work) = (first_stage.costs.clone(), outlines.iter().map(|block| block.work).sum());
        let replies = vec![None; given.len()];
        Ok((Self { stages, first_costs, work, replies, outlines, round, waiting: None, rounds: 0 }, first_stage))
    }

    pub fn has_integers(&self) -> bool {
        self.outlines.iter().any(|block| block.is_integer)
    }

    /// The sum of the blocks' largest costs.
    pub fn cost_size(&self) -> f64 {
        self.outlines.iter().map(|block| block.largest_cost).sum()
    }

    pub fn guess(&mut self, first_stage: &Program, run: &Run) -> Result<Option<Vec<f64>>> {
        let weights: Vec<f64> = self.stages.blocks.blocks().iter().map(|block| block.weight()).collect();
        start::guess(first_stage, &mut self.round, &weights, run)
    }

    /// Lets this rank's blocks start from the basis of its first one.
    fn warm_up(&mut self, point: &[f64], run: &Run) -> Result<()> {
        let mut local: Vec<&mut Recourse> = self.round.own().map(|(_, block)| block).collect();
        let Some((first, others)) = local.split_first_mut() else { return Ok(()) };
        // A failure comes again in the round, where all ranks hear of it.
        let _ = run.team().apart(|| first.relax(point, None, run.limits()));
        let follow = |block: &mut &mut Recourse| {
            block.oracle.start_like(&first.oracle);
            Ok(())
        };
        try_visit(others, follow).map(drop)
    }

    /// A `core` point, inside the first stage, picks the stronger cuts where duals are not unique (Magnanti and Wong).
    pub fn relax(
        &mut self,
        point: &[f64],
        (is_integral, core): (bool, Option<&[f64]>),
        master: &mut Master,
        run: &mut Run,
    ) -> Result<Verdict> {
        let nudge = |(value, core): (&f64, &f64)| value + NUDGE * (core - value);
        let nudged = core.map(|core| point.iter().zip(core).map(nudge).collect::<Vec<f64>>());
        if self.rounds == 0 {
            self.warm_up(point, run)?;
        } else {
            self.round.redeal(run);
        }
        let all = 0..self.outlines.len();
        let replies = self.round.visit(run, all, |_, block| block.relax(point, nudged.as_deref(), run.limits()))?;
        self.rounds += 1;
        run.count_iterations(1);
        let verdict = self.take(replies.into_iter().enumerate(), master, run);
        self.support(master, self.work)?;
        if is_integral && verdict.is_none() {
            self.keep(point, run)?;
        }
        Ok(verdict.unwrap_or_else(|| Verdict::Value(self.total(point, run, |reply| reply.affine.at(point)))))
    }

    /// Solves the blocks whose relaxations were fractional in the last round. Those gave the objective `value`.
    pub fn solve(
        &mut self,
        point: &[f64],
        (mut value, slack): (f64, f64),
        master: &mut Master,
        run: &mut Run,
    ) -> Result<()> {
        let is_open = |&at: &usize| {
            self.outlines[at].is_integer
                && self.replies[at].as_ref().is_some_and(|reply| reply.cost > reply.affine.at(point))
        };
        let open: Vec<usize> = (0..self.replies.len()).filter(is_open).collect();
        let (slack, mut replies) = (slack / open.len() as f64, Vec::new());
        while replies.len() < open.len() && value < run.incumbent() {
            let batch = replies.len()..(replies.len() + FIRST_BATCH.max(replies.len() / 2)).min(open.len());
            let room = run.incumbent() - value;
            let answers = self.round.visit(run, open[batch].iter().copied(), |at, block| {
                let below = self.replies[at].as_ref().map(|reply| reply.affine.clone()).unwrap_or_default();
                Ok((at, below.at(point), block.solve(point, &below, (room, slack), run.limits())?))
            })?;
            for (at, relaxed, reply) in answers {
                value +=
                    if let Reply::Cost { affine, .. } = &reply { affine.at(point) - relaxed } else { f64::INFINITY };
                replies.push((at, reply));
            }
        }
        if !replies.is_empty() && self.take(replies.into_iter(), master, run).is_none() {
            self.keep(point, run)?;
            self.support(master, 0.0)?;
        }
        Ok(())
    }

    /// `None` if every block has replied with a cost.
    fn take(
        &mut self,
        replies: impl Iterator<Item = (usize, Reply)>,
        master: &mut Master,
        run: &mut Run,
    ) -> Option<Verdict> {
        let (mut verdict, mut culprit) = (None, None);
        for (at, reply) in replies {
            match reply {
                Reply::Cost { affine, cost } => self.replies[at] = Some(LastReply { affine, cost }),
                Reply::Infeasible(affine) => {
                    master.forbid(&affine);
                    culprit = culprit.or(affine.slopes.is_empty().then_some(at));
                    verdict = verdict.or(Some(Verdict::Infeasible));
                }
                Reply::Unbounded => verdict = Some(Verdict::Unbounded),
                Reply::Stopped => verdict = Some(Verdict::Stopped),
            }
        }
        if let Some(at) = culprit {
            run.explain(format!("the block `{}` has no feasible point", self.stages.blocks.blocks()[at].name()));
        }
        verdict
    }

    /// Gives the master the blocks' optimality cuts. A block that is infeasible here counts with its last one.
    fn support(&self, master: &mut Master, work: f64) -> Result<()> {
        let functions: Option<Vec<&Affine>> = self.replies.iter().map(|reply| Some(&reply.as_ref()?.affine)).collect();
        functions.filter(|functions| !functions.is_empty()).map_or(Ok(()), |functions| master.support(&functions, work))
    }

    fn total(&self, point: &[f64], run: &Run, of_block: impl Fn(&LastReply) -> f64) -> f64 {
        let first: f64 = self.first_costs.iter().zip(point).map(|(cost, value)| cost * value).sum();
        run.model().offset() + first + self.replies.iter().flatten().map(of_block).sum::<f64>()
    }

    fn keep(&mut self, point: &[f64], run: &Run) -> Result<()> {
        let objective = self.total(point, run, |reply| reply.cost);
        if objective < self.waiting.as_ref().map_or(run.incumbent(), |best| best.objective) {
            let mut values = self.waiting.take().map(|best| best.values).unwrap_or_default();
            values.clear();
            values.resize(run.model().variables().len(), 0.0);
            let values_of = |_, block: &mut Recourse| -> Vec<(Var, f64)> {
                block
                    .variables
                    .iter()
                    .copied()
                    .zip(block.point.iter().copied())
                    .filter(|&(_, value)| value != 0.0)
                    .collect()
            };
            let first = self.stages.first.iter().copied().zip(point.iter().copied());
            for (variable, value) in first.chain(self.round.ask(run, values_of)?.into_iter().flatten()) {
                values[variable.index()] = value;
            }
            self.waiting = Some(Candidate { objective, values });
        }
        Ok(())
    }

    /// Offers the best point if it would close a node with this bound, and now and then.
    pub fn offer_if_due(&mut self, bound: f64, run: &mut Run) {
        let closes = |best: &Candidate| best.objective - bound <= run.allowed_gap(best.objective);
        if self.waiting.as_ref().is_some_and(closes) || self.rounds % 8 == 1 {
            self.offer(run);
        }
    }

    pub fn offer(&mut self, run: &mut Run) {
        if let Some(Err(violation)) = self.waiting.take().map(|best| run.offer(&best.values)) {
            run.explain(format!("in the point that the blocks gave, {violation}"));
        }
    }
}
