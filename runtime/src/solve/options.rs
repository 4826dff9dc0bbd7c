//! What every backend is told: the gap, the limits, the threads, and who is watching.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{Cancel, Limits, Observer, Ranks};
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
    pub(super) pricing_memory: usize,
    cancel: Cancel,
    pub(super) start: Option<Arc<[f64]>>,
    pub(super) multipliers: Option<Arc<[f64]>>,
    pub(super) observers: Vec<Arc<dyn Observer>>,
    pub(super) checkpoint: Option<PathBuf>,
    pub(super) checkpoint_interval: f64,
    pub(super) resume: Option<PathBuf>,
    ranks: Option<Arc<dyn Ranks>>,
}

/// More threads than any one machine has cores, so a larger number is a slip.
const MAX_THREADS: usize = 1024;

impl Default for Options {
    fn default() -> Self {
        Self {
            gap: 1e-4,
            time_limit: f64::INFINITY,
            node_limit: u64::MAX,
            threads: None,
            pricing_memory: Self::DEFAULT_PRICING_MEMORY,
            cancel: Cancel::default(),
            start: None,
            multipliers: None,
            observers: Vec::new(),
            checkpoint: None,
            checkpoint_interval: 5.0,
            resume: None,
            ranks: None,
        }
    }
}

impl Options {
    #[doc(hidden)]
    pub const DEFAULT_PRICING_MEMORY: usize = 2_000_000_000;

    /// Stops once `|objective − bound| ≤ gap × |objective|`. The default is 1e-4.
    pub fn gap(self, gap: f64) -> Self {
        Self { gap, ..self }
    }

    /// Stops after this many seconds of wall time.
    pub fn time_limit(self, seconds: impl Into<f64>) -> Self {
        Self { time_limit: seconds.into(), ..self }
    }

    /// Stops after this many nodes of the search tree. The root is one.
    pub fn node_limit(self, nodes: u64) -> Self {
        Self { node_limit: nodes, ..self }
    }

    /// Uses this many threads. The default is one for each core.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Lets the compiled blocks, or the labels of paths, take this many megabytes in all. The default is 2000.
    /// Beyond that, blocks get slower solvers, and paths a weaker bound.
    pub fn pricing_memory(self, megabytes: usize) -> Self {
        Self { pricing_memory: megabytes.saturating_mul(1_000_000), ..self }
    }

    /// Stops, as `Interrupted`, when this handle is cancelled.
    pub fn cancel(self, cancel: &Cancel) -> Self {
        Self { cancel: cancel.clone(), ..self }
    }

    /// Starts from this feasible point: a solution, or a value for each variable. Any other point is an error.
    pub fn start(self, values: &(impl AsRef<[f64]> + ?Sized)) -> Self {
        Self { start: Some(values.as_ref().into()), ..self }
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

    /// Saves the search to this file at intervals and at the end, whatever ends it.
    pub fn checkpoint(self, path: impl AsRef<Path>) -> Self {
        Self { checkpoint: Some(path.as_ref().to_owned()), ..self }
    }

    /// Saves it this often. The default is 5 s. Saving never takes much more than a tenth of the time, unless this is 0.
    pub fn checkpoint_interval(self, seconds: f64) -> Self {
        Self { checkpoint_interval: seconds, ..self }
    }

    /// Goes on from a checkpoint of the same model. If it is also the file to save to, it need not exist yet.
    pub fn resume(self, path: impl AsRef<Path>) -> Self {
        Self { resume: Some(path.as_ref().to_owned()), ..self }
    }

    /// Spreads the blocks over several processes. Each must make the same solve, and each gets the solution.
    pub fn ranks(self, ranks: impl Ranks + 'static) -> Self {
        Self { ranks: Some(Arc::new(ranks)), ..self }
    }

    /// Checks the ranges of the options, as every solve does first.
    pub fn validate(&self) -> Result<()> {
        let problem = if !(0.0..f64::INFINITY).contains(&self.gap) {
            format!("the gap is {}, and must be a finite number from 0 up", self.gap)
        } else if !(0.0..=f64::INFINITY).contains(&self.time_limit) {
            format!("the time limit is {}, and must be a number of seconds from 0 up", self.time_limit)
        } else if !(0.0..=f64::INFINITY).contains(&self.checkpoint_interval) {
            format!(
                "the checkpoint interval is {}, and must be a number of seconds from 0 up",
                self.checkpoint_interval
            )
        } else if let Some(threads) = self.threads.filter(|threads| !(1..=MAX_THREADS).contains(threads)) {
            format!("the number of threads is {threads}, and must be from 1 to {MAX_THREADS}")
        } else {
            return Ok(());
        };
        Err(Error::Setting(problem))
    }

    pub(super) fn start_clock(&self) -> Limits {
        Limits::new(self.time_limit, &self.cancel, self.ranks.clone())
    }
}
