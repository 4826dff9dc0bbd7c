//! Block oracles, the search tree and the decomposition methods of blockwise.
//!
//! Depend on the `blockwise` crate, which re-exports this one.
#![deny(unsafe_code)]

mod auto;
mod clarabel;
mod colgen;
mod conic;
mod convex;
mod highs;
mod hull;
mod monolithic;
mod mv;
mod oracle;
mod program;
mod pscg;
mod pseudocosts;
mod registry;
mod relaxation;
mod round;
mod search;
mod unbounded;

pub use auto::Auto;
pub use colgen::ColumnGeneration;
pub use convex::{PricingRule, Restriction};
pub use monolithic::Monolithic;
pub use mv::{MvLagrangian, ProductFamily};
pub use pscg::{Branching, PenaltyRule, Pscg};
pub use registry::{BACKENDS, Configurable, backend};
pub use relaxation::{Priced, Pricing};

use blockwise_runtime::{Error, Model, Result};

fn refuse_semi(backend: &str, model: &Model) -> Result<()> {
    model.variables().find(|&variable| model.variable(variable).kind.is_semi()).map_or(Ok(()), |variable| {
        let name = model.variable_name(variable);
        let hint =
            if model.is_linear() { "`monolithic` takes it" } else { "beside convex terms it needs a binary switch" };
        Err(Error::refused(backend, format!("the variable `{name}` is semi-continuous; {hint}")))
    })
}

fn refuse_convex(backend: &str, model: &Model) -> Result<()> {
    if model.is_linear() {
        Ok(())
    } else {
        Err(Error::refused(backend, "it has convex terms; `colgen` and `monolithic` take those"))
    }
}
