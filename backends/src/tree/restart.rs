//! Starts a young search again once a better incumbent lets reduced costs fix most variables of the root (Achterberg,
//! 2007). The new tree keeps the columns, cuts and pseudocosts, and makes its first branchings on the smaller problem.

use std::sync::Arc;

use blockwise_runtime::Result;

use crate::node::{NodeRelaxation, Relaxed, Subproblem, Visit};
use crate::numerics::IntervalExt;

/// An older tree is worth more than a new start.
const MAX_NODES: u64 = 100;
/// A shorter search ends before a new start would pay. The unit tests need restarts on models that brute force can solve.
const MIN_WORK: u64 = if cfg!(test) { 1 } else { 500_000_000 };
/// The root is looked at again when its gap has shrunk to this share, and must be left with this share of its free variables.
const GAP_SHARE: f64 = 0.5;
const FREE_SHARE: f64 = 0.3;

/// The root, as it was branched on.
pub struct Root<S> {
    start: Arc<S>,
    value: f64,
    /// When it was last looked at.
    gap: f64,
    free_variables: usize,
    nodes_below: u64,
}

fn free_variables(node: &Subproblem) -> usize {
    node.space.integers.iter().filter(|&&variable| !node.bounds()[variable].is_fixed()).count()
}

impl<S> Root<S> {
    pub fn new(start: Arc<S>, value: f64, node: &Subproblem, visit: &Visit<'_>) -> Self {
        Self { start, value, gap: visit.target() - value, free_variables: free_variables(node), nodes_below: 0 }
    }

    /// Call it after each node. It may leave the relaxation and the subproblem at the root.
    pub fn calls_for_restart<R: NodeRelaxation<Start = S>>(
        &mut self,
        relaxation: &mut R,
        node: &mut Subproblem,
        visit: &mut Visit<'_>,
    ) -> Result<bool> {
        self.nodes_below += 1;
        let gap = visit.target() - self.value;
        if self.nodes_below > MAX_NODES || relaxation.work() < MIN_WORK || gap >= GAP_SHARE * self.gap {
            return Ok(false);
        }
        self.gap = gap;
        let mut probe = Visit { bound: f64::NEG_INFINITY, ..visit.probing() };
        node.backtrack(Subproblem::ROOT);
        relaxation.enter(node, Some(&self.start), &mut probe)?;
        if relaxation.solve(&mut probe)? != Relaxed::Solved {
            return Ok(false);
        }
        let fixings = relaxation.reduced_cost_bounds(&mut probe)?;
        let is_feasible = fixings.into_iter().all(|(variable, bounds)| node.narrow(variable, bounds))
            && node.propagate(Subproblem::ROOT);
        Ok(is_feasible && free_variables(node) as f64 <= FREE_SHARE * self.free_variables as f64)
    }
}
