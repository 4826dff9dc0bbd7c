//! Bundle steps on a convex model. The master keeps its convex terms, and pays `centre·r + t|r|²/2` for what the rows lack.

use blockwise_runtime::{Function, Interval, Kind, Result};

use super::ConicMaster;
use super::generation::Centre;
use crate::convex::conic::{Accuracy, ConvexProgram, Solved, Verdict};
use crate::master::stabilizer::{BundleMaster, Stabilizer, Tail};
use crate::node::Visit;
use crate::numerics::{dot, largest};

const TAIL: Tail = Tail { of_allowed_gap: 0.3, of_node_gap: 0.02 };

/// The most steps in a node, before those of the plain master take over.
const MAX_STEPS: usize = 200;

struct Steps<'s, 'm> {
    master: &'s mut ConicMaster<'m>,
    trial: Option<Solved>,
}

impl ConicMaster<'_> {
    /// Raises the bound of a centre that has been priced.
    pub(super) fn ascend(&mut self, stabilizer: Stabilizer, visit: &mut Visit<'_>) -> Result<()> {
        let costs = self.layout.parts.ask(visit.run, |_, block| largest(&block.oracle.program().costs))?;
        let unit = largest(&costs).max(self.layout.master.objective_size());
        let mut stabilizer = stabilizer.starting_at(if unit > 0.0 { unit } else { 1.0 });
        stabilizer.ascend(&mut Steps { master: self, trial: None }, MAX_STEPS, Some(TAIL), visit)
    }
}

impl BundleMaster for Steps<'_, '_> {
    fn bound(&self) -> f64 {
        self.master.centre.bound
    }

    fn cutting_plane_value(&mut self, visit: &mut Visit<'_>) -> Result<Option<f64>> {
        Ok(match self.master.solve_master(0.0, visit)? {
            Verdict::Solved(plain) if plain.is_feasible => Some(plain.value + visit.run.model().offset()),
            _ => None,
        })
    }

    fn predict(&mut self, step: f64, visit: &mut Visit<'_>) -> Result<f64> {
        let restricted = self.master.layout.restricted_master(visit.run)?;
        let augmented =
            augmented(&restricted, &self.master.centre.multipliers.rows[..self.master.layout.priced_rows], step);
        let Verdict::Solved(mut solved) = augmented.solve(Accuracy::FULL, visit.run.limits())? else {
            self.trial = None;
            return Ok(0.0);
        };
        solved.multipliers.slopes.truncate(restricted.convex.constants.len());
        solved.multipliers.intercepts.truncate(restricted.convex.terms.len());
        let residuals = &solved.point[restricted.linear.costs.len()..];
        let predicted =
            solved.value + 0.5 * step * dot(residuals, residuals) + visit.run.model().offset() - self.bound();
        self.trial = Some(solved);
        Ok(predicted)
    }

    fn price_trial(&mut self, accepts: &mut dyn FnMut(f64) -> bool, visit: &mut Visit<'_>) -> Result<()> {
        let Some(solved) = self.trial.take() else { return Ok(()) };
        self.master.layout.weigh(&solved.point);
        let trial = self.master.layout.trial(&solved.multipliers, &solved.point, 1.0);
        let bound = self.master.price(&trial, 0.05 * TAIL.at(self.bound(), visit), visit)?.bound;
        if accepts(bound - self.bound()) {
            self.master.centre = Centre { bound, ..trial };
        }
        visit.prove(bound);
        Ok(())
    }
}

/// The master with a further variable for what each of its first rows lacks.
fn augmented(master: &ConvexProgram, centre: &[f64], step: f64) -> ConvexProgram {
    let mut augmented = ConvexProgram { linear: master.linear.without_rows(), convex: master.convex.clone() };
    for (row, (limits, entries)) in master.linear.rows().enumerate() {
        let lack = centre.get(row).map(|&price| augmented.linear.add_variable(price, Interval::FREE, Kind::Continuous));
        augmented.linear.add_row(limits, entries.iter().copied().chain(lack.map(|lack| (lack, 1.0))));
        if let Some(lack) = lack {
            augmented.convex.add_argument(0.0, [(lack, 1.0)]);
            augmented.convex.end_term(Function::Square, 0.5 * step, None);
        }
    }
    augmented
}
