//! Cuts the variables into even parts, for matrices whose rows fall into no classes.
//!
//! A breadth-first order keeps neighbours together. It is cut into stretches, and variables then move to the part in
//! which their rows mostly lie. Rows that still span parts couple them, and the blocks are the components
//! that the other rows leave.

use super::borders::components;
use super::classes::Class;
use super::incidence::Incidence;
use super::{Breadth, Proposal};

/// The numbers of parts that are tried.
const PART_COUNTS: [usize; 4] = [2, 4, 8, 16];

/// How many times each partition is refined.
const PASSES: usize = 3;

/// A row this many times longer than the mean is left to couple, and does not steer the parts.
const LONG: usize = 4;

pub(super) fn propose(incidence: &Incidence, breadth: Breadth, consider: &mut dyn FnMut(Proposal)) {
    let (count, longest, order) = (incidence.columns.len(), longest_row(incidence), banded_order(incidence));
    for parts in PART_COUNTS.into_iter().filter(|parts| 4 * parts <= count) {
        let mut part_of = vec![0; count];
        order.iter().enumerate().for_each(|(place, &variable)| part_of[variable] = place * parts / count);
        (0..PASSES).for_each(|_| refine(incidence, &mut part_of, parts, longest));
        let spans_parts =
            |terms: &[u32]| terms.iter().any(|&variable| part_of[variable as usize] != part_of[terms[0] as usize]);
        let cut = Class {
            name: format!("the rows of an even cut into {parts}"),
            members: incidence.rows.iter().map(spans_parts).collect(),
        };
        consider(components(incidence, Some(&cut), None));
        if breadth == Breadth::All {
            let label =
                |terms: &[u32]| terms.first().filter(|_| !spans_parts(terms)).map(|&first| part_of[first as usize]);
            consider(Proposal::new(cut.name, incidence.rows.iter().map(label), parts));
        }
    }
}

/// The length beyond which a row is left to couple.
pub(super) fn longest_row(incidence: &Incidence) -> usize {
    LONG * incidence.rows.total() / incidence.rows.len().max(1)
}

/// The variables in a breadth-first order, from one end of the matrix.
pub(super) fn banded_order(incidence: &Incidence) -> Vec<usize> {
    // The end of one search is far from the middle, and so a good start for the next.
    let far = order(incidence, 0, longest_row(incidence)).pop();
    far.map_or_else(Vec::new, |start| order(incidence, start, longest_row(incidence)))
}

fn order(incidence: &Incidence, start: usize, longest: usize) -> Vec<usize> {
    let (mut order, mut next) = (Vec::new(), 0);
    let (mut is_placed, mut is_read) = (vec![false; incidence.columns.len()], vec![false; incidence.rows.len()]);
    for seed in (start..incidence.columns.len()).chain(0..start) {
        order.extend((!std::mem::replace(&mut is_placed[seed], true)).then_some(seed));
        while let Some(&variable) = order.get(next) {
            next += 1;
            let rows = incidence
                .columns
                .get(variable)
                .iter()
                .filter(|&&row| !std::mem::replace(&mut is_read[row as usize], true));
            let neighbours =
                rows.map(|&row| incidence.rows.get(row as usize)).filter(|terms| terms.len() <= longest).flatten();
            order.extend(
                neighbours
                    .map(|&other| other as usize)
                    .filter(|&other| !std::mem::replace(&mut is_placed[other], true)),
            );
        }
    }
    order
}

fn refine(incidence: &Incidence, part_of: &mut [usize], parts: usize, longest: usize) {
    let mut votes = vec![0; parts];
    let mut winner = |voters: &mut dyn Iterator<Item = usize>, tie: usize| {
        votes.fill(0);
        voters.for_each(|part| votes[part] += 1);
        (0..parts).max_by_key(|&part| (votes[part], part == tie)).unwrap_or(tie)
    };
    let home =
        |terms: &[u32]| (terms.len() <= longest).then(|| winner(&mut terms.iter().map(|&at| part_of[at as usize]), 0));
    let homes: Vec<Option<usize>> = incidence.rows.iter().map(home).collect();
    let (mut sizes, largest) = (vec![0; parts], 3 * part_of.len() / (2 * parts));
    part_of.iter().for_each(|&part| sizes[part] += 1);
    for (part, rows) in part_of.iter_mut().zip(incidence.columns.iter()) {
        let better = winner(&mut rows.iter().filter_map(|&row| homes[row as usize]), *part);
        if sizes[better] < largest {
            sizes[*part] -= 1;
            sizes[better] += 1;
            *part = better;
        }
    }
}
