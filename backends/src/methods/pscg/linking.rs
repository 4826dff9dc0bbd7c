//! The linking variables, and the blocks' programs with their copies of them.

use blockwise_runtime::{Decomposition, Row, Run, Team, Var};

use super::block::{Block, Link};
use crate::engine::round::{self, Deal};
use crate::solvers::program::Program;

/// The least share of the mean weight that a block counts with, so that one of probability 0 is heard too.
const LEAST_WEIGHT: f64 = 0.02;

pub struct Linking {
    /// The model's linking variables and then the tenders, with the rows that all their holders share.
    pub program: Program,
    pub variables: Vec<Var>,
    /// The terms of each tender.
    pub tenders: Vec<Vec<(usize, f64)>>,
    /// Whether a block's own rows hold the variable, alone or in a tender. The others only have to fit the shared rows.
    pub is_felt: Vec<bool>,
    /// Each rank holds only its own blocks, and sums over blocks go through this.
    pub team: Team,
    /// How many blocks each rank holds.
    pub counts: Vec<usize>,
    /// On several ranks, the rows of this one's blocks, each once.
    pub own_rows: Vec<Row>,
}

/// A block's position in the decomposition, and the number of the part.
pub type Key = (usize, usize);

impl Linking {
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
    pub fn total(&self, own: f64) -> f64 {
        self.team.sum(vec![own])[0]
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
    Own(Var),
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
pub struct Draft {
    pub key: Key,
    pub name: String,
    pub weight: f64,
    pub program: Program,
    pub roles: Vec<Role>,
    /// For each row, whether the linking program has it too.
    pub is_shared: Vec<bool>,
}

impl Draft {
    pub fn own_rows(&self) -> impl Iterator<Item = &[(usize, f64)]> {
        self.program.rows().zip(&self.is_shared).filter(|row| !row.1).map(|((_, terms), _)| terms)
    }

    /// For each variable, whether a row that is not shared holds it.
    pub fn held(&self) -> Vec<bool> {
        let mut is_held = vec![false; self.roles.len()];
        self.own_rows().flatten().for_each(|term| is_held[term.0] = true);
        is_held
    }
}

/// Of the blocks that are dealt to this rank.
pub fn drafts(run: &Run, decomposition: &Decomposition, deal: &Deal) -> (Linking, Vec<Draft>) {
    let (model, team) = (run.model(), run.team());
    let mut own: Vec<_> = decomposition.blocks().iter().enumerate().filter(|block| deal.owns(block.0)).collect();
    let (variables, shared_rows) = (decomposition.linking_variables().to_vec(), decomposition.shared_rows());
    let drafts = round::visit(&mut own, |(at, source)| Draft {
        key: (*at, 0),
        name: source.name().to_owned(),
        weight: source.weight(),
        program: Program::of(model, source.rows().iter().copied(), source.variables()),
        roles: source
            .variables()
            .iter()
            .map(|&own| variables.binary_search(&own).map_or(Role::Own(own), Role::Copy))
            .collect(),
        is_shared: source.rows().iter().map(|row| shared_rows.binary_search(row).is_ok()).collect(),
    });
    let mut holders = vec![0.0; variables.len()];
    for draft in &drafts {
        let held = draft.roles.iter().zip(draft.held()).filter(|variable| variable.1);
        held.filter_map(|(role, _)| role.copied()).for_each(|shared| holders[shared] += 1.0);
    }
    let program = Program::of(model, shared_rows.iter().copied(), &variables);
    let is_felt = team.sum(holders).into_iter().map(|holders| holders > 0.0).collect();
    let mut own_rows: Vec<Row> = own.iter().filter(|_| team.size() > 1).flat_map(|own| own.1.rows()).copied().collect();
    own_rows.sort_unstable();
    own_rows.dedup();
    (Linking { program, is_felt, variables, tenders: Vec::new(), team, counts: Vec::new(), own_rows }, drafts)
}

/// Shares out each linking variable among its holders by their weights.
pub fn blocks(linking: &mut Linking, mut drafts: Vec<Draft>) -> Vec<Block> {
    let mut counts = vec![0.0; linking.team.size()];
    counts[linking.team.rank()] = drafts.len() as f64;
    linking.counts = linking.team.sum(counts).into_iter().map(|count| count as usize).collect();
    let mean = linking.total(drafts.iter().map(|draft| draft.weight).sum()) / linking.blocks() as f64;
    let mut totals = vec![0.0; linking.len()];
    for draft in &mut drafts {
        draft.weight = if mean > 0.0 { draft.weight.max(LEAST_WEIGHT * mean) } else { 1.0 };
        draft.roles.iter().filter_map(|role| role.copied()).for_each(|shared| totals[shared] += draft.weight);
    }
    let totals = linking.team.sum(totals);
    round::visit(&mut drafts, |draft| {
        let is_held = draft.held();
        let copies = draft.roles.iter().enumerate().filter_map(|(local, role)| Some((local, role.copied()?)));
        let links = copies
            .map(|(local, shared)| Link {
                local,
                shared,
                share: draft.weight / totals[shared],
                is_held: is_held[local],
            })
            .collect();
        Block::new(std::mem::take(draft), links)
    })
}
