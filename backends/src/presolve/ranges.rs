//! How far apart the numbers of a model lie.

use blockwise_runtime::{Model, Row, Var};

use crate::numerics::tolerance::SAFE_RANGE;
use crate::numerics::{Program, greater, lesser};

/// Beyond this ratio, half of the digits of double precision go to the difference in size.
const DANGEROUS_RANGE: f64 = 1e9;

/// The smallest and the largest of some magnitudes that are not zero.
#[derive(Clone, Copy)]
pub struct Range {
    pub least: f64,
    pub most: f64,
}

impl Range {
    pub const EMPTY: Self = Self { least: f64::INFINITY, most: 0.0 };

    pub fn of(values: impl IntoIterator<Item = f64>) -> Self {
        values.into_iter().fold(Self::EMPTY, Self::with)
    }

    #[inline]
    pub fn with(self, value: f64) -> Self {
        if value == 0.0 {
            self
        } else {
            Self { least: lesser(value.abs(), self.least), most: greater(value.abs(), self.most) }
        }
    }

    /// 0 if it is empty.
    pub fn ratio(self) -> f64 {
        self.most / self.least
    }
}

/// Whether a solver with absolute tolerances may get a scaled program wrong.
pub fn is_ill_conditioned(program: &Program, costs: &[f64]) -> bool {
    let is_wide = |terms: &[(usize, f64)]| Range::of(terms.iter().map(|&(_, value)| value)).ratio() >= SAFE_RANGE;
    Range::of(costs.iter().copied()).ratio() >= SAFE_RANGE || program.rows().any(|(_, terms)| is_wide(terms))
}

/// A warning that names the worst entry, if the coefficients or the costs span a dangerous range.
pub fn warning(model: &Model) -> Option<String> {
    let model = &model.core();
    let costs = || model.variables().map(|variable| (None, variable, model.variable(variable).cost));
    let of_row = |row: Row| {
        model.constraint(row).terms().map(|(variable, value)| (Some(row), variable, value)).collect::<Vec<_>>()
    };
    let coefficients = model.rows().fold(Range::EMPTY, |range, row| {
        model.constraint(row).terms().map(|(_, value)| value).fold(range, Range::with)
    });
    let cost_range = Range::of(costs().map(|(_, _, cost)| cost));
    let (what, range, entries): (_, _, Vec<(Option<Row>, Var, f64)>) =
        if coefficients.with(1.0).ratio() >= DANGEROUS_RANGE {
            ("coefficients", coefficients, model.rows().flat_map(of_row).collect())
        } else if cost_range.ratio() >= DANGEROUS_RANGE {
            ("costs", cost_range, costs().collect())
        } else {
            return None;
        };
    let worst = if range.most * range.least >= 1.0 { range.most } else { range.least };
    let (row, variable, value) = entries.into_iter().find(|(_, _, value)| value.abs() == worst)?;
    let place = row.map_or("the objective".into(), |row| format!("constraint `{}`", model.row_name(row)));
    let value = if row.is_some() { value } else { model.sense().apply(value) };
    Some(format!(
        "warning: the {what} range from {:e} to {:e}, which strains double precision. The worst is {value:e}, for `{}` in {place}",
        range.least,
        range.most,
        model.variable_name(variable)
    ))
}
