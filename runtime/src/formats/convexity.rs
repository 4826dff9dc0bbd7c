//! Turns the quadratic terms of a file into convex terms, or says why they are not convex.

use std::collections::BTreeMap;

use super::draft::Draft;
use super::text::{Text, quoted};
use crate::model::{
    ArgumentTable, Cone, Convex, Names, NotACone, OBJECTIVE, Polynomial, RowBuffer, StoredTerm, SumOfSquares,
    sign_under,
};
use crate::{Interval, Result};

/// Takes the draft's products. A row that is a second-order cone gets new linear terms and limits.
pub(super) fn convex_terms(
    draft: &mut Draft<'_>,
    text: &Text,
    rows: &mut RowBuffer,
    row_names: &Names,
) -> Result<Convex> {
    let (mut terms, mut arguments, mut cones) = (Vec::new(), ArgumentTable::default(), BTreeMap::new());
    for (row, mut products) in std::mem::take(&mut draft.products) {
        products.retain(|&(_, _, coefficient)| coefficient != 0.0);
        let limits = draft.limits.get(row as usize).copied();
        if products.is_empty() || limits == Some(Interval::FREE) {
            continue;
        }
        let place = if row == OBJECTIVE {
            products.iter_mut().for_each(|(_, _, coefficient)| *coefficient = draft.sense.apply(*coefficient));
            "the objective".to_owned()
        } else {
            format!("the constraint {}", quoted(&row_names.get(row as usize)))
        };
        let refuse =
            |why: &str| text.error(format!("{place} is nonconvex ({why}), and blockwise solves convex models"));
        let name = |variable: u32| quoted(draft.variable_names.names[variable as usize]);
        let wrong_way =
            |variable: u32| refuse(&format!("its quadratic terms curve the wrong way at {}", name(variable)));
        let sign = limits.map_or(Some(1.0), sign_under);
        let sign = sign.ok_or_else(|| refuse("its quadratic terms are limited on both sides"))?;
        let is_repaired = match (SumOfSquares::of(products.clone(), sign), limits) {
            (Ok(squares), _) => {
                let is_repaired = squares.is_repaired;
                squares.push_terms(row, &mut terms, &mut arguments);
                is_repaired
            }
            (Err(variable), None) => return Err(wrong_way(variable)),
            (Err(variable), Some(limits)) => {
                let (variables, coefficients) = rows.row(row as usize);
                let linear = variables.iter().copied().zip(coefficients.iter().copied()).collect();
                let polynomial = Polynomial { products, linear, constant: 0.0 };
                let range = |variable: u32| draft.variables[variable as usize].range();
                let cone = Cone::recognize(&polynomial, limits, range).map_err(|reason| match reason {
                    NotACone::Shape => wrong_way(variable),
                    NotACone::Sign(variable) => refuse(&format!(
                        "it is a second-order cone only with bounds that give {} the right sign",
                        name(variable)
                    )),
                })?;
                cones.entry(row).or_insert(cone).is_repaired
            }
        };
        if is_repaired {
            draft.warnings.push(text.warning(format!(
                "the matrix of {place} is indefinite, but only as far as rounding to six digits explains; \
                 a semidefinite one that close is used"
            )));
        }
    }
    if !cones.is_empty() {
        *rows = with_cones(rows, &mut draft.limits, cones, &mut terms, &mut arguments);
    }
    Ok(Convex::new(terms, arguments))
}

/// The rows, with these cones in the place of theirs.
fn with_cones(
    rows: &RowBuffer,
    limits: &mut [Interval],
    mut cones: BTreeMap<u32, Cone>,
    terms: &mut Vec<StoredTerm>,
    arguments: &mut ArgumentTable,
) -> RowBuffer {
    let mut rewritten = RowBuffer::default();
    for (row, limits) in (0..).zip(limits) {
        if let Some(cone) = cones.remove(&row) {
            *limits = cone.push_row(row, &mut rewritten, terms, arguments);
        } else {
            let (variables, coefficients) = rows.row(row as usize);
            variables.iter().zip(coefficients).for_each(|(&variable, &value)| rewritten.push(variable, value));
        }
        rewritten.end_row();
    }
    rewritten
}
