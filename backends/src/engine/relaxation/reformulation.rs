//! The model as the master sees it: its rows, the variables that it holds directly, and the classes of blocks.
//!
//! Each block has its own copy of a linking variable, and rows tie the copies together.

use blockwise_runtime::{BlockTree, Decomposition, IdenticalBlocks, Interval, Model, Row, Run, Var};

use crate::engine::round::{self, Round};
use crate::oracle::Oracle;
use crate::oracle::products::{Form, State, state_of};
use crate::solvers::program::Program;

/// Rows of the master, with coefficients.
pub type Entries = Vec<(usize, f64)>;

/// How the blocks are joined.
#[derive(Clone, Copy)]
pub enum Joints<'a> {
    /// The master holds each linking variable, and every copy is tied to it. Identical blocks may be merged.
    Direct { merge: bool },
    /// Each copy is tied to the one in the parent block, or failing that to the first.
    Tree(&'a BlockTree),
}

/// Rows in which a block has products of some binary variables.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub struct Side {
    pub scope: Vec<usize>,
    pub form: Form,
    /// The coefficient of each product.
    pub sign: f64,
    pub rows: Vec<(usize, State)>,
}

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
    pub weight: f64,
    /// The variables of each block, in the order of the oracle's.
    pub members: Vec<Vec<Var>>,
    pub oracle: Oracle,
    /// A linking variable's cost is the direct variable's, or else shared out among the copies.
    pub costs: Vec<f64>,
    pub entries: Vec<Entries>,
    /// For each variable, the number of the linking variable that it copies.
    pub copies: Vec<Option<usize>>,
    pub sides: Vec<Side>,
}

impl Class {
    pub fn size(&self) -> f64 {
        self.members.len() as f64
    }

    pub fn is_integer(&self, variable: usize) -> bool {
        self.oracle.program().kinds[variable].is_integer()
    }

    /// The master's rows that it has entries in, ascending.
    pub fn rows(&self) -> Vec<usize> {
        let of_products = self.sides.iter().flat_map(|side| &side.rows).map(|row| row.0);
        let mut rows: Vec<usize> = self.entries.iter().flatten().map(|entry| entry.0).chain(of_products).collect();
        rows.sort_unstable();
        rows.dedup();
        rows
    }

    /// What a point or a ray adds to each of the master's rows.
    pub fn image(&self, values: &[f64], is_ray: bool) -> Entries {
        let terms = values.iter().zip(&self.entries).filter(|(value, _)| **value != 0.0);
        let mut image: Entries =
            terms.flat_map(|(value, entries)| entries.iter().map(move |&(row, entry)| (row, entry * value))).collect();
        for side in self.sides.iter().filter(|side| !is_ray && !side.rows.is_empty()) {
            let state = state_of(&side.scope, values);
            image.extend(side.rows.iter().filter(|row| side.form.holds(row.1, state)).map(|row| (row.0, side.sign)));
        }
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
    /// How many of the first direct variables are the linking ones: all of those, or none.
    pub direct_links: usize,
    pub classes: Vec<Class>,
    pub round: Round,
    /// It tells the classes and rows from those of other blocks or joints.
    pub signature: (u64, usize, usize),
}

impl Reformulation {
    pub fn new(run: &Run, decomposition: &Decomposition, joints: Joints<'_>) -> Self {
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
        let mut sets: Vec<(usize, Vec<Vec<Var>>)> = match joints {
            Joints::Direct { merge } => decomposition
                .identical_blocks(model)
                .into_iter()
                .flat_map(|set| merged(model, decomposition, set, merge))
                .collect(),
            Joints::Tree(_) => {
                decomposition.blocks().iter().map(|block| vec![block.variables().to_vec()]).enumerate().collect()
            }
        };

        let mut classes = round::visit(&mut sets, |(at, members)| {
            let block = &decomposition.blocks()[*at];
            let program = Program::of(model, block.rows().iter().copied(), block.variables());
            Class {
                name: block.name().to_owned(),
                block: *at,
                weight: block.weight(),
                members: std::mem::take(members),
                costs: program.costs.clone(),
                oracle: Oracle::new(program),
                entries: Vec::new(),
                copies: block.variables().iter().map(|own| links.binary_search(own).ok()).collect(),
                sides: Vec::new(),
            }
        });
        for class in &mut classes {
            let own = decomposition.blocks()[class.block].variables().iter();
            class.entries = own.map(|variable| std::mem::take(&mut entries[variable.index()])).collect();
        }
        let round = Round::new(run, classes.iter().map(|class| &class.name));
        let signature = (decomposition.fingerprint(), classes.len(), directs.len());
        let mut problem = Self { coupling_rows, limits, directs, direct_links: held.len(), classes, round, signature };
        match joints {
            Joints::Direct { .. } => problem.tie_to_directs(),
            Joints::Tree(tree) => problem.tie_along(tree, links.len()),
        }
        problem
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
