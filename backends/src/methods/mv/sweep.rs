//! Exact ascent on the V-Lagrangian, for blocks whose oracle can list its best states.
//!
//! Going up the tree, a block lists the states of its separator that cost at most a *width* more than its best. Each
//! gets the multiplier that lifts it to that level, and the parent is paid as much for choosing it. The sum of the
//! levels is a bound. If gluing down the tree meets only listed states, it is the cost of the glued point.

use blockwise_runtime::{Result, Run};

use super::primal_recovery::{self, Guides};
use super::separators::Separators;
use crate::master::dantzig_wolfe::DantzigWolfe;
use crate::node::Visit;
use crate::pricing::products::{Form, Products, state_of};
use crate::pricing::{Profile, Query};

/// The factor by which the width grows on a separator where gluing left the list. It starts at the largest cost.
const WIDENING: f64 = 2.0;

const MAX_SWEEPS: usize = 12;

/// Whether a sweep can close the gap: nothing but binary separators joins the blocks, and each has profiles.
pub fn applies(separators: &Separators<'_>, master: &mut DantzigWolfe<'_>, run: &Run) -> Result<bool> {
    Ok(separators.tree.is_exact()
        && master.problem.decomposition.coupling_rows().is_empty()
        && master.rows.len() == master.rows.first_temporary()
        && separators.iter().all(|separator| {
            separator.form == Form::Indicator && separator.child.scope.len() == separator.child.shared.len()
        })
        && master.round.ask(run, |_, oracle| oracle.has_profiles())?.into_iter().all(|has_profiles| has_profiles))
}

struct Sweep<'a> {
    separators: &'a Separators<'a>,
    widths: Vec<f64>,
    /// For each block, unless its width or a profile below it has changed.
    profiles: Vec<Option<Profile>>,
}

/// Sweeps with growing widths until the gap is closed, or a block has too many states. The linear multipliers stay as they are.
pub fn close_gap(separators: &Separators<'_>, master: &mut DantzigWolfe<'_>, visit: &mut Visit<'_>) -> Result<()> {
    let widths =
        separators.above.iter().map(|above| if above.is_some() { master.problem.largest_cost } else { 0.0 }).collect();
    let mut sweep = Sweep { separators, widths, profiles: separators.above.iter().map(|_| None).collect() };
    for _ in 0..MAX_SWEEPS {
        let Some(levels) = sweep.ascend(master, visit)? else { break };
        visit.run.count_iterations(1);
        let (mut bound, _) = master.bound_outside_blocks(&mut master.centre.duals.clone(), 1.0, visit);
        levels.into_iter().for_each(|level| bound.add(level));
        visit.prove_unrounded(bound.lower_bound());
        if visit.is_closed() {
            break;
        }
        let choice = primal_recovery::descend(
            separators,
            master,
            None,
            &Guides { known: &[], tables: &|block| sweep.tables(block) },
            visit,
        )?;
        let Some(points) = choice.iter().map(Option::as_deref).collect::<Option<Vec<_>>>() else { break };
        primal_recovery::offer(master, &points, visit);
        if visit.is_over() || !sweep.widen(&points) {
            break;
        }
    }
    Ok(())
}

impl Sweep<'_> {
    /// Renews the missing profiles, the blocks of one depth in parallel. Returns the levels.
    fn ascend(&mut self, master: &mut DantzigWolfe<'_>, visit: &Visit<'_>) -> Result<Option<Vec<f64>>> {
        let (DantzigWolfe { problem, rows, round, domains, centre, .. }, limits) = (master, visit.run.limits());
        let classes = &problem.classes;
        for level in self.separators.tree.levels().iter().rev() {
            let stale: Vec<usize> = level.iter().copied().filter(|&block| self.profiles[block].is_none()).collect();
            let profiles = round.visit(visit.run, stale.iter().copied(), |block, oracle| {
                let (costs, tables) =
                    (rows.reduced_costs(block, &classes[block].costs, 1.0, &centre.duals), self.tables(block));
                let query = Query { products: &tables, ..Query::new(&costs, &domains[block].bounds, limits) };
                let scope = self.separators.above[block].as_ref().map_or(&[][..], |separator| &separator.child.shared);
                Ok(oracle.profile(&query, scope, self.widths[block]))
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
        let listed = self
            .separators
            .below(block)
            .filter_map(|separator| Some((separator, self.profiles[separator.child.block].as_ref()?)));
        listed
            .map(|(separator, profile)| Products {
                scope: &separator.parent.shared,
                form: Form::Indicator,
                costs: profile.states.iter().map(|&(state, cost)| (state, cost - profile.rest)).collect(),
            })
            .collect()
    }

    /// Widens the separators on which the glued point has an unlisted state. False if there is none.
    fn widen(&mut self, points: &[&[f64]]) -> bool {
        for separator in self.separators.iter() {
            let (block, state) =
                (separator.child.block, state_of(&separator.child.shared, points[separator.child.block]));
            if self.profiles[block]
                .as_ref()
                .is_some_and(|profile| profile.states.iter().all(|&(listed, ..)| listed != state))
            {
                self.widths[block] *= WIDENING;
                self.profiles[block] = None;
            }
        }
        for &block in self.separators.tree.levels().iter().rev().flatten() {
            if let Some(parent) = self.separators.tree.parent(block).filter(|_| self.profiles[block].is_none()) {
                self.profiles[parent] = None;
            }
        }
        self.profiles.iter().any(Option::is_none)
    }
}
