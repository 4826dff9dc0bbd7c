//! Oracles minimise a linear cost, and any convex terms of its own, over one block inside a box, and return a point or a ray with a *proven* bound.

mod convex;
mod dense;
mod fractional;
mod general;
mod knapsack;
mod packing;
pub mod products;
mod relaxed;
mod simplex;
mod table;
#[cfg(test)]
mod tests;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use blockwise_runtime::{Block, Interval, Limits, Model, Result};
use serde::{Deserialize, Serialize};

use crate::solvers::conic::Curves;
use crate::solvers::program::Program;
use dense::Dense;
use fractional::Fractional;
use general::General;
use knapsack::Knapsack;
use packing::Packing;
pub use packing::Profile;
use products::Products;
pub use relaxed::Relaxation;
use relaxed::Relaxed;
use table::LazyTable;

/// What an oracle is asked.
pub struct Query<'a> {
    /// For each variable of the block.
    pub costs: &'a [f64],
    /// The factor of the block's own convex terms in the objective: 1, or 0 to leave them out.
    pub(crate) own_scale: f64,
    /// Further costs, on products of binary variables.
    pub(crate) products: &'a [Products<'a>],
    /// For each variable of the block, inside its own bounds, and whole for an integer one.
    pub bounds: &'a [Interval],
    /// Only a point that costs less is wanted. Without one, the bound may be as low as this.
    pub cutoff: f64,
    /// How far the bound may stay below the best cost, if that saves a long search.
    pub slack: f64,
    /// The oracle stops when these are reached, with whatever it has proven.
    pub limits: &'a Limits,
}

impl<'a> Query<'a> {
    /// For the best point at linear costs, whatever it costs.
    pub fn new(costs: &'a [f64], bounds: &'a [Interval], limits: &'a Limits) -> Self {
        Self { costs, own_scale: 1.0, products: &[], bounds, cutoff: f64::INFINITY, slack: 0.0, limits }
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
    /// No point in the box costs less. It is infinity if there is none, and minus infinity if nothing is proven.
    pub bound: f64,
    /// The best point, or a ray.
    pub found: Found,
}

impl Answer {
    fn nothing(bound: f64) -> Self {
        Self { bound, found: Found::Nothing }
    }
}

/// The oracle of one block: the fastest solver that applies, with HiGHS behind it.
///
/// ```
/// # use blockwise_backends::toolkit::{Found, Limits, Oracle, Program, Query};
/// # use blockwise_runtime::{Interval, Kind};
/// let mut sack = Program::default();
/// let items = [3.0, 4.0, 5.0].map(|size| (sack.add_variable(0.0, Interval::between(0.0, 1.0), Kind::Integer), size));
/// sack.add_row(Interval::at_most(8.0), items);
/// let bounds = sack.bounds.clone();
/// let answer = Oracle::new(sack).minimize(&Query::new(&[-2.0, -3.0, -4.0], &bounds, &Limits::default()))?;
/// assert_eq!(answer.found, Found::Point(vec![1.0, 0.0, 1.0]));
/// # Ok::<(), blockwise_runtime::Error>(())
/// ```
pub struct Oracle {
    program: Arc<Program>,
    curves: Curves,
    is_boxed: bool,
    fractional: Option<Fractional>,
    knapsack: Option<Knapsack>,
    packing: Option<Packing>,
    table: LazyTable,
    dense: Option<Dense>,
    general: Option<General>,
    relaxed: Relaxed,
}

impl Oracle {
    /// Chooses the solvers for a block.
    pub fn new(program: Program) -> Self {
        Self::with_curves(program, Curves::default())
    }

    /// For one block of a linear model. The program's variables are the block's, in their order.
    pub fn of(model: &Model, block: &Block) -> Self {
        Self::new(Program::of(model, block.rows().iter().copied(), block.variables()))
    }

    /// For a block with convex terms, which must be continuous.
    pub(crate) fn with_curves(program: Program, curves: Curves) -> Self {
        Self {
            is_boxed: program.is_boxed(),
            fractional: Fractional::new(&program),
            knapsack: Knapsack::new(&program),
            packing: Packing::new(&program),
            table: LazyTable::default(),
            dense: Dense::new(&program),
            general: None,
            relaxed: Relaxed::default(),
            program: Arc::new(program),
            curves,
        }
    }

    /// Whether a call takes microseconds, whatever the costs.
    pub(crate) fn is_instant(&self) -> bool {
        self.knapsack.is_some()
    }

    /// Whether all bounds are finite.
    pub(crate) fn is_boxed(&self) -> bool {
        self.is_boxed
    }

