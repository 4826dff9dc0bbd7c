//! A solution by stage and scenario, as CSV.

use std::path::Path;

use crate::model::Number;
use crate::{Decomposition, Error, Result, Solution};

impl Solution {
    /// Writes a CSV file with the stage, scenario, parent, probability, name and value of each variable.
    ///
    /// # Errors
    /// If there is no point, the model has no scenarios or declared blocks, or the file cannot be written.
    pub fn write_stages(&self, path: impl AsRef<Path>) -> Result<()> {
        let scopes = self.model().decomposition().map_or(&[][..], Decomposition::scopes);
        let Some(values) = self.values().filter(|_| !scopes.is_empty()) else {
            return Err(Error::file(path.as_ref(), None, "not written, as that needs a point and a scenario tree"));
        };
        let mut by_stage: Vec<_> = scopes.iter().collect();
        by_stage.sort_by_key(|scope| scope.stage());
        super::write_whole(path, |out| {
            let mut table = csv::Writer::from_writer(out);
            table.write_record(["stage", "scenario", "parent", "probability", "variable", "value"])?;
            for scope in by_stage {
                let name = |at: Option<&crate::Scope>| {
                    text(at.filter(|scope| scope.stage() > 1).map_or("", |scope| scope.name()))
                };
                let place = [
                    scope.stage().to_string(),
                    name(Some(scope)),
                    name(scope.parent().map(|parent| &scopes[parent])),
                    Number::rounded(scope.weight()).to_string(),
                ];
                for &variable in scope.variables() {
                    let fields =
                        [text(&self.model().variable_name(variable)), Number(values[variable.index()]).to_string()];
                    table.write_record(place.iter().chain(&fields))?;
                }
            }
            table.flush()
        })
    }
}

/// A spreadsheet would take a name that begins with one of these for a formula.
fn text(name: &str) -> String {
    if name.starts_with(['=', '+', '-', '@', '\t', '\r']) { format!("'{name}") } else { name.to_owned() }
}
