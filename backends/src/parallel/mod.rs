//! The pricing round: the one place where all blocks are visited, on all threads and ranks, with results in a fixed order.

mod load_balancer;
#[cfg(feature = "mpi")]
pub mod mpi;
mod threads;

use std::time::Instant;

use blockwise_runtime::{Error, Limits, Phase, Result, Run, Team};
use serde::Serialize;
use serde::de::DeserializeOwned;

pub use load_balancer::LoadBalancer;
pub use threads::{in_block, on_threads, try_visit, visit};

/// After a round of less work than this, in seconds, the next stays on one thread: waking the others would cost more.
const BRIEF: f64 = 2e-4;

/// The user is told of the first round that takes this many seconds for each block.
const SLOW: f64 = 1.0;

/// Holds what a method keeps for each block, such as its oracle, on the one rank that the block is assigned to.
///
/// All ranks make the same calls, and get the same answers. Its threads are those of [`on_threads`].
///
/// ```
/// # use blockwise_backends::toolkit::{Round, Run};
/// # use blockwise_runtime::{Builder, Error, Options};
/// # let run = Run::new(&Builder::default().build()?, &Options::default(), "squares");
/// let mut round = Round::new(&run, ["north", "south", "west"], |block| block + 1);
/// assert_eq!(round.visit(&run, [2, 0], |_, size| Ok(*size * *size))?, [9, 1]);
/// # Ok::<(), Error>(())
/// ```
pub struct Round<'a, B> {
    names: Vec<String>,
    build: Box<dyn Fn(usize) -> B + Send + Sync + 'a>,
    /// `None` for the blocks of other ranks.
    blocks: Vec<Option<Box<B>>>,
    balancer: LoadBalancer,
    rounds: usize,
    /// About how long a block took in the last round.
    pace: f64,
    has_warned: bool,
}

/// A block while a thread works on it.
struct Lent<B> {
    /// Its place among the answers, and its position among the blocks.
    place: usize,
    position: usize,
    block: Box<B>,
    seconds: f64,
}

impl<'a, B: Send> Round<'a, B> {
    /// For blocks with these names. `build` is called for a block on the rank that gets it, now or after a rebalancing.
    pub fn new(
        run: &Run,
        names: impl IntoIterator<Item = impl Into<String>>,
        build: impl Fn(usize) -> B + Send + Sync + 'a,
    ) -> Self {
        let mut round = Self::unbuilt(run, names, build);
        round.follow_owners(&Limits::default());
        round
    }

    /// Like [`new`](Self::new), but it heeds the limits, since building a million blocks takes a while.
    pub(crate) fn within_limits(
        run: &Run,
        names: impl IntoIterator<Item = impl Into<String>>,
        build: impl Fn(usize) -> B + Send + Sync + 'a,
    ) -> Result<Self> {
        let (mut round, team) = (Self::unbuilt(run, names, build), run.team());
        team.apart(|| round.follow_owners(run.limits()));
        team.sum(Vec::new());
        run.limits().reached().map_or(Ok(round), |status| Err(Error::Stopped(status)))
    }

    fn unbuilt(
        run: &Run,
        names: impl IntoIterator<Item = impl Into<String>>,
        build: impl Fn(usize) -> B + Send + Sync + 'a,
    ) -> Self {
        let names: Vec<String> = names.into_iter().map(Into::into).collect();
        Self {
            build: Box::new(build),
            blocks: names.iter().map(|_| None).collect(),
            balancer: LoadBalancer::new(&run.team(), names.len()),
            rounds: 0,
            pace: f64::INFINITY,
            has_warned: false,
            names,
        }
    }

    fn follow_owners(&mut self, limits: &Limits) {
        visit(&mut self.blocks.iter_mut().enumerate().collect::<Vec<_>>(), |(at, block)| {
            let is_wanted = self.balancer.owns(*at) && limits.reached().is_none();
            **block = is_wanted.then(|| block.take().unwrap_or_else(|| Box::new((self.build)(*at))));
        });
    }

    /// Whether this rank holds the block.
    pub(crate) fn owns(&self, block: usize) -> bool {
        self.balancer.owns(block)
    }

    /// This rank's blocks, with their positions.
    pub fn own(&mut self) -> impl Iterator<Item = (usize, &mut B)> {
        self.blocks.iter_mut().enumerate().filter_map(|(at, block)| Some((at, block.as_deref_mut()?)))
    }