    /// The block.
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// The program, for use in a query to this same oracle.
    pub(crate) fn shared_program(&self) -> Arc<Program> {
        self.program.clone()
    }

    /// Narrows a box by what the rows imply, where that is cheap to see. False if no point is left.
    pub fn tighten(&self, bounds: &mut [Interval]) -> bool {
        self.dense.as_ref().is_none_or(|dense| dense.tighten(&self.program, bounds))
    }

    /// For some variables with two values, the least cost with each value. It is empty where that is not cheap to tell.
    pub(crate) fn costs_by_value(&self, query: &Query<'_>) -> Vec<(usize, [f64; 2])> {
        self.knapsack.as_ref().map_or_else(Vec::new, |knapsack| knapsack.costs_by_value(query))
    }

    /// Whether [`profile`](Self::profile) applies to the block.
    pub(crate) fn has_profiles(&self) -> bool {
        self.packing.is_some()
    }

    /// The least cost at each state of `scope` that comes within `width` of the best. `None` if that takes too long.
    pub(crate) fn profile(&self, query: &Query<'_>, scope: &[usize], width: f64) -> Option<Profile> {
        self.packing.as_ref()?.profile(query, scope, width)
    }

    /// Solves the block's linear relaxation, from the basis of the last call. The cutoff and the slack are not used.
    ///
    /// # Errors
    /// If no solver can solve it.
    pub fn relax(&mut self, query: &Query<'_>) -> Result<Relaxation> {
        self.relaxed.solve(&self.program, query)
    }

    /// Lets the next [`relax`](Self::relax) start from the basis of another block, if that has the same shape.
    pub fn start_like(&mut self, other: &Self) {
        self.relaxed.start_like(&self.program, (&other.relaxed, &other.program));
    }

    /// Minimises the query's costs over the block.
    ///
    /// # Errors
    /// If no solver can solve it.
    pub fn minimize(&mut self, query: &Query<'_>) -> Result<Answer> {
        if query.limits.reached().is_some() {
            return Ok(Answer::nothing(f64::NEG_INFINITY));
        }
        if query.bounds.iter().any(|bounds| bounds.is_empty()) {
            return Ok(Answer::nothing(f64::INFINITY));
        }
        if self.curves.terms.iter().any(|term| term.row.is_some() || query.own_scale > 0.0) {
            return convex::minimize(&self.program, &self.curves, query);
        }
        if let Some(fractional) = &self.fractional {
            return Ok(fractional.minimize(query));
        }
        if let Some(answer) = self.ask_specialists(query) {
            return Ok(answer);
        }
        if !query.products.is_empty() {
            return self.minimize_linearized(query);
        }
        let general = match &mut self.general {
            Some(general) => general,
            empty => empty.insert(General::new(&self.program)?),
        };
        general.minimize(&self.program, query)
    }

    /// One that panics, or whose point breaks the block, is never asked again, and HiGHS takes the call.
    fn ask_specialists(&mut self, query: &Query<'_>) -> Option<Answer> {
        let is_linear = query.products.is_empty();
        let is_sound = |answer: &Answer| match &answer.found {
            Found::Point(point) => self.program.rows_hold(point) && !answer.bound.is_nan(),
            _ => !answer.bound.is_nan(),
        };
        let asked = catch_unwind(AssertUnwindSafe(|| {
            let knapsack = self.knapsack.as_ref().filter(|_| is_linear).and_then(|own| own.minimize(query));
            match knapsack.or_else(|| self.packing.as_mut()?.minimize(query)) {
                Some(answer) => is_sound(&answer).then_some(Some(answer)),
                // These two check their own points.
                None if is_linear => Some(
                    self.table
                        .minimize(&self.program, query)
                        .or_else(|| self.dense.as_mut()?.minimize(&self.program, query)),
                ),
                None => Some(None),
            }
        }));
        asked.ok().flatten().unwrap_or_else(|| {
            (self.knapsack, self.packing, self.table, self.dense) = (None, None, LazyTable::NEVER, None);
            None
        })
    }

    fn minimize_linearized(&self, query: &Query<'_>) -> Result<Answer> {
        let mut program = Program::clone(&self.program);
        (program.costs, program.bounds) = (query.costs.to_vec(), query.bounds.to_vec());
        query.products.iter().for_each(|products| products.linearize(&mut program));
        let (costs, bounds) = (program.costs.clone(), program.bounds.clone());
        let mut answer =
            Self::new(program).minimize(&Query { costs: &costs, bounds: &bounds, products: &[], ..*query })?;
        if let Found::Point(values) | Found::Ray(values) = &mut answer.found {
            values.truncate(query.costs.len());
        }
        Ok(answer)
    }
}
