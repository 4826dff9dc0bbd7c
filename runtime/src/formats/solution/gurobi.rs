//! Gurobi's JSON solution. Its `.sol` and `.mst` files are [plain](super::plain) ones.

use serde_json::Value;

use super::point::Point;
use crate::formats::text::{Text, number, quoted};
use crate::{Error, Result};

pub(super) fn opens(first_line: &str) -> bool {
    let rest = first_line.strip_prefix('{').map(str::trim_ascii_start);
    rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('"'))
}

pub(super) fn read(text: &Text, point: &mut Point<'_>) -> Result<()> {
    let file: Value = serde_json::from_str(text.as_str())
        .map_err(|error| Error::file(&text.path, Some(error.line()), format!("it is not valid JSON: {error}")))?;
    point.objective = finite(&file["SolutionInfo"]["ObjVal"]);
    let variables = match &file["Vars"] {
        Value::Array(variables) => &variables[..],
        // Zeros are left out, and all may be zero.
        Value::Null if point.objective.is_some() => &[],
        _ => return Err(text.error("the file holds no point: it lacks the list `Vars` of Gurobi's JSON solutions")),
    };
    for variable in variables {
        let unnamed = || text.error("an entry of `Vars` has no `VarName`; Gurobi leaves names out if there are tags");
        let name = variable["VarName"].as_str().ok_or_else(unnamed)?;
        let value = finite(&variable["X"]).ok_or_else(|| text.error(format!("{} has no number `X`", quoted(name))))?;
        point.set(name, value).map_err(|cause| text.error(cause))?;
    }
    point.add_gurobi_constant();
    Ok(())
}

/// Some versions write numbers as strings.
fn finite(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| number(value.as_str()?)).filter(|value| value.is_finite())
}
