//! Looks for feasible points by fixing columns one after another, with pricing in between and limited backtracking.

use blockwise_runtime::{Interval, Result};

use super::branch::{self, fractionality};
use super::cells::Region;
use super::generate::{Centre, End, Generator};
use crate::engine::columns::Column;
use crate::engine::search::Visit;

/// How often a dive may take another column than its first choice, and down to which depth.
const DETOURS: (usize, usize) = (2, 3);

impl Generator<'_> {
    /// Offers the master's solution if it is integral, and says whether it was.
    pub fn offer(&self, visit: &mut Visit<'_>) -> Result<bool> {
        let (used, size) = (branch::used_by_class(&self.master)?, visit.run.model().variables().len());
        Ok(branch::point(&self.problem, &self.master, &used, size).is_some_and(|point| visit.run.offer(&point).is_ok()))
    }

    /// Dives from the master's solution if that is due, and leaves the master in its region with nothing fixed.
    pub fn dive(&mut self, centre: &Centre, visit: &mut Visit<'_>) -> Result<()> {
        if !self.ledger.begin_dive() {
            return Ok(());
        }
        let last_round = if visit.depth == 0 { 3 * self.ledger.rounds } else { self.ledger.rounds };
        let region = self.master.region.clone();
        let outcome = self.descend(&region, centre.clone(), (0, &mut Vec::new()), last_round, visit);
        self.ledger.is_diving = false;
        self.master.columns.iter_mut().for_each(|column| column.fixed = 0.0);
        outcome.and_then(|()| self.master.enter(region))
    }

    fn descend(
        &mut self,
        region: &Region,
        mut centre: Centre,
        (mut depth, passed): (usize, &mut Vec<u64>),
        last_round: usize,
        visit: &mut Visit<'_>,
    ) -> Result<()> {
        let mut detours = Vec::new();
        while !visit.is_over() && !self.offer(visit)? {
            let before: Vec<(u64, f64)> = self
                .master
                .columns
                .iter()
                .filter(|column| column.fixed > 0.0)
                .map(|column| (column.key, column.fixed))
                .collect();
            let Some(key) = self.fix_next(passed) else { break };
            if depth < DETOURS.1 && passed.len() < DETOURS.0 {
                detours.push((depth, key, before, centre.clone(), self.master.lp.basis()));
            }
            depth += 1;
            if self.resolve(region, &mut centre, visit)? != End::Converged {
                break;
            }
        }
        for (depth, key, before, mut centre, basis) in detours {
            if visit.is_over() || self.ledger.rounds >= last_round {
                break;
            }
            for column in self.master.columns.iter_mut() {
                column.fixed = before.iter().find(|fixed| fixed.0 == column.key).map_or(0.0, |fixed| fixed.1);
            }
            self.master.lp.restore(&basis);
            if self.resolve(region, &mut centre, visit)? == End::Converged {
                passed.push(key);
                self.descend(region, centre, (depth, &mut *passed), last_round, visit)?;
                passed.pop();
            }
        }
        Ok(())
    }

    /// Raises the least weight of the column that lacks least of a whole one, and of all that have whole weights already.
    fn fix_next(&mut self, passed: &[u64]) -> Option<u64> {
        let classes = &self.problem.classes;
        let is_open = |column: &&mut Column| {
            let does_something =
                !column.is_ray && !column.image.is_empty() && !classes[column.block].integers.is_empty();
            column.weight > column.fixed + 1e-6 && does_something && !passed.contains(&column.key)
        };
        let mut open: Vec<_> = self.master.columns.iter_mut().filter(is_open).collect();
        open.iter_mut()
            .filter(|column| fractionality(column.weight) <= 1e-6)
            .for_each(|column| column.fixed = column.weight.round());
        let fractional = open.into_iter().filter(|column| fractionality(column.weight) > 1e-6);
        let chosen = fractional.max_by(|a, b| (a.weight - a.fixed).total_cmp(&(b.weight - b.fixed)))?;
        chosen.fixed = chosen.weight.round().max(chosen.fixed + 1.0);
        Some(chosen.key)
    }

    /// Generates columns for what the fixed ones leave. Variables that would overfill a packing row are cut back first.
    fn resolve(&mut self, region: &Region, centre: &mut Centre, visit: &mut Visit<'_>) -> Result<End> {
        let (problem, mut region) = (&self.problem, region.clone());
        let mut room: Vec<f64> = problem.limits.iter().map(|limits| limits.upper).collect();
        let own = problem.classes.iter().flat_map(|class| class.entries.iter().zip(class.bounds.iter()));
        for (entries, bounds) in own.chain(problem.directs.iter().map(|direct| (&direct.entries, &direct.bounds))) {
            entries
                .iter()
                .filter(|entry| entry.1 < 0.0 || bounds.lower < 0.0)
                .for_each(|entry| room[entry.0] = f64::INFINITY);
        }
        for column in self.master.columns.iter().filter(|column| column.fixed > 0.0) {
            column.image.iter().for_each(|&(row, entry)| room[row] -= column.fixed * entry);
        }
        for (class, cells) in problem.classes.iter().zip(&mut region.cells).filter(|(_, cells)| cells.len() == 1) {
            for &variable in &class.integers {
                let most = class.entries[variable]
                    .iter()
                    .filter(|entry| entry.1 > 0.0)
                    .map(|&(row, entry)| room[row] / entry)
                    .fold(f64::INFINITY, f64::min);
                cells[0].narrow(variable, Interval::at_most((most + 1e-6).floor()));
            }
        }
        self.master.enter(region)?;
        self.generate(centre, visit)
    }
}
