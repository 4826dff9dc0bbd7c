//! Subset-row cuts (Jepsen, Petersen, Spoorendonk and Pisinger, 2008): of three packing or partitioning rows, at most one
//! column covers two. They change the pricing problems, so they are added only where every block's solver carries them.

use std::collections::BTreeMap;

use blockwise_runtime::{Interval, Result};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Separator;
use crate::master::dantzig_wolfe::{Coefficients, DantzigWolfe, MasterRow, Owner, RowKind};
use crate::node::{Subproblem, Visit};
use crate::numerics::tolerance::INTEGRALITY;

const MIN_VIOLATION: f64 = 0.1;
/// The most cuts of a round, and how many of those may share a row.
const MAX_CUTS: usize = 30;
const MAX_CUTS_PER_ROW: u32 = 2;
/// They are left out where a column in use covers more rows than this on average. Too many points of such a block are
/// nearly as cheap as the best, and pricing would have to look at them all.
const MAX_MEAN_LENGTH: usize = 8;
/// No more are added to a master that has this many cuts and decisions.
const MAX_TEMPORARY_ROWS: usize = 150;

#[derive(Default)]
pub struct SubsetRows {
    /// For each of the model's rows in the master, whether it is a packing or partitioning row.
    is_packing: Vec<bool>,
    work: u64,
}

impl Separator<DantzigWolfe<'_>> for SubsetRows {
    fn name(&self) -> &'static str {
        "subset row"
    }

    fn work(&self) -> u64 {
        self.work
    }

    fn separate(&mut self, master: &mut DantzigWolfe<'_>, _: &Subproblem, visit: &mut Visit<'_>) -> Result<usize> {
        if self.is_packing.is_empty() {
            self.is_packing =
                master.rows[..master.rows.model_rows()].iter().map(|row| is_packing(master, row)).collect();
        }
        // Merged blocks, such as bins, have so many equally good points that pricing slows down a hundredfold.
        let has_room = master.takes_subset_rows
            && !master.is_merged()
            && master.rows.len() < master.rows.first_temporary() + MAX_TEMPORARY_ROWS;
        if !has_room
            || !self.is_packing.contains(&true)
            || master.closure.is_some()
            || master.round.ask(visit.run, |_, oracle| oracle.enumerates())?.contains(&false)
        {
            return Ok(0);
        }
        let (mut uses, mut cuts) = (vec![0; self.is_packing.len()], Vec::new());
        for (_, rows) in self.violated_triples(master) {
            if cuts.len() < MAX_CUTS && rows.iter().all(|&row| uses[row] < MAX_CUTS_PER_ROW) {
                rows.iter().for_each(|&row| uses[row] += 1);
                cuts.push(cut(master, rows));
            }
        }
        master.add_cut_rows(cuts)
    }
}

impl SubsetRows {
    /// With their violations, the largest first. Each pair of a violated triple shares a fractional column.
    fn violated_triples(&mut self, master: &DantzigWolfe<'_>) -> Vec<(f64, [usize; 3])> {
        let (mut weights, mut columns_of) = (Vec::new(), vec![Vec::new(); self.is_packing.len()]);
        let mut shared: Vec<FxHashMap<usize, f64>> = vec![FxHashMap::default(); self.is_packing.len()];
        for slot in master.lp.slots.iter().filter(|slot| (INTEGRALITY..1.0 - INTEGRALITY).contains(&slot.weight)) {
            let rows = slot.priced.entries.iter().map(|&(row, _)| row as usize);
            let rows: Vec<usize> = rows.filter(|&row| self.is_packing.get(row) == Some(&true)).collect();
            for (count, &row) in rows.iter().enumerate() {
                columns_of[row].push(weights.len());
                rows[..count].iter().for_each(|&earlier| *shared[row].entry(earlier).or_default() += slot.weight);
            }
            weights.push(slot.weight);
            self.work += 5 * rows.len().pow(2) as u64;
        }
        let mut triples = Vec::new();
        if columns_of.iter().map(Vec::len).sum::<usize>() > MAX_MEAN_LENGTH * weights.len() {
            return triples;
        }
        for (third, of_third) in shared.iter().enumerate() {
            for (&second, &weight) in of_third {
                self.work += 8 * shared[second].len() as u64;
                for (&first, &other_weight) in &shared[second] {
                    let pairs = weight + other_weight + of_third.get(&first).unwrap_or(&0.0);
                    if pairs > 1.0 + MIN_VIOLATION {
                        let is_common = |column: &&usize| {
                            [second, third].iter().all(|&row| columns_of[row].binary_search(column).is_ok())
                        };
                        let violation = pairs
                            - 2.0
                                * columns_of[first]
                                    .iter()
                                    .filter(is_common)
                                    .map(|&column| weights[column])
                                    .sum::<f64>()
                            - 1.0;
                        triples.extend((violation > MIN_VIOLATION).then_some((violation, [first, second, third])));
                        self.work += 100;
                    }
                }
            }
        }
        triples.sort_by(|(a, rows), (b, other_rows)| b.total_cmp(a).then(rows.cmp(other_rows)));
        triples
    }
}

/// Whether at most one of the blocks' variables in the row can be 1, and the others must then be 0.
fn is_packing(master: &DantzigWolfe<'_>, row: &MasterRow) -> bool {
    let (Coefficients::Linear(terms), RowKind::Coupling(_)) = (&row.coefficients, row.kind) else { return false };
    let program = &master.problem.space.program;
    let fits = |&(owner, entry): &(Owner, f64)| {
        let position = master.problem.position_of(owner);
        let is_counted = entry == 1.0 && program.kinds[position].is_integer();
        program.bounds[position].lower >= 0.0
            && if matches!(owner, Owner::Master(_)) { entry > 0.0 } else { is_counted }
    };
    let is_switched =
        |row: &MasterRow| master.problem.switched_rows.iter().any(|switched| master.rows[switched.row].id == row.id);
    row.limits.upper == 1.0 && terms.iter().all(fits) && !is_switched(row)
}

fn cut(master: &DantzigWolfe<'_>, rows: [usize; 3]) -> MasterRow {
    let mut members = BTreeMap::<usize, SmallVec<[usize; 4]>>::new();
    for row in rows {
        let Coefficients::Linear(terms) = &master.rows[row].coefficients else { continue };
        for &(owner, _) in terms {
            if let Owner::Class { class, variable } = owner {
                members.entry(class as usize).or_default().push(variable as usize);
            }
        }
    }
    let members = members.into_iter().filter(|(_, variables)| variables.len() > 1).collect();
    MasterRow::new(RowKind::Cut, Interval::at_most(1.0), Coefficients::SubsetRow(members))
}
