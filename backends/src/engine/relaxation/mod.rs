//! The Lagrangian relaxation of the rows between blocks, on which `colgen`, `bundle` and `mv` are built.
//!
//! At multipliers `π`, each block is priced at `c − Aᵀπ`, and `π·b` plus the blocks' proven bounds is a bound on the
//! model. A master mixes the priced points so that the rows hold. The methods differ in the rows that they relax and in
//! how they move `π`, which is their [`Ascent`]. Branching and diving are the same for all.

mod branch;
mod cells;
mod class;
mod dive;
mod generate;
mod master;
mod method;
mod price;
mod pricer;
mod proximal;
mod reformulation;
mod respond;
mod saving;
mod share;
mod stabilized;

pub use cells::meet;
pub use class::{Oracles, Side};
pub use generate::{Centre, End, Generator};
pub use master::Master;
pub use method::{Ascent, Solver};
pub use price::{priced_products, reduced_costs};
pub use pricer::{Priced, Pricer, Pricing};
pub use proximal::Proximal;
pub use reformulation::{Joints, Reformulation};
pub use stabilized::Stabilized;
