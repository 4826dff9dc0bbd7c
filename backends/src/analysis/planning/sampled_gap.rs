//! How far from optimal a plan may be, by the multiple replications procedure (Mak, Morton and Wood, 1999).
//!
//! In any sample, the plan's objective less the sample's optimum is on average at least the plan's true gap.

use std::fmt;

use blockwise_runtime::{Model, Options, Result, Var};

use super::{evaluate, fault, shown};
use crate::Auto;
use crate::numerics::statistics::Summary;

/// By how much a plan's expected objective may miss the optimum over all scenarios.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct GapEstimate {
    /// The mean over the samples. It tends to be too high, and more so for small samples.
    pub mean: f64,
    /// With a confidence of 95%, the gap is between 0 and this.
    pub upper: f64,
    /// In each sample.
    pub gaps: Vec<f64>,
}

impl fmt::Display for GapEstimate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (mean, upper, count) = (shown(self.mean), shown(self.upper), self.gaps.len());
        write!(f, "optimality gap       0 to {upper} with 95% confidence; the mean of {count} samples is {mean}")
    }
}

/// Solves each sample, and compares the plan's objective in it with its proven bound.
///
/// The samples come from [`read_sample`](blockwise_runtime::read_sample), with seeds other than the one that made the plan.
/// About 30 make the interval reliable. A wider gap in the options makes it wider, and keeps it valid.
///
/// # Errors
/// As for [`evaluate`]. Also if there are fewer than two samples, the plan is infeasible in one, or one gets no bound.
pub fn optimality_gap(
    plan: &[(Var, f64)],
    samples: impl IntoIterator<Item = Result<Model>>,
    options: &Options,
) -> Result<GapEstimate> {
    let gap_in = |sample: Result<Model>| {
        let sample = sample?;
        let evaluation = evaluate(&sample, plan, options)?;
        let infeasible = || {
            fault(
                "the plan",
                &format!("it is infeasible in a sample: {}", evaluation.explanation.as_deref().unwrap_or_default()),
            )
        };
        let (objective, solution) =
            (evaluation.objective.ok_or_else(infeasible)?, sample.solve_with(Auto::default(), options)?);
        let bound = solution
            .bound()
            .ok_or_else(|| fault("a sample", &format!("it ended as `{}`, without a bound", solution.status())))?;
        Ok(sample.sense().apply(objective - bound).max(0.0))
    };
    let gaps = samples.into_iter().map(gap_in).collect::<Result<Vec<f64>>>()?;
    let summary = Summary::of(&gaps).ok_or_else(|| fault("the optimality gap", "it needs at least two samples"))?;
    Ok(GapEstimate { mean: summary.mean, upper: summary.mean + summary.margin(0.95), gaps })
}
