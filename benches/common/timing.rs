//! How the benchmarks time a piece of work.

use std::hint::black_box;
use std::time::Instant;

/// The least time of several runs, without that of dropping the result.
pub fn best_seconds<T>(runs: usize, work: impl Fn() -> T) -> f64 {
    let once = |_| {
        let start = Instant::now();
        let _result = black_box(work());
        start.elapsed().as_secs_f64()
    };
    (0..runs).map(once).fold(f64::INFINITY, f64::min)
}
