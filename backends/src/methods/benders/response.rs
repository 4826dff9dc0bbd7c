//! Rounds over all blocks: their cuts go to the master, and their points to the run.

use std::sync::Arc;

use blockwise_runtime::{Model, Result, Run};

use super::batch::{Batch, Depth, Outline, Reply, program_of};
use super::candidate::Candidate;
use super::cuts::Affine;
use super::integer::Accuracy;
use super::master::{Master, SPLIT};
use super::stages::SecondStage;
use super::{Stages, start};
use crate::numerics::tolerance::ZERO;
use crate::numerics::{Program, dot};
use crate::parallel::{Round, try_visit};
use crate::pricing::Context;
use crate::scenarios::StageProgram;

/// The most batches. With fixed recourse they are fewer, since each round then solves a mean for each.
const MAX_BATCHES: usize = 1024;
const MAX_PARTITIONED_BATCHES: usize = 64;
/// Each rank gets at least this many batches, however many that makes.
const BATCHES_PER_RANK: usize = 4;
/// Integer blocks are solved this many at first and then more, so that a poor point is given up early.
const FIRST_INTEGER_BLOCKS: usize = 16;
/// The share of the way to the core point at which the duals are chosen.
const NUDGE: f64 = 1e-4;
/// A linear model of more variables keeps only the first stage of its best point, and solves for the rest when it is due.
const MAX_KEPT_VARIABLES: usize = 1_000_000;
/// A round of more work than this goes in steps, and may end after any of them. The first has this many batches.
const MIN_WORK_FOR_STEPS: u64 = 100_000_000;
const FIRST_STEP: usize = 4;

#[derive(Clone, Copy)]
pub enum Verdict {
    /// The objective at the point, with the blocks relaxed.
    Value(f64),
    /// The round has ended early, since the objective is at least this, and no better than the best.
    Dominated(f64),
    Infeasible,
    Unbounded,
    Stopped,
}

impl Verdict {
    pub fn value(self) -> f64 {
        if let Self::Value(value) | Self::Dominated(value) = self { value } else { f64::INFINITY }
    }
}

/// A first stage at which the blocks are solved.
pub struct Trial<'a> {
    pub point: &'a [f64],
    pub is_integral: bool,
    /// A point inside the first stage, which picks the stronger cuts where duals are not unique (Magnanti and Wong).
    pub core: Option<&'a [f64]>,
}

/// A batch's last reply with a cost.
#[derive(Clone)]
pub struct LastReply {
    /// It underestimates the cost of the blocks everywhere.
    affine: Affine,
    /// The cost of their solutions, and how many of those are fractional.
    cost: f64,
    fractional: usize,
}

impl LastReply {
    pub fn integral_cost(&self) -> f64 {
        if self.fractional == 0 { self.cost } else { f64::INFINITY }
    }
}

pub struct Blocks<'a> {
    pub(super) stages: &'a Stages,
    pub first_stage: Arc<Program>,
    /// How many blocks a batch has.
    pub width: usize,
    outlines: Vec<Outline>,
    round: Round<'a, Batch>,
    replies: Vec<Option<LastReply>>,
    /// The order in which the batches are solved. Those that have lately been infeasible come first.
    order: Vec<usize>,
    /// The work of the last whole round over all scenarios.
    pub round_work: u64,
    /// The point and the verdict of the last round, if that went over all scenarios and nothing has happened since.
    last_round: Option<(Vec<f64>, Verdict)>,
    pub(super) keeps_solutions: bool,
    pub(super) waiting: Option<Candidate>,
    rounds: usize,
    pub(super) rounds_since_offer: usize,
    /// About how many multiplications the blocks have taken.
    pub work: u64,
}

/// How many batches to begin with.
fn first_batch_count(model: &Model, stages: &Stages) -> usize {
    let has_fixed_recourse = match &stages.second {
        SecondStage::Scenarios { has_fixed_recourse, .. } => *has_fixed_recourse,
        SecondStage::Blocks(blocks) => {
            let first =
                blocks.blocks().iter().take(SPLIT).map(|block| program_of(model, stages, block, &mut Vec::new()));
            matches!(&StageProgram::merged(first)[..], [alike] if alike.has_fixed_recourse())
        }
    };
    if has_fixed_recourse { (2 * stages.block_count().isqrt()).min(MAX_PARTITIONED_BATCHES) } else { MAX_BATCHES }
}

