//! Master problems: their columns and rows, their stabilisation, and the one column generation loop.

pub mod column;
pub mod conic;
pub mod dantzig_wolfe;
mod generation;
pub mod separable;
pub mod stabilizer;
pub mod unbounded;
