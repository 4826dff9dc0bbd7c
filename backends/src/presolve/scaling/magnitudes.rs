//! Estimates how large each continuous variable is in a solution.
//!
//! A term of a row tends to be as large as the row's largest other term or its right side, so sizes spread from row to
//! row. They spread from the most reliable evidence first: a demand forces a value, a capacity only allows one, and a
//! big M may mean nothing at all.

use blockwise_runtime::{Function, Interval, Model};

use crate::numerics::{IntervalExt, SparseMatrix, greater};

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Evidence {
    /// A row or a bound that zero does not meet, or a row whose terms must balance.
    Demand,
    Capacity,
    /// A row in which an integer variable opens the room.
    Switch,
}

/// A row, or an argument of a convex term.
struct Relation {
    evidence: Evidence,
    /// The size of its constant and of its integer terms.
    known_size: f64,
}

struct Estimator {
    relations: Vec<Relation>,
    /// The continuous terms of each relation, and their transpose.
    terms: SparseMatrix,
    occurrences: SparseMatrix,
    /// 0 while it is unknown.
    sizes: Vec<f64>,
    is_used: Vec<bool>,
}

/// The size of each variable. It is 1 for an integer one.
pub fn estimate(model: &Model) -> Vec<f64> {
    let mut estimator = Estimator::new(model);
    let ranges: Vec<Interval> = model.variables().map(|variable| model.variable(variable).range()).collect();
    for evidence in [Evidence::Demand, Evidence::Capacity, Evidence::Switch] {
        let own_bound =
            |range: Interval| if evidence == Evidence::Demand { range.distance(0.0) } else { finite_size(range) };
        let votes = (0..ranges.len()).map(|variable| (variable, own_bound(ranges[variable]))).collect();
        estimator.spread(votes, (0..estimator.relations.len()).collect(), evidence);
    }
    estimator.balance_the_objective(model);
    let capped =
        |(size, range): (f64, &Interval)| if range.magnitude() > 0.0 { size.min(range.magnitude()) } else { 1.0 };
    let sizes = estimator.sizes.into_iter().zip(&ranges).map(capped);
    model
        .variables()
        .zip(sizes)
        .map(|(variable, size)| if model.variable(variable).kind.is_integer() { 1.0 } else { size })
        .collect()
}

fn finite_size(range: Interval) -> f64 {
    [range.lower, range.upper].into_iter().filter(|end| end.is_finite()).map(f64::abs).fold(0.0, greater)
}

impl Estimator {
    fn new(model: &Model) -> Self {
        let (mut relations, mut terms) = (Vec::new(), SparseMatrix::default());
        let mut add = |all: &mut dyn Iterator<Item = (blockwise_runtime::Var, f64)>, limits: Interval| {
            let mut integer_size = 0.0;
            terms.push(all.filter_map(|(variable, value)| {
                let is_integer = model.variable(variable).kind.is_integer();
                integer_size = greater(if is_integer { value.abs() } else { 0.0 }, integer_size);
                // A core holds a 0 where only its scenarios have a coefficient.
                (!is_integer && value != 0.0).then_some((variable.index(), value.abs()))
            }));
            let (demand, capacity) = (limits.distance(0.0), finite_size(limits));
            let (evidence, known_size) = match limits.is_bounded() {
                true if demand > 0.0 || capacity == 0.0 => (Evidence::Demand, greater(demand, integer_size)),
                false if integer_size > 0.5 * capacity => (Evidence::Switch, integer_size),
                _ if demand > 0.0 || capacity == 0.0 => (Evidence::Demand, demand),
                _ => (Evidence::Capacity, capacity),
            };
            relations.push(Relation { evidence, known_size });
        };
        for row in model.rows().map(Some).chain([None]) {
            let limits = row.map(|row| model.constraint(row)).map(|constraint| {
                add(&mut constraint.terms(), constraint.limits());
                constraint.limits()
            });
            for term in model.convex_terms(row) {
                let reach = match (term.function().degree(), limits) {
                    (Some(degree), Some(limits)) => {
                        (finite_size(limits) / term.weight().abs()).powf(f64::from(degree).recip())
                    }
                    (Some(_), None) => 0.0,
                    (None, _) => 1.0,
                };
                term.arguments().for_each(|argument| {
                    add(&mut argument.sparse(), Interval::between(-reach, reach).plus(argument.constant()))
                });
            }
        }
        let (variables, is_used) = (model.variables().len(), vec![false; relations.len()]);
        Self { relations, occurrences: terms.transposed(variables), terms, sizes: vec![0.0; variables], is_used }
    }

    /// Goes outward in waves. Returns the variables that it reached.
    fn spread(&mut self, mut votes: Vec<(usize, f64)>, mut relations: Vec<usize>, evidence: Evidence) -> Vec<usize> {
        let mut reached = Vec::new();
        while !votes.is_empty() || !relations.is_empty() {
            for relation in relations.drain(..).filter(|&relation| self.relations[relation].evidence <= evidence) {
                if self.is_used[relation] {
                    continue;
                }
                let known = self.terms.get(relation).map(|(variable, value)| value * self.sizes[variable]);
                let size = known.fold(self.relations[relation].known_size, greater);
                self.is_used[relation] = size > 0.0;
                votes.extend(self.terms.get(relation).map(|(variable, value)| (variable, size / value)));
            }
            votes.retain(|&(variable, size)| size > 0.0 && self.sizes[variable] == 0.0);
            votes.sort_by(|(a, size), (b, other)| a.cmp(b).then(size.total_cmp(other)));
            for same in votes.chunk_by(|(a, _), (b, _)| a == b) {
                // Too large a unit would let the tolerances swallow real values, and the least capacity is the one that binds.
                let (variable, size) = same[if evidence == Evidence::Demand { (same.len() - 1) / 2 } else { 0 }];
                self.sizes[variable] = size;
                reached.push(variable);
                relations.extend(self.occurrences.get(variable).map(|(relation, _)| relation));
            }
            votes.clear();
            relations.sort_unstable();
            relations.dedup();
        }
        reached
    }

    /// Variables that no constant reaches are as large as it takes for their squares to outweigh their costs.
    fn balance_the_objective(&mut self, model: &Model) {
        let mut curvatures = vec![0.0; self.sizes.len()];
        for term in model.convex_terms(None).filter(|term| term.function() == Function::Square) {
            let terms = term.arguments().flat_map(|argument| argument.sparse());
            terms.for_each(|(variable, value)| curvatures[variable.index()] += term.weight() * value * value);
        }
        let costs: Vec<f64> = model.variables().map(|variable| model.variable(variable).cost.abs()).collect();
        for seed in 0..self.sizes.len() {
            if self.sizes[seed] == 0.0 {
                let component = self.spread(vec![(seed, 1.0)], Vec::new(), Evidence::Switch);
                let largest = |weights: &[f64], power: i32| {
                    component.iter().map(|&at| weights[at] * self.sizes[at].powi(power)).fold(0.0, greater)
                };
                let factor =
                    Some(largest(&costs, 1) / largest(&curvatures, 2)).filter(|ratio| ratio.is_normal()).unwrap_or(1.0);
                component.iter().for_each(|&variable| self.sizes[variable] *= factor);
            }
        }
    }
}
