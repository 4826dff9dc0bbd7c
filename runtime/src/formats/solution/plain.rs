//! One `name value` line a variable: our own files and MIPLIB's, Gurobi's `.sol` and `.mst`, and SCIP's.

use super::point::{Point, split_last_word};
use crate::Result;
use crate::formats::text::{Text, number};

pub(super) fn read(text: &Text, point: &mut Point<'_>) -> Result<()> {
    let mut has_obj_line = false;
    for line in text.lines() {
        let whole = line.text.trim_ascii_start();
        let (name, value) = split_last_word(without_cost(whole));
        match name {
            _ if name.eq_ignore_ascii_case("=obj=") && !std::mem::replace(&mut has_obj_line, true) => {
                point.objective = Some(line.number(value)?);
            }
            // In a partial solution of SCIP.
            _ if value.eq_ignore_ascii_case("unknown") && !whole.starts_with("solution status:") => {}
            _ if point.variables.contains(name) => point.set_from(line, name, value)?,
            _ if name.eq_ignore_ascii_case("=obj=") => return Err(line.error("`=obj=` is given twice")),
            "objective value:" => point.objective = Some(line.number(value)?),
            "# Objective value =" => {
                point.objective = point.objective.or(number(value).filter(|value| value.is_finite()));
            }
            _ if whole.starts_with('#') || whole.starts_with("solution status:") => {}
            _ if whole == "no solution available" || whole == "=infeas=" => {
                return Err(line.error("the file holds no point"));
            }
            _ => point.set_from(line, name, value)?,
        }
    }
    if text.leading_comments('#').any(|comment| comment.starts_with("Objective value =")) {
        point.add_gurobi_constant();
    }
    Ok(())
}

/// SCIP ends each line with the variable's cost, as in `(obj:10)`.
fn without_cost(text: &str) -> &str {
    match split_last_word(text) {
        (rest, cost) if cost.starts_with("(obj:") => rest,
        _ => text,
    }
}
