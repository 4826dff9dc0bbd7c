//! Drops the rows that only put identical blocks in order, such as `used[k] ≥ used[k + 1]`, so that the blocks can be merged.
//!
//! If all such rows of a set of blocks compare the same linear function of two of them, and form no cycle, then sorting
//! the blocks of any point by that function meets them all, at the same cost.

use std::sync::Arc;

use blockwise_runtime::__internal::{Changes, Postsolve, Reformulation};
use blockwise_runtime::{Decomposition, Interval, Model, Row, Var};
use petgraph::graph::{DiGraph, NodeIndex};

use super::Presolved;
use super::activity::sides;
use crate::numerics::SparseVector;

/// Some identical blocks, in an order in which the key must not fall.
struct OrderedBlocks {
    members: Vec<Vec<Var>>,
    /// A coefficient for each place in a block.
    key: SparseVector,
}

/// Where a variable stands among the sets of identical blocks.
#[derive(Clone, Copy)]
struct Place {
    set: usize,
    member: usize,
    variable: usize,
}

/// The model with those rows emptied, so that the decomposition still fits it. `None` unless all rows that look like them are.
pub fn drop_ordering_rows(model: &Model, decomposition: &Decomposition) -> Option<Presolved> {
    let rows = rows_between_two_blocks(model, decomposition);
    if rows.is_empty() {
        return None;
    }
    let relaxed = model.changed(&Changes {
        rows: rows.iter().map(|&row| (row, Interval::FREE, Vec::new())).collect(),
        ..Changes::default()
    });
    let (sets, mut places) = (decomposition.equivalent_blocks(&relaxed), vec![None; model.variables().len()]);
    for (set, blocks) in sets.iter().enumerate() {
        for (member, variables) in blocks.variables.iter().enumerate() {
            variables
                .iter()
                .enumerate()
                .for_each(|(variable, handle)| places[handle.index()] = Some(Place { set, member, variable }));
        }
    }
    let (mut keys, mut edges) = (vec![None; sets.len()], vec![Vec::new(); sets.len()]);
    for constraint in rows.iter().map(|&row| model.constraint(row)) {
        let (sign, _) = sides(constraint.limits()).next()?;
        let terms: Vec<(Place, f64)> = constraint
            .terms()
            .map(|(variable, entry)| Some((places[variable.index()]?, sign * entry)))
            .collect::<Option<_>>()?;
        // The row reads `key(low) − key(high) ≤ 0`, where the first coefficient of the key is positive.
        let first = terms.iter().map(|(place, _)| place.variable).min()?;
        let end = |is_low: bool| {
            terms
                .iter()
                .find(|(place, entry)| place.variable == first && (*entry > 0.0) == is_low)
                .map(|&(place, _)| place)
        };
        let (low, high) = (end(true)?, end(false)?);
        let key = |end: Place, factor: f64| {
            terms
                .iter()
                .filter(|(place, _)| place.member == end.member)
                .map(|&(place, entry)| (place.variable, factor * entry))
                .collect::<SparseVector>()
        };
        if low.set != high.set
            || key(low, 1.0) != key(high, -1.0)
            || *keys[low.set].get_or_insert_with(|| key(low, 1.0)) != key(low, 1.0)
        {
            return None;
        }
        edges[low.set].push((low.member as u32, high.member as u32));
    }
    let mut sorted = Vec::new();
    for ((blocks, key), edges) in sets.into_iter().zip(keys).zip(edges) {
        let Some(key) = key else { continue };
        let order = petgraph::algo::toposort(&DiGraph::<(), ()>::from_edges(edges), None).ok()?;
        sorted.push(OrderedBlocks {
            members: order.into_iter().map(|member: NodeIndex| blocks.variables[member.index()].clone()).collect(),
            key,
        });
    }
    Some(Presolved { reformulation: Reformulation::Mapped(relaxed, Arc::new(Sorting(sorted))), changes: rows.len() })
}

/// The coupling rows that have one side, at 0, and whose terms lie in two blocks and add up to 0.
fn rows_between_two_blocks(model: &Model, decomposition: &Decomposition) -> Vec<Row> {
    let mut block_of = vec![usize::MAX; model.variables().len()];
    for (at, block) in decomposition.blocks().iter().enumerate() {
        block.variables().iter().for_each(|variable| block_of[variable.index()] = at);
    }
    let is_between_two = |&row: &Row| {
        let constraint = model.constraint(row);
        let is_balanced = sides(constraint.limits()).map(|(_, limit)| limit).eq([0.0])
            && constraint.terms().map(|(_, entry)| entry).sum::<f64>() == 0.0;
        let mut blocks: Vec<usize> =
            constraint.terms().filter(|_| is_balanced).map(|(variable, _)| block_of[variable.index()]).collect();
        blocks.sort_unstable();
        blocks.dedup();
        blocks.len() == 2 && blocks[1] != usize::MAX
    };
    decomposition.coupling_rows().iter().copied().filter(is_between_two).collect()
}

struct Sorting(Vec<OrderedBlocks>);

impl Postsolve for Sorting {
    fn original_point(&self, point: &[f64]) -> Vec<f64> {
        let mut original = point.to_vec();
        for OrderedBlocks { members, key } in &self.0 {
            let mut values: Vec<Vec<f64>> =
                members.iter().map(|member| member.iter().map(|variable| point[variable.index()]).collect()).collect();
            values.sort_by(|a, b| key.dot(a).total_cmp(&key.dot(b)));
            members
                .iter()
                .flatten()
                .zip(values.concat())
                .for_each(|(variable, value)| original[variable.index()] = value);
        }
        original
    }

    fn reformulated_point(&self, original: &[f64]) -> Vec<f64> {
        original.to_vec()
    }

    fn original_duals(&self, duals: &[f64]) -> Vec<f64> {
        duals.to_vec()
    }
}
