//! Cuts from the sum of the capacity rows: what is opened must hold the total demand, `Σ capacity × switch ≥ demand`.
//!
//! The LP implies that row, but not the convex hull of its binary points, which is separated exactly (Boyd, 1994; Yang, Chu
//! and Chen, 2012). An LP over the switches in use finds the cut, with a knapsack solver for its rows. The other switches are lifted in.

use blockwise_runtime::{Interval, Kind, Limits, Result};

use super::Separator;
use crate::inequalities::{self, Inequality};
use crate::lp::{Outcome, Stop, WarmLp};
use crate::node::{NodeRelaxation, Subproblem, Visit};
use crate::numerics::tolerance::{CANCELLATION, CUT_VIOLATION, FEASIBILITY, INTEGRALITY, NEGLIGIBLE};
use crate::numerics::{BINARY, Program};
use crate::presolve::capacity::{CapacityRow, capacity_rows};
use crate::pricing::{Oracle, Query};

const MAX_SWITCHES: usize = 500;
/// The most rows that the separation LP gets.
const MAX_ROUNDS: usize = 300;

#[derive(Default)]
pub struct TotalCapacity {
    /// It is derived in the first call, and is `None` inside if the model has no such row.
    knapsack: Option<Option<Knapsack>>,
    work: u64,
}

struct Knapsack {
    switches: Vec<usize>,
    oracle: Oracle,
}

impl<R: NodeRelaxation> Separator<R> for TotalCapacity {
    fn name(&self) -> &'static str {
        "total capacity"
    }

    fn work(&self) -> u64 {
        self.work
    }

    fn separate(&mut self, relaxation: &mut R, node: &Subproblem, visit: &mut Visit<'_>) -> Result<usize> {
        let Some(knapsack) = self.knapsack.get_or_insert_with(|| Knapsack::derive(&node.space.program)) else {
            return Ok(0);
        };

        let (point, work) = (relaxation.solution(), knapsack.oracle.work());
        let cut = knapsack.separate(point, visit.run.limits(), &mut self.work)?;
        self.work += knapsack.oracle.work() - work;
        relaxation.add_cuts(inequalities::select(cut.into_iter().collect(), point, 1), visit)
    }
}

impl Knapsack {
    /// Adds up capacity rows that share no variable, and then takes off multiples of the rows that ask for their loads.
    fn derive(program: &Program) -> Option<Self> {
        let (mut rows, mut loads) = (capacity_rows(program), vec![0.0; program.costs.len()]);
        rows.sort_by_key(|row| std::cmp::Reverse(row.loads.len()));
        let (mut switches, mut capacities) = (Vec::new(), Vec::new());
        for CapacityRow { switch, capacity, loads: terms } in rows.into_iter().filter(|row| row.loads.len() > 1) {
            if switches.len() <= MAX_SWITCHES
                && !switches.contains(&switch)
                && terms.iter().all(|&(variable, _)| loads[variable] == 0.0)
            {
                terms.into_iter().for_each(|(variable, load)| loads[variable] = load);
                switches.push(switch);
                capacities.push(capacity);
            }
        }
        let mut demand = 0.0;
        for (limits, terms) in program.rows() {
            for (sign, limit) in [(1.0, limits.lower), (-1.0, -limits.upper)] {
                let multiple = terms
                    .iter()
                    .map(|&(variable, entry)| loads[variable] / (sign * entry))
                    .fold(f64::INFINITY, f64::min);
                if limit > 0.0 && multiple > 0.0 && multiple.is_finite() {
                    terms.iter().for_each(|&(variable, entry)| {
                        loads[variable] = (loads[variable] - multiple * sign * entry).max(0.0)
                    });
                    demand += multiple * limit;
                }
            }
        }
        let mut knapsack = Program::default();
        let terms: Vec<(usize, f64)> = capacities
            .into_iter()
            .map(|capacity| (knapsack.add_variable(0.0, BINARY, Kind::Integer), capacity))
            .collect();
        knapsack.add_row(Interval::at_least((1.0 - FEASIBILITY) * demand), terms);
        (demand > 0.0 && (3..=MAX_SWITCHES).contains(&switches.len()))
            .then(|| Self { switches, oracle: Oracle::new(knapsack) })
    }

