//! A block's linear relaxation, kept warm, with the slopes of its value in the variables that are fixed.
//!
//! Whichever solver found the duals `π`, the bound is computed here: `π·b + Σ min (c − Aᵀπ)ⱼ xⱼ` over the box.

use std::sync::Arc;

use blockwise_runtime::{Error, Interval, Kind, Result};

use super::Query;
use super::simplex::{self, Basis, End, Matrix};
use crate::solvers::highs::{Highs, Outcome};
use crate::solvers::program::{Program, dot, largest, power_of_two};

/// From this many rows on, HiGHS is faster than the small simplex method.
const MOST_ROWS: usize = 4000;

/// After this many failures of the small simplex method in a row, HiGHS takes the block over.
const MOST_FAILURES: usize = 3;

/// A reduced cost toward an infinite bound is rounding up to this share of its own terms, and this share of the largest cost.
/// The second is tiny, or a penalty would hide the small costs beside it.
const NOISE: (f64, f64) = (1e-10, 1e-14);

/// Rows that miss by less than this in all are too close to call infeasible.
const LEAST_EXCESS: f64 = 2e-8;

/// What a block's linear relaxation proves.
///
/// There is a slope for each variable. If variables that the query has fixed move by `δ`, then `bound + slopes·δ` is
/// still a bound, and the block is still infeasible while `excess + slopes·δ > 0`.
#[derive(Debug)]
#[non_exhaustive]
pub enum Relaxation {
    /// It has an optimum.
    #[non_exhaustive]
    Solved {
        /// No point costs less.
        bound: f64,
        /// The reduced costs.
        slopes: Vec<f64>,
        /// An optimal point.
        point: Vec<f64>,
    },
    /// It has no point.
    #[non_exhaustive]
    Infeasible {
        /// By how much the rows miss in all, at least.
        excess: f64,
        /// The slopes of the excess.
        slopes: Vec<f64>,
    },
    /// It is unbounded wherever it is feasible.
    Unbounded,
    /// A limit was reached.
    Stopped,
}

#[derive(Default)]
pub struct Relaxed {
    matrix: Option<Arc<Matrix>>,
    basis: Basis,
    failures: usize,
    highs: Option<Highs>,
}

impl Relaxed {
    pub fn start_like(&mut self, program: &Program, (other, its_program): (&Self, &Program)) {
        if (program.costs.len(), program.limits.len()) == (its_program.costs.len(), its_program.limits.len()) {
            self.basis.clone_from(&other.basis);
        }
        if self.matrix.is_none() && program.has_same_terms(its_program) {
            self.matrix.clone_from(&other.matrix);
        }
    }

    pub fn solve(&mut self, program: &Program, query: &Query<'_>) -> Result<Relaxation> {
        if query.limits.reached().is_some() {
            return Ok(Relaxation::Stopped);
        }
        if query.bounds.iter().any(|bounds| bounds.is_empty()) {
            return Ok(Relaxation::Infeasible { excess: 1.0, slopes: vec![0.0; query.costs.len()] });
        }
        let is_small = program.limits.len() <= MOST_ROWS && self.failures < MOST_FAILURES;
        if is_small {
            let matrix = self.matrix.get_or_insert_with(|| Arc::new(Matrix::new(program)));
            let checked = match simplex::solve(matrix, &program.limits, query, &mut self.basis) {
                Some(End::Optimal { point, duals }) => solved(program, query, point, &duals)
                    .filter(|(found, is_tight)| {
                        *is_tight && matches!(found, Relaxation::Solved { point, .. } if program.rows_hold(point))
                    })
                    .map(|(found, _)| found),
                Some(End::Infeasible { ray }) => infeasible(program, query, ray),
                None => None,
            };
            self.failures = if checked.is_some() { 0 } else { self.failures + 1 };
            if let Some(relaxation) = checked {
                return Ok(relaxation);
            }
        }
        let mut highs = self.highs.take().map_or_else(|| load(program.clone()), Ok)?;
        let relaxation = self.ask(&mut highs, program, query);
        self.highs = (!is_small).then_some(highs);
        relaxation
    }

