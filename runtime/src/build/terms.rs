//! The expression that a constraint or an objective is being written into.

use rustc_hash::FxHashMap;

use super::curved::{Affine, Arguments, Curved};
use super::{Key, Vars};
use crate::model::RowBuffer;
use crate::{Error, Function, Result, Var};

/// A sum of terms, appended straight to the model's one buffer. A variable may be added more than once.
#[derive(Default)]
pub struct Terms {
    pub(super) rows: RowBuffer,
    pub(super) constant: f64,
    pub(super) curved: Curved,
    /// Of each state variable.
    pub(super) previous: FxHashMap<Var, Previous>,
}

/// The value of a state variable in the stage before.
#[derive(Clone, Copy)]
pub(super) enum Previous {
    Variable(Var),
    Initial(f64),
}

impl Terms {
    /// Adds `coefficient * variable`.
    #[inline]
    pub fn add(&mut self, coefficient: f64, variable: Var) -> &mut Self {
        self.rows.push(variable.0, coefficient);
        self
    }

    /// Adds `coefficient` times the value that a [state](crate::Builder::state) had in the stage before.
    ///
    /// # Errors
    /// If the variable is no state.
    pub fn add_previous(&mut self, coefficient: f64, state: Var) -> Result<&mut Self> {
        match self.previous.get(&state).copied() {
            Some(Previous::Variable(variable)) => Ok(self.add(coefficient, variable)),
            Some(Previous::Initial(value)) => Ok(self.add_constant(coefficient * value)),
            None => Err(Error::model("", "only a state has a previous value")),
        }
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
        if let Some(first) = variables.first_for(coefficients)? {
            self.rows.push_consecutive(first, scale, coefficients);
        }
        Ok(self)
    }

    /// Adds `weight` times a convex function of the arguments that `write` pushes.
    ///
    /// The weight must be positive under an upper limit or `minimize`, and negative under a lower one or `maximize`.
    ///
    /// ```
    /// # use blockwise_runtime::{Builder, Domain, Function, Interval};
    /// let mut builder = Builder::new();
    /// let place = builder.variables("place", 0..2, |_| Domain::continuous())?;
    /// builder.constraint("disc", |terms| {
    ///     terms.add_function(1.0, Function::Norm2, |arguments| {
    ///         (0..2).try_for_each(|axis| arguments.push(|argument| Ok(_ = argument.add(1.0, place[axis]))))
    ///     })?;
    ///     Ok(Interval::at_most(5.0))
    /// })?;
    /// assert!(builder.build()?.check(&[3.0, 4.1]).is_err());
    /// # Ok::<(), blockwise_runtime::Error>(())
    /// ```
    pub fn add_function(
        &mut self,
        weight: f64,
        function: Function,
        write: impl FnOnce(&mut Arguments<'_>) -> Result<()>,
    ) -> Result<&mut Self> {
        self.constant += self.curved.add(weight, function, write)?;
        Ok(self)
    }

    /// Adds `scale` times the product of two linear expressions. A statement's products must together be convex.
    ///
    /// A constraint may also be a second-order cone, `x² + y² ≤ t²` or `x² ≤ t·u`, if the bounds make `t` and `u`
    /// nonnegative. A form that is indefinite only by the rounding of its coefficients to six digits is replaced by a
    /// semidefinite one that close.
    pub fn add_product(
        &mut self,
        scale: f64,
        left: impl FnOnce(&mut Affine) -> Result<()>,
        right: impl FnOnce(&mut Affine) -> Result<()>,
    ) -> Result<&mut Self> {
        self.curved.add_product(scale, left, right).map(|()| self)
    }

    /// Adds `scale · xᵀQx`, for a matrix `Q` that is given by its rows.
    ///
    /// # Errors
    /// Unless it has a row and a column for each variable.
    pub fn add_quadratic_form<K: Key>(
        &mut self,
        scale: f64,
        matrix: &[impl AsRef<[f64]>],
        variables: &Vars<K>,
    ) -> Result<&mut Self> {
        if matrix.len() != variables.len() {
            return Err(Error::model(
                "",
                format!("the matrix has {} rows for {} variables", matrix.len(), variables.len()),
            ));
        }
        for (at, row) in matrix.iter().map(AsRef::as_ref).enumerate() {
            let first = variables.first_for(row)?.unwrap_or_default();
            let products = (first..).zip(row).map(|(other, entry)| (first + at as u32, other, scale * entry));
            self.curved.polynomial.products.extend(products.filter(|&(_, _, coefficient)| coefficient != 0.0));
        }
        Ok(self)
    }

    /// Moves the linear parts of products to the linear terms.
    pub(super) fn collect(&mut self) {
        self.curved.join_squares();
        let polynomial = &mut self.curved.polynomial;
        polynomial.linear.drain(..).for_each(|(variable, coefficient)| self.rows.push(variable, coefficient));
        self.constant += std::mem::take(&mut polynomial.constant);
    }
}
