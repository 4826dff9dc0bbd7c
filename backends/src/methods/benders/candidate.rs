//! The best point that the rounds have found. It waits to be checked, since on a large model that costs as much as a round.

use blockwise_runtime::{Limits, Result, Run};

use super::batch::{Depth, Reply};
use super::response::{Blocks, LastReply};

/// The best point is checked after this many rounds over all scenarios, if nothing calls for it sooner.
const ROUNDS_PER_OFFER: usize = 8;

/// A point of the whole model that has not been checked yet.
pub struct Candidate {
    objective: f64,
    first_stage: Vec<f64>,
    values: Option<Vec<f64>>,
}

impl Blocks<'_> {
    /// The objective of the best point, checked or not.
    pub fn best_objective(&self, run: &Run) -> f64 {
        self.waiting.as_ref().map_or(f64::INFINITY, |best| best.objective).min(run.incumbent())
    }

    /// Takes the solutions of the last round, if they are the best so far.
    pub(super) fn keep(&mut self, point: &[f64], run: &Run) -> Result<()> {
        let objective = self.total(point, run, LastReply::integral_cost);
        if objective < self.best_objective(run) {
            let values = self.keeps_solutions.then(|| self.whole_point(point, None, run)).transpose()?.flatten();
            self.waiting = Some(Candidate { objective, first_stage: point.to_vec(), values });
        }
        Ok(())
    }

    /// The blocks' solutions under a first stage: those that they have kept, or with `limits`, new ones.
    fn whole_point(&mut self, point: &[f64], limits: Option<&Limits>, run: &Run) -> Result<Option<Vec<f64>>> {
        let stages = self.stages;
        let solutions = self.visit(run, 0..self.batch_count(), |batch, _, _| {
            let Some(limits) = limits else { return Ok(Some(batch.solutions(stages))) };
            let is_solved = matches!(batch.relax(point, None, Depth::Solutions, limits)?, Reply::Cost { .. });
            let solutions = is_solved.then(|| batch.solutions(stages));
            batch.forget_solutions();
            Ok(solutions)
        })?;
        let mut values = vec![0.0; run.model().variables().len()];
        stages.first.iter().zip(point).for_each(|(variable, &value)| values[variable.index()] = value);
        for (_, solutions) in solutions {
            let Some(solutions) = solutions else { return Ok(None) };
            solutions.into_iter().for_each(|(variable, value)| values[variable.index()] = value);
        }
        Ok(Some(values))
    }

    /// Offers the best point if it would close a node with this bound, and now and then.
    pub fn offer_if_due(&mut self, bound: f64, run: &mut Run) -> Result<()> {
        let closes = |best: &Candidate| best.objective - bound <= run.allowed_gap(best.objective);
        let is_first = self.keeps_solutions && run.point().is_none();
        let is_due = is_first || self.rounds_since_offer >= ROUNDS_PER_OFFER;
        if is_due || self.waiting.as_ref().is_some_and(closes) { self.offer(run) } else { Ok(()) }
    }

    pub fn offer(&mut self, run: &mut Run) -> Result<()> {
        let Some(Candidate { first_stage, values, .. }) = self.waiting.take() else { return Ok(()) };
        self.rounds_since_offer = 0;
        let values = match values {
            None => self.whole_point(&first_stage, Some(&run.limits().with_grace()), run)?,
            kept => kept,
        };
        if let Some(Err(violation)) = values.map(|values| run.offer(&values)) {
            run.explain(format!("in the point that the blocks gave, {violation}"));
        }
        Ok(())
    }
}
