//! The oracle for any linear or mixed-integer block: HiGHS, kept alive from call to call.

use blockwise_runtime::{Error, Interval, Kind, Result};

use super::{Answer, Found, Query};
use crate::solvers::highs::{Highs, Outcome};
use crate::solvers::program::{Program, dot, largest, may_descend, power_of_two};

/// The range into which the largest cost is scaled: far above HiGHS's absolute tolerances, and below its limits.
const COST_RANGE: (f64, f64) = (1e3, 1e9);

pub struct General {
    highs: Highs,
    /// The block's directions, built when the first ray is needed.
    cone: Option<Highs>,
}

impl General {
    pub fn new(program: &Program) -> Result<Self> {
        let mut highs = Highs::new(program, 1)?;
        highs.set("mip_rel_gap", 0.0)?;
        highs.set("mip_feasibility_tolerance", 1e-7)?;
        // On a small block this heuristic takes half of a call's time.
        highs.set("mip_heuristic_run_feasibility_jump", false)?;
        Ok(Self { highs, cone: None })
    }

    pub fn minimize(&mut self, program: &Program, query: &Query<'_>) -> Result<Answer> {
        self.highs.set_bounds(query.bounds)?;
        let size = largest(query.costs);
        let scaled = |target: f64| {
            let scale = if size > 0.0 { power_of_two(target / size) } else { 1.0 };
            (scale, query.costs.iter().map(|cost| scale * cost).collect::<Vec<f64>>())
        };
        let usual = size.clamp(COST_RANGE.0, COST_RANGE.1);
        // The presolve of HiGHS can call an unbounded MIP optimal or infeasible, so there the ray is looked for first.
        if !program.is_continuous()
            && let Some(answer) = self.unbounded(program, query, &scaled(usual).1)?
        {
            return Ok(answer);
        }
        let mut failure = Outcome::MaybeUnbounded;
        // The second attempt starts cold, with small costs and without presolve.
        for ((scale, costs), presolve) in
            [(usual, "choose"), (1.0, "off")].into_iter().map(|(target, presolve)| (scaled(target), presolve))
        {
            self.highs.set_costs(&costs, 0.0)?;
            self.highs.set("presolve", presolve)?;
            self.highs.set("mip_abs_gap", (scale * query.slack).max(1e-6))?;
            match self.highs.run(query.limits)? {
                outcome @ (Outcome::Optimal | Outcome::Stopped) => {
                    return Ok(self.answer(program, query, outcome, scale));
                }
                outcome @ (Outcome::Infeasible | Outcome::MaybeUnbounded) => match self
                    .unbounded(program, query, &costs)?
                {
                    Some(answer) => return Ok(answer),
                    None if outcome == Outcome::Infeasible || size == 0.0 => return Ok(Answer::nothing(f64::INFINITY)),
                    None => {}
                },
                failed => failure = failed,
            }
            self.highs.reset();
        }
        match failure {
            // Multipliers run away to such costs where the blocks cannot agree, and the method has to find that out.
            Outcome::Failed(status) if size <= COST_RANGE.1 => {
                Err(Error::Solver(format!("HiGHS ended a block with its model status {status}")))
            }
            _ => Ok(Answer::nothing(f64::NEG_INFINITY)),
        }
    }

    fn answer(&mut self, program: &Program, query: &Query<'_>, outcome: Outcome, scale: f64) -> Answer {
        let mut answer = Answer::nothing(self.highs.bound(outcome) / scale);
        if let Some(raw) = self.highs.point() {
            let tidy = |((value, kind), bounds): ((&f64, &Kind), &Interval)| {
                (if kind.is_integer() { value.round() } else { *value }).clamp(bounds.lower, bounds.upper)
            };
            let tidied: Vec<f64> = raw.iter().zip(&program.kinds).zip(query.bounds).map(tidy).collect();
            let point = if program.rows_hold(&tidied) { tidied } else { raw };
            answer = Answer { bound: answer.bound.min(dot(query.costs, &point)), found: Found::Point(point) };
        }
        if !program.is_continuous() {
            self.highs.reset();
        }
        answer
    }

    /// The steepest ray among those with entries from −1 to 1. `None` if it is proven that there is none.
    fn unbounded(&mut self, program: &Program, query: &Query<'_>, costs: &[f64]) -> Result<Option<Answer>> {
        if !may_descend(costs, query.bounds) {
            return Ok(None);
        }
        let reach: Vec<Interval> = query.bounds.iter().map(|bounds| bounds.directions(1.0)).collect();
        let cone = match &mut self.cone {
            Some(cone) => cone,
            empty => {
                let mut cone = program.clone();
                cone.kinds.fill(Kind::Continuous);
                cone.limits.iter_mut().for_each(|limits| *limits = limits.directions(f64::INFINITY));
                empty.insert(Highs::new(&cone, 1)?)
            }
        };
        cone.set("dual_feasibility_tolerance", 1e-10)?;
        cone.set_bounds(&reach)?;
        cone.set_costs(costs, 0.0)?;
        if cone.run(query.limits)? != Outcome::Optimal {
            return Ok(Some(Answer::nothing(f64::NEG_INFINITY)));
        }
        let size = |ray: &[f64]| costs.iter().zip(ray).map(|(cost, entry)| (cost * entry).abs()).sum::<f64>();
        let descends = |ray: &[f64]| dot(costs, ray) < -1e-12 * size(ray) - 1e-15 * largest(costs);
        let ray = cone.point().filter(|ray| descends(ray) && largest(ray) > 0.5);
        Ok(ray.map(|ray| Answer { bound: f64::NEG_INFINITY, found: Found::Ray(ray) }))
    }
}
