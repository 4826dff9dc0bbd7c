//! Makes feasible points: it fixes the linking variables, and solves every block's recourse problem.

use blockwise_runtime::{Interval, Kind, Result, Run, Var};
use rustc_hash::FxHashSet;

use super::block::Block;
use super::linking::{LinkingVariables, Role};
use super::relaxation::Consensus;
use crate::convex::hull::Columns;
use crate::lp::{Outcome, Stop, WarmLp};
use crate::node::Visit;
use crate::numerics::tolerance::CANCELLATION;
use crate::numerics::{IntervalExt, Program, dot, fingerprint};
use crate::parallel;
use crate::pricing::{Context, Found, Oracle, Query};

/// Blocks are solved in batches of this many and then more, so that a poor point is given up early.
const FIRST_BATCH: usize = 16;

/// How many times a point is replaced by that of a block which is infeasible at it.
const MAX_RETRIES: usize = 3;

/// A consensus with such a value has run away, and the solvers would take it for infinite.
const MAX_MAGNITUDE: f64 = 1e15;

/// How many tried points are remembered.
const MAX_REMEMBERED: usize = 100_000;

/// Up to this many copies, the LP over all blocks' hulls costs less than a pricing round.
const CHEAP_COPIES: usize = 2000;

#[derive(Clone, Copy, PartialEq)]
pub enum Trial {
    Better,
    NoBetter,
    /// This block, or the shared rows, do not allow it.
    Infeasible(Option<usize>),
}

/// The state that the evaluations of points share.
pub struct Evaluator {
    /// Completes the variables that affect no block, at the least cost that the shared rows allow.
    pub first_stage: Oracle,
    tried: FxHashSet<u64>,
    /// The linking values of the incumbent, and how often they have changed.
    pub best: Vec<f64>,
    pub improvements: usize,
    /// How many recourse problems have been solved.
    pub recourse_solves: usize,
    /// How often the consensus has been infeasible.
    failures: usize,
}

impl Evaluator {
    pub fn new(linking: &LinkingVariables, context: &Context) -> Self {
        let first_stage = Oracle::in_context(linking.program.clone(), context);
        Self {
            first_stage,
            tried: FxHashSet::default(),
            best: Vec::new(),
            improvements: 0,
            recourse_solves: 0,
            failures: 0,
        }
    }
}

