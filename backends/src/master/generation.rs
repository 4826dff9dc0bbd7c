//! The one column generation loop, for the LP master and the conic one.

use blockwise_runtime::Result;

use crate::node::{Relaxed, Visit};

/// How often a master may turn infeasible again after its feasibility was restored.
const MAX_REPAIRS: usize = 3;

/// How the solve of a restricted master ended.
pub enum Restricted {
    Optimal,
    /// It is infeasible over its present columns, or so nearly that it cannot be solved.
    NeedsFarkasPricing,
    Ended(Relaxed),
}

pub trait RestrictedMaster {
    /// The best Lagrangian bound in this node.
    fn bound(&self) -> f64;

    /// Tells the search of the bound.
    fn report_bound(&self, visit: &mut Visit<'_>) {
        visit.prove(self.bound());
    }

    /// Solves the master over its present columns. `repairs` counts the phases of Farkas pricing in this solve.
    fn solve_restricted(&mut self, repairs: usize, visit: &mut Visit<'_>) -> Result<Restricted>;

    /// Farkas pricing: finds columns that make the master feasible. It returns how the solve ends, if it does.
    fn restore_feasibility(&mut self, repairs: usize, visit: &mut Visit<'_>) -> Result<Option<Relaxed>>;

    /// Prices, and adds the columns that improve the master. Once more would not matter, it returns how the solve ends.
    fn add_columns(&mut self, visit: &mut Visit<'_>) -> Result<Option<Relaxed>>;
}

pub fn generate_columns(master: &mut impl RestrictedMaster, visit: &mut Visit<'_>) -> Result<Relaxed> {
    let (mut repairs, mut end) = (0, None);
    loop {
        master.report_bound(visit);
        if visit.is_closed() {
            return Ok(Relaxed::Pruned);
        }
        if let Some(end) = end.or(visit.is_over().then_some(Relaxed::Stopped)) {
            return Ok(end);
        }
        end = match master.solve_restricted(repairs, visit)? {
            Restricted::Optimal => master.add_columns(visit)?,
            Restricted::NeedsFarkasPricing if repairs < MAX_REPAIRS => {
                repairs += 1;
                master.restore_feasibility(repairs, visit)?
            }
            Restricted::NeedsFarkasPricing => Some(Relaxed::Stopped),
            Restricted::Ended(end) => Some(end),
        };
    }
}
