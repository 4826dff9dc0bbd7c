//! GCG's decomposition files: `.dec` lists the rows of each block, and `.blk` its variables.

mod read;
mod write;

pub(super) use read::read;
pub(super) use write::write;
