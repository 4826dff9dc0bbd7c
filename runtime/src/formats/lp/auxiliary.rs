//! The variables that stand in a written LP file for what its readers have no common syntax for.
//!
//! The objective's constant is the cost of a variable that is fixed at 1. A range `l ≤ a·x ≤ u` is the equation
//! `a·x − s = 0` with `l ≤ s ≤ u`, so that it stays one row under its own name, as a decomposition file needs.
//! Reading turns both back.

use crate::formats::draft::Draft;
use crate::model::RowBuffer;
use crate::{Interval, Kind, Row};

pub(super) const CONSTANT: &str = "blockwise_constant";

const RANGE_PREFIX: &str = "blockwise_range_";

pub(super) fn range_name(row: Row) -> String {
    format!("{RANGE_PREFIX}{}", row.index() + 1)
}

pub(in crate::formats) fn is_auxiliary(name: &str) -> bool {
    name == CONSTANT || name.starts_with(RANGE_PREFIX)
}

/// Takes the auxiliary variables out, unless the file has been edited so that they mean something else.
pub(super) fn eliminate(draft: &mut Draft<'_>, rows: &mut RowBuffer) {
    let names = &draft.variable_names.names;
    let first = names.len() - names.iter().rev().take_while(|name| is_auxiliary(name)).count();
    if first == names.len() || !are_as_written(draft, rows, first) {
        return;
    }
    let mut kept = RowBuffer::default();
    for (row, limits) in draft.limits.iter_mut().enumerate() {
        let (variables, coefficients) = rows.row(row);
        for (&variable, &coefficient) in variables.iter().zip(coefficients) {
            if (variable as usize) < first {
                kept.push(variable, coefficient);
            } else {
                *limits = draft.variables[variable as usize].bounds;
            }
        }
        kept.end_row();
    }
    *rows = kept;
    draft.offset += draft.variables.drain(first..).map(|variable| variable.cost).sum::<f64>();
    draft.variable_names.truncate(first);
}

/// Whether each variable from `first` on is the constant, or the slack of one equation that has no other.
fn are_as_written(draft: &Draft<'_>, rows: &RowBuffer, first: usize) -> bool {
    let mut uses = vec![0; draft.variables.len() - first];
    for (row, &limits) in draft.limits.iter().enumerate() {
        let (variables, coefficients) = rows.row(row);
        let start = variables.partition_point(|&variable| (variable as usize) < first);
        match (&variables[start..], &coefficients[start..]) {
            ([], _) => {}
            (&[slack], [-1.0]) if limits == Interval::exactly(0.0) => uses[slack as usize - first] += 1,
            _ => return false,
        }
    }
    let is_linear = draft.products.values().flatten().all(|&(a, b, _)| (a.max(b) as usize) < first);
    is_linear
        && draft.variables[first..].iter().zip(uses).all(|(variable, uses)| match uses {
            _ if variable.kind != Kind::Continuous => false,
            0 => variable.bounds == Interval::exactly(1.0),
            1 => variable.cost == 0.0,
            _ => false,
        })
}
