//! The pricing round: the one place where all blocks are visited, on all threads and ranks, with results in a fixed order.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Instant;

use blockwise_runtime::{Error, Phase, Result, Run};
use rayon::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// A rank gives blocks away if it has worked this many times as long as the mean.
const OVERLOAD: f64 = 1.08;

/// After a round of less work than this, in seconds, the next stays on one thread: waking the others would cost more.
const BRIEF: f64 = 2e-4;

/// The user is told of the first round that takes this many seconds for each block.
const SLOW: f64 = 1.0;

/// Visits a method's blocks, each on the rank that it is dealt to, and gives every rank all answers.
pub struct Round {
    names: Vec<String>,
    owners: Vec<usize>,
    rank: usize,
    /// How long this rank has worked on each block since the last deal.
    seconds: Vec<f64>,
    rounds: usize,
    /// About how long a block took in the last round.
    pace: f64,
    has_warned: bool,
}

impl Round {
    /// For blocks with these names, which are dealt out in turn.
    pub fn new(run: &Run, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let (names, team) = (names.into_iter().map(Into::into).collect::<Vec<String>>(), run.team());
        let owners = (0..names.len()).map(|block| block % team.size()).collect();
        Self {
            owners,
            rank: team.rank(),
            seconds: vec![0.0; names.len()],
            rounds: 0,
            pace: f64::INFINITY,
            has_warned: false,
            names,
        }
    }

    /// Whether this rank visits the block.
    pub fn owns(&self, block: usize) -> bool {
        self.owners[block] == self.rank
    }

    /// Does `work` on some blocks, given with their ascending positions, and returns the answers in that order.
    ///
    /// What `work` changes in a block stays on its rank, so it may only be a warm start for the next visit.
    ///
    /// # Errors
    /// That of the first block whose work fails or panics, with the block's name.
    pub fn visit<B: Send, T: Send + Serialize + DeserializeOwned>(
        &mut self,
        run: &Run,
        blocks: impl IntoIterator<Item = (usize, B)>,
        work: impl Fn(usize, &mut B) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let (team, _timer) = (run.team(), run.time(Phase::Pricing));
        let mut own: Vec<(usize, B)> = blocks.into_iter().filter(|block| self.owns(block.0)).collect();
        let named = |(at, block): &mut (usize, B)| in_block(&self.names[*at], || work(*at, block));
        if team.size() == 1 {
            let (start, is_brief) = (Instant::now(), self.pace * (own.len() as f64) < BRIEF);
            let answers = if is_brief { own.iter_mut().map(named).collect() } else { try_visit(&mut own, named) };
            let threads = if is_brief { 1 } else { rayon::current_num_threads().min(own.len()) };
            self.pace = start.elapsed().as_secs_f64() * threads as f64 / own.len() as f64;
            if self.pace > SLOW && !own.is_empty() && !std::mem::replace(&mut self.has_warned, true) {
                run.note(&format!(
                    "pricing takes {:.1} s a block: smaller blocks or tighter rows in them would help",
                    self.pace
                ));
            }
            return answers;
        }
        let timed = |block: &mut (usize, B)| {
            let start = Instant::now();
            named(block).map(|answer| ((block.0, answer), start.elapsed().as_secs_f64()))
        };
        let answers = team.apart(|| try_visit(&mut own, timed)).map(|answers| {
            answers.iter().for_each(|((at, _), seconds)| self.seconds[*at] += seconds);
            answers.into_iter().map(|answer| answer.0).collect::<Vec<(usize, T)>>()
        });
        let mut all: Vec<(usize, T)> = team.gather(answers)?.into_iter().flatten().collect();
        all.sort_by_key(|answer| answer.0);
        Ok(all.into_iter().map(|answer| answer.1).collect())
    }

    /// Call it between rounds. Ever more rarely, it moves blocks away from the ranks that have worked longest.
    ///
    /// Returns whether any has moved.
    pub fn redeal(&mut self, run: &Run) -> bool {
        let team = run.team();
        self.rounds += 1;
        if team.size() == 1 || !self.rounds.is_power_of_two() || self.rounds.ilog2() % 2 == 1 {
            return false;
        }
        let seconds = team.sum(std::mem::replace(&mut self.seconds, vec![0.0; self.owners.len()]));
        level(&mut self.owners, &seconds, team.size())
    }
}

