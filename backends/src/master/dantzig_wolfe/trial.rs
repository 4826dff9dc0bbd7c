//! Chooses among decompositions by trial: each gets the same work on its root, and they are compared by their bounds.

use blockwise_runtime::{Decomposition, Result, Run};

use super::DantzigWolfe;
use crate::node::{NodeRelaxation, Relaxed, Subproblem, Visit};

/// The work of a trial: this much, and this much for each nonzero of the model.
const TRIAL_WORK: u64 = 100_000_000;
const WORK_PER_NONZERO: u64 = 1000;
/// Pricing is too slow if that work pays for fewer rounds.
const MIN_ROUNDS: u64 = 4;

struct Trial<'a> {
    master: DantzigWolfe<'a>,
    is_solved: bool,
}

/// The master of the best candidate, with the columns and multipliers of its trial. The candidates are in the order of
/// their promise, and there must be one.
pub fn best_by_trial<'a>(
    candidates: &'a [Decomposition],
    build: impl Fn(&'a Decomposition, &Run) -> Result<DantzigWolfe<'a>>,
    run: &mut Run,
) -> Result<DantzigWolfe<'a>> {
    let first = build(&candidates[0], run)?;
    // Merged blocks remove a symmetry, which a bound does not show.
    if candidates.len() == 1
        || 2 * first.classes().len() <= candidates[0].blocks().len()
        || run.team().size() > 1
        || run.has_checkpoints()
    {
        return Ok(first);
    }
    let mut best = try_root(first, run)?;
    for candidate in &candidates[1..] {
        let is_strong = best.is_solved && !best.master.round.own().all(|(_, oracle)| oracle.has_integral_relaxation());
        if is_strong || run.is_gap_closed() || run.limits().reached().is_some() {
            break;
        }
        let is_slow = !best.is_solved && (best.master.rounds < MIN_ROUNDS || !best.master.value().is_finite());
        if is_slow || !refines(candidate, best.master.problem.decomposition) {
            let trial = try_root(build(candidate, run)?, run)?;
            best = if trial.master.value() > best.master.value() { trial } else { best };
        }
    }
    Ok(best.master)
}

/// Whether it relaxes all rows that the other does, and so cannot have a better bound.
fn refines(finer: &Decomposition, other: &Decomposition) -> bool {
    other.linking_variables().is_empty()
        && other.coupling_rows().iter().all(|row| finer.coupling_rows().binary_search(row).is_ok())
}

fn try_root<'a>(mut master: DantzigWolfe<'a>, run: &mut Run) -> Result<Trial<'a>> {
    let (start, wants_compact_lp) = (std::time::Instant::now(), std::mem::take(&mut master.wants_compact_lp));
    master.trial_work = Some(TRIAL_WORK + WORK_PER_NONZERO * master.space().program.nonzeros() as u64);
    let relaxed = run.in_part(|run| {
        let mut visit = Visit::root(run);
        master.enter(&Subproblem::new(master.space().clone()), None, &mut visit)?;
        master
            .solve(&mut visit)
            .map(|relaxed| if visit.run.limits().reached().is_some() { Relaxed::Stopped } else { relaxed })
    })?;
    (master.trial_work, master.wants_compact_lp) = (None, wants_compact_lp);
    run.recorder().record("presolver", "trial of blocks", 1, start.elapsed().as_secs_f64(), 0);
    let is_solved = relaxed != Relaxed::Stopped;
    Ok(Trial { master, is_solved })
}
