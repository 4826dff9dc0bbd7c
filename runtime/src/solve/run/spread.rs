//! A best point of which each rank holds only its own blocks' values, until it is saved or reported.

use super::Run;
use super::incumbent::snapped;
use crate::{Error, Result, Row, Var};

impl Run {
    /// Like [`offer`](Self::offer), for a linear model whose variables are `common` to all ranks or one rank's `own`.
    ///
    /// Each rank checks some `rows` over the variables that it knows, and together these must be all. Only sums
    /// cross the network, unless a rank's check fails. It returns `None` if the point breaks the model.
    #[doc(hidden)]
    pub fn offer_spread(
        &mut self,
        common: &[(Var, f64)],
        local: impl Iterator<Item = (Var, f64)> + Clone,
        rows: &[Row],
    ) -> Result<Option<f64>> {
        let (team, known) = (self.team(), common.iter().copied().chain(local.clone()));
        let mut point = vec![0.0; self.model().variables().len()];
        let as_given = |point: &mut [f64]| known.clone().for_each(|(variable, value)| point[variable.index()] = value);
        if team.size() == 1 {
            as_given(&mut point);
            return Ok(self.offer(&point).ok());
        }
        known
            .clone()
            .for_each(|(variable, value)| point[variable.index()] = snapped(self.model(), variable, value, true));
        let check = |(variable, _): (Var, f64)| self.model().check_variable(variable, point[variable.index()]).ok();
        let (common_cost, own_cost): (Option<f64>, Option<f64>) =
            (common.iter().copied().map(check).sum(), local.map(check).sum());
        let holds =
            common_cost.and(own_cost).is_some() && rows.iter().all(|&row| self.model().check_row(row, &point).is_ok());
        let sums = team.sum(vec![f64::from(!holds), own_cost.unwrap_or(0.0)]);
        let objective = self.model().offset() + common_cost.unwrap_or(0.0) + sums[1];
        // A point of a reformulation is checked against the user's model too, which needs all of it.
        if sums[0] > 0.0 || !objective.is_finite() || self.is_reformulated() && objective < self.incumbent() {
            as_given(&mut point);
            self.fill_in(&mut point)?;
            return Ok(self.offer(&point).ok());
        }
        if objective < self.incumbent() {
            let level = &mut self.levels[0];
            (level.incumbent, level.point, level.is_spread) = (objective, Some(point), true);
            self.record();
        }
        Ok(Some(objective))
    }

    /// Makes the best point whole on every rank, and checks it once more. All ranks must call this.
    #[doc(hidden)]
    pub fn gather_point(&mut self) -> Result<()> {
        let level = &mut self.levels[0];
        let Some(mut point) = level.point.take_if(|_| std::mem::take(&mut level.is_spread)) else { return Ok(()) };
        self.fill_in(&mut point)?;
        self.original_model()
            .check(&point)
            .map_err(|fault| Error::Solver(format!("in the point of all ranks, {fault}")))?;
        self.levels[0].point = Some(point);
        Ok(())
    }

    /// Adds the other ranks' values to a point that has 0 in their places.
    fn fill_in(&self, point: &mut [f64]) -> Result<()> {
        let local: Vec<(usize, f64)> = point.iter().copied().enumerate().filter(|local| local.1 != 0.0).collect();
        self.team().gather(Ok(local))?.into_iter().flatten().for_each(|(at, value)| point[at] = value);
        Ok(())
    }
}
