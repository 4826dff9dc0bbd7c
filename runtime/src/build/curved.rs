//! The convex terms and the products of a constraint or an objective that is being written.

use super::{Key, Vars};
use crate::model::{ArgumentTable, Cone, Convex, Polynomial, RowBuffer, StoredTerm, Stretch, SumOfSquares};
use crate::{Error, Function, Interval, Result, Var};

/// A slice is kept as it is if more than one entry in this many is not 0.
const DENSE: usize = 3;

/// The linear expression that an argument of a convex function is being written into.
#[derive(Default)]
pub struct Affine {
    table: ArgumentTable,
    constant: f64,
}

impl Affine {
    /// Adds `coefficient * variable`.
    #[inline]
    pub fn add(&mut self, coefficient: f64, variable: Var) -> &mut Self {
        self.table.sparse.push(variable.0, coefficient);
        self
    }

    /// Adds a constant.
    #[inline]
    pub fn add_constant(&mut self, constant: f64) -> &mut Self {
        self.constant += constant;
        self
    }

    /// Adds `scale` times each coefficient times its variable, in the order in which the family was declared.
    ///
    /// # Errors
    /// If their numbers differ.
    pub fn add_dot<K: Key>(&mut self, scale: f64, coefficients: &[f64], variables: &Vars<K>) -> Result<&mut Self> {
        match variables.first_for(coefficients)? {
            Some(first) if DENSE * coefficients.iter().filter(|&&entry| entry != 0.0).count() > coefficients.len() => {
                let coefficients = coefficients.iter().map(|coefficient| scale * coefficient).collect();
                self.table.dense.push(Stretch { argument: self.table.constants.len() as u32, first, coefficients });
            }
            Some(first) => self.table.sparse.push_consecutive(first, scale, coefficients),
            None => {}
        }
        Ok(self)
    }

    /// Takes out what was written, as one list of terms.
    fn take(&mut self) -> (Vec<(u32, f64)>, f64) {
        let (variables, coefficients) = self.table.sparse.open_row();
        let mut terms: Vec<(u32, f64)> = variables.iter().copied().zip(coefficients.iter().copied()).collect();
        self.table.sparse.discard_open_row();
        while let Some(last) = self.table.dense.pop_if(|last| last.argument as usize == self.table.constants.len()) {
            terms.extend((last.first..).zip(last.coefficients));
        }
        (terms, std::mem::take(&mut self.constant))
    }
}

/// The arguments of one convex function, which are being written.
pub struct Arguments<'a> {
    affine: &'a mut Affine,
}

impl Arguments<'_> {
    /// Adds the argument that `write` writes.
    pub fn push(&mut self, write: impl FnOnce(&mut Affine) -> Result<()>) -> Result<()> {
        write(self.affine)?;
        let constant = std::mem::take(&mut self.affine.constant);
        self.affine.table.end(constant);
        Ok(())
    }

    /// Adds `ln(weight)` plus what `write` writes, so that its exponential counts `weight` times. At 0 it is left out.
    ///
    /// # Errors
    /// If the weight is negative or not finite.
    pub fn push_weighted(&mut self, weight: f64, write: impl FnOnce(&mut Affine) -> Result<()>) -> Result<()> {
        match weight {
            0.0 => Ok(()),
            0.0..f64::INFINITY => self.push(|affine| write(affine.add_constant(weight.ln()))),
            _ => Err(Error::model("", format!("a weight is {weight}, and must be a finite number from 0 up"))),
        }
    }
}

#[derive(Default)]
pub(super) struct Curved {
    affine: Affine,
    terms: Vec<StoredTerm>,
    /// Those of the open statement, which have no row yet.
    open: Vec<StoredTerm>,
    pub polynomial: Polynomial,
}

/// What makes a statement's terms unfit.
pub(super) enum Flaw {
    Weight(Function, f64),
    /// A variable along which the products curve the wrong way.
    Indefinite(u32),
}

impl Curved {
    pub fn is_open(&self) -> bool {
        !self.open.is_empty() || !self.polynomial.products.is_empty()
    }

