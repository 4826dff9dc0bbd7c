//! What a method tells the search about one node.

use blockwise_runtime::Run;

use crate::presolve::integrality::objective_step;

/// The search's side of the work on one node.
pub struct Visit<'a> {
    /// The solve that the node is part of.
    pub run: &'a mut Run,
    /// 0 at the root.
    pub depth: usize,
    pub(crate) bound: f64,
    /// The least bound of all other nodes. In a dive it is minus infinity, so that no bound reaches the run.
    pub(crate) other_bound: f64,
    /// The least bound of the open ones among them.
    pub(crate) open_bound: f64,
    /// The least bound of the pieces of this node that its children leave out.
    pub(crate) excluded_bound: f64,
    pub(crate) grid: Option<ObjectiveGrid>,
    /// Whether a heuristic or strong branching is at work, under decisions of its own.
    pub(crate) is_probing: bool,
}

impl<'a> Visit<'a> {
    /// A visit to the root, outside of any search.
    pub(crate) fn root(run: &'a mut Run) -> Self {
        let (grid, none) = (ObjectiveGrid::of(run.model()), f64::INFINITY);
        Self {
            run,
            depth: 0,
            bound: f64::NEG_INFINITY,
            other_bound: none,
            open_bound: none,
            excluded_bound: none,
            grid,
            is_probing: false,
        }
    }
}

impl Visit<'_> {
    /// Raises the bound of this node to a *proven* one: infinity if it is infeasible.
    pub fn prove(&mut self, bound: f64) {
        self.prove_unrounded(self.rounded(bound));
    }

    /// Like [`prove`](Self::prove), for a method that reports its relaxation's own value. It is rounded if that closes the node.
    pub(crate) fn prove_unrounded(&mut self, bound: f64) {
        self.bound = self.bound.max(bound);
        if self.rounded(self.bound) >= self.run.cutoff() {
            self.bound = self.bound.max(self.rounded(self.bound));
        }
        let overall = self.bound.min(self.other_bound).min(self.excluded_bound).min(self.run.incumbent());
        if overall.is_finite() {
            self.run.raise_bound(overall);
        }
    }

    /// A visit to a part of this node, whose bounds prove nothing about the node.
    pub(crate) fn probing(&mut self) -> Visit<'_> {
        Visit { run: self.run, other_bound: f64::NEG_INFINITY, open_bound: f64::INFINITY, is_probing: true, ..*self }
    }

    /// Whether this is the root itself, and no dive from it.
    pub(crate) fn is_root(&self) -> bool {
        self.depth == 0 && !self.is_probing
    }

    /// Names a block without a point as the cause of infeasibility, unless a decision may be to blame.
    pub(crate) fn blame_block(&mut self, name: &str) {
        if self.is_root() {
            self.run.explain(format!("the block `{name}` has no feasible point"));
        }
    }

    /// A bound, raised to the next value that the objective can take.
    pub fn rounded(&self, bound: f64) -> f64 {
        self.grid.map_or(bound, |grid| grid.round_up(bound))
    }

    /// Takes the bound of a piece of this node that its children will leave out.
    pub fn set_aside(&mut self, bound: f64) {
        self.excluded_bound = self.excluded_bound.min(bound);
    }

    /// The bound that would close this node.
    pub fn target(&self) -> f64 {
        let cutoff = self.run.cutoff();
        let grid = self.grid.filter(|grid| grid.applies_at(cutoff));
        grid.map_or(cutoff, |grid| cutoff.min(grid.round_up(cutoff) - grid.step * (1.0 - 2.0 * ObjectiveGrid::SLACK)))
    }

    /// The node's gap: by how much its bound has yet to rise before it is pruned.
    pub fn missing(&self) -> f64 {
        self.target() - self.bound
    }

    /// Whether the node holds nothing that is better than the incumbent by more than the gap.
    pub fn is_closed(&self) -> bool {
        self.rounded(self.bound) >= self.run.cutoff()
    }

    /// Whether no open node has a bound that is lower by more than the gap. If one has, work on this one may be wasted.
    ///
    /// To leave the node for later, [`split`](crate::toolkit::Method::split) returns it as its own only child.
    pub fn is_lowest(&self) -> bool {
        self.bound <= self.open_bound + self.run.allowed_gap(self.bound)
    }

    /// Whether the node is closed or a limit is reached.
    pub fn is_over(&self) -> bool {
        self.is_closed() || self.run.limits().reached().is_some()
    }
}

/// The values that the objective can take at an optimum, where those are the multiples of a step.
#[derive(Clone, Copy)]
pub struct ObjectiveGrid {
    offset: f64,
    step: f64,
}

impl ObjectiveGrid {
    /// The share of a step by which rounding errors may have lifted a bound.
    const SLACK: f64 = 1e-4;

    /// Beyond this many steps, the errors may be larger than that.
    const MAX_STEPS: f64 = 1e7;

    pub fn of(model: &blockwise_runtime::Model) -> Option<Self> {
        objective_step(model).map(|step| Self { offset: model.offset(), step })
    }

    fn applies_at(self, value: f64) -> bool {
        ((value - self.offset) / self.step).abs() < Self::MAX_STEPS - 2.0
    }

    fn round_up(self, bound: f64) -> f64 {
        let steps = (bound - self.offset) / self.step;
        if steps.abs() < Self::MAX_STEPS { self.offset + self.step * (steps - Self::SLACK).ceil() } else { bound }
    }
}
