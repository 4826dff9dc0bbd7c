//! The small values that a model is made of.

use std::borrow::Cow;

use crate::tolerance;

/// A random limit is stored as a shift, which must give it back to this relative accuracy.
pub(crate) const SHIFT_ACCURACY: f64 = 1e-10;

macro_rules! index_type {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
        pub struct $name(pub(crate) u32);

        impl $name {
            #[inline]
            pub(crate) fn new(index: usize) -> Self {
                Self(index as u32)
            }

            /// The handle at a position.
            #[doc(hidden)]
            #[inline]
            pub fn at(index: usize) -> Self {
                Self::new(index)
            }

            /// Its position in the model, from 0.
            #[inline]
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    };
}

index_type! {
    /// The handle of a variable.
    Var
}
index_type! {
    /// The handle of a constraint.
    Row
}

/// Whether the objective is minimised or maximised.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Sense {
    /// Lower is better.
    #[default]
    Minimize,
    /// Higher is better.
    Maximize,
}

impl Sense {
    /// Turns a value in this sense into a minimised one, or back.
    pub fn apply(self, value: f64) -> f64 {
        match self {
            Self::Minimize => value,
            Self::Maximize => 0.0 - value,
        }
    }
}

/// Which values between its bounds a variable may take.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// Any.
    Continuous,
    /// Whole numbers.
    Integer,
    /// Any, and also 0 where it lies outside the bounds.
    SemiContinuous,
    /// Whole numbers, and also 0 where it lies outside the bounds.
    SemiInteger,
}

impl Kind {
    /// Whether only whole numbers are allowed.
    pub fn is_integer(self) -> bool {
        matches!(self, Self::Integer | Self::SemiInteger)
    }

    /// Whether 0 is allowed beside the bounds.
    pub fn is_semi(self) -> bool {
        matches!(self, Self::SemiContinuous | Self::SemiInteger)
    }

    pub(crate) fn of(integer: bool, semi: bool) -> Self {
        match (integer, semi) {
            (false, false) => Self::Continuous,
            (true, false) => Self::Integer,
            (false, true) => Self::SemiContinuous,
            (true, true) => Self::SemiInteger,
        }
    }
}

/// The closed range in which a variable or a constraint's terms must lie. Either end may be infinite.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Interval {
    /// The least value allowed.
    pub lower: f64,
    /// The greatest value allowed.
    pub upper: f64,
}

impl Interval {
    /// All numbers.
    pub const FREE: Self = Self::between(f64::NEG_INFINITY, f64::INFINITY);

    /// From `lower` to `upper`.
    pub const fn between(lower: f64, upper: f64) -> Self {
        Self { lower, upper }
    }

    /// Up to `upper`.
    pub const fn at_most(upper: f64) -> Self {
        Self::between(f64::NEG_INFINITY, upper)
    }

    /// From `lower` up.
    pub const fn at_least(lower: f64) -> Self {
        Self::between(lower, f64::INFINITY)
    }

    /// `value` alone.
    pub const fn exactly(value: f64) -> Self {
        Self::between(value, value)
    }

    /// Whether no finite number lies in it.
    pub fn is_empty(self) -> bool {
        self.lower > self.upper || self.lower == f64::INFINITY || self.upper == f64::NEG_INFINITY
    }

    /// How far `value` lies outside it.
    #[inline]
    pub fn distance(self, value: f64) -> f64 {
        (self.lower - value).max(value - self.upper).max(0.0)
    }

    /// The smallest interval that holds the same whole numbers.
    pub fn rounded_inward(self) -> Self {
        let slack = tolerance::INTEGRALITY;
        Self::between((self.lower - slack).ceil() + 0.0, (self.upper + slack).floor())
    }

    /// The steps that can be taken for ever without leaving it, up to a length of `reach`.
    pub fn directions(self, reach: f64) -> Self {
        let end = |end: f64| if end.is_finite() { 0.0 } else { reach.copysign(end) };
        Self::between(end(self.lower), end(self.upper))
    }

