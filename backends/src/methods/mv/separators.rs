//! The edges of the tree, each with the variables that its two blocks share.

use std::collections::BTreeSet;
use std::sync::Arc;

use blockwise_runtime::{Block, BlockTree, Decomposition, Model, Result, Row, Var};

use super::{MvLagrangian, ProductFamily};
use crate::numerics::BINARY;
use crate::pricing::products::{Form, WIDEST_SCOPE};

/// One block's end of an edge. Variables go by their places in the block.
pub struct End {
    pub block: usize,
    pub shared: Vec<usize>,
    /// Those of them whose products are priced.
    pub scope: Arc<[usize]>,
}

pub struct Separator {
    pub child: End,
    pub parent: End,
    pub form: Form,
}

pub struct Separators<'t> {
    pub tree: &'t BlockTree,
    pub degree: usize,
    /// For each block, the separator to its parent.
    pub above: Vec<Option<Separator>>,
    children: Vec<Vec<usize>>,
}

impl<'t> Separators<'t> {
    pub fn new(settings: &MvLagrangian, model: &Model, decomposition: &Decomposition, tree: &'t BlockTree) -> Self {
        let (mut above, mut children) = (Vec::new(), vec![Vec::new(); decomposition.blocks().len()]);
        for block in 0..children.len() {
            let end = |at: usize| {
                let variables = decomposition.blocks()[at].variables();
                let shared: Vec<usize> =
                    tree.separator(block).iter().filter_map(|shared| variables.binary_search(shared).ok()).collect();
                let is_binary = |&at: &usize| {
                    model.variable(variables[at]).kind.is_integer() && model.variable(variables[at]).range() == BINARY
                };
                End { block: at, scope: shared.iter().copied().filter(is_binary).take(WIDEST_SCOPE).collect(), shared }
            };
            above.push(tree.parent(block).map(|parent| {
                children[parent].push(block);
                let (child, parent) = (end(block), end(parent));
                let is_vertex = settings.family == ProductFamily::Vertex && child.scope.len() <= settings.degree;
                Separator { child, parent, form: if is_vertex { Form::Indicator } else { Form::Monomial } }
            }));
        }
        Self { tree, degree: settings.degree, above, children }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Separator> {
        self.above.iter().flatten()
    }

    /// The separators from a block to its children.
    pub fn below(&self, block: usize) -> impl Iterator<Item = &Separator> {
        self.children[block].iter().filter_map(|&child| self.above[child].as_ref())
    }
}

/// Gives each row to every block that holds all of its variables, so that none offers a state that its neighbour forbids.
pub fn share_rows(model: &Model, decomposition: &Decomposition) -> Result<Decomposition> {
    let (blocks, links) = (decomposition.blocks(), decomposition.linking_variables());
    let mut holders = vec![Vec::new(); links.len()];
    for (at, block) in blocks.iter().enumerate() {
        block
            .variables()
            .iter()
            .filter_map(|variable| links.binary_search(variable).ok())
            .for_each(|link| holders[link].push(at));
    }
    let mut rows: Vec<Vec<Row>> = blocks.iter().map(|block| block.rows().to_vec()).collect();
    for row in model.rows() {
        let constraint = model.constraint(row);
        let of = |(variable, _): (Var, f64)| links.binary_search(&variable).ok().map(|link| &holders[link]);
        let Some(all) = constraint.terms().map(of).collect::<Option<Vec<_>>>() else { continue };
        let common = all
            .first()
            .into_iter()
            .copied()
            .flatten()
            .filter(|at| all.iter().all(|list| list.binary_search(at).is_ok()));
        common.for_each(|&at| rows[at].push(row));
    }
    let widened = |(block, rows): (&Block, Vec<Row>)| {
        Block::new(block.name(), rows).with_variables(block.variables().iter().copied())
    };
    Decomposition::new(model, blocks.iter().zip(rows).map(widened))
}

/// Makes the tree exact, by passing each variable through the blocks between its holders.
///
/// Blocks stay as they are if that would more than double the separators.
pub fn close_cycles(model: &Model, decomposition: &Decomposition) -> Result<Decomposition> {
    let (tree, blocks, links) = (decomposition.tree(), decomposition.blocks(), decomposition.linking_variables());
    let mut tops = vec![BTreeSet::new(); links.len()];
    for (depth, level) in tree.levels().iter().enumerate() {
        for &block in level {
            let variable = blocks[block]
                .variables()
                .iter()
                .filter(|variable| tree.separator(block).binary_search(variable).is_err());
            variable
                .filter_map(|variable| links.binary_search(variable).ok())
                .for_each(|link| _ = tops[link].insert((depth, block)));
        }
    }
    let mut room: usize = (0..blocks.len()).map(|block| tree.separator(block).len()).sum();
    let mut passed = vec![Vec::new(); blocks.len()];
    for (variable, mut tops) in links.iter().zip(tops) {
        while let Some((depth, parent)) =
            tops.pop_last().filter(|_| !tops.is_empty()).and_then(|(depth, block)| Some((depth, tree.parent(block)?)))
        {
            if blocks[parent].variables().binary_search(variable).is_err() && tops.insert((depth - 1, parent)) {
                let Some(left) = room.checked_sub(1) else { return Ok(decomposition.clone()) };
                room = left;
                passed[parent].push(*variable);
            }
        }
    }
    Decomposition::new(model, blocks.iter().zip(passed).map(|(block, passed)| block.clone().with_variables(passed)))
}
