//! Finds the border between identical blocks by colour refinement (Weisfeiler and Leman, 1968).
//!
//! Counterparts in identical blocks get the same colour. So with `k` blocks, each colour of a block's row occurs a
//! multiple of `k` times, while a coupling row holds the counterparts of a variable from all blocks.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Proposal;
use super::borders::components;
use super::classes::Class;
use super::incidence::Incidence;
use crate::{Model, Row};

const ROUNDS: usize = 4;
/// A number of blocks is tried if it divides the counts of the colours of this share of the variables.
const MIN_SHARE: f64 = 0.9;

pub(super) fn propose(model: &Model, incidence: &Incidence, consider: &mut dyn FnMut(Proposal)) {
    propose_by(model, incidence, "identical", |value| value, consider);
    // Nearly identical blocks have the same pattern, and other numbers in it.
    propose_by(model, incidence, "nearly identical", |value| f64::from(value > 0.0) - f64::from(value < 0.0), consider);
}

/// Numbers count as equal if they have the same `image`.
fn propose_by(
    model: &Model,
    incidence: &Incidence,
    likeness: &str,
    image: fn(f64) -> f64,
    consider: &mut dyn FnMut(Proposal),
) {
    let (variable_colours, row_colours) = colours(model, image);
    let (variable_counts, row_counts) = (occurrences(&variable_colours), occurrences(&row_colours));
    let are_most = |count: usize| count as f64 >= MIN_SHARE * variable_counts.len() as f64;
    if !are_most(variable_counts.iter().filter(|&&count| count > 1).count()) {
        return;
    }
    let mut propose = |members: Vec<bool>| {
        consider(components(
            incidence,
            Some(&Class { name: format!("rows between {likeness} blocks"), members }),
            None,
        ));
    };
    propose(row_counts.iter().map(|&count| count == 1).collect());
    let mut counts = variable_counts.clone();
    counts.sort_unstable();
    counts.dedup();
    let divides =
        |blocks: &usize| are_most(variable_counts.iter().filter(|count| count.is_multiple_of(*blocks)).count());
    let Some(blocks) = counts.into_iter().filter(|&count| count > 1).rfind(divides) else { return };
    propose(row_counts.iter().map(|count| !count.is_multiple_of(blocks)).collect());
    let holds_all_counterparts = |terms: &[u32]| {
        let colours: Vec<u64> = terms.iter().map(|&variable| variable_colours[variable as usize]).collect();
        terms.len() >= blocks
            && 2 * occurrences(&colours).iter().filter(|count| count.is_multiple_of(blocks)).count() > terms.len()
    };
    propose(incidence.rows.iter().map(holds_all_counterparts).collect());
}

/// Of the variables and of the rows.
fn colours(model: &Model, image: fn(f64) -> f64) -> (Vec<u64>, Vec<u64>) {
    let mix = |colour: u64, value: f64| {
        let once = FxBuildHasher.hash_one((colour, (image(value) + 0.0).to_bits()));
        FxBuildHasher.hash_one(once ^ once >> 32)
    };
    let first_colour = |variable: crate::Variable| {
        [variable.cost, variable.bounds.lower, variable.bounds.upper].into_iter().fold(variable.kind as u64, mix)
    };
    let mut variables: Vec<u64> = model.variables().map(|variable| first_colour(model.variable(variable))).collect();
    let mut rows = Vec::new();
    for _ in 0..ROUNDS {
        let colour = |row: Row| {
            let (constraint, limits) = (model.constraint(row), model.constraint(row).limits());
            let terms = constraint.terms().map(|(variable, value)| mix(variables[variable.index()], value));
            terms.fold(mix(mix(0, limits.lower), limits.upper), u64::wrapping_add)
        };
        rows = model.rows().map(colour).collect();
        for (row, &colour) in model.rows().zip(&rows) {
            for (variable, value) in model.constraint(row).terms() {
                variables[variable.index()] = variables[variable.index()].wrapping_add(mix(colour, value));
            }
        }
    }
    (variables, rows)
}

/// For each item, how many have its colour.
fn occurrences(colours: &[u64]) -> Vec<usize> {
    let mut counts = FxHashMap::<u64, usize>::default();
    colours.iter().for_each(|&colour| *counts.entry(colour).or_default() += 1);
    colours.iter().map(|colour| counts[colour]).collect()
}
