//! Turns the search of a version 1 checkpoint into the present form.
//!
//! Version 1 states its nodes by positions in the tables that the first release built from the blocks, so this file
//! builds those tables again, by the rules of that release. They must not follow changes to the solvers.

use std::collections::BTreeMap;
use std::sync::Arc;

use blockwise_runtime::__internal::SavedSearch;
use blockwise_runtime::__internal::checkpoint::{Column, Decision, Node, Search, Start, Subject, version1};
use blockwise_runtime::{Block, Decomposition, Interval, Model, Result, Run, Var};

use super::super::search::decode;
use crate::numerics::{IntervalExt, Program};
use crate::presolve::propagation::implied_bounds;

/// Migrates the search that waits to be resumed, if it is of version 1.
///
/// That version holds only a hash of its blocks. `candidates` gives the decompositions that it may be the hash of. If
/// it is of none, the search begins at the root again, with the checkpoint's point, bound and counts.
pub fn migrate(run: &mut Run, candidates: impl FnOnce(&Run) -> Result<Vec<Decomposition>>) -> Result<()> {
    let (Some(SavedSearch::Version1(bytes)), Some(backend)) = (run.saved_search(), run.resumed_backend()) else {
        return Ok(());
    };
    let tree = decode::<version1::Tree>(bytes).ok_or_else(|| run.checkpoint_mismatch(backend))?;
    let (model, candidates) = (run.model(), candidates(run)?);
    let blocks = |hash: u64| candidates.iter().find(|candidate| candidate.fingerprint() == hash);
    let as_dantzig_wolfe = || {
        decode(&tree.method)
            .and_then(|old: version1::DantzigWolfe| dantzig_wolfe(&old, model, blocks(old.blocks)?, backend == "mv"))
    };
    let as_convex = || decode(&tree.method).map(|old: version1::Convex| convex(&old, blocks(old.blocks)));
    let migrated = match backend {
        "benders" => decode(&tree.method).and_then(|old: version1::Benders| benders(&old, model, blocks(old.blocks)?)),
        "pscg" => decode(&tree.method)
            .and_then(|old: version1::Pscg| pscg(&old, model, blocks(old.blocks)?))
            .or_else(as_dantzig_wolfe),
        _ if model.is_linear() => as_dantzig_wolfe().or_else(as_convex),
        _ => as_convex(),
    };
    let migrated = migrated.filter(|search| search.nodes.len() == tree.nodes.len()).map(|mut search| {
        search
            .nodes
            .iter_mut()
            .zip(&tree.nodes)
            .for_each(|(node, old)| (node.bound, node.depth) = (old.bound, old.depth));
        Search { closed_bound: tree.closed_bound, ..search }
    });
    if migrated.is_none() {
        run.note("the checkpoint does not hold its blocks, and none here match, so the search begins again with its point and bound");
    }
    run.replace_saved_search(migrated);
    Ok(())
}

fn index(variable: Var) -> u32 {
    variable.index() as u32
}

fn node(decisions: Vec<Decision>, start: Option<usize>) -> Node {
    Node { bound: f64::NEG_INFINITY, depth: 0, decisions, start: start.map(|start| start as u32) }
}

fn on_blocks(blocks: Option<&Decomposition>, nodes: Vec<Node>) -> Search {
    let mut search = Search { nodes, ..Search::default() };
    blocks.into_iter().for_each(|blocks| search.set_blocks(blocks));
    search
}

/// The bounds that differ from the model's own.
fn changed_bounds(model: &Model, variables: &[Var], bounds: &[Interval]) -> Vec<Decision> {
    let changed =
        variables.iter().zip(bounds).filter(|&(&variable, &bounds)| model.variable(variable).range() != bounds);
    changed.map(|(&variable, &bounds)| Decision::Bound { variable: index(variable), bounds }).collect()
}

