//! Clique inequalities (Padberg, 1973): of literals that exclude each other in pairs, at most one is 1. Cliques are grown
//! greedily in the conflict graph of the fractional literals.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::literals::{KnapsackRow, Literal, over_literals};
use super::{Generator, Inequality};
use crate::lp::Simplex;
use crate::numerics::Program;
use crate::numerics::tolerance::{CUT_VIOLATION, INTEGRALITY};

/// The graph has a bit for each pair of this many literals at most, the largest ones.
const MAX_LITERALS: usize = 2048;

struct Cliques {
    program: Arc<Program>,
    /// The rows in which the two heaviest items conflict.
    rows: Vec<KnapsackRow>,
}

pub fn generator(program: &Arc<Program>) -> Box<dyn Generator> {
    let has_conflict = |row: &KnapsackRow| row.items[0].1 + row.items[1].1 > row.capacity;
    Box::new(Cliques { program: program.clone(), rows: KnapsackRow::all(program).filter(has_conflict).collect() })
}

impl Generator for Cliques {
    fn name(&self) -> &'static str {
        "clique"
    }

    fn separate(&mut self, point: &[f64], _: Option<&mut Simplex>, found: &mut Vec<Inequality>) -> u64 {
        let value = |literal: Literal| literal.value(point, &self.program.bounds);
        let all = self.rows.iter().flat_map(|row| &row.items).map(|&(literal, _)| literal);
        let mut literals: Vec<Literal> =
            all.filter(|&literal| (INTEGRALITY..1.0 - INTEGRALITY).contains(&value(literal))).collect();
        literals.sort_by(|&a, &b| value(b).total_cmp(&value(a)).then(a.cmp(&b)));
        literals.dedup();
        literals.truncate(MAX_LITERALS);
        let (neighbours, work) = self.conflict_graph(&literals);
        let mut seen = FxHashSet::default();
        for start in 0..literals.len() {
            let (mut clique, mut joinable) = (vec![start], neighbours[start].clone());
            while let Some(word) = joinable.iter().position(|&word| word != 0) {
                let next = 64 * word + joinable[word].trailing_zeros() as usize;
                joinable.iter_mut().zip(&neighbours[next]).for_each(|(word, allowed)| *word &= allowed);
                clique.push(next);
            }
            clique.sort_unstable();
            let members = clique.iter().map(|&member| literals[member]);
            if members.clone().map(value).sum::<f64>() > 1.0 + CUT_VIOLATION && seen.insert(clique.clone()) {
                found.push(over_literals(members.map(|literal| (literal, 1.0)), 1.0, &self.program.bounds));
            }
        }
        work + 100 * literals.len() as u64
    }
}

impl Cliques {
    /// The neighbours of each literal as bits, and the work.
    fn conflict_graph(&self, literals: &[Literal]) -> (Vec<Vec<u64>>, u64) {
        let numbers: FxHashMap<Literal, usize> = literals.iter().copied().zip(0..).collect();
        let (mut neighbours, mut work) = (vec![vec![0_u64; literals.len().div_ceil(64)]; literals.len()], 0);
        for row in &self.rows {
            let present: Vec<(usize, f64)> =
                row.items.iter().filter_map(|(literal, weight)| Some((*numbers.get(literal)?, *weight))).collect();
            for (count, &(first, weight)) in present.iter().enumerate() {
                for &(second, _) in present[..count].iter().take_while(|(_, other)| weight + other > row.capacity) {
                    neighbours[first][second / 64] |= 1 << (second % 64);
                    neighbours[second][first / 64] |= 1 << (first % 64);
                }
            }
            work += (10 * row.items.len() + present.len().pow(2)) as u64;
        }
        (neighbours, work)
    }
}
