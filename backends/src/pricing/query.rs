//! What a pricing solver is asked, and what it answers.

use blockwise_runtime::{Interval, Limits};
use serde::{Deserialize, Serialize};

use super::labelling::PathQuery;
use super::products::Products;
use super::{Pair, SubsetRow};
use crate::mip::{MipResult, Task};
use crate::numerics::{SparseVector, dot};

/// How hard a solver should try.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Effort {
    /// Points within this distance of the optimum are enough. A solver that is fast anyway still finds the best.
    Heuristic {
        slack: f64,
    },
    Exact,
}

/// What an oracle is asked.
pub struct Query<'a> {
    /// For each variable of the block.
    pub costs: &'a [f64],
    /// For each variable of the block, inside its own bounds, and integral for an integer one.
    pub bounds: &'a [Interval],
    /// Only a point that costs less is wanted. Without one, the bound may be as low as this.
    pub cutoff: f64,
    /// How far the bound may stay below the best cost, if that saves a long search.
    pub slack: f64,
    /// The oracle stops when these are reached, with whatever it has proven.
    pub limits: &'a Limits,
    /// The factor of the block's own convex terms in the objective: 1, or 0 to leave them out.
    pub(crate) convex_weight: f64,
    /// Further costs, on products of binary variables.
    pub(crate) products: &'a [Products<'a>],
    pub(crate) pairs: &'a [Pair],
    pub(crate) subset_rows: &'a [SubsetRow],
    pub(crate) paths: Option<&'a PathQuery<'a>>,
    pub(crate) effort: Effort,
    /// Whether the decomposition is on trial, so that a long search is given up.
    pub(crate) is_trial: bool,
    /// How many points are of use. Beside the best one, only those that cost less than `threshold` are.
    pub(crate) max_points: usize,
    pub(crate) threshold: f64,
}

impl<'a> Query<'a> {
    /// For the best point at linear costs, whatever it costs.
    pub fn new(costs: &'a [f64], bounds: &'a [Interval], limits: &'a Limits) -> Self {
        Self {
            costs,
            bounds,
            cutoff: f64::INFINITY,
            slack: 0.0,
            limits,
            convex_weight: 1.0,
            products: &[],
            pairs: &[],
            subset_rows: &[],
            paths: None,
            effort: Effort::Exact,
            is_trial: false,
            max_points: 1,
            threshold: f64::INFINITY,
        }
    }

    /// Adds a further point, if it is new, respects the pairs, and there is room for it.
    pub(super) fn add_point(&self, point: BlockPoint, points: &mut Vec<BlockPoint>) {
        let is_new = points.len() < self.max_points && points.iter().all(|known| known.values != point.values);
        points.extend((is_new && self.pairs.iter().all(|pair| pair.holds(&point.values))).then_some(point));
    }

    pub(super) fn as_task(&self) -> Task<'a> {
        Task { cutoff: self.cutoff, absolute_gap: self.slack, ..Task::new(self.costs, self.bounds, self.limits) }
    }
}

/// A point of a block, with its cost in the query that found it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct BlockPoint {
    pub values: SparseVector,
    pub cost: f64,
    /// In a block of paths, its arcs in order.
    pub path: Vec<u32>,
}

impl BlockPoint {
    pub fn new(values: SparseVector, cost: f64) -> Self {
        Self { values, cost, path: Vec::new() }
    }

    pub fn of_path(path: Vec<u32>, cost: f64) -> Self {
        Self { values: SparseVector::from_entries(path.iter().map(|&arc| (arc, 1.0)).collect()), cost, path }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct PricingResult {
    /// No point within the bounds costs less. It is infinity if there is none, and minus infinity if nothing is proven.
    pub bound: f64,
    /// The cheapest first.
    pub points: Vec<BlockPoint>,
    /// A direction of descent that stays in the block, if that has any point.
    pub ray: Option<SparseVector>,
    /// About how many multiplications it took.
    pub work: u64,
}

impl PricingResult {
    pub fn without_point(bound: f64) -> Self {
        Self { bound, ..Self::default() }
    }

    pub fn infeasible() -> Self {
        Self::without_point(f64::INFINITY)
    }

    pub fn unknown() -> Self {
        Self::without_point(f64::NEG_INFINITY)
    }

    /// With one point, and a bound that is at most its cost.
    pub fn with_point(bound: f64, values: &[f64], costs: &[f64]) -> Self {
        let cost = dot(costs, values);
        Self {
            bound: bound.min(cost),
            points: vec![BlockPoint::new(SparseVector::from_dense(values), cost)],
            ..Self::default()
        }
    }

    /// With a point that is known to be the best.
    pub fn with_best(point: BlockPoint) -> Self {
        Self { bound: point.cost, points: vec![point], ..Self::default() }
    }

    pub fn with_ray(ray: &[f64]) -> Self {
        Self { ray: Some(SparseVector::from_dense(ray)), ..Self::unknown() }
    }

    pub fn with_work(self, work: u64) -> Self {
        Self { work: self.work + work, ..self }
    }

    pub(super) fn of_mip(result: MipResult, query: &Query<'_>) -> Self {
        let point = |values: &Vec<f64>| BlockPoint::new(SparseVector::from_dense(values), dot(query.costs, values));
        let points = result.points.iter().rev().map(point).enumerate();
        let points = points
            .filter(|(at, point)| *at == 0 || point.cost < query.threshold)
            .map(|(_, point)| point)
            .take(query.max_points);
        Self {
            bound: result.bound,
            points: points.collect(),
            ray: result.ray.map(|ray| SparseVector::from_dense(&ray)),
            work: result.work,
        }
    }
}

/// What an oracle has found.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Found {
    /// No point below the cutoff.
    Nothing,
    /// A value for each variable of the block.
    Point(Vec<f64>),
    /// A direction of descent that stays in the block, if that has any point.
    Ray(Vec<f64>),
}

/// What an oracle answers.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Answer {
    /// No point within the bounds costs less. It is infinity if there is none, and minus infinity if nothing is proven.
    pub bound: f64,
    /// The best point, or a ray.
    pub found: Found,
}

impl Answer {
    pub(super) fn of(result: &PricingResult, variables: usize) -> Self {
        let found = match (&result.ray, result.points.first()) {
            (Some(ray), _) => Found::Ray(ray.to_dense(variables)),
            (None, Some(best)) => Found::Point(best.values.to_dense(variables)),
            (None, None) => Found::Nothing,
        };
        Self { bound: result.bound, found }
    }
}
