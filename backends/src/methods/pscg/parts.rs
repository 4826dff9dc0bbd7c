//! Cuts blocks into the parts that only the shared rows hold together, such as the periods of a scenario.
//!
//! The shared rows become one more block. The bound is weaker than that of whole blocks, and branching soon makes up
//! for it, while a part has few linking variables: it is priced much faster, and needs far fewer columns.

use petgraph::unionfind::UnionFind;

use super::linking::{BlockProgram, Key, LinkingVariables, Role};
use crate::numerics::Program;

/// The weight of the block of shared rows, beside that of all others.
const FIRST_STAGE_WEIGHT: f64 = 0.1;

/// `None` unless most blocks have several parts that are linked.
pub fn of(linking: &LinkingVariables, programs: &[BlockProgram]) -> Option<Vec<BlockProgram>> {
    let mut parts: Vec<BlockProgram> = programs.iter().flat_map(parts).collect();
    let is_linked = |part: &&BlockProgram| part.roles.iter().any(|role| role.copied().is_some());
    if linking.total(parts.iter().filter(is_linked).count() as f64 - 2.0 * programs.len() as f64) < 0.0 {
        return None;
    }
    let weight = FIRST_STAGE_WEIGHT * linking.total(programs.iter().map(|block| block.weight).sum());
    parts.extend((linking.team.rank() == 0).then(|| BlockProgram {
        key: Key { block: u32::MAX as usize, part: 0 },
        name: "first stage".into(),
        weight,
        program: linking.program.clone(),
        roles: (0..linking.len()).map(Role::Copy).collect(),
        is_shared: vec![true; linking.program.limits.len()],
    }));
    Some(parts)
}

fn parts(block: &BlockProgram) -> Vec<BlockProgram> {
    let (whole, mut groups) = (&block.program, UnionFind::<usize>::new(block.roles.len()));
    for terms in block.local_rows() {
        let Some(&(first, _)) = terms.first() else { continue };
        terms.iter().for_each(|&(variable, _)| _ = groups.union(first, variable));
    }
    let is_in_local_rows = block.occurs_in_local_rows();
    let groups = groups.into_labeling();
    let (mut parts, mut part_of_group) = (Vec::<BlockProgram>::new(), vec![None; groups.len()]);
    let mut places: Vec<Option<(usize, usize)>> = vec![None; groups.len()];
    for variable in
        (0..groups.len()).filter(|&variable| is_in_local_rows[variable] || block.roles[variable].copied().is_none())
    {
        let part = *part_of_group[groups[variable]].get_or_insert(parts.len());
        let empty = || BlockProgram {
            key: Key { part, ..block.key },
            name: block.name.clone(),
            weight: block.weight,
            program: Program::default(),
            ..BlockProgram::default()
        };
        parts.resize_with(parts.len().max(part + 1), empty);
        parts[part].roles.push(block.roles[variable]);
        places[variable] = Some((
            part,
            parts[part].program.add_variable(whole.costs[variable], whole.bounds[variable], whole.kinds[variable]),
        ));
    }
    for ((limits, terms), &is_shared) in whole.rows().zip(&block.is_shared) {
        let Some((part, _)) = terms.first().and_then(|&(first, _)| places[first]) else { continue };
        let placed = terms.iter().map(|&(variable, value)| {
            let (owner, position) = places[variable]?;
            (owner == part).then_some((position, value))
        });
        if let Some(terms) = placed.collect::<Option<Vec<_>>>() {
            parts[part].program.add_row(limits, terms);
            parts[part].is_shared.push(is_shared);
        }
    }
    parts
}
