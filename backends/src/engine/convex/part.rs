//! A block, and how it is priced.

use blockwise_runtime::{Interval, Limits, Result, Var};

use super::images::{Images, Sparse};
use super::restricted::Restricted;
use crate::oracle::{Answer, Found, Oracle, Query};
use crate::solvers::conic::NEGLIGIBLE;
use crate::solvers::program::{add_scaled, dot};

/// How many negligible rays are levelled before a block counts as unbounded.
const MOST_LEVELLED: usize = 30;

/// From this size on, a value toward an infinite bound is a sign of an unbounded block; from this on, of no use.
const FAR: (f64, f64) = (1e2, 1e12);

pub struct Part<'m> {
    pub name: &'m str,
    pub variables: &'m [Var],
    pub oracle: Oracle,
    pub images: Images<'m>,
    pub set: Restricted,
    /// The node's box, where it is not the block's own.
    pub narrowed: Option<Vec<Interval>>,
    /// Whether it has given a ray, or a point far along an infinite bound.
    pub has_strayed: bool,
}

/// What all blocks are priced at.
pub struct Prices<'a> {
    pub own_scale: f64,
    /// For each form.
    pub forms: Vec<f64>,
    /// The size of a cost that counts as large.
    pub size: f64,
    /// By how much each block's bound may fall short.
    pub slack: f64,
    pub limits: &'a Limits,
}

impl Part<'_> {
    pub fn bounds(&self) -> &[Interval] {
        self.narrowed.as_deref().unwrap_or(&self.oracle.program().bounds)
    }

    /// Returns the proven bound, and the columns.
    pub fn price(&mut self, prices: &Prices<'_>) -> Result<(f64, [Found; 2])> {
        let mut costs: Vec<f64> = self.oracle.program().costs.iter().map(|cost| prices.own_scale * cost).collect();
        self.images.add_priced(&prices.forms, &mut costs);
        let mut answer = self.ask(&costs, prices.own_scale, prices)?;
        // The rays that the master uses cost 0 but for its residual, which is taken out of the costs.
        for _ in 0..MOST_LEVELLED {
            let Found::Ray(ray) = &answer.found else { break };
            let (slope, vector) = (dot(&costs, ray), Sparse::new(ray));
            let own = prices.own_scale * vector.dot(&self.oracle.program().costs).abs();
            if -slope
                > NEGLIGIBLE.0 * (own + self.images.priced_size(&prices.forms, &vector)) + NEGLIGIBLE.1 * prices.size
            {
                break;
            }
            add_scaled(&mut costs, -slope / dot(ray, ray), ray);
            costs.iter_mut().filter(|cost| cost.abs() <= 1e-6 * slope.abs()).for_each(|cost| *cost = 0.0);
            answer = self.ask(&costs, prices.own_scale, prices)?;
        }
        if !matches!(answer.found, Found::Ray(_)) {
            return Ok((answer.bound, [answer.found, Found::Nothing]));
        }
        // A ray is of no use without a point to start from, and there may be none.
        let start = self.ask(&vec![0.0; costs.len()], 0.0, prices)?;
        Ok((if start.bound == f64::INFINITY { start.bound } else { answer.bound }, [answer.found, start.found]))
    }

    fn ask(&mut self, costs: &[f64], own_scale: f64, prices: &Prices<'_>) -> Result<Answer> {
        let whole;
        let bounds = match &self.narrowed {
            Some(narrowed) => narrowed,
            None => {
                whole = self.oracle.shared_program();
                &whole.bounds
            }
        };
        self.oracle.minimize(&Query { own_scale, slack: prices.slack, ..Query::new(costs, bounds, prices.limits) })
    }

    pub fn add(&mut self, found: &Found) -> bool {
        let (Found::Point(values) | Found::Ray(values)) = found else { return false };
        let program = self.oracle.program();
        if !self.oracle.is_boxed() {
            let open = values.iter().zip(&program.bounds).filter(|own| (own.1.upper - own.1.lower).is_infinite());
            let reach = open.fold(0.0, |most: f64, own| most.max(own.0.abs()));
            let unit = program.limits.iter().flat_map(|row| [row.lower, row.upper]).filter(|limit| limit.is_finite());
            self.has_strayed |= matches!(found, Found::Ray(_)) || reach > FAR.0 + unit.map(f64::abs).sum::<f64>();
            if reach > FAR.1 {
                return false;
            }
        }
        self.set.revive(values);
        self.set.add(values, matches!(found, Found::Ray(_)), &self.oracle.program().costs, &self.images)
    }
}
