//! The linking variables, and the blocks' programs with their copies of them.

use blockwise_runtime::{Decomposition, Row, Run, Team, Var};

use super::block::{Block, Link};
use crate::numerics::tolerance::ROUNDING_MARGIN;
use crate::numerics::{Program, SparseVector};
use crate::parallel::{self, LoadBalancer};
use crate::pricing::Context;

/// The least share of the mean weight that a block counts with, so that one of probability 0 has a penalty too.
const MIN_WEIGHT: f64 = 0.02;

pub struct LinkingVariables {
    /// The model's linking variables and then the tenders, with the rows that all their holders share.
    pub program: Program,
    pub variables: Vec<Var>,
    /// The terms of each tender.
    pub tenders: Vec<Vec<(usize, f64)>>,
    /// Whether the variable occurs in a local row, alone or in a tender. The others occur only in shared rows.
    pub affects_blocks: Vec<bool>,
    /// Each rank holds only its own blocks, and sums over blocks go through this.
    pub team: Team,
    /// How many blocks each rank holds.
    pub counts: Vec<usize>,
    /// On several ranks, the rows of this one's blocks, each once.
    pub rank_rows: Vec<Row>,
    pub context: Context,
}

/// A block's position in the decomposition, and the number of the part.
#[derive(Clone, Copy, Default)]
pub struct Key {
    pub block: usize,
    pub part: usize,
}

impl LinkingVariables {
    pub fn len(&self) -> usize {
        self.program.costs.len()
    }

    pub fn is_integer(&self, variable: usize) -> bool {
        self.program.kinds[variable].is_integer()
    }

    /// How many blocks all ranks hold.
    pub fn blocks(&self) -> usize {
        self.counts.iter().sum()
    }

    /// How many blocks the ranks before this one hold.
    pub fn blocks_before(&self) -> usize {
        self.counts[..self.team.rank()].iter().sum()
    }

    /// The sum of a value over the ranks.
    pub fn total(&self, local: f64) -> f64 {
        self.team.sum(vec![local])[0]
    }

    /// The tender of which these terms are a multiple, and the factor.
    pub fn find_tender(&self, terms: &SparseVector) -> Option<(usize, f64)> {
        let (_, factor) = terms.iter().next()?;
        let is_same = |(&(at, value), (other, multiple)): (&(usize, f64), (usize, f64))| {
            at == other && (factor * value - multiple).abs() <= ROUNDING_MARGIN * multiple.abs()
        };
        let found = self
            .tenders
            .iter()
            .position(|tender| tender.len() == terms.len() && tender.iter().zip(terms.iter()).all(is_same))?;
        Some((self.variables.len() + found, factor))
    }

    /// Sets the tenders of a point from its variables.
    pub fn update_tenders(&self, point: &mut [f64]) {
        for (tender, terms) in self.tenders.iter().enumerate() {
            point[self.variables.len() + tender] = terms.iter().map(|&(at, coefficient)| coefficient * point[at]).sum();
        }
    }
}

/// What a variable of a block's program stands for.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// A variable of the model that only this block has.
    Local(Var),
    /// A copy of the linking variable with this number.
    Copy(usize),
}

impl Role {
    pub fn copied(self) -> Option<usize> {
        if let Self::Copy(shared) = self { Some(shared) } else { None }
    }
}

/// A block before it has an oracle.
#[derive(Clone, Default)]
pub struct BlockProgram {
    pub key: Key,
    pub name: String,
    pub weight: f64,
    pub program: Program,
    pub roles: Vec<Role>,
    /// For each row, whether the linking program has it too.
    pub is_shared: Vec<bool>,
}

impl BlockProgram {
    pub fn local_rows(&self) -> impl Iterator<Item = &[(usize, f64)]> {
        self.program.rows().zip(&self.is_shared).filter(|&(_, &is_shared)| !is_shared).map(|((_, terms), _)| terms)
    }

