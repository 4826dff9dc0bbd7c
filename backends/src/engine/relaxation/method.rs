//! How a node is bounded and split.

use std::sync::Arc;

use blockwise_runtime::{Backend, Interval, Phase, Result, Run, Status};

use super::branch::{self, Change, Pseudocosts};
use super::cells::Region;
use super::generate::{Centre, End, Generator};
use super::price::reduced_costs;
use super::saving;
use crate::engine::search::{Method, Visit, search};
use crate::engine::unbounded;
use crate::oracle::Query;

/// The blocks respond to the master's linking variables once in this many pricing rounds, at most.
const RESPONSE_EVERY: usize = 10;

pub struct Node {
    pub region: Region,
    /// The parent's best duals.
    pub centre: Arc<Centre>,
    pub change: Option<Change>,
    /// The parent's optimal basis, or none.
    pub basis: Arc<[u32]>,
}

/// How a method moves the multipliers.
pub trait Ascent {
    /// Raises the bound of the master's region from `centre`. If it converges, the master holds a solution to branch on.
    fn raise(&mut self, generator: &mut Generator<'_>, centre: &mut Centre, visit: &mut Visit<'_>) -> Result<End>;

    /// Whether to dive for feasible points.
    fn dives(&self) -> bool {
        true
    }
}

pub struct Solver<'a, A> {
    /// It solves the helper models that tell an unbounded model from an infeasible one.
    backend: &'a dyn Backend,
    ascent: A,
    generator: Generator<'a>,
    pseudocosts: Pseudocosts,
    /// The children of the node that was bounded last, chosen before any dive disturbs the master.
    children: Vec<(Region, Option<Change>)>,
    responses: usize,
    has_branched: bool,
}

impl<A: Ascent> Method for Solver<'_, A> {
    type Node = Node;

    fn bound(&mut self, node: &mut Node, visit: &mut Visit<'_>) -> Result<Option<Status>> {
        let mut centre = Centre::clone(&node.centre);
        self.children.clear();
        if node.region.directs.iter().any(|bounds| bounds.is_empty())
            || node.region.cells.iter().flatten().any(|cell| cell.count.is_empty())
        {
            visit.prove(f64::INFINITY);
            return Ok(None);
        }
        self.generator.master.enter(node.region.clone())?;
        self.generator.master.lp.restore(&node.basis);
        if visit.depth == 0 && self.generator.problem.direct_links > 0 {
            let _timer = visit.run.time(Phase::Heuristics);
            self.generator.respond(false, visit)?;
        }
        let end = self.ascent.raise(&mut self.generator, &mut centre, visit)?;
        if let Some(change) = node.change.filter(|_| (centre.bound - node.centre.bound).is_finite()) {
            self.pseudocosts.learn(change, centre.bound - node.centre.bound);
        }
        if centre.bound.is_finite() && visit.run.limits().reached().is_some() {
            if end == End::Converged {
                self.generator.offer(visit)?;
            }
            node.centre = Arc::new(centre);
            return Ok(None);
        }
        // A slight descent without end can hide below the master's tolerance, and then no duals prove a bound.
        let is_bottomless = visit.depth == 0 && centre.bound == f64::NEG_INFINITY && !visit.is_over();
        if is_bottomless
            && end != End::Unbounded
            && self.generator.master.columns.iter().any(|column| column.is_ray)
            && let Some(status) = unbounded::verdict(self.backend, visit.run)?
        {
            return Ok(Some(status));
        }
        match end {
            End::Unbounded => return Ok(unbounded::verdict(self.backend, visit.run)?.or(Some(Status::Stalled))),
            End::Closed | End::Stopped => return Ok(None),
            End::Converged => {}
        }
        self.generator.offer(visit)?;
        self.report_duals(&centre, visit);
        if !visit.is_over() {
            let Generator { problem, master, .. } = &self.generator;
            self.children = branch::children(problem, master, &branch::used_by_class(master)?, &self.pseudocosts);
            node.basis = self.generator.master.lp.basis().into();
            self.find_points(&centre, visit)?;
            self.fix_by_reduced_cost(&node.region, &centre, visit)?;
        }
        node.centre = Arc::new(centre);
        Ok(None)
    }

    fn split(&mut self, node: Node, _: &mut Visit<'_>) -> Result<Vec<Node>> {
        self.has_branched = true;
        Ok(self
            .children
            .drain(..)
            .map(|(region, change)| Node { region, centre: node.centre.clone(), change, basis: node.basis.clone() })
            .collect())
    }

    fn save(&mut self, nodes: &[&Node], _: &Run) -> Result<Option<Vec<u8>>> {
        saving::save(&self.generator, nodes, self.has_branched).map(Some)
    }

    fn restore(&mut self, bytes: &[u8], run: &Run) -> Result<Option<Vec<Node>>> {
        saving::restore(&mut self.generator, bytes, &mut self.has_branched, run)
    }
}

