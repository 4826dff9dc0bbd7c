//! The file that holds a search: a magic word, a version, a CRC-32 of the rest, and the rest in postcard.

use std::io::Read;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::{Error, Result, write_whole};

const MAGIC: &[u8] = b"blockwise checkpoint\n";

/// A change to any type that is stored, here or in a method, needs a new version and a migration from this one.
const VERSION: u32 = 1;

/// Values are those of the minimised objective.
#[derive(Serialize, Deserialize)]
pub(crate) struct Checkpoint {
    pub model: u64,
    pub backend: String,
    pub point: Option<Vec<f64>>,
    pub bound: f64,
    pub root_bound: f64,
    pub nodes: u64,
    pub iterations: u64,
    /// The search tree's own bytes, if the backend has begun one.
    pub search: Option<Vec<u8>>,
}

impl Checkpoint {
    pub fn read(path: &Path) -> Result<Self> {
        let (fault, mut bytes) = (|cause: &str| Error::file(path, None, cause), Vec::new());
        let mut file = super::text::open(path).map_err(|error| Error::io(path, error))?;
        let mut take = |most: u64, bytes: &mut Vec<u8>| file.by_ref().take(most).read_to_end(bytes);
        take(MAGIC.len() as u64, &mut bytes).map_err(|error| Error::io(path, error))?;
        if bytes != MAGIC {
            return Err(fault("it is not a checkpoint of blockwise, or it is damaged"));
        }
        take(u64::MAX, &mut bytes).map_err(|error| Error::io(path, error))?;
        let damaged = || fault("the checkpoint is damaged or cut off");
        let (version, rest) = bytes[MAGIC.len()..].split_first_chunk().ok_or_else(damaged)?;
        let (sum, content) = rest.split_first_chunk().ok_or_else(damaged)?;
        if crc32fast::hash(content) != u32::from_le_bytes(*sum) {
            return Err(damaged());
        }
        match u32::from_le_bytes(*version) {
            VERSION => postcard::from_bytes(content).map_err(|_| damaged()),
            other => {
                Err(fault(&format!("the checkpoint has version {other}, and this blockwise reads version {VERSION}")))
            }
        }
    }

    /// Whether a file holds something else, which saving would destroy.
    pub fn is_foreign(path: &Path) -> bool {
        let mut start = Vec::new();
        let read = |file: Box<dyn Read>| file.take(MAGIC.len() as u64).read_to_end(&mut start);
        path.is_file() && super::text::open(path).and_then(read).is_ok_and(|length| length > 0) && start != MAGIC
    }

    pub fn write(&self, path: &Path) -> Result<()> {
        write_whole(path, |out| {
            let content = postcard::to_stdvec(self).map_err(std::io::Error::other)?;
            let head = [MAGIC, &VERSION.to_le_bytes(), &crc32fast::hash(&content).to_le_bytes()].concat();
            out.write_all(&head).and_then(|()| out.write_all(&content))
        })
    }
}
