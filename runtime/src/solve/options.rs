//! What every backend is told: the gap, the limits, the threads, and who is watching.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use super::{Observer, Status};
use crate::{Error, Result};

/// The options that all backends share.
///
/// ```
/// # use blockwise_runtime::{Log, Options};
/// let options = Options::default().gap(1e-6).time_limit(60.0).observer(Log::default());
/// ```
#[derive(Clone)]
pub struct Options {
    pub(super) gap: f64,
    time_limit: f64,
    pub(super) node_limit: u64,
    pub(super) threads: Option<usize>,
    cancel: Cancel,
    pub(super) start: Option<Arc<[f64]>>,
    pub(super) multipliers: Option<Arc<[f64]>>,
    pub(super) observers: Vec<Arc<dyn Observer>>,
}

/// More threads than any one machine has cores, so a larger number is a slip.
const MOST_THREADS: usize = 1024;

impl Default for Options {
    fn default() -> Self {
        Self {
            gap: 1e-4,
            time_limit: f64::INFINITY,
            node_limit: u64::MAX,
            threads: None,
            cancel: Cancel::default(),
            start: None,
            multipliers: None,
            observers: Vec::new(),
        }
    }
}

impl Options {
    /// Stops once `|objective − bound| ≤ gap × |objective|`. The default is 1e-4.
    pub fn gap(self, gap: f64) -> Self {
        Self { gap, ..self }
    }

    /// Stops after this many seconds of wall time.
    pub fn time_limit(self, seconds: f64) -> Self {
        Self { time_limit: seconds, ..self }
    }

    /// Stops after this many nodes of the search tree. The root is one.
    pub fn node_limit(self, nodes: u64) -> Self {
        Self { node_limit: nodes, ..self }
    }

    /// Uses this many threads. The default is one for each core.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Stops, as `Interrupted`, when this handle is cancelled.
    pub fn cancel(self, cancel: &Cancel) -> Self {
        Self { cancel: cancel.clone(), ..self }
    }

    /// Starts from this feasible point, which has a value for each variable. Any other point is an error.
    pub fn start(self, values: &[f64]) -> Self {
        Self { start: Some(values.into()), ..self }
    }

    /// Starts `bundle` from the [multipliers](crate::Solution::multipliers) of a model with the same rows and blocks.
    pub fn multipliers(self, multipliers: &[f64]) -> Self {
        Self { multipliers: Some(multipliers.into()), ..self }
    }

    /// Adds an observer of the solver's events.
    pub fn observer(mut self, observer: impl Observer + 'static) -> Self {
        self.observers.push(Arc::new(observer));
        self
    }

    /// Checks the ranges of the options, as every solve does first.
    pub fn validate(&self) -> Result<()> {
        let problem = if !(0.0..f64::INFINITY).contains(&self.gap) {
            format!("the gap is {}, and must be a finite number from 0 up", self.gap)
        } else if !(0.0..=f64::INFINITY).contains(&self.time_limit) {
            format!("the time limit is {}, and must be a number of seconds from 0 up", self.time_limit)
        } else if let Some(threads) = self.threads.filter(|threads| !(1..=MOST_THREADS).contains(threads)) {
            format!("the number of threads is {threads}, and must be from 1 to {MOST_THREADS}")
        } else {
            return Ok(());
        };
        Err(Error::Setting(problem))
    }

    pub(super) fn start_clock(&self) -> Limits {
        Limits { start: Instant::now(), seconds: self.time_limit, cancel: self.cancel.clone() }
    }
}

/// Stops a solve from another thread or from an observer. Clones share one flag.
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<AtomicBool>);

impl Cancel {
    /// Asks the solve to stop with its best point and bound.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// The clock and the cancel flag of a running solve, for any thread to consult.
#[derive(Clone, Debug)]
pub struct Limits {
    start: Instant,
    seconds: f64,
    cancel: Cancel,
}

/// Limits that are never reached.
impl Default for Limits {
    fn default() -> Self {
        Options::default().start_clock()
    }
}

impl Limits {
    /// The status to stop with, once the time is up or the solve is cancelled.
    pub fn reached(&self) -> Option<Status> {
        if self.cancel.0.load(Ordering::Relaxed) {
            Some(Status::Interrupted)
        } else {
            (self.seconds.is_finite() && self.seconds_left() <= 0.0).then_some(Status::TimeLimit)
        }
    }

    /// Limits for a last piece of work: these, or if they are reached already, a further 0.3 s.
    pub fn with_grace(&self) -> Self {
        if self.reached().is_some() { Options::default().time_limit(0.3).start_clock() } else { self.clone() }
    }

    /// The time until the limit, which may be infinite.
    pub fn seconds_left(&self) -> f64 {
        (self.seconds - self.elapsed()).max(0.0)
    }

    pub(super) fn elapsed(&self) -> f64 {
        self.start.elapsed().as_secs_f64()
    }
}
