//! What the heuristics share: the compact program, the incumbent, and the solutions of its relaxations.

use std::sync::Arc;

use blockwise_runtime::{Interval, Limits};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::compact_lp::SolvedLp;
use crate::mip::{Completion, rounded};
use crate::numerics::tolerance::FEASIBILITY;
use crate::numerics::{IntervalExt, Program, SparseMatrix, dot};
use crate::presolve::propagation::{Domain, Propagator};

/// A feasible point. Its cost is without the constant of the objective.
#[derive(Clone)]
pub struct Incumbent {
    pub values: Arc<[f64]>,
    pub cost: f64,
}

/// What a model has beside its program.
#[derive(Clone, Default)]
pub struct Structure {
    /// The variables of each block.
    pub blocks: Vec<Vec<usize>>,
    pub coupling_rows: Vec<usize>,
    /// The optimal cost is a multiple of this, unless it is 0.
    pub cost_step: f64,
}

pub struct Context {
    /// Its integer variables have the bounds that propagation leaves.
    pub program: Arc<Program>,
    pub columns: SparseMatrix,
    /// Those that are not fixed.
    pub integers: Vec<usize>,
    pub structure: Structure,
    pub incumbent: Option<Incumbent>,
    pub has_tried_lp: bool,
    pub lp: Option<SolvedLp>,
    /// The latest solution of the method's master.
    pub master_solution: Option<Arc<[f64]>>,
    pub propagator: Propagator,
    pub random: ChaCha8Rng,
    pub limits: Limits,
    completion: Option<Completion>,
    counted_work: u64,
}

impl Context {
    pub fn new(mut program: Program, structure: Structure, limits: Limits) -> Self {
        let (mut propagator, mut domain) =
            (Propagator::new(Arc::new(program.clone())), Domain::new(program.bounds.clone()));
        if propagator.propagate_all(&mut domain) {
            let integers: Vec<usize> = program.integers().collect();
            integers.into_iter().for_each(|variable| program.bounds[variable] = domain.bounds()[variable]);
        }
        Self {
            columns: program.columns(),
            integers: program.integers().filter(|&variable| !program.bounds[variable].is_fixed()).collect(),
            program: Arc::new(program),
            structure,
            incumbent: None,
            has_tried_lp: false,
            lp: None,
            master_solution: None,
            propagator,
            random: ChaCha8Rng::seed_from_u64(0),
            limits,
            completion: None,
            counted_work: 0,
        }
    }

    pub fn work(&self) -> u64 {
        self.counted_work + 4 * self.propagator.work + self.completion.as_ref().map_or(0, Completion::work)
    }

    pub fn spend(&mut self, work: u64) {
        self.counted_work += work;
    }

    /// Counts the work of some passes over the program.
    pub fn spend_passes(&mut self, passes: u64) {
        self.spend(4 * passes * (self.program.nonzeros() + self.program.costs.len()) as u64);
    }

    /// Whether the work has reached a limit, or the search has been stopped.
    pub fn is_over(&self, work_limit: u64) -> bool {
        self.work() >= work_limit || self.limits.reached().is_some()
    }

    pub fn best_cost(&self) -> f64 {
        self.incumbent.as_ref().map_or(f64::INFINITY, |incumbent| incumbent.cost)
    }

    /// Only a point that costs less is worth finding.
    pub fn cutoff(&self) -> f64 {
        let noise = self.incumbent.as_ref().map_or(0.0, |incumbent| FEASIBILITY * incumbent.cost.abs().max(1.0));
        self.best_cost() - (self.structure.cost_step - noise).max(noise)
    }

    /// The solution of the strongest relaxation that is known.
    pub fn relaxed_solution(&self) -> Option<Arc<[f64]>> {
        self.master_solution.clone().or_else(|| Some(self.lp.as_ref()?.values.clone()))
    }

    /// Takes a point that is known to be feasible, if it is the best.
    pub fn adopt(&mut self, values: Arc<[f64]>) {
        let cost = dot(&self.program.costs, &values);
        if cost < self.best_cost() {
            self.incumbent = Some(Incumbent { values, cost });
        }
    }

    /// Rounds the integer values of a point, and takes it if it is feasible. Returns whether it is.
    pub fn offer(&mut self, values: &[f64]) -> bool {
        self.spend_passes(2);
        let point = rounded(&self.program, &self.program.bounds, values);
        let is_feasible = self.program.rows_hold(&point);
        if is_feasible {
            self.adopt(point.into());
        }
        is_feasible
    }

    /// Like [`offer`](Self::offer), with the best continuous values for the rounded integer ones.
    pub fn complete_and_offer(&mut self, values: &[f64]) -> bool {
        let program = self.program.clone();
        let completion = self.completion.get_or_insert_with(|| Completion::new(&program));
        let completed = completion.complete(&program, &program.costs, &program.bounds, values, &self.limits);
        self.offer(completed.as_deref().unwrap_or(values))
    }

    pub fn root_domain(&self) -> Domain {
        Domain::new(self.program.bounds.clone())
    }

    /// Narrows a variable and propagates that. If no point is left, it undoes both and returns false.
    pub fn try_narrow(&mut self, domain: &mut Domain, variable: usize, bounds: Interval) -> bool {
        let mark = domain.mark();
        let is_feasible = domain.narrow(variable, bounds) && self.propagator.propagate(domain, mark);
        if !is_feasible {
            domain.backtrack(mark, |_, _| ());
        }
        is_feasible
    }

    /// Fixes an integer variable at the value that is nearest to `value`, or failing that at the next nearest.
    pub fn try_round(&mut self, domain: &mut Domain, variable: usize, value: f64) -> bool {
        let bounds = domain.bounds()[variable];
        let nearest = bounds.clip(value.round());
        let next = if nearest > value || nearest == bounds.upper { nearest - 1.0 } else { nearest + 1.0 };
        bounds.is_fixed()
            || [nearest, next].into_iter().any(|rounded| self.try_narrow(domain, variable, Interval::exactly(rounded)))
    }

    /// The bounds of a domain on the integer variables, and the program's on the others.
    pub fn integer_bounds(&self, domain: &Domain) -> Vec<Interval> {
        let mut bounds = self.program.bounds.clone();
        self.integers.iter().for_each(|&variable| bounds[variable] = domain.bounds()[variable]);
        bounds
    }
}
