//! Work on the blocks of one rank, on all of its threads.

use std::cell::OnceCell;
use std::panic::{AssertUnwindSafe, catch_unwind};

use blockwise_runtime::__internal::BusyThreads;
use blockwise_runtime::{Error, Result, Run};
use rayon::prelude::*;

thread_local! {
    /// Of the solve that this thread of a pool works for.
    static BUSY_THREADS: OnceCell<BusyThreads> = const { OnceCell::new() };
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
    let busy = run.limits().busy_threads().clone();
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(run.threads())
        .stack_size(16 << 20)
        .start_handler(move |_| BUSY_THREADS.with(|own| _ = own.set(busy.clone())))
        .build();
    pool.map_err(|error| Error::Solver(format!("its threads could not start: {error}")))?.install(|| solve(run))
}

/// How many threads a round has: those of the pool that no work on the side takes, and one outside of [`on_threads`].
pub fn count() -> usize {
    let busy = BUSY_THREADS.with(|busy| busy.get().map_or(0, BusyThreads::count));
    rayon::current_thread_index().map_or(1, |_| rayon::current_num_threads().saturating_sub(busy).max(1))
}

/// Does `work` on each block, on this rank's threads, and returns the results in the blocks' order.
///
/// Sums are taken from that list, never on the threads, so that they do not depend on the thread count.
pub fn visit<B: Send, T: Send>(blocks: &mut [B], work: impl Fn(&mut B) -> T + Sync) -> Vec<T> {
    if blocks.len().min(count()) <= 1 {
        return blocks.iter_mut().map(work).collect();
    }
    let longest = blocks.len().div_ceil(16 * count());
    blocks.par_iter_mut().with_max_len(longest).map(&work).collect()
}

/// Does `work` on each block, on this rank's threads. The error is that of the first block whose work fails.
pub fn try_visit<B: Send, T: Send>(blocks: &mut [B], work: impl Fn(&mut B) -> Result<T> + Sync) -> Result<Vec<T>> {
    visit(blocks, |block| work(block).map_err(Box::new))
        .into_iter()
        .map(|result| result.map_err(|error| *error))
        .collect()
}