    fn ask(&mut self, highs: &mut Highs, program: &Program, query: &Query<'_>) -> Result<Relaxation> {
        let size = largest(query.costs);
        highs.set_bounds(query.bounds)?;
        // The later attempts start cold. One magnifies small costs, and two allow more, since the rows may be all but feasible.
        let mut loose = None;
        for (target, tolerance) in [(1e3, 1e-9), (1e8, 1e-9), (1e3, 1e-7), (1.0, 4e-7)] {
            let scale = if size > 0.0 { power_of_two(target / size) } else { 1.0 };
            highs.set_costs(&query.costs.iter().map(|cost| scale * cost).collect::<Vec<f64>>(), 0.0)?;
            highs.set("primal_feasibility_tolerance", tolerance)?;
            let outcome = highs.run(query.limits)?;
            let found = match outcome {
                Outcome::Optimal => {
                    self.basis = Basis::of(&highs.basic());
                    let duals: Vec<f64> = highs.duals().iter().map(|dual| dual / scale).collect();
                    match solved(program, query, highs.values(), &duals) {
                        // A valid bound that misses its point's cost gets one more attempt.
                        Some((found, false)) if loose.is_none() => {
                            loose = Some(found);
                            None
                        }
                        other => other.map(|(found, _)| found),
                    }
                }
                Outcome::Stopped => Some(Relaxation::Stopped),
                Outcome::MaybeUnbounded => elastic(program, query)?.or(Some(Relaxation::Unbounded)),
                Outcome::Infeasible | Outcome::Failed(_) => elastic(program, query)?,
            };
            if let Some(relaxation) = found {
                return Ok(relaxation);
            }
            highs.reset();
        }
        loose.ok_or_else(|| Error::Solver("HiGHS could not solve a block's relaxation accurately".into()))
    }
}

fn load(mut program: Program) -> Result<Highs> {
    program.kinds.fill(Kind::Continuous);
    let mut highs = Highs::new(&program, 1)?;
    highs.set("presolve", "off")?;
    highs.set("dual_feasibility_tolerance", 1e-8).map(|()| highs)
}

/// Minimises the sum by which the rows miss. `None` unless its duals prove that they cannot hold.
fn elastic(program: &Program, query: &Query<'_>) -> Result<Option<Relaxation>> {
    let mut highs = load(program.clone())?;
    highs.set_bounds(query.bounds)?;
    highs.set("primal_feasibility_tolerance", 1e-9)?;
    let sides = (0..program.limits.len()).flat_map(|row| [(row, 1.0), (row, -1.0)]);
    highs.add_columns(sides.map(|entry| (1.0, Interval::at_least(0.0), vec![entry])))?;
    Ok(match highs.run(query.limits)? {
        Outcome::Optimal => infeasible(program, query, highs.duals()),
        Outcome::Stopped => Some(Relaxation::Stopped),
        _ => None,
    })
}

/// Also says whether the bound meets the point's cost.
fn solved(program: &Program, query: &Query<'_>, point: Vec<f64>, duals: &[f64]) -> Option<(Relaxation, bool)> {
    let (bound, size, slopes) =
        dual_value(program, query.costs.to_vec(), query.bounds, duals, NOISE.1 * largest(query.costs))?;
    let is_tight = (dot(query.costs, &point) - bound).abs() <= 1e-9 * size + 1e-12 * largest(query.costs);
    Some((Relaxation::Solved { bound, slopes, point }, is_tight))
}

fn infeasible(program: &Program, query: &Query<'_>, mut ray: Vec<f64>) -> Option<Relaxation> {
    let length = Some(largest(&ray)).filter(|&length| length > 0.0)?;
    ray.iter_mut().for_each(|entry| *entry /= length);
    let (excess, size, slopes) =
        dual_value(program, vec![0.0; query.costs.len()], query.bounds, &ray, 100.0 * NOISE.1)?;
    (excess > LEAST_EXCESS + 1e-12 * size).then_some(Relaxation::Infeasible { excess, slopes })
}

/// The bound that any duals prove, the size of its terms, and the reduced costs. `None` if it is not finite.
fn dual_value(
    program: &Program,
    mut costs: Vec<f64>,
    bounds: &[Interval],
    duals: &[f64],
    noise: f64,
) -> Option<(f64, f64, Vec<f64>)> {
    let (mut sum, mut size) = (0.0, 0.0);
    let mut sizes: Vec<f64> = costs.iter().map(|cost| cost.abs()).collect();
    let mut add = |term: f64| (sum, size) = (sum + term, size + term.abs());
    for ((limits, terms), &dual) in program.rows().zip(duals).filter(|row| *row.1 != 0.0) {
        let side = if dual > 0.0 { limits.lower } else { limits.upper };
        if side.is_finite() {
            add(dual * side);
            for &(variable, coefficient) in terms {
                costs[variable] -= dual * coefficient;
                sizes[variable] += (dual * coefficient).abs();
            }
        }
    }
    for ((&cost, bounds), own) in costs.iter().zip(bounds).zip(sizes) {
        let end = if cost > 0.0 { bounds.lower } else { bounds.upper };
        let is_rounding = cost.abs() <= NOISE.0 * own + noise && end.abs() >= 1e7 && bounds.lower < bounds.upper;
        add(if is_rounding { 0.0 } else { cost * end });
    }
    sum.is_finite().then_some((sum, size, costs))
}
