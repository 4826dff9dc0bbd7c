//! Sorts the rows of a model by what they could mean in a network.

use blockwise_runtime::{Interval, Kind, Model};
use smallvec::SmallVec;

use crate::numerics::tolerance::PRIMAL;
use crate::numerics::{BINARY, IntervalExt, Program, term_range};

/// `plus − minus + Σ big_m × arc ≤ limit`, on the values of a resource at two vertices.
pub struct Step {
    pub row: usize,
    pub plus: usize,
    pub minus: usize,
    /// The arc that the row is about, with its big M. A lifted row has the reverse arc after it.
    pub arcs: SmallVec<[(usize, f64); 2]>,
    pub limit: f64,
}

/// The arcs at a vertex: those on one side have `true`. Which side enters is not yet known.
pub struct Conservation {
    /// `None` if it is implied by other rows.
    pub row: Option<usize>,
    pub arcs: Vec<(usize, bool)>,
}

/// A model without its fixed integer variables, and with its rows on single variables as bounds.
pub struct Compact {
    /// Its rows and variables are numbered as in the model.
    pub program: Program,
    pub conservation: Vec<Conservation>,
    pub steps: Vec<Step>,
    /// The rows that have become bounds, or that those imply.
    pub bound_rows: Vec<usize>,
    pub other_rows: Vec<usize>,
}

/// A quick look for a conservation row or a step, which spares most models all further work.
pub fn may_hold_paths(model: &Model) -> bool {
    let is_binary =
        |variable| model.variable(variable).kind == Kind::Integer && model.variable(variable).range().upper <= 1.0;
    model.rows().map(|row| model.constraint(row)).any(|constraint| {
        let mut others = constraint.terms().filter(|&(variable, _)| !is_binary(variable)).map(|(_, value)| value);
        if constraint.limits() == Interval::exactly(0.0) {
            constraint.terms().len() > 1 && others.next().is_none()
        } else {
            (3..=4).contains(&constraint.terms().len())
                && others.next().zip(others.next()).is_some_and(|(a, b)| a == -b)
        }
    })
}

impl Compact {
    /// `None` if a variable is semi-continuous or has no value left.
    pub fn of(model: &Model) -> Option<Self> {
        let given = Program::whole(model);
        let mut compact = Self {
            program: given.without_rows(),
            conservation: Vec::new(),
            steps: Vec::new(),
            bound_rows: Vec::new(),
            other_rows: Vec::new(),
        };
        let is_bound: Vec<bool> = given.rows().map(|(limits, terms)| compact.take_as_bound(limits, terms)).collect();
        if given.kinds.iter().any(|kind| kind.is_semi())
            || compact.program.bounds.iter().any(|bounds| bounds.is_empty())
        {
            return None;
        }
        for (row, (limits, terms)) in given.rows().enumerate() {
            let kept: SmallVec<[_; 4]> =
                terms.iter().copied().filter(|&(variable, _)| !compact.is_zero(variable)).collect();
            compact.program.add_row(limits, kept);
            if is_bound[row] || compact.is_void(row) {
                compact.bound_rows.push(row);
            } else if let Some(arcs) = compact.as_conservation(row) {
                compact.conservation.push(Conservation { row: Some(row), arcs });
            } else if let Some(step) = compact.as_step(row) {
                compact.steps.push(step);
            } else {
                compact.other_rows.push(row);
            }
        }
        Some(compact)
    }

    pub fn is_binary(&self, variable: usize) -> bool {
        self.program.kinds[variable].is_integer() && self.program.bounds[variable] == BINARY
    }

    /// Whether it is an integer variable that is fixed at 0, such as an arc that cannot be used.
    pub fn is_zero(&self, variable: usize) -> bool {
        self.program.kinds[variable].is_integer() && self.program.bounds[variable] == Interval::exactly(0.0)
    }

    pub fn free_variables(&self) -> usize {
        self.program.bounds.iter().filter(|bounds| !bounds.is_fixed()).count()
    }

    /// The limits on the number of its variables that are 1, if a row has only binary ones with one coefficient.
    pub fn as_count(&self, row: usize) -> Option<Interval> {
        let terms = self.program.row(row);
        let &(_, first) = terms.first()?;
        let is_uniform = terms.iter().all(|&(variable, value)| value == first && self.is_binary(variable));
        is_uniform.then(|| self.program.limits[row].times(first.recip()).rounded_inward())
    }

    /// Whether it has no binary variable and always holds, like a step whose big M is 0.
    fn is_void(&self, row: usize) -> bool {
        let (terms, limits) = (self.program.row(row), self.program.limits[row]);
        let ranges = terms.iter().map(|&(variable, value)| term_range(value, self.program.bounds[variable]));
        let (least, most) = ranges.fold((0.0, 0.0), |(least, most), (lower, upper)| (least + lower, most + upper));
        terms.iter().all(|&(variable, _)| !self.is_binary(variable))
            && limits.lower <= least + PRIMAL
            && most <= limits.upper + PRIMAL
    }

    /// A row that forces an arc stays a row, since pricing can only forbid arcs.
    fn take_as_bound(&mut self, limits: Interval, terms: &[(usize, f64)]) -> bool {
        let &[(variable, value)] = terms else { return false };
        let bounds = self.program.bounds[variable].intersection(limits.times(value.recip()));
        let bounds = if self.program.kinds[variable].is_integer() { bounds.rounded_inward() } else { bounds };
        let is_bound = !self.is_binary(variable) || bounds.lower <= 0.0;
        if is_bound {
            self.program.bounds[variable] = bounds;
        }
        is_bound
    }

    fn as_conservation(&self, row: usize) -> Option<Vec<(usize, bool)>> {
        let terms = self.program.row(row);
        let fits = |&(variable, value): &(usize, f64)| self.is_binary(variable) && value.abs() == terms[0].1.abs();
        let is_conservation = self.program.limits[row] == Interval::exactly(0.0) && terms.iter().all(fits);
        is_conservation.then(|| terms.iter().map(|&(variable, value)| (variable, value > 0.0)).collect())
    }

    fn as_step(&self, row: usize) -> Option<Step> {
        let (terms, limits) = (self.program.row(row), self.program.limits[row]);
        if !(3..=4).contains(&terms.len()) || limits.lower.is_finite() == limits.upper.is_finite() {
            return None;
        }
        let (mut arcs, levels): (SmallVec<[_; 2]>, SmallVec<[_; 2]>) =
            terms.iter().copied().partition(|&(variable, _)| self.is_binary(variable));
        let [(first, value), (second, opposite)] = levels[..] else { return None };
        let (divisor, limit) =
            if limits.upper.is_finite() { (value.abs(), limits.upper) } else { (-value.abs(), limits.lower) };
        let (plus, minus) = if value / divisor > 0.0 { (first, second) } else { (second, first) };
        arcs.iter_mut().for_each(|(_, big_m)| *big_m /= divisor);
        arcs.sort_by(|(_, a), (_, b)| b.total_cmp(a));
        (value == -opposite).then_some(Step { row, plus, minus, arcs, limit: limit / divisor })
    }
}