fn convex(old: &version1::Convex, blocks: Option<&Decomposition>) -> Search {
    let decisions = |bounds: &[(u32, Interval)]| {
        bounds.iter().map(|&(variable, bounds)| Decision::Bound { variable, bounds }).collect()
    };
    on_blocks(blocks, old.nodes.iter().map(|(bounds, _)| node(decisions(bounds), None)).collect())
}

/// Its cuts are in units that it does not state, so they are left out, and the search makes them again.
fn benders(old: &version1::Benders, model: &Model, blocks: &Decomposition) -> Option<Search> {
    let integers = || model.variables().filter(|&variable| model.variable(variable).kind.is_integer()).collect();
    let first = if blocks.blocks().first()?.name() == "continuous" && model.decomposition().is_none() {
        integers()
    } else {
        blocks.first_stage()
    };
    let nodes = old.nodes.iter().map(|bounds| node(changed_bounds(model, &first, bounds), None));
    (first.len() == old.first_stage).then(|| Search {
        first_stage: first.iter().copied().map(index).collect(),
        ..on_blocks(Some(blocks), nodes.collect())
    })
}

fn pscg(old: &version1::Pscg, model: &Model, blocks: &Decomposition) -> Option<Search> {
    let links = blocks.linking_variables();
    let tenders = if old.linking > links.len() { tenders(model, blocks) } else { Vec::new() };
    if links.len() + tenders.len() != old.linking {
        return None;
    }
    let decisions = |bounds: &[Interval]| {
        let of_tenders = tenders
            .iter()
            .zip(bounds.get(links.len()..)?)
            .map(|(terms, &limits)| Decision::Row { terms: terms.clone(), limits });
        Some(changed_bounds(model, links, bounds).into_iter().chain(of_tenders).collect())
    };
    let nodes = old.nodes.iter().map(|(bounds, _)| Some(node(decisions(bounds)?, None)));
    Some(on_blocks(Some(blocks), nodes.collect::<Option<_>>()?))
}

/// The sums of linking variables that rows of integer recourse hold, each divided by its first coefficient.
fn tenders(model: &Model, blocks: &Decomposition) -> Vec<Vec<(u32, f64)>> {
    let is_linking = |variable: Var| blocks.linking_variables().binary_search(&variable).is_ok();
    let mut holders: BTreeMap<Vec<(Var, u64)>, usize> = BTreeMap::new();
    for block in blocks.blocks() {
        let sum = |&row| {
            let (linked, local): (Vec<_>, Vec<_>) =
                model.constraint(row).terms().partition(|&(variable, _)| is_linking(variable));
            let is_tender =
                linked.len() > 1 && local.iter().any(|&(variable, _)| model.variable(variable).kind.is_integer());
            is_tender
                .then(|| linked.iter().map(|&(variable, value)| (variable, (value / linked[0].1).to_bits())).collect())
        };
        let mut sums: Vec<Vec<(Var, u64)>> = block.rows().iter().filter_map(sum).collect();
        sums.sort_unstable();
        sums.dedup();
        sums.into_iter().for_each(|sum| *holders.entry(sum).or_default() += 1);
    }
    let is_wide =
        |variable: Var| !model.variable(variable).kind.is_integer() || model.variable(variable).range().width() > 1.0;
    holders.retain(|sum, _| sum.iter().any(|&(variable, _)| is_wide(variable)));
    if holders.len() > blocks.linking_variables().len() + 12 {
        holders.retain(|_, count| 2 * *count >= blocks.blocks().len());
    }
    holders
        .into_keys()
        .map(|sum| sum.into_iter().map(|(variable, bits)| (index(variable), f64::from_bits(bits))).collect())
        .collect()
}

