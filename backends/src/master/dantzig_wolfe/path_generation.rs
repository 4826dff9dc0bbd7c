//! What column generation does differently for paths. Most rounds are heuristic and prove no bound, so the box and the
//! smoothing follow an estimate, and exact labelling runs only to end a node.

use super::generation::RADIUS_GROWTH;
use super::{Centre, DantzigWolfe};
use crate::master::column::MasterColumn;
use crate::node::Visit;
use crate::numerics::tolerance::FEASIBILITY;
use crate::pricing::Effort;

/// The quick stages of labelling, and then the thorough one.
const LABELLING_SLACKS: [f64; 2] = [f64::INFINITY, 0.0];
/// The box shrinks by this factor after this many solves without a change of the master's value.
const RADIUS_SHRINKAGE: f64 = 0.5;
const STALLS_PER_SHRINKAGE: usize = 4;
/// From this many such solves on, pricing begins with its thorough stage.
const MAX_QUICK_STALLS: usize = 40;

impl DantzigWolfe<'_> {
    /// The multipliers that the box and the smoothing hold on to.
    pub(super) fn anchor(&self) -> &Centre {
        self.generation.guide.as_ref().unwrap_or(&self.centre)
    }

    /// Lowers the guide's estimate where new columns beat those that it was made from. Otherwise a lucky one would stay for ever.
    pub(super) fn revise_guide(&mut self, columns: &[MasterColumn]) {
        let Some(guide) = &mut self.generation.guide else { return };
        for priced in columns {
            let (class, shortfall) = (priced.column.class, priced.reduced_cost(1.0, &guide.duals).min(0.0));
            guide.duals[self.rows.convexity_row(class)] += shortfall;
            guide.bound += shortfall * self.domains[class].paths.as_ref().map_or(1.0, |paths| paths.expected_paths);
        }
    }

    /// 0 for the quick stages, 1 for the thorough one, and 2 for exact labelling.
    pub(super) fn effort_level(&self) -> usize {
        self.generation.dry_rounds.max(usize::from(self.generation.stalled_solves >= MAX_QUICK_STALLS))
    }

    /// Whether the master's value has reached the cutoff, or it stays infeasible in a wide box.
    pub(super) fn is_beyond_hope(&self, visit: &Visit<'_>) -> bool {
        self.lp.objective + self.problem.offset >= visit.target() || self.generation.radius > RADIUS_GROWTH.powi(3)
    }

    /// A master with a few long paths is so degenerate that its value stands still while its duals wander. Its box then
    /// closes around the best ones. If that goes on, the quick stages of labelling find too little, and are skipped.
    pub(super) fn counter_degeneracy(&mut self) {
        let (state, objective) = (&mut self.generation, self.lp.objective);
        let has_stalled = (std::mem::replace(&mut state.last_objective, objective) - objective).abs()
            <= FEASIBILITY * objective.abs();
        state.stalled_solves += usize::from(has_stalled);
        if has_stalled && state.stalled_solves.is_multiple_of(STALLS_PER_SHRINKAGE) {
            state.radius *= RADIUS_SHRINKAGE;
            self.place_box();
        }
    }

    pub(super) fn labelling_effort(&self) -> Effort {
        LABELLING_SLACKS.get(self.effort_level()).map_or(Effort::Exact, |&slack| Effort::Heuristic { slack })
    }

    /// Whether the next stage should run, now that one has found nothing at the master's own duals.
    pub(super) fn needs_more_labelling(&self, visit: &Visit<'_>) -> bool {
        let may_end = self.lp.artificial_sum == 0.0 || self.is_beyond_hope(visit);
        self.generation.dry_rounds < LABELLING_SLACKS.len() && may_end && !visit.is_probing
    }
}
