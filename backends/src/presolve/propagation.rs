//! Bound propagation: a row `Σ a x ≤ b` bounds each of its variables by what the least values of the others leave.

use std::collections::VecDeque;
use std::sync::Arc;

use blockwise_runtime::Interval;

use super::activity::{LeastActivity, least_term, sides};
use crate::numerics::tolerance::{INFEASIBILITY, PRIMAL, ROUNDING_MARGIN};
use crate::numerics::{IntervalExt, Program, SparseMatrix, greater, term_range};

/// A continuous bound is taken only if it cuts off this share of the range, or rows would chase each other for ever.
const MIN_GAIN: f64 = 0.05;

/// One call visits the matrix at most this many times.
const MAX_PASSES: usize = 8;

/// A larger implied bound would cost more accuracy than it gains.
const MAX_IMPLIED: f64 = 1e12;

/// The bounds of all variables, with a trail of changes to undo.
#[derive(Clone, Default)]
pub struct Domain {
    bounds: Vec<Interval>,
    trail: Vec<(u32, Interval)>,
}

impl Domain {
    pub fn new(bounds: Vec<Interval>) -> Self {
        Self { bounds, trail: Vec::new() }
    }

    #[inline]
    pub fn bounds(&self) -> &[Interval] {
        &self.bounds
    }

    pub fn into_bounds(self) -> Vec<Interval> {
        self.bounds
    }

    /// The present place in the trail.
    pub fn mark(&self) -> usize {
        self.trail.len()
    }

    /// False if that leaves the variable no value.
    #[inline]
    pub fn narrow(&mut self, variable: usize, to: Interval) -> bool {
        let (old, new) = (self.bounds[variable], self.bounds[variable].intersection(to));
        if new != old {
            self.trail.push((variable as u32, old));
            self.bounds[variable] = new;
        }
        !new.is_empty()
    }

    /// The variables that were narrowed after a mark. One may occur several times.
    pub fn changed_since(&self, mark: usize) -> impl Iterator<Item = usize> + Clone {
        self.trail[mark..].iter().map(|&(variable, _)| variable as usize)
    }

    /// Undoes the changes after a mark, and tells `restored` of each.
    pub fn backtrack(&mut self, mark: usize, mut restored: impl FnMut(usize, Interval)) {
        for (variable, old) in self.trail.drain(mark..).rev() {
            self.bounds[variable as usize] = old;
            restored(variable as usize, old);
        }
    }
}

/// What some bounds leave of a row.
#[derive(Clone, Copy, PartialEq)]
pub enum RowState {
    Infeasible,
    /// It holds for all values within the bounds.
    Redundant,
    Active,
}

/// Tells `implied` of the tighter bounds that one row gives its variables.
#[inline]
pub fn propagate_row(
    program: &Program,
    row: usize,
    bounds: &[Interval],
    mut implied: impl FnMut(usize, Interval),
) -> RowState {
    let (terms, limits) = (program.row(row), program.limits[row]);
    let (mut least, mut most, mut widest) = (0.0, 0.0, 0.0);
    for &(variable, coefficient) in terms {
        let (low, high) = term_range(coefficient, bounds[variable]);
        (least, most, widest) = (least + low, most + high, greater(high - low, widest));
    }
    if least >= limits.lower && most <= limits.upper {
        return RowState::Redundant;
    }
    for (sign, limit) in sides(limits) {
        if (if sign > 0.0 { least } else { -most }) + widest <= limit {
            continue;
        }
        let (activity, limit) = (LeastActivity::of(terms, sign, bounds), limit + ROUNDING_MARGIN * limit.abs());
        if activity.total() > limit + INFEASIBILITY {
            return RowState::Infeasible;
        }
        for &(variable, coefficient) in terms {
            let (old, coefficient) = (bounds[variable], sign * coefficient);
            let room = limit - activity.without(variable, least_term(coefficient, old));
            if -least_term(-coefficient, old) > room && !old.is_fixed() {
                bound_from(coefficient, room, old, program.kinds[variable].is_integer())
                    .inspect(|&new| implied(variable, new));
            }
        }
    }
    if widest == 0.0 { RowState::Redundant } else { RowState::Active }
}

