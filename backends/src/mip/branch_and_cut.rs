//! Depth-first branch-and-cut on our simplex method. It keeps its basis, its cuts and its pseudocosts from call to call.
//!
//! Every node is pruned by a bound that is computed from the program's own data, and every point has exact integers. So
//! it is also the solver of last resort for programs whose numbers mislead others.

use std::sync::Arc;

use blockwise_runtime::Interval;

use super::root_cuts::RootCuts;
use super::{Change, Completion, MipResult, Pseudocosts, Task, rounded};
use crate::lp::{DualBound, Outcome, Stop, WarmLp, checked_ray};
use crate::numerics::tolerance::{DUAL, INTEGRALITY, SAFE_RANGE};
use crate::numerics::{IntervalExt, Program, dot, fractionality};
use crate::presolve::big_m::{self, SwitchedRow};
use crate::presolve::propagation::{Domain, Propagator};

/// A deeper dive is following an unbounded integer variable.
const MAX_DEPTH: usize = 20_000;

/// A call gets a round of cuts if the one before took this many nodes, and one more for each doubling, up to this many.
const NODES_FOR_CUTS: u64 = 8;
const MAX_CUT_ROUNDS: u32 = 5;

/// A child that waits on the stack.
struct Child {
    /// The place in the domain's trail at which its parent branched.
    mark: usize,
    variable: usize,
    bounds: Interval,
    parent_bound: f64,
    change: Option<Change<usize>>,
}

/// A variable, and the value after which its range is cut.
struct Split {
    variable: usize,
    below: f64,
    value: f64,
}

pub struct BranchAndCut {
    program: Arc<Program>,
    lp: WarmLp,
    switched_rows: Vec<SwitchedRow>,
    propagator: Propagator,
    integers: Vec<usize>,
    pseudocosts: Pseudocosts<usize>,
    completion: Option<Completion>,
    /// Built once a call has needed them.
    cuts: Option<RootCuts>,
    last_nodes: u64,
    node_work: u64,
}

/// The state of one call.
struct Search<'a> {
    task: &'a Task<'a>,
    domain: Domain,
    stack: Vec<Child>,
    /// The cost of the best point, or the task's cutoff.
    best: f64,
    /// The least bound of all that has been pruned.
    closed_bound: f64,
    result: MipResult,
}

impl Search<'_> {
    /// The bound from which a node is pruned.
    fn cutoff(&self) -> f64 {
        if !self.best.is_finite() || self.task.is_cutoff_sharp && self.result.points.is_empty() {
            return self.best;
        }
        self.best - self.task.gap_at(self.best).max(0.1 * DUAL * self.best.abs())
    }

    fn close(&mut self, bound: f64) {
        self.closed_bound = self.closed_bound.min(bound);
    }

    fn offer(&mut self, point: Vec<f64>) {
        let cost = dot(self.task.costs, &point);
        if cost < self.best {
            self.best = cost;
            self.result.points.push(point);
        }
    }
}

impl BranchAndCut {
    pub fn new(program: Arc<Program>) -> Self {
        let (relaxed, switched_rows) = big_m::split(&program);
        Self {
            lp: WarmLp::new(&relaxed),
            switched_rows,
            propagator: Propagator::new(program.clone()),
            integers: program.integers().collect(),
            pseudocosts: Pseudocosts::default(),
            completion: None,
            cuts: None,
            last_nodes: 0,
            node_work: 0,
            program,
        }
    }

    /// Lets the first call separate cuts too, for a program that is solved only once.
    pub fn with_root_cuts(self) -> Self {
        Self { last_nodes: 4 * NODES_FOR_CUTS, ..self }
    }

    /// About how many multiplications all calls have taken.
    pub fn work(&self) -> u64 {
        self.lp.work() + 4 * self.propagator.work + self.node_work + self.cuts.as_ref().map_or(0, |cuts| cuts.work)
    }

