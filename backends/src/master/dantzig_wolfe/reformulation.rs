//! The model as the master sees it: classes of identical blocks, the variables that it holds itself, and its first rows.
//!
//! Each block has its own copy of a linking variable, and rows tie the copies together.

use std::sync::Arc;

use blockwise_runtime::{Block, BlockTree, Decomposition, Interval, Model, Result, Row, Run, Var};
use rustc_hash::FxHashMap;

use super::{Coefficients, MasterRow, RowKind, Rows};
use crate::node::SearchSpace;
use crate::numerics::{IntervalExt, Program, SparseVector, fingerprint, largest};
use crate::parallel::Round;
use crate::paths::Network;
use crate::presolve::big_m::{self, SwitchedRow};
use crate::presolve::propagation::implied_bounds;
use crate::pricing::{Context, Oracle};

/// How the copies of linking variables are tied together.
#[derive(Clone, Copy)]
pub enum Linking<'a> {
    /// The master holds each linking variable, and every copy equals it. Identical blocks may be merged.
    InMaster { merge: bool },
    /// Each copy equals the one in the parent block, or failing that the first.
    AlongTree(&'a BlockTree),
    /// There are none, and the blocks are these networks of paths.
    Paths(&'a [Arc<Network>]),
}

/// Identical blocks, which are priced as one.
pub struct Class {
    pub name: String,
    /// The positions of its blocks in the decomposition.
    pub blocks: Vec<usize>,
    /// The variables of each block, in the order of the oracle's.
    pub members: Vec<Vec<Var>>,
    /// Where the first block's variables are in the search space.
    pub positions: Vec<u32>,
    /// A linking variable's cost is the master's, or else shared out among the copies.
    pub costs: Vec<f64>,
    /// As far as the block's rows narrow them.
    pub bounds: Vec<Interval>,
    pub integers: Vec<usize>,
    /// The variables that are copies of linking ones.
    pub copies: Vec<usize>,
    /// If its points are paths. It then has one block, whose variables count the paths on each arc.
    pub network: Option<Arc<Network>>,
}

impl Class {
    /// How many of its points a solution has.
    pub fn size(&self) -> f64 {
        self.network.as_ref().map_or(self.members.len() as f64, |network| network.paths.upper)
    }
}

/// A variable in no block, or a linking one.
pub struct MasterVariable {
    /// In the search space.
    pub position: usize,
    pub cost: f64,
}

/// Who decides a variable of the search space.
#[derive(Clone, Copy)]
pub enum Owner {
    Master(u32),
    Class { class: u32, variable: u32 },
}

pub struct Reformulation<'a> {
    pub decomposition: &'a Decomposition,
    pub space: Arc<SearchSpace>,
    pub classes: Vec<Class>,
    pub master_variables: Vec<MasterVariable>,
    pub owners: Vec<Owner>,
    /// The coupling rows whose big terms are kept out of the master.
    pub switched_rows: Vec<SwitchedRow>,
    /// For each row of the search space, the block that it was taken from.
    pub block_of_row: Vec<Option<usize>>,
    pub largest_cost: f64,
    /// The constant of the objective.
    pub offset: f64,
}

pub fn reformulate<'a>(
    run: &Run,
    decomposition: &'a Decomposition,
    linking: Linking<'_>,
) -> Result<(Reformulation<'a>, Rows, Round<'a, Oracle>)> {
    let (model, blocks) = (run.model(), decomposition.blocks());
    let mut classes = match linking {
        Linking::InMaster { merge: true } => merged_classes(run, decomposition),
        _ => (0..blocks.len()).map(|block| single_class(decomposition, block)).collect(),
    };
    let networks = if let Linking::Paths(networks) = linking { networks.to_vec() } else { Vec::new() };
    classes.iter_mut().zip(&networks).for_each(|(class, network)| class.network = Some(network.clone()));
    let (firsts, own_model, context): (Vec<usize>, _, _) =
        (classes.iter().map(|class| class.blocks[0]).collect(), model.clone(), Context::of(run));
    let copies = copies_of(model, firsts.iter().map(|&block| &blocks[block]));
    let build = move |class: usize| {
        if let Some(network) = networks.get(class) {
            return Oracle::of_paths(network.clone(), &context.clone().among_networks(networks.len()));
        }
        let context = context.clone().for_many_calls(copies[class], copies.len());
        Oracle::in_context(Program::of_block(&own_model, &blocks[firsts[class]]), &context)
    };
    let mut round = Round::within_limits(run, classes.iter().map(|class| class.name.as_str()), build)?;
    let implied = |_, oracle: &mut Oracle| {
        Ok(implied_bounds(&oracle.shared_program(), &oracle.program().bounds)
            .unwrap_or_else(|| oracle.program().bounds.clone()))
    };
    let (bounds, (space, block_of_row)) =
        (round.visit(run, 0..classes.len(), implied)?, search_space(model, decomposition, &classes));
    let position = |variable: Var| space.position(variable).unwrap_or_default();
    let held = if matches!(linking, Linking::InMaster { .. }) { decomposition.linking_variables() } else { &[] };
    let master_variable =
        |&variable: &Var| MasterVariable { position: position(variable), cost: model.variable(variable).cost };
    let master_variables: Vec<MasterVariable> =
        held.iter().chain(decomposition.master_variables()).map(master_variable).collect();
    let mut owners = vec![Owner::Master(0); space.variables.len()];
    for (at, (class, bounds)) in classes.iter_mut().zip(bounds).enumerate().rev() {
        let variables = &class.members[0];
        class.positions = variables.iter().map(|&variable| position(variable) as u32).collect();
        class.costs = variables.iter().map(|&variable| model.variable(variable).cost).collect();
        class.integers =
            (0..variables.len()).filter(|&local| model.variable(variables[local]).kind.is_integer()).collect();
        class.copies = (0..variables.len())
            .filter(|&local| decomposition.linking_variables().binary_search(&variables[local]).is_ok())
            .collect();
        class.bounds = bounds;
        (0..)
            .zip(&class.positions)
            .for_each(|(variable, &position)| owners[position as usize] = Owner::Class { class: at as u32, variable });
    }
    (0..).zip(&master_variables).for_each(|(at, variable)| owners[variable.position] = Owner::Master(at));
    let largest_cost = largest(&space.program.costs);
    let mut problem = Reformulation {
        decomposition,
        space: Arc::new(space),
        classes,
        master_variables,
        owners,
        switched_rows: Vec::new(),
        block_of_row,
        offset: model.offset(),
        largest_cost,
    };
    let mut rows = problem.coupling_rows();
    rows.extend(match linking {
        Linking::InMaster { .. } | Linking::Paths(_) => problem.tie_to_master(),
        Linking::AlongTree(tree) => problem.tie_along(tree),
    });
    let rows = Rows::new(rows, &problem);
    Ok((problem, rows, round))
}

