//! `--start`: makes a feasible point of a solution file, which may be partial, rounded or out of date.

use std::path::Path;
use std::time::Instant;

use blockwise::{Model, Monolithic, Options, SolutionFile, Var};

use crate::console;

/// The most seconds that completing a start may take.
const MAX_SECONDS: f64 = 10.0;

/// The largest share of the user's time limit that it may take.
const MAX_SHARE_OF_TIME_LIMIT: f64 = 0.25;

/// The most nodes of its search tree.
const MAX_NODES: u64 = 500;

/// How far from integral a value may be and still be meant as an integer. Other solvers allow up to 1e-5.
const INTEGRALITY_TOLERANCE: f64 = 1e-4;

/// The point to start from. Whatever goes wrong is a warning, since the solve can do without.
pub fn read(path: &Path, model: &Model, options: &Options, time_limit: f64) -> Option<Vec<f64>> {
    let file = SolutionFile::read_start(path, model)
        .inspect_err(|error| console::warning(format_args!("the start is not used: {error}")))
        .ok()?;
    console::warn(&file.warnings);
    let seconds = MAX_SECONDS.min(MAX_SHARE_OF_TIME_LIMIT * time_limit);
    let completion = Completion { model, options, seconds, began: Instant::now() };
    completion
        .feasible_point(file, path)
        .inspect_err(|cause| console::warning(format_args!("the start is not used: {}: {cause}", path.display())))
        .ok()
}

struct Completion<'a> {
    model: &'a Model,
    options: &'a Options,
    /// For all its solves together.
    seconds: f64,
    began: Instant,
}

impl Completion<'_> {
    fn feasible_point(&self, file: SolutionFile, path: &Path) -> Result<Vec<f64>, String> {
        let (given, as_written) = (self.given_values(&file), self.model.check(&file.values));
        // A file that claims an objective is a whole solution, and leaves out only zeros.
        let is_whole = file.omitted.is_empty() || file.objective.is_some();
        if given.is_empty() && (!is_whole || as_written.is_err()) {
            return as_written.map(|_| file.values).map_err(|_| "it gives no variable of the model a value".into());
        }
        let cause = match as_written {
            Ok(_) if is_whole => return Ok(file.values),
            Ok(objective) => {
                let is_better = |point: &Vec<f64>| {
                    self.model.check(point).is_ok_and(|value| self.model.sense().apply(value - objective) < 0.0)
                };
                return Ok(self.complete(&given).ok().filter(is_better).unwrap_or(file.values));
            }
            Err(violation) if file.omitted.is_empty() => format!("it is infeasible: {violation}"),
            Err(_) => match self.complete(&given) {
                Ok(point) => return Ok(point),
                Err(cause) => cause,
            },
        };
        // Solvers round the values that they print, which is enough to break a row.
        let point = self.repair(&given).ok_or_else(|| cause.clone())?;
        console::warning(format_args!("only the integer values of the start are used: {}: {cause}", path.display()));
        Ok(point)
    }

    /// The values in the file, with those of integer variables rounded if they are close.
    fn given_values(&self, file: &SolutionFile) -> Vec<(Var, f64)> {
        let given = self.model.variables().filter(|variable| file.omitted.binary_search(variable).is_err());
        given
            .map(|variable| {
                let value = file.values[variable.index()];
                let is_close = (value - value.round()).abs() <= INTEGRALITY_TOLERANCE;
                (variable, if is_close && self.is_integer(variable) { value.round() } else { value })
            })
            .collect()
    }

    fn is_integer(&self, variable: Var) -> bool {
        self.model.variable(variable).kind.is_integer()
    }

    /// Keeps the values of the integer variables, and solves for the others.
    fn repair(&self, given: &[(Var, f64)]) -> Option<Vec<f64>> {
        let integers: Vec<(Var, f64)> = given.iter().copied().filter(|given| self.is_integer(given.0)).collect();
        if integers.is_empty() { None } else { self.complete(&integers).ok() }
    }

    /// Fixes these values, and solves for the others.
    fn complete(&self, fixed: &[(Var, f64)]) -> Result<Vec<f64>, String> {
        let seconds_left = (self.seconds - self.began.elapsed().as_secs_f64()).max(0.0);
        let options = self.options.clone().time_limit(seconds_left).node_limit(MAX_NODES);
        let solution = self.model.with_fixed(fixed.iter().copied()).solve_with(Monolithic::default(), &options);
        let solution = solution.map_err(|error| format!("it could not be completed: {error}"))?;
        let point = solution.values().ok_or_else(|| {
            format!("with its values fixed, the solve for the others ended as `{}`", solution.status())
        })?;
        self.model.check(point).map_err(|violation| format!("it is infeasible: {violation}"))?;
        Ok(point.to_vec())
    }
}
