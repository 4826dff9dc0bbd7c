//! Work that a run has done on the side: detection, helper models and probes.

use super::Run;
use crate::solve::{Backend, Options, Phase, Status};
use crate::{Detection, Error, Model, Result};

impl Run {
    /// A silent run on a helper model, under the same clock and cancel flag.
    pub fn side_run(&self, model: &Model) -> Self {
        let options = Options::default().threads(self.threads());
        Self { limits: self.limits.clone(), ..Self::new(model, &options, &self.backend) }
    }

    /// Looks for blocks in the model, as [`detect`](crate::detect) does.
    ///
    /// # Errors
    /// [`Error::Stopped`] if a limit is reached first.
    pub fn detect(&self) -> Result<Detection> {
        let (_timer, model, limits) = (self.time(Phase::Detection), self.model.clone(), self.limits.clone());
        let detection = self.limits.supervise(move |_| crate::structure::detect_within(&model, &limits), |()| ())?;
        self.limits.reached().map_or(Ok(detection), |status| Err(Error::Stopped(status)))
    }

    /// Gives another backend a few seconds. If it ends the solve in that time, its result becomes this run's.
    ///
    /// Otherwise, and on several ranks, the run stays as it was and the answer is `None`.
    pub fn probe(&mut self, backend: &dyn Backend, seconds: f64) -> Option<Status> {
        if self.ranks > 1 || self.resumed_backend().is_some() || backend.accepts(&self.model).is_err() {
            return None;
        }
        let timer = self.time(Phase::Detection);
        let options = Options::default().threads(self.threads()).gap(self.options.gap).node_limit(self.nodes_left());
        let mut side =
            Self { limits: self.limits.at_most(seconds), ..Self::new(&self.model, &options, backend.name()) };
        self.point.iter().for_each(|point| _ = side.offer(point));
        let is_final = |status: &Status| matches!(status, Status::Optimal | Status::Infeasible | Status::Unbounded);
        let status = backend.solve(&mut side).ok().filter(is_final).or(self.limits.reached());
        let status = status.filter(|&end| end != Status::Optimal || side.bound >= side.cutoff())?;
        timer.cancel();
        self.trace.append(&mut side.trace);
        self.announce(&side.backend, side.blocks);
        (self.point, self.incumbent, self.bound) = (side.point, side.incumbent, side.bound.max(self.bound));
        (self.root_bound, self.nodes, self.iterations) = (side.root_bound, side.nodes, side.iterations);
        (self.duals, self.multipliers, self.explanation) = (side.duals, side.multipliers, side.explanation);
        Some(status)
    }
}