/// The bound that `coefficient × x ≤ room` gives, if it is worth having.
#[inline]
fn bound_from(coefficient: f64, room: f64, old: Interval, is_integer: bool) -> Option<Interval> {
    let (size, old) = (coefficient.abs(), old.times(coefficient.signum()));
    let upper = if is_integer {
        let quotient = (room + INFEASIBILITY) / size;
        (quotient + ROUNDING_MARGIN * quotient.abs()).floor()
    } else {
        // The row can be met, so an end that crosses the other does so by rounding.
        greater(room / size, old.lower)
    };
    let least_gain = if is_integer || !old.is_bounded() {
        PRIMAL * (1.0 + upper.abs())
    } else {
        greater(MIN_GAIN * old.width(), PRIMAL)
    };
    (old.upper - upper > least_gain && upper.abs() < MAX_IMPLIED)
        .then(|| Interval::at_most(upper).times(coefficient.signum()).plus(0.0))
}

/// Propagates the rows of a program until they give nothing more.
#[derive(Clone)]
pub struct Propagator {
    program: Arc<Program>,
    columns: Arc<SparseMatrix>,
    queue: VecDeque<u32>,
    is_queued: Vec<bool>,
    implied: Vec<(usize, Interval)>,
    /// The terms that all calls have visited.
    pub work: u64,
}

impl Propagator {
    pub fn new(program: Arc<Program>) -> Self {
        let (columns, is_queued) = (Arc::new(program.columns()), vec![false; program.limits.len()]);
        Self { program, columns, queue: VecDeque::new(), is_queued, implied: Vec::new(), work: 0 }
    }

    /// Propagates every row. False if no point is left.
    pub fn propagate_all(&mut self, domain: &mut Domain) -> bool {
        self.queue.extend(0..self.is_queued.len() as u32);
        self.is_queued.fill(true);
        domain.bounds.iter().all(|bounds| !bounds.is_empty()) & self.propagate(domain, domain.mark())
    }

    /// Propagates the changes after a mark. False if no point is left.
    pub fn propagate(&mut self, domain: &mut Domain, mut mark: usize) -> bool {
        let (mut is_feasible, budget) = (true, self.work + (MAX_PASSES * self.program.nonzeros()) as u64 + 1000);
        while is_feasible && self.work < budget {
            for &(variable, old) in &domain.trail[mark..] {
                let new = domain.bounds[variable as usize];
                is_feasible &= !new.is_empty();
                for (row, coefficient) in self.columns.get(variable as usize) {
                    let (limits, has_risen, has_fallen) =
                        (self.program.limits[row], new.lower > old.lower, new.upper < old.upper);
                    let (raises_least, lowers_most) =
                        if coefficient > 0.0 { (has_risen, has_fallen) } else { (has_fallen, has_risen) };
                    let matters = raises_least && limits.upper.is_finite() || lowers_most && limits.lower.is_finite();
                    if matters && !std::mem::replace(&mut self.is_queued[row], true) {
                        self.queue.push_back(row as u32);
                    }
                }
            }
            mark = domain.mark();
            let Some(row) = self.queue.pop_front().map(|row| row as usize) else { break };
            self.is_queued[row] = false;
            self.work += self.program.row(row).len() as u64 + 2;
            let state =
                propagate_row(&self.program, row, &domain.bounds, |variable, new| self.implied.push((variable, new)));
            is_feasible &= state != RowState::Infeasible;
            for (variable, new) in self.implied.drain(..) {
                // Two continuous bounds from the sides of one equation can cross by rounding.
                let old = domain.bounds[variable];
                let is_integer = self.program.kinds[variable].is_integer();
                is_feasible &= domain.narrow(
                    variable,
                    if is_integer { new } else { Interval::between(old.clip(new.lower), old.clip(new.upper)) },
                );
            }
        }
        self.queue.drain(..).for_each(|row| self.is_queued[row as usize] = false);
        is_feasible
    }
}

/// The bounds that a program's rows leave of `bounds`. `None` if they leave no point.
pub fn implied_bounds(program: &Arc<Program>, bounds: &[Interval]) -> Option<Vec<Interval>> {
    let mut domain = Domain::new(bounds.to_vec());
    Propagator::new(program.clone()).propagate_all(&mut domain).then(|| domain.into_bounds())
}
