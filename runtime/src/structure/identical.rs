//! Finds the blocks that are copies of each other, whatever the order of their rows and variables.

use rustc_hash::FxHashMap;

use super::{Block, Decomposition, hash};
use crate::{Interval, Model, Var};

/// Blocks that can trade places: the same rows, costs, bounds, and terms in the coupling rows.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct IdenticalBlocks {
    /// Their positions in the decomposition.
    pub blocks: Vec<usize>,
    /// The variables of each, with counterparts in the same place. Those of the first ascend.
    pub variables: Vec<Vec<Var>>,
}

/// A row's limits, and its terms by their place in the block.
type RowBits = ([u64; 2], Vec<(usize, u64)>);

fn bits(interval: Interval) -> [u64; 2] {
    [interval.lower, interval.upper].map(|end| (end + 0.0).to_bits())
}

/// Appends what a row with these limits and terms is compared as.
type RowForm = fn(Interval, &[(usize, f64)], &mut Vec<RowBits>);

fn as_written(limits: Interval, terms: &[(usize, f64)], rows: &mut Vec<RowBits>) {
    rows.push((bits(limits), terms.iter().map(|&(at, value)| (at, value.to_bits())).collect()));
}

/// Each finite side becomes a row of the form `≤` whose largest coefficient is 1.
fn normalized(limits: Interval, terms: &[(usize, f64)], rows: &mut Vec<RowBits>) {
    let largest = terms.iter().map(|(_, value)| value.abs()).reduce(f64::max).unwrap_or(1.0);
    for (limit, divisor) in [(limits.upper, largest), (limits.lower, -largest)] {
        if limit.is_finite() {
            let terms = terms.iter().map(|&(at, value)| (at, (value / divisor).to_bits()));
            rows.push((bits(Interval::at_most(limit / divisor)), terms.collect()));
        }
    }
}

impl Decomposition {
    /// Sorts the blocks into sets of identical ones. A block with a linking variable is in a set of its own, and so is
    /// each block of a model with convex terms.
    pub fn identical_blocks(&self, model: &Model) -> Vec<IdenticalBlocks> {
        self.sets_of_blocks(model, as_written)
    }

    /// Like [`identical_blocks`](Self::identical_blocks), but each row may have another sign and scale in each block.
    #[doc(hidden)]
    pub fn equivalent_blocks(&self, model: &Model) -> Vec<IdenticalBlocks> {
        self.sets_of_blocks(model, normalized)
    }

    fn sets_of_blocks(&self, model: &Model, row_form: RowForm) -> Vec<IdenticalBlocks> {
        let mut coupled: Vec<Vec<u64>> = vec![Vec::new(); model.variables().len()];
        for &row in self.coupling_rows() {
            model
                .constraint(row)
                .terms()
                .for_each(|(variable, value)| coupled[variable.index()].extend([u64::from(row.0), value.to_bits()]));
        }
        let (mut sets, mut known) =
            (Vec::<IdenticalBlocks>::new(), FxHashMap::<Vec<u64>, (usize, Vec<usize>)>::default());
        for (at, block) in self.blocks().iter().enumerate() {
            if model.is_linear()
                && !block.variables.iter().any(|variable| self.linking_variables().binary_search(variable).is_ok())
            {
                let (form, order) = canonical(model, block, &coupled, row_form);
                let (set, first_order) = known.entry(form).or_insert_with(|| (sets.len(), order.clone()));
                if let Some(set) = sets.get_mut(*set) {
                    let mut variables = block.variables.clone();
                    first_order.iter().zip(order).for_each(|(&place, local)| variables[place] = block.variables[local]);
                    set.blocks.push(at);
                    set.variables.push(variables);
                    continue;
                }
            }
            sets.push(IdenticalBlocks { blocks: vec![at], variables: vec![block.variables.clone()] });
        }
        sets
    }
}

/// The whole block as numbers, and the order of its variables in them.
///
/// Hashes only choose the order. Blocks are merged on the numbers themselves, so a poor order can only miss a match.
fn canonical(model: &Model, block: &Block, coupled: &[Vec<u64>], form: RowForm) -> (Vec<u64>, Vec<usize>) {
    let describe = |&handle: &Var| {
        let (variable, coupled) = (model.variable(handle), &coupled[handle.index()]);
        [
            &bits(variable.bounds)[..],
            &[(variable.cost + 0.0).to_bits(), variable.kind as u64, coupled.len() as u64],
            coupled,
        ]
        .concat()
    };
    let descriptions: Vec<Vec<u64>> = block.variables.iter().map(describe).collect();
    let local = |(variable, value): (Var, f64)| (block.variables.partition_point(|&other| other < variable), value);
    let mut rows: Vec<RowBits> = Vec::new();
    for row in block.rows.iter().map(|&row| model.constraint(row)) {
        form(row.limits(), &row.terms().map(local).collect::<Vec<_>>(), &mut rows);
    }
    let mut colours: Vec<u64> = descriptions.iter().map(hash).collect();
    for _ in 0..2 {
        let old = colours.clone();
        for (limits, terms) in &rows {
            let row = terms.iter().fold(hash(limits), |sum, &(at, value)| sum.wrapping_add(hash(&(old[at], value))));
            terms.iter().for_each(|&(at, value)| colours[at] = colours[at].wrapping_add(hash(&(row, value))));
        }
    }
    let (mut order, mut places): (Vec<usize>, _) = ((0..colours.len()).collect(), vec![0; colours.len()]);
    order.sort_by_key(|&at| colours[at]);
    order.iter().enumerate().for_each(|(place, &at)| places[at] = place as u64);
    let row_form = |(limits, terms): &RowBits| {
        let mut terms: Vec<[u64; 2]> = terms.iter().map(|&(at, value)| [places[at], value]).collect();
        terms.sort_unstable();
        [&[terms.len() as u64], &limits[..], terms.as_flattened()].concat()
    };
    let mut row_forms: Vec<Vec<u64>> = rows.iter().map(row_form).collect();
    row_forms.sort_unstable();
    let variables = order.iter().flat_map(|&at| descriptions[at].iter().copied());
    ([order.len() as u64].into_iter().chain(variables).chain(row_forms.into_iter().flatten()).collect(), order)
}
