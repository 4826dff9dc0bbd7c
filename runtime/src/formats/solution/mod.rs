//! Solution files: our own, with `=obj= VALUE` and one `name value` line a variable, and those of other solvers.
//!
//! The content tells the format, since nearly all of them end in `.sol`.

mod cbc;
mod cplex;
mod gurobi;
mod highs;
mod plain;
mod point;
mod table;

use std::path::Path;

use super::text::Text;
use crate::model::Number;
use crate::{Decomposition, Error, Model, Result, Solution, Var, Warning};
use point::{Point, UnknownNames};

/// The point in a solution file. [`Model::check`] says whether it is feasible.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SolutionFile {
    /// The objective that the file claims, if it has one.
    pub objective: Option<f64>,
    /// A value for each variable in the model's order; 0 for those that the file leaves out.
    pub values: Vec<f64>,
    /// The variables that the file leaves out, in ascending order: the zeros of a solution, or the rest of a partial start.
    pub omitted: Vec<Var>,
    /// What was left out of the file.
    pub warnings: Vec<Warning>,
}

impl SolutionFile {
    /// Reads a solution of `model`, as blockwise, CBC, CPLEX, Gurobi, HiGHS or SCIP writes it.
    ///
    /// # Errors
    /// With the file, the line and the cause: an unknown name, a name given twice, a value that is no number.
    pub fn read(path: impl AsRef<Path>, model: &Model) -> Result<Self> {
        read(path.as_ref(), model, UnknownNames::Refuse)
    }

    /// Reads a point that may come from another version of `model`. Unknown names are left out with a warning.
    ///
    /// # Errors
    /// As for [`read`](Self::read), but for unknown names.
    pub fn read_start(path: impl AsRef<Path>, model: &Model) -> Result<Self> {
        read(path.as_ref(), model, UnknownNames::Warn)
    }
}

/// Reads the values of the [first stage](crate::Decomposition::first_stage) from a solution file; 0 for those left out.
///
/// The file may come from other scenarios of the same model, whose variables are passed over.
///
/// # Errors
/// As for [`SolutionFile::read`].
pub fn read_plan(path: impl AsRef<Path>, model: &Model) -> Result<Vec<(Var, f64)>> {
    let values = read(path.as_ref(), model, UnknownNames::SkipScenarios)?.values;
    let first_stage = model.decomposition().map(Decomposition::first_stage).unwrap_or_default();
    Ok(first_stage.into_iter().map(|variable| (variable, values[variable.index()])).collect())
}

fn read(path: &Path, model: &Model, unknown_names: UnknownNames) -> Result<SolutionFile> {
    let text = Text::load(path)?;
    let first_line = text.lines().next().map_or("", |line| line.text.trim_ascii_start());
    let read = match first_line {
        _ if cplex::opens(first_line) => cplex::read,
        _ if gurobi::opens(first_line) => gurobi::read,
        _ if highs::opens(first_line) => highs::read,
        _ if cbc::opens(first_line) => cbc::read,
        _ if table::opens(first_line) => table::read,
        _ if highs::opens_other_style(first_line) => {
            return Err(
                text.error("blockwise reads the raw, sparse and pretty solutions of HiGHS, not this style or GLPK's")
            );
        }
        _ => plain::read,
    };
    let mut point = Point::new(model, unknown_names);
    read(&text, &mut point)?;
    Ok(point.finish(&text))
}

impl Solution {
    /// Writes the point as a solution file, which appears whole or not at all.
    ///
    /// # Errors
    /// If there is no point, or the file cannot be written.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        let (Some(objective), Some(values)) = (self.objective(), self.values()) else {
            let cause = format!("not written, as the solve ended as `{}` without a point", self.status());
            return Err(Error::file(path.as_ref(), None, cause));
        };
        super::write_whole(path, |out| {
            writeln!(out, "=obj= {}", Number(objective))?;
            let mut named = self.model().variables().map(|variable| self.model().variable_name(variable)).zip(values);
            named.try_for_each(|(name, &value)| writeln!(out, "{name} {}", Number(value)))
        })
    }
}