/// For each block, how many seem to have the same constraints.
fn copies_of<'b>(model: &Model, blocks: impl Iterator<Item = &'b Block>) -> Vec<usize> {
    let of_row = |&row: &Row| {
        let constraint = model.constraint(row);
        [constraint.limits().lower, constraint.limits().upper, constraint.terms().map(|(_, value)| value).sum()]
    };
    let of_variable = |&variable: &Var| model.variable(variable).bounds.width();
    let key = |block: &Block| {
        fingerprint(block.rows().iter().flat_map(of_row).chain(block.variables().iter().map(of_variable)))
    };
    let (keys, mut counts): (Vec<u64>, _) = (blocks.map(key).collect(), FxHashMap::<u64, usize>::default());
    keys.iter().for_each(|&key| *counts.entry(key).or_default() += 1);
    keys.iter().map(|key| counts[key]).collect()
}

fn class_of(decomposition: &Decomposition, blocks: Vec<usize>, members: Vec<Vec<Var>>) -> Class {
    let (name, (positions, costs, bounds, integers, copies)) =
        (decomposition.blocks()[blocks[0]].name().to_owned(), Default::default());
    Class { name, blocks, members, positions, costs, bounds, integers, copies, network: None }
}

fn single_class(decomposition: &Decomposition, block: usize) -> Class {
    class_of(decomposition, vec![block], vec![decomposition.blocks()[block].variables().to_vec()])
}

/// A ray could not be shared out among the blocks, so only bounded ones are merged.
fn merged_classes(run: &Run, decomposition: &Decomposition) -> Vec<Class> {
    let model = run.model();
    // The nodes of a stored search refer to the sets of blocks that are identical as written.
    let sets = if run.has_checkpoints() {
        decomposition.identical_blocks(model)
    } else {
        decomposition.equivalent_blocks(model)
    };
    let is_bounded = |block: usize| {
        let program = Arc::new(Program::of_block(model, &decomposition.blocks()[block]));
        program.is_boxed()
            || implied_bounds(&program, &program.bounds)
                .is_some_and(|bounds| bounds.iter().all(|bounds| bounds.is_bounded()))
    };
    let classes = |set: blockwise_runtime::IdenticalBlocks| match set.blocks.len() > 1 && is_bounded(set.blocks[0]) {
        true => vec![class_of(decomposition, set.blocks, set.variables)],
        false => set.blocks.into_iter().map(|block| single_class(decomposition, block)).collect(),
    };
    sets.into_iter().flat_map(classes).collect()
}

