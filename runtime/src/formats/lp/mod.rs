//! The LP format of CPLEX, Gurobi, SCIP and HiGHS.

mod auxiliary;
mod dialect;
mod labels;
mod lex;
mod read;
mod sections;
mod write;

pub(super) use auxiliary::is_auxiliary;
pub(super) use read::read;
pub(super) use write::{mend, mend_variable, write};
