//! Enumerates the routes for a smaller gap than the node has, and solves the master over them as a MIP (Pessoa, Sadykov,
//! Uchoa and Vanderbeck, 2020). An optimum is seldom as far above the bound as the incumbent is, so it tends to be among them.

use blockwise_runtime::Result;

use super::enumeration::solve_over;
use super::{Heuristic, HeuristicContext};
use crate::master::dantzig_wolfe::DantzigWolfe;

const MAX_ROUTES: usize = 3000;
/// The false gap is at most this share of the true one. It is halved while there are too many routes, this many times.
const MAX_SHARE: f64 = 0.7;
const MAX_TRIES: usize = 3;
/// The next call starts from a false gap that is larger by this factor.
const GROWTH: f64 = 1.4;

pub struct FalseGap {
    gap: f64,
}

impl Default for FalseGap {
    fn default() -> Self {
        Self { gap: f64::INFINITY }
    }
}

impl<'m> Heuristic<DantzigWolfe<'m>> for FalseGap {
    fn name(&self) -> &'static str {
        "false gap"
    }

    fn is_early(&self) -> bool {
        true
    }

    fn share(&self) -> Option<f64> {
        Some(0.05)
    }

    fn run(&mut self, context: &mut HeuristicContext<'_, '_, DantzigWolfe<'m>>) -> Result<bool> {
        let (master, true_gap) = (&*context.relaxation, context.visit.target() - context.relaxation.centre.bound);
        // Before the first cuts the bound is too weak to tell good routes from others.
        if !true_gap.is_finite() || master.rows.len() == master.rows.first_temporary() {
            return Ok(false);
        }
        self.gap = (GROWTH * self.gap).min(MAX_SHARE * true_gap);
        for _ in 0..MAX_TRIES {
            let (columns, work) = context.relaxation.routes_within(self.gap, MAX_ROUTES, context.visit)?;
            context.spend(work);
            if let Some(columns) = columns {
                return solve_over(&columns, context).map(|_| true);
            }
            self.gap /= 2.0;
        }
        Ok(true)
    }
}