/// The least power of [`SPLIT`] that makes at most about `count` batches. The master's groups are then made of whole ones.
fn batch_width(stages: &Stages, count: usize, run: &Run) -> usize {
    let (most, mut widths) = (
        count.max(SPLIT * BATCHES_PER_RANK * run.team().size()),
        std::iter::successors(Some(1), |width| Some(width * SPLIT)),
    );
    widths.find(|&width| stages.block_count().div_ceil(width) <= most).unwrap_or(1)
}

impl<'a> Blocks<'a> {
    pub fn new(run: &Run, stages: &'a Stages) -> Result<Self> {
        Self::of_width(batch_width(stages, first_batch_count(run.model(), stages), run), run, stages)
    }

    /// Cuts the batches into as many as there may be, so that the master can get finer cuts.
    pub fn split(&mut self, master: &mut Master, run: &Run) -> Result<()> {
        let width = batch_width(self.stages, MAX_BATCHES, run);
        if width < self.width {
            *self = Self { waiting: self.waiting.take(), work: self.work, ..Self::of_width(width, run, self.stages)? };
            master.batch_width = width;
        }
        Ok(())
    }

    fn of_width(width: usize, run: &Run, stages: &'a Stages) -> Result<Self> {
        let (model, context, count) = (run.model().clone(), Context::of(run), stages.block_count());
        let blocks = move |batch: usize| batch * width..count.min((batch + 1) * width);
        let name = |batch: usize| match blocks(batch) {
            blocks if blocks.len() == 1 => stages.block_name(blocks.start),
            blocks => format!("{}` to `{}", stages.block_name(blocks.start), stages.block_name(blocks.end - 1)),
        };
        let build = move |batch: usize| Batch::new(&model, stages, blocks(batch), &context);
        let mut round = Round::within_limits(run, (0..count.div_ceil(width)).map(name), build)?;
        if width > 1 {
            round.never_warn();
        }
        let outlines = round.ask(run, |_, batch| batch.outline())?;
        let rows = stages.first_rows().into_iter().chain(outlines.iter().flat_map(|batch| batch.outer.iter().copied()));
        Ok(Self {
            stages,
            first_stage: Arc::new(Program::of(run.model(), rows, &stages.first)),
            width,
            replies: vec![None; outlines.len()],
            order: (0..outlines.len()).collect(),
            round_work: u64::MAX,
            last_round: None,
            keeps_solutions: outlines.iter().any(|batch| batch.is_integer)
                || run.model().variables().len() <= MAX_KEPT_VARIABLES,
            outlines,
            round,
            waiting: None,
            rounds: 0,
            rounds_since_offer: 0,
            work: 0,
        })
    }

    pub(super) fn batch_count(&self) -> usize {
        self.outlines.len()
    }

    pub fn has_integers(&self) -> bool {
        self.outlines.iter().any(|batch| batch.is_integer)
    }

    /// Whether a round over [`Depth::Cells`] is much cheaper than one over all scenarios.
    pub fn has_partition(&self) -> bool {
        2 * self.outlines.iter().filter(|batch| batch.has_partition).count() > self.outlines.len()
    }

    /// The sum of the blocks' largest costs.
    pub fn cost_size(&self) -> f64 {
        self.outlines.iter().map(|batch| batch.cost_size).sum()
    }

    pub fn guess(&mut self, run: &Run) -> Result<Option<Vec<f64>>> {
        start::guess(&self.first_stage, &mut self.round, self.outlines.len(), self.stages, run)
    }

    /// Lets this rank's blocks start from the basis of its first one.
    fn warm_up(&mut self, point: &[f64], run: &Run) -> Result<()> {
        let mut local: Vec<&mut Batch> = self.round.own().map(|(_, batch)| batch).collect();
        let Some((first, others)) = local.split_first_mut() else { return Ok(()) };
        // A failure comes again in the round, where all ranks hear of it.
        let _ = run.team().apart(|| first.warm_up(point, run.limits()));
        let follow = |batch: &mut &mut Batch| {
            batch.start_like(first);
            Ok(())
        };
        try_visit(others, follow).map(drop)
    }

