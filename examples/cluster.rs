//! A capacity plan on the ranks of an MPI job: `mpirun -n 4 target/release/examples/cluster 20000`.

#[path = "dcap/model.rs"]
mod model;

use blockwise::mpi::traits::Communicator;
use blockwise::mpi::{self, Threading};
use blockwise::prelude::*;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (universe, _) = mpi::initialize_with_threading(Threading::Serialized).ok_or("MPI is running already")?;
    let scenarios = std::env::args().nth(1).map_or(Ok(500), |count| count.parse())?;
    // Every rank builds the same model, and makes the same call. Only the first tells its observers.
    let options = Options::default().ranks(blockwise::Mpi::new(&universe.world())?).observer(Log::default());
    let solution = model::plant(scenarios)?.0.solve_with(Pscg::default(), &options)?;
    if universe.world().rank() == 0 {
        println!("{solution}");
    }
    Ok(())
}
