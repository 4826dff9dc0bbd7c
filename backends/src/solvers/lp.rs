//! A linear program that stays warm while rows come and go.

use blockwise_runtime::{Interval, Kind, Limits, Result};

use crate::solvers::highs::{Highs, Outcome};
use crate::solvers::program::Program;

/// A reduced cost of the wrong sign is rounding up to this. Above it, the costs are multiplied by this and solved again.
const MAGNIFIED: (f64, f64) = (1e-15, 1_048_576.0);

/// How a solve of an [`Lp`] ended.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum LpEnd {
    /// With this objective.
    Optimal(f64),
    /// No point meets the rows and bounds.
    Infeasible,
    /// It is unbounded, unless it is infeasible.
    Unbounded,
    /// By a limit, or for lack of accuracy. Nothing is proven.
    Stopped,
}

/// A master LP. Each solve starts from the last basis.
///
/// Its tolerances are absolute, 1e-7 on rows and 1e-15 on reduced costs, so give it costs from about 1 to 10,000.
/// It drops coefficients below 1e-12.
/// Its methods fail on numbers that are not finite or reach 1e20.
pub struct Lp {
    highs: Highs,
    costs: Vec<f64>,
    /// What the costs in HiGHS are multiplied by.
    scale: f64,
}

impl Lp {
    /// The linear relaxation of a program.
    pub fn new(program: &Program) -> Result<Self> {
        let mut relaxed = program.clone();
        relaxed.kinds.fill(Kind::Continuous);
        let mut highs = Highs::new(&relaxed, 1)?;
        highs.set("presolve", "off")?;
        highs.set("dual_feasibility_tolerance", 1e-9)?;
        // Devex pricing, since steepest-edge weights would be computed anew after each change of the rows.
        highs.set("simplex_dual_edge_weight_strategy", 1)?;
        highs.set_costs(&program.costs, 0.0).map(|()| Self { highs, costs: program.costs.clone(), scale: 1.0 })
    }

    /// Appends variables, each with its cost, its bounds, and its coefficients by row.
    pub fn add_variables(&mut self, added: impl IntoIterator<Item = (f64, Interval, Vec<(usize, f64)>)>) -> Result<()> {
        let scaled = |(cost, bounds, entries)| {
            self.costs.push(cost);
            (self.scale * cost, bounds, entries)
        };
        self.highs.add_columns(added.into_iter().map(scaled))
    }

    /// Appends rows, each with its limits and its coefficients by variable.
    pub fn add_rows(&mut self, added: impl IntoIterator<Item = (Interval, Vec<(usize, f64)>)>) -> Result<()> {
        self.highs.add_rows(added)
    }

    /// Keeps the rows that are marked. Panics unless there is a mark for each.
    pub fn retain_rows(&mut self, kept: &[bool]) -> Result<()> {
        self.highs.retain_rows(kept)
    }

    /// Changes the bounds of the first variables. Panics if there are more bounds than variables.
    pub fn set_bounds(&mut self, bounds: &[Interval]) -> Result<()> {
        self.highs.set_bounds(bounds)
    }

    /// Minimises it.
    pub fn solve(&mut self, limits: &Limits) -> Result<LpEnd> {
        self.rescale(1.0)?;
        let end = self.run(limits)?;
        // Over a long enough edge, a slope that HiGHS takes for 0 lowers the optimum.
        if !matches!(end, LpEnd::Optimal(_)) || self.highs.dual_miss() <= MAGNIFIED.0 {
            return Ok(end);
        }
        self.rescale(MAGNIFIED.1)?;
        match self.run(limits)? {
            LpEnd::Stopped => self.rescale(1.0).and_then(|()| self.run(limits)),
            end => Ok(end),
        }
    }

    fn rescale(&mut self, scale: f64) -> Result<()> {
        if std::mem::replace(&mut self.scale, scale) == scale {
            return Ok(());
        }
        self.highs.set_costs(&self.costs.iter().map(|cost| scale * cost).collect::<Vec<f64>>(), 0.0)
    }

    fn run(&mut self, limits: &Limits) -> Result<LpEnd> {
        let mut outcome = self.highs.run(limits)?;
        // After a failure it starts cold, and then by the primal method.
        for strategy in [1, 4] {
            if matches!(outcome, Outcome::Failed(_)) {
                self.highs.reset();
                self.highs.set("simplex_strategy", strategy)?;
                outcome = self.highs.run(limits)?;
                self.highs.set("simplex_strategy", 1)?;
            }
        }
        Ok(match outcome {
            Outcome::Optimal => LpEnd::Optimal(self.highs.bound(outcome) / self.scale),
            Outcome::Infeasible => LpEnd::Infeasible,
            Outcome::MaybeUnbounded => LpEnd::Unbounded,
            Outcome::Stopped | Outcome::Failed(_) => LpEnd::Stopped,
        })
    }

    /// The value of each variable at the last optimum.
    pub fn values(&self) -> Vec<f64> {
        self.highs.values()
    }

    /// For each row, how the last optimum changes for each unit by which its limit rises.
    pub fn duals(&self) -> Vec<f64> {
        self.highs.duals().iter().map(|dual| dual / self.scale).collect()
    }

    /// How many pivots the last solve took.
    pub fn pivots(&self) -> u64 {
        self.highs.iterations()
    }
}
