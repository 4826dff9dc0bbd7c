//! Whether this process is one rank of a job, and how such a job ends.

use std::process::ExitCode;

use blockwise::{Options, Result};

use crate::console;

/// Where launchers put the number of ranks, and this one's: Open MPI, MPICH and its kin, and Slurm.
const VARIABLES: [(&str, &str); 3] = [
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
];

/// The number of ranks and this one's, if a launcher has started several.
fn launched() -> Option<(usize, usize)> {
    let number = |name: &str| std::env::var(name).ok()?.parse::<usize>().ok();
    VARIABLES.iter().find_map(|(size, rank)| Some((number(size)?, number(rank).unwrap_or(0)))).filter(|job| job.0 > 1)
}

pub struct Job {
    #[cfg(feature = "mpi")]
    universe: Option<blockwise::mpi::environment::Universe>,
    pub is_first: bool,
}

#[cfg(not(feature = "mpi"))]
impl Job {
    pub fn join() -> Self {
        if let Some((size, _)) = launched() {
            console::remark(format_args!(
                "warning: this is one of {size} ranks, but blockwise was built without the feature `mpi`, \
                 so each does all the work"
            ));
        }
        Self { is_first: true }
    }

    pub fn spread(&self, options: Options) -> Result<Options> {
        Ok(options)
    }

    pub fn fail(self, message: &str, status: u8) -> ExitCode {
        console::remark(format_args!("error: {message}"));
        ExitCode::from(status)
    }
}

#[cfg(feature = "mpi")]
impl Job {
    pub fn join() -> Self {
        use blockwise::mpi::{self, Threading, traits::Communicator};
        let universe =
            launched().and_then(|_| mpi::initialize_with_threading(Threading::Serialized)).map(|started| started.0);
        if universe.as_ref().is_some_and(|universe| universe.world().size() == 1) {
            console::remark("warning: MPI does not see the other ranks, so each does all the work");
        }
        Self { is_first: universe.as_ref().is_none_or(|universe| universe.world().rank() == 0), universe }
    }

    pub fn spread(&self, options: Options) -> Result<Options> {
        match &self.universe {
            Some(universe) => Ok(options.ranks(blockwise::Mpi::new(&universe.world())?)),
            None => Ok(options),
        }
    }

    /// Other ranks may be waiting for this one, so the whole job is aborted. Most errors come to all ranks, and the
    /// first gets a moment in which to be the only one to tell.
    pub fn fail(self, message: &str, status: u8) -> ExitCode {
        use blockwise::mpi::traits::Communicator;
        match self.universe.as_ref().filter(|_| !self.is_first) {
            Some(universe) => {
                std::thread::sleep(std::time::Duration::from_secs(2));
                console::remark(format_args!("error: on rank {}, {message}", universe.world().rank()));
            }
            None => console::remark(format_args!("error: {message}")),
        }
        self.universe.as_ref().map_or(ExitCode::from(status), |universe| universe.world().abort(status.into()))
    }
}
