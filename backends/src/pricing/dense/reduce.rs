//! Tightens a block's box by its rows, drops what that settles, and splits the rest into independent parts.

use blockwise_runtime::{Interval, Kind};

use super::Scales;
use super::tableau::FEASIBLE;
use crate::numerics::{Program, term_range};

const MAX_PASSES: usize = 4;

/// An implied bound beyond this size would cost more accuracy than it gains.
const LARGEST_IMPLIED: f64 = 1e7;

/// The rounding error of a row's activity, relative to the absolute values of its terms.
const ROUNDING: f64 = 1e-14;

/// Implied bounds ignore a rounding error below this share of the row's tolerance.
const NEGLIGIBLE_ROUNDING: f64 = 1e-3;

#[derive(Default)]
pub struct Reduced {
    pub bounds: Vec<Interval>,
    /// The rows that can still be broken, by part once they are split.
    rows: Vec<usize>,
    /// The variables of those rows that are not fixed, by part.
    variables: Vec<usize>,
    /// For each variable, another of its part; the part's first variable has itself.
    leaders: Vec<usize>,
    row_leaders: Vec<usize>,
}

pub struct Part<'a> {
    pub rows: &'a [usize],
    pub variables: &'a [usize],
    /// For every variable of the block.
    pub bounds: &'a [Interval],
}

/// The least or the greatest that a row's terms can sum to.
#[derive(Clone, Copy, Default)]
struct Extreme {
    finite: f64,
    infinite_terms: u32,
}

impl Extreme {
    #[inline]
    fn add(&mut self, term: f64) {
        if term.is_finite() { self.finite += term } else { self.infinite_terms += 1 }
    }

    /// The sum of the other terms, if it is finite.
    #[inline]
    fn without(self, term: f64) -> Option<f64> {
        match (self.infinite_terms, term.is_finite()) {
            (0, _) => Some(self.finite - term),
            (1, false) => Some(self.finite),
            _ => None,
        }
    }

    #[inline]
    fn or(self, infinity: f64) -> f64 {
        if self.infinite_terms == 0 { self.finite } else { infinity }
    }
}

impl Reduced {
    /// False if no point is left.
    pub fn tighten(&mut self, program: &Program, scales: &Scales, bounds: &[Interval]) -> bool {
        self.bounds.clear();
        self.bounds.extend_from_slice(bounds);
        self.rows.clear();
        self.rows.extend(0..program.limits.len());
        for pass in 1..=MAX_PASSES {
            let (mut changed, mut kept) = (false, 0);
            for at in 0..self.rows.len() {
                let row = self.rows[at];
                let (terms, limits) = (program.row(row), program.limits[row]);
                let (mut least, mut most, mut widest, mut size) = (Extreme::default(), Extreme::default(), 0.0, 0.0);
                for &(variable, coefficient) in terms {
                    let (low, high) = term_range(coefficient, self.bounds[variable]);
                    least.add(low);
                    most.add(high);
                    widest = if high - low > widest { high - low } else { widest };
                    size +=
                        if low.is_finite() { low.abs() } else { 0.0 } + if high.is_finite() { high.abs() } else { 0.0 };
                }
                let (low, high) = (least.or(f64::NEG_INFINITY), most.or(f64::INFINITY));
                let (tolerance, rounding) = (FEASIBLE / scales.rows[row], ROUNDING * size);
                let slack = tolerance + rounding;
                if low > limits.upper + slack || high < limits.lower - slack {
                    return false;
                }
                if widest == 0.0 || low >= limits.lower && high <= limits.upper {
                    continue;
                }
                self.rows[kept] = row;
                kept += 1;
                if pass < MAX_PASSES
                    && (widest == f64::INFINITY || low + widest > limits.upper || high - widest < limits.lower)
                {
                    // Taking a large term back out of a sum loses the small ones' digits.
                    let lost = if rounding > NEGLIGIBLE_ROUNDING * tolerance { rounding } else { 0.0 };
                    changed |= self.imply(program, row, (least, most), (slack, lost));
                }
            }
            self.rows.truncate(kept);
            if !changed {
                break;
            }
        }
        self.bounds.iter().all(|bounds| bounds.lower <= bounds.upper)
    }

