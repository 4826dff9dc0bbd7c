//! Consecutive blocks that answer the master together, with one cut.

use std::ops::Range;
use std::sync::Arc;

use blockwise_runtime::{Block, Interval, Limits, Model, Result, Row, Var};
use serde::{Deserialize, Serialize};

use super::cuts::Affine;
use super::integer::{Accuracy, IntegerScenario};
use super::recourse::{Answer, Budget, Recourse, Request};
use super::stages::{SecondStage, Stages};
use crate::mip::{BranchAndCut, Task};
use crate::numerics::{Program, dot, largest};
use crate::pricing::Context;
use crate::scenarios::{Response, StageLp, StageProgram, Tangent};

/// In a model of up to this many variables and rows, each scenario may keep an LP. Those take about 150 bytes for each.
const MAX_SIZE_WITH_OWN_LPS: usize = 4_000_000;
/// The most cells of a batch. A search tree solves them far more often, and at points far from where they were made.
const MAX_CELLS: usize = 16;
const MAX_CELLS_IN_A_SEARCH: usize = 2;
/// The search for a strengthened cut may take as much work as this many LP solves without a pivot.
const STRENGTHENING_EFFORT: u64 = 300;

#[derive(Clone, Serialize, Deserialize)]
pub enum Reply {
    /// The blocks cost at least `affine` everywhere. Their solutions cost `cost` here, of which some may be fractional.
    Cost {
        affine: Affine,
        cost: f64,
        fractional: usize,
    },
    /// A block is infeasible here, and wherever this function is positive.
    Infeasible {
        affine: Affine,
        block: usize,
    },
    Unbounded,
    Stopped,
}

impl Reply {
    const FREE: Self = Self::Cost { affine: Affine { constant: 0.0, slopes: Vec::new() }, cost: 0.0, fractional: 0 };

    fn plus(self, other: Self) -> Self {
        match (self, other) {
            (
                Self::Cost { affine, cost, fractional },
                Self::Cost { affine: more, cost: more_cost, fractional: further },
            ) => {
                let affine = if affine.slopes.is_empty() {
                    Affine { constant: affine.constant + more.constant, ..more }
                } else {
                    Affine::sum([(1.0, &affine), (1.0, &more)])
                };
                Self::Cost { affine, cost: cost + more_cost, fractional: fractional + further }
            }
            (Self::Cost { .. }, other) | (other, _) => other,
        }
    }
}

/// What every rank knows of a batch.
#[derive(Serialize, Deserialize)]
pub struct Outline {
    /// The blocks' rows that hold nothing of their own, which are the master's.
    pub outer: Vec<Row>,
    pub is_integer: bool,
    pub has_partition: bool,
    /// The sum of the blocks' largest costs.
    pub cost_size: f64,
}

/// How the relaxations are solved.
#[derive(Clone, Copy, PartialEq)]
pub enum Depth {
    /// The means of a partition, where there is one.
    Cells,
    Scenarios,
    /// Every scenario, and their solutions are kept.
    Solutions,
}

/// Those blocks of a batch that have one shape.
struct Family {
    recourse: Recourse,
    first_block: usize,
    /// The position in the first stage of each incoming variable.
    links: Vec<usize>,
    /// For each scenario, once it has been needed.
    integer: Vec<Option<IntegerScenario>>,
}

impl Family {
    fn state(&self, point: &[f64]) -> Vec<f64> {
        self.links.iter().map(|&link| point[link]).collect()
    }

    fn affine(&self, point: &[f64], cut: Tangent) -> Affine {
        Affine::through(point, cut.value, self.links.iter().copied().zip(cut.slopes))
    }

    fn block_of(&self, scenario: usize) -> usize {
        self.first_block + scenario - self.recourse.scenarios.start
    }

    /// The weighted program of a scenario, in which the copies have the bounds of the first stage.
    fn instance(&self, scenario: usize, first_stage: &Program) -> Program {
        let stage = &self.recourse.stage;
        let mut program = stage.instance(scenario, stage.outcomes.probabilities[scenario]);
        let copies = program.bounds[stage.own_count()..].iter_mut().zip(&self.links);
        copies.for_each(|(bounds, &link)| *bounds = first_stage.bounds[link]);
        program
    }

    /// This function is 1 at a binary point, and at most 0 wherever a linking variable has its other value.
    fn spike(&self, point: &[f64], first_stage: &Program) -> Affine {
        let slope = |&link: &usize| {
            let Interval { lower, upper } = first_stage.bounds[link];
            (link, f64::from(point[link] > lower) - f64::from(point[link] < upper))
        };
        Affine::through(point, 1.0, self.links.iter().map(slope))
    }
}

pub struct Batch {
    families: Vec<Family>,
    outer: Vec<Row>,
    context: Context,
    integer_work: u64,
}

