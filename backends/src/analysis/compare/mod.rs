//! Several backends on one model, under equal limits.

mod page;
mod plot;

use std::fmt;

use crate::html::shown;
use blockwise_runtime::{Backend, Error, Model, Options, Result, Solution, Status};
use serde_json::{Value, json};

/// By what share of its size a checked objective may pass another run's bound, since points hold only within tolerances.
const NOISE: f64 = 1e-5;

const COLUMNS: [&str; 8] = ["backend", "status", "objective", "bound", "root bound", "gap", "nodes", "seconds"];

/// What [`compare`] found. It prints as a table.
#[derive(Debug)]
pub struct Comparison {
    model: Model,
    runs: Vec<(String, Result<Solution>)>,
}

/// Solves the model with each backend, one after the other.
///
/// ```
/// # use blockwise_backends::{Benders, Monolithic, Pscg, compare};
/// # use blockwise_runtime::{Options, model};
/// let stock = model! {
///     var order: integer in 0..=9;
///     minimize order;
///     block day[demand in [2, 5]] { var short >= 0; constraint meet: order + short >= demand; minimize 0.7 * short; }
/// }?;
/// let table = compare(&stock, &[&Pscg::default(), &Benders::default(), &Monolithic::default()], &Options::default())?;
/// assert!(table.contradictions().is_empty());
/// println!("{table}");
/// # Ok::<(), blockwise_runtime::Error>(())
/// ```
///
/// # Errors
/// If an option, a setting or the start is wrong. A backend's refusal or failure is a row of the table.
pub fn compare(model: &Model, backends: &[&dyn Backend], options: &Options) -> Result<Comparison> {
    let run = |backend: &&dyn Backend| match model.solve_with(backend, options) {
        ended @ (Ok(_) | Err(Error::Refused { .. } | Error::Solver(_))) => Ok((backend.name().to_owned(), ended)),
        Err(error) => Err(error),
    };
    Ok(Comparison { model: model.clone(), runs: backends.iter().map(run).collect::<Result<_>>()? })
}

impl Comparison {
    /// The name of each backend, with its solution, its refusal or its failure.
    pub fn runs(&self) -> &[(String, Result<Solution>)] {
        &self.runs
    }

    /// The solution with the best point.
    pub fn best(&self) -> Option<&Solution> {
        let scored =
            self.solved().filter_map(|(_, solution)| Some((self.model.sense().apply(solution.objective()?), solution)));
        scored.min_by(|(a, _), (b, _)| a.total_cmp(b)).map(|(_, solution)| solution)
    }

    /// A sentence for each pair of results that cannot both be right.
    pub fn contradictions(&self) -> Vec<String> {
        let pairs = self.solved().flat_map(|first| self.solved().map(move |second| (first.clone(), second)));
        let found =
            pairs.filter_map(|((a, first), (b, second))| match (first.status(), first.bound(), second.objective()) {
                (Status::Infeasible, _, Some(_)) => {
                    Some(format!("{a} calls the model infeasible, and {b} has a point"))
                }
                (Status::Infeasible, ..) if second.status() == Status::Unbounded => {
                    Some(format!("{a} calls the model infeasible, and {b} calls it unbounded"))
                }
                (_, Some(bound), _) if second.status() == Status::Unbounded => {
                    Some(format!("{a} has the bound {bound}, and {b} calls the model unbounded"))
                }
                (_, Some(bound), Some(best))
                    if self.model.sense().apply(bound - best) > NOISE * best.abs().max(1.0) =>
                {
                    Some(format!("{a} has the bound {bound}, and {b} has a point that gives {best}"))
                }
                _ => None,
            });
        found.collect()
    }

    /// The JSON object that `blockwise compare --json` prints, given the time that reading or building took.
    pub fn to_json(&self, read_seconds: f64) -> String {
        let runs = self
            .solved()
            .filter_map(|(_, solution)| serde_json::from_str::<Value>(&solution.to_json(read_seconds)).ok());
        let errors = |is_refusal: bool| -> Value {
            let errors = self.errors().filter(|(_, error)| matches!(error, Error::Refused { .. }) == is_refusal);
            errors.map(|(name, error)| json!({ "backend": name, "reason": error.to_string() })).collect()
        };
        let (runs, contradictions) = (runs.collect::<Value>(), self.contradictions());
        json!({ "runs": runs, "refused": errors(true), "failed": errors(false), "contradictions": contradictions })
            .to_string()
    }

    /// Each solution, with a label that names the choice of `auto` too.
    fn solved(&self) -> impl Iterator<Item = (String, &Solution)> {
        self.runs.iter().filter_map(|(name, ended)| {
            let solution = ended.as_ref().ok()?;
            Some((
                if name == solution.backend() { name.clone() } else { format!("{name} ({})", solution.backend()) },
                solution,
            ))
        })
    }

    fn errors(&self) -> impl Iterator<Item = (&str, &Error)> {
        self.runs.iter().filter_map(|(name, ended)| Some((name.as_str(), ended.as_ref().err()?)))
    }

    fn cells(&self) -> Vec<[String; 8]> {
        let row = |(label, solution): (String, &Solution)| {
            let [objective, bound, root] = [solution.objective(), solution.bound(), solution.root_bound()]
                .map(|solution| solution.map_or("-".into(), shown));
            let gap = solution.gap().map_or("-".into(), |gap| format!("{:.4}%", 100.0 * gap));
            [
                label,
                solution.status().to_string(),
                objective,
                bound,
                root,
                gap,
                solution.nodes().to_string(),
                format!("{:.3}", solution.seconds()),
            ]
        };
        self.solved().map(row).collect()
    }

    fn remarks(&self) -> impl Iterator<Item = String> {
        let errors = self.errors().map(|(name, error)| match error {
            Error::Refused { .. } => error.to_string(),
            _ => format!("{name}: {error}"),
        });
        errors.chain(self.contradictions().into_iter().map(|found| format!("CONTRADICTION: {found}")))
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rows: Vec<[String; 8]> = [COLUMNS.map(String::from)].into_iter().chain(self.cells()).collect();
        let pad = |(at, cell): (usize, &String)| {
            let width = rows.iter().map(|row| row[at].chars().count()).max().unwrap_or(0);
            if at < 2 { format!("{cell:<width$}") } else { format!("{cell:>width$}") }
        };
        let lines = rows.iter().map(|row| row.iter().enumerate().map(pad).collect::<Vec<String>>().join("  "));
        f.write_str(&lines.chain(self.remarks()).collect::<Vec<String>>().join("\n"))
    }
}
