//! A cut leaves the master when it has long been slack, and comes back from the pool for a node whose parent needed it.

use blockwise_runtime::Result;

use super::{Coefficients, DantzigWolfe, MasterRow, WarmStart};

/// In how many solves in a row a cut may have a multiplier of zero.
const MAX_AGE: u32 = 3;
/// Cuts on paths are dense, so they leave sooner.
const MAX_AGE_ON_PATHS: u32 = 2;

impl DantzigWolfe<'_> {
    /// Adds rows that hold in every node to the master and to the pool. Returns how many are new to the master.
    pub fn add_cut_rows(&mut self, rows: Vec<MasterRow>) -> Result<usize> {
        self.cut_pool.extend(rows.iter().map(|row| (row.id, row.clone())));
        self.add_rows(rows)
    }

    /// Drops all subset-row cuts for good. False if the master has none.
    pub(super) fn give_up_subset_rows(&mut self) -> bool {
        let is_subset_row =
            |row: &MasterRow| matches!(row.coefficients, Coefficients::SubsetRow(_) | Coefficients::PathCut(_));
        if !self.rows.iter().any(is_subset_row) {
            return false;
        }
        self.cut_pool.retain(|_, row| !is_subset_row(row));
        self.retain_rows(|_, row| !is_subset_row(row));
        (self.takes_subset_rows, self.centre.bound) = (false, f64::NEG_INFINITY);
        true
    }

    pub(super) fn age_cuts(&mut self) {
        let duals = if self.solution.is_approximate { &self.centre.duals } else { &self.lp.duals };
        for (at, &dual) in duals.iter().enumerate().skip(self.rows.first_temporary()) {
            let row = self.rows.get_mut(at);
            if self.cut_pool.contains_key(&row.id) {
                row.age = if dual == 0.0 { row.age + 1 } else { 0 };
            }
        }
    }

    pub(super) fn renew_cuts(&mut self, start: Option<&WarmStart>) -> Result<()> {
        if self.cut_pool.is_empty() {
            return Ok(());
        }
        let priced = start
            .iter()
            .flat_map(|start| &start.duals)
            .filter(|(_, dual)| *dual != 0.0 && self.avoids_lp)
            .map(|(id, _)| id);
        let tight = start.iter().flat_map(|start| &start.tight_rows).map(|(id, _)| id).chain(priced);
        let needed: Vec<_> = tight.filter_map(|id| self.cut_pool.get(id)).cloned().collect();
        for at in needed.iter().filter_map(|row| self.rows.position(row.id)).collect::<Vec<usize>>() {
            self.rows.get_mut(at).age = 0;
        }
        let max_age = if self.has_paths() { MAX_AGE_ON_PATHS } else { MAX_AGE };
        let leaves: Vec<bool> =
            self.rows.iter().map(|row| row.age >= max_age && self.cut_pool.contains_key(&row.id)).collect();
        self.retain_rows(|at, _| !leaves[at]);
        self.add_rows(needed).map(drop)
    }
}
