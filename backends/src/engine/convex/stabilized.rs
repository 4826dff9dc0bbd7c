//! Bundle steps on a convex model. The master keeps its convex terms, and pays `centre·r + t|r|²/2` for what the rows lack.

use blockwise_runtime::{Function, Interval, Kind, Result};

use super::generate::{Centre, Generator};
use crate::engine::search::Visit;
use crate::engine::stabilizer::{Stabilizer, tail};
use crate::solvers::conic::{Accuracy, ConvexProgram, Verdict};
use crate::solvers::program::{dot, largest};

/// The steps have converged once they promise this share of the gap that is allowed, or of what a node lacks.
const TAIL: (f64, f64) = (0.3, 0.02);

/// The most steps in a node, before those of the plain master take over.
const MOST_STEPS: usize = 200;

impl Generator<'_> {
    /// Raises the bound of a centre that has been priced.
    pub(super) fn ascend(&mut self, stabilizer: Stabilizer, centre: &mut Centre, visit: &mut Visit<'_>) -> Result<()> {
        let (rows, offset) = (self.layout.priced_rows, visit.run.model().offset());
        let costs = self.layout.parts.ask(visit.run, |_, part| largest(&part.oracle.program().costs))?;
        let unit = largest(&costs).max(self.layout.master.objective_size());
        let mut stabilizer = stabilizer.starting_at(if unit > 0.0 { unit } else { 1.0 });
        for _ in 0..MOST_STEPS {
            let tail = tail(TAIL, centre.bound, visit);
            let is_over = !centre.bound.is_finite() || self.ledger.closes(centre.bound, visit) || visit.is_over();
            if is_over || stabilizer.is_spent(tail) {
                break;
            }
            let room = match stabilizer.follows_lp().then(|| self.solve_master(0.0, visit)).transpose()? {
                Some(Verdict::Solved(plain)) if plain.is_feasible => (plain.value + offset - centre.bound).max(0.0),
                _ => f64::INFINITY,
            };
            let (master, mut last) = (self.layout.restricted_master(visit.run)?, None);
            stabilizer.propose(room, |step| {
                let augmented = augmented(&master, &centre.multipliers.rows[..rows], step);
                let Verdict::Solved(solved) = augmented.solve(Accuracy::FULL, visit.run.limits())? else {
                    return Ok(0.0);
                };
                let lacks = &solved.point[master.linear.costs.len()..];
                let predicted = solved.value + 0.5 * step * dot(lacks, lacks) + offset - centre.bound;
                last = Some(solved);
                Ok(predicted)
            })?;
            let Some(mut solved) = last else { break };
            self.layout.weigh(&solved.point);
            solved.multipliers.slopes.truncate(master.curves.constants.len());
            solved.multipliers.intercepts.truncate(master.curves.terms.len());
            let trial = self.trial(&solved.multipliers, &solved.point, 1.0);
            let (bound, _) = self.price(&trial, 0.05 * tail, visit)?;
            if stabilizer.accepts(bound - centre.bound) {
                *centre = Centre { bound, ..trial };
            }
        }
        Ok(())
    }
}

/// The master with a further variable for what each of its first rows lacks.
fn augmented(master: &ConvexProgram, centre: &[f64], step: f64) -> ConvexProgram {
    let mut augmented = ConvexProgram { linear: master.linear.without_rows(), curves: master.curves.clone() };
    for (row, (limits, entries)) in master.linear.rows().enumerate() {
        let lack = centre.get(row).map(|&price| augmented.linear.add_variable(price, Interval::FREE, Kind::Continuous));
        augmented.linear.add_row(limits, entries.iter().copied().chain(lack.map(|lack| (lack, 1.0))));
        if let Some(lack) = lack {
            augmented.curves.add_argument(0.0, [(lack, 1.0)]);
            augmented.curves.end_term(Function::Square, 0.5 * step, None);
        }
    }
    augmented
}
