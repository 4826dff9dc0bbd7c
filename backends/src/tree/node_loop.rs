//! The one loop that every built-in method runs on a node:
//!
//! ```text
//! propagate ─▶ solve the relaxation ─▶ fix and separate (and solve again) ─▶ heuristics ─▶ branch
//! ```
//!
//! At the root, the quick heuristics also run before the cuts.

use std::sync::Arc;

use blockwise_runtime::{Result, Run, Status};

use super::checkpoint;
use super::queue::Queue;
use super::restart::Root;
use super::search::{Method, explore};
use crate::branching::{Brancher, BranchingRule, Origin};
use crate::cuts::{Separation, Separator};
use crate::heuristics::{Heuristic, Scheduler};
use crate::node::{Decision, Mark, NodeRelaxation, Relaxed, Subproblem, Visit};

/// The parts that a method puts around its relaxation.
pub struct Plugins<'a, R> {
    pub separators: Vec<Box<dyn Separator<R> + 'a>>,
    pub heuristics: Vec<Box<dyn Heuristic<R> + 'a>>,
    pub branching_rules: Vec<Box<dyn BranchingRule<R> + 'a>>,
}

/// Decisions that hold in a node and below it, after those of its ancestors.
pub(super) struct Path {
    earlier: Option<Arc<Path>>,
    decisions: Vec<Decision>,
}

impl Drop for Path {
    /// A long path would overflow the stack if each step dropped the one before.
    fn drop(&mut self) {
        while let Some(mut earlier) = self.earlier.take().and_then(Arc::into_inner) {
            self.earlier = earlier.earlier.take();
        }
    }
}

pub(super) struct Node<S> {
    /// What has been decided and propagated above it.
    pub inherited: Option<Arc<Path>>,
    pub decisions: Vec<Decision>,
    pub start: Arc<S>,
    pub origin: Option<Origin>,
}

impl<S> Node<S> {
    /// From the root down.
    pub fn inherited_decisions(&self) -> impl Iterator<Item = &Decision> {
        let steps: Vec<&Path> =
            std::iter::successors(self.inherited.as_deref(), |path| path.earlier.as_deref()).collect();
        steps.into_iter().rev().flat_map(|path| &path.decisions)
    }
}

/// Searches until the gap closes or a limit is reached. It saves and resumes checkpoints.
pub fn branch_cut_and_price<R: NodeRelaxation>(
    relaxation: &mut R,
    plugins: Plugins<'_, R>,
    run: &mut Run,
) -> Result<Status> {
    relaxation.begin(run);
    let root = Node { inherited: None, decisions: Vec::new(), start: Arc::default(), origin: None };
    let queue = checkpoint::restore(relaxation, run)?.unwrap_or_else(|| Queue::new(root));
    let mut node_loop = NodeLoop {
        subproblem: Subproblem::new(relaxation.space().clone()),
        relaxation,
        separation: Separation::new(plugins.separators),
        heuristics: Scheduler::new(plugins.heuristics),
        brancher: Brancher::new(plugins.branching_rules),
        children: Vec::new(),
        root: None,
        has_fixed: false,
        restart: None,
    };
    let status = explore(
        &mut node_loop,
        queue,
        |node_loop, queue, run| checkpoint::save(node_loop.relaxation, queue, run),
        |node_loop| node_loop.restart.take(),
        run,
    )?;
    node_loop.relaxation.finish(run).map(|()| status)
}

struct NodeLoop<'a, 'p, R: NodeRelaxation> {
    relaxation: &'a mut R,
    subproblem: Subproblem,
    separation: Separation<'p, R>,
    heuristics: Scheduler<'p, R>,
    brancher: Brancher<'p, R>,
    /// Of the node that was processed last.
    children: Vec<Node<R::Start>>,
    root: Option<Root<R::Start>>,
    /// Whether reduced costs have fixed a variable in any node.
    has_fixed: bool,
    /// The root of a new search, if one is to begin.
    restart: Option<Node<R::Start>>,
}

/// The search asks for the bound and for the children apart. Here `bound` does all the work, and `split` hands the children over.
impl<R: NodeRelaxation> Method for NodeLoop<'_, '_, R> {
    type Node = Node<R::Start>;

    fn bound(&mut self, node: &mut Self::Node, visit: &mut Visit<'_>) -> Result<Option<Status>> {
        self.children.clear();
        self.separation.end_node();
        match self.process(node, visit)? {
            Relaxed::Ends(status) => return Ok(Some(status)),
            Relaxed::Postponed => {
                let (inherited, decisions) = (node.inherited.clone(), node.decisions.clone());
                self.children.push(Node {
                    inherited,
                    decisions,
                    start: Arc::new(self.relaxation.start()),
                    origin: None,
                });
            }
            // The node stays open, and a checkpoint should hold how far it got.
            Relaxed::Stopped if visit.run.wants_checkpoint(true) => node.start = Arc::new(self.relaxation.start()),
            Relaxed::Solved | Relaxed::Pruned | Relaxed::Stopped => {}
        }
        if let Some(root) = self.root.as_mut().filter(|_| {
            self.has_fixed && !self.relaxation.has_costly_nodes() && visit.depth > 0 && !self.children.is_empty()
        }) && root.calls_for_restart(self.relaxation, &mut self.subproblem, visit)?
        {
            visit.run.recorder().record("branching", "restart", 1, 0.0, 1);
            self.restart = Some(Node {
                inherited: None,
                decisions: Vec::new(),
                start: Arc::new(self.relaxation.start()),
                origin: None,
            });
        }
        Ok(None)
    }

