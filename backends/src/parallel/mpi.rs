//! The one place that talks to MPI.
#![allow(unsafe_code)]

use std::mem::ManuallyDrop;
use std::sync::{Mutex, MutexGuard, PoisonError};

use blockwise_runtime::{Error, Ranks, Result};
use mpi::collective::SystemOperation;
use mpi::datatype::PartitionMut;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Root};
use mpi::{Count, Threading};

/// The ranks of an MPI communicator, for [`Options::ranks`](blockwise_runtime::Options::ranks).
///
/// `examples/cluster.rs` shows its use. If it outlives MPI, its communicator is left alone.
pub struct Mpi {
    communicator: Mutex<Shared>,
    rank: usize,
    size: usize,
}

struct Shared(ManuallyDrop<SimpleCommunicator>);

impl Drop for Shared {
    /// A solver's thread that was left behind may hold the last reference until after MPI has been finalised.
    fn drop(&mut self) {
        let mut is_finalized = 0;
        // SAFETY: MPI allows this question at any time, and writes one integer.
        unsafe { mpi::ffi::MPI_Finalized(&mut is_finalized) };
        if is_finalized == 0 {
            // SAFETY: the communicator is not used again.
            unsafe { ManuallyDrop::drop(&mut self.0) };
        }
    }
}

// SAFETY: `Mpi::new` makes sure that MPI takes calls from any thread, one at a time, and the mutex keeps them apart.
unsafe impl Send for Shared {}

impl Mpi {
    /// Takes a copy of the communicator. All its ranks must call this.
    ///
    /// # Errors
    /// Unless MPI was initialised with `Threading::Serialized` or more: the solve calls it from a thread of its own.
    pub fn new(communicator: &impl Communicator) -> Result<Self> {
        if mpi::environment::threading_support() < Threading::Serialized {
            return Err(Error::Setting("MPI must be initialised with `Threading::Serialized` or more".into()));
        }
        let (rank, size) = (communicator.rank() as usize, communicator.size() as usize);
        Ok(Self { communicator: Mutex::new(Shared(ManuallyDrop::new(communicator.duplicate()))), rank, size })
    }

    fn lock(&self) -> MutexGuard<'_, Shared> {
        self.communicator.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Ranks for Mpi {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    /// The counts of MPI have 32 bits, so long messages go in pieces.
    fn gather(&self, local: &[u8]) -> Vec<Vec<u8>> {
        let (Shared(world), mut lengths) = (&*self.lock(), vec![0_u64; self.size()]);
        world.all_gather_into(&(local.len() as u64), &mut lengths[..]);
        let (mut all, piece) = (vec![Vec::new(); self.size()], Count::MAX as usize / self.size());
        for start in (0..lengths.iter().copied().max().unwrap_or(0) as usize).step_by(piece) {
            let part = |length: usize| start.min(length)..(start + piece).min(length);
            let counts: Vec<Count> = lengths.iter().map(|&length| part(length as usize).len() as Count).collect();
            let places: Vec<Count> =
                counts.iter().scan(0, |sum, count| Some(std::mem::replace(sum, *sum + count))).collect();
            let mut bytes = vec![0_u8; counts.iter().sum::<Count>() as usize];
            let mut parts = PartitionMut::new(&mut bytes[..], &counts[..], &places[..]);
            world.all_gather_varcount_into(&local[part(local.len())], &mut parts);
            for (whole, (&place, &count)) in all.iter_mut().zip(places.iter().zip(&counts)) {
                whole.extend_from_slice(&bytes[place as usize..][..count as usize]);
            }
        }
        all
    }

    /// An all-reduce may round differently on each rank, so one rank sums and tells the others.
    fn sum(&self, values: &mut [f64]) {
        let Shared(world) = &*self.lock();
        let first = world.process_at_rank(0);
        if self.rank() == 0 {
            let local = values.to_vec();
            first.reduce_into_root(&local[..], values, SystemOperation::sum());
        } else {
            first.reduce_into(&*values, SystemOperation::sum());
        }
        first.broadcast_into(values);
    }
}
