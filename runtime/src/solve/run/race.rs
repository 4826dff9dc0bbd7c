//! Two methods on one model at once. They share their points and bounds as those come, so one's point and the other's
//! bound can close the gap. A [referee](super::referee) moves the threads between them.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use super::Run;
use super::referee::{Board, RivalState, Side};
use crate::solve::{Options, Status};
use crate::{Error, Result};

/// How often the favourite reports the rival's progress, once its own work has ended.
const FOLLOW_INTERVAL: Duration = Duration::from_millis(20);

/// A run's place in a race.
pub(super) struct Seat {
    board: Arc<Board>,
    side: Side,
    /// The level of the model that both sides began with. The board's values are in its terms.
    level: usize,
}

impl Run {
    /// Runs `favourite`, and after `head_start` seconds also `rival`, which has no log of its own. The side that proves
    /// the better bound gives its name and its counts to the result. It is for a single process.
    #[doc(hidden)]
    pub fn race(
        &mut self,
        favourite: impl FnOnce(&mut Self) -> Result<Status>,
        head_start: f64,
        rival: impl FnOnce(&mut Self) -> Result<Status> + Send,
    ) -> Result<Status> {
        let (board, threads) = (Arc::new(Board::new(&self.limits, head_start)), self.threads());
        let (mut side, level) = (self.rival_run(&board), self.levels.len() - 1);
        let limits = std::mem::replace(&mut self.limits, board.limits(Side::Favourite).clone());
        self.seat = Some(Seat { board: board.clone(), side: Side::Favourite, level });
        self.post();
        let (ended, rival_ended) = std::thread::scope(|scope| {
            scope.spawn(|| board.referee(threads, threads.div_ceil(4)));
            let thread =
                std::thread::Builder::new().stack_size(16 << 20).spawn_scoped(scope, || side.challenge(&board, rival));
            let ended = catch_unwind(AssertUnwindSafe(|| favourite(self)));
            let goes_on = match &ended {
                Ok(Ok(status)) => !self.is_settled_by(*status),
                Ok(Err(error)) => matches!(error, Error::Solver(_) | Error::Stopped(_)),
                Err(_) => false,
            };
            board.end_favourite(goes_on);
            while thread.is_ok() && !board.waits_for_rival(FOLLOW_INTERVAL) {
                self.follow_rival();
            }
            board.end_rival(false);
            (ended, thread.ok().and_then(|thread| thread.join().ok()).flatten())
        });
        self.take_shared_point();
        (self.limits, self.seat) = (limits, None);
        self.conclude(ended.unwrap_or_else(|panic| std::panic::resume_unwind(panic)), side, rival_ended)
    }

    fn rival_run(&self, board: &Arc<Board>) -> Self {
        let options = Options::default()
            .threads(self.threads().div_ceil(4))
            .gap(self.options.gap)
            .node_limit(self.options.node_limit);
        let mut side = Self::new(self.original_model(), &options, "");
        (side.levels, side.report.recorder) = (self.levels.clone(), self.report.recorder.clone());
        side.proof = self.proof.clone();
        side.limits = board.limits(Side::Rival).clone();
        side.seat = Some(Seat { board: board.clone(), side: Side::Rival, level: self.levels.len() - 1 });
        side
    }

    /// The rival's whole part. `None` if the race is over before its start, or if it panics.
    fn challenge(&mut self, board: &Board, rival: impl FnOnce(&mut Self) -> Result<Status>) -> Option<Result<Status>> {
        let ended = self.limits.reached().is_none().then(|| {
            self.take_shared_point();
            catch_unwind(AssertUnwindSafe(|| rival(self))).ok()
        });
        let ended = ended.flatten();
        board.end_rival(matches!(ended, Some(Ok(status)) if self.is_settled_by(status)));
        ended
    }

    fn follow_rival(&mut self) {
        if self.report.trace.last().map(|last| last.bound) != Some(self.progress().bound) {
            self.record();
        }
        self.count_iterations(0);
        if self.wants_checkpoint(false) {
            _ = self.save(|_| Ok(None));
        }
    }

