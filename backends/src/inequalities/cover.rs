//! Lifted cover inequalities (Balas, 1975). Of some items that do not fit together, at least one stays out, and an item as
//! heavy as the `h` heaviest of them counts `h` times.

use std::sync::Arc;

use super::literals::{KnapsackRow, over_literals};
use super::{Generator, Inequality};
use crate::lp::Simplex;
use crate::numerics::Program;
use crate::numerics::tolerance::{CUT_VIOLATION, INTEGRALITY};

struct Covers {
    program: Arc<Program>,
    rows: Vec<KnapsackRow>,
}

pub fn generator(program: &Arc<Program>) -> Box<dyn Generator> {
    let has_unequal_weights = |row: &KnapsackRow| row.items[0].1 > row.items[row.items.len() - 1].1;
    Box::new(Covers { program: program.clone(), rows: KnapsackRow::all(program).filter(has_unequal_weights).collect() })
}

impl Generator for Covers {
    fn name(&self) -> &'static str {
        "cover"
    }

    fn separate(&mut self, point: &[f64], _: Option<&mut Simplex>, found: &mut Vec<Inequality>) -> u64 {
        found.extend(self.rows.iter().filter_map(|row| self.violated_cover(row, point)));
        self.rows.iter().map(|row| 10 * row.items.len() as u64).sum()
    }
}

impl Covers {
    fn violated_cover(&self, row: &KnapsackRow, point: &[f64]) -> Option<Inequality> {
        let values: Vec<f64> =
            row.items.iter().map(|(literal, _)| literal.value(point, &self.program.bounds)).collect();
        let weight = |item: usize| row.items[item].1;
        let mut cover: Vec<usize> = (0..values.len()).filter(|&item| values[item] > INTEGRALITY).collect();
        cover.sort_by(|&a, &b| ((1.0 - values[a]) / weight(a)).total_cmp(&((1.0 - values[b]) / weight(b))));
        let mut load = 0.0;
        let last = cover.iter().position(|&item| {
            load += weight(item);
            load > row.capacity
        })?;
        cover.truncate(last + 1);
        // Makes it minimal, by dropping the items with the least values that it can spare.
        cover.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
        cover.retain(|&item| {
            let is_needed = load - weight(item) <= row.capacity;
            load -= if is_needed { 0.0 } else { weight(item) };
            is_needed
        });
        cover.sort_unstable();
        let heaviest: Vec<f64> =
            cover.iter().scan(0.0, |sum, &item| Some(*sum + weight(item)).inspect(|&next| *sum = next)).collect();
        let lifted = |item: usize| match cover.binary_search(&item) {
            Ok(_) => 1.0,
            Err(_) => heaviest.partition_point(|&sum| sum <= weight(item)) as f64,
        };
        let (activity, limit) =
            ((0..values.len()).map(|item| lifted(item) * values[item]).sum::<f64>(), cover.len() as f64 - 1.0);
        let terms = row.items.iter().enumerate().map(|(item, &(literal, _))| (literal, lifted(item)));
        (activity > limit + CUT_VIOLATION).then(|| over_literals(terms, limit, &self.program.bounds))
    }
}