    /// Takes the bounds that one row implies, and says whether there were any.
    #[inline]
    fn imply(
        &mut self,
        program: &Program,
        row: usize,
        (least, most): (Extreme, Extreme),
        (slack, lost): (f64, f64),
    ) -> bool {
        let (limits, mut changed) = (program.limits[row], false);
        for &(variable, coefficient) in program.row(row) {
            let old = self.bounds[variable];
            let (low, high) = term_range(coefficient, old);
            let top = least.without(low).map_or(f64::INFINITY, |others| limits.upper - others + lost);
            let bottom = most.without(high).map_or(f64::NEG_INFINITY, |others| limits.lower - others - lost);
            if old.lower >= old.upper || top >= high && bottom <= low {
                continue;
            }
            let (mut lower, mut upper) = term_range(1.0 / coefficient, Interval::between(bottom, top));
            let mut least_gain = 0.0;
            if program.kinds[variable] == Kind::Integer {
                let slack = slack / coefficient.abs() + FEASIBLE;
                (lower, upper) = ((lower - slack).ceil(), (upper + slack).floor());
            } else {
                // The row can be met, so ends that cross do so by rounding.
                lower = lower.min(old.upper);
                upper = upper.max(old.lower).max(lower);
                least_gain = (0.05 * (old.upper - old.lower)).min(LARGEST_IMPLIED);
            }
            let bounds = &mut self.bounds[variable];
            if lower - old.lower > least_gain && lower.abs() < LARGEST_IMPLIED {
                bounds.lower = lower;
            }
            if old.upper - upper > least_gain && upper.abs() < LARGEST_IMPLIED {
                bounds.upper = upper;
            }
            changed |= *bounds != old;
        }
        changed
    }

    fn leader(&mut self, mut variable: usize) -> usize {
        while self.leaders[variable] != variable {
            self.leaders[variable] = self.leaders[self.leaders[variable]];
            variable = self.leaders[variable];
        }
        variable
    }

    pub fn split(&mut self, program: &Program) {
        const NONE: usize = usize::MAX;
        self.leaders.clear();
        self.leaders.resize(self.bounds.len(), NONE);
        self.row_leaders.resize(program.limits.len(), NONE);
        for at in 0..self.rows.len() {
            let mut first = NONE;
            for &(variable, _) in program.row(self.rows[at]) {
                if self.bounds[variable].lower < self.bounds[variable].upper {
                    let leader = if self.leaders[variable] == NONE { variable } else { self.leader(variable) };
                    let (kept, joined) = (first.min(leader), if first == NONE { leader } else { first.max(leader) });
                    (self.leaders[kept], self.leaders[joined], first) = (kept, kept, kept);
                }
            }
            self.row_leaders[self.rows[at]] = first;
        }
        self.variables.clear();
        for variable in 0..self.leaders.len() {
            if self.leaders[variable] != NONE {
                self.leaders[variable] = self.leaders[self.leaders[variable]];
                self.variables.push(variable);
            }
        }
        let Self { rows, variables, leaders, row_leaders, .. } = self;
        rows.retain(|&row| row_leaders[row] != NONE);
        rows.iter().for_each(|&row| row_leaders[row] = leaders[row_leaders[row]]);
        rows.sort_unstable_by_key(|&row| (row_leaders[row], row));
        variables.sort_unstable_by_key(|&variable| (leaders[variable], variable));
    }

    pub fn parts(&self) -> impl Iterator<Item = Part<'_>> {
        let rows = self.rows.chunk_by(|&a, &b| self.row_leaders[a] == self.row_leaders[b]);
        let variables = self.variables.chunk_by(|&a, &b| self.leaders[a] == self.leaders[b]);
        rows.zip(variables).map(|(rows, variables)| Part { rows, variables, bounds: &self.bounds })
    }

    /// The corner of the box that costs least, if it is finite.
    pub fn cheapest_corner(&self, costs: &[f64]) -> Option<Vec<f64>> {
        let end = |(&cost, bounds): (&f64, &Interval)| {
            if cost > 0.0 || cost == 0.0 && bounds.lower.abs() <= bounds.upper.abs() {
                bounds.lower
            } else {
                bounds.upper
            }
        };
        Some(costs.iter().zip(&self.bounds).map(end).collect())
            .filter(|corner: &Vec<f64>| corner.iter().all(|end| end.is_finite()))
    }
}
