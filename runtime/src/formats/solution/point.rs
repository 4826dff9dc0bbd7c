//! Collects the values that the reader of a solution file finds.

use super::SolutionFile;
use crate::formats::lookup::Lookup;
use crate::formats::lp;
use crate::formats::text::{Line, Text, quoted};
use crate::{Interval, Model, Result, Var};

/// What to do with a name that the model does not have.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum UnknownNames {
    Refuse,
    Warn,
    /// Refuse it unless it is a scenario's copy of a variable, such as `y@S2`.
    SkipScenarios,
}

pub(super) struct Point<'m> {
    pub model: &'m Model,
    pub variables: Lookup<Var>,
    pub objective: Option<f64>,
    values: Vec<Option<f64>>,
    unknown_names: UnknownNames,
    first_unknown: Option<String>,
    unknown_count: usize,
}

impl<'m> Point<'m> {
    pub fn new(model: &'m Model, unknown_names: UnknownNames) -> Self {
        Self {
            model,
            variables: Lookup::variables(model),
            objective: None,
            values: vec![None; model.variables().len()],
            unknown_names,
            first_unknown: None,
            unknown_count: 0,
        }
    }

    /// # Errors
    /// The cause, to which the caller adds the place.
    pub fn set(&mut self, name: &str, value: f64) -> Result<(), String> {
        match (self.variables.find(name), self.unknown_names) {
            (Some(variable), _) if self.values[variable.index()].is_some() => {
                return Err(format!("{} is given twice", quoted(name)));
            }
            (Some(variable), _) => self.values[variable.index()] = Some(value),
            (None, _) if lp::is_auxiliary(name) => {}
            (None, UnknownNames::SkipScenarios) if name.contains('@') || name.starts_with("risk.") => {}
            (None, UnknownNames::Warn) => {
                self.first_unknown.get_or_insert_with(|| quoted(name));
                self.unknown_count += 1;
            }
            (None, _) => return Err(format!("the model has no variable {}", quoted(name))),
        }
        Ok(())
    }

    /// Takes a name and a value from this line.
    pub fn set_from(&mut self, line: Line<'_>, name: &str, value: &str) -> Result<()> {
        if name.is_empty() || value.is_empty() {
            return Err(line.error("expected a name and a value"));
        }
        self.set(name, line.number(value)?).map_err(|cause| line.error(cause))
    }

    /// Gurobi's LP files hold the objective's constant as a variable, which the solution of the same model lacks.
    pub fn add_gurobi_constant(&mut self) {
        let is_one = |variable: &Var| self.model.variable(*variable).bounds == Interval::exactly(1.0);
        if self.variables.contains("Constant")
            && let Some(variable) = self.variables.find("Constant").filter(is_one)
        {
            self.values[variable.index()].get_or_insert(1.0);
        }
    }

    pub fn finish(self, text: &Text) -> SolutionFile {
        let warning = self.first_unknown.map(|name| {
            text.warning(format!("the model has no variable {name}, which is left out (1 of {})", self.unknown_count))
        });
        SolutionFile {
            objective: self.objective,
            omitted: self.model.variables().filter(|variable| self.values[variable.index()].is_none()).collect(),
            values: self.values.into_iter().map(|value| value.unwrap_or(0.0)).collect(),
            warnings: warning.into_iter().collect(),
        }
    }
}

/// What comes before the last word, and that word. Names may hold blanks, so lines are cut from the right.
pub(super) fn split_last_word(text: &str) -> (&str, &str) {
    let text = text.trim_ascii();
    let (rest, word) = text.rsplit_once([' ', '\t']).unwrap_or(("", text));
    (rest.trim_ascii_end(), word)
}
