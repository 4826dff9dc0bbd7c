//! Two methods on one model at once, where its structure does not tell which is faster.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc;
use std::time::Duration;

use super::Run;
use crate::solve::{Cancel, Options, Status};
use crate::{Error, Result};

impl Run {
    /// Runs `favourite`, and after `head_start` seconds also `rival`, which has this `name`, silently and on spare threads. The first to end
    /// the solve gives the result. At a limit, the better point and the better bound count.
    ///
    /// If the favourite `shares`, it leaves the rival's threads free. With one thread or several ranks, only `favourite` runs.
    #[doc(hidden)]
    pub fn race(
        &mut self,
        favourite: impl FnOnce(&mut Self) -> Result<Status>,
        (name, head_start, shares): (&str, f64, bool),
        rival: impl FnOnce(&mut Self) -> Result<Status> + Send,
    ) -> Result<Status> {
        if self.threads() == 1 || self.report.ranks > 1 {
            return favourite(self);
        }
        self.note(&format!("{name} joins it after {head_start} s, without a log of its own"));
        let (flags, (hurry, hurried)) = ([Cancel::default(), Cancel::default()], mpsc::channel::<bool>());
        let mut options =
            Options::default().threads(self.threads() / 2).gap(self.options.gap).node_limit(self.nodes_left());
        options.pricing_memory = self.options.pricing_memory;
        if shares {
            self.options.threads = Some(self.threads().div_ceil(2));
        }
        let (levels, recorder) = (self.levels.clone(), self.report.recorder.clone());
        let limits = self.limits.clone().outrun_by(&flags[1]);
        self.limits = self.limits.clone().outrun_by(&flags[0]);
        let outrun = flags[0].clone();
        let challenge = move || {
            if hurried.recv_timeout(Duration::from_secs_f64(head_start)) == Ok(false) {
                return None;
            }
            let mut side = Self { limits, ..Self::new(&levels[0].model, &options, "") };
            (side.levels, side.report.recorder) = (levels, recorder);
            let status = catch_unwind(AssertUnwindSafe(|| rival(&mut side))).ok()?.ok()?;
            let won = side.is_settled_by(status).then_some(status);
            won.inspect(|_| outrun.cancel());
            Some((side, won))
        };
        let (ended, challenged) = std::thread::scope(|scope| {
            let thread = std::thread::Builder::new().stack_size(16 << 20).spawn_scoped(scope, challenge);
            let ended = favourite(self);
            let has_failed = matches!(ended, Ok(Status::Stalled) | Err(Error::Solver(_)));
            if !has_failed {
                flags[1].cancel();
            }
            let _ = hurry.send(has_failed);
            (ended, thread.ok().and_then(|thread| thread.join().ok()).flatten())
        });
        self.limits.outrun = None;
        match challenged {
            _ if ended.as_ref().is_ok_and(|&status| self.is_settled_by(status)) => ended,
            Some((side, Some(status))) => {
                self.note(&format!("{name} finished first"));
                self.adopt(side);
                Ok(status)
            }
            Some((side, None)) => {
                if side.incumbent() < self.incumbent() || side.bound() > self.bound() {
                    self.note(&format!("{name} has a better point or bound, which the result takes"));
                }
                side.point().iter().for_each(|point| _ = self.offer(point));
                self.raise_bound(side.bound());
                ended
            }
            None => ended,
        }
    }

    fn is_settled_by(&self, status: Status) -> bool {
        self.is_gap_closed() || matches!(status, Status::Infeasible | Status::Unbounded)
    }

    fn adopt(&mut self, side: Self) {
        for (level, other) in
            self.levels.iter_mut().zip(side.levels).filter(|(level, other)| other.incumbent <= level.incumbent)
        {
            *level = other;
        }
        (self.proof, self.duals, self.report) = (side.proof, side.duals, side.report);
    }
}
