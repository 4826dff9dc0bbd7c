//! Where the time of a solve goes.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

/// A kind of work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Phase {
    /// Finding the blocks, and choosing a backend.
    Detection,
    /// The master, branching, and all that is in no other phase. For `monolithic` that is the whole solve.
    Master,
    /// The blocks' oracles, outside the heuristics.
    Pricing,
    /// The search for feasible points.
    Heuristics,
}

impl Phase {
    /// Every phase, with its name in reports.
    pub const ALL: &[(Self, &str)] = &[
        (Self::Detection, "detection"),
        (Self::Master, "master"),
        (Self::Pricing, "pricing"),
        (Self::Heuristics, "heuristics"),
    ];
}

#[derive(Default)]
struct Totals {
    seconds: [f64; Phase::ALL.len()],
    is_running: bool,
}

#[derive(Clone, Default)]
pub(super) struct Stopwatch(Arc<Mutex<Totals>>);

/// Counts the time until it is dropped toward a phase, unless another timer was running already.
#[must_use]
pub struct Timer(Option<(Stopwatch, Phase, Instant)>);

impl Stopwatch {
    fn with<T>(&self, change: impl FnOnce(&mut Totals) -> T) -> T {
        change(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }

    pub fn start(&self, phase: Phase) -> Timer {
        let was_running = self.with(|totals| std::mem::replace(&mut totals.is_running, true));
        Timer((!was_running).then(|| (self.clone(), phase, Instant::now())))
    }

    /// The seconds of each phase, of `total` in all.
    pub fn shares(&self, total: f64) -> Vec<f64> {
        let mut seconds = self.with(|totals| totals.seconds.to_vec());
        seconds[Phase::Master as usize] += (total - seconds.iter().sum::<f64>()).max(0.0);
        seconds
    }
}

impl Drop for Timer {
    fn drop(&mut self) {
        if let Some((stopwatch, phase, start)) = self.0.take() {
            stopwatch.with(|totals| {
                totals.seconds[phase as usize] += start.elapsed().as_secs_f64();
                totals.is_running = false;
            });
        }
    }
}
