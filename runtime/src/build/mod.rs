//! Building a model in code: the builder, its handles, and the macro that expands to it.

mod builder;
mod curved;
mod family;
mod lookup;
mod paths;
mod stages;
mod statement;
pub mod support;
mod terms;

pub use builder::Builder;
pub use curved::{Affine, Arguments};
pub use family::{Family, Key, Vars};
pub use paths::{ArcKey, Network, Paths};
pub use terms::Terms;

/// Declares a model, and evaluates to a `Result` of a value that dereferences to the [`Model`](crate::Model).
///
/// That value has a field for each variable, constraint and block, and the field `model`. Data are ordinary
/// Rust values in scope. The whole grammar is in `docs/language.md`.
///
/// ```
/// # use blockwise_runtime::model;
/// let demand = [20.0, 35.0, 50.0];
/// let stand = model! {
///     var order: integer in 0..=100;
///     maximize -2.0 * order;
///
///     block day[d in 0..demand.len()] weight 1.0 / 3.0 {
///         var sold in 0.0..=demand[d];
///         constraint stock: sold <= order;
///         maximize 5.0 * sold;
///     }
/// }?;
/// assert_eq!(stand.variable_name(stand.day[1].sold), "day[1].sold");
/// # Ok::<(), blockwise_runtime::Error>(())
/// ```
#[macro_export]
macro_rules! model {
    ($($items:tt)*) => {
        $crate::__support::expand_model! { $crate; $($items)* }
    };
}
