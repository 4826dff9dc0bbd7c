//! Reads the master's solution in the model's variables, and splits a region where it is fractional.

use blockwise_runtime::tolerance::INTEGRALITY;
use blockwise_runtime::{Interval, Result};

use super::cells::{Region, meet};
use super::class::Class;
use super::master::Master;
use super::reformulation::Reformulation;
use crate::engine::columns::{self, Sparse};
use crate::engine::pseudocosts::halves;
use crate::solvers::program::fingerprint;

pub fn fractionality(value: f64) -> f64 {
    (value - value.round()).abs()
}

/// The used columns of one class that share their integer values: their total weight, and their mean.
struct Group {
    key: u64,
    weight: f64,
    values: Vec<f64>,
}

/// The weights and the values of the columns that the master's solution gives one class.
pub type Used = Vec<(f64, Sparse)>;

fn groups(class: &Class, used: &Used) -> Vec<Group> {
    let mut groups: Vec<Group> = Vec::new();
    for (weight, values) in used.iter().map(|(weight, values)| (*weight, values.dense(class.costs.len()))) {
        let key = fingerprint(class.integers.iter().map(|&at| values[at]));
        let is_alike =
            |group: &&mut Group| group.key == key && class.integers.iter().all(|&at| group.values[at] == values[at]);
        match groups.iter_mut().find(is_alike) {
            Some(group) => {
                group.weight += weight;
                let share = weight / group.weight;
                group.values.iter_mut().zip(values).for_each(|(mean, value)| *mean += share * (value - *mean));
            }
            None => groups.push(Group { key, weight, values }),
        }
    }
    groups
}

pub fn used_by_class(master: &Master) -> Result<Vec<Used>> {
    let mut used = vec![Vec::new(); master.region.cells.len()];
    let weighted = master.columns.iter().filter(|column| column.weight > 0.0);
    for (column, values) in weighted.clone().zip(columns::values(&master.team, weighted)?) {
        used[column.block].push((column.weight, values));
    }
    Ok(used)
}

fn mix(class: &Class, used: &Used) -> Vec<f64> {
    let mut mix = vec![0.0; class.costs.len()];
    used.iter().for_each(|(weight, values)| values.iter().for_each(|(at, value)| mix[at] += weight * value));
    mix
}

/// A value for each of the model's variables, with merged blocks dealt out again. `None` if an integer is fractional.
pub fn point(problem: &Reformulation<'_>, master: &Master, used: &[Used], size: usize) -> Option<Vec<f64>> {
    let mut point = vec![0.0; size];
    for (class, columns) in problem.classes.iter().zip(used) {
        let groups = if class.members.len() == 1 {
            vec![Group { key: 0, weight: 1.0, values: mix(class, columns) }]
        } else {
            groups(class, columns)
        };
        let mut members = class.members.iter();
        for Group { weight, values, .. } in groups {
            if fractionality(weight) > INTEGRALITY
                || class.integers.iter().any(|&at| fractionality(values[at]) > INTEGRALITY)
            {
                return None;
            }
            for variables in members.by_ref().take(weight.round() as usize) {
                variables.iter().zip(&values).for_each(|(variable, &value)| point[variable.index()] = value);
            }
        }
    }
    for (direct, &value) in problem.directs.iter().zip(&master.direct_values) {
        point[direct.variable.index()] =
            Some(value).filter(|&value| !direct.is_integer || fractionality(value) <= INTEGRALITY)?;
    }
    Some(point)
}

/// A variable of a class of one block, or a direct one.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Place {
    class: Option<usize>,
    variable: usize,
}

pub type Change = crate::engine::pseudocosts::Change<Place>;
pub type Pseudocosts = crate::engine::pseudocosts::Pseudocosts<Place>;

