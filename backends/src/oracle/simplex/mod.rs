//! A sparse dual simplex method for blocks that are solved again and again with other bounds.
//!
//! It works on `Ax + s = 0`, and a block keeps only its basis between calls. It has no first phase and no remedy for
//! cycling: it gives up, and the caller asks HiGHS. The caller also checks whatever it returns.

mod inverse;
mod matrix;

use std::cell::RefCell;

use blockwise_runtime::Interval;
use multiversion::multiversion;

use super::Query;
use crate::solvers::program::{largest, power_of_two};
use inverse::Inverse;
pub use matrix::Matrix;

/// By how much a scaled variable may miss its bounds, and what share of its size is added to that.
const FEASIBLE: (f64, f64) = (1e-9, 1e-12);

/// By how much a reduced cost may have the wrong sign, with the largest cost near 1.
const OPTIMAL: f64 = 1e-12;

const LEAST_PIVOT: f64 = 1e-8;

/// The basis is factored anew after this many pivots.
const REFRESH: usize = 40;

/// Where a variable is.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    Basic,
    Lower,
    Upper,
}

/// The place of each variable, and then of each row's slack. If it is empty, the slacks are basic.
#[derive(Clone, Default)]
pub struct Basis(Vec<Place>);

impl Basis {
    pub fn of(is_basic: &[bool]) -> Self {
        Self(is_basic.iter().map(|&is_basic| if is_basic { Place::Basic } else { Place::Lower }).collect())
    }
}

pub enum End {
    Optimal { point: Vec<f64>, duals: Vec<f64> },
    Infeasible { ray: Vec<f64> },
}

#[derive(Default)]
struct Simplex {
    inverse: Inverse,
    // By variable.
    costs: Vec<f64>,
    bounds: Vec<Interval>,
    reduced: Vec<f64>,
    values: Vec<f64>,
    /// 1 if a nonbasic variable can rise, −1 if it can fall, 0 if it is fixed or basic.
    signs: Vec<f64>,
    pivot_row: Vec<f64>,
    // By row.
    basics: Vec<f64>,
    lower: Vec<f64>,
    upper: Vec<f64>,
    /// Devex weights.
    weights: Vec<f64>,
    duals: Vec<f64>,
    column: Vec<f64>,
    /// The nonbasic variables without any bound.
    free: Vec<usize>,
    /// Variables that could enter, each with its entry of the pivot row and its reduced cost, both turned positive.
    candidates: Vec<(usize, f64, f64)>,
    flipped: Vec<usize>,
}

thread_local! {
    static WORKSPACE: RefCell<Simplex> = RefCell::default();
}

pub fn solve(matrix: &Matrix, limits: &[Interval], query: &Query<'_>, basis: &mut Basis) -> Option<End> {
    if basis.0.is_empty() {
        basis.0 = [vec![Place::Lower; matrix.width()], vec![Place::Basic; limits.len()]].concat();
    }
    WORKSPACE.with_borrow_mut(|simplex| {
        let cost_scale = simplex.load(matrix, limits, query);
        let is_feasible = optimize(simplex, matrix, query, &mut basis.0)?;
        let duals =
            simplex.duals.iter().zip(&matrix.row_scales).map(|(dual, scale)| dual * scale / cost_scale).collect();
        if !is_feasible {
            return Some(End::Infeasible { ray: duals });
        }
        simplex.inverse.heads.iter().zip(&simplex.basics).for_each(|(&head, &value)| simplex.values[head] = value);
        let values = simplex.values.iter().zip(&matrix.column_scales).zip(query.bounds);
        let point =
            values.map(|((value, scale), bounds)| (value * scale).max(bounds.lower).min(bounds.upper)).collect();
        Some(End::Optimal { point, duals })
    })
}

/// Whether the rows can hold. The duals are those of the optimum, or else a ray.
#[multiversion(targets("x86_64+avx+avx2"))]
fn optimize(simplex: &mut Simplex, matrix: &Matrix, query: &Query, places: &mut [Place]) -> Option<bool> {
    for pivots in 0..200 + 10 * simplex.basics.len() {
        if pivots % REFRESH == 0 {
            query.limits.reached().is_none().then_some(())?;
            simplex.refresh(matrix, places)?;
        }
        let Some((row, miss)) = simplex.leaving() else {
            if pivots % REFRESH > 0 {
                simplex.solve_duals();
            }
            return Some(true);
        };
        simplex.duals.fill(0.0);
        simplex.duals[row] = miss.signum();
        simplex.inverse.solve_transposed(&mut simplex.duals);
        matrix.price(&simplex.duals, &mut simplex.pivot_row);
        let Some(entering) = simplex.entering(miss.abs()) else { return Some(false) };
        simplex.flip(matrix, places);
        simplex.pivot(matrix, places, (row, miss > 0.0), entering)?;
    }
    None
}

