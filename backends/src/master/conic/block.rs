//! A block as its own rank holds it, and how it is priced.

use blockwise_runtime::{Interval, Limits, Result};

use super::Restriction;
use super::images::Images;
use super::restricted::{Fragment, Restricted};
use crate::convex::conic::RESIDUAL_SHARE;
use crate::numerics::tolerance::FEASIBILITY;
use crate::numerics::{IntervalExt, SparseVector};
use crate::pricing::{Oracle, PricingResult, Query};

/// How many negligible rays are levelled before a block counts as unbounded.
const MAX_LEVELLED: usize = 30;

/// A value beyond this size, toward an infinite bound, suggests that the block is unbounded.
const SUSPECT_VALUE: f64 = 1e2;

/// A point with such a value beyond this size is not kept as a column.
const USELESS_VALUE: f64 = 1e12;

pub struct ConicBlock {
    pub oracle: Oracle,
    pub set: Restricted,
    /// The node's bounds, where they are not the block's own.
    pub narrowed: Option<Vec<Interval>>,
    /// Whether it has given a ray, or a point far along an infinite bound.
    pub looks_unbounded: bool,
    /// What the last pricing gave, until the set takes it.
    found: PricingResult,
    /// Whether that widened the set.
    pub has_grown: bool,
}

/// What all blocks are priced at.
pub struct Prices<'a> {
    pub cost_factor: f64,
    /// For each form.
    pub forms: Vec<f64>,
    /// The size of the smallest cost that matters.
    pub size: f64,
    /// By how much each block's bound may fall short.
    pub slack: f64,
    pub limits: &'a Limits,
}

impl ConicBlock {
    pub fn new(oracle: Oracle, restriction: Restriction) -> Self {
        let set = Restricted::new(restriction, oracle.program().costs.len());
        Self { oracle, set, narrowed: None, looks_unbounded: false, found: PricingResult::default(), has_grown: false }
    }

    pub fn fragment(&mut self, is_unrestricted: bool) -> Fragment {
        self.set.fragment(self.narrowed.as_deref().unwrap_or(&self.oracle.program().bounds), is_unrestricted)
    }

    /// Returns the proven bound.
    pub fn price(&mut self, images: &Images<'_>, prices: &Prices<'_>) -> Result<f64> {
        let mut costs: Vec<f64> = self.oracle.program().costs.iter().map(|cost| prices.cost_factor * cost).collect();
        images.add_priced(&prices.forms, &mut costs);
        let mut result = self.ask(&costs, prices.cost_factor, prices)?;
        // The rays that the master uses cost 0 but for its residual, which is taken out of the costs.
        for _ in 0..MAX_LEVELLED {
            let Some(ray) = &result.ray else { break };
            let (slope, local_cost) =
                (ray.dot(&costs), prices.cost_factor * ray.dot(&self.oracle.program().costs).abs());
            if -slope > RESIDUAL_SHARE * (local_cost + images.priced_size(&prices.forms, ray) + prices.size) {
                break;
            }
            let length = ray.dot_sparse(ray);
            ray.iter().for_each(|(variable, entry)| costs[variable] -= slope * entry / length);
            costs.iter_mut().filter(|cost| cost.abs() <= FEASIBILITY * slope.abs()).for_each(|cost| *cost = 0.0);
            result = self.ask(&costs, prices.cost_factor, prices)?;
        }
        if result.ray.is_some() {
            // A ray is of no use without a point to start from, and there may be none.
            let start = self.ask(&vec![0.0; costs.len()], 0.0, prices)?;
            (result.points, result.bound) =
                (start.points, if start.bound == f64::INFINITY { start.bound } else { result.bound });
        }
        self.found = result;
        Ok(self.found.bound)
    }

    fn ask(&mut self, costs: &[f64], convex_weight: f64, prices: &Prices<'_>) -> Result<PricingResult> {
        let program = self.oracle.shared_program();
        let bounds = self.narrowed.as_deref().unwrap_or(&program.bounds);
        self.oracle.price(&Query { convex_weight, slack: prices.slack, ..Query::new(costs, bounds, prices.limits) })
    }

    /// Widens the set by what the last pricing gave.
    pub fn absorb(&mut self, images: &Images<'_>) {
        let PricingResult { points, ray, .. } = std::mem::take(&mut self.found);
        let found = ray.map(|ray| (ray, true)).into_iter().chain(points.into_iter().map(|point| (point.values, false)));
        self.has_grown = found.fold(false, |has_grown, (values, is_ray)| has_grown | self.add(values, is_ray, images));
    }

    pub fn add(&mut self, values: SparseVector, is_ray: bool, images: &Images<'_>) -> bool {
        let program = self.oracle.program();
        let reach = values
            .iter()
            .filter(|&(at, _)| !program.bounds[at].is_bounded())
            .fold(0.0, |most: f64, (_, value)| most.max(value.abs()));
        let unit = program.limits.iter().flat_map(|row| [row.lower, row.upper]).filter(|limit| limit.is_finite());
        self.looks_unbounded |= is_ray || reach > SUSPECT_VALUE + unit.map(f64::abs).sum::<f64>();
        reach <= USELESS_VALUE && self.set.add(values, is_ray, &program.costs, images)
    }
}