    fn conclude(&mut self, ended: Result<Status>, rival: Self, rival_ended: Option<Result<Status>>) -> Result<Status> {
        let settles =
            |run: &Self, ended: &Result<Status>| run.is_settled_by(*ended.as_ref().unwrap_or(&Status::Stalled));
        let has_failed = matches!(ended, Ok(Status::Stalled) | Err(Error::Solver(_)));
        let rival_counts = |rival_ended: &Result<Status>| {
            let is_ahead = rival.bound() > self.bound() && !matches!(rival_ended, Err(Error::Solver(_)));
            let was_dismissed = self.limits.reached().is_none()
                && matches!(rival_ended, Ok(Status::Interrupted) | Err(Error::Stopped(Status::Interrupted)));
            !settles(self, &ended) && (settles(&rival, rival_ended) || !was_dismissed && (has_failed || is_ahead))
        };
        let bound = self.bound().max(rival.bound());
        let ended = match rival_ended.filter(rival_counts) {
            Some(rival_ended) => {
                // Whatever ended the favourite may have dismissed the rival just before it came to that limit itself.
                let rival_ended = match (rival_ended, self.limits.reached()) {
                    (Ok(Status::Interrupted) | Err(Error::Stopped(_)), Some(limit)) => Ok(limit),
                    (other, _) => other,
                };
                self.note(&format!("the result is that of {}", rival.report.backend));
                let trace = std::mem::take(&mut self.report.trace);
                (self.proof, self.duals, self.report) =
                    (rival.proof, rival.duals, super::Report { trace, ..rival.report });
                rival_ended
            }
            None => ended,
        };
        self.proof.bound = bound / self.level().total_objective_scale;
        self.record();
        match ended {
            Ok(Status::Unbounded) => ended,
            _ if self.is_gap_closed() => Ok(Status::Optimal),
            _ => ended,
        }
    }

    fn is_settled_by(&self, status: Status) -> bool {
        self.is_gap_closed() || matches!(status, Status::Infeasible | Status::Unbounded)
    }

    /// Puts this side's point and bound on the board, and ends the race if the gap is closed.
    pub(super) fn post(&self) {
        let Some(Seat { board, side, level }) = &self.seat else { return };
        let level = &self.levels[*level];
        let (objective, bound) =
            board.post(*side, level.point.as_deref(), level.incumbent, self.proof.bound * level.total_objective_scale);
        // The side that solves a continuous model has yet to give the duals.
        if objective.is_finite()
            && objective - bound <= self.allowed_gap_in(level, objective)
            && !level.model.is_continuous()
        {
            [Side::Favourite, Side::Rival].into_iter().for_each(|side| board.limits(side).dismiss());
        }
    }

    /// Takes the other side's point, if that is better. Returns whether it was.
    #[doc(hidden)]
    pub fn take_shared_point(&mut self) -> bool {
        let Some(Seat { board, level, .. }) = &self.seat else { return false };
        let (level, incumbent) = (*level, self.levels[*level].incumbent);
        let Some(point) = board.point_below(incumbent) else { return false };
        _ = self.offer_in(level, &point);
        (level + 1..self.levels.len()).for_each(|later| self.inherit_point(later));
        self.levels[level].incumbent < incumbent
    }

    /// The better bound of both sides, in the user's units.
    pub(super) fn shared_bound(&self) -> f64 {
        self.seat
            .as_ref()
            .map_or(f64::NEG_INFINITY, |seat| seat.board.bound() / self.levels[seat.level].total_objective_scale)
    }

    /// How the rival fares, if this run is in a race.
    #[doc(hidden)]
    pub fn rival_state(&self) -> Option<RivalState> {
        self.seat.as_ref().map(|seat| seat.board.rival_state())
    }

    /// Stops the rival for good, and frees its threads.
    #[doc(hidden)]
    pub fn dismiss_rival(&self) {
        self.seat.iter().for_each(|seat| seat.board.limits(Side::Rival).dismiss());
    }

    /// Starts the rival at once, and leaves it to work alone for some seconds. Returns whether it has ended by then.
    #[doc(hidden)]
    pub fn yield_to_rival(&self, seconds: f64) -> bool {
        self.seat.as_ref().is_some_and(|seat| seat.board.yield_to_rival(Duration::from_secs_f64(seconds)))
    }
}
