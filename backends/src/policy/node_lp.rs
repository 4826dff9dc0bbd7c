//! The problem of a node: `min c·y + θ`, with `θ` above the cuts of its future cost.
//!
//! The LP holds only the cuts that have lately been needed. The others are checked after each solve, and added if violated.

use blockwise_runtime::{Interval, Kind, Limits, Result};
use serde::{Deserialize, Serialize};

use super::future_cost::{Cut, FutureCost};
use super::graph::Template;
use crate::lp::{Outcome, Stop};
use crate::numerics::tolerance::{INFEASIBILITY, PRIMAL};
use crate::numerics::{IntervalExt, Program, dot, fractionality, largest, power_of_two};
use crate::pricing::{Found, Oracle, Query};
use crate::scenarios::{Response, StageLp, Tangent};

/// How many violated cuts enter at a time.
const CUTS_PER_ROUND: usize = 4;
/// Feasibility cuts are multiplied by this, so that the LP's tolerance cannot hide what a later stage refuses.
const STRICTNESS: f64 = 128.0;
/// The share of its relaxation's value by which an integer stage may miss its optimum.
const INTEGER_GAP: f64 = 1e-6;

/// What is asked of a node.
#[derive(Clone, Copy)]
pub struct Question<'a> {
    pub template: &'a Template,
    pub future: &'a FutureCost,
    pub outcome: usize,
    pub state: &'a [f64],
    pub wants_decision: bool,
    /// An unbounded problem is solved with its variables within this distance of 0, which gives a decision and no bound.
    pub radius: f64,
    pub limits: &'a Limits,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Decision {
    /// Of the stage's own variables, and of those that it hands on.
    pub values: Vec<f64>,
    pub state: Vec<f64>,
    /// Of the stage alone.
    pub cost: f64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Answer {
    /// A function of the incoming state under the cost of the node and its future.
    pub optimality_cut: Option<Tangent>,
    /// One that is positive only where the node has no feasible future.
    pub feasibility_cut: Option<Tangent>,
    /// A bound at this state alone. With integer variables, it may be above the cut.
    pub bound: Option<f64>,
    pub decision: Option<Decision>,
    pub is_unbounded: bool,
}

#[derive(Clone)]
pub struct NodeLp {
    stage_lp: StageLp,
    /// The column of `θ`, and the cost that a unit of it stands for.
    theta: usize,
    unit: f64,
    /// The keys of the cuts, which follow the stage's own rows.
    loaded: Vec<u64>,
}

impl NodeLp {
    pub fn new(template: &Template) -> Self {
        let (stage, mut stage_lp) = (&template.stage, StageLp::new(&template.stage));
        let (theta, size) = (stage_lp.lp.columns(), largest(&stage.costs(stage.outcomes.values_of(0))));
        let unit = if size > 0.0 { power_of_two(size) } else { 1.0 };
        stage_lp.lp.add_column(unit, Interval::exactly(0.0), [].into_iter());
        Self { stage_lp, theta, unit, loaded: Vec::new() }
    }

    /// Drops the cuts that are slack.
    pub fn thinned(mut self) -> Self {
        let (lp, mut kept) = (&mut self.stage_lp.lp, Vec::new());
        let first_cut = lp.rows() - self.loaded.len();
        kept.extend((0..lp.rows()).map(|row| row < first_cut || !lp.is_slack_basic(row)));
        let mut marks = kept[first_cut..].iter();
        self.loaded.retain(|_| marks.next() == Some(&true));
        lp.retain_rows(&kept);
        self
    }

    /// An LP that fails is built anew, once. If it fails again, the answer is empty.
    pub fn answer(&mut self, question: &Question<'_>) -> Result<Answer> {
        self.try_to_answer(question).or_else(|_| {
            *self = Self::new(question.template);
            Ok(self.try_to_answer(question).unwrap_or_default())
        })
    }

    fn try_to_answer(&mut self, question: &Question<'_>) -> Result<Answer> {
        let Question { template: Template { stage, .. }, future, limits, .. } = *question;
        let values = stage.outcomes.values_of(question.outcome);
        let theta =
            if future.is_bounded() { Interval::at_least(future.floor / self.unit) } else { Interval::exactly(0.0) };
        self.stage_lp.lp.set_bounds(self.theta, theta);
        let response = match self.stage_lp.load(stage, values, question.state) {
            true => {
                let outcome = self.solve(question);
                self.stage_lp.response(outcome, stage, values, limits)?
            }
            false => StageLp::without_points(stage),
        };
        let mut answer = Answer::default();
        match response {
            Response::Cost(cut) => {
                answer.optimality_cut = Some(cut).filter(|cut| future.is_bounded() && cut.value.is_finite());
                answer.bound = answer.optimality_cut.as_ref().map(|cut| cut.value);
                self.decide(question, &mut answer)?;
            }
            Response::Infeasible(cut) => (answer.feasibility_cut, answer.bound) = (Some(cut), Some(f64::INFINITY)),
            Response::Unbounded => {
                let (mut boxed, radius) = (self.clone(), Interval::between(-question.radius, question.radius));
                for column in 0..stage.own_count() {
                    let bounds = boxed.stage_lp.lp.bounds(column);
                    boxed.stage_lp.lp.set_bounds(column, bounds.intersection(radius.plus(bounds.clip(0.0))));
                }
                if boxed.solve(question) == Outcome::Optimal {
                    boxed.decide(question, &mut answer)?;
                }
                (answer.bound, answer.is_unbounded) = (None, true);
            }
            Response::Stopped => {}
        }
        Ok(answer)
    }

