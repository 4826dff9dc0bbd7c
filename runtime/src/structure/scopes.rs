//! Turns nested scopes (declared blocks, or the nodes of a scenario tree) into flat blocks.
//!
//! The innermost scopes are the blocks. A row of an outer scope is copied into each block below it that it
//! reaches, directly or through other outer rows, so that every block knows the constraints on its linking
//! variables.

use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Block, Decomposition};
use crate::{Model, Result, Row, Var};

/// Scope 0 is the whole model, and a parent comes before its children.
#[derive(Default)]
pub(crate) struct Scope {
    pub name: String,
    pub parent: Option<usize>,
    /// The product of the weights from the outermost scope down.
    pub weight: f64,
    pub rows: Vec<Row>,
    pub variables: Vec<Var>,
}

impl Decomposition {
    pub(crate) fn of_scopes(model: &Model, mut scopes: Vec<Scope>) -> Result<Self> {
        let mut below: Vec<Vec<Block>> = scopes.iter().map(|_| Vec::new()).collect();
        let mut blocks = Vec::new();
        while let Some(Scope { name, parent, weight, rows, variables }) = scopes.pop() {
            blocks = below.pop().unwrap_or_default();
            blocks.reverse();
            let unreached = share_rows(model, &rows, &mut blocks);
            let Some(parent) = parent else { break };
            if blocks.is_empty() {
                blocks.push(Block { name, weight, rows: unreached, variables });
            } else {
                blocks[0].rows.extend(unreached);
            }
            below[parent].extend(blocks.drain(..).rev());
        }
        Self::new(model, blocks)
    }

    /// The same blocks with as few coupling rows as copying allows, and no master variables outside those.
    ///
    /// A coupling row without a variable that belongs to one block alone is copied into the blocks that it
    /// reaches. Rows and master variables that reach no block form a block of their own.
    ///
    /// # Errors
    /// If the decomposition was made for another model.
    pub fn without_master(&self, model: &Model) -> Result<Self> {
        if self.coupling_rows().is_empty() && self.master_variables().is_empty() {
            return Ok(self.clone());
        }
        let is_outer = |variable: Var| {
            [self.linking_variables(), self.master_variables()].iter().any(|set| set.binary_search(&variable).is_ok())
        };
        let mut outer_rows = self.coupling_rows().to_vec();
        outer_rows.retain(|&row| {
            let mut all = true;
            model.for_each_variable(row, |variable| all = all && is_outer(variable));
            all
        });
        let mut blocks = self.blocks().to_vec();
        let unreached = share_rows(model, &outer_rows, &mut blocks);
        let left = Self::new(model, blocks.iter().cloned())?.master_variables().to_vec();
        let weight = blocks.iter().map(Block::weight).sum::<f64>() / blocks.len().max(1) as f64;
        blocks.push(Block { name: "master".into(), weight, rows: unreached, variables: left });
        Self::new(model, blocks)
    }
}

/// Copies each connected group of `rows` into the blocks that use one of its variables; returns the other rows.
fn share_rows(model: &Model, rows: &[Row], blocks: &mut [Block]) -> Vec<Row> {
    if rows.is_empty() || blocks.is_empty() {
        return rows.to_vec();
    }
    let mut groups = UnionFind::<usize>::new(rows.len());
    let mut first_row: FxHashMap<Var, usize> = FxHashMap::default();
    for (position, &row) in rows.iter().enumerate() {
        model.for_each_variable(row, |variable| {
            _ = groups.union(position, *first_row.entry(variable).or_insert(position))
        });
    }
    let group_of = groups.into_labeling();
    let mut members: Vec<Vec<Row>> = vec![Vec::new(); rows.len()];
    rows.iter().zip(&group_of).for_each(|(&row, &group)| members[group].push(row));
    let mut reached = vec![false; rows.len()];
    for block in blocks {
        let mut touched = FxHashSet::default();
        for &row in &block.rows {
            model.for_each_variable(row, |variable| touched.extend(first_row.get(&variable).map(|&at| group_of[at])));
        }
        for group in touched {
            block.rows.extend(&members[group]);
            reached[group] = true;
        }
    }
    rows.iter().zip(group_of).filter(|(_, group)| !reached[*group]).map(|(&row, _)| row).collect()
}