impl Batch {
    pub fn new(model: &Model, stages: &Stages, blocks: Range<usize>, context: &Context) -> Self {
        let may_keep_lps = model.variables().len() + model.rows().len() <= MAX_SIZE_WITH_OWN_LPS;
        let is_searched = stages.first.iter().any(|&variable| model.variable(variable).kind.is_integer());
        let budget = Budget { max_cells: if is_searched { MAX_CELLS_IN_A_SEARCH } else { MAX_CELLS }, may_keep_lps };
        let (mut outer, mut first_block) = (Vec::new(), blocks.start);
        let recourses = match &stages.second {
            SecondStage::Scenarios { program, has_fixed_recourse, .. } => {
                vec![Recourse::new(program.clone(), blocks, *has_fixed_recourse, budget)]
            }
            SecondStage::Blocks(given) => {
                let certain = given.blocks()[blocks].iter().map(|block| program_of(model, stages, block, &mut outer));
                let recourse = |stage: StageProgram| {
                    let (scenarios, has_fixed_recourse) = (0..stage.outcomes.count(), stage.has_fixed_recourse());
                    Recourse::new(Arc::new(stage), scenarios, has_fixed_recourse, budget)
                };
                StageProgram::merged(certain).into_iter().map(recourse).collect()
            }
        };
        let family = |recourse: Recourse| {
            let links = recourse.stage.incoming.iter().filter_map(|&variable| stages.place(variable)).collect();
            first_block += recourse.scenarios.len();
            Family { first_block: first_block - recourse.scenarios.len(), recourse, links, integer: Vec::new() }
        };
        Self { families: recourses.into_iter().map(family).collect(), outer, context: context.clone(), integer_work: 0 }
    }

    pub fn outline(&self) -> Outline {
        let recourses = || self.families.iter().map(|family| &family.recourse);
        let cost_size = |Recourse { stage, scenarios, .. }: &Recourse| {
            let weight: f64 = stage.outcomes.probabilities[scenarios.clone()].iter().sum();
            weight * largest(&stage.costs(stage.outcomes.values_of(scenarios.start)))
        };
        Outline {
            outer: self.outer.clone(),
            is_integer: recourses().any(|recourse| recourse.stage.is_integer()),
            has_partition: recourses().all(Recourse::has_partition),
            cost_size: recourses().map(cost_size).sum(),
        }
    }

    /// About how many multiplications it has taken.
    pub fn work(&self) -> u64 {
        self.integer_work + self.families.iter().map(|family| family.recourse.work).sum::<u64>()
    }

    /// Its first block with unweighted costs, and the first-stage positions of that one's last variables.
    pub fn first_block(&self) -> Option<(Program, Vec<usize>)> {
        let Family { recourse, links, .. } = self.families.first()?;
        Some((recourse.stage.instance(recourse.scenarios.start, 1.0), links.clone()))
    }

    /// Solves its first block, from whose basis other batches can [start](Self::start_like).
    pub fn warm_up(&mut self, point: &[f64], limits: &Limits) -> Result<()> {
        let Some((first, others)) = self.families.split_first_mut() else { return Ok(()) };
        first.recourse.warm_up(&Request { state: first.state(point), nudged: None, limits })?;
        others.iter_mut().for_each(|family| family.recourse.start_like(&first.recourse));
        Ok(())
    }

    pub fn start_like(&mut self, other: &Self) {
        if let Some(known) = other.families.first() {
            self.families.iter_mut().for_each(|family| family.recourse.start_like(&known.recourse));
        }
    }

    /// Solves the relaxations. Of the cuts that one could give, it takes the one that is highest at `nudged`.
    pub fn relax(&mut self, point: &[f64], nudged: Option<&[f64]>, depth: Depth, limits: &Limits) -> Result<Reply> {
        let mut total = Reply::FREE;
        for family in &mut self.families {
            let request =
                Request { state: family.state(point), nudged: nudged.map(|nudged| family.state(nudged)), limits };
            let answer = match depth {
                Depth::Cells if family.recourse.has_partition() => family.recourse.solve_cells(&request)?,
                _ => family.recourse.solve_scenarios(&request, depth == Depth::Solutions)?,
            };
            total = total.plus(match answer {
                Answer::Cost { cut, cost } => Reply::Cost {
                    affine: family.affine(point, cut),
                    cost,
                    fractional: family.recourse.fractional.len(),
                },
                Answer::Infeasible { cut, scenario } => {
                    Reply::Infeasible { affine: family.affine(point, cut), block: family.block_of(scenario) }
                }
                Answer::Unbounded => Reply::Unbounded,
                Answer::Stopped => Reply::Stopped,
            });
        }
        Ok(total)
    }