impl<'a, A: Ascent> Solver<'a, A> {
    pub fn new(backend: &'a dyn Backend, generator: Generator<'a>, ascent: A) -> Self {
        Self {
            backend,
            ascent,
            generator,
            pseudocosts: Pseudocosts::default(),
            children: Vec::new(),
            responses: 0,
            has_branched: false,
        }
    }

    pub fn search(mut self, run: &mut Run) -> Result<Status> {
        let centre = Arc::new(Centre { duals: Vec::new(), bound: f64::NEG_INFINITY });
        let root = Node { region: self.generator.master.region.clone(), centre, change: None, basis: Arc::default() };
        search(&mut self, root, run)
    }

    /// The duals of an LP's coupling rows. Those of the blocks' rows stay unknown.
    fn report_duals(&self, centre: &Centre, visit: &mut Visit<'_>) {
        if visit.depth == 0 && visit.run.model().is_continuous() {
            let problem = &self.generator.problem;
            visit.run.set_multipliers(&problem.coupling_rows, &centre.duals[..problem.limits.len()]);
        }
    }

    fn find_points(&mut self, centre: &Centre, visit: &mut Visit<'_>) -> Result<()> {
        let (start, _timer) = (self.generator.ledger.rounds, visit.run.time(Phase::Heuristics));
        if self.generator.problem.direct_links > 0 && self.responses * RESPONSE_EVERY <= start {
            self.responses += 1;
            self.generator.respond(true, visit)?;
        }
        if self.ascent.dives() && !self.children.is_empty() {
            self.generator.dive(centre, visit)?;
        }
        let Generator { problem, master, .. } = &mut self.generator;
        if visit.depth == 0 && visit.run.point().is_none() && master.solve_whole(problem, visit.run.limits())? {
            self.generator.offer(visit)?;
        }
        Ok(())
    }

    /// Takes from the children each value of a variable that would lift the Lagrangian bound to the cutoff.
    fn fix_by_reduced_cost(&mut self, region: &Region, centre: &Centre, visit: &mut Visit<'_>) -> Result<()> {
        let (problem, run) = (&mut self.generator.problem, &*visit.run);
        let fixings = problem.round.ask(run, |at, oracles| {
            let (class, bounds) = (&problem.classes[at], &region.cells[at][0].bounds);
            if class.members.len() > 1 || !class.sides.is_empty() || !oracles.own.is_instant() {
                return Vec::new();
            }
            let fixing = |(variable, [at_lower, at_upper]): (usize, [f64; 2])| {
                let worse = visit.rounded(centre.bound + (at_lower - at_upper).abs());
                let better = if at_lower < at_upper { bounds[variable].lower } else { bounds[variable].upper };
                (worse >= run.cutoff()).then_some((at, variable, better, worse))
            };
            let costs = reduced_costs(class, 1.0, &centre.duals);
            oracles
                .own
                .costs_by_value(&Query::new(&costs, bounds, run.limits()))
                .into_iter()
                .filter_map(fixing)
                .collect()
        })?;
        for (class, variable, better, worse) in fixings.into_iter().flatten() {
            let narrow =
                |(child, _): &mut (Region, _)| child.cells[class][0].narrow(variable, Interval::exactly(better));
            self.children.iter_mut().for_each(narrow);
            visit.set_aside(worse);
        }
        Ok(())
    }
}
