//! What a backend is built from: the [`Run`] that it reports to, oracles for the blocks, a master LP, the pricing round and the search tree.

pub use blockwise_runtime::{IdenticalBlocks, Limits, Ranks, Run, SettingValue, Team, Timer, settings, tolerance};

pub use crate::lp::{Lp, LpEnd};
pub use crate::master::unbounded::{unless_infeasible, verdict as unbounded_verdict};
pub use crate::methods::preconditions::{blocks_of, refuse_convex, refuse_semi};
pub use crate::mip::{Change, Pseudocosts};
pub use crate::node::Visit;
pub use crate::numerics::Program;
pub use crate::parallel::{Round, on_threads, try_visit};
pub use crate::pricing::{Answer, Found, Oracle, Query, Relaxation};
pub use crate::tree::{Method, decode, encode, search};
