//! Work that a run has done on the side: detection, and helper models.

use super::Run;
use crate::solve::{Options, Phase};
use crate::structure::Breadth;
use crate::{Detection, Error, Model, Result};

impl Run {
    /// A silent run on a helper model, under the same clock and cancel flag.
    pub fn side_run(&self, model: &Model) -> Self {
        let options = Options::default().threads(self.threads());
        let mut side = Self { limits: self.limits.clone(), ..Self::new(model, &options, &self.report.backend) };
        side.report.recorder = self.report.recorder.clone();
        side
    }

    /// Does some work under limits of its own, which it can [dismiss](crate::Limits::dismiss). It is for a single process.
    #[doc(hidden)]
    pub fn in_part<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let part = self.limits.for_part();
        let whole = std::mem::replace(&mut self.limits, part);
        let result = work(self);
        self.limits = whole;
        result
    }

    /// Looks for blocks in the model, as [`detect`](crate::detect) does.
    ///
    /// # Errors
    /// [`Error::Stopped`] if a limit is reached first.
    pub fn detect(&self) -> Result<Detection> {
        self.look_for_blocks(Breadth::Ranked)
    }

    /// Like [`detect`](Self::detect), but it stops at a candidate that is hard to beat.
    pub fn detect_best(&self) -> Result<Detection> {
        self.look_for_blocks(Breadth::Best)
    }

    /// Every decomposition that this or an earlier release may have detected.
    #[doc(hidden)]
    pub fn detect_all(&self) -> Result<Detection> {
        self.look_for_blocks(Breadth::All)
    }

    fn look_for_blocks(&self, breadth: Breadth) -> Result<Detection> {
        let (_timer, model, limits) = (self.time(Phase::Detection), self.model().clone(), self.limits.clone());
        let detection =
            self.limits.supervise(move |_| crate::structure::detect_within(&model, breadth, &limits), |()| ())?;
        self.limits.reached().map_or(Ok(detection), |status| Err(Error::Stopped(status)))
    }
}