    pub fn solve(&mut self, task: &Task<'_>) -> MipResult {
        let domain = Domain::new(task.bounds.to_vec());
        let mut search = Search {
            task,
            domain,
            stack: Vec::new(),
            best: task.cutoff,
            closed_bound: f64::INFINITY,
            result: MipResult::UNKNOWN,
        };
        let is_feasible = |start: &&[f64]| {
            start.iter().zip(task.bounds).all(|(&value, bounds)| bounds.contains(value))
                && self.program.rows_hold(start)
        };
        task.start.filter(is_feasible).into_iter().for_each(|start| search.offer(start.to_vec()));
        let (work, pivots) = (self.work(), self.lp.pivots());
        let budget = work.saturating_add(task.work);
        let mut is_complete = true;
        if self.propagator.propagate_all(&mut search.domain) {
            for (variable, (&cost, &bounds)) in task.costs.iter().zip(task.bounds).enumerate() {
                self.lp.set_cost(variable, cost);
                self.lp.set_bounds(
                    variable,
                    if self.program.kinds[variable].is_integer() { search.domain.bounds()[variable] } else { bounds },
                );
            }
            self.strengthen_root(&search);
            is_complete = self.process(&mut search, f64::NEG_INFINITY, None);
        }
        while is_complete && let Some(child) = search.stack.pop() {
            if child.parent_bound >= search.cutoff() {
                search.close(child.parent_bound);
            } else if self.work() > budget || search.result.nodes >= task.nodes {
                search.close(child.parent_bound);
                is_complete = false;
            } else if self.enter(&mut search, &child) {
                is_complete = self.process(&mut search, child.parent_bound, child.change);
            }
        }
        self.last_nodes = search.result.nodes;
        let open = search.stack.iter().map(|child| child.parent_bound);
        let best = if search.result.points.is_empty() { f64::INFINITY } else { search.best };
        MipResult {
            bound: open.fold(search.closed_bound.min(best), f64::min),
            is_complete,
            pivots: self.lp.pivots() - pivots,
            work: self.work() - work,
            ..search.result
        }
    }

    /// Adds cuts at the root, in more rounds the longer the last search was. Rows with a big M would make them unsafe.
    fn strengthen_root(&mut self, search: &Search<'_>) {
        let rounds =
            (self.last_nodes / NODES_FOR_CUTS).checked_ilog2().map_or(0, |doublings| 1 + doublings.min(MAX_CUT_ROUNDS));
        if rounds == 0 && self.cuts.is_none() || !self.switched_rows.is_empty() {
            return;
        }
        let (cuts, stop) = (
            self.cuts.get_or_insert_with(|| RootCuts::new(&self.program)),
            Stop { cutoff: search.cutoff(), ..Stop::at(search.task.limits) },
        );
        for round in 0.. {
            if self.lp.solve(stop) != Outcome::Optimal {
                return;
            }
            if round == rounds || !cuts.separate(&mut self.lp) {
                break;
            }
        }
        cuts.age(&mut self.lp);
    }

    /// Moves to a child and propagates. False if it is infeasible.
    fn enter(&mut self, search: &mut Search<'_>, child: &Child) -> bool {
        let Self { lp, program, .. } = self;
        search.domain.backtrack(child.mark, |variable, bounds| {
            if program.kinds[variable].is_integer() {
                lp.set_bounds(variable, bounds);
            }
        });
        let is_feasible = search.domain.narrow(child.variable, child.bounds)
            && self.propagator.propagate(&mut search.domain, child.mark);
        if is_feasible {
            self.pass_bounds(search, child.mark);
        }
        is_feasible
    }

    /// Implied bounds of continuous variables stay out of the LP, where they would only add degeneracy.
    fn pass_bounds(&mut self, search: &Search<'_>, mark: usize) {
        for variable in search.domain.changed_since(mark).filter(|&variable| self.program.kinds[variable].is_integer())
        {
            self.lp.set_bounds(variable, search.domain.bounds()[variable]);
        }
    }

