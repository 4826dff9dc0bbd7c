//! The edges of the tree, each with the variables that its two blocks share.

use std::collections::BTreeSet;

use blockwise_runtime::{Block, BlockTree, Decomposition, Interval, Model, Result, Row, Var};

use super::{MvLagrangian, ProductFamily};
use crate::engine::relaxation::{Reformulation, Side};
use crate::oracle::products::{Form, WIDEST_SCOPE};

/// One block's end of a seam.
pub struct End {
    pub block: usize,
    /// Its place among the block's sides, which hold the binary variables and their products.
    pub side: usize,
    /// All shared variables, by their places in the block.
    pub shared: Vec<usize>,
}

pub struct Seam {
    pub child: End,
    pub parent: End,
}

pub struct Seams {
    pub tree: BlockTree,
    pub degree: usize,
    /// For each block, the seam to its parent.
    pub above: Vec<Option<Seam>>,
    pub children: Vec<Vec<usize>>,
}

impl Seams {
    /// Gives each block a side for each of its neighbours.
    pub fn new(settings: &MvLagrangian, model: &Model, tree: BlockTree, problem: &mut Reformulation<'_>) -> Self {
        let (mut above, mut children) = (Vec::new(), vec![Vec::new(); problem.classes.len()]);
        for block in 0..problem.classes.len() {
            let mut end = |at: usize, sign: f64| {
                let class = &mut problem.classes[at];
                let shared: Vec<usize> =
                    tree.separator(block).iter().filter_map(|own| class.members[0].binary_search(own).ok()).collect();
                let is_binary = |&at: &usize| {
                    let variable = model.variable(class.members[0][at]);
                    variable.kind.is_integer() && variable.range() == Interval::between(0.0, 1.0)
                };
                let scope: Vec<usize> = shared.iter().copied().filter(is_binary).take(WIDEST_SCOPE).collect();
                let is_vertex = settings.family == ProductFamily::Vertex && scope.len() <= settings.degree;
                class.sides.push(Side {
                    scope,
                    form: if is_vertex { Form::Indicator } else { Form::Monomial },
                    sign,
                    rows: Vec::new(),
                });
                End { block: at, side: class.sides.len() - 1, shared }
            };
            above.push(tree.parent(block).map(|parent| Seam { child: end(block, 1.0), parent: end(parent, -1.0) }));
            tree.parent(block).into_iter().for_each(|parent| children[parent].push(block));
        }
        Self { tree, degree: settings.degree, above, children }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Seam> {
        self.above.iter().flatten()
    }

    /// The seams from a block to its children.
    pub fn below(&self, block: usize) -> impl Iterator<Item = &Seam> {
        self.children[block].iter().filter_map(|&child| self.above[child].as_ref())
    }
}

impl End {
    pub fn side<'a>(&self, problem: &'a Reformulation<'_>) -> &'a Side {
        &problem.classes[self.block].sides[self.side]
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
            .filter_map(|own| links.binary_search(own).ok())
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
            let own = blocks[block].variables().iter().filter(|own| tree.separator(block).binary_search(own).is_err());
            own.filter_map(|own| links.binary_search(own).ok()).for_each(|link| _ = tops[link].insert((depth, block)));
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
