//! What the expansion of `model!` needs beside the builder. Not for use by hand.
#![allow(missing_docs)]

pub use blockwise_macros::expand_model;

/// A value that can stand for a coefficient, a bound or a weight.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a number",
    label = "a coefficient, bound or weight must be a number",
    note = "convert it with `as f64` or `f64::from`"
)]
pub trait Number {
    fn real(&self) -> f64;
}

macro_rules! numbers {
    ($($kind:ty)*) => {$(
        #[diagnostic::do_not_recommend]
        impl Number for $kind {
            #[inline]
            fn real(&self) -> f64 {
                *self as f64
            }
        }
    )*};
}
numbers!(f64 f32 i8 i16 i32 i64 i128 isize u8 u16 u32 u64 u128 usize);

#[diagnostic::do_not_recommend]
impl<T: Number + ?Sized> Number for &T {
    #[inline]
    fn real(&self) -> f64 {
        (**self).real()
    }
}

#[inline]
pub fn real(number: impl Number) -> f64 {
    number.real()
}

/// Goes through a named collection without consuming it, and yields its keys by value.
pub trait CollectionKeys<'a, K> {
    fn blockwise_keys(&'a self) -> impl Iterator<Item = K>;
}

impl<'a, K: Clone + 'a, C: ?Sized + 'a> CollectionKeys<'a, K> for C
where
    &'a C: IntoIterator<Item = &'a K>,
{
    #[inline]
    fn blockwise_keys(&'a self) -> impl Iterator<Item = K> {
        self.into_iter().cloned()
    }
}

/// Goes through a named range or iterator without consuming it.
pub trait IteratorKeys: Iterator + Clone {
    #[inline]
    fn blockwise_keys(&self) -> Self {
        self.clone()
    }
}

impl<I: Iterator + Clone> IteratorKeys for I {}
