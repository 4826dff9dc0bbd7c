//! What a method tells the search about one node.

use blockwise_runtime::{Kind, Model, Run};

/// The search's side of the work on one node.
pub struct Visit<'a> {
    /// The solve that the node is part of.
    pub run: &'a mut Run,
    /// 0 at the root.
    pub depth: usize,
    pub(super) bound: f64,
    /// The least bound of all other nodes.
    pub(super) others: f64,
    /// The least bound of the open ones among them.
    pub(super) waiting: f64,
    pub(super) aside: f64,
    pub(super) grid: Option<Grid>,
}

impl Visit<'_> {
    /// Takes a *proven* bound on this node: infinity if it is infeasible.
    pub fn prove(&mut self, bound: f64) {
        self.prove_unrounded(self.rounded(bound));
    }

    /// Like [`prove`](Self::prove), for a method that reports its relaxation's own value. It is rounded if that closes the node.
    pub(crate) fn prove_unrounded(&mut self, bound: f64) {
        self.bound = self.bound.max(bound);
        if self.rounded(self.bound) >= self.run.cutoff() {
            self.bound = self.bound.max(self.rounded(self.bound));
        }
        let overall = self.bound.min(self.others).min(self.run.incumbent());
        if overall.is_finite() {
            self.run.raise_bound(overall);
        }
    }

    /// A bound, raised to the next value that the objective can take.
    pub fn rounded(&self, bound: f64) -> f64 {
        self.grid.map_or(bound, |grid| grid.round_up(bound))
    }

    /// Takes the bound of a piece of this node that its children will leave out.
    pub fn set_aside(&mut self, bound: f64) {
        self.aside = self.aside.min(bound);
    }

    /// The bound that would close this node.
    pub fn target(&self) -> f64 {
        let cutoff = self.run.cutoff();
        self.grid.map_or(cutoff, |grid| cutoff.min(grid.round_up(cutoff) - grid.step * (1.0 - 2.0 * Grid::SLACK)))
    }

    /// How much the node's bound has yet to rise.
    pub fn missing(&self) -> f64 {
        self.target() - self.bound
    }

    /// Whether the node holds nothing that is better than the incumbent by more than the gap.
    pub fn is_closed(&self) -> bool {
        self.rounded(self.bound) >= self.run.cutoff()
    }

    /// Whether no open node has a bound that is lower by more than the gap. If one has, work on this one may be wasted.
    ///
    /// To leave the node for later, [`split`](super::Method::split) returns it as its own only child.
    pub fn is_lowest(&self) -> bool {
        self.bound <= self.waiting + self.run.allowed_gap(self.bound)
    }

    /// Whether the node is closed or a limit is reached.
    pub fn is_over(&self) -> bool {
        self.is_closed() || self.run.limits().reached().is_some()
    }
}

/// The values that the objective can take, where all its costs are whole multiples of a step on integer variables.
#[derive(Clone, Copy)]
pub(super) struct Grid {
    offset: f64,
    step: f64,
}

impl Grid {
    /// The share of a step by which rounding errors may have lifted a bound.
    const SLACK: f64 = 1e-4;

    pub fn of(model: &Model) -> Option<Self> {
        let (mut step, mut total) = (0.0, 0.0);
        for variable in
            model.variables().map(|variable| model.variable(variable)).filter(|variable| variable.cost != 0.0)
        {
            if variable.kind != Kind::Integer || variable.cost.fract() != 0.0 {
                return None;
            }
            let mut rest = variable.cost.abs();
            total += rest;
            while rest > 0.0 {
                (step, rest) = (rest, step % rest);
            }
        }
        (step > 0.0 && total < 1e12 && model.convex_terms(None).len() == 0)
            .then_some(Self { offset: model.offset(), step })
    }

    fn round_up(self, bound: f64) -> f64 {
        let steps = (bound - self.offset) / self.step;
        if steps.abs() < 1e7 { self.offset + self.step * (steps - Self::SLACK).ceil() } else { bound }
    }
}
