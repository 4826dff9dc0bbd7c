//! A block as its own rank holds it, and how it is priced.

use blockwise_runtime::{Interval, Limits, Result};

use super::Restriction;
use super::images::Images;
use super::restricted::{Fragment, Restricted};
use crate::engine::columns::Sparse;
use crate::oracle::{Answer, Found, Oracle, Query};
use crate::solvers::conic::NEGLIGIBLE;
use crate::solvers::program::{add_scaled, dot};

/// How many negligible rays are levelled before a block counts as unbounded.
const MOST_LEVELLED: usize = 30;

/// From this size on, a value toward an infinite bound is a sign of an unbounded block; from this on, of no use.
const FAR: (f64, f64) = (1e2, 1e12);

const NOTHING: [Found; 2] = [Found::Nothing, Found::Nothing];

pub struct Part {
    pub oracle: Oracle,
    pub set: Restricted,
    /// The node's box, where it is not the block's own.
    pub narrowed: Option<Vec<Interval>>,
    /// Whether it has given a ray, or a point far along an infinite bound.
    pub has_strayed: bool,
    /// What the last pricing gave, until the set takes it.
    found: [Found; 2],
    /// Whether that widened the set.
    pub has_grown: bool,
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

impl Part {
    pub fn new(oracle: Oracle, restriction: Restriction) -> Self {
        let set = Restricted::new(restriction, oracle.program().costs.len());
        Self { oracle, set, narrowed: None, has_strayed: false, found: NOTHING, has_grown: false }
    }

    pub fn fragment(&mut self, is_whole_box: bool) -> Fragment {
        self.set.fragment(self.narrowed.as_deref().unwrap_or(&self.oracle.program().bounds), is_whole_box)
    }

    /// Returns the proven bound.
    pub fn price(&mut self, images: &Images<'_>, prices: &Prices<'_>) -> Result<f64> {
        let mut costs: Vec<f64> = self.oracle.program().costs.iter().map(|cost| prices.own_scale * cost).collect();
        images.add_priced(&prices.forms, &mut costs);
        let mut answer = self.ask(&costs, prices.own_scale, prices)?;
        // The rays that the master uses cost 0 but for its residual, which is taken out of the costs.
        for _ in 0..MOST_LEVELLED {
            let Found::Ray(ray) = &answer.found else { break };
            let (slope, vector) = (dot(&costs, ray), Sparse::new(ray));
            let own = prices.own_scale * vector.dot(&self.oracle.program().costs).abs();
            if -slope > NEGLIGIBLE.0 * (own + images.priced_size(&prices.forms, &vector)) + NEGLIGIBLE.1 * prices.size {
                break;
            }
            add_scaled(&mut costs, -slope / dot(ray, ray), ray);
            costs.iter_mut().filter(|cost| cost.abs() <= 1e-6 * slope.abs()).for_each(|cost| *cost = 0.0);
            answer = self.ask(&costs, prices.own_scale, prices)?;
        }
        if !matches!(answer.found, Found::Ray(_)) {
            self.found = [answer.found, Found::Nothing];
            return Ok(answer.bound);
        }
        // A ray is of no use without a point to start from, and there may be none.
        let start = self.ask(&vec![0.0; costs.len()], 0.0, prices)?;
        self.found = [answer.found, start.found];
        Ok(if start.bound == f64::INFINITY { start.bound } else { answer.bound })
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

    /// Widens the set by what the last pricing gave.
    pub fn absorb(&mut self, images: &Images<'_>) {
        let [first, second] = std::mem::replace(&mut self.found, NOTHING);
        self.has_grown = self.add(&first, images) | self.add(&second, images);
    }

    pub fn add(&mut self, found: &Found, images: &Images<'_>) -> bool {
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
        self.set.add(values, matches!(found, Found::Ray(_)), &self.oracle.program().costs, images)
    }
}