    /// Does `work` on the blocks at these distinct positions, in parallel, and returns the answers in that order.
    ///
    /// A field of an answer that serde skips stays on the block's rank.
    ///
    /// # Errors
    /// That of the first block whose work fails or panics, with the block's name.
    pub fn visit<T: Send + Serialize + DeserializeOwned>(
        &mut self,
        run: &Run,
        positions: impl IntoIterator<Item = usize>,
        work: impl Fn(usize, &mut B) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let (team, _timer, start) = (run.team(), run.time(Phase::Pricing), Instant::now());
        let lend = |(place, position): (usize, usize)| {
            Some(Lent { place, position, block: self.blocks[position].take()?, seconds: 0.0 })
        };
        let mut lent: Vec<Lent<B>> = positions.into_iter().enumerate().filter_map(lend).collect();
        let (is_brief, is_shared) = (self.pace * (lent.len() as f64) < BRIEF, team.size() > 1);
        let answer = |lent: &mut Lent<B>| {
            let answer;
            (answer, lent.seconds) =
                timed(is_shared, || in_block(&self.names[lent.position], || work(lent.position, &mut lent.block)));
            Ok((lent.place, answer?))
        };
        let answers =
            team.apart(|| if is_brief { lent.iter_mut().map(answer).collect() } else { try_visit(&mut lent, answer) });
        let threads = if is_brief { 1 } else { threads::count().min(lent.len()) };
        if !lent.is_empty() {
            self.keep_pace(start.elapsed().as_secs_f64() * threads as f64 / lent.len() as f64, run);
        }
        for Lent { position, block, seconds, .. } in lent {
            self.balancer.charge(position, seconds);
            self.blocks[position] = Some(block);
        }
        in_order(&team, answers)
    }

    /// For blocks whose slow rounds the user can do nothing about.
    pub(crate) fn never_warn(&mut self) {
        self.has_warned = true;
    }

    fn keep_pace(&mut self, pace: f64, run: &Run) {
        self.pace = pace;
        if pace > SLOW && !std::mem::replace(&mut self.has_warned, true) {
            run.note(&format!("pricing takes {pace:.1} s a block: smaller blocks or tighter rows in them would help"));
        }
    }

    /// Puts a quick question to every block, which does not count as pricing.
    ///
    /// # Errors
    /// If the ranks are out of step.
    pub fn ask<T: Serialize + DeserializeOwned>(
        &mut self,
        run: &Run,
        mut question: impl FnMut(usize, &mut B) -> T,
    ) -> Result<Vec<T>> {
        in_order(&run.team(), Ok(self.own().map(|(at, block)| (at, question(at, block))).collect()))
    }

    /// Call it between rounds. Ever more rarely, it moves blocks away from the ranks that have worked longest.
    ///
    /// A block that moves is built anew, and loses what visits have left in it. Returns whether any has moved.
    pub fn redeal(&mut self, run: &Run) -> bool {
        let team = run.team();
        self.rounds += 1;
        let is_due = team.size() > 1 && self.rounds.is_power_of_two() && self.rounds.ilog2().is_multiple_of(2);
        let has_moved = is_due && self.balancer.revise(&team);
        if has_moved {
            self.follow_owners(&Limits::default());
        }
        has_moved
    }
}

/// A round whose answers stay on their rank. Only what each rank's `sum_up` makes of them reaches all.
pub fn summed<B: Send, T: Send, S: Serialize + DeserializeOwned>(
    team: &Team,
    blocks: &mut [B],
    work: impl Fn(&mut B) -> Result<T> + Sync,
    sum_up: impl FnOnce(&[B], Vec<T>) -> S,
) -> Result<Vec<S>> {
    let answers = team.apart(|| try_visit(blocks, work));
    team.gather(answers.map(|answers| sum_up(blocks, answers)))
}

/// Does independent pieces of work, which the ranks take in turn, and gives every rank all answers in order.
pub fn spread<I: Sync, T: Send + Serialize + DeserializeOwned>(
    team: &Team,
    items: &[I],
    work: impl Fn(&I) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let mut own: Vec<usize> = (team.rank()..items.len()).step_by(team.size()).collect();
    in_order(team, team.apart(|| try_visit(&mut own, |&mut at| Ok((at, work(&items[at])?)))))
}

/// The answers of all ranks, by the places that they come with. Those of one rank ascend.
pub fn in_order<T: Serialize + DeserializeOwned>(team: &Team, local: Result<Vec<(usize, T)>>) -> Result<Vec<T>> {
    if team.size() == 1 {
        return Ok(local?.into_iter().map(|(_, answer)| answer).collect());
    }
    let mut all: Vec<(usize, T)> = team.gather(local)?.into_iter().flatten().collect();
    all.sort_by_key(|&(place, _)| place);
    Ok(all.into_iter().map(|(_, answer)| answer).collect())
}

/// The result of `work`, and its seconds if those are wanted.
pub fn timed<T>(is_wanted: bool, work: impl FnOnce() -> T) -> (T, f64) {
    let start = is_wanted.then(Instant::now);
    (work(), start.map_or(0.0, |start| start.elapsed().as_secs_f64()))
}
