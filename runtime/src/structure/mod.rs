//! The block structure of a model.

mod decomposition;
mod detect;
mod identical;
mod junction;
mod picture;
mod scopes;

use std::hash::{DefaultHasher, Hash, Hasher};

pub use decomposition::{Block, Decomposition};
pub(crate) use detect::{Breadth, detect_within};
pub use detect::{Candidate, Detection, detect};
pub use identical::IdenticalBlocks;
pub use junction::BlockTree;
pub use scopes::Scope;

fn hash(value: &impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}
