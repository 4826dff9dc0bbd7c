//! Exact ascent on the V-Lagrangian, for blocks whose oracle can list its best states.
//!
//! Going up the tree, a block lists the states of its separator that cost at most a *width* more than its best. Each
//! gets the multiplier that lifts it to that level, and the parent is paid as much for choosing it. The sum of the
//! levels is a bound. If gluing down the tree meets only listed states, it is the cost of the glued point.

use blockwise_runtime::{Result, Run};

use super::glue;
use super::seams::Seams;
use crate::engine::relaxation::{Generator, Reformulation, reduced_costs};
use crate::engine::search::Visit;
use crate::oracle::products::{Form, Products, state_of};
use crate::oracle::{Oracle, Profile, Query};

/// The first width, in largest costs, and the factor by which it grows on a seam where gluing left the list.
const WIDTH: (f64, f64) = (1.0, 2.0);

const MOST_SWEEPS: usize = 12;

/// Whether a sweep can close the gap: nothing but binary seams joins the blocks, and each has profiles.
pub fn applies(seams: &Seams, problem: &mut Reformulation<'_>, run: &Run) -> Result<bool> {
    Ok(seams.tree.is_exact()
        && problem.coupling_rows.is_empty()
        && problem.all_oracles(run, Oracle::has_profiles)?
        && seams.iter().all(|seam| seam.child.side(problem).form == Form::Indicator))
}

struct Sweep<'a> {
    seams: &'a Seams,
    /// The multipliers of the linear rows, which stay as they are.
    duals: &'a [f64],
    widths: Vec<f64>,
    /// For each block, unless its width or a profile below it has changed.
    profiles: Vec<Option<Profile>>,
}

/// Sweeps with growing widths until the gap is closed, or a block has too many states.
pub fn close(seams: &Seams, generator: &mut Generator<'_>, duals: &[f64], visit: &mut Visit<'_>) -> Result<()> {
    let first = WIDTH.0 * generator.master.largest_cost().max(f64::MIN_POSITIVE);
    let widths = seams.above.iter().map(|seam| if seam.is_some() { first } else { 0.0 }).collect();
    let mut sweep = Sweep { seams, duals, widths, profiles: seams.above.iter().map(|_| None).collect() };
    for _ in 0..MOST_SWEEPS {
        let Some(levels) = sweep.ascend(generator, visit)? else { break };
        visit.run.count_iterations(1);
        if generator.ledger.closes(generator.outside_blocks(&mut duals.to_vec(), 1.0, visit).plus(levels), visit) {
            break;
        }
        let choice = glue::descend((seams, &[]), generator, duals, (&[], &|block| sweep.tables(block)), visit)?;
        let Some(points) = choice.iter().map(Option::as_deref).collect::<Option<Vec<_>>>() else { break };
        glue::offer(generator, &points, visit);
        if visit.is_over() || !sweep.widen(&points) {
            break;
        }
    }
    Ok(())
}

impl Sweep<'_> {
    /// Renews the missing profiles, the blocks of one depth in parallel. Returns the levels.
    fn ascend(&mut self, generator: &mut Generator<'_>, visit: &Visit<'_>) -> Result<Option<Vec<f64>>> {
        let (Generator { problem, master, .. }, limits) = (generator, visit.run.limits());
        for level in self.seams.tree.levels().iter().rev() {
            let stale: Vec<usize> = level.iter().copied().filter(|&block| self.profiles[block].is_none()).collect();
            let profiles = problem.round.visit(visit.run, stale.iter().copied(), |block, oracles| {
                let (costs, tables) = (reduced_costs(&problem.classes[block], 1.0, self.duals), self.tables(block));
                let query =
                    Query { products: &tables, ..Query::new(&costs, &master.region.cells[block][0].bounds, limits) };
                let scope = self.seams.above[block].as_ref().map_or(&[][..], |seam| &seam.child.shared);
                Ok(oracles.own.profile(&query, scope, self.widths[block]))
            })?;
            for (block, profile) in stale.into_iter().zip(profiles) {
                if profile.is_none() {
                    return Ok(None);
                }
                self.profiles[block] = profile;
            }
        }
        Ok(Some(self.profiles.iter().flatten().map(|profile| profile.rest).collect()))
    }

    /// What a block is paid for the states that its children have listed.
    fn tables(&self, block: usize) -> Vec<Products<'_>> {
        let listed = self.seams.below(block).filter_map(|seam| Some((seam, self.profiles[seam.child.block].as_ref()?)));
        listed
            .map(|(seam, profile)| Products {
                scope: &seam.parent.shared,
                form: Form::Indicator,
                costs: profile.states.iter().map(|&(state, cost)| (state, cost - profile.rest)).collect(),
            })
            .collect()
    }

    /// Widens the seams on which the glued point has an unlisted state. False if there is none.
    fn widen(&mut self, points: &[&[f64]]) -> bool {
        for seam in self.seams.iter() {
            let (block, state) = (seam.child.block, state_of(&seam.child.shared, points[seam.child.block]));
            if self.profiles[block]
                .as_ref()
                .is_some_and(|profile| profile.states.iter().all(|listed| listed.0 != state))
            {
                self.widths[block] *= WIDTH.1;
                self.profiles[block] = None;
            }
        }
        for &block in self.seams.tree.levels().iter().rev().flatten() {
            if let Some(parent) = self.seams.tree.parent(block).filter(|_| self.profiles[block].is_none()) {
                self.profiles[parent] = None;
            }
        }
        self.profiles.iter().any(Option::is_none)
    }
}
