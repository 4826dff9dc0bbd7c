//! A block whose matrix is that of a network, so that it is a shortest path or a flow of least cost.
//!
//! That holds for flow conservation, and also where each variable occurs in consecutive rows with equal coefficients, as
//! on a time-indexed machine: the differences of neighbouring rows conserve flow (Veinott and Wagner, 1962).

mod consecutive;
mod flow;
mod recognition;

use std::sync::Arc;

use blockwise_runtime::{Interval, Result};

use super::{BlockPoint, Capabilities, Context, PricingResult, PricingSolver, Query};
use crate::numerics::{Program, SparseVector};
use flow::{Flow, Network};

struct Solver {
    network: Network,
    flow: Flow,
}

pub fn recognize(program: &Arc<Program>, _: &Context) -> Option<Box<dyn PricingSolver>> {
    Some(Box::new(Solver { network: recognition::network(program)?, flow: Flow::default() }))
}

impl PricingSolver for Solver {
    fn name(&self) -> &'static str {
        "network"
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities { is_integral: true, ..Capabilities::default() }
    }

    fn solve(&mut self, query: &Query<'_>) -> Result<Option<PricingResult>> {
        let Some(is_feasible) = self.flow.minimize(&self.network, query) else { return Ok(None) };
        let values = || SparseVector::from_dense(&self.flow.flows[..query.costs.len()]);
        let best = is_feasible.then(values).map(|values| BlockPoint {
            cost: values.dot(query.costs),
            values,
            path: Vec::new(),
        });
        Ok(Some(best.map_or_else(PricingResult::infeasible, PricingResult::with_best).with_work(self.flow.work)))
    }

    fn bounds_below_cutoff(&mut self, query: &Query<'_>) -> Option<Vec<(usize, Interval)>> {
        let unused = self.flow.arcs_off_short_paths(&self.network, query)?;
        Some(unused.into_iter().map(|arc| (arc, Interval::exactly(0.0))).collect())
    }
}