    fn split(&mut self, _: Self::Node, _: &mut Visit<'_>) -> Result<Vec<Self::Node>> {
        Ok(std::mem::take(&mut self.children))
    }
}

impl<R: NodeRelaxation> NodeLoop<'_, '_, R> {
    /// Bounds a node, strengthens the bound with fixings and cuts, looks for incumbents, and then branches.
    fn process(&mut self, node: &Node<R::Start>, visit: &mut Visit<'_>) -> Result<Relaxed> {
        let Some(inherited) = self.propagate(node) else {
            visit.prove(f64::INFINITY);
            return Ok(Relaxed::Pruned);
        };
        self.relaxation.enter(&self.subproblem, Some(&node.start), visit)?;
        let mut relaxed = self.relaxation.solve(visit)?;
        if let Some(origin) = node.origin.filter(|_| relaxed != Relaxed::Stopped) {
            self.brancher.learn(origin, self.relaxation.value(), visit);
        }
        if relaxed == Relaxed::Solved {
            relaxed = self.heuristics.run_early(self.relaxation, &mut self.subproblem, visit)?;
        }
        if relaxed == Relaxed::Solved {
            relaxed = self.strengthen(visit)?;
        }
        if relaxed == Relaxed::Solved {
            relaxed = self.heuristics.run(self.relaxation, &mut self.subproblem, visit)?;
        }
        match relaxed {
            Relaxed::Ends(_) => Ok(relaxed),
            _ if visit.is_closed() => Ok(Relaxed::Pruned),
            Relaxed::Solved | Relaxed::Stopped if visit.is_over() => Ok(Relaxed::Stopped),
            Relaxed::Solved | Relaxed::Stopped => self.branch(node, inherited, relaxed, visit).map(|()| relaxed),
            _ => Ok(relaxed),
        }
    }

    /// Applies a node's decisions, and returns the state before its own ones. `None` if they leave no point.
    fn propagate(&mut self, node: &Node<R::Start>) -> Option<Mark> {
        let subproblem = &mut self.subproblem;
        subproblem.backtrack(Subproblem::ROOT);
        let inherited =
            node.inherited_decisions().all(|decision| subproblem.decide(decision)).then(|| subproblem.mark())?;
        (node.decisions.iter().all(|decision| subproblem.decide(decision)) && subproblem.propagate(inherited))
            .then_some(inherited)
    }

    /// Fixes variables by their reduced costs and separates cuts, for as long as that changes the relaxation's solution.
    fn strengthen(&mut self, visit: &mut Visit<'_>) -> Result<Relaxed> {
        let mut relaxed = Relaxed::Solved;
        while relaxed == Relaxed::Solved && !visit.is_over() {
            let mark = self.subproblem.mark();
            if !self.fix_by_reduced_cost(visit)? {
                return Ok(Relaxed::Pruned);
            }
            let is_cut_off = self.subproblem.has_cut_off(self.relaxation.solution(), mark);
            if !is_cut_off && !self.separation.separate(self.relaxation, &self.subproblem, visit)? {
                break;
            }
            self.relaxation.enter(&self.subproblem, None, visit)?;
            relaxed = self.relaxation.solve(visit)?;
            if relaxed == Relaxed::Solved && self.relaxation.has_costly_nodes() {
                relaxed = self.heuristics.run_between_cuts(self.relaxation, &mut self.subproblem, visit)?;
            }
        }
        Ok(relaxed)
    }

    /// The children inherit all that has been decided, propagated and fixed in the node.
    fn branch(
        &mut self,
        node: &Node<R::Start>,
        inherited: Mark,
        relaxed: Relaxed,
        visit: &mut Visit<'_>,
    ) -> Result<()> {
        let start = Arc::new(self.relaxation.start());
        if visit.depth == 0 {
            self.root = Some(Root::new(start.clone(), self.relaxation.value(), &self.subproblem, visit));
        }
        let children =
            self.brancher.branch(self.relaxation, &mut self.subproblem, relaxed == Relaxed::Solved, visit)?;
        let mut decisions = self.subproblem.bounds_since(inherited);
        decisions.extend(node.decisions.iter().filter(|decision| !matches!(decision, Decision::Bound { .. })).cloned());
        let path = Arc::new(Path { earlier: node.inherited.clone(), decisions });
        let child = |(decision, origin)| Node {
            inherited: Some(path.clone()),
            decisions: vec![decision],
            start: start.clone(),
            origin: Some(origin),
        };
        self.children = children.into_iter().map(child).collect();
        Ok(())
    }

    /// False if no better point is left in the node.
    fn fix_by_reduced_cost(&mut self, visit: &mut Visit<'_>) -> Result<bool> {
        let (fixings, mark) = (self.relaxation.reduced_cost_bounds(visit)?, self.subproblem.mark());
        if fixings.is_empty() {
            return Ok(true);
        }
        self.has_fixed = true;
        visit.set_aside(visit.rounded(visit.run.cutoff()));
        let is_feasible = fixings.into_iter().all(|(variable, bounds)| self.subproblem.narrow(variable, bounds))
            && self.subproblem.propagate(mark);
        if !is_feasible {
            visit.prove(visit.run.cutoff());
        }
        Ok(is_feasible)
    }
}
