//! The clock and the cancel flag of a solve.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use super::team::Lockstep;
use super::{Ranks, Status};
use crate::{Error, Result};

/// How often a thread that waits for another looks at the limits.
const POLL: Duration = Duration::from_millis(10);

/// The seconds that a last piece of work may take once a limit is reached.
const GRACE: f64 = 0.3;

/// The same, for a part of the solve that is no longer needed.
const DISMISSED_GRACE: f64 = 0.02;
/// How often a paused part looks whether it may go on.
const PAUSE_POLL: Duration = Duration::from_millis(1);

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
    part: Option<Arc<Part>>,
    busy_threads: BusyThreads,
    pub(super) lockstep: Option<Arc<Lockstep>>,
}

/// Work that runs beside the rest of a solve, and that can be paused or dismissed by itself.
#[derive(Debug, Default)]
struct Part {
    whole: Option<Arc<Part>>,
    is_dismissed: AtomicBool,
    is_paused: AtomicBool,
}

/// How many of a solve's threads are taken by work on the side. Clones share the count.
#[derive(Clone, Debug, Default)]
pub struct BusyThreads(Arc<AtomicUsize>);

/// Counts some threads as busy until it is dropped.
pub struct Occupation(BusyThreads, usize);

impl BusyThreads {
    /// The present count.
    pub fn count(&self) -> usize {
        self.0.load(Ordering::Relaxed)
    }

    /// Takes some threads.
    pub fn occupy(&self, threads: usize) -> Occupation {
        self.0.fetch_add(threads, Ordering::Relaxed);
        Occupation(self.clone(), threads)
    }
}

impl Drop for Occupation {
    fn drop(&mut self) {
        let Self(BusyThreads(count), threads) = self;
        count.fetch_sub(*threads, Ordering::Relaxed);
    }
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
        Self {
            start: Instant::now(),
            seconds,
            cancel: cancel.clone(),
            part: None,
            busy_threads: BusyThreads::default(),
            lockstep,
        }
    }

    /// The status to stop with, once the time is up or the solve is cancelled.
    ///
    /// Where two methods take turns, it waits here while the other has its turn.
    pub fn reached(&self) -> Option<Status> {
        while self.parts().any(|part| part.is_paused.load(Ordering::Relaxed)) && self.reached_here().is_none() {
            std::thread::sleep(PAUSE_POLL);
        }
        self.reached_now()
    }

    pub(super) fn reached_now(&self) -> Option<Status> {
        match &self.lockstep {
            None => self.reached_here(),
            Some(lockstep) if lockstep.is_apart() => lockstep.agreed().or_else(|| self.reached_here()),
            Some(lockstep) => lockstep.agreed(),
        }
    }

    pub(super) fn reached_here(&self) -> Option<Status> {
        if self.cancel.0.load(Ordering::Relaxed) || self.is_dismissed() {
            Some(Status::Interrupted)
        } else {
            (self.seconds.is_finite() && self.elapsed() >= self.seconds).then_some(Status::TimeLimit)
        }
    }

    /// Limits for work on the side, which also ends when it is [dismissed](Self::dismiss). It goes by this rank's clock.
    #[doc(hidden)]
    pub fn for_part(&self) -> Self {
        Self {
            part: Some(Arc::new(Part { whole: self.part.clone(), ..Part::default() })),
            lockstep: None,
            ..self.clone()
        }
    }

    /// Stops the part that these limits were made for.
    #[doc(hidden)]
    pub fn dismiss(&self) {
        self.part.iter().for_each(|part| part.is_dismissed.store(true, Ordering::Relaxed));
    }

    pub(super) fn set_paused(&self, is_paused: bool) {
        self.part.iter().for_each(|part| part.is_paused.store(is_paused, Ordering::Relaxed));
    }

    #[doc(hidden)]
    pub fn busy_threads(&self) -> &BusyThreads {
        &self.busy_threads
    }

    fn parts(&self) -> impl Iterator<Item = &Part> {
        std::iter::successors(self.part.as_deref(), |part| part.whole.as_deref())
    }

    fn is_dismissed(&self) -> bool {
        self.parts().any(|part| part.is_dismissed.load(Ordering::Relaxed))
    }

    /// Limits for a last piece of work: these, or if they are reached already, a further 0.3 s.
    pub fn with_grace(&self) -> Self {
        if self.reached().is_some() && !self.is_dismissed() {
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
            if let Some(status) = self.reached_now()
                && reached.get_or_insert_with(Instant::now).elapsed().as_secs_f64()
                    > if self.is_dismissed() { DISMISSED_GRACE } else { GRACE }
            {
                return Err(Error::Stopped(status));
            }
        }
    }

    pub(super) fn elapsed(&self) -> f64 {
        self.start.elapsed().as_secs_f64()
    }
}
