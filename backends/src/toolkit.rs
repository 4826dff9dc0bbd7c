//! What a backend is built from: oracles for the blocks, a master LP, the pricing round and the search tree.
//!
//! [`Benders`](crate::Benders) uses nothing else of this crate.

pub use crate::intake::{blocks_of, refuse_convex, refuse_semi};
pub use crate::lp::{Lp, LpEnd};
pub use crate::oracle::{Answer, Found, Oracle, Query, Relaxation};
pub use crate::program::Program;
pub use crate::pseudocosts::{Change, Pseudocosts};
pub use crate::round::{Round, on_threads, try_visit};
pub use crate::search::{Method, Visit, decode, encode, search};
pub use crate::unbounded::{unless_infeasible, verdict as unbounded_verdict};