/// Moves the longest blocks that fit from overloaded ranks to the idlest one.
fn level(owners: &mut [usize], seconds: &[f64], ranks: usize) -> bool {
    let (mut loads, mut order, mut has_moved) = (vec![0.0; ranks], (0..owners.len()).collect::<Vec<usize>>(), false);
    owners.iter().zip(seconds).for_each(|(&owner, seconds)| loads[owner] += seconds);
    let most = OVERLOAD * loads.iter().sum::<f64>() / ranks as f64;
    order.sort_by(|&a, &b| seconds[b].total_cmp(&seconds[a]));
    for block in order {
        let idlest = || (0..ranks).min_by(|&a, &b| loads[a].total_cmp(&loads[b]));
        let Some(idlest) = (loads[owners[block]] > most).then(idlest).flatten() else { continue };
        if seconds[block] > 0.0 && loads[idlest] + seconds[block] < loads[owners[block]] {
            loads[owners[block]] -= seconds[block];
            loads[idlest] += seconds[block];
            (owners[block], has_moved) = (idlest, true);
        }
    }
    has_moved
}

/// Turns a panic of `work` into an error, and puts the block's name to a failure.
pub fn in_block<T>(name: &str, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let cause = match catch_unwind(AssertUnwindSafe(work)) {
        Ok(Err(Error::Solver(cause))) => cause,
        Ok(result) => return result,
        Err(panic) => {
            let said = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
            format!("its oracle panicked: {}", said.unwrap_or("without a message"))
        }
    };
    Err(Error::Solver(format!("in the block `{name}`, {cause}")))
}

/// Runs a backend's `solve` on a pool of as many threads as the run may use.
pub fn on_threads<T: Send>(run: &mut Run, solve: impl FnOnce(&mut Run) -> Result<T> + Send) -> Result<T> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(run.threads()).stack_size(16 << 20).build();
    pool.map_err(|error| Error::Solver(format!("its threads could not start: {error}")))?.install(|| solve(run))
}

/// Does `work` on each block, on this rank's threads, and returns the results in the blocks' order.
///
/// Sums are taken from that list, never on the threads, so that they do not depend on the thread count.
pub fn visit<B: Send, T: Send>(blocks: &mut [B], work: impl Fn(&mut B) -> T + Sync) -> Vec<T> {
    let longest = blocks.len().div_ceil(16 * rayon::current_num_threads()).max(1);
    blocks.par_iter_mut().with_max_len(longest).map(&work).collect()
}

/// Does `work` on each block, on this rank's threads. The error is that of the first block whose work fails.
pub fn try_visit<B: Send, T: Send>(blocks: &mut [B], work: impl Fn(&mut B) -> Result<T> + Sync) -> Result<Vec<T>> {
    visit(blocks, |block| work(block).map_err(Box::new))
        .into_iter()
        .map(|result| result.map_err(|error| *error))
        .collect()
}

/// The blocks at these ascending positions, each with its position, for a round that visits only those.
pub fn some<'a, B>(blocks: &'a mut [B], positions: &[usize]) -> Vec<(usize, &'a mut B)> {
    let (mut rest, mut next) = (blocks.iter_mut(), 0);
    positions.iter().filter_map(|&at| Some((at, rest.nth(at - std::mem::replace(&mut next, at + 1))?))).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_long_block_gets_a_rank_to_itself() {
        let mut owners = [0, 1, 0, 1, 0, 1];
        assert!(super::level(&mut owners, &[5.0, 1.0, 1.0, 1.0, 1.0, 1.0], 2));
        assert_eq!(owners, [0, 1, 1, 1, 1, 1]);
        assert!(!super::level(&mut owners, &[5.0, 1.0, 1.0, 1.0, 1.0, 1.0], 2));
    }
}