/// Two regions that cover the master's and cut off its solution, the upper one first. None if it is integral.
pub fn children(
    problem: &Reformulation<'_>,
    master: &Master,
    used: &[Used],
    pseudocosts: &Pseudocosts,
) -> Vec<(Region, Option<Change>)> {
    let (region, mut candidates) = (&master.region, Vec::new());
    let directs =
        problem.directs.iter().zip(&master.direct_values).enumerate().filter(|(_, (direct, _))| direct.is_integer);
    candidates.extend(directs.map(|(variable, (_, &value))| (Place { class: None, variable }, value)));
    for (at, class) in problem.classes.iter().enumerate().filter(|(_, class)| class.members.len() == 1) {
        let mix = mix(class, &used[at]);
        let own =
            class.integers.iter().filter(|&&own| class.copies[own].is_none_or(|link| link >= problem.direct_links));
        candidates.extend(own.map(|&variable| (Place { class: Some(at), variable }, mix[variable])));
    }
    let scored = candidates
        .into_iter()
        .filter(|candidate| fractionality(candidate.1) > 0.01 * INTEGRALITY)
        .map(|(place, value)| (pseudocosts.score(place, value), place, value));
    let best = scored.max_by(|a, b| a.0.total_cmp(&b.0));
    if let Some((_, place, value)) = best.filter(|best| {
        fractionality(best.2) > INTEGRALITY || problem.classes.iter().all(|class| class.members.len() == 1)
    }) {
        let child = |(half, change): (Interval, Change)| {
            let mut region = region.clone();
            match place.class {
                Some(class) => match problem.classes[class].copies[place.variable] {
                    Some(link) => region.narrow_copies(problem, link, half),
                    None => region.cells[class][0].narrow(place.variable, half),
                },
                None => region.narrow_direct(problem, place.variable, half),
            }
            (region, Some(change))
        };
        return halves(place, value).map(child).into();
    }
    let mut region = region.clone();
    let mut merged = problem.classes.iter().enumerate().filter(|(_, class)| class.members.len() > 1);
    let Some((class, (cell, count))) =
        merged.find_map(|(at, class)| Some((at, fractional_cell(class, at, &groups(class, &used[at]), &mut region)?)))
    else {
        return Vec::new();
    };
    let child = |(half, _)| {
        let mut region = region.clone();
        region.cells[class][cell].count = meet(region.cells[class][cell].count, half);
        (region, None)
    };
    halves((), count).map(child).into()
}

/// Halves the leaf of the most fractional group until a cell holds a fractional number of blocks. Returns both.
fn fractional_cell(class: &Class, at: usize, groups: &[Group], region: &mut Region) -> Option<(usize, f64)> {
    let chosen = groups
        .iter()
        .filter(|group| fractionality(group.weight) > INTEGRALITY)
        .max_by(|a, b| fractionality(a.weight).total_cmp(&fractionality(b.weight)))?;
    let mut leaf = region.cells[at].iter().position(|cell| cell.is_leaf && cell.holds(&chosen.values))?;
    loop {
        let inside: Vec<&Group> = groups.iter().filter(|group| region.cells[at][leaf].holds(&group.values)).collect();
        let count: f64 = inside.iter().map(|group| group.weight).sum();
        if fractionality(count) > INTEGRALITY {
            return Some((leaf, count));
        }
        let cuts = class
            .integers
            .iter()
            .flat_map(|&variable| [0.0, 1.0].map(|above| (variable, chosen.values[variable] + above)));
        let rated = cuts.filter_map(|(variable, threshold)| {
            let with_chosen =
                |group: &&&Group| (group.values[variable] >= threshold) == (chosen.values[variable] >= threshold);
            let kept: f64 = inside.iter().filter(with_chosen).map(|group| group.weight).sum();
            // Without a fractional side, the smallest one gets to the chosen group soonest.
            (inside.iter().filter(with_chosen).count() < inside.len())
                .then(|| (fractionality(kept) - 1e-4 * kept, variable, threshold))
        });
        let (_, variable, threshold) = rated.max_by(|a, b| a.0.total_cmp(&b.0))?;
        leaf = region.halve(at, leaf, variable, threshold) + usize::from(chosen.values[variable] >= threshold);
    }
}
