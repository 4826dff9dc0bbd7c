//! Mixed-integer rounding cuts from single rows, and from short chains of rows that eliminate continuous variables.

use std::sync::Arc;

use super::rounding::{Rounder, WeightedRow};
use super::{Generator, Inequality};
use crate::lp::Simplex;
use crate::numerics::tolerance::{CANCELLATION, INTEGRALITY};
use crate::numerics::{Program, SparseMatrix, SparseVector, fractionality};

/// The most rows in a sum.
const MAX_ROWS: usize = 6;

/// A row is used if its slack is below this share of its largest coefficient.
const MAX_SLACK: f64 = 0.1;

struct Aggregation {
    rounder: Rounder,
    columns: SparseMatrix,
}

pub fn generator(program: &Arc<Program>) -> Box<dyn Generator> {
    Box::new(Aggregation { rounder: Rounder::new(program), columns: program.columns() })
}

impl Generator for Aggregation {
    fn name(&self) -> &'static str {
        "MIR"
    }

    fn separate(&mut self, point: &[f64], _: Option<&mut Simplex>, found: &mut Vec<Inequality>) -> u64 {
        let (program, before) = (self.rounder.program.clone(), self.rounder.work);
        let slack = |row: usize| {
            let activity: f64 = program.row(row).iter().map(|&(variable, value)| value * point[variable]).sum();
            let largest = program.row(row).iter().fold(0.0, |largest, (_, value)| value.abs().max(largest));
            (activity - program.limits[row].lower).min(program.limits[row].upper - activity) / largest
        };
        let slacks: Vec<f64> = (0..program.limits.len()).map(slack).collect();
        let is_active = |&(variable, _): &(usize, f64)| {
            if program.kinds[variable].is_integer() {
                fractionality(point[variable]) > INTEGRALITY
            } else {
                point[variable] != 0.0
            }
        };
        for start in (0..slacks.len()).filter(|&row| {
            slacks[row] <= MAX_SLACK && program.row(row).len() > 1 && program.row(row).iter().any(is_active)
        }) {
            let mut rows = vec![(start, 1.0)];
            while rows.len() <= MAX_ROWS {
                let weighted = |&(row, multiplier): &(usize, f64)| WeightedRow {
                    multiplier,
                    limits: program.limits[row],
                    terms: program.row(row),
                };
                if let Some(cut) = self.rounder.cut(&rows.iter().map(weighted).collect::<Vec<_>>(), point) {
                    found.push(cut);
                    break;
                }
                let Some(next) = self.eliminating_row(&rows, &slacks, point) else { break };
                rows.push(next);
            }
        }
        self.rounder.work - before + 4 * program.nonzeros() as u64
    }
}

impl Aggregation {
    /// The tight row that cancels the continuous variable furthest from its bounds, with its multiplier.
    fn eliminating_row(&self, rows: &[(usize, f64)], slacks: &[f64], point: &[f64]) -> Option<(usize, f64)> {
        let program = &self.rounder.program;
        let terms = rows.iter().flat_map(|&(row, multiplier)| {
            program.row(row).iter().map(move |&(variable, value)| (variable, multiplier * value))
        });
        let sum: SparseVector = terms.filter(|&(variable, _)| !program.kinds[variable].is_integer()).collect();
        let inner =
            sum.iter().map(|(variable, value)| (self.rounder.distance_to_bounds(variable, point), variable, value));
        let mut inner: Vec<_> =
            inner.filter(|&(distance, _, value)| distance > INTEGRALITY && value.abs() > CANCELLATION).collect();
        inner.sort_by(|(a, ..), (b, ..)| b.total_cmp(a));
        inner.into_iter().find_map(|(_, variable, value)| {
            let usable = self
                .columns
                .get(variable)
                .filter(|&(row, _)| slacks[row] <= MAX_SLACK && rows.iter().all(|&(used, _)| used != row));
            let (row, entry) = usable.min_by_key(|&(row, _)| program.row(row).len())?;
            Some((row, -value / entry))
        })
    }
}
