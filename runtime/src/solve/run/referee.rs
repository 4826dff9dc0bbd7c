//! What the two sides of a [race](super::race) share, and how the threads are divided between them.
//!
//! The rival keeps its threads for as long as it may win. Once it is far behind and no longer catching up, it runs only
//! now and then. On a single thread the sides take turns, and the one that is ahead gets more of them.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::solve::Limits;
use crate::tolerance::FEASIBILITY;

/// The length of a turn.
const TURN: Duration = Duration::from_millis(25);
/// No side is judged before the rival has run for this many seconds.
const PATIENCE: f64 = 1.5;
/// The favourite is far ahead if its bound closes this share of the rival's gap.
const CLEAR_LEAD: f64 = 0.3;
/// A side is not catching up if the last half of the time has won it less than this share of the other's lead.
const SLOW_GAIN: f64 = 0.2;
/// The share of the turns that goes to the side that is behind.
const LOSER_SHARE: f64 = 0.2;

#[derive(Clone, Copy)]
pub(super) enum Side {
    Favourite,
    Rival,
}

/// How the rival of a race fares.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum RivalState {
    /// Neither side is clearly ahead, or it is too early to tell.
    Even,
    /// Its bound is at least as good, and the favourite's does not catch up.
    Ahead,
    /// Its bound is far behind, and does not catch up.
    Stalled,
    /// It works no more.
    Ended,
}

struct Standing {
    point: Option<Arc<[f64]>>,
    objective: f64,
    bounds: [f64; 2],
    rival: RivalState,
    /// When the rival may start, in seconds of the solve.
    rival_start: f64,
    /// Whether the favourite has left the threads to the rival.
    is_favourite_idle: bool,
}

pub(super) struct Board {
    standing: Mutex<Standing>,
    changed: Condvar,
    limits: [Limits; 2],
}

impl Board {
    pub fn new(limits: &Limits, head_start: f64) -> Self {
        let standing = Standing {
            point: None,
            objective: f64::INFINITY,
            bounds: [f64::NEG_INFINITY; 2],
            rival: RivalState::Even,
            rival_start: limits.elapsed() + head_start,
            is_favourite_idle: false,
        };
        let board =
            Self { standing: standing.into(), changed: Condvar::new(), limits: [limits.for_part(), limits.for_part()] };
        board.limits(Side::Rival).set_paused(true);
        board
    }

    pub fn limits(&self, side: Side) -> &Limits {
        &self.limits[side as usize]
    }

    fn standing(&self) -> MutexGuard<'_, Standing> {
        self.standing.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn change(&self, change: impl FnOnce(&mut Standing)) {
        change(&mut self.standing());
        self.changed.notify_all();
    }

    /// Returns the best objective and the best bound of both sides.
    pub fn post(&self, side: Side, point: Option<&[f64]>, objective: f64, bound: f64) -> (f64, f64) {
        let mut standing = self.standing();
        if objective < standing.objective {
            (standing.point, standing.objective) = (point.map(Arc::from), objective);
        }
        standing.bounds[side as usize] = bound;
        (standing.objective, standing.bounds[0].max(standing.bounds[1]))
    }

    pub fn point_below(&self, objective: f64) -> Option<Arc<[f64]>> {
        let standing = self.standing();
        standing.point.as_ref().filter(|_| standing.objective < objective).cloned()
    }

    pub fn bound(&self) -> f64 {
        self.standing().bounds.into_iter().fold(f64::NEG_INFINITY, f64::max)
    }

    pub fn rival_state(&self) -> RivalState {
        self.standing().rival
    }

    pub fn end_favourite(&self, rival_goes_on: bool) {
        if !rival_goes_on {
            self.limits(Side::Rival).dismiss();
        }
        self.change(|standing| standing.is_favourite_idle = true);
    }

    pub fn end_rival(&self, has_won: bool) {
        if has_won {
            self.limits(Side::Favourite).dismiss();
        }
        self.change(|standing| standing.rival = RivalState::Ended);
    }

    /// Returns whether the rival has ended within this time.
    pub fn waits_for_rival(&self, time: Duration) -> bool {
        let is_running = |standing: &mut Standing| standing.rival != RivalState::Ended;
        let (standing, _) =
            self.changed.wait_timeout_while(self.standing(), time, is_running).unwrap_or_else(PoisonError::into_inner);
        standing.rival == RivalState::Ended
    }

    pub fn yield_to_rival(&self, time: Duration) -> bool {
        self.change(|standing| (standing.rival_start, standing.is_favourite_idle) = (0.0, true));
        let has_ended = self.waits_for_rival(time);
        self.change(|standing| standing.is_favourite_idle = false);
        has_ended
    }

    /// Gives out turns until the rival has ended.
    pub fn referee(&self, threads: usize, rival_threads: usize) {
        let (favourite, rival) = (self.limits(Side::Favourite), self.limits(Side::Rival));
        let (mut standing, mut history, mut credit) = (self.standing(), History::default(), 0.0);
        while standing.rival != RivalState::Ended {
            standing.rival = history.judge(&standing);
            credit += match standing.rival {
                _ if standing.is_favourite_idle => 1.0,
                _ if rival.elapsed() < standing.rival_start => 0.0,
                RivalState::Stalled => LOSER_SHARE,
                _ if threads > 1 => 1.0,
                RivalState::Ahead => 1.0 - LOSER_SHARE,
                _ => 0.5,
            };
            let has_turn = credit >= 1.0;
            rival.set_paused(!has_turn);
            favourite.set_paused(has_turn && threads == 1 && !standing.is_favourite_idle);
            let (start, _busy) =
                (Instant::now(), rival.busy_threads().occupy(if has_turn && threads > 1 { rival_threads } else { 0 }));
            (standing, _) = self.changed.wait_timeout(standing, TURN).unwrap_or_else(PoisonError::into_inner);
            if has_turn {
                credit -= 1.0;
                history.extend(start.elapsed().as_secs_f64(), standing.bounds);
            }
        }
        favourite.set_paused(false);
    }
}

/// The bounds of both sides against the time that the rival has run.
#[derive(Default)]
struct History {
    seconds: f64,
    /// When a bound rose, and both at that moment.
    steps: Vec<(f64, [f64; 2])>,
}

impl History {
    fn extend(&mut self, seconds: f64, bounds: [f64; 2]) {
        self.seconds += seconds;
        if self.steps.last().is_none_or(|&(_, last)| bounds != last) {
            self.steps.push((self.seconds, bounds));
        }
    }

    fn judge(&self, standing: &Standing) -> RivalState {
        let [favourite, rival] = standing.bounds;
        let halfway = self.steps.partition_point(|&(seconds, _)| seconds <= 0.5 * self.seconds);
        let [earlier_favourite, earlier_rival] =
            self.steps[..halfway].last().map_or([f64::NEG_INFINITY; 2], |&(_, bounds)| bounds);
        let (lead, gap) = (favourite - rival, (standing.objective - rival).min(rival.abs().max(favourite.abs())));
        let noise = FEASIBILITY * rival.abs();
        if self.seconds < PATIENCE {
            RivalState::Even
        } else if favourite == f64::NEG_INFINITY
            || lead <= noise && favourite - earlier_favourite <= noise - SLOW_GAIN * lead
        {
            RivalState::Ahead
        } else if lead > CLEAR_LEAD * gap && rival - earlier_rival < SLOW_GAIN * lead {
            RivalState::Stalled
        } else {
            RivalState::Even
        }
    }
}