    pub(crate) fn shifted(self, by: f64) -> Self {
        Self::between(self.lower + by, self.upper + by)
    }

    /// A row's limits after a random shift.
    #[doc(hidden)]
    #[inline]
    pub fn moved(self, by: f64) -> Self {
        self.shifted(by).saturated()
    }

    /// By how much it must be [moved](Self::moved) to become another, if any move does that.
    #[doc(hidden)]
    pub fn shift_to(self, other: Self) -> Option<f64> {
        let shift = [other.lower - self.lower, other.upper - self.upper].into_iter().find(|shift| shift.is_finite());
        let moved = self.moved(shift.unwrap_or(0.0));
        let meets = |end: f64, wanted: f64| {
            end == wanted || (end - wanted).abs() <= SHIFT_ACCURACY * wanted.abs().clamp(1.0, f64::MAX)
        };
        (meets(moved.lower, other.lower) && meets(moved.upper, other.upper)).then_some(shift.unwrap_or(0.0))
    }

    /// Huge ends become infinite ones.
    pub(crate) fn saturated(self) -> Self {
        let saturate = |end: f64| if end.abs() >= tolerance::INFINITE { end * f64::INFINITY } else { end };
        Self::between(saturate(self.lower), saturate(self.upper))
    }
}

/// The kind and bounds of a variable that is being declared.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Domain {
    pub(crate) kind: Kind,
    pub(crate) bounds: Interval,
}

impl Domain {
    /// Any number, negative ones too.
    pub const fn continuous() -> Self {
        Self { kind: Kind::Continuous, bounds: Interval::FREE }
    }

    /// Any whole number, negative ones too.
    pub const fn integer() -> Self {
        Self { kind: Kind::Integer, bounds: Interval::FREE }
    }

    /// 0 or 1.
    pub const fn binary() -> Self {
        Self { kind: Kind::Integer, bounds: Interval::between(0.0, 1.0) }
    }

    /// Leaves out the values below `lower`.
    pub fn at_least(mut self, lower: f64) -> Self {
        if lower > self.bounds.lower || lower.is_nan() {
            self.bounds.lower = lower;
        }
        self
    }

    /// Leaves out the values above `upper`.
    pub fn at_most(mut self, upper: f64) -> Self {
        if upper < self.bounds.upper || upper.is_nan() {
            self.bounds.upper = upper;
        }
        self
    }
}

/// A variable as the model holds it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Variable {
    /// Its bounds.
    pub bounds: Interval,
    /// Its coefficient in the minimised objective: weighted by its block, and negated if the model maximises.
    pub cost: f64,
    /// Which values between its bounds it may take.
    pub kind: Kind,
}

impl Variable {
    /// What a file declares by merely naming a variable.
    pub(crate) const NONNEGATIVE: Self = Self { bounds: Interval::at_least(0.0), cost: 0.0, kind: Kind::Continuous };

    /// The smallest interval that holds all of its values.
    pub fn range(&self) -> Interval {
        let bounds = if self.kind.is_integer() { self.bounds.rounded_inward() } else { self.bounds };
        match self.kind.is_semi() {
            true if bounds.is_empty() => Interval::exactly(0.0),
            true => Interval::between(bounds.lower.min(0.0), bounds.upper.max(0.0)),
            false => bounds,
        }
    }
}

/// A constraint as the model holds it.
#[derive(Clone, Debug)]
pub struct Constraint<'a> {
    pub(crate) limits: Interval,
    pub(crate) variables: Cow<'a, [u32]>,
    pub(crate) coefficients: Cow<'a, [f64]>,
}

impl Constraint<'_> {
    /// The range in which the sum of its terms must lie.
    pub fn limits(&self) -> Interval {
        self.limits
    }

    /// Its variables in ascending order, each once, with their nonzero coefficients.
    pub fn terms(&self) -> impl ExactSizeIterator<Item = (Var, f64)> + Clone + '_ {
        self.variables.iter().zip(self.coefficients.iter()).map(|(&index, &coefficient)| (Var(index), coefficient))
    }
}