    /// For each variable, whether it occurs in a local row.
    pub fn occurs_in_local_rows(&self) -> Vec<bool> {
        let mut is_in_local_rows = vec![false; self.roles.len()];
        self.local_rows().flatten().for_each(|&(variable, _)| is_in_local_rows[variable] = true);
        is_in_local_rows
    }
}

/// Builds the programs of the blocks that are assigned to this rank. Once a limit is reached, they are left empty.
pub fn programs(
    run: &Run,
    decomposition: &Decomposition,
    balancer: &LoadBalancer,
) -> (LinkingVariables, Vec<BlockProgram>) {
    let (model, team) = (run.model(), run.team());
    let mut assigned: Vec<_> = decomposition.blocks().iter().enumerate().filter(|&(at, _)| balancer.owns(at)).collect();
    let (variables, shared_rows) = (decomposition.linking_variables().to_vec(), decomposition.shared_rows());
    let program_of = |at: &usize, source: &blockwise_runtime::Block| BlockProgram {
        key: Key { block: *at, part: 0 },
        name: source.name().to_owned(),
        weight: source.weight(),
        program: Program::of(model, source.rows().iter().copied(), source.variables()),
        roles: source
            .variables()
            .iter()
            .map(|&variable| variables.binary_search(&variable).map_or(Role::Local(variable), Role::Copy))
            .collect(),
        is_shared: source.rows().iter().map(|row| shared_rows.binary_search(row).is_ok()).collect(),
    };
    let programs = team.apart(|| {
        parallel::visit(&mut assigned, |(at, source)| {
            if run.limits().reached().is_none() { program_of(at, source) } else { BlockProgram::default() }
        })
    });
    let mut holders = vec![0.0; variables.len()];
    for block in &programs {
        let held = block.roles.iter().zip(block.occurs_in_local_rows()).filter(|&(_, is_held)| is_held);
        held.filter_map(|(role, _)| role.copied()).for_each(|shared| holders[shared] += 1.0);
    }
    let program = Program::of(model, shared_rows.iter().copied(), &variables);
    let affects_blocks = team.sum(holders).into_iter().map(|holders| holders > 0.0).collect();
    let mut rank_rows: Vec<Row> =
        assigned.iter().filter(|_| team.size() > 1).flat_map(|(_, block)| block.rows()).copied().collect();
    rank_rows.sort_unstable();
    rank_rows.dedup();
    (
        LinkingVariables {
            program,
            affects_blocks,
            variables,
            tenders: Vec::new(),
            team,
            counts: Vec::new(),
            rank_rows,
            context: Context::of(run).for_many_calls(1, decomposition.blocks().len().max(1)),
        },
        programs,
    )
}

/// Builds the blocks. Each gets a share of its linking variables' costs and penalties, in proportion to its weight.
pub fn blocks(linking: &mut LinkingVariables, mut programs: Vec<BlockProgram>) -> Vec<Block> {
    let mut counts = vec![0.0; linking.team.size()];
    counts[linking.team.rank()] = programs.len() as f64;
    linking.counts = linking.team.sum(counts).into_iter().map(|count| count as usize).collect();
    let mean = linking.total(programs.iter().map(|block| block.weight).sum()) / linking.blocks() as f64;
    let mut totals = vec![0.0; linking.len()];
    for block in &mut programs {
        block.weight = if mean > 0.0 { block.weight.max(MIN_WEIGHT * mean) } else { 1.0 };
        block.roles.iter().filter_map(|role| role.copied()).for_each(|shared| totals[shared] += block.weight);
    }
    let totals = linking.team.sum(totals);
    parallel::visit(&mut programs, |block| {
        let is_in_local_rows = block.occurs_in_local_rows();
        let copies = block.roles.iter().enumerate().filter_map(|(local, role)| Some((local, role.copied()?)));
        let links = copies
            .map(|(local, shared)| Link {
                local,
                shared,
                share: block.weight / totals[shared],
                is_in_local_rows: is_in_local_rows[local],
            })
            .collect();
        Block::new(std::mem::take(block), links, &linking.context)
    })
}
