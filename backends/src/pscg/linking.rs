//! The linking variables, and the blocks' programs with their copies of them.
//!
//! A *tender* is a sum of linking variables that rows of the blocks hold, such as the capacity built so far. The
//! cost of integer recourse jumps along tenders, which boxes on the single variables can only approach. So each
//! tender becomes one more linking variable (Ahmed, Tawarmalani and Sahinidis, 2004).

use std::collections::BTreeMap;

use blockwise_runtime::{Decomposition, Interval, Kind, Model, Var};

use super::block::{Block, Link};
use crate::program::Program;
use crate::round;

/// The least share of the mean weight that a block counts with, so that one of probability 0 is heard too.
const LEAST_WEIGHT: f64 = 1e-3;

/// A sum of linking variables, divided by its first coefficient, with the coefficients as bits.
type Sum = Vec<(usize, u64)>;

pub struct Linking {
    /// The model's linking variables and then the tenders, with the rows that all their holders share.
    pub program: Program,
    pub variables: Vec<Var>,
    /// The terms of each tender.
    pub tenders: Vec<Vec<(usize, f64)>>,
    /// Whether a block's own rows hold the variable. The others only have to fit the shared rows.
    pub is_felt: Vec<bool>,
}

impl Linking {
    pub fn len(&self) -> usize {
        self.program.costs.len()
    }

    pub fn is_integer(&self, variable: usize) -> bool {
        self.program.kinds[variable].is_integer()
    }

    /// Sets the tenders of a point from its variables.
    pub fn update_tenders(&self, point: &mut [f64]) {
        for (tender, terms) in self.tenders.iter().enumerate() {
            point[self.variables.len() + tender] = terms.iter().map(|&(at, coefficient)| coefficient * point[at]).sum();
        }
    }
}

struct Draft<'a> {
    source: &'a blockwise_runtime::Block,
    program: Program,
    /// For each variable of the program, which linking variable it copies.
    copies: Vec<Option<usize>>,
}

pub fn split(model: &Model, decomposition: &Decomposition, with_tenders: bool) -> (Linking, Vec<Block>) {
    let variables = decomposition.linking_variables().to_vec();
    let mut drafts = round::visit(&mut decomposition.blocks().iter().collect::<Vec<_>>(), |&mut source| Draft {
        source,
        program: Program::of(model, source.rows().iter().copied(), source.variables()),
        copies: source.variables().iter().map(|variable| variables.binary_search(variable).ok()).collect(),
    });
    let program = Program::of(model, decomposition.shared_rows().iter().copied(), &variables);
    let mut linking = Linking { program, is_felt: vec![false; variables.len()], variables, tenders: Vec::new() };
    for draft in &drafts {
        let rows = draft.source.rows().iter().zip(draft.program.rows());
        let own = rows.filter(|(row, _)| decomposition.shared_rows().binary_search(row).is_err());
        own.flat_map(|(_, (_, terms))| terms)
            .filter_map(|term| draft.copies[term.0])
            .for_each(|at| linking.is_felt[at] = true);
    }
    if with_tenders {
        let tenders = add_tenders(&mut linking, &drafts);
        round::visit(&mut drafts, |draft| draft.substitute(&tenders, &linking));
    }
    let mean = drafts.iter().map(|draft| draft.source.weight()).sum::<f64>() / drafts.len() as f64;
    let weight = |draft: &Draft<'_>| if mean > 0.0 { draft.source.weight().max(LEAST_WEIGHT * mean) } else { 1.0 };
    let mut totals = vec![0.0; linking.len()];
    for draft in &drafts {
        draft.copies.iter().flatten().for_each(|&at| totals[at] += weight(draft));
    }
    let blocks = round::visit(&mut drafts, |draft| {
        let copies = draft.copies.iter().enumerate().filter_map(|(local, copy)| Some((local, (*copy)?)));
        let links =
            copies.map(|(local, shared)| Link { local, shared, share: weight(draft) / totals[shared] }).collect();
        Block::new(draft.source, std::mem::take(&mut draft.program), links)
    });
    (linking, blocks)
}

