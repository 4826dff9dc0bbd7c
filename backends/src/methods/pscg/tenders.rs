//! A *tender* is a sum of linking variables that rows of the blocks hold, such as the capacity built so far.
//!
//! The cost of integer recourse jumps along tenders, which bounds on single variables can only approximate. So each
//! tender becomes one more linking variable (Ahmed, Tawarmalani and Sahinidis, 2004).

use std::collections::BTreeMap;

use blockwise_runtime::{Interval, Kind, Result};

use super::linking::{BlockProgram, LinkingVariables, Role};
use crate::parallel;

/// A sum of linking variables, divided by its first coefficient, with the coefficients as bits.
type Sum = Vec<(usize, u64)>;

/// How many more tenders than linking variables there may be.
const SPARE_TENDERS: usize = 12;

/// Declares the sums that the blocks hold, and writes them into the blocks' rows.
pub fn introduce(linking: &mut LinkingVariables, programs: &mut [BlockProgram]) -> Result<()> {
    let mut holders: BTreeMap<Sum, usize> = BTreeMap::new();
    for block in programs.iter() {
        let mut sums: Vec<Sum> =
            (0..block.program.limits.len()).filter_map(|row| sum(block, row)).map(|(_, sum)| sum).collect();
        sums.sort_unstable();
        sums.dedup();
        sums.into_iter().for_each(|sum| *holders.entry(sum).or_default() += 1);
    }
    let (mut blocks, all) = (0, linking.team.gather(Ok((programs.len(), std::mem::take(&mut holders))))?);
    for (count, rank_holders) in all {
        blocks += count;
        rank_holders.into_iter().for_each(|(sum, count)| *holders.entry(sum).or_default() += count);
    }
    // Branching on binary variables is complete without tenders.
    let bounds = &linking.program.bounds;
    let is_wide = |at: usize| !linking.is_integer(at) || bounds[at].upper - bounds[at].lower > 1.0;
    holders.retain(|sum, _| sum.iter().any(|&(at, _)| is_wide(at)));
    // Each tender makes the blocks that hold it larger, so where there are many, only the common ones are taken.
    let most = linking.variables.len() + SPARE_TENDERS;
    if holders.len() > most {
        holders.retain(|_, count| 2 * *count >= blocks);
    }
    if (1..=most).contains(&holders.len()) {
        let tenders = holders.into_keys().map(|sum| (sum.clone(), declare(linking, &sum))).collect();
        parallel::visit(programs, |block| substitute(block, &tenders, linking));
    }
    Ok(())
}

fn declare(linking: &mut LinkingVariables, sum: &Sum) -> usize {
    let terms: Vec<(usize, f64)> = sum.iter().map(|&(at, bits)| (at, f64::from_bits(bits))).collect();
    let is_integral = terms.iter().all(|&(at, factor)| linking.is_integer(at) && factor.fract() == 0.0);
    let program = &mut linking.program;
    let ends = terms.iter().map(|&(at, factor)| (factor * program.bounds[at].lower, factor * program.bounds[at].upper));
    let (lower, upper) = ends.fold((0.0, 0.0), |(lower, upper), (a, b)| (lower + a.min(b), upper + a.max(b)));
    let tender = program.add_variable(
        0.0,
        Interval::between(lower, upper),
        if is_integral { Kind::Integer } else { Kind::Continuous },
    );
    program.add_row(Interval::exactly(0.0), terms.iter().copied().chain([(tender, -1.0)]));
    linking.tenders.push(terms);
    linking.affects_blocks.push(true);
    tender
}

/// The linking terms of a row of integer recourse, as a factor times a sum, if there are several.
fn sum(block: &BlockProgram, row: usize) -> Option<(f64, Sum)> {
    let terms = block.program.row(row);
    let linked = terms.iter().filter_map(|&(local, coefficient)| Some((block.roles[local].copied()?, coefficient)));
    let has_integer =
        terms.iter().any(|&(at, _)| matches!(block.roles[at], Role::Local(_)) && block.program.kinds[at].is_integer());
    let (_, factor) = linked.clone().next().filter(|_| has_integer && linked.clone().count() > 1)?;
    Some((factor, linked.map(|(at, coefficient)| (at, (coefficient / factor).to_bits())).collect()))
}

/// Writes each tender in place of its sum, and adds the rows that define the tenders.
fn substitute(block: &mut BlockProgram, tenders: &BTreeMap<Sum, usize>, linking: &LinkingVariables) {
    let (mut program, mut locals, mut definitions) = (block.program.without_rows(), BTreeMap::new(), Vec::new());
    for (row, (limits, terms)) in block.program.rows().enumerate() {
        let Some((factor, &tender)) = sum(block, row).and_then(|(factor, sum)| Some((factor, tenders.get(&sum)?)))
        else {
            program.add_row(limits, terms.iter().copied());
            continue;
        };
        let (linked, others): (Vec<_>, Vec<_>) =
            terms.iter().copied().partition(|&(at, _)| block.roles[at].copied().is_some());
        let local = *locals.entry(tender).or_insert_with(|| {
            let local = program.add_variable(0.0, linking.program.bounds[tender], linking.program.kinds[tender]);
            let sum = linked.iter().map(|&(at, coefficient)| (at, coefficient / factor));
            definitions.push(sum.chain([(local, -1.0)]).collect::<Vec<_>>());
            block.roles.push(Role::Copy(tender));
            local
        });
        program.add_row(limits, others.into_iter().chain([(local, factor)]));
    }
    definitions.into_iter().for_each(|terms| program.add_row(Interval::exactly(0.0), terms));
    block.is_shared.resize(program.limits.len(), true);
    block.program = program;
}