impl Simplex {
    /// Returns the factor of the costs.
    fn load(&mut self, matrix: &Matrix, limits: &[Interval], query: &Query<'_>) -> f64 {
        let total = matrix.width() + limits.len();
        self.costs.clear();
        self.costs.extend(query.costs.iter().zip(&matrix.column_scales).map(|(cost, scale)| cost * scale));
        let size = largest(&self.costs);
        let cost_scale = if size > 0.0 { power_of_two(size.recip()) } else { 1.0 };
        self.costs.iter_mut().for_each(|cost| *cost *= cost_scale);
        self.bounds.clear();
        let own = query.bounds.iter().zip(&matrix.column_scales);
        self.bounds.extend(own.map(|(own, scale)| Interval::between(own.lower / scale, own.upper / scale)));
        let slacks = limits.iter().zip(&matrix.row_scales);
        self.bounds.extend(slacks.map(|(own, scale)| Interval::between(-scale * own.upper, -scale * own.lower)));
        let Self { costs, reduced, values, signs, pivot_row, basics, lower, upper, weights, duals, column, .. } = self;
        [costs, reduced, values, signs, pivot_row].into_iter().for_each(|vector| vector.resize(total, 0.0));
        [basics, lower, upper, weights, duals, column].into_iter().for_each(|vector| vector.resize(limits.len(), 0.0));
        cost_scale
    }

    #[inline(always)]
    fn solve_duals(&mut self) {
        self.duals.iter_mut().zip(&self.inverse.heads).for_each(|(dual, &head)| *dual = self.costs[head]);
        self.inverse.solve_transposed(&mut self.duals);
    }

    /// Factors the basis, and puts each other variable where its reduced cost wants it. `None` if that is infinitely far.
    #[inline(always)]
    fn refresh(&mut self, matrix: &Matrix, places: &mut [Place]) -> Option<()> {
        self.inverse.factor(matrix, |variable| places[variable] == Place::Basic)?;
        self.solve_duals();
        matrix.price(&self.duals, &mut self.reduced);
        self.basics.fill(0.0);
        self.free.clear();
        for (at, place) in places.iter_mut().enumerate() {
            let (cost, Interval { lower, upper }) = (self.costs[at] - self.reduced[at], self.bounds[at]);
            if *place == Place::Basic {
                (self.reduced[at], self.signs[at]) = (0.0, 0.0);
                continue;
            }
            let wants_upper = if cost.abs() > 10.0 * OPTIMAL { cost < 0.0 } else { *place == Place::Upper };
            let is_upper = if wants_upper { upper.is_finite() } else { lower.is_infinite() };
            if (is_upper != wants_upper || lower.is_infinite() && upper.is_infinite()) && cost.abs() > 50.0 * OPTIMAL {
                return None;
            }
            let (mut value, sign) = if is_upper { (upper, -1.0) } else { (lower, 1.0) };
            *place = if is_upper { Place::Upper } else { Place::Lower };
            (self.reduced[at], self.signs[at]) = (cost, if lower < upper { sign } else { 0.0 });
            if value.is_infinite() {
                (value, self.signs[at]) = (0.0, 0.0);
                self.free.push(at);
            }
            self.values[at] = value;
            if value != 0.0 {
                matrix.add_column(at, -value, &mut self.basics);
            }
        }
        self.inverse.solve(&mut self.basics);
        for (row, &head) in self.inverse.heads.iter().enumerate() {
            (self.lower[row], self.upper[row]) = (self.bounds[head].lower, self.bounds[head].upper);
        }
        self.weights.fill(1.0);
        Some(())
    }

    /// The row whose variable is furthest outside its bounds, and by how much it is above them; below, that is negative.
    #[inline(always)]
    fn leaving(&self) -> Option<(usize, f64)> {
        let (mut chosen, mut worst) = (None, 0.0);
        for (row, ((&value, &lower), &upper)) in self.basics.iter().zip(&self.lower).zip(&self.upper).enumerate() {
            let miss = if lower - value > value - upper { lower - value } else { value - upper };
            if miss > FEASIBLE.0 && miss > FEASIBLE.1 * value.abs() && miss * miss > worst * self.weights[row] {
                (chosen, worst) =
                    (Some((row, if value > upper { miss } else { -miss })), miss * miss / self.weights[row]);
            }
        }
        chosen
    }

