//! Several processes that make one solve. All run the same steps, and each visits only its own blocks.

use std::fmt;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Limits, Status};
use crate::{Error, Result};

/// How the processes of one solve talk. Every rank makes the same calls in the same order, one at a time.
///
/// With the feature `mpi`, `blockwise::Mpi` is one.
pub trait Ranks: Send + Sync {
    /// This process's number, from 0.
    fn rank(&self) -> usize;

    /// How many processes there are.
    fn size(&self) -> usize;

    /// Every rank's bytes, in the ranks' order.
    fn gather(&self, local: &[u8]) -> Vec<Vec<u8>>;

    /// Replaces each value by its sum over the ranks, which must be the same on all to the last bit.
    fn sum(&self, values: &mut [f64]) {
        let all = self.gather(&values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<u8>>());
        values.fill(0.0);
        for bytes in all {
            values.iter_mut().zip(bytes.as_chunks().0).for_each(|(sum, local)| *sum += f64::from_le_bytes(*local));
        }
    }
}

/// The limits that the ranks tell each other of, with every message.
const STOPS: [Status; 2] = [Status::Interrupted, Status::TimeLimit];

pub(super) struct Lockstep {
    ranks: Arc<dyn Ranks>,
    agreed: OnceLock<Status>,
    apart: AtomicUsize,
    exchanges: AtomicU64,
    bytes: AtomicU64,
}

impl fmt::Debug for Lockstep {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "rank {} of {}", self.ranks.rank(), self.ranks.size())
    }
}

impl Lockstep {
    pub fn new(ranks: Arc<dyn Ranks>) -> Self {
        Self { ranks, agreed: OnceLock::new(), apart: 0.into(), exchanges: 0.into(), bytes: 0.into() }
    }

    pub fn is_apart(&self) -> bool {
        self.apart.load(Relaxed) > 0
    }

    pub fn agreed(&self) -> Option<Status> {
        self.agreed.get().copied()
    }

    fn hear(&self, bytes: usize, is_reached: impl Fn(usize) -> bool) {
        self.exchanges.fetch_add(1, Relaxed);
        self.bytes.fetch_add(bytes as u64, Relaxed);
        if let Some(stop) = (0..STOPS.len()).find(|&stop| is_reached(stop)) {
            self.agreed.get_or_init(|| STOPS[stop]);
        }
    }
}

/// The ranks of a [`Run`](super::Run). In a single process, its methods return what they are given.
#[derive(Clone, Debug)]
pub struct Team(pub(super) Limits);

impl Team {
    /// This process's number, from 0.
    pub fn rank(&self) -> usize {
        self.0.lockstep.as_ref().map_or(0, |lockstep| lockstep.ranks.rank())
    }

    /// How many processes there are.
    pub fn size(&self) -> usize {
        self.0.lockstep.as_ref().map_or(1, |lockstep| lockstep.ranks.size())
    }

    /// Does work that differs from rank to rank, and that each rank's own clock may stop. An exchange must follow.
    pub fn apart<T>(&self, work: impl FnOnce() -> T) -> T {
        let Some(lockstep) = &self.0.lockstep else { return work() };
        lockstep.apart.fetch_add(1, Relaxed);
        let result = work();
        lockstep.apart.fetch_sub(1, Relaxed);
        result
    }

    /// The sum of each value over the ranks.
    pub fn sum(&self, mut values: Vec<f64>) -> Vec<f64> {
        if let Some(lockstep) = &self.0.lockstep {
            let (length, reached) = (values.len(), self.0.reached_here());
            values.extend(STOPS.map(|stop| f64::from(reached == Some(stop))));
            lockstep.ranks.sum(&mut values);
            lockstep.hear(size_of_val(&values[..]), |stop| values[length + stop] > 0.0);
            values.truncate(length);
        }
        values
    }

    /// Every rank's value, in the ranks' order. This rank's own is not copied, and keeps the fields that serde skips.
    ///
    /// # Errors
    /// On all ranks, if any gives an error.
    pub fn gather<T: Serialize + DeserializeOwned>(&self, local: Result<T>) -> Result<Vec<T>> {
        let Some(lockstep) = &self.0.lockstep else { return local.map(|local| vec![local]) };
        let garbled = |_| Error::Solver("the ranks are out of step; all need the same program and model".into());
        let stop = STOPS.iter().position(|&stop| self.0.reached_here() == Some(stop)).unwrap_or(STOPS.len());
        let told = local.as_ref().map_err(|error| match error {
            Error::Solver(cause) => cause.clone(),
            other => other.to_string(),
        });
        let bytes = postcard::to_extend(&told, vec![stop as u8]).map_err(garbled)?;
        let all = lockstep.ranks.gather(&bytes);
        lockstep.hear(bytes.len(), |stop| all.iter().any(|bytes| bytes.first() == Some(&(stop as u8))));
        let mut local = Some(local?);
        let read = |(rank, bytes): (usize, &Vec<u8>)| {
            if let Some(local) = local.take_if(|_| rank == self.rank()) {
                return Ok(local);
            }
            let told: Result<T, String> = postcard::from_bytes(bytes.get(1..).unwrap_or_default()).map_err(garbled)?;
            told.map_err(|cause| Error::Solver(format!("on rank {rank}, {cause}")))
        };
        all.iter().enumerate().map(read).collect()
    }

    /// How many exchanges there have been, and how many bytes this rank gave to them.
    pub(super) fn traffic(&self) -> Option<(u64, u64)> {
        self.0.lockstep.as_ref().map(|lockstep| (lockstep.exchanges.load(Relaxed), lockstep.bytes.load(Relaxed)))
    }
}
