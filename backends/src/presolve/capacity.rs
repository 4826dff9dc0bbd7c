//! Finds the rows in which a binary variable opens capacity for others: `Σ load × x ≤ capacity × switch`.

use super::activity::sides;
use crate::numerics::{BINARY, Program};

pub struct CapacityRow {
    pub switch: usize,
    pub capacity: f64,
    /// The variables are not negative, and their loads are positive.
    pub loads: Vec<(usize, f64)>,
}

pub fn capacity_rows(program: &Program) -> Vec<CapacityRow> {
    let recognize = |terms: &[(usize, f64)], sign: f64| {
        let mut negative = terms.iter().filter(|(_, entry)| sign * entry < 0.0);
        let (Some(&(switch, entry)), None) = (negative.next(), negative.next()) else { return None };
        let fits = program.kinds[switch].is_integer()
            && program.bounds[switch] == BINARY
            && terms.iter().all(|&(at, _)| program.bounds[at].lower >= 0.0);
        let loads = terms
            .iter()
            .filter(|&&(variable, _)| variable != switch)
            .map(|&(variable, entry)| (variable, sign * entry));
        fits.then(|| CapacityRow { switch, capacity: entry.abs(), loads: loads.collect() })
    };
    let at_zero = program.rows().flat_map(|(limits, terms)| {
        sides(limits).filter(|&(_, limit)| limit == 0.0).map(move |(sign, _)| (terms, sign))
    });
    at_zero.filter_map(|(terms, sign)| recognize(terms, sign)).collect()
}
