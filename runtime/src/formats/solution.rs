//! Solution files: `=obj= VALUE`, then one `name value` line for each variable.

use std::path::Path;

use rustc_hash::{FxHashMap, FxHashSet};

use super::text::{Text, quoted};
use crate::model::Number;
use crate::{Decomposition, Error, Model, Result, Solution, Var};

/// The point in a solution file. [`Model::check`] says whether it is feasible.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SolutionFile {
    /// The objective that the file claims, if it has an `=obj=` line.
    pub objective: Option<f64>,
    /// A value for each variable in the model's order; 0 for those that the file leaves out.
    pub values: Vec<f64>,
}

impl SolutionFile {
    /// Reads a solution of `model`.
    ///
    /// # Errors
    /// With the file, the line and the cause: an unknown name, a name given twice, a value that is no number.
    pub fn read(path: impl AsRef<Path>, model: &Model) -> Result<Self> {
        let variables: Vec<Var> = model.variables().collect();
        let (objective, values) = parse(&Text::load(path.as_ref())?, model, &variables, |_| false)?;
        Ok(Self { objective, values })
    }
}

/// Reads the values of the [first stage](crate::Decomposition::first_stage) from a solution file; 0 for those left out.
///
/// The file may come from other scenarios of the same model, whose variables are passed over.
///
/// # Errors
/// As for [`SolutionFile::read`].
pub fn read_plan(path: impl AsRef<Path>, model: &Model) -> Result<Vec<(Var, f64)>> {
    let first = model.decomposition().map(Decomposition::first_stage).unwrap_or_default();
    let later =
        std::cell::LazyCell::new(|| model.variables().map(|v| model.variable_name(v)).collect::<FxHashSet<_>>());
    let (_, values) =
        parse(&Text::load(path.as_ref())?, model, &first, |name| name.contains('@') || later.contains(name))?;
    Ok(first.into_iter().zip(values).collect())
}

fn parse(text: &Text, model: &Model, wanted: &[Var], skips: impl Fn(&str) -> bool) -> Result<(Option<f64>, Vec<f64>)> {
    let positions: FxHashMap<String, usize> = wanted.iter().map(|&v| model.variable_name(v)).zip(0..).collect();
    let (mut objective, mut values) = (None, vec![None; wanted.len()]);
    for line in text.lines() {
        let whole = line.text.trim_ascii_start();
        let (name, value) = whole.rsplit_once([' ', '\t']).unwrap_or((whole, ""));
        let name = name.trim_ascii_end();
        let slot = match positions.get(name) {
            _ if name.eq_ignore_ascii_case("=obj=") && objective.is_none() => &mut objective,
            None if name.starts_with('#') => continue,
            _ if value.is_empty() => return Err(line.error("expected a name and a value")),
            Some(&position) => &mut values[position],
            None if skips(name) => continue,
            None => return Err(line.error(format!("the model has no variable {}", quoted(name)))),
        };
        if slot.replace(line.number(value)?).is_some() {
            return Err(line.error(format!("{} is given twice", quoted(name))));
        }
    }
    Ok((objective, values.into_iter().map(|value| value.unwrap_or(0.0)).collect()))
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
