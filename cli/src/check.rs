//! `blockwise check`.

use std::path::Path;
use std::process::ExitCode;

use blockwise::{Result, SolutionFile};

use crate::arguments::Source;
use crate::console;

/// By what share a claimed objective may differ from the true one, for files that round their values.
const OBJECTIVE_TOLERANCE: f64 = 1e-6;

pub fn run(source: &Source, solution: &Path) -> Result<ExitCode> {
    let model = source.read()?;
    model.require_listed()?;
    let solution = SolutionFile::read(solution, &model)?;
    let verdict = match (model.check(&solution.values), solution.objective) {
        (Err(violation), None) if !solution.omitted.is_empty() => Err(format!(
            "infeasible: {violation}\nThe file leaves out {} of the {} variables, which count as 0.",
            solution.omitted.len(),
            solution.values.len()
        )),
        (Err(violation), _) => Err(format!("infeasible: {violation}")),
        (Ok(objective), Some(claimed))
            if (objective - claimed).abs() > OBJECTIVE_TOLERANCE * objective.abs().max(1.0) =>
        {
            Err(format!("wrong objective: the file says {claimed}, and its values give {objective}"))
        }
        (Ok(objective), _) => Ok(format!("feasible, with the objective {objective}")),
    };
    let (Ok(text) | Err(text)) = &verdict;
    console::result(text)?;
    Ok(if verdict.is_ok() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
