//! How much each part of a solver worked, and what came of it.

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

/// The work of one pricing solver, separator, heuristic or branching rule in a solve.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Statistic {
    /// `relaxation`, `presolver`, `pricing`, `separator`, `heuristic` or `branching`.
    pub kind: &'static str,
    /// Its name, such as `knapsack`.
    pub name: &'static str,
    /// How often it ran.
    pub calls: u64,
    /// Its time, summed over the threads. That of a heuristic or a branching rule includes the pricing that it asks for.
    pub seconds: f64,
    /// What it produced: pivots, reductions, columns, cuts, better points or branchings.
    pub found: u64,
}

/// Collects the statistics and the warnings of a solve, from any thread. Clones share them.
#[derive(Clone, Debug, Default)]
pub struct Recorder(Arc<Mutex<Recorded>>);

#[derive(Debug, Default)]
struct Recorded {
    statistics: Vec<Statistic>,
    warnings: Vec<String>,
}

const KINDS: [&str; 6] = ["presolver", "relaxation", "pricing", "separator", "heuristic", "branching"];

impl Recorder {
    fn with<T>(&self, change: impl FnOnce(&mut Recorded) -> T) -> T {
        change(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// Adds to the totals of a part.
    pub fn record(&self, kind: &'static str, name: &'static str, calls: u64, seconds: f64, found: u64) {
        self.with(|recorded| {
            match recorded.statistics.iter_mut().find(|known| (known.kind, known.name) == (kind, name)) {
                Some(known) => {
                    (known.calls, known.seconds, known.found) =
                        (known.calls + calls, known.seconds + seconds, known.found + found)
                }
                None => recorded.statistics.push(Statistic { kind, name, calls, seconds, found }),
            }
        });
    }

    /// Keeps a warning for the observers, unless it has that one.
    pub fn warn(&self, warning: String) {
        self.with(|recorded| recorded.warnings.extend((!recorded.warnings.contains(&warning)).then_some(warning)));
    }

    pub(super) fn take_warnings(&self) -> Vec<String> {
        self.with(|recorded| std::mem::take(&mut recorded.warnings))
    }

    pub(super) fn statistics(&self) -> Vec<Statistic> {
        let mut statistics = self.with(|recorded| recorded.statistics.clone());
        statistics.sort_by_key(|statistic| (KINDS.iter().position(|&kind| kind == statistic.kind), statistic.name));
        statistics
    }
}

/// Statistics as a table.
pub(super) struct Table<'a>(pub &'a [Statistic]);

impl fmt::Display for Table<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:<11}{:<26}{:>10}{:>10}{:>10}", "kind", "name", "calls", "seconds", "found")?;
        self.0.iter().try_for_each(|Statistic { kind, name, calls, seconds, found }| {
            write!(f, "\n{kind:<11}{name:<26}{calls:>10}{seconds:>10.3}{found:>10}")
        })
    }
}
