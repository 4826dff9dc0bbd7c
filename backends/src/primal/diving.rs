//! Diving on the compact LP (Berthold, 2006): rounds a few variables, propagates, and solves again. Where a step fails, it
//! rounds one variable alone, and then the other way. A dive that is stuck hands its first steps to a sub-MIP.

use blockwise_runtime::Interval;
use rand::Rng;

use super::sub_mip::{self, Effort};
use super::{CompactHeuristic, Context, compact_lp};
use crate::lp::{Outcome, Stop, WarmLp};
use crate::numerics::fractionality;
use crate::numerics::tolerance::INTEGRALITY;
use crate::presolve::propagation::Domain;

/// A step of the first dive rounds one in this many of the fractional variables. Later dives take smaller steps.
const FIRST_STEP_DIVISOR: usize = 6;
/// A dive may take this many times the work that is expected of the LP, and this much more.
const LP_MULTIPLE: u64 = 2;
const MIN_WORK: u64 = 50_000_000;

/// Which variable goes first, and which way. The dives take the rules in turn.
#[derive(Clone, Copy, PartialEq)]
enum Rule {
    /// The largest fractional part goes up. This suits assignments, and variables that open capacity.
    Up,
    /// Toward the side on which fewer rows can be violated.
    Locks,
    /// Toward the incumbent, or without one to the nearest integer.
    Guided,
}

const RULES: [Rule; 3] = [Rule::Up, Rule::Locks, Rule::Guided];

#[derive(Default)]
pub struct Diving {
    dives: usize,
}

/// A fractional variable, and what a rule makes of it.
#[derive(Clone, Copy)]
struct Rounding {
    variable: usize,
    value: f64,
    is_up: bool,
    /// The least goes first.
    rank: f64,
}

impl Rounding {
    fn bounds(self) -> Interval {
        if self.is_up { Interval::at_least(self.value.ceil()) } else { Interval::at_most(self.value.floor()) }
    }
}

impl Diving {
    fn rounding(&self, context: &mut Context, variable: usize, value: f64) -> Rounding {
        let is_up = match (RULES[self.dives % RULES.len()], &context.incumbent) {
            (Rule::Up, _) => true,
            (Rule::Guided, Some(incumbent)) => incumbent.values[variable] > value,
            (Rule::Guided, None) => value.round() > value,
            (Rule::Locks, _) => {
                let upward_locks = context.columns.get(variable).map(|(row, entry)| {
                    let limits = context.program.limits[row];
                    entry.signum() * (f64::from(limits.upper.is_finite()) - f64::from(limits.lower.is_finite()))
                });
                upward_locks.sum::<f64>() < value - value.floor() - 0.5
            }
        };
        let distance = if is_up { value.ceil() - value } else { value - value.floor() };
        let noise = if self.dives >= RULES.len() { 0.2 * context.random.random::<f64>() } else { 0.0 };
        Rounding { variable, value, is_up, rank: distance + noise }
    }
}

impl CompactHeuristic for Diving {
    fn name(&self) -> &'static str {
        "LP diving"
    }

    fn weight(&self, context: &Context) -> f64 {
        match (&context.lp, &context.incumbent) {
            (None, _) => 0.0,
            (_, None) => 2.0,
            _ => 0.5,
        }
    }

    fn run(&mut self, context: &mut Context) {
        let Some(mut lp) = context.lp.as_ref().map(|solved| solved.lp.clone()) else { return };
        let patience = 1 + self.dives / RULES.len();
        let budget = (MIN_WORK + LP_MULTIPLE * compact_lp::expected_work(&context.program)) * patience as u64;
        let (work_limit, mut domain, mut marks) = (context.work() + budget, context.root_domain(), Vec::new());
        while !context.is_over(work_limit) {
            let mut roundings = Vec::new();
            for at in 0..context.integers.len() {
                let (variable, value) = (context.integers[at], lp.value(context.integers[at]));
                roundings.extend((fractionality(value) > INTEGRALITY).then(|| self.rounding(context, variable, value)));
            }
            context.spend(10 * context.integers.len() as u64);
            roundings.sort_by(|a, b| a.rank.total_cmp(&b.rank));
            let Some(&first) = roundings.first() else {
                _ = context.offer(&lp.values()) || context.complete_and_offer(&lp.values());
                break;
            };
            marks.push(domain.mark());
            let few = &roundings[..roundings.len().div_ceil(FIRST_STEP_DIVISOR * patience)];
            let steps = [few, &[first], &[Rounding { is_up: !first.is_up, ..first }]];
            if !steps
                .into_iter()
                .skip(usize::from(few.len() == 1))
                .any(|step| take_step(context, &mut lp, &mut domain, step))
            {
                break;
            }
        }
        self.dives += 1;
        if context.incumbent.is_none() {
            search_from_first_steps(context, domain, &marks);
        }
    }
}

/// False if the LP has no better point after these roundings. They are then undone.
fn take_step(context: &mut Context, lp: &mut WarmLp, domain: &mut Domain, roundings: &[Rounding]) -> bool {
    let (mark, work, program) = (domain.mark(), lp.work(), context.program.clone());
    if !context.try_narrow(domain, roundings[0].variable, roundings[0].bounds()) {
        return false;
    }
    roundings[1..].iter().for_each(|rounding| _ = context.try_narrow(domain, rounding.variable, rounding.bounds()));
    for variable in domain.changed_since(mark).filter(|&variable| program.kinds[variable].is_integer()) {
        lp.set_bounds(variable, domain.bounds()[variable]);
    }
    let is_solved = lp.solve(Stop { cutoff: context.cutoff(), ..Stop::at(&context.limits) }) == Outcome::Optimal;
    context.spend(lp.work() - work);
    if !is_solved {
        domain.backtrack(mark, |variable, bounds| {
            if program.kinds[variable].is_integer() {
                lp.set_bounds(variable, bounds);
            }
        });
    }
    is_solved
}

fn search_from_first_steps(context: &mut Context, mut domain: Domain, marks: &[usize]) {
    let share = context.random.random_range(0.3..0.8);
    let Some(&mark) = marks.get((share * marks.len() as f64) as usize) else { return };
    domain.backtrack(mark, |_, _| ());
    let bounds = context.integer_bounds(&domain);
    sub_mip::search(context, &bounds, Effort::Deep);
}
