//! The file that holds a search: a magic line, a version, a CRC-32 of the rest, and the rest.
//!
//! `docs/checkpoints.md` describes the format. Its types are plain data that no solver works on, so that a change to a
//! solver cannot change the format. A change to them needs a new version, and a migration from the last.

mod signature;
pub mod version1;
mod version2;

use std::io::Read;
use std::path::Path;

use crate::formats::open;
use crate::{Error, Model, Result, write_whole};
pub(crate) use signature::Signature;
pub use version2::{Checkpoint, Column, Cut, Decision, Node, PolicyNode, Search, Start, Subject};

const MAGIC: &[u8] = b"blockwise checkpoint\n";
const VERSION: u32 = 2;

/// A checkpoint as it was read.
pub(crate) struct Opened {
    pub checkpoint: Checkpoint,
    /// Of version 1: the search, which only the backends can migrate.
    pub old_search: Option<Vec<u8>>,
}

/// Reads a checkpoint of any version, and makes sure that it belongs to `model`.
pub(crate) fn read(path: &Path, model: &Model, signature: &Signature) -> Result<Opened> {
    let (fault, mut bytes) = (|cause: &str| Error::file(path, None, cause), Vec::new());
    let mut file = open(path).map_err(|error| Error::io(path, error))?;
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
    let (opened, is_of_model) = match u32::from_le_bytes(*version) {
        1 => {
            let old: version1::Checkpoint = postcard::from_bytes(content).map_err(|_| damaged())?;
            let is_of_model = old.model == version1::fingerprint(model);
            (old.migrate(signature.clone()), is_of_model)
        }
        VERSION => {
            let checkpoint: Checkpoint = ciborium::from_reader(content).map_err(|_| damaged())?;
            let is_of_model = checkpoint.model.matches(signature);
            (Opened { checkpoint, old_search: None }, is_of_model)
        }
        other => {
            return Err(fault(&format!(
                "the checkpoint has version {other}, and this blockwise reads up to {VERSION}"
            )));
        }
    };
    if !is_of_model || opened.checkpoint.point.as_ref().is_some_and(|point| model.check(point).is_err()) {
        return Err(fault("the checkpoint is of another model"));
    }
    Ok(opened)
}

/// Whether a file holds something else, which saving would destroy.
pub(crate) fn is_foreign(path: &Path) -> bool {
    let mut start = Vec::new();
    let read = |file: Box<dyn Read>| file.take(MAGIC.len() as u64).read_to_end(&mut start);
    path.is_file() && open(path).and_then(read).is_ok_and(|length| length > 0) && start != MAGIC
}

pub(crate) fn write(checkpoint: &Checkpoint, path: &Path) -> Result<()> {
    write_whole(path, |out| {
        let mut content = Vec::new();
        ciborium::into_writer(checkpoint, &mut content).map_err(std::io::Error::other)?;
        let head = [MAGIC, &VERSION.to_le_bytes(), &crc32fast::hash(&content).to_le_bytes()].concat();
        out.write_all(&head).and_then(|()| out.write_all(&content))
    })
}
