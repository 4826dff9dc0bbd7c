//! One block, which responds to the first stage with a cut.

use blockwise_runtime::{Block, Interval, Kind, Limits, Model, Result, Row, Var};

use super::cuts::Affine;
use super::{Stages, reduce};
use crate::numerics::Program;
use crate::numerics::tolerance::PRIMAL;
use crate::pricing::{Context, Found, Oracle, Query, Relaxation};

/// The share of a cost step by which errors may have lifted a bound that is rounded up to the next step.
const STEP_TOLERANCE: f64 = 0.005;

/// Beyond this many steps the errors may be larger than that, and the bound is not rounded.
const MAX_ROUNDED_STEPS: f64 = 1e6;

#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub enum Reply {
    /// The block costs at least `affine` everywhere, and `cost` here; that is infinite if no point of it is known.
    Cost {
        affine: Affine,
        cost: f64,
    },
    /// The block is infeasible here, and wherever this function is positive.
    Infeasible(Affine),
    Unbounded,
    Stopped,
}

/// What every rank knows of a block.
#[derive(serde::Serialize, serde::Deserialize)]
pub struct Outline {
    pub outer: Vec<Row>,
    pub is_integer: bool,
    pub largest_cost: f64,
    /// About how many nanoseconds a warm relaxation takes. It is a count, so that runs repeat.
    pub work: f64,
}

pub struct Recourse {
    pub oracle: Oracle,
    /// The block's own variables, but for some that are always 0. The first stage's follow them in its program.
    pub variables: Vec<Var>,
    /// The position in the first stage of each variable that the block's rows hold.
    pub links: Vec<usize>,
    is_integer: bool,
    /// What its cost is a multiple of, or 0.
    step: f64,
    bounds: Vec<Interval>,
    /// The values behind the last reply.
    pub point: Vec<f64>,
    /// The block's rows that hold nothing of its own, which are the master's.
    outer: Vec<Row>,
}

impl Recourse {
    pub fn new(model: &Model, stages: &Stages, block: &Block, context: &Context) -> Self {
        let shared = stages.blocks.shared_rows();
        let rows: Vec<Row> = block.rows().iter().copied().filter(|row| shared.binary_search(row).is_err()).collect();
        let given = Program::of(model, rows.iter().copied(), block.variables());
        let places: Vec<Option<usize>> = block.variables().iter().map(|&variable| stages.place(variable)).collect();
        let (mut program, mut moved) = (Program::default(), vec![None; places.len()]);
        let (mut variables, mut links, mut outer) = (Vec::new(), Vec::new(), Vec::new());
        for at in (0..places.len()).filter(|&at| places[at].is_none()) {
            moved[at] = Some(program.add_variable(given.costs[at], given.bounds[at], given.kinds[at]));
            variables.push(block.variables()[at]);
        }
        let is_integer = !program.is_continuous();
        for (row, (limits, terms)) in rows.into_iter().zip(given.rows()) {
            if terms.iter().all(|&(at, _)| places[at].is_some()) {
                outer.push(row);
                continue;
            }
            for &(at, _) in terms {
                moved[at].get_or_insert_with(|| {
                    links.extend(places[at]);
                    program.add_variable(0.0, given.bounds[at], Kind::Continuous)
                });
            }
            program.add_row(limits, terms.iter().filter_map(|&(at, value)| Some((moved[at]?, value))));
        }
        let (oracle, stays) = reduce::without_zeros(Oracle::in_context(program, context), variables.len(), context);
        let variables: Vec<Var> =
            variables.into_iter().zip(stays).filter_map(|(variable, stays)| stays.then_some(variable)).collect();
        let step = if is_integer { reduce::cost_step(oracle.program(), variables.len()) } else { 0.0 };
        Self {
            bounds: oracle.program().bounds.clone(),
            oracle,
            variables,
            links,
            is_integer,
            step,
            point: Vec::new(),
            outer,
        }
    }

    fn fix(&mut self, first: &[f64]) {
        let copies = self.bounds[self.variables.len()..].iter_mut().zip(&self.links);
        copies.for_each(|(bounds, &link)| *bounds = Interval::exactly(first[link]));
    }