    /// Harris's ratio test with long steps: a variable that cannot mend the row alone is flipped to its other bound.
    #[inline(always)]
    fn entering(&mut self, mut miss: f64) -> Option<usize> {
        self.candidates.clear();
        self.flipped.clear();
        for (chunk, (entries, signs)) in self.pivot_row.chunks(8).zip(self.signs.chunks(8)).enumerate() {
            if entries.iter().zip(signs).fold(false, |any, (entry, sign)| any | (entry * sign > LEAST_PIVOT)) {
                let own = (8 * chunk..).zip(entries.iter().zip(signs)).filter(|(_, own)| own.0 * own.1 > LEAST_PIVOT);
                self.candidates
                    .extend(own.map(|(at, (entry, sign))| (at, entry * sign, (self.reduced[at] * sign).max(0.0))));
            }
        }
        let free = self.free.iter().map(|&at| (at, self.pivot_row[at].abs(), 0.0));
        self.candidates.extend(free.filter(|candidate| candidate.1 > LEAST_PIVOT));
        loop {
            let reach =
                self.candidates.iter().map(|(_, entry, cost)| (cost + OPTIMAL) / entry).fold(f64::INFINITY, f64::min);
            let near = self.candidates.iter().enumerate().filter(|(_, (_, entry, cost))| *cost <= reach * entry);
            let (place, &(variable, entry, _)) = near.max_by(|a, b| a.1.1.total_cmp(&b.1.1))?;
            miss -= entry * (self.bounds[variable].upper - self.bounds[variable].lower);
            if miss <= FEASIBLE.0 {
                return Some(variable);
            }
            self.flipped.push(variable);
            self.candidates.swap_remove(place);
        }
    }

    #[inline(always)]
    fn flip(&mut self, matrix: &Matrix, places: &mut [Place]) {
        if self.flipped.is_empty() {
            return;
        }
        self.column.fill(0.0);
        for &at in &self.flipped {
            let (bounds, rises) = (self.bounds[at], self.signs[at] > 0.0);
            let (value, place) = if rises { (bounds.upper, Place::Upper) } else { (bounds.lower, Place::Lower) };
            matrix.add_column(at, value - self.values[at], &mut self.column);
            (self.values[at], places[at], self.signs[at]) = (value, place, -self.signs[at]);
        }
        self.inverse.solve(&mut self.column);
        self.basics.iter_mut().zip(&self.column).for_each(|(value, change)| *value -= change);
    }

    /// `None` if the row and the column disagree on the pivot.
    #[inline(always)]
    fn pivot(
        &mut self,
        matrix: &Matrix,
        places: &mut [Place],
        (row, to_upper): (usize, bool),
        entering: usize,
    ) -> Option<()> {
        self.column.fill(0.0);
        matrix.add_column(entering, 1.0, &mut self.column);
        self.inverse.solve(&mut self.column);
        let (pivot, leaving, entry) = (self.column[row], self.inverse.heads[row], self.pivot_row[entering]);
        ((pivot.abs() - entry.abs()).abs() <= 1e-7 * entry.abs()).then_some(())?;
        let dual_step = (self.reduced[entering] / entry).max(0.0);
        if dual_step > 0.0 {
            self.reduced.iter_mut().zip(&self.pivot_row).for_each(|(cost, entry)| *cost -= dual_step * entry);
        }
        let (target, place, sign) =
            if to_upper { (self.upper[row], Place::Upper, -1.0) } else { (self.lower[row], Place::Lower, 1.0) };
        let (step, weight) = ((self.basics[row] - target) / pivot, self.weights[row] / (pivot * pivot));
        for ((value, own), entry) in self.basics.iter_mut().zip(&mut self.weights).zip(&self.column) {
            *value -= step * entry;
            *own = if entry * entry * weight > *own { entry * entry * weight } else { *own };
        }
        (self.values[leaving], self.reduced[leaving], places[leaving]) = (target, sign * dual_step, place);
        self.signs[leaving] = if self.lower[row] < self.upper[row] { sign } else { 0.0 };
        (self.reduced[entering], self.signs[entering], places[entering]) = (0.0, 0.0, Place::Basic);
        (self.basics[row], self.weights[row]) = (self.values[entering] + step, weight.max(1.0));
        (self.lower[row], self.upper[row]) = (self.bounds[entering].lower, self.bounds[entering].upper);
        self.free.retain(|&at| at != entering);
        self.inverse.replace(row, entering, &self.column);
        Some(())
    }
}