    /// Bounds a node, and prunes it or pushes its children. False if the search cannot go on.
    fn process(&mut self, search: &mut Search<'_>, parent_bound: f64, change: Option<Change<usize>>) -> bool {
        let limits = search.task.limits;
        search.result.nodes += 1;
        self.node_work += (self.program.nonzeros() + 8 * self.program.costs.len() + 200) as u64;
        self.switched_rows
            .iter()
            .for_each(|row| self.lp.set_limits(row.row, row.limits(|switch| search.domain.bounds()[switch])));
        let outcome = self.lp.solve(Stop { cutoff: search.cutoff(), ..Stop::at(limits) });
        let proof = match outcome {
            Outcome::Infeasible => return true,
            Outcome::Optimal => self.lp.proven_bound(limits),
            Outcome::Cutoff => self.lp.dual_bound(),
            _ => {
                search.close(parent_bound);
                if outcome == Outcome::Unbounded {
                    search.result.ray =
                        checked_ray(&self.program, search.task.costs, search.task.bounds, self.lp.ray());
                }
                return search.result.ray.is_some();
            }
        };
        let bound = proof.bound.max(parent_bound);
        if let Some(change) = change.filter(|_| (bound - parent_bound).is_finite()) {
            self.pseudocosts.learn(change, bound - parent_bound);
        }
        let split =
            if bound < search.cutoff() && search.stack.len() < MAX_DEPTH { self.choose(search, &proof) } else { None };
        match split {
            Some(split) => {
                self.fix_by_reduced_cost(search, &proof, split.variable);
                self.branch(search, &split, bound);
            }
            None => search.close(bound),
        }
        true
    }

    /// Where to branch. An integral solution is offered, and ends the node unless rounding it has cost something.
    fn choose(&mut self, search: &mut Search<'_>, proof: &DualBound) -> Option<Split> {
        let values = self
            .integers
            .iter()
            .map(|&variable| (variable, search.domain.bounds()[variable].clip(self.lp.value(variable))));
        let scored = values
            .filter(|&(_, value)| fractionality(value) > INTEGRALITY)
            .map(|(variable, value)| (self.pseudocosts.score(variable, value), variable, value));
        if let Some((_, variable, value)) = scored.max_by(|(a, _, _), (b, _, _)| a.total_cmp(b)) {
            return Some(Split { variable, below: value.floor(), value });
        }
        let (task, program, values) = (search.task, &self.program, self.lp.values());
        let point = rounded(program, task.bounds, &values);
        let holds = program.rows_hold_tightly(&point);
        let found = if holds {
            Some(point.clone())
        } else {
            self.completion.get_or_insert_with(|| Completion::new(program)).complete(
                program,
                task.costs,
                task.bounds,
                &values,
                task.limits,
            )
        };
        found.into_iter().for_each(|found| search.offer(found));
        // The bound's terms are huge where it rests on a big M, and then they say nothing about its accuracy.
        if proof.bound + DUAL * proof.size.min(SAFE_RANGE.sqrt() * proof.bound.abs().max(1.0)) >= search.cutoff() {
            return None;
        }
        let variable = program.culprit(&point, &values, |variable| !search.domain.bounds()[variable].is_fixed())?;
        let bounds = search.domain.bounds()[variable];
        Some(Split {
            variable,
            below: values[variable].floor().clamp(bounds.lower, bounds.upper - 1.0),
            value: values[variable],
        })
    }

    /// Narrows the integer variables that cannot move far from their bounds without reaching the cutoff.
    fn fix_by_reduced_cost(&mut self, search: &mut Search<'_>, proof: &DualBound, spared: usize) {
        let (room, mark) = (search.cutoff() - proof.bound, search.domain.mark());
        if !room.is_finite() {
            return;
        }
        for &variable in self.integers.iter().filter(|&&variable| variable != spared) {
            let (cost, bounds) = (proof.reduced_costs[variable], search.domain.bounds()[variable]);
            if cost.abs() * bounds.width() > room && !self.lp.is_basic(variable) {
                let steps = (room / cost.abs()).floor();
                let kept = if cost > 0.0 {
                    Interval::at_most(bounds.lower + steps)
                } else {
                    Interval::at_least(bounds.upper - steps)
                };
                if kept != Interval::FREE && !kept.is_empty() {
                    search.domain.narrow(variable, kept);
                    search.close(search.cutoff());
                }
            }
        }
        self.pass_bounds(search, mark);
    }

    /// The child that is expected to lose less goes on top.
    fn branch(&self, search: &mut Search<'_>, &Split { variable, below, value }: &Split, parent_bound: f64) {
        let distances = [(value - below).max(0.0), (below + 1.0 - value).max(0.0)];
        let [down, up] = self.pseudocosts.estimates(&variable, distances);
        for side in if down < up { [1, 0] } else { [0, 1] } {
            let bounds = if side == 0 { Interval::at_most(below) } else { Interval::at_least(below + 1.0) };
            let change = (distances[side] > INTEGRALITY).then_some((variable, side, distances[side]));
            search.stack.push(Child { mark: search.domain.mark(), variable, bounds, parent_bound, change });
        }
    }
}