/// Declares the sums that are worth branching on, and returns the linking variable of each.
fn add_tenders(linking: &mut Linking, drafts: &[Draft<'_>]) -> BTreeMap<Sum, usize> {
    let mut holders: BTreeMap<Sum, usize> = BTreeMap::new();
    for draft in drafts {
        let mut sums: Vec<Sum> = (0..draft.program.limits.len()).filter_map(|row| Some(draft.sum(row)?.1)).collect();
        sums.sort_unstable();
        sums.dedup();
        sums.into_iter().for_each(|sum| *holders.entry(sum).or_default() += 1);
    }
    let bounds = &linking.program.bounds;
    let is_wide = |at: usize| !linking.is_integer(at) || bounds[at].upper - bounds[at].lower > 1.0;
    holders.retain(|sum, count| *count >= drafts.len().div_ceil(2).max(2) && sum.iter().any(|term| is_wide(term.0)));
    if holders.len() > linking.variables.len() {
        holders.clear();
    }
    for (sum, variable) in &mut holders {
        let terms: Vec<(usize, f64)> = sum.iter().map(|&(at, bits)| (at, f64::from_bits(bits))).collect();
        let ends = terms.iter().map(|&(at, factor)| {
            (factor * linking.program.bounds[at].lower, factor * linking.program.bounds[at].upper)
        });
        let (lower, upper) = ends.fold((0.0, 0.0), |(lower, upper), (a, b)| (lower + a.min(b), upper + a.max(b)));
        let is_whole = terms.iter().all(|&(at, factor)| linking.is_integer(at) && factor.fract() == 0.0);
        let kind = if is_whole { Kind::Integer } else { Kind::Continuous };
        *variable = linking.program.add_variable(0.0, Interval::between(lower, upper), kind);
        linking.program.add_row(Interval::exactly(0.0), terms.iter().copied().chain([(*variable, -1.0)]));
        linking.tenders.push(terms);
        linking.is_felt.push(true);
    }
    holders
}

impl Draft<'_> {
    /// The linking terms of a row of integer recourse, as a factor times a sum, if there are several.
    fn sum(&self, row: usize) -> Option<(f64, Sum)> {
        let terms = self.program.row(row);
        let linked = terms.iter().filter_map(|&(local, coefficient)| Some((self.copies[local]?, coefficient)));
        let has_integer =
            terms.iter().any(|term| self.copies[term.0].is_none() && self.program.kinds[term.0].is_integer());
        let factor = linked.clone().next().filter(|_| has_integer && linked.clone().count() > 1)?.1;
        Some((factor, linked.map(|(at, coefficient)| (at, (coefficient / factor).to_bits())).collect()))
    }

    /// Writes each tender in place of its sum, and adds the rows that define the tenders.
    fn substitute(&mut self, tenders: &BTreeMap<Sum, usize>, linking: &Linking) {
        let (mut program, mut locals) = (self.program.without_rows(), BTreeMap::new());
        for (row, (limits, terms)) in self.program.rows().enumerate() {
            let Some((factor, &tender)) = self.sum(row).and_then(|(factor, sum)| Some((factor, tenders.get(&sum)?)))
            else {
                program.add_row(limits, terms.iter().copied());
                continue;
            };
            let (linked, own): (Vec<_>, Vec<_>) = terms.iter().copied().partition(|term| self.copies[term.0].is_some());
            let local = *locals.entry(tender).or_insert_with(|| {
                let local = program.add_variable(0.0, linking.program.bounds[tender], linking.program.kinds[tender]);
                let sum = linked.iter().map(|&(at, coefficient)| (at, coefficient / factor));
                program.add_row(Interval::exactly(0.0), sum.chain([(local, -1.0)]));
                self.copies.push(Some(tender));
                local
            });
            program.add_row(limits, own.into_iter().chain([(local, factor)]));
        }
        self.program = program;
    }
}
