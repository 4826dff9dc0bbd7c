//! Checks a constraint or an objective that has been written, and makes it part of the model.

use super::builder::{Builder, Reach, checked, fault};
use super::curved::Flaw;
use crate::model::{Cone, NotACone, Number, OBJECTIVE, OuterCost, sign_under};
use crate::{Interval, Result, Row, Sense, Var};

impl Builder {
    pub(super) fn end_row(&mut self, limits: Interval, reach: Reach) -> Result<Row> {
        self.terms.collect();
        self.terms.rows.normalize_open_row();
        self.check_terms(reach)?;
        // An infinite constant stands for no limit, as in `x <= f64::INFINITY`.
        let constant = std::mem::take(&mut self.terms.constant);
        let shift = |end: f64| if end.is_infinite() && !constant.is_nan() { end } else { end - constant };
        let (row, limits) = (Row::new(self.limits.len()), Interval::between(shift(limits.lower), shift(limits.upper)));
        let mut limits = checked(limits)?;
        if limits == Interval::FREE {
            self.terms.curved.discard_open();
        } else if self.terms.curved.is_open() {
            let both = "it is not convex, since nonlinear terms cannot be limited on both sides";
            let sign = sign_under(limits).ok_or_else(|| fault(both.into()))?;
            let place = if sign > 0.0 { "an upper limit" } else { "a lower limit" };
            if let Err(not_convex) = self.close_curved(row.0, sign, 1.0, place) {
                limits = self.close_as_cone(row, limits).map_err(|reason| match reason {
                    NotACone::Shape => not_convex,
                    NotACone::Sign(variable) => fault(format!(
                        "it is not convex: it is a second-order cone only with bounds that give `{}` the right sign",
                        self.variable_names.get(variable as usize)
                    )),
                })?;
            }
        }
        self.limits.push(limits);
        self.terms.rows.end_row();
        if reach == Reach::Block {
            self.scopes[self.current].rows.push(row);
        }
        Ok(row)
    }

    pub(super) fn end_objective(&mut self, sense: Sense) -> Result<()> {
        self.terms.collect();
        self.check_terms(Reach::Everywhere)?;
        let (weight, constant) = (self.scopes[self.current].weight, std::mem::take(&mut self.terms.constant));
        if !constant.is_finite() {
            return Err(fault(format!("its constant is {constant}")));
        }
        if *self.sense.get_or_insert(sense) != sense {
            return Err(fault("one model cannot both minimize and maximize; negate these terms".into()));
        }
        let place = if sense == Sense::Minimize { "`minimize`" } else { "`maximize`" };
        self.close_curved(OBJECTIVE, sense.apply(1.0), sense.apply(weight), place)?;
        let ((variables, coefficients), scope, is_in_stage) =
            (self.terms.rows.open_row(), self.current, self.is_in_stage());
        for (&variable, &cost) in variables.iter().zip(coefficients) {
            let owner = self.owners[variable as usize] as usize;
            let is_outer = owner != scope && self.open[owner];
            self.outer_costs.extend(is_outer.then_some(OuterCost { scope, variable: Some(Var(variable)), cost }));
            // A stage pays those through a variable of its own.
            self.variables[variable as usize].cost += if is_outer && is_in_stage { 0.0 } else { weight * cost };
        }
        self.outer_costs.extend((scope > 0 && constant != 0.0).then_some(OuterCost {
            scope,
            variable: None,
            cost: constant,
        }));
        self.offset += if is_in_stage { 0.0 } else { weight * constant };
        self.terms.rows.discard_open_row();
        Ok(())
    }

    /// Takes the open row as a second-order cone that is written with squares, and returns its new limits.
    fn close_as_cone(&mut self, row: Row, limits: Interval) -> Result<Interval, NotACone> {
        let mut polynomial = self.terms.curved.open_polynomial().ok_or(NotACone::Shape)?;
        let (variables, coefficients) = self.terms.rows.open_row();
        polynomial.linear.extend(variables.iter().copied().zip(coefficients.iter().copied()));
        let cone = Cone::recognize(&polynomial, limits, |variable| self.variables[variable as usize].range())?;
        Ok(self.terms.curved.close_as_cone(row.0, cone, &mut self.terms.rows))
    }

    fn close_curved(&mut self, row: u32, sign: f64, factor: f64, place: &str) -> Result<()> {
        let (needed, shape) = if sign > 0.0 { ("positive", "convex") } else { ("negative", "concave") };
        self.terms.curved.close(row, sign, factor).map_err(|flaw| {
            fault(match flaw {
                Flaw::Weight(function, weight) => format!(
                    "it is not convex: `{function}` has the factor {}, and {place} needs a {needed} one",
                    Number::rounded(weight)
                ),
                Flaw::Indefinite(variable) => format!(
                    "it is not convex: {place} needs a {shape} quadratic form, and at `{}` this one is not",
                    self.variable_names.get(variable as usize)
                ),
            })
        })
    }

    fn check_terms(&self, reach: Reach) -> Result<()> {
        let (variables, coefficients) = self.terms.rows.open_row();
        let is_confined = reach == Reach::Block && self.scopes.len() > 1;
        let check = |variable: u32, coefficient: f64| match self.owners.get(variable as usize) {
            Some(&owner) if coefficient.is_finite() && (!is_confined || self.open[owner as usize]) => Ok(()),
            _ => Err(self.unfit(variable as usize, coefficient)),
        };
        variables.iter().zip(coefficients).try_for_each(|(&variable, &coefficient)| check(variable, coefficient))?;
        self.terms.curved.check(check)
    }

    #[cold]
    fn unfit(&self, variable: usize, coefficient: f64) -> crate::Error {
        fault(if variable >= self.variables.len() {
            "it holds a variable of another model".into()
        } else if coefficient.is_finite() {
            format!("`{}` belongs to another block; use a coupling constraint", self.variable_names.get(variable))
        } else {
            format!("the coefficient of `{}` is {coefficient}", self.variable_names.get(variable))
        })
    }
}