/// The blocks of each class: identical bounded blocks were merged, unless a setting or the backend kept them apart.
fn classes(count: usize, model: &Model, blocks: &Decomposition, is_tree: bool) -> Option<Vec<Vec<usize>>> {
    if is_tree {
        return (count == blocks.blocks().len()).then(|| (0..count).map(|block| vec![block]).collect());
    }
    let is_bounded = |block: &Block| {
        let program = Arc::new(Program::of(model, block.rows().iter().copied(), block.variables()));
        implied_bounds(&program, &program.bounds).is_some_and(|bounds| bounds.iter().all(|bounds| bounds.is_bounded()))
    };
    let class = |set: Vec<usize>| {
        let is_merged = count < blocks.blocks().len() && set.len() > 1 && is_bounded(&blocks.blocks()[set[0]]);
        if is_merged { vec![set] } else { set.into_iter().map(|block| vec![block]).collect() }
    };
    let classes: Vec<Vec<usize>> =
        blocks.identical_blocks(model).into_iter().flat_map(|set| class(set.blocks)).collect();
    (classes.len() == count).then_some(classes)
}

fn dantzig_wolfe(old: &version1::DantzigWolfe, model: &Model, blocks: &Decomposition, is_tree: bool) -> Option<Search> {
    let classes = classes(old.classes, model, blocks, is_tree)?;
    let in_master = [if is_tree { &[] } else { blocks.linking_variables() }, blocks.master_variables()].concat();
    let variable =
        |class: usize, at: usize| blocks.blocks()[classes.get(class)?[0]].variables().get(at).copied().map(index);
    let decisions = |old: &version1::DantzigWolfeNode| {
        let of_master = old
            .master_bounds
            .iter()
            .map(|&(at, bounds)| Some(Decision::Bound { variable: index(*in_master.get(at)?), bounds }));
        let mut decisions = of_master.collect::<Option<Vec<Decision>>>()?;
        for (class, cells) in &old.cells {
            let size = classes.get(*class)?.len() as f64;
            for cell in cells {
                let bounds = cell
                    .bounds
                    .iter()
                    .map(|&(at, bounds)| Some((variable(*class, at)?, bounds)))
                    .collect::<Option<Vec<_>>>()?;
                match cell.parent {
                    None => decisions.extend(
                        bounds
                            .into_iter()
                            .map(|(variable, bounds)| Decision::Bound { variable, bounds: bounds.times(size) }),
                    ),
                    Some(_) if cell.count.lower > 0.0 || cell.count.upper < size => {
                        decisions.push(Decision::Count { bounds, limits: cell.count })
                    }
                    Some(_) => {}
                }
            }
        }
        Some(decisions)
    };
    let nodes = old
        .nodes
        .iter()
        .enumerate()
        .map(|(at, old)| Some(node(decisions(old)?, Some(at).filter(|_| old.start.is_some()))));
    let mut search = on_blocks(Some(blocks), nodes.collect::<Option<_>>()?);
    search.merged_blocks = classes
        .iter()
        .filter(|class| class.len() > 1)
        .map(|class| class.iter().map(|&block| block as u32).collect())
        .collect();
    let column = |(class, values, is_ray): &(usize, Vec<(usize, f64)>, bool)| {
        let values = values.iter().map(|&(at, value)| Some((variable(*class, at)?, value))).collect::<Option<_>>()?;
        Some(Column { block: classes.get(*class)?[0] as u32, is_ray: *is_ray, values })
    };
    search.columns = old.columns.iter().filter_map(column).collect();
    // The first multipliers are those of the coupling rows, and the next those of the copies, block by block.
    search.subjects = blocks.coupling_rows().iter().map(|row| Subject::Row(row.index() as u32)).collect();
    for &block in classes.iter().flatten().filter(|_| !is_tree) {
        let copies = blocks.blocks()[block]
            .variables()
            .iter()
            .filter(|&variable| blocks.linking_variables().binary_search(variable).is_ok());
        search.subjects.extend(copies.map(|&copy| Subject::Copy {
            block: block as u32,
            part: 0,
            terms: vec![(index(copy), 1.0)],
        }));
    }
    let start = |(multipliers, _): &(Vec<f64>, f64)| Start {
        multipliers: multipliers.iter().copied().take(search.subjects.len()).collect(),
        step: None,
    };
    search.starts = old.nodes.iter().map_while(|node| node.start.as_ref().map(start)).collect();
    Some(search)
}