    /// Does `work` on some batches, and counts it.
    pub(super) fn visit<T: Send + serde::Serialize + serde::de::DeserializeOwned>(
        &mut self,
        run: &Run,
        batches: impl IntoIterator<Item = usize>,
        work: impl Fn(&mut Batch, Option<&LastReply>, &Program) -> Result<T> + Sync,
    ) -> Result<Vec<(usize, T)>> {
        let answers = self.round.visit(run, batches, |at, batch| {
            let before = batch.work();
            Ok((at, work(batch, self.replies[at].as_ref(), &self.first_stage)?, batch.work() - before))
        })?;
        self.work += answers.iter().map(|(_, _, work)| work).sum::<u64>();
        Ok(answers.into_iter().map(|(at, answer, _)| (at, answer)).collect())
    }

    /// Solves the relaxations of every scenario, or with `only_cells`, the means of their partition.
    pub fn relax(
        &mut self,
        trial: &Trial<'_>,
        only_cells: bool,
        master: &mut Master,
        run: &mut Run,
    ) -> Result<Verdict> {
        let (point, work) = (trial.point, self.work);
        let nudge = |(value, core): (&f64, &f64)| value + NUDGE * (core - value);
        // Where there is a partition, its cuts do most of the work, and the dear rounds go without the second solve.
        let nudged = trial
            .core
            .filter(|_| only_cells || !self.has_partition())
            .map(|core| point.iter().zip(core).map(nudge).collect::<Vec<f64>>());
        // From one integral point to the next is far, while the cells at one point are near each other.
        if self.rounds == 0 || only_cells && trial.is_integral && !self.first_stage.is_continuous() {
            self.warm_up(point, run)?;
        } else if !only_cells {
            self.round.redeal(run);
        }
        let depth = match only_cells {
            true => Depth::Cells,
            false if trial.is_integral && self.keeps_solutions => Depth::Solutions,
            false => Depth::Scenarios,
        };
        let has_steps = !only_cells && self.round_work > MIN_WORK_FOR_STEPS && run.team().size() == 1;
        let (order, mut solved, mut verdict) = (self.order.clone(), 0, None);
        while solved < order.len() && verdict.is_none() {
            let step = &order[solved..order.len().min(if has_steps { FIRST_STEP.max(2 * solved) } else { usize::MAX })];
            let replies = self.visit(run, step.iter().copied(), |batch, _, _| {
                batch.relax(point, nudged.as_deref(), depth, run.limits())
            })?;
            solved += step.len();
            // The last cuts of the other batches bound their costs, so the point may be beaten already (Blanchot et al., 2023).
            verdict = self.take(replies, master, run).or_else(|| {
                let least = self.total(point, run, |reply| reply.affine.at(point));
                (solved < order.len() && least >= self.best_objective(run)).then_some(Verdict::Dominated(least))
            });
        }
        (self.rounds, self.rounds_since_offer) = (self.rounds + 1, self.rounds_since_offer + usize::from(!only_cells));
        run.count_iterations(1);
        self.support(master, self.work - work)?;
        self.last_round = None;
        if let Some(verdict) = verdict {
            return Ok(verdict);
        }
        let verdict = Verdict::Value(self.total(point, run, |reply| reply.affine.at(point)));
        if !only_cells {
            (self.round_work, self.last_round) = (self.work - work, Some((point.to_vec(), verdict)));
            if trial.is_integral {
                self.keep(point, run)?;
            }
        }
        Ok(verdict)
    }

    /// The verdict of the last round, if all scenarios have just been solved at this same point.
    pub fn repeated(&self, point: &[f64]) -> Option<Verdict> {
        let is_same =
            |last: &[f64]| last.iter().zip(point).all(|(last, value)| (last - value).abs() <= ZERO * value.abs());
        self.last_round.as_ref().filter(|(last, _)| is_same(last)).map(|&(_, verdict)| verdict)
    }

