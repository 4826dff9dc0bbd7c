//! Output files that appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::model::Number;
use crate::{Error, Result};

/// What the readers of MPS and LP take for infinity.
const HUGE: f64 = 1e30;

/// A limit as a number, for the places where a reader does not know `inf`.
pub(super) fn finite(limit: f64) -> Number {
    Number(limit.clamp(-HUGE, HUGE))
}

/// Where the bytes go first.
enum Target {
    /// A file beside the final one, which then takes its place.
    Beside(NamedTempFile, PathBuf),
    /// A device or a pipe, which cannot be replaced.
    Direct,
}

fn target(path: &Path) -> io::Result<Target> {
    let existing = fs::metadata(path).ok();
    match &existing {
        Some(metadata) if metadata.is_dir() => return Err(io::Error::other("it is a folder")),
        Some(metadata) if !metadata.is_file() => return Ok(Target::Direct),
        Some(_) => drop(File::options().append(true).open(path)?),
        None if path.to_string_lossy().ends_with(std::path::is_separator) => {
            return Err(io::Error::other("it is a folder"));
        }
        None => {}
    }
    let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    let folder = path.parent().unwrap_or(Path::new("."));
    let create = |name: &Path| File::options().write(true).create_new(true).open(name);
    let file = tempfile::Builder::new().prefix(".blockwise").make_in(folder, create)?;
    if let Some(metadata) = existing {
        file.as_file().set_permissions(metadata.permissions())?;
    }
    Ok(Target::Beside(file, path))
}

/// Says now whether [`write_whole`] will be able to write this file, and leaves nothing behind.
///
/// # Errors
/// With the path and what the operating system reported.
pub fn check_writable(path: impl AsRef<Path>) -> Result<()> {
    target(path.as_ref()).map(drop).map_err(|error| Error::io(path.as_ref(), error))
}

/// Writes a file through `print`, compressed if its name ends in `.gz` or `.bz2`.
///
/// After an error, an older file is untouched.
///
/// # Errors
/// With the path and what `print` or the operating system reported.
pub fn write_whole(path: impl AsRef<Path>, print: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let path = path.as_ref();
    let fill = |file: &mut File| super::compression::fill(file, path, print);
    let written = target(path).and_then(|target| match target {
        Target::Direct => fill(&mut File::create(path)?),
        Target::Beside(mut file, path) => {
            fill(file.as_file_mut())?;
            file.as_file().sync_all()?;
            file.persist(path).map(drop).map_err(|failure| failure.error)
        }
    });
    written.map_err(|error| Error::io(path, error))
}