    /// Solves the LP under all cuts.
    fn solve(&mut self, question: &Question<'_>) -> Outcome {
        loop {
            let outcome = self.stage_lp.lp.solve(Stop::at(question.limits));
            let has_added = match outcome {
                Outcome::Optimal => {
                    let lp = &self.stage_lp.lp;
                    let state: Vec<f64> = question.template.outgoing.iter().map(|&column| lp.value(column)).collect();
                    self.add_violated(question, &state, self.unit * lp.value(self.theta))
                }
                Outcome::Unbounded => {
                    let FutureCost { optimality_cuts, feasibility_cuts, .. } = question.future;
                    // One cut often bounds it, and the newest is the most likely to be needed.
                    let count = self.loaded.len().max(1);
                    let newest: Vec<&Cut> = optimality_cuts
                        .iter()
                        .rev()
                        .filter(|cut| !self.loaded.contains(&cut.key))
                        .take(count)
                        .collect();
                    self.add(question.template, newest, feasibility_cuts.iter().collect())
                }
                _ => false,
            };
            if !has_added {
                return outcome;
            }
        }
    }

    fn add_violated(&mut self, question: &Question<'_>, state: &[f64], theta: f64) -> bool {
        let FutureCost { optimality_cuts, feasibility_cuts, .. } = question.future;
        let is_violated = |&(value, _): &(f64, &Cut)| FutureCost::is_higher(value, theta + PRIMAL * self.unit);
        let optimality =
            most_violated(question.future.values(state).into_iter().zip(optimality_cuts).filter(is_violated));
        let feasibility = feasibility_cuts.iter().map(|cut| (cut.at(state), cut));
        self.add(
            question.template,
            optimality,
            most_violated(feasibility.filter(|&(excess, _)| excess > INFEASIBILITY / STRICTNESS)),
        )
    }

    /// False if the LP holds all of these cuts already.
    fn add(&mut self, template: &Template, optimality: Vec<&Cut>, feasibility: Vec<&Cut>) -> bool {
        let scaled = optimality.into_iter().map(|cut| (cut, self.unit.recip(), Some((self.theta, -1.0))));
        let mut rows: Vec<_> = scaled.chain(feasibility.into_iter().map(|cut| (cut, STRICTNESS, None))).collect();
        rows.retain(|(cut, ..)| !self.loaded.contains(&cut.key));
        self.loaded.extend(rows.iter().map(|(cut, ..)| cut.key));
        self.stage_lp.lp.add_rows(rows.iter().map(|&(cut, factor, theta)| {
            let terms = template.outgoing.iter().zip(&cut.slopes).map(move |(&column, slope)| (column, factor * slope));
            (Interval::at_most(-factor * cut.constant), terms.chain(theta))
        }));
        !rows.is_empty()
    }

    /// Takes the decision from the solved LP, or from the stage's integer program where that is fractional.
    fn decide(&mut self, question: &Question<'_>, answer: &mut Answer) -> Result<()> {
        let Template { stage, outgoing, .. } = question.template;
        if !question.wants_decision {
            return Ok(());
        }
        let mut point: Vec<f64> = self.stage_lp.values(self.theta + 1).collect();
        let state = |point: &[f64]| -> Vec<f64> { outgoing.iter().map(|&column| point[column]).collect() };
        let mut is_open = stage.program.integers().any(|column| fractionality(point[column]) > PRIMAL);
        let slack = if is_open { INTEGER_GAP * self.stage_lp.lp.objective().abs() } else { 0.0 };
        while is_open {
            let program = self.integer_program(question.template);
            let (costs, bounds) = (program.costs.clone(), program.bounds.clone());
            let solved =
                Oracle::new(program).minimize(&Query { slack, ..Query::new(&costs, &bounds, question.limits) })?;
            answer.bound = answer
                .bound
                .map(|bound| bound.max(solved.bound))
                .or(Some(solved.bound).filter(|&bound| bound == f64::INFINITY));
            let Found::Point(found) = solved.found else { return Ok(()) };
            point = found;
            is_open = self.add_violated(question, &state(&point), self.unit * point[self.theta]);
        }
        stage.program.integers().for_each(|column| point[column] = point[column].round());
        let cost = dot(&stage.costs(stage.outcomes.values_of(question.outcome)), &point);
        answer.decision = Some(Decision { state: state(&point), values: point[..stage.own_count()].to_vec(), cost });
        Ok(())
    }

    fn integer_program(&self, template: &Template) -> Program {
        let mut program = self.stage_lp.lp.program();
        template.stage.program.integers().for_each(|column| program.kinds[column] = Kind::Integer);
        program
    }
}

fn most_violated<'a>(violated: impl Iterator<Item = (f64, &'a Cut)>) -> Vec<&'a Cut> {
    let mut violated: Vec<(f64, &Cut)> = violated.collect();
    if violated.len() > CUTS_PER_ROUND {
        violated.select_nth_unstable_by(CUTS_PER_ROUND, |(a, _), (b, _)| b.total_cmp(a));
    }
    violated.into_iter().take(CUTS_PER_ROUND).map(|(_, cut)| cut).collect()
}