    /// Solves the blocks whose relaxations were fractional in the last round. Those gave the objective `value`.
    pub fn solve(
        &mut self,
        point: &[f64],
        (mut value, slack): (f64, f64),
        master: &mut Master,
        run: &mut Run,
    ) -> Result<()> {
        self.last_round = None;
        let fractional = |at: usize| self.replies[at].as_ref().map_or(0, |reply| reply.fractional);
        let open: Vec<usize> = (0..self.replies.len()).filter(|&at| fractional(at) > 0).collect();
        let (slack, mut replies) = (slack / open.iter().map(|&at| fractional(at)).sum::<usize>() as f64, Vec::new());
        while replies.len() < open.len() && value < run.incumbent() {
            let count = (FIRST_INTEGER_BLOCKS / self.width).max(SPLIT).max(replies.len() / 2);
            let accuracy = Accuracy { room: run.incumbent() - value, slack };
            let answers =
                self.visit(run, open.iter().copied().skip(replies.len()).take(count), |batch, last, first_stage| {
                    let relaxed = last.cloned().map_or(Reply::Stopped, |LastReply { affine, cost, fractional }| {
                        Reply::Cost { affine, cost, fractional }
                    });
                    batch.solve(point, relaxed, accuracy, first_stage, run.limits())
                })?;
            for (at, reply) in answers {
                value += match (&reply, &self.replies[at]) {
                    (Reply::Cost { affine, .. }, Some(relaxed)) => affine.at(point) - relaxed.affine.at(point),
                    _ => f64::INFINITY,
                };
                replies.push((at, reply));
            }
        }
        if !replies.is_empty() && self.take(replies, master, run).is_none() {
            self.keep(point, run)?;
            self.support(master, 0)?;
        }
        Ok(())
    }

    /// Gives the master strengthened cuts, if a first batch promises that they gain `wanted` in all. False if it does not.
    pub fn strengthen(&mut self, point: &[f64], wanted: f64, master: &mut Master, run: &mut Run) -> Result<bool> {
        let count = self.outlines.len();
        let strengthen = |batch: &mut Batch, _: Option<&LastReply>, first_stage: &Program| {
            batch.strengthen(point, first_stage, run.limits())
        };
        let mut cuts = self.visit(run, 0..count.min(1), strengthen)?;
        if !matches!(cuts[..], [(_, Some((_, lift)))] if lift * count as f64 >= wanted) {
            return Ok(false);
        }
        cuts.extend(self.visit(run, 1..count, strengthen)?);
        let functions: Option<Vec<&Affine>> =
            cuts.iter().map(|(_, cut)| cut.as_ref().map(|(affine, _)| affine)).collect();
        functions.map_or(Ok(false), |functions| master.support(&functions, 0).map(|()| true))
    }

    /// `None` if every batch has replied with a cost.
    fn take(&mut self, replies: Vec<(usize, Reply)>, master: &mut Master, run: &mut Run) -> Option<Verdict> {
        let (mut verdict, mut culprit) = (None, None);
        for (at, reply) in replies {
            match reply {
                Reply::Cost { affine, cost, fractional } => {
                    self.replies[at] = Some(LastReply { affine, cost, fractional })
                }
                Reply::Infeasible { affine, block } => {
                    master.forbid(&affine);
                    let place = self.order.iter().position(|&batch| batch == at).unwrap_or(0);
                    self.order[..=place].rotate_right(1);
                    culprit = culprit.or(affine.slopes.is_empty().then_some(block));
                    verdict = verdict.or(Some(Verdict::Infeasible));
                }
                Reply::Unbounded => verdict = Some(Verdict::Unbounded),
                Reply::Stopped => verdict = Some(Verdict::Stopped),
            }
        }
        if let Some(block) = culprit {
            let others = if self.width > 1 { ", or one of those that follow it," } else { "" };
            run.explain(format!("the block `{}`{others} has no feasible point", self.stages.block_name(block)));
        }
        verdict
    }

    /// Gives the master the batches' optimality cuts. One that is infeasible here counts with its last one.
    fn support(&self, master: &mut Master, work: u64) -> Result<()> {
        let functions: Option<Vec<&Affine>> = self.replies.iter().map(|reply| Some(&reply.as_ref()?.affine)).collect();
        functions.filter(|functions| !functions.is_empty()).map_or(Ok(()), |functions| master.support(&functions, work))
    }

    pub(super) fn total(&self, point: &[f64], run: &Run, of_batch: impl Fn(&LastReply) -> f64) -> f64 {
        run.model().offset()
            + dot(&self.first_stage.costs, point)
            + self.replies.iter().map(|reply| reply.as_ref().map_or(f64::NEG_INFINITY, &of_batch)).sum::<f64>()
    }
}
