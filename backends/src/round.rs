//! The pricing round: the one place where all blocks are visited, in parallel and with results in a fixed order.

use blockwise_runtime::{Error, Result, Run};
use rayon::prelude::*;

/// Runs a backend's `solve` on a pool of as many threads as the run may use.
pub fn on_threads<T: Send>(run: &mut Run, solve: impl FnOnce(&mut Run) -> Result<T> + Send) -> Result<T> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(run.threads()).stack_size(16 << 20).build();
    pool.map_err(|error| Error::Solver(format!("its threads could not start: {error}")))?.install(|| solve(run))
}

/// Does `work` on each block, and returns the results in the blocks' order.
///
/// Sums are taken from that list, never on the threads, so that they do not depend on the thread count.
pub fn visit<B: Send, T: Send>(blocks: &mut [B], work: impl Fn(&mut B) -> T + Sync) -> Vec<T> {
    let longest = blocks.len().div_ceil(16 * rayon::current_num_threads()).max(1);
    blocks.par_iter_mut().with_max_len(longest).map(&work).collect()
}

/// Like [`visit`], for work that can fail. The error is that of the first such block.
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
