//! The suite that every backend runs, and that one from outside can run too.
//!
//! It has small models with known answers, of the kinds that break decomposition solvers; seeded random models, against
//! [`Monolithic`]; and solves that are cut short. No bound in any trace may pass the optimum.
//!
//! ```
//! # use blockwise_backends::{Pscg, conformance};
//! let report = conformance::check(&Pscg::default(), 10)?;
//! assert!(report.wrong.is_empty(), "{report}");
//! # Ok::<(), blockwise_runtime::Error>(())
//! ```

mod cases;
pub(crate) mod random;

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};

use blockwise_runtime::{Backend, Cancel, Error, Event, Model, Options, Result, Solution, Status};

use crate::Monolithic;

const GAP: f64 = 1e-6;

/// The seconds that a case may take, and by which a solve may overrun its limit.
const MAX_SECONDS: f64 = 20.0;
const MAX_OVERRUN: f64 = 1.0;

/// The right answer to a case.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Answer {
    Optimum(f64),
    Infeasible,
    Unbounded,
}

/// How a backend did. Each entry names its case.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// How many cases ended with the right answer.
    pub passed: usize,
    /// A false bound, optimum or status, a failure, an overrun, or a panic, even one that was caught. No backend may have any.
    pub wrong: Vec<String>,
    /// Cases that ended with nothing false, and without a proof.
    pub unfinished: Vec<String>,
    /// Cases that the backend refused.
    pub refused: Vec<String>,
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { passed, wrong, unfinished, refused } = self;
        write!(
            f,
            "{passed} passed, {} wrong, {} unfinished, {} refused",
            wrong.len(),
            unfinished.len(),
            refused.len()
        )?;
        wrong.iter().try_for_each(|case| write!(f, "\nwrong: {case}"))
    }
}

/// Runs a backend through the fixed cases and through this many random models.
///
/// # Errors
/// If the reference solve of a random model fails.
pub fn check(backend: &dyn Backend, random_models: u64) -> Result<Report> {
    let (mut report, options) = (Report::default(), Options::default().gap(GAP).threads(2).time_limit(MAX_SECONDS));
    for (name, model, answer) in cases::all()? {
        report.judge(name, backend, (&model, answer), &options, None);
    }
    let (model, answer) = cases::slow_blocks()?;
    for seconds in [0.0, 0.002, 0.02, 0.1] {
        let name = format!("a limit of {seconds} s inside an oracle");
        report.judge(&name, backend, (&model, answer), &options.clone().time_limit(seconds), Some(seconds));
    }
    for seed in 0..random_models {
        let model = random::model(seed, random::Shape::of(seed))?;
        let reference = model.solve_with(Monolithic::default(), &options.clone().gap(1e-9))?;
        let answer = match (reference.status(), reference.objective()) {
            (Status::Optimal, Some(optimum)) => Answer::Optimum(optimum),
            (Status::Infeasible, _) => Answer::Infeasible,
            (Status::Unbounded, _) => Answer::Unbounded,
            _ => continue,
        };
        report.judge(&format!("seed {seed}"), backend, (&model, answer), &options, None);
        let (cancel, rounds) = (Cancel::default(), 1 + seed % 7);
        let cancelled = options.clone().cancel(&cancel).observer(move |event: Event<'_>| {
            if matches!(event, Event::Progress(progress) if progress.iterations >= rounds) {
                cancel.cancel();
            }
        });
        report.judge(&format!("seed {seed}, cancelled"), backend, (&model, answer), &cancelled, Some(MAX_SECONDS));
    }
    Ok(report)
}

impl Report {
    /// A solve with a `limit` is meant to be cut short.
    fn judge(
        &mut self,
        name: &str,
        backend: &dyn Backend,
        case: (&Model, Answer),
        options: &Options,
        limit: Option<f64>,
    ) {
        let (sender, faults) = std::sync::mpsc::channel();
        let options = &options.clone().observer(move |event: Event<'_>| match event {
            Event::Note(note) if note.starts_with("warning: the pricing solver") => _ = sender.send(note.to_owned()),
            _ => {}
        });
        let solution = match catch_unwind(AssertUnwindSafe(|| case.0.solve_with(backend, options))) {
            Ok(Ok(solution)) => solution,
            Ok(Err(refusal @ Error::Refused { .. })) => return self.refused.push(format!("{name}: {refusal}")),
            Ok(Err(error)) => return self.wrong.push(format!("{name}: {error}")),
            Err(_) => return self.wrong.push(format!("{name}: it panicked")),
        };
        let overrun =
            (solution.seconds() > limit.unwrap_or(MAX_SECONDS) + MAX_OVERRUN).then(|| "it ran past its limit".into());
        match (fault(&solution, case.1).or(overrun).or(faults.try_recv().ok()), solution.status()) {
            (Some(fault), _) => self.wrong.push(format!("{name}: {fault}")),
            (None, Status::Optimal | Status::Infeasible | Status::Unbounded) => self.passed += 1,
            (None, Status::TimeLimit | Status::Interrupted) if limit.is_some() => self.passed += 1,
            (None, status) => self.unfinished.push(format!("{name}: {status}")),
        }
    }
}

fn fault(solution: &Solution, answer: Answer) -> Option<String> {
    let (sense, status) = (solution.model().sense(), solution.status());
    let traced = solution.trace().iter().filter_map(|progress| progress.bound);
    let mut bounds = traced.chain(solution.root_bound()).chain(solution.bound());
    match (answer, status) {
        (Answer::Infeasible, Status::Infeasible) => None,
        (Answer::Unbounded, Status::Unbounded) => {
            bounds.next().map(|bound| format!("the bound {bound} of an unbounded model"))
        }
        (
            Answer::Optimum(optimum),
            Status::Optimal | Status::Stalled | Status::TimeLimit | Status::NodeLimit | Status::Interrupted,
        ) => {
            let noise = 2.0 * GAP * (optimum.abs() + 1.0);
            let allowed = if status == Status::Optimal { noise + GAP * optimum.abs() } else { f64::INFINITY };
            let objective =
                solution.objective().filter(|found| !(-noise..=allowed).contains(&sense.apply(found - optimum)));
            let bound = bounds.find(|bound| sense.apply(bound - optimum) > noise);
            let bound = bound.map(|bound| format!("the bound {bound} passes the optimum {optimum}"));
            bound.or(objective.map(|objective| format!("the objective {objective} is not the optimum {optimum}")))
        }
        (_, Status::Optimal | Status::Infeasible | Status::Unbounded) => {
            Some(format!("`{status}` in place of {answer:?}"))
        }
        (Answer::Unbounded, _) => bounds.next().map(|bound| format!("the bound {bound} of an unbounded model")),
        _ => None,
    }
}