    /// Solves the blocks whose relaxations were fractional at this binary point, where they gave the reply `relaxed`.
    ///
    /// The integer L-shaped cut lifts the relaxations' cut at this point, and lies under it at every other.
    pub fn solve(
        &mut self,
        point: &[f64],
        relaxed: Reply,
        mut accuracy: Accuracy,
        first_stage: &Program,
        limits: &Limits,
    ) -> Result<Reply> {
        let Reply::Cost { mut affine, mut cost, .. } = relaxed else { return Ok(relaxed) };
        for family in &mut self.families {
            let (state, spike, own) =
                (family.state(point), family.spike(point, first_stage), family.recourse.stage.own_count());
            let mut lift = 0.0;
            family.integer.resize_with(family.recourse.scenarios.len(), || None);
            for open in family.recourse.fractional.clone() {
                if accuracy.room <= 0.0 {
                    cost = f64::INFINITY;
                    break;
                }
                let at = open.scenario - family.recourse.scenarios.start;
                let mut scenario = family.integer[at].take().unwrap_or_else(|| {
                    IntegerScenario::new(family.instance(open.scenario, first_stage), own, &self.context)
                });
                let (solution, work) = (&mut family.recourse.solutions[at * own..][..own], scenario.work());
                let (bound, its_cost) = scenario.solve(&state, open.bound, accuracy, solution, limits)?;
                self.integer_work += scenario.work() - work;
                family.integer[at] = Some(scenario);
                if bound == f64::INFINITY {
                    return Ok(Reply::Infeasible { affine: spike, block: family.block_of(open.scenario) });
                }
                let gain = (bound - open.bound).max(0.0);
                (lift, accuracy.room, cost) = (lift + gain, accuracy.room - gain, cost + its_cost - open.cost);
            }
            affine = Affine::sum([(1.0, &affine), (lift, &spike)]);
        }
        Ok(Reply::Cost { affine, cost, fractional: 0 })
    }

    /// The strengthened Benders cut (Zou, Ahmed and Sun, 2019), and by how much it lies above the relaxations' cut.
    ///
    /// It keeps each relaxation's slopes `π`, and takes its constant from `min c·y − π·x` over the block's integer points.
    pub fn strengthen(
        &mut self,
        point: &[f64],
        first_stage: &Program,
        limits: &Limits,
    ) -> Result<Option<(Affine, f64)>> {
        let (mut total, mut lift) = (Affine::default(), 0.0);
        for family in &self.families {
            let (stage, state) = (&family.recourse.stage, family.state(point));
            let (mut lp, mut sum) = (StageLp::new(stage), Tangent::zero(state.len()));
            for scenario in family.recourse.scenarios.clone() {
                let Response::Cost(mut cut) = lp.solve(stage, stage.outcomes.values_of(scenario), &state, limits)?
                else {
                    return Ok(None);
                };
                let (mut program, weight) =
                    (family.instance(scenario, first_stage), stage.outcomes.probabilities[scenario]);
                for (copy, (&link, slope)) in (stage.own_count()..).zip(family.links.iter().zip(&cut.slopes)) {
                    (program.costs[copy], program.kinds[copy]) = (-weight * slope, first_stage.kinds[link]);
                }
                let (program, work) = (Arc::new(program), STRENGTHENING_EFFORT * lp.overhead());
                let task = Task { work, ..Task::new(&program.costs, &program.bounds, limits) };
                let result = BranchAndCut::new(program.clone()).with_root_cuts().solve(&task);
                self.integer_work += result.work + lp.overhead();
                let value = Some(result.bound / weight + dot(&cut.slopes, &state)).filter(|value| value.is_finite());
                let gain = value.map_or(0.0, |value| (value - cut.value).max(0.0));
                (cut.value, lift) = (cut.value + gain, lift + weight * gain);
                sum.add(weight, &cut);
            }
            total = Affine::sum([(1.0, &total), (1.0, &family.affine(point, sum))]);
        }
        Ok(Some((total, lift)))
    }

    /// The values that are not 0 in the solutions that it has kept.
    pub fn solutions(&self, stages: &Stages) -> Vec<(Var, f64)> {
        let mut all = Vec::new();
        for Family { recourse, first_block, .. } in &self.families {
            for (block, solution) in (*first_block..).zip(recourse.solutions.chunks(recourse.stage.own_count().max(1)))
            {
                all.extend(
                    stages.own_variables(block).zip(solution.iter().copied()).filter(|&(_, value)| value != 0.0),
                );
            }
        }
        all
    }

    pub fn forget_solutions(&mut self) {
        self.families.iter_mut().for_each(|family| family.recourse.solutions = Vec::new());
    }
}

/// Rows that hold nothing of the block's own go to `outer`.
pub fn program_of(model: &Model, stages: &Stages, block: &Block, outer: &mut Vec<Row>) -> StageProgram {
    let own: Vec<Var> =
        block.variables().iter().copied().filter(|&variable| stages.place(variable).is_none()).collect();
    let (mut rows, mut incoming) = (Vec::new(), Vec::new());
    for &row in block.rows().iter().filter(|&&row| !stages.is_shared(row)) {
        let (constraint, before) = (model.constraint(row), incoming.len());
        incoming.extend(
            constraint.terms().map(|(variable, _)| variable).filter(|&variable| stages.place(variable).is_some()),
        );
        if incoming.len() - before == constraint.terms().len() {
            incoming.truncate(before);
            outer.push(row);
        } else {
            rows.push(row);
        }
    }
    incoming.sort_unstable();
    incoming.dedup();
    StageProgram::certain(
        model,
        &own,
        rows.into_iter(),
        incoming,
        if block.weight() > 0.0 { block.weight() } else { 1.0 },
    )
}
