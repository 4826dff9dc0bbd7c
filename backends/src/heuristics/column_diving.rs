//! Diving with limited discrepancy (Sadykov, Vanderbeck, Pessoa, Tahiri and Uchoa, 2019): fixes the columns of the master
//! one after another, with pricing in between, and goes back to try other columns near the top.

use blockwise_runtime::{Interval, Result};

use super::{Heuristic, HeuristicContext, VariableDiving};
use crate::master::dantzig_wolfe::{Class, DantzigWolfe, WarmStart};
use crate::node::{NodeRelaxation, Relaxed};
use crate::numerics::tolerance::INTEGRALITY;
use crate::numerics::{IntervalExt, fractionality};

/// How often a dive may take another column than its first choice, and down to which depth.
const MAX_DISCREPANCY: usize = 2;
const MAX_DISCREPANCY_DEPTH: usize = 3;
const MIN_DEPTH_FOR_PATHS: usize = 3;

type Context<'a, 'v, 'm> = HeuristicContext<'a, 'v, DantzigWolfe<'m>>;

pub struct ColumnDiving;

/// A place to come back to, with the column that was fixed there forbidden.
struct Detour {
    depth: usize,
    forbidden: u64,
    fixed: Vec<(u64, f64)>,
    start: WarmStart,
}

impl<'m> Heuristic<DantzigWolfe<'m>> for ColumnDiving {
    fn name(&self) -> &'static str {
        "column diving"
    }

    fn is_dive(&self) -> bool {
        true
    }

    fn is_early(&self) -> bool {
        false
    }

    fn share(&self) -> Option<f64> {
        Some(0.1)
    }

    fn run(&mut self, context: &mut Context<'_, '_, 'm>) -> Result<bool> {
        // For paths a dive costs as much as a node, and near the root the other heuristics do better.
        if context.relaxation.has_paths()
            && context.visit.depth < MIN_DEPTH_FOR_PATHS
            && context.visit.run.point().is_some()
        {
            return Ok(false);
        }
        // Single columns of blocks with continuous variables seldom fit together, so there the dive fixes variables.
        let is_mixed = |class: &Class| class.integers.len() < class.costs.len();
        if !context.relaxation.is_merged() && context.relaxation.classes().iter().any(is_mixed) {
            return VariableDiving.run(context);
        }
        let outcome = descend(context, 0, &mut Vec::new());
        context.relaxation.lp.slots.iter_mut().for_each(|slot| slot.fixed = 0.0);
        outcome.map(|()| context.has_moved)
    }
}

fn descend(context: &mut Context<'_, '_, '_>, mut depth: usize, forbidden: &mut Vec<u64>) -> Result<()> {
    let mut detours = Vec::new();
    while !context.is_over() {
        let fixed = context
            .relaxation
            .lp
            .slots
            .iter()
            .filter(|slot| slot.fixed > 0.0)
            .map(|slot| (slot.priced.column.key, slot.fixed))
            .collect();
        let Some(key) = fix_next(context.relaxation, forbidden) else { break };
        if depth < MAX_DISCREPANCY_DEPTH && forbidden.len() < MAX_DISCREPANCY {
            detours.push(Detour { depth, forbidden: key, fixed, start: context.relaxation.start() });
        }
        depth += 1;
        if resolve(context, None)? != Relaxed::Solved {
            break;
        }
    }
    for detour in detours {
        if context.is_over() || context.work_left() == 0 {
            break;
        }
        for slot in &mut context.relaxation.lp.slots {
            slot.fixed =
                detour.fixed.iter().find(|(key, _)| *key == slot.priced.column.key).map_or(0.0, |&(_, weight)| weight);
        }
        if resolve(context, Some(&detour.start))? == Relaxed::Solved {
            forbidden.push(detour.forbidden);
            descend(context, detour.depth, forbidden)?;
            forbidden.pop();
        }
    }
    Ok(())
}

/// Raises the least weight of the column that has the most weight beyond it, and of all whose weights are integral.
fn fix_next(master: &mut DantzigWolfe<'_>, forbidden: &[u64]) -> Option<u64> {
    let classes = &master.problem.classes;
    let mut open: Vec<_> = master
        .lp
        .slots
        .iter_mut()
        .filter(|slot| {
            let column = &slot.priced.column;
            let does_something =
                !column.is_ray && slot.priced.entries.len() > 1 && !classes[column.class].integers.is_empty();
            slot.weight > slot.fixed + INTEGRALITY && does_something && !forbidden.contains(&column.key)
        })
        .collect();
    if open.iter().all(|slot| fractionality(slot.weight) <= INTEGRALITY) {
        return None;
    }
    open.iter_mut()
        .filter(|slot| fractionality(slot.weight) <= INTEGRALITY)
        .for_each(|slot| slot.fixed = slot.weight.round());
    let fractional = open.into_iter().filter(|slot| fractionality(slot.weight) > INTEGRALITY);
    let chosen = fractional.max_by(|a, b| (a.weight - a.fixed).total_cmp(&(b.weight - b.fixed)))?;
    chosen.fixed = chosen.weight.round().max(chosen.fixed + 1.0);
    Some(chosen.priced.column.key)
}

/// Generates columns for what the fixed ones leave. Variables that would overfill a packing row are cut back first.
fn resolve(context: &mut Context<'_, '_, '_>, start: Option<&WarmStart>) -> Result<Relaxed> {
    context.has_moved = true;
    let (master, mut visit) = (&mut *context.relaxation, context.visit.probing());
    master.enter(context.node, start, &mut visit)?;
    let mut room: Vec<f64> = master.rows.iter().map(|row| row.limits.upper).collect();
    let mut exempt = |entries: &mut dyn Iterator<Item = (usize, f64)>, bounds: Interval| {
        entries.filter(|&(_, entry)| entry < 0.0 || bounds.lower < 0.0).for_each(|(row, _)| room[row] = f64::INFINITY);
    };
    (0..master.master_bounds.len())
        .for_each(|at| exempt(&mut master.rows.master_entries(at), master.master_bounds[at]));
    for (class, domain) in master.domains.iter().enumerate() {
        domain
            .bounds
            .iter()
            .enumerate()
            .for_each(|(at, &bounds)| exempt(&mut master.rows.class_entries(class, at), bounds));
    }
    for slot in master.lp.slots.iter().filter(|slot| slot.fixed > 0.0) {
        slot.priced.entries.iter().for_each(|&(row, entry)| room[row as usize] -= slot.fixed * entry);
    }
    for (at, (class, domain)) in master.problem.classes.iter().zip(&mut master.domains).enumerate() {
        for &variable in &class.integers {
            let limits = master
                .rows
                .class_entries(at, variable)
                .filter(|&(_, entry)| entry > 0.0)
                .map(|(row, entry)| room[row] / entry);
            let most = (limits.fold(f64::INFINITY, f64::min) + INTEGRALITY).floor();
            domain.bounds[variable] = domain.bounds[variable].intersection(Interval::at_most(most));
        }
    }
    master.disable_excluded_columns()?;
    master.solve(&mut visit)
}