impl Consensus<'_> {
    /// Tries the consensus. If a block is infeasible there, it tries again with that block's linking values.
    pub fn try_consensus(&mut self, visit: &mut Visit<'_>) -> Result<()> {
        let mut point = self.master.centre.clone();
        for retry in 0..=MAX_RETRIES {
            let Trial::Infeasible(culprit) = self.try_point(&point, visit)? else { return Ok(()) };
            self.adopt(culprit.unwrap_or(retry % self.linking.blocks()), &mut point, |block| {
                let points = block.hull.columns.iter().filter(|(column, _)| !column.is_ray);
                let heaviest = points.max_by(|(a, _), (b, _)| a.weight.total_cmp(&b.weight));
                if retry == 0 && culprit.is_some() {
                    &block.hull.mix
                } else {
                    heaviest.map_or(&[], |(_, values)| values)
                }
            })?;
        }
        self.evaluator.failures += 1;
        if self.evaluator.failures.is_power_of_two() || self.linking.blocks() * point.len() <= CHEAP_COPIES {
            self.common_point(visit.run)?.map(|point| self.try_point(&point, visit)).transpose()?;
        }
        Ok(())
    }

    pub fn try_point(&mut self, point: &[f64], visit: &mut Visit<'_>) -> Result<Trial> {
        let Some(point) = self.rounded(point, visit.run)? else { return Ok(Trial::Infeasible(None)) };
        if self.evaluator.tried.len() >= MAX_REMEMBERED {
            self.evaluator.tried.clear();
        }
        let key = fingerprint(point.iter().copied());
        if self.evaluator.tried.contains(&key) {
            return Ok(Trial::NoBetter);
        }
        let trial = self.evaluate(&point, visit.run)?;
        match trial {
            Trial::Better => {
                (self.evaluator.best, self.evaluator.improvements) = (point, self.evaluator.improvements + 1)
            }
            Trial::NoBetter => {}
            Trial::Infeasible(_) => return Ok(trial),
        }
        self.evaluator.tried.insert(key);
        Ok(trial)
    }

    /// Rounds the variables that affect the blocks, and completes the others.
    fn rounded(&mut self, point: &[f64], run: &Run) -> Result<Option<Vec<f64>>> {
        let (linking, mut point) = (&self.linking, point.to_vec());
        for (at, (value, bounds)) in point.iter_mut().zip(&linking.program.bounds).enumerate() {
            *value = bounds.clip(if linking.is_integer(at) { value.round() } else { *value }) + 0.0;
        }
        linking.update_tenders(&mut point);
        if !point.iter().all(|value| value.abs() < MAX_MAGNITUDE) {
            return Ok(None);
        }
        let fixed = |(at, bounds): (usize, &Interval)| {
            if linking.affects_blocks[at] { Interval::exactly(point[at]) } else { *bounds }
        };
        let bounds: Vec<Interval> = linking.program.bounds.iter().enumerate().map(fixed).collect();
        let answer = self.evaluator.first_stage.minimize(&Query::new(&linking.program.costs, &bounds, run.limits()))?;
        Ok(if let Found::Point(point) = answer.found { Some(point) } else { None })
    }

    /// Writes some linking values of one block into a point. Blocks are numbered through all ranks.
    pub fn adopt(&self, number: usize, point: &mut [f64], values: impl Fn(&Block) -> &[f64]) -> Result<()> {
        let block = number.checked_sub(self.linking.blocks_before()).and_then(|at| self.blocks.get(at));
        let local =
            block.iter().flat_map(|block| block.links.iter().map(|link| link.shared).zip(values(block).to_vec()));
        let all = self.linking.team.gather(Ok(local.collect::<Vec<(usize, f64)>>()))?;
        all.into_iter().flatten().for_each(|(shared, value)| point[shared] = value);
        Ok(())
    }

    /// Solves every block with the linking variables fixed at `point`, and offers the result if it is better.
    fn evaluate(&mut self, point: &[f64], run: &mut Run) -> Result<Trial> {
        let Self { linking, blocks, bounds, evaluator: Evaluator { recourse_solves, .. }, .. } = self;
        let is_in_node = bounds
            .as_ref()
            .is_some_and(|bounds| point.iter().zip(bounds).all(|(&value, bounds)| bounds.contains(value)));
        let mut costs: Vec<f64> = blocks.iter().map(|block| block.recourse_bound(point, is_in_node)).collect();
        let room = run.incumbent() - run.model().offset() - dot(&linking.program.costs, point);
        let (mut start, mut total) = (0, linking.total(costs.iter().sum()));
        while linking.counts.iter().any(|&count| start < count) {
            let (end, slack) = (start + FIRST_BATCH.max(start / 2), room - total);
            if slack <= 0.0 {
                return Ok(Trial::NoBetter);
            }
            let cutoff = |floor: f64| if slack.is_finite() { floor + slack } else { f64::INFINITY };
            let range = start.min(blocks.len())..end.min(blocks.len());
            let mut batch: Vec<_> = blocks[range.clone()].iter_mut().zip(costs[range.clone()].to_vec()).collect();
            let solve_recourse =
                |(block, floor): &mut (&mut Block, f64)| block.solve_recourse(point, cutoff(*floor), run.limits());
            let per_rank = parallel::summed(&linking.team, &mut batch, solve_recourse, |_, found| {
                let culprit = found.iter().position(|&cost| cost == f64::INFINITY);
                let is_beyond = found.iter().zip(&costs[range.clone()]).any(|(&cost, &floor)| cost >= cutoff(floor));
                costs[range].copy_from_slice(&found);
                (culprit.map(|at| linking.blocks_before() + start + at), is_beyond, costs.iter().sum::<f64>())
            })?;
            *recourse_solves += linking.counts.iter().map(|&count| count.clamp(start, end) - start).sum::<usize>();
            if let Some(culprit) = per_rank.iter().find_map(|&(culprit, _, _)| culprit) {
                return Ok(Trial::Infeasible(Some(culprit)));
            }
            if per_rank.iter().any(|&(_, is_beyond, _)| is_beyond) {
                return Ok(Trial::NoBetter);
            }
            (start, total) = (end, per_rank.iter().map(|&(_, _, cost)| cost).sum());
        }
        if total >= room - 0.1 * CANCELLATION * room.abs().min(f64::MAX) {
            Ok(Trial::NoBetter)
        } else {
            self.offer(point, run)
        }
    }

    /// Offers the point with the blocks' last recourse solutions.
    fn offer(&mut self, point: &[f64], run: &mut Run) -> Result<Trial> {
        let values = self.blocks.iter().flat_map(|block| block.roles.iter().zip(block.recourse_values()));
        let local = values.filter_map(|(&role, &value)| match role {
            Role::Local(variable) => Some((variable, value)),
            _ => None,
        });
        let linked: Vec<(Var, f64)> = self.linking.variables.iter().copied().zip(point.iter().copied()).collect();
        let incumbent = run.incumbent();
        let judge = |value: f64| if value < incumbent { Trial::Better } else { Trial::NoBetter };
        Ok(run.offer_spread(&linked, local, &self.linking.rank_rows)?.map_or(Trial::Infeasible(None), judge))
    }

    /// The cheapest point in all blocks' hulls. The sweeps only approach it, which is not enough where rows are tight.
    fn common_point(&self, run: &Run) -> Result<Option<Vec<f64>>> {
        let mut program = Program::default();
        for (&cost, &bounds) in self.linking.program.costs.iter().zip(self.bounds.iter().flatten()) {
            program.add_variable(cost, bounds, Kind::Continuous);
        }
        let hull = |block: &Block| (block.links.iter().map(|link| link.shared).collect(), block.hull.columns.clone());
        let hulls: Vec<(Vec<usize>, Columns)> = self.blocks.iter().map(hull).collect();
        for (links, columns) in self.linking.team.gather(Ok(hulls))?.into_iter().flatten() {
            let numbered = (program.costs.len()..).zip(columns.iter());
            columns.iter().for_each(|(column, _)| {
                _ = program.add_variable(column.cost, Interval::at_least(0.0), Kind::Continuous)
            });
            let points = numbered.clone().filter(|(_, (column, _))| !column.is_ray);
            program.add_row(Interval::exactly(1.0), points.map(|(at, _)| (at, 1.0)));
            for (position, shared) in links.into_iter().enumerate() {
                let terms = numbered.clone().map(|(at, (_, values))| (at, values[position]));
                let terms = terms.filter(|(_, value)| value.abs() > CANCELLATION);
                program.add_row(Interval::exactly(0.0), [(shared, -1.0)].into_iter().chain(terms));
            }
        }
        let mut lp = WarmLp::new(&program);
        Ok((lp.solve(Stop::at(run.limits())) == Outcome::Optimal).then(|| lp.values()[..self.linking.len()].to_vec()))
    }
}
