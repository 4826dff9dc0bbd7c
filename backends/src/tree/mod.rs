//! The search tree: the queue of open nodes, the one loop that processes a node, and checkpoints.

pub mod checkpoint;
mod node_loop;
mod queue;
mod restart;
mod search;
#[cfg(test)]
mod tests;

pub use node_loop::{Plugins, branch_cut_and_price};
pub use search::{Method, decode, encode, search};
