//! Takes a class of rows, of variables, or one of each out of the model, and proposes the components that are left.

use petgraph::unionfind::UnionFind;

use super::Proposal;
use super::classes::{self, Class};
use super::incidence::Incidence;
use crate::Model;

/// Classes are combined in pairs only where a way of sorting has at most this many.
const MAX_PAIRED: usize = 5;

pub(super) fn propose(model: &Model, incidence: &Incidence, consider: &mut dyn FnMut(Proposal)) {
    let (sortings, variable_classes) = (classes::of_rows(model, incidence), classes::of_variables(model, incidence));
    let mut propose =
        |rows: Option<&Class>, variables: Option<&Class>| consider(components(incidence, rows, variables));
    propose(None, None);
    let counting = Class {
        name: "rows of equal coefficients".into(),
        members: incidence.types.iter().map(|kind| kind.is_counting()).collect(),
    };
    propose(Some(&counting), None);
    for class in sortings.iter().flatten() {
        propose(Some(class), None);
        propose(Some(&class.others()), None);
    }
    for classes in [&sortings[0], &sortings[3]].into_iter().filter(|classes| (4..=MAX_PAIRED).contains(&classes.len()))
    {
        for (at, first) in classes.iter().enumerate() {
            classes[at + 1..].iter().for_each(|second| propose(Some(&first.with(second)), None));
        }
    }
    for (at, variables) in variable_classes.iter().enumerate() {
        propose(None, Some(variables));
        let rows = sortings[1].iter().take(2).chain(sortings[0].iter().take(3));
        rows.filter(|_| at < 3).for_each(|rows| propose(Some(rows), Some(variables)));
    }
}

pub(super) fn components(incidence: &Incidence, rows: Option<&Class>, variables: Option<&Class>) -> Proposal {
    let is_out = |class: Option<&Class>, at: usize| class.is_some_and(|class| class.members[at]);
    let mut groups = UnionFind::<u32>::new(incidence.columns.len());
    let mut join = |(row, terms): (usize, &[u32])| {
        let mut inside = terms.iter().copied().filter(|&variable| !is_out(variables, variable as usize));
        let first = if is_out(rows, row) { None } else { inside.next() }?;
        inside.for_each(|variable| _ = groups.union(first, variable));
        Some(first)
    };
    let firsts: Vec<Option<u32>> = incidence.rows.iter().enumerate().map(&mut join).collect();
    let names: Vec<&str> = rows.into_iter().chain(variables).map(|class| &*class.name).collect();
    let origin = if names.is_empty() { "no border".into() } else { format!("{} in the border", names.join(" and ")) };
    let labels = firsts.into_iter().map(|first| first.map(|first| groups.find_mut(first) as usize));
    Proposal::new(origin, labels, incidence.columns.len())
}
