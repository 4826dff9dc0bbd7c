//! Rewrites rows on the degrees of vertices, so that each arc is in at most two conservation rows.
//!
//! A two-index model often has no conservation rows. It says instead that one arc enters each customer and one leaves.
//! The difference of those two rows is a conservation row, and the steps of a resource tell which two belong together.

use std::collections::BTreeMap;

use blockwise_runtime::Interval;
use rustc_hash::{FxHashMap, FxHashSet};

use super::rows::{Compact, Conservation};

/// The added rows are implied whichever rows are paired, so a wrong guess only keeps the paths from being recognised.
pub fn add_conservation_rows(compact: &mut Compact) {
    if !compact.conservation.is_empty() || compact.steps.is_empty() {
        return;
    }
    let mut degree_rows = vec![Vec::new(); compact.program.costs.len()];
    for &row in compact.other_rows.iter().filter(|&&row| compact.as_count(row) == Some(Interval::exactly(1.0))) {
        compact.program.row(row).iter().for_each(|&(arc, _)| degree_rows[arc].push(row));
    }
    // For the value of a resource at a vertex, and a side of that vertex: the arcs on that side.
    let mut stars = BTreeMap::<(usize, bool), Vec<usize>>::new();
    for step in &compact.steps {
        stars.entry((step.plus, true)).or_default().push(step.arcs[0].0);
        stars.entry((step.minus, false)).or_default().push(step.arcs[0].0);
    }
    let mut stars: Vec<_> = stars.into_iter().collect();
    // A single arc lies in two degree rows, so the larger stars choose first.
    stars.sort_by_key(|(_, arcs)| std::cmp::Reverse(arcs.len()));
    let (mut taken, mut row_of_star) = (FxHashSet::default(), BTreeMap::new());
    for (star, arcs) in stars {
        let holding = degree_rows[arcs[0]].iter().filter(|row| arcs.iter().all(|&arc| degree_rows[arc].contains(row)));
        if let Some(&row) = holding.min_by_key(|row| taken.contains(*row)) {
            taken.insert(row);
            row_of_star.insert(star, row);
        }
    }
    let mut paired = FxHashSet::default();
    for (&(level, _), &leaving) in row_of_star.iter().filter(|((_, is_leaving), _)| *is_leaving) {
        let Some(&entering) = row_of_star.get(&(level, false)) else { continue };
        if entering != leaving && !paired.contains(&entering) && paired.insert(leaving) {
            paired.insert(entering);
            let side = |row: usize| compact.program.row(row).iter().map(move |&(arc, _)| (arc, row == entering));
            let arcs = side(entering).chain(side(leaving)).collect();
            compact.conservation.push(Conservation { row: None, arcs });
        }
    }
}

/// Beside `out = y`, the row `in = out` becomes `in = y`.
pub fn substitute_indicators(compact: &mut Compact) {
    let side = |row: &Conservation, wanted: bool| -> Vec<usize> {
        row.arcs.iter().filter(|&&(_, side)| side == wanted).map(|&(arc, _)| arc).collect()
    };
    let mut indicators = FxHashMap::default();
    for (at, row) in compact.conservation.iter().enumerate() {
        for wanted in [true, false] {
            if let ([indicator], star @ [_, _, ..]) = (&side(row, wanted)[..], &side(row, !wanted)[..]) {
                indicators.entry(star.to_vec()).or_insert((at, *indicator));
            }
        }
    }
    let mut uses = vec![0; compact.program.costs.len()];
    compact.conservation.iter().flat_map(|row| &row.arcs).for_each(|&(arc, _)| uses[arc] += 1);
    for (at, row) in compact.conservation.iter_mut().enumerate() {
        for wanted in [true, false] {
            let star = side(row, wanted);
            if let Some(&(_, indicator)) =
                indicators.get(&star).filter(|&&(defining, _)| defining != at && star.iter().any(|&arc| uses[arc] > 2))
            {
                row.arcs.retain(|&(_, side)| side != wanted);
                row.arcs.push((indicator, wanted));
            }
        }
    }
}