    fn keep(&mut self, point: Vec<f64>) -> f64 {
        self.point = point;
        self.point.truncate(self.variables.len());
        self.point.iter().zip(&self.oracle.program().costs).map(|(value, cost)| value * cost).sum()
    }

    /// Solves the linear relaxation. Of the cuts that it could give, it takes the one that is highest at `nudged`.
    pub fn relax(&mut self, first: &[f64], nudged: Option<&[f64]>, limits: &Limits) -> Result<Reply> {
        if self.oracle.program().costs.is_empty() && self.oracle.program().limits.is_empty() {
            return Ok(Reply::Cost { affine: Affine::default(), cost: 0.0 });
        }
        let costs = self.oracle.program().costs.clone();
        if let Some(nudged) = nudged {
            self.fix(nudged);
            self.oracle.relax(&Query::new(&costs, &self.bounds, limits))?;
        }
        self.fix(first);
        let relaxation = self.oracle.relax(&Query::new(&costs, &self.bounds, limits))?;
        let affine = |value: f64, slopes: &[f64]| {
            Affine::through(
                first,
                value,
                self.links.iter().copied().zip(slopes[self.variables.len()..].iter().copied()),
            )
        };
        Ok(match relaxation {
            Relaxation::Solved { bound, slopes, point, .. } => {
                let (affine, cost) = (affine(bound, &slopes), self.keep(point));
                Reply::Cost { affine, cost: if self.is_integral() { cost } else { f64::INFINITY } }
            }
            Relaxation::Infeasible { excess, slopes, .. } => Reply::Infeasible(affine(excess, &slopes)),
            Relaxation::Unbounded => Reply::Unbounded,
            _ => Reply::Stopped,
        })
    }

    fn is_integral(&self) -> bool {
        let mut values = self.point.iter().zip(&self.oracle.program().kinds);
        !self.is_integer || values.all(|(value, kind)| !kind.is_integer() || (value - value.round()).abs() <= PRIMAL)
    }

    /// Solves the block with its integer variables, at a binary point where `below` is its relaxation's cut.
    ///
    /// The integer L-shaped cut lifts that one at this point, and lies under it at every other. The block may stop
    /// once it is known to cost `room` more.
    pub fn solve(
        &mut self,
        first: &[f64],
        below: &Affine,
        (room, slack): (f64, f64),
        limits: &Limits,
    ) -> Result<Reply> {
        self.fix(first);
        let (costs, relaxed) = (self.oracle.program().costs.clone(), below.at(first));
        let mut query = Query::new(&costs, &self.bounds, limits);
        (query.cutoff, query.slack) = (relaxed + room, slack.max(0.99 * self.step));
        let mut answer = self.oracle.minimize(&query)?;
        if self.step > 0.0 && (answer.bound / self.step).abs() < MAX_ROUNDED_STEPS {
            answer.bound = answer.bound.max(self.step * (answer.bound / self.step - STEP_TOLERANCE).ceil());
        }
        // This is 1 here, and at most 0 at any other binary point.
        let ranges = self.links.iter().zip(&self.oracle.program().bounds[self.variables.len()..]);
        let slopes = ranges.map(|(&link, bounds)| {
            (link, f64::from(first[link] > bounds.lower) - f64::from(first[link] < bounds.upper))
        });
        let spike = Affine::through(first, 1.0, slopes);
        if answer.bound == f64::INFINITY {
            return Ok(Reply::Infeasible(spike));
        }
        let cost = if let Found::Point(point) = answer.found { self.keep(point) } else { f64::INFINITY };
        Ok(Reply::Cost { affine: Affine::sum([(1.0, below), ((answer.bound - relaxed).max(0.0), &spike)]), cost })
    }

    pub fn outline(&self) -> Outline {
        let program = self.oracle.program();
        let work =
            program.rows().map(|(_, terms)| 20 * terms.len() + 100).sum::<usize>() + 50 * program.costs.len() + 2000;
        let largest_cost = program.costs.iter().fold(0.0, |most, cost| cost.abs().max(most));
        Outline { outer: self.outer.clone(), is_integer: self.is_integer, largest_cost, work: work as f64 }
    }
}
