//! The LP format of CPLEX, Gurobi, SCIP and HiGHS.

mod lex;
mod read;
mod sections;
mod write;

pub(super) use read::read;
pub(super) use write::write;
