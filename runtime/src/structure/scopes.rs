//! Turns nested scopes (declared blocks, or the nodes of a scenario tree) into flat blocks.
//!
//! The innermost scopes are the blocks. A row of an outer scope is copied into each block below it that it
//! reaches, directly or through other outer rows, so that every block knows the constraints on its linking
//! variables.

use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Block, Decomposition};
use crate::{Model, Result, Row, Var};

/// The model itself, one of its declared blocks, or a node of its scenario tree.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Scope {
    pub(crate) name: String,
    pub(crate) parent: Option<usize>,
    /// Counted from 0.
    pub(crate) depth: usize,
    pub(crate) weight: f64,
    pub(crate) rows: Vec<Row>,
    pub(crate) variables: Vec<Var>,
}

impl Scope {
    /// Its name, such as `harvest[2]`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The position of the scope around it among [`Decomposition::scopes`].
    pub fn parent(&self) -> Option<usize> {
        self.parent
    }

    /// 1 for the outermost scope, 2 for those directly in it, and so on.
    pub fn stage(&self) -> usize {
        self.depth + 1
    }

    /// Its probability: the product of the weights from the outermost scope down. The model's costs include it.
    pub fn weight(&self) -> f64 {
        self.weight
    }

    /// The rows that are declared in it, and not in a scope inside it.
    pub fn rows(&self) -> &[Row] {
        &self.rows
    }

    /// The variables that are declared in it, and not in a scope inside it.
    pub fn variables(&self) -> &[Var] {
        &self.variables
    }
}

impl Decomposition {
    /// The variables that are decided first: those of the outermost scope, or without scopes all that no one block owns.
    pub fn first_stage(&self) -> Vec<Var> {
        let mut first = match self.scopes().first() {
            Some(outermost) => outermost.variables.clone(),
            None => [self.linking_variables(), self.master_variables()].concat(),
        };
        first.sort_unstable();
        first
    }

    /// The decomposition with one block for each scope of the second stage, and all later stages inside those.
    ///
    /// # Errors
    /// If the decomposition was made for another model.
    pub fn subtrees(&self, model: &Model) -> Result<Self> {
        let scopes = self.scopes();
        if scopes.iter().all(|scope| scope.depth <= 1) {
            return Ok(self.clone());
        }
        let (mut blocks, mut block_of) = (Vec::<Block>::new(), vec![0; scopes.len()]);
        for (at, scope) in scopes.iter().enumerate().skip(1) {
            block_of[at] = scope.parent.filter(|&parent| parent > 0).map_or(blocks.len(), |parent| block_of[parent]);
            if block_of[at] == blocks.len() {
                blocks.push(Block { weight: scope.weight, ..Block::new(scope.name.clone(), []) });
            }
            blocks[block_of[at]].rows.extend(&scope.rows);
            blocks[block_of[at]].variables.extend(&scope.variables);
        }
        Ok(Self { scopes: self.scopes.clone(), ..Self::new(model, blocks)? })
    }

    /// Scope 0 is the whole model, and a parent comes before its children.
    pub(crate) fn of_scopes(model: &Model, mut scopes: Vec<Scope>) -> Result<Self> {
        let kept = scopes.as_slice().into();
        let mut below: Vec<Vec<Block>> = scopes.iter().map(|_| Vec::new()).collect();
        let mut blocks = Vec::new();
        while let Some(Scope { name, parent, weight, rows, variables, .. }) = scopes.pop() {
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
        Ok(Self { scopes: kept, ..Self::new(model, blocks)? })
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
