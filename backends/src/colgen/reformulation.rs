//! The model as the master sees it: its rows, the variables that it holds directly, and the classes of blocks.
//!
//! A linking variable is held directly, and a row for each of its blocks ties that block's copy to it.

use blockwise_runtime::{Decomposition, IdenticalBlocks, Interval, Model, Row, Var};

use crate::oracle::Oracle;
use crate::program::Program;

/// Rows of the master, with coefficients.
pub type Entries = Vec<(usize, f64)>;

/// A master-only or linking variable.
pub struct Direct {
    pub variable: Var,
    pub cost: f64,
    pub bounds: Interval,
    pub is_integer: bool,
    pub entries: Entries,
}

/// Identical blocks, which are priced as one.
pub struct Class {
    pub name: String,
    /// The position of its first block in the decomposition.
    pub block: usize,
    /// The variables of each block, in the order of the oracle's.
    pub members: Vec<Vec<Var>>,
    pub oracle: Oracle,
    /// 0 for a copy of a linking variable.
    pub costs: Vec<f64>,
    pub entries: Vec<Entries>,
    /// For each variable, the direct one that it copies.
    pub copies: Vec<Option<usize>>,
}

impl Class {
    pub fn size(&self) -> f64 {
        self.members.len() as f64
    }

    pub fn is_integer(&self, variable: usize) -> bool {
        self.oracle.program().kinds[variable].is_integer()
    }

    /// What a point or a ray adds to each of the master's rows.
    pub fn image(&self, values: &[f64]) -> Entries {
        let terms = values.iter().zip(&self.entries).filter(|(value, _)| **value != 0.0);
        let mut image: Entries =
            terms.flat_map(|(value, entries)| entries.iter().map(move |&(row, entry)| (row, entry * value))).collect();
        image.sort_by_key(|entry| entry.0);
        let sums =
            image.chunk_by(|a, b| a.0 == b.0).map(|same| (same[0].0, same.iter().map(|entry| entry.1).sum::<f64>()));
        sums.filter(|entry| entry.1.abs() > 1e-11).collect()
    }
}

pub struct Reformulation {
    /// The first rows of the master. The rows that tie copies follow them.
    pub coupling_rows: Vec<Row>,
    pub limits: Vec<Interval>,
    pub directs: Vec<Direct>,
    pub classes: Vec<Class>,
}

impl Reformulation {
    pub fn new(model: &Model, decomposition: &Decomposition, merge: bool) -> Self {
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
        let mut directs: Vec<Direct> =
            decomposition.linking_variables().iter().chain(decomposition.master_variables()).map(direct).collect();
        let mut classes = Vec::new();
        for (at, members) in
            decomposition.identical_blocks(model).into_iter().flat_map(|set| merged(model, decomposition, set, merge))
        {
            let block = &decomposition.blocks()[at];
            let program = Program::of(model, block.rows().iter().copied(), block.variables());
            let copies: Vec<_> =
                block.variables().iter().map(|own| decomposition.linking_variables().binary_search(own).ok()).collect();
            let mut costs = program.costs.clone();
            let mut own: Vec<Entries> =
                block.variables().iter().map(|variable| std::mem::take(&mut entries[variable.index()])).collect();
            for (local, direct) in copies.iter().enumerate().filter_map(|(local, copy)| Some((local, (*copy)?))) {
                directs[direct].entries.push((limits.len(), -1.0));
                (costs[local], own[local]) = (0.0, vec![(limits.len(), 1.0)]);
                limits.push(Interval::exactly(0.0));
            }
            classes.push(Class {
                name: block.name().to_owned(),
                block: at,
                members,
                oracle: Oracle::new(program),
                costs,
                entries: own,
                copies,
            });
        }
        Self { coupling_rows, limits, directs, classes }
    }
}

/// The first block and the members of each class that a set becomes. A ray could not be shared out, so only bounded blocks merge.
fn merged(
    model: &Model,
    decomposition: &Decomposition,
    set: IdenticalBlocks,
    merge: bool,
) -> Vec<(usize, Vec<Vec<Var>>)> {
    let first = &decomposition.blocks()[set.blocks[0]];
    let is_bounded = || {
        let program = Program::of(model, first.rows().iter().copied(), first.variables());
        let mut bounds = program.bounds.clone();
        Oracle::new(program).tighten(&mut bounds)
            && bounds.iter().all(|bounds| (bounds.upper - bounds.lower).is_finite())
    };
    if merge && set.blocks.len() > 1 && is_bounded() {
        return vec![(set.blocks[0], set.variables)];
    }
    set.blocks.into_iter().map(|block| (block, vec![decomposition.blocks()[block].variables().to_vec()])).collect()
}
