//! The model as the master sees it: its rows, the variables that it holds directly, and the classes of blocks.
//!
//! Each block has its own copy of a linking variable, and rows tie the copies together.

use std::sync::Arc;

use blockwise_runtime::{BlockTree, Decomposition, IdenticalBlocks, Interval, Model, Result, Row, Run, Var};

use super::cells::Cell;
use super::class::{Class, Oracles};
use crate::engine::columns::{self, Column, Entries};
use crate::engine::round::Round;
use crate::oracle::Oracle;

/// How the blocks are joined.
#[derive(Clone, Copy)]
pub enum Joints<'a> {
    /// The master holds each linking variable, and every copy is tied to it. Identical blocks may be merged.
    Direct { merge: bool },
    /// Each copy is tied to the one in the parent block, or failing that to the first.
    Tree(&'a BlockTree),
}

/// A master-only or linking variable.
pub struct Direct {
    pub variable: Var,
    pub cost: f64,
    pub bounds: Interval,
    pub is_integer: bool,
    pub entries: Entries,
}

pub struct Reformulation<'a> {
    /// The first rows of the master. The rows that tie copies follow them.
    pub coupling_rows: Vec<Row>,
    pub limits: Vec<Interval>,
    pub directs: Vec<Direct>,
    /// How many of the first direct variables are the linking ones: all of those, or none.
    pub direct_links: usize,
    pub classes: Vec<Class>,
    pub round: Round<'a, Oracles>,
    /// It tells the classes and rows from those of other blocks or joints.
    pub signature: (u64, usize, usize),
}

impl<'a> Reformulation<'a> {
    pub fn new(run: &Run, decomposition: &'a Decomposition, joints: Joints<'_>) -> Result<Self> {
        let model = run.model();
        let (coupling_rows, mut limits) = (decomposition.coupling_rows().to_vec(), Vec::new());
        let mut entries: Vec<Entries> = vec![Vec::new(); model.variables().len()];
        for (at, constraint) in coupling_rows.iter().map(|&row| model.constraint(row)).enumerate() {
            constraint.terms().for_each(|(variable, coefficient)| entries[variable.index()].push((at, coefficient)));
            limits.push(constraint.limits());
        }
        let direct = |&handle: &Var| {
            let (variable, entries) = (model.variable(handle), std::mem::take(&mut entries[handle.index()]));
            Direct {
                variable: handle,
                cost: variable.cost,
                bounds: variable.range(),
                is_integer: variable.kind.is_integer(),
                entries,
            }
        };
        let links = decomposition.linking_variables();
        let held = if matches!(joints, Joints::Direct { .. }) { links } else { &[] };
        let directs: Vec<Direct> = held.iter().chain(decomposition.master_variables()).map(direct).collect();
        let sets: Vec<(usize, Vec<Vec<Var>>)> = match joints {
            Joints::Direct { merge } => decomposition
                .identical_blocks(model)
                .into_iter()
                .flat_map(|set| merged(model, decomposition, set, merge))
                .collect(),
            Joints::Tree(_) => {
                decomposition.blocks().iter().map(|block| vec![block.variables().to_vec()]).enumerate().collect()
            }
        };

        let (round, bounds) = deal_out(run, decomposition, sets.iter().map(|set| set.0).collect())?;
        let class = |((at, members), bounds): ((usize, Vec<Vec<Var>>), Vec<Interval>)| {
            let (block, own) = (&decomposition.blocks()[at], decomposition.blocks()[at].variables());
            Class {
                name: block.name().to_owned(),
                block: at,
                weight: block.weight(),
                members,
                costs: own.iter().map(|&variable| model.variable(variable).cost).collect(),
                bounds: Arc::new(bounds),
                integers: (0..own.len()).filter(|&at| model.variable(own[at]).kind.is_integer()).collect(),
                entries: own.iter().map(|variable| std::mem::take(&mut entries[variable.index()])).collect(),
                copies: own.iter().map(|variable| links.binary_search(variable).ok()).collect(),
                sides: Vec::new(),
            }
        };
        let classes: Vec<Class> = sets.into_iter().zip(bounds).map(class).collect();
        let signature = (decomposition.fingerprint(), classes.len(), directs.len());
        let mut problem = Self { coupling_rows, limits, directs, direct_links: held.len(), classes, round, signature };
        match joints {
            Joints::Direct { .. } => problem.tie_to_directs(),
            Joints::Tree(tree) => problem.tie_along(tree, links.len()),
        }
        Ok(problem)
    }

