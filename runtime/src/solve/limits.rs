//! The clock and the cancel flag of a solve.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use super::team::Lockstep;
use super::{Ranks, Status};
use crate::{Error, Result};

/// How often a thread that waits for another looks at the limits.
const POLL: Duration = Duration::from_millis(10);

/// The seconds that a last piece of work may take once a limit is reached.
const GRACE: f64 = 0.3;

/// Stops a solve from another thread or from an observer. Clones share one flag.
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<AtomicBool>);

impl Cancel {
    /// Asks the solve to stop with its best point and bound.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// Cancels when the flag is set, as by a signal handler.
impl From<Arc<AtomicBool>> for Cancel {
    fn from(flag: Arc<AtomicBool>) -> Self {
        Self(flag)
    }
}

/// The clock and the cancel flag of a running solve, for any thread to consult.
///
/// On several ranks, a limit is reached once they have all heard of it. Only while they work [apart](super::Team::apart)
/// does each go by its own clock.
#[derive(Clone, Debug)]
pub struct Limits {
    start: Instant,
    seconds: f64,
    cancel: Cancel,
    /// Set when the other side of a race has won.
    pub(super) outrun: Option<Cancel>,
    pub(super) lockstep: Option<Arc<Lockstep>>,
}

/// Limits that are never reached.
impl Default for Limits {
    fn default() -> Self {
        Self::new(f64::INFINITY, &Cancel::default(), None)
    }
}

impl Limits {
    pub(super) fn new(seconds: f64, cancel: &Cancel, ranks: Option<Arc<dyn Ranks>>) -> Self {
        let lockstep = ranks.filter(|ranks| ranks.size() > 1).map(|ranks| Arc::new(Lockstep::new(ranks)));
        Self { start: Instant::now(), seconds, cancel: cancel.clone(), outrun: None, lockstep }
    }

    /// The status to stop with, once the time is up or the solve is cancelled.
    pub fn reached(&self) -> Option<Status> {
        match &self.lockstep {
            None => self.reached_here(),
            Some(lockstep) if lockstep.is_apart() => lockstep.agreed().or_else(|| self.reached_here()),
            Some(lockstep) => lockstep.agreed(),
        }
    }

    pub(super) fn reached_here(&self) -> Option<Status> {
        if self.cancel.0.load(Ordering::Relaxed) || self.is_outrun() {
            Some(Status::Interrupted)
        } else {
            (self.seconds.is_finite() && self.elapsed() >= self.seconds).then_some(Status::TimeLimit)
        }
    }

    pub(super) fn outrun_by(self, flag: &Cancel) -> Self {
        Self { outrun: Some(flag.clone()), ..self }
    }

    fn is_outrun(&self) -> bool {
        self.outrun.as_ref().is_some_and(|flag| flag.0.load(Ordering::Relaxed))
    }

    /// Limits for a last piece of work: these, or if they are reached already, a further 0.3 s.
    pub fn with_grace(&self) -> Self {
        if self.reached().is_some() && !self.is_outrun() {
            Self::new(GRACE, &Cancel::default(), None)
        } else {
            self.clone()
        }
    }

    /// The time until the limit, which may be infinite.
    pub fn seconds_left(&self) -> f64 {
        let is_bound = self.lockstep.as_ref().is_none_or(|lockstep| lockstep.is_apart());
        if is_bound { (self.seconds - self.elapsed()).max(0.0) } else { f64::INFINITY }
    }

    /// Does work that may be slow to heed the limits on a thread of its own, and hands its messages to `receive`.
    ///
    /// # Errors
    /// [`Error::Stopped`] if it has not ended 0.3 s after a limit. It is then left to end by itself.
    pub fn supervise<M: Send + 'static, T: Send + 'static>(
        &self,
        work: impl FnOnce(&mpsc::Sender<M>) -> T + Send + 'static,
        mut receive: impl FnMut(M),
    ) -> Result<T> {
        let ((sender, messages), mut reached) = (mpsc::channel(), None);
        let worker = std::thread::Builder::new().stack_size(16 << 20).spawn(move || work(&sender));
        let worker = worker.map_err(|error| Error::Solver(format!("a thread could not start: {error}")))?;
        loop {
            match messages.recv_timeout(POLL) {
                Ok(message) => receive(message),
                Err(mpsc::RecvTimeoutError::Timeout) => {}
                Err(mpsc::RecvTimeoutError::Disconnected) => {
                    return Ok(worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
                }
            }
            if let Some(status) = self.reached()
                && reached.get_or_insert_with(Instant::now).elapsed().as_secs_f64()
                    > if self.is_outrun() { 0.02 } else { GRACE }
            {
                return Err(Error::Stopped(status));
            }
        }
    }

    pub(super) fn elapsed(&self) -> f64 {
        self.start.elapsed().as_secs_f64()
    }
}
