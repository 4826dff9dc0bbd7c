//! The oracle for small blocks: branch-and-bound on a dense tableau, without leaving the cache.
//!
//! A call tightens the box, splits what is left into independent parts, and searches each. It gives up, and the
//! caller asks HiGHS, when it loses accuracy or passes its budget. The budget counts work, so that runs repeat.

mod reduce;
mod tableau;
mod tree;

use std::cell::RefCell;

use std::sync::Arc;

use blockwise_runtime::{Kind, Result};

use super::{Context, PricingResult, PricingSolver, Query};
use crate::numerics::{Program, dot, power_of_two};
use reduce::Reduced;
use tree::{Pseudocost, Tree};

/// The most entries that the tableau of one part may have.
const MAX_ENTRIES: usize = 150_000;

/// How many passes over the block's tableau a call may take. HiGHS needs about as long for a block that is hard.
const MAX_PASSES: usize = 300_000;

/// The smallest that a scaled coefficient may be beside the 1 of its row.
const MIN_COEFFICIENT: f64 = 1e-7;

/// The work of a call: one operation for this many entries of the tableau, and this many for each nonzero of the block.
const ENTRIES_PER_WORK: usize = 6;
const WORK_PER_NONZERO: usize = 40;

/// Why a call gave up.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Failure {
    /// It was too large, or a cost leads to an infinite bound. That was cheap to see.
    Unsuited,
    Accuracy,
    Budget,
}

/// Powers of two that bring the coefficients near 1: a scaled one is `row × coefficient × variable`.
struct Scales {
    rows: Vec<f64>,
    variables: Vec<f64>,
}

pub struct Dense {
    program: Arc<Program>,
    scales: Scales,
    pseudocosts: Vec<Pseudocost>,
    /// How many more calls with a branching search go straight to HiGHS, and how many will after the next failure.
    rest: (usize, usize),
}

#[derive(Default)]
struct Workspace {
    reduced: Reduced,
    tree: Tree,
}

thread_local! {
    static WORKSPACE: RefCell<Workspace> = RefCell::default();
}

impl Dense {
    /// `None` if the block is not for this oracle.
    pub fn new(program: &Arc<Program>) -> Option<Self> {
        let (rows, variables) = (program.limits.len(), program.costs.len());
        if program.kinds.iter().any(|kind| kind.is_semi())
            || program.is_continuous() && rows * variables > MAX_ENTRIES / 8
        {
            return None;
        }
        let scales = Scales::of(program)?;
        Some(Self {
            program: program.clone(),
            scales,
            pseudocosts: vec![Pseudocost::default(); variables],
            rest: (0, 0),
        })
    }

    pub fn minimize(&mut self, program: &Program, query: &Query<'_>) -> Option<PricingResult> {
        let full = MAX_PASSES * (program.limits.len() * program.costs.len()).clamp(1000, MAX_ENTRIES);
        let budget = if query.is_trial {
            full / 512
        } else if self.rest.0 > 0 {
            full / 64
        } else {
            full
        };
        let outcome = WORKSPACE.with_borrow_mut(|workspace| {
            workspace.tree.begin(budget);
            let result = self.solve(program, query, workspace)?;
            Ok(result.with_work(
                ((budget - workspace.tree.budget_left()) / ENTRIES_PER_WORK + WORK_PER_NONZERO * program.nonzeros())
                    as u64,
            ))
        });
        if matches!(outcome, Err(Failure::Budget)) {
            self.rest = match self.rest {
                (0, next) => (next, 2 * next + 1),
                (left, next) => (left - 1, next),
            };
        }
        outcome.ok()
    }

    fn solve(
        &mut self,
        program: &Program,
        query: &Query<'_>,
        workspace: &mut Workspace,
    ) -> Result<PricingResult, Failure> {
        let Workspace { reduced, tree } = workspace;
        if !reduced.tighten(program, &self.scales, query.bounds) {
            return Ok(PricingResult::infeasible());
        }
        reduced.split(program);
        let mut point = reduced.cheapest_corner(query.costs).ok_or(Failure::Unsuited)?;
        // The cost of the corner is a bound, which each part raises as it is solved.
        let mut bound = dot(query.costs, &point);
        for part in reduced.parts() {
            if (part.rows.len() + 1) * part.variables.len() > MAX_ENTRIES {
                return Err(Failure::Unsuited);
            }
            let others =
                bound - part.variables.iter().map(|&variable| query.costs[variable] * point[variable]).sum::<f64>();
            tree.load(program, &self.scales, &part, query.costs, &point);
            let (found, part_bound) =
                tree.search(&Query { cutoff: query.cutoff - others, ..*query }, &mut self.pseudocosts)?;
            bound = others + part_bound;
            if !found {
                return Ok(PricingResult::without_point(bound));
            }
            for (&variable, value) in part.variables.iter().zip(tree.best()) {
                let (value, bounds) = (value * self.scales.variables[variable], query.bounds[variable]);
                let value = if program.kinds[variable] == Kind::Integer { value.round_ties_even() } else { value };
                point[variable] = value.max(bounds.lower).min(bounds.upper);
            }
        }
        if !program.rows_hold(&point) {
            return Err(Failure::Accuracy);
        }
        Ok(PricingResult::with_point(bound, &point, query.costs))
    }
}

impl Scales {
    /// Integer variables stay as they are. `None` if the coefficients remain too far apart.
    fn of(program: &Program) -> Option<Self> {
        let widen = |(least, most): (f64, f64), size: f64| (least.min(size), most.max(size));
        let mut scales = Self { rows: vec![1.0; program.limits.len()], variables: vec![1.0; program.costs.len()] };
        let row_spread = |terms: &[(usize, f64)], variables: &[f64]| {
            terms.iter().map(|&(variable, value)| (value * variables[variable]).abs()).fold((f64::INFINITY, 0.0), widen)
        };
        let is_tame = |variables: &[f64], ratio: f64| {
            program.rows().map(|(_, terms)| row_spread(terms, variables)).all(|(least, most)| least >= ratio * most)
        };
        for _ in 0..if is_tame(&scales.variables, 1e-3) { 0 } else { 4 } {
            let mut spreads = vec![(f64::INFINITY, 0.0); scales.variables.len()];
            for (_, terms) in program.rows() {
                let (least, most) = row_spread(terms, &scales.variables);
                terms
                    .iter()
                    .for_each(|&(at, value)| spreads[at] = widen(spreads[at], value.abs() / (least * most).sqrt()));
            }
            for ((scale, kind), (least, most)) in scales.variables.iter_mut().zip(&program.kinds).zip(spreads) {
                if *kind == Kind::Continuous && most > 0.0 {
                    *scale = power_of_two(1.0 / (least * most).sqrt());
                }
            }
        }
        for (scale, (_, terms)) in scales.rows.iter_mut().zip(program.rows()).filter(|row| !row.1.1.is_empty()) {
            *scale = power_of_two(1.0 / row_spread(terms, &scales.variables).1);
        }
        is_tame(&scales.variables, MIN_COEFFICIENT).then_some(scales)
    }
}

pub fn recognize(program: &Arc<Program>, _: &Context) -> Option<Box<dyn PricingSolver>> {
    Some(Box::new(Dense::new(program)?))
}

impl PricingSolver for Dense {
    fn name(&self) -> &'static str {
        "dense tableau"
    }

    fn solve(&mut self, query: &Query<'_>) -> Result<Option<PricingResult>> {
        Ok(self.minimize(&self.program.clone(), query))
    }
}