/// The model with each set of merged blocks summed into its first. The coupling rows come first. It also returns
/// the block of each row.
fn search_space(model: &Model, decomposition: &Decomposition, classes: &[Class]) -> (SearchSpace, Vec<Option<usize>>) {
    const DROPPED: u32 = 0;
    let mut copies = vec![1; model.variables().len()];
    for class in classes.iter().filter(|class| class.members.len() > 1) {
        class.members.iter().flatten().for_each(|variable| copies[variable.index()] = DROPPED);
        class.members[0].iter().for_each(|variable| copies[variable.index()] = class.members.len() as u32);
    }
    let variables: Vec<Var> = model.variables().filter(|variable| copies[variable.index()] != DROPPED).collect();
    let (mut program, mut positions) = (Program::of(model, [], &variables), vec![0; copies.len()]);
    for (position, variable) in variables.iter().enumerate() {
        positions[variable.index()] = position;
        program.bounds[position] = program.bounds[position].times(copies[variable.index()].into());
    }
    let mut is_added = vec![false; model.rows().len()];
    let of_blocks = classes.iter().flat_map(|class| {
        decomposition.blocks()[class.blocks[0]]
            .rows()
            .iter()
            .map(|&row| (row, class.members.len() as f64, Some(class.blocks[0])))
    });
    let mut block_of_row = Vec::new();
    for (row, size, block) in decomposition.coupling_rows().iter().map(|&row| (row, 1.0, None)).chain(of_blocks) {
        if !std::mem::replace(&mut is_added[row.index()], true) {
            block_of_row.push(block);
            let constraint = model.constraint(row);
            let kept = constraint.terms().filter(|(variable, _)| copies[variable.index()] != DROPPED);
            program.add_row(
                constraint.limits().times(size),
                kept.map(|(variable, value)| (positions[variable.index()], value)),
            );
        }
    }
    let copies = variables.iter().map(|variable| copies[variable.index()]).collect();
    (SearchSpace { copies, ..SearchSpace::new(variables, program) }, block_of_row)
}

impl Reformulation<'_> {
    /// In the search space.
    pub fn position_of(&self, owner: Owner) -> usize {
        match owner {
            Owner::Master(variable) => self.master_variables[variable as usize].position,
            Owner::Class { class, variable } => self.classes[class as usize].positions[variable as usize] as usize,
        }
    }

    fn coupling_rows(&mut self) -> Vec<MasterRow> {
        let (space, decomposition) = (self.space.clone(), self.decomposition);
        let row = |(at, &row): (usize, &Row)| {
            let switched = big_m::switched_row(&space.program, at);
            let is_kept = |term: &(usize, f64)| switched.as_ref().is_none_or(|row| !row.switches.contains(term));
            let terms: SparseVector = space.program.row(at).iter().copied().filter(is_kept).collect();
            let limits = switched
                .as_ref()
                .map_or(space.program.limits[at], |row| row.limits(|switch| space.program.bounds[switch]));
            self.switched_rows.extend(switched);
            MasterRow::linear(RowKind::Coupling(row), &terms, limits, self)
        };
        decomposition.coupling_rows().iter().enumerate().map(row).collect()
    }

    fn copy_row(&self, class: usize, local: usize, other: Owner) -> MasterRow {
        let kind =
            RowKind::Copy { block: self.classes[class].blocks[0], variable: self.classes[class].members[0][local] };
        let terms = vec![(Owner::Class { class: class as u32, variable: local as u32 }, 1.0), (other, -1.0)];
        MasterRow::new(kind, Interval::exactly(0.0), Coefficients::Linear(terms))
    }

    fn tie_to_master(&mut self) -> Vec<MasterRow> {
        let mut rows = Vec::new();
        for class in 0..self.classes.len() {
            for local in self.classes[class].copies.clone() {
                self.classes[class].costs[local] = 0.0;
                rows.push(self.copy_row(class, local, self.owners[self.classes[class].positions[local] as usize]));
            }
        }
        rows
    }

    fn tie_along(&mut self, tree: &BlockTree) -> Vec<MasterRow> {
        let (mut rows, mut holders) = (Vec::new(), FxHashMap::<Var, (Owner, f64)>::default());
        for &block in tree.levels().iter().flatten() {
            for &local in &self.classes[block].copies {
                let variable = self.classes[block].members[0][local];
                let in_class = |class: usize| {
                    Some(Owner::Class {
                        class: class as u32,
                        variable: self.classes[class].members[0].binary_search(&variable).ok()? as u32,
                    })
                };
                let other = tree.parent(block).and_then(in_class).or(holders.get(&variable).map(|&(first, _)| first));
                rows.extend(other.map(|other| self.copy_row(block, local, other)));
                holders
                    .entry(variable)
                    .or_insert((Owner::Class { class: block as u32, variable: local as u32 }, 0.0))
                    .1 += 1.0;
            }
        }
        for Class { copies, costs, members, .. } in &mut self.classes {
            copies.iter().for_each(|&local| costs[local] /= holders[&members[0][local]].1);
        }
        rows
    }

    /// The multipliers that share each linking variable's cost among its copies, by the weights of their blocks.
    pub fn first_duals(&self, rows: &Rows) -> Vec<f64> {
        let copies = rows.iter().enumerate().filter_map(|(at, row)| match (row.kind, &row.coefficients) {
            (RowKind::Copy { block, .. }, Coefficients::Linear(terms)) => match terms[..] {
                [_, (Owner::Master(variable), _)] => {
                    Some((at, variable as usize, self.decomposition.blocks()[block].weight().max(f64::EPSILON)))
                }
                _ => None,
            },
            _ => None,
        });
        let (mut totals, mut duals) = (vec![0.0; self.master_variables.len()], vec![0.0; rows.len()]);
        copies.clone().for_each(|(_, variable, weight)| totals[variable] += weight);
        copies.for_each(|(row, variable, weight)| {
            duals[row] = -self.master_variables[variable].cost * weight / totals[variable]
        });
        duals
    }
}
