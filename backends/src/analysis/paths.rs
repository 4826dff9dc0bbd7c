//! Which paths a model holds.

use blockwise_runtime::{Decomposition, Model};

/// The paths with resources that [`detect_paths`] has found. It displays as a phrase that gives their sizes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DetectedPaths {
    /// A block for each vehicle, or one for a fleet whose vehicles share their variables.
    pub decomposition: Decomposition,
    /// How many networks are left once identical vehicles are merged.
    pub networks: usize,
    description: String,
}

impl std::fmt::Display for DetectedPaths {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.description)
    }
}

/// Looks for flow conservation over binary arcs, with knapsack and big-M rows that say exactly what resources do.
///
/// Where it finds them, `colgen` and `auto` price paths by labelling, whatever other blocks the model has.
pub fn detect_paths(model: &Model) -> Option<DetectedPaths> {
    let routing = crate::paths::recognize(model)?;
    Some(DetectedPaths {
        description: routing.to_string(),
        networks: routing.networks.len(),
        decomposition: routing.original_blocks,
    })
}
