//! Points and columns from fixing the linking variables, and letting every block respond.
//!
//! Columns that are priced apart seldom agree on those variables, and a master with only such columns is infeasible.

use blockwise_runtime::{Interval, Result};

use super::generate::Generator;
use super::price::reduced_costs;
use crate::engine::search::Visit;
use crate::oracle::{Found, Query};

impl Generator<'_> {
    /// The duals that share each linking variable's cost among its copies, by the weights of their blocks.
    pub fn first_duals(&self) -> Vec<f64> {
        let (problem, mut totals) = (&self.problem, vec![0.0; self.problem.direct_links]);
        let copies = problem.classes.iter().filter(|_| problem.direct_links > 0).flat_map(|class| {
            let own = class.copies.iter().zip(&class.entries);
            own.filter_map(|(link, entries)| Some(((*link)?, entries[0].0, class.weight.max(1e-12))))
        });
        copies.clone().for_each(|(link, _, weight)| totals[link] += weight);
        let mut duals = vec![0.0; problem.limits.len()];
        copies.for_each(|(link, row, weight)| duals[row] = -problem.directs[link].cost * weight / totals[link]);
        duals
    }

    /// Takes the linking variables from the master, or lets the first block that holds each decide it.
    pub fn respond(&mut self, follows_master: bool, visit: &mut Visit<'_>) -> Result<()> {
        let (duals, Self { problem, master, .. }) = (self.first_duals(), self);
        let settled = problem.directs.iter().zip(&master.direct_values).zip(&master.region.directs);
        let mut values: Vec<f64> = settled
            .map(|((own, &value), bounds)| {
                (if own.is_integer { value.round() } else { value }).max(bounds.lower).min(bounds.upper)
            })
            .collect();
        let mut is_decided = vec![follows_master; problem.direct_links];
        let (mut waiting, mut points) = ((0..problem.classes.len()).collect::<Vec<usize>>(), Vec::new());
        while !waiting.is_empty() {
            let mut is_taken = vec![false; is_decided.len()];
            let mut is_next = |at: &mut usize| {
                let open = problem.classes[*at].copies.iter().flatten().filter(|&&link| !is_decided[link]);
                let is_free = open.clone().all(|&link| !is_taken[link]);
                open.filter(|_| is_free).for_each(|&link| is_taken[link] = true);
                is_free
            };
            let next: Vec<usize> = waiting.extract_if(.., &mut is_next).collect();
            let limits = visit.run.limits();
            let answers = problem.round.visit(visit.run, next.iter().copied(), |at, oracles| {
                let class = &problem.classes[at];
                let fixed = |(&own, link): (&Interval, &Option<usize>)| {
                    link.filter(|&link| is_decided[link]).map_or(own, |link| Interval::exactly(values[link]))
                };
                let bounds: Vec<Interval> =
                    master.region.cells[at][0].bounds.iter().zip(&class.copies).map(fixed).collect();
                let costs = reduced_costs(class, 1.0, &duals);
                oracles.own.minimize(&Query::new(&costs, &bounds, limits))
            })?;
            for (at, answer) in next.into_iter().zip(answers) {
                let Found::Point(point) = answer.found else { return Ok(()) };
                for (link, &value) in problem.classes[at].copies.iter().zip(&point) {
                    link.iter().for_each(|&link| (values[link], is_decided[link]) = (value, true));
                }
                points.push((at, point));
            }
        }
        let mut point = vec![0.0; visit.run.model().variables().len()];
        problem.directs.iter().zip(values).for_each(|(own, value)| point[own.variable.index()] = value);
        for (class, values) in &points {
            let own = problem.classes[*class].members.iter().flat_map(|own| own.iter().zip(values));
            own.for_each(|(variable, &value)| point[variable.index()] = value);
        }
        // Coupling rows may be broken, and the columns are of use even then.
        let _ = visit.run.offer(&point);
        master.duals.clear();
        let column =
            |(class, values): (usize, Vec<f64>)| problem.column(class, &master.region.cells[class], &values, false);
        master.add(points.into_iter().map(column).collect()).map(drop)
    }
}