    /// The least that a point of the knapsack costs within the bounds, and its switches.
    fn cheapest(&mut self, costs: &[f64], bounds: &[Interval], limits: &Limits) -> Result<(f64, Vec<(usize, f64)>)> {
        let result = self.oracle.price(&Query::new(costs, bounds, limits))?;
        Ok((result.bound, result.points.first().map_or_else(Vec::new, |point| point.values.iter().collect())))
    }

    /// Looks for coefficients of which every point of the knapsack collects 1, and the given point less.
    fn separate(&mut self, point: &[f64], limits: &Limits, work: &mut u64) -> Result<Option<Inequality>> {
        let values: Vec<f64> = self.switches.iter().map(|&switch| point[switch]).collect();
        let mut bounds: Vec<Interval> =
            values.iter().map(|&value| if value > INTEGRALITY { BINARY } else { Interval::exactly(0.0) }).collect();
        let mut separation = Program::default();
        values
            .iter()
            .zip(&bounds)
            .for_each(|(&value, &bounds)| _ = separation.add_variable(value, bounds, Kind::Continuous));
        let (mut lp, mut coefficients) = (WarmLp::new(&separation), vec![0.0; values.len()]);
        for _ in 0..MAX_ROUNDS {
            let (least, switches) = self.cheapest(&coefficients, &bounds, limits)?;
            if least >= 1.0 - NEGLIGIBLE {
                break;
            }
            lp.add_rows([(Interval::at_least(1.0), switches)]);
            if lp.solve(Stop::at(limits)) != Outcome::Optimal || lp.objective() > 1.0 - CUT_VIOLATION {
                *work += lp.work();
                return Ok(None);
            }
            coefficients =
                lp.values().into_iter().map(|value| if value > CUT_VIOLATION { value } else { 0.0 }).collect();
        }
        *work += lp.work();
        for unused in (0..values.len()).filter(|&at| values[at] <= INTEGRALITY) {
            bounds[unused] = Interval::exactly(1.0);
            coefficients[unused] = (1.0 - self.cheapest(&coefficients, &bounds, limits)?.0).clamp(0.0, 1.0);
            bounds[unused] = BINARY;
        }
        // The right side is proven for the coefficients as they are, whatever rounding has done to them.
        let least = self.cheapest(&coefficients, &bounds, limits)?.0;
        let terms = self.switches.iter().zip(&coefficients).map(|(&switch, coefficient)| (switch, -coefficient));
        Ok(Inequality::cleaned(terms, CANCELLATION - least, |_| BINARY))
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::pricing::tests::enumeration::all_points;

    #[test]
    fn no_cut_removes_a_point_of_a_small_location_model() {
        let (limits, mut cuts) = (Limits::default(), 0);
        for seed in 0..100 {
            let (random, mut program) = (&mut ChaCha8Rng::seed_from_u64(seed), Program::default());
            (0..16).for_each(|_| _ = program.add_variable(random.random_range(1.0..9.0), BINARY, Kind::Integer));
            let demands = [0; 3].map(|_| f64::from(random.random_range(3..9)));
            for site in 0..4 {
                let loads: Vec<_> = (0..3)
                    .map(|customer| (4 * customer + site, demands[customer] + f64::from(random.random_range(0..2))))
                    .collect();
                program.add_row(
                    Interval::at_most(0.0),
                    loads.into_iter().chain([(12 + site, -f64::from(random.random_range(7..15)))]),
                );
            }
            let served = if seed % 2 == 0 { Interval::exactly(1.0) } else { Interval::at_least(1.0) };
            (0..3).for_each(|customer| program.add_row(served, (0..4).map(|site| (4 * customer + site, 1.0))));
            let mut lp = WarmLp::new(&program);
            lp.solve(Stop::at(&limits));
            let Some(cut) = Knapsack::derive(&program).unwrap().separate(&lp.values(), &limits, &mut 0).unwrap() else {
                continue;
            };
            cuts += 1;
            assert!(all_points(&program).iter().all(|point| cut.terms.dot(point) <= cut.limit + 1e-9), "seed {seed}");
        }
        assert!(cuts > 30, "{cuts}");
    }
}