    /// Returns the term's value if it holds no variable, and else 0.
    pub fn add(
        &mut self,
        weight: f64,
        function: Function,
        write: impl FnOnce(&mut Arguments<'_>) -> Result<()>,
    ) -> Result<f64> {
        let first = self.affine.table.constants.len();
        write(&mut Arguments { affine: &mut self.affine })?;
        let (table, fault) = (&self.affine.table, |cause: String| Err(Error::model("", cause)));
        let constants = &table.constants[first..];
        if let Some(constant) = constants.iter().find(|constant| !constant.is_finite()) {
            return fault(format!("an argument of `{function}` has the constant {constant}"));
        }
        if !weight.is_finite() {
            return fault(format!("the factor of `{function}` is {weight}"));
        }
        if constants.is_empty() && matches!(function, Function::Max | Function::LogSumExp) {
            return fault(format!("`{function}` has no arguments"));
        }
        let (mut fixed, length) = (0.0, if function.is_separable() { 1 } else { constants.len().max(1) });
        for start in (first..table.constants.len()).step_by(length).filter(|_| weight != 0.0) {
            if (start..start + length).all(|index| table.get(index).terms().next().is_none()) {
                fixed += weight * function.value(&table.constants[start..start + length]);
            } else {
                self.open.push(StoredTerm {
                    function,
                    weight,
                    row: 0,
                    arguments: start as u32..(start + length) as u32,
                });
            }
        }
        Ok(fixed)
    }

    pub fn add_product(
        &mut self,
        scale: f64,
        left: impl FnOnce(&mut Affine) -> Result<()>,
        right: impl FnOnce(&mut Affine) -> Result<()>,
    ) -> Result<()> {
        let left = left(&mut self.affine).map(|()| self.affine.take())?;
        let right = right(&mut self.affine).map(|()| self.affine.take())?;
        self.polynomial.add(scale, (&left.0, left.1), (&right.0, right.1));
        Ok(())
    }

    /// Multiplies out the open squares if there are products beside them, since only the whole form need be convex.
    pub fn join_squares(&mut self) {
        if !self.polynomial.products.is_empty() {
            for square in self.open.extract_if(.., |term| term.function == Function::Square) {
                self.polynomial.add_square(square.weight, self.affine.table.get(square.arguments.start as usize));
            }
        }
    }

    /// Calls `check` with each variable of the open terms and its coefficient; of a slice, with its ends and any fault.
    pub fn check(&self, check: impl Fn(u32, f64) -> Result<()>) -> Result<()> {
        self.polynomial
            .products
            .iter()
            .try_for_each(|&(a, b, factor)| check(a, factor).and_then(|()| check(b, factor)))?;
        for argument in self.open.iter().flat_map(|term| term.arguments.clone()) {
            let argument = self.affine.table.get(argument as usize);
            argument.sparse().try_for_each(|(variable, coefficient)| check(variable.0, coefficient))?;
            for (first, coefficients) in argument.dense() {
                let is_sound = coefficients.iter().fold(true, |all, entry| all & entry.is_finite());
                let fault = if is_sound { None } else { coefficients.iter().position(|entry| !entry.is_finite()) };
                [coefficients.len() - 1, fault.unwrap_or(0)]
                    .into_iter()
                    .try_for_each(|at| check(first.0 + at as u32, coefficients[at]))?;
            }
        }
        Ok(())
    }

    /// Gives the open terms their row, and multiplies them by `factor`. Before that, their weights must have `sign`.
    ///
    /// After an error the terms are still open.
    pub fn close(&mut self, row: u32, sign: f64, factor: f64) -> Result<(), Flaw> {
        if let Some(wrong) = self.open.iter().find(|term| sign * term.weight < 0.0) {
            return Err(Flaw::Weight(wrong.function, wrong.weight));
        }
        if !self.polynomial.products.is_empty() {
            let squares = SumOfSquares::of(self.polynomial.products.clone(), sign).map_err(Flaw::Indefinite)?;
            squares.push_terms(row, &mut self.open, &mut self.affine.table);
            self.polynomial.products.clear();
        }
        let closed = self.open.drain(..).map(|term| StoredTerm { row, weight: factor * term.weight, ..term });
        self.terms.extend(closed.filter(|term| term.weight != 0.0));
        Ok(())
    }

    /// The open terms multiplied out, if all are squares or products.
    pub fn open_polynomial(&self) -> Option<Polynomial> {
        let mut polynomial = self.polynomial.clone();
        for term in &self.open {
            if term.function != Function::Square {
                return None;
            }
            polynomial.add_square(term.weight, self.affine.table.get(term.arguments.start as usize));
        }
        Some(polynomial)
    }

    /// Puts `cone` in the place of the open terms and of the open row of `linear`. Returns the row's new limits.
    pub fn close_as_cone(&mut self, row: u32, cone: Cone, linear: &mut RowBuffer) -> Interval {
        self.discard_open();
        linear.discard_open_row();
        cone.push_row(row, linear, &mut self.terms, &mut self.affine.table)
    }

    pub fn discard_open(&mut self) {
        self.affine.take();
        (self.open, self.polynomial) = Default::default();
    }

    pub fn has_terms(&self) -> bool {
        !self.terms.is_empty()
    }

    pub fn finish(self) -> Convex {
        Convex::new(self.terms, self.affine.table)
    }
}
