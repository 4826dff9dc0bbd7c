//! Lets a solve end on time on a model so large that one pass over it takes seconds.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::Sender;

use super::{Proof, Run};
use crate::Result;
use crate::solve::Status;

/// A smaller model is set up, and freed again, within a fraction of a second.
const MIN_VARIABLES: usize = 250_000;

/// What a detached run has found so far.
pub(super) struct Update {
    proof: Proof,
    announced: (String, usize),
    /// A better point of the user's model, and its objective.
    point: Option<(Vec<f64>, f64)>,
}

/// The way from a detached run to the one that waits for it.
pub(super) struct Link {
    updates: Sender<Update>,
    sent_incumbent: f64,
    is_abandoned: Arc<AtomicBool>,
}

impl Run {
    /// Runs `solve` on a thread of its own if the model is large. If that has not ended soon after a limit, it is left to
    /// end by itself, and this run keeps the point and the bound that it had reported.
    #[doc(hidden)]
    pub fn detached(&mut self, solve: impl FnOnce(&mut Self) -> Result<Status> + Send + 'static) -> Result<Status> {
        let is_small = self.model().variables().len() < MIN_VARIABLES;
        if is_small || self.report.ranks > 1 || self.has_checkpoints() || self.is_reformulated() || self.link.is_some()
        {
            return solve(self);
        }
        let mut side =
            Self { limits: self.limits.clone(), ..Self::new(self.model(), &self.options, &self.report.backend) };
        (side.levels, side.proof, side.report.recorder) =
            (self.levels.clone(), self.proof.clone(), self.report.recorder.clone());
        side.report.trace.clone_from(&self.report.trace);
        let is_abandoned = Arc::new(AtomicBool::new(false));
        let flag = is_abandoned.clone();
        let work = move |updates: &Sender<Update>| {
            side.link = Some(Link { updates: updates.clone(), sent_incumbent: side.incumbent(), is_abandoned: flag });
            let ended = solve(&mut side);
            side.link = None;
            (side, ended)
        };
        let outcome = self.limits.clone().supervise(work, |update| self.take(update));
        is_abandoned.store(true, Ordering::Relaxed);
        let (side, ended) = outcome?;
        *self = side;
        ended
    }

    fn take(&mut self, Update { proof, announced, point }: Update) {
        (self.proof, (self.report.backend, self.report.blocks)) = (proof, announced);
        if let Some((point, objective)) = point {
            (self.levels[0].point, self.levels[0].incumbent) = (Some(point), objective);
        }
        self.report.trace.push(self.progress());
    }

    /// Tells the waiting run of the present state, if this one is detached.
    pub(super) fn send_update(&mut self) {
        let (Some(link), original) = (&mut self.link, &self.levels[0]) else { return };
        let is_better = original.incumbent < std::mem::replace(&mut link.sent_incumbent, original.incumbent);
        let point = original.point.as_ref().filter(|_| is_better).map(|point| (point.clone(), original.incumbent));
        let announced = (self.report.backend.clone(), self.report.blocks);
        // Nobody listens once the other run has stopped waiting.
        let _ = link.updates.send(Update { proof: self.proof.clone(), announced, point });
    }

    /// Whether the solve has returned without this run, whose observers then must hear no more.
    pub(super) fn is_abandoned(&self) -> bool {
        self.link.as_ref().is_some_and(|link| link.is_abandoned.load(Ordering::Relaxed))
    }
}
