//! Block oracles, the search tree and the decomposition methods of blockwise.
//!
//! Depend on the `blockwise` crate, which re-exports this one.
#![deny(unsafe_code)]

mod auto;
mod highs;
mod monolithic;
mod oracle;
mod program;
mod pscg;
mod registry;
mod round;
mod search;
mod unbounded;

pub use auto::Auto;
pub use monolithic::Monolithic;
pub use pscg::{Branching, PenaltyRule, Pscg};
pub use registry::{BACKENDS, Configurable, backend};

pub(crate) fn knob(name: &str, default: f64) -> f64 {
    static KNOBS: std::sync::OnceLock<std::collections::HashMap<String, f64>> = std::sync::OnceLock::new();
    let all = KNOBS.get_or_init(|| {
        std::env::vars().filter_map(|(k, v)| Some((k.strip_prefix("K_")?.to_owned(), v.parse().ok()?))).collect()
    });
    all.get(name).copied().unwrap_or(default)
}
