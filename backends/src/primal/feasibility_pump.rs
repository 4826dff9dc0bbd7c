//! The objective feasibility pump (Achterberg and Berthold, 2007), with propagation in its rounding (Fischetti and
//! Salvagnin, 2009): rounds the LP's solution, and moves to the LP's point that is nearest to the rounded one.

use rand::Rng;
use rustc_hash::FxHashSet;

use super::{CompactHeuristic, Context};
use crate::lp::{Outcome, Stop, WarmLp};
use crate::numerics::tolerance::INTEGRALITY;
use crate::numerics::{IntervalExt, dot, fingerprint, fractionality};

/// The factor by which the weight of the true objective falls in each round.
const OBJECTIVE_DECAY: f64 = 0.8;
const WORK_PER_CALL: u64 = 30_000_000;
/// How many variables are flipped to leave a cycle.
const FLIPS: std::ops::Range<usize> = 5..30;

#[derive(Default)]
pub struct FeasibilityPump {
    /// It goes on from call to call.
    lp: Option<WarmLp>,
    rounds: i32,
    visited: FxHashSet<u64>,
}

impl CompactHeuristic for FeasibilityPump {
    fn name(&self) -> &'static str {
        "feasibility pump"
    }

    fn weight(&self, context: &Context) -> f64 {
        f64::from(context.lp.is_some() && context.incumbent.is_none())
    }

    fn run(&mut self, context: &mut Context) {
        let Some(mut lp) = self.lp.take().or_else(|| Some(context.lp.as_ref()?.lp.clone())) else { return };
        let work_limit = context.work() + WORK_PER_CALL;
        while !context.is_over(work_limit) {
            let values = lp.values();
            let mut target = round(context, &values);
            let is_integral = context.integers.iter().all(|&variable| fractionality(values[variable]) <= INTEGRALITY);
            if context.offer(&target) || is_integral {
                context.complete_and_offer(if is_integral { &values } else { &target });
                if context.incumbent.is_some() {
                    return;
                }
            }
            if !self.visited.insert(fingerprint(context.integers.iter().map(|&variable| target[variable]))) {
                flip(context, &values, &mut target);
            }
            self.rounds += 1;
            self.aim(context, &mut lp, &values, &target);
            let work = lp.work();
            let outcome = lp.solve(Stop::at(&context.limits));
            context.spend(lp.work() - work);
            if outcome != Outcome::Optimal {
                return;
            }
        }
        self.lp = Some(lp);
    }
}

impl FeasibilityPump {
    /// Sets the costs to the distance from the target, mixed with the true ones.
    fn aim(&self, context: &Context, lp: &mut WarmLp, values: &[f64], target: &[f64]) {
        let (program, weight) = (&context.program, OBJECTIVE_DECAY.powi(self.rounds));
        let norm = dot(&program.costs, &program.costs).sqrt().max(f64::MIN_POSITIVE.sqrt());
        let factor =
            if weight > INTEGRALITY.sqrt() { weight * (context.integers.len() as f64).sqrt() / norm } else { 0.0 };
        for (variable, bounds) in program.bounds.iter().enumerate() {
            let pull = match target[variable] {
                _ if !program.kinds[variable].is_integer() => 0.0,
                end if end == bounds.lower => 1.0,
                end if end == bounds.upper => -1.0,
                inner if bounds.is_bounded() => values[variable] - inner,
                _ => 0.0,
            };
            lp.set_cost(variable, (1.0 - weight) * pull + factor * program.costs[variable]);
        }
    }
}

/// The large values go first, since they say most about the others.
fn round(context: &mut Context, values: &[f64]) -> Vec<f64> {
    let (mut order, mut domain, mut target) = (context.integers.clone(), context.root_domain(), values.to_vec());
    order.sort_by(|&a, &b| values[b].abs().total_cmp(&values[a].abs()));
    context.spend(100 * order.len() as u64);
    let mut is_feasible = true;
    for variable in order {
        is_feasible = is_feasible && context.try_round(&mut domain, variable, values[variable]);
        target[variable] = domain.bounds()[variable].clip(values[variable].round());
    }
    target
}

/// Rounds some variables the other way, and prefers those that are furthest from their targets.
fn flip(context: &mut Context, values: &[f64], target: &mut [f64]) {
    let Context { integers, random, program, .. } = context;
    let urge =
        |&variable: &usize| ((values[variable] - target[variable]).abs() + 0.3 * random.random::<f64>(), variable);
    let mut ranked: Vec<(f64, usize)> = integers.iter().map(urge).collect();
    ranked.sort_by(|(a, _), (b, _)| b.total_cmp(a));
    for (_, variable) in ranked.into_iter().take(random.random_range(FLIPS)) {
        let is_up = values[variable] > target[variable] || target[variable] == program.bounds[variable].lower;
        target[variable] = program.bounds[variable].clip(target[variable] + if is_up { 1.0 } else { -1.0 });
    }
}
