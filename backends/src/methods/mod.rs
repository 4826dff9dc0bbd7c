//! The backends, and how to get one by its name. None uses another, `auto` aside.

mod auto;
mod benders;
mod bundle;
mod colgen;
mod conditioning;
mod conic;
mod detected;
mod monolithic;
mod mv;
pub mod preconditions;
mod pscg;
mod routing;
mod sddp;

use blockwise_runtime::{Backend, Error, Result, Settings};

pub use auto::Auto;
pub use benders::Benders;
pub use bundle::Bundle;
pub use colgen::ColumnGeneration;
pub use monolithic::Monolithic;
pub use mv::{MvLagrangian, ProductFamily};
pub use pscg::{Branching, PenaltyRule, Pscg};
pub use sddp::Sddp;

/// The names that [`backend`] knows.
pub const BACKENDS: &[&str] = &["auto", "pscg", "colgen", "bundle", "mv", "benders", "sddp", "monolithic"];

/// A backend whose settings can be changed by name.
pub trait Configurable: Backend + Settings + Send + Sync {}

impl<B: Backend + Settings + Send + Sync> Configurable for B {}

/// The backend of this name, with its default settings.
///
/// # Errors
/// If the name is not one of [`BACKENDS`].
pub fn backend(name: &str) -> Result<Box<dyn Configurable>> {
    Ok(match name {
        "auto" => Box::new(Auto::default()),
        "pscg" => Box::new(Pscg::default()),
        "colgen" => Box::new(ColumnGeneration::default()),
        "bundle" => Box::new(Bundle::default()),
        "mv" => Box::new(MvLagrangian::default()),
        "benders" => Box::new(Benders::default()),
        "sddp" => Box::new(Sddp::default()),
        "monolithic" => Box::new(Monolithic::default()),
        _ => return Err(Error::Setting(format!("unknown backend `{name}`; choose from {}", BACKENDS.join(", ")))),
    })
}
