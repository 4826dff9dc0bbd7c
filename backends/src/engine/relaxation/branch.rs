//! Reads the master's solution in the model's variables, and splits a region where it is fractional.

use blockwise_runtime::Interval;
use blockwise_runtime::tolerance::INTEGRALITY;

use super::cells::{Region, meet};
use super::master::{Column, Master};
use super::reformulation::{Class, Reformulation};
use crate::solvers::program::{add_scaled, fingerprint};

pub fn fractionality(value: f64) -> f64 {
    (value - value.round()).abs()
}

/// The used columns of one class that share their integer values: their total weight, and their mean.
struct Group {
    key: u64,
    weight: f64,
    values: Vec<f64>,
}

fn groups(class: &Class, columns: &[&Column]) -> Vec<Group> {
    let integers: Vec<usize> = (0..class.costs.len()).filter(|&at| class.is_integer(at)).collect();
    let mut groups: Vec<Group> = Vec::new();
    for column in columns {
        let key = fingerprint(integers.iter().map(|&at| column.values[at]));
        let is_alike =
            |group: &&mut Group| group.key == key && integers.iter().all(|&at| group.values[at] == column.values[at]);
        match groups.iter_mut().find(is_alike) {
            Some(group) => {
                group.weight += column.weight;
                let share = column.weight / group.weight;
                group.values.iter_mut().zip(&column.values).for_each(|(mean, value)| *mean += share * (value - *mean));
            }
            None => groups.push(Group { key, weight: column.weight, values: column.values.clone() }),
        }
    }
    groups
}

fn used_by_class(master: &Master) -> Vec<Vec<&Column>> {
    let mut used = vec![Vec::new(); master.region.cells.len()];
    master.columns.iter().filter(|column| column.weight > 0.0).for_each(|column| used[column.class].push(column));
    used
}

fn mix(class: &Class, columns: &[&Column]) -> Vec<f64> {
    let mut mix = vec![0.0; class.costs.len()];
    columns.iter().for_each(|column| add_scaled(&mut mix, column.weight, &column.values));
    mix
}

/// A value for each of the model's variables, with merged blocks dealt out again. `None` if an integer is fractional.
pub fn point(problem: &Reformulation, master: &Master, size: usize) -> Option<Vec<f64>> {
    let mut point = vec![0.0; size];
    for (class, columns) in problem.classes.iter().zip(used_by_class(master)) {
        let groups = if class.members.len() == 1 {
            vec![Group { key: 0, weight: 1.0, values: mix(class, &columns) }]
        } else {
            groups(class, &columns)
        };
        let mut members = class.members.iter();
        for Group { weight, values, .. } in groups {
            if fractionality(weight) > INTEGRALITY
                || (0..values.len()).any(|at| class.is_integer(at) && fractionality(values[at]) > INTEGRALITY)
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
    problem: &Reformulation,
    master: &Master,
    region: &Region,
    pseudocosts: &Pseudocosts,
) -> Vec<(Region, Option<Change>)> {
    let (used, mut candidates) = (used_by_class(master), Vec::new());
    let directs =
        problem.directs.iter().zip(&master.direct_values).enumerate().filter(|(_, (direct, _))| direct.is_integer);
    candidates.extend(directs.map(|(variable, (_, &value))| (Place { class: None, variable }, value)));
    for (at, class) in problem.classes.iter().enumerate().filter(|(_, class)| class.members.len() == 1) {
        let own = mix(class, &used[at]).into_iter().enumerate().filter(|&(variable, _)| {
            class.is_integer(variable) && class.copies[variable].is_none_or(|link| link >= problem.direct_links)
        });
        candidates.extend(own.map(|(variable, value)| (Place { class: Some(at), variable }, value)));
    }
    let scored = candidates
        .into_iter()
        .filter(|candidate| fractionality(candidate.1) > 0.01 * INTEGRALITY)
        .map(|(place, value)| (pseudocosts.score(place, value), place, value));
    let best = scored.max_by(|a, b| a.0.total_cmp(&b.0));
    let halves = |value: f64| [(1, Interval::at_least(value.ceil())), (0, Interval::at_most(value.floor()))];
    if let Some((_, place, value)) = best.filter(|best| {
        fractionality(best.2) > INTEGRALITY || problem.classes.iter().all(|class| class.members.len() == 1)
    }) {
        let child = |(side, half): (usize, Interval)| {
            let mut region = region.clone();
            match place.class {
                Some(class) => match problem.classes[class].copies[place.variable] {
                    Some(link) => region.narrow_copies(problem, link, half),
                    None => region.cells[class][0].narrow(place.variable, half),
                },
                None => region.narrow_direct(problem, place.variable, half),
            }
            (region, Some((place, side, half.distance(value))))
        };
        return halves(value).map(child).into();
    }
    let mut region = region.clone();
    let mut merged = problem.classes.iter().enumerate().filter(|(_, class)| class.members.len() > 1);
    let Some((class, (cell, count))) =
        merged.find_map(|(at, class)| Some((at, fractional_cell(class, at, &groups(class, &used[at]), &mut region)?)))
    else {
        return Vec::new();
    };
    let child = |(_, half): (usize, Interval)| {
        let mut region = region.clone();
        region.cells[class][cell].count = meet(region.cells[class][cell].count, half);
        (region, None)
    };
    halves(count).map(child).into()
}

/// Halves the leaf of the most fractional group until a cell holds a fractional number of blocks. Returns both.
fn fractional_cell(class: &Class, at: usize, groups: &[Group], region: &mut Region) -> Option<(usize, f64)> {
    let chosen = groups
        .iter()
        .filter(|group| fractionality(group.weight) > INTEGRALITY)
        .max_by(|a, b| fractionality(a.weight).total_cmp(&fractionality(b.weight)))?;
    let mut leaf = region.cells[at].iter().position(|cell| cell.is_leaf && cell.holds(&chosen.values, false))?;
    loop {
        let inside: Vec<&Group> =
            groups.iter().filter(|group| region.cells[at][leaf].holds(&group.values, false)).collect();
        let count: f64 = inside.iter().map(|group| group.weight).sum();
        if fractionality(count) > INTEGRALITY {
            return Some((leaf, count));
        }
        let cuts = (0..chosen.values.len()).filter(|&variable| class.is_integer(variable));
        let cuts = cuts.flat_map(|variable| [0.0, 1.0].map(|above| (variable, chosen.values[variable] + above)));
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
