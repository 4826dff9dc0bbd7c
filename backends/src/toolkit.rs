//! What a backend is built from: the [`Run`] that it reports to, oracles for the blocks, a master LP, the pricing round and the search tree.
//!
//! [`Benders`](crate::Benders) uses nothing else of this crate.

pub use blockwise_runtime::{IdenticalBlocks, Limits, Ranks, Run, SettingValue, Team, Timer, settings, tolerance};

pub use crate::engine::intake::{blocks_of, refuse_convex, refuse_semi};
pub use crate::engine::pseudocosts::{Change, Pseudocosts};
pub use crate::engine::round::{Round, on_threads, try_visit};
pub use crate::engine::search::{Method, Visit, decode, encode, search};
pub use crate::engine::unbounded::{unless_infeasible, verdict as unbounded_verdict};
pub use crate::oracle::{Answer, Found, Oracle, Query, Relaxation};
pub use crate::solvers::lp::{Lp, LpEnd};
pub use crate::solvers::program::Program;