    /// The column of a point or a ray that all ranks know. Only the class's own rank keeps its values.
    pub fn column(&self, class: usize, cells: &[Cell], values: &[f64], is_ray: bool) -> Column {
        let column = self.classes[class].column(class, cells, values, is_ray);
        Column { values: column.values.filter(|_| self.round.owns(class)), ..column }
    }

    /// Gives columns their images in the present rows.
    pub fn reshape(&self, columns: &mut [&mut Column], run: &Run) -> Result<()> {
        let image = |column: &Column, values: &_| self.classes[column.block].image(values, column.is_ray);
        let images = columns::read(&run.team(), columns.iter().map(|column| &**column), image)?;
        columns.iter_mut().zip(images).for_each(|(column, image)| column.image = image);
        Ok(())
    }

    /// Whether something holds for the oracle of every class.
    pub fn all_oracles(&mut self, run: &Run, holds: impl Fn(&Oracle) -> bool) -> Result<bool> {
        Ok(self.round.ask(run, |_, oracles| holds(&oracles.own))?.into_iter().all(|holds| holds))
    }

    fn tie_to_directs(&mut self) {
        for class in &mut self.classes {
            for (local, link) in class.copies.iter().enumerate().filter_map(|(local, copy)| Some((local, (*copy)?))) {
                self.directs[link].entries.push((self.limits.len(), -1.0));
                (class.costs[local], class.entries[local]) = (0.0, vec![(self.limits.len(), 1.0)]);
                self.limits.push(Interval::exactly(0.0));
            }
        }
    }

    fn tie_along(&mut self, tree: &BlockTree, links: usize) {
        let mut holders: Vec<Vec<(usize, usize)>> = vec![Vec::new(); links];
        for &block in tree.levels().iter().flatten() {
            for local in 0..self.classes[block].copies.len() {
                let Some(link) = self.classes[block].copies[local] else { continue };
                let variable = self.classes[block].members[0][local];
                let above =
                    |parent: usize| Some((parent, self.classes[parent].members[0].binary_search(&variable).ok()?));
                if let Some((other, place)) = tree.parent(block).and_then(above).or(holders[link].first().copied()) {
                    self.classes[block].entries[local].push((self.limits.len(), 1.0));
                    self.classes[other].entries[place].push((self.limits.len(), -1.0));
                    self.limits.push(Interval::exactly(0.0));
                }
                holders[link].push((block, local));
            }
        }
        for copies in &holders {
            copies.iter().for_each(|&(block, local)| self.classes[block].costs[local] /= copies.len() as f64);
        }
    }
}

/// The round over the oracles of the blocks at these positions, and the bounds that each one's rows imply.
fn deal_out<'a>(
    run: &Run,
    decomposition: &'a Decomposition,
    firsts: Vec<usize>,
) -> Result<(Round<'a, Oracles>, Vec<Vec<Interval>>)> {
    let (model, blocks) = (run.model().clone(), decomposition.blocks());
    let names: Vec<&str> = firsts.iter().map(|&at| blocks[at].name()).collect();
    let build = move |at: usize| Oracles { own: Oracle::of(&model, &blocks[firsts[at]]), stricter: None };
    let mut round = Round::new(run, names, build);
    let bounds =
        round.ask(run, |_, Oracles { own, .. }| implied(own).unwrap_or_else(|| own.program().bounds.clone()))?;
    Ok((round, bounds))
}

/// `None` if the rows leave no point.
fn implied(oracle: &Oracle) -> Option<Vec<Interval>> {
    let mut bounds = oracle.program().bounds.clone();
    oracle.tighten(&mut bounds).then_some(bounds)
}

/// The first block and the members of each class that a set becomes. A ray could not be shared out, so only bounded blocks merge.
fn merged(
    model: &Model,
    decomposition: &Decomposition,
    set: IdenticalBlocks,
    merge: bool,
) -> Vec<(usize, Vec<Vec<Var>>)> {
    let first = &decomposition.blocks()[set.blocks[0]];
    let is_finite = |bounds: &Interval| (bounds.upper - bounds.lower).is_finite();
    let is_bounded = || implied(&Oracle::of(model, first)).is_some_and(|bounds| bounds.iter().all(is_finite));
    if merge && set.blocks.len() > 1 && is_bounded() {
        return vec![(set.blocks[0], set.variables)];
    }
    set.blocks.into_iter().map(|block| (block, vec![decomposition.blocks()[block].variables().to_vec()])).collect()
}
