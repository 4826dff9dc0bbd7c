//! Gomory cuts for a relaxation that has no basis in the model's variables (Lübbecke and Witt, 2015). The compact LP is
//! solved toward the smallest face that holds the relaxation's solution, and the cuts come from that basis.

use blockwise_runtime::{Interval, Result};

use super::Separator;
use crate::inequalities::{self, Generator};
use crate::lp::{Outcome, Stop, WarmLp};
use crate::node::{NodeRelaxation, Subproblem, Visit};
use crate::numerics::tolerance::FEASIBILITY;
use crate::numerics::{Program, largest};
use crate::presolve::big_m;
use crate::primal::expected_lp_work;

const MAX_CUTS: usize = 10;
/// It waits until the search has taken this many times the work of the compact LP. The unit tests are too short to wait.
const MIN_SEARCH_MULTIPLE: u64 = if cfg!(test) { 0 } else { 20 };

#[derive(Default)]
pub struct BasisGomory {
    compact: Option<(WarmLp, Box<dyn Generator>)>,
    work: u64,
}

impl<R: NodeRelaxation> Separator<R> for BasisGomory {
    fn name(&self) -> &'static str {
        "Gomory"
    }

    fn work(&self) -> u64 {
        self.work + self.compact.as_ref().map_or(0, |(lp, _)| lp.work())
    }

    fn separate(&mut self, relaxation: &mut R, node: &Subproblem, visit: &mut Visit<'_>) -> Result<usize> {
        let (program, point) = (&node.space.program, relaxation.solution());
        if relaxation.work() < MIN_SEARCH_MULTIPLE * expected_lp_work(program)
            || self.compact.is_none() && big_m::has_big_m(program)
        {
            return Ok(0);
        }
        let (lp, generator) =
            self.compact.get_or_insert_with(|| (WarmLp::new(program), inequalities::gomory::generator(program)));
        face_costs(program, point).into_iter().enumerate().for_each(|(variable, cost)| lp.set_cost(variable, cost));
        let mut found = Vec::new();
        if lp.solve(Stop::at(visit.run.limits())) == Outcome::Optimal {
            self.work += generator.separate(&lp.values(), Some(lp), &mut found);
        }
        relaxation.add_cuts(inequalities::select(found, point, MAX_CUTS), visit)
    }
}

/// The sum of the slacks of the bounds and rows that a point meets with equality, with the true costs to break ties.
fn face_costs(program: &Program, point: &[f64]) -> Vec<f64> {
    let side = |value: f64, range: Interval| {
        f64::from(value <= range.lower + FEASIBILITY) - f64::from(value >= range.upper - FEASIBILITY)
    };
    let scale = largest(&program.costs).max(f64::MIN_POSITIVE).recip();
    let mut costs: Vec<f64> =
        (0..point.len()).map(|at| side(point[at], program.bounds[at]) + scale * program.costs[at]).collect();
    for (limits, terms) in program.rows() {
        let (activity, norm) = terms
            .iter()
            .fold((0.0, 0.0), |(activity, norm), &(at, entry)| (activity + entry * point[at], entry.hypot(norm)));
        terms.iter().for_each(|&(at, entry)| costs[at] += side(activity, limits) * entry / norm);
    }
    costs
}
