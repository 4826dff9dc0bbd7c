//! Block oracles, the search tree and the decomposition methods of blockwise.
//!
//! Depend on the `blockwise` crate, which re-exports this one.
#![deny(unsafe_code)]

mod auto;
mod bundle;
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
mod separable;
mod stabilizer;
mod unbounded;

pub use auto::Auto;
pub use bundle::Bundle;
pub use colgen::ColumnGeneration;
pub use convex::{PricingRule, Restriction};
pub use monolithic::Monolithic;
pub use mv::{MvLagrangian, ProductFamily};
pub use pscg::{Branching, PenaltyRule, Pscg};
pub use registry::{BACKENDS, Configurable, backend};
pub use relaxation::{Priced, Pricing};
pub use stabilizer::{LevelRule, Stabilization};

use blockwise_runtime::{Decomposition, Error, Model, Result, Run, detect};

/// The model's own blocks, or else the best that are detected.
fn blocks_of(backend: &str, run: &Run) -> Result<Decomposition> {
    if let Some(declared) = run.model().decomposition() {
        return Ok(declared.clone());
    }
    let detection = detect(run.model());
    run.note(&detection.to_string());
    let best = detection.candidates.into_iter().next().map(|best| best.decomposition);
    best.ok_or_else(|| Error::refused(backend, "it does not fall into blocks; `monolithic` takes it"))
}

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
        Err(Error::refused(backend, "it has convex terms; `colgen`, `bundle` and `monolithic` take those"))
    }
}
