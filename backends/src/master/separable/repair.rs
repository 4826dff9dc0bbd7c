//! Makes a point of the box meet the rows. It changes the variables with the least reduced costs, and more only if it must.

use blockwise_runtime::tolerance::FEASIBILITY;
use blockwise_runtime::{Interval, Kind, Result, Run};

use super::flow::Residual;
use super::matrix::Matrix;
use super::problem::Separable;
use crate::lp::{Outcome, Stop, WarmLp};
use crate::numerics::tolerance::{NEGLIGIBLE, SAFE_RANGE};
use crate::numerics::{Program, clipped, largest};

/// The factor by which the reduced costs that are let in rise from one attempt to the next.
const WIDER: f64 = 30.0;

/// How many of a cut's rows an explanation names.
const MAX_NAMED: usize = 8;

/// An explanation shows the missing flow to six decimals.
const SHOWN_PRECISION: f64 = 1e6;

/// The first threshold on reduced costs is at least this share of the largest, which limits the attempts.
const MIN_THRESHOLD: f64 = 1e-12;

/// The excess that a node may keep. It is far below the feasibility tolerance, since excesses add up.
const FLOW_TOLERANCE: f64 = 1e-4 * FEASIBILITY;

/// The rounding error of a node's excess, relative to the largest supply.
const FLOW_ROUNDING: f64 = 1e-15;

/// Violations up to this size may come from tolerances, so they prove no infeasibility. It also limits the scaling.
const MIN_VIOLATION: f64 = 1e-5;

#[derive(Clone, Copy, PartialEq)]
pub enum Repaired {
    Feasible,
    /// The rows cannot hold.
    Infeasible,
    Unknown,
}

impl Separable {
    /// The repair should cost no more than `allowed`. On a network it also runs after a limit, for it is quick.
    ///
    /// Only a problem that `is_complete` can be found infeasible.
    pub(super) fn repair(
        &self,
        point: &mut [f64],
        multipliers: &[f64],
        (allowed, is_complete): (f64, bool),
        run: &mut Run,
    ) -> Result<Repaired> {
        let (mut margins, mut lacks) = (vec![0.0; point.len()], self.sides.clone());
        self.matrix.price(0, multipliers, &mut margins);
        for (at, (value, margin)) in point.iter_mut().zip(&mut margins).enumerate() {
            *value = clipped(*value, self.lower[at], self.upper[at]);
            *margin = self.costs[at] + self.curvatures[at] * *value - *margin;
        }
        self.matrix.subtract(0, point, &mut lacks);
        let (widest, mut tried) = (largest(&margins), None);
        let mut most = (0.3 * allowed / lacks.iter().map(|lack| lack.abs()).sum::<f64>()).max(MIN_THRESHOLD * widest);
        loop {
            let chosen: Vec<u32> =
                (0..).zip(&margins).filter(|(_, margin)| margin.abs() <= most).map(|(at, _)| at).collect();
            let is_all = chosen.len() == point.len() || !widest.is_finite();
            if tried.replace(chosen.len()) != Some(chosen.len()) {
                let outcome = match &self.matrix {
                    Matrix::Network(arcs) => {
                        self.route(Residual::new(self, arcs, &chosen), point, &mut lacks, is_all && is_complete, run)
                    }
                    Matrix::General { .. } => self.shift(&chosen, (&margins, most.min(widest)), point, &lacks, run)?,
                };
                if outcome == Repaired::Feasible || is_all {
                    return Ok(if outcome == Repaired::Infeasible && !is_complete {
                        Repaired::Unknown
                    } else {
                        outcome
                    });
                }
            }
            most *= WIDER;
        }
    }

    /// On a network, what a row lacks is flow that its node has yet to send.
    fn route(
        &self,
        mut residual: Residual<'_>,
        flows: &mut [f64],
        excess: &mut [f64],
        is_all: bool,
        run: &mut Run,
    ) -> Repaired {
        let noise = FLOW_TOLERANCE + FLOW_ROUNDING * largest(&self.sides);
        residual.balance(flows, excess, noise, &run.limits().with_grace());
        if excess.iter().all(|&amount| amount <= noise) {
            return Repaired::Feasible;
        }
        if !is_all {
            return Repaired::Unknown;
        }
        // The cut is named by its side without the ground.
        let ground = residual.drains(excess.len() - 1);
        let is_inside = |node: usize| residual.drains(node) != ground;
        let sign = if ground { 1.0 } else { -1.0 };
        let missing =
            self.bound(&(0..excess.len()).map(|node| sign * f64::from(is_inside(node))).collect::<Vec<f64>>(), 0.0);
        if missing <= 0.5 * FEASIBILITY {
            return Repaired::Feasible;
        }
        let rows: Vec<_> = run.model().rows().filter(|row| is_inside(row.index())).collect();
        let mut names: Vec<String> =
            rows.iter().take(MAX_NAMED).map(|&row| format!("`{}`", run.model().row_name(row))).collect();
        names.extend((rows.len() > MAX_NAMED).then(|| format!("and {} more", rows.len() - MAX_NAMED)));
        let missing = (missing * SHOWN_PRECISION).round().max(1.0) / SHOWN_PRECISION;
        run.explain(format!("the arcs across the cut around {} carry {missing} too little", names.join(", ")));
        Repaired::Infeasible
    }

    /// Under other rows, an LP finds the change: each unit costs `unit`, plus its reduced cost if that is a loss.
    fn shift(
        &self,
        chosen: &[u32],
        (margins, unit): (&[f64], f64),
        point: &mut [f64],
        lacks: &[f64],
        run: &Run,
    ) -> Result<Repaired> {
        // The tolerances of the LP are absolute, so the change is measured in the largest lack.
        let scale = largest(lacks).clamp(MIN_VIOLATION, 1.0);
        let (mut program, mut rows, mut moves) = (Program::default(), vec![Vec::new(); lacks.len()], Vec::new());
        for at in chosen.iter().map(|&at| at as usize) {
            for (sign, room) in [(1.0, self.upper[at] - point[at]), (-1.0, point[at] - self.lower[at])] {
                if room > 0.0 {
                    let cost =
                        0.1 + (sign * margins[at] / unit).max(0.0) + self.curvatures[at] * scale / unit.max(NEGLIGIBLE);
                    let change = program.add_variable(
                        cost.min(SAFE_RANGE),
                        Interval::between(0.0, room / scale),
                        Kind::Continuous,
                    );
                    self.matrix.for_each_entry(at, |row, entry| rows[row].push((change, sign * entry)));
                    moves.push((at, sign * scale));
                }
            }
        }
        program.add_variable(0.0, Interval::exactly(0.0), Kind::Continuous);
        rows.into_iter()
            .zip(lacks)
            .for_each(|(entries, lack)| program.add_row(Interval::exactly(lack / scale), entries));
        let mut lp = WarmLp::new(&program);
        Ok(match lp.solve(Stop::at(run.limits())) {
            Outcome::Optimal => {
                moves.into_iter().zip(lp.values()).for_each(|((at, factor), change)| point[at] += factor * change);
                Repaired::Feasible
            }
            // A lack within the tolerances proves nothing.
            Outcome::Infeasible if scale > MIN_VIOLATION && run.point().is_none() => Repaired::Infeasible,
            _ => Repaired::Unknown,
        })
    }
}
