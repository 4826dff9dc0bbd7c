//! Reading and writing files. The extension chooses the format, and `.gz` or `.bz2` may follow it.

mod compression;
mod convexity;
mod dec;
mod dimacs;
mod draft;
mod lookup;
mod lp;
mod mps;
mod output;
mod quadratic;
mod rename;
mod smps;
mod solution;
mod stages;
mod text;

use std::path::Path;

pub(crate) use compression::open;
pub use output::{check_writable, write_whole};
pub use solution::{SolutionFile, read_plan};
use text::Text;

use crate::{Decomposition, Error, Model, Result, Sample, Warning};

/// A model that was read, and what was doubtful about its file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Loaded {
    /// The model.
    pub model: Model,
    /// What was assumed or left out.
    pub warnings: Vec<Warning>,
    /// How many constraints have a name that is not in the file, which gave them none or repeated one.
    pub generated_row_names: usize,
}

impl Loaded {
    fn new(model: Model, warnings: Vec<Warning>) -> Self {
        Self { model, warnings, generated_row_names: 0 }
    }
}

/// Reads an MPS, LP or DIMACS file, or an SMPS model from any one of its files or its `.smps` list.
///
/// ```
/// # use blockwise_runtime::read;
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("shop.lp");
/// std::fs::write(&path, "Maximize\n 3 x + 2 y\nSubject To\n wood: x + y <= 4\nEnd\n")?;
/// let loaded = read(&path)?;
/// assert_eq!((loaded.model.variables().len(), loaded.warnings.len()), (2, 0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// With the file, the line and the cause, if it cannot be read or holds what blockwise cannot solve.
pub fn read(path: impl AsRef<Path>) -> Result<Loaded> {
    let path = path.as_ref();
    let parse = match extension(path).as_str() {
        "mps" | "qps" | "rew" => mps::read,
        "lp" | "rlp" => lp::read,
        "dmx" | "min" => return dimacs::read(path),
        other if smps::is_extension(other) => return smps::read(path, None),
        _ => {
            std::fs::metadata(path).map_err(|error| Error::io(path, error))?;
            return Err(unknown_format(path, ".mps, .lp, .rew, .rlp, .dmx, .cor, .tim, .sto or .smps"));
        }
    };
    parse(&Text::load(path)?)
}

/// Reads an SMPS model with equally likely scenarios that are drawn from its distributions.
///
/// With more than two stages, each node gets the same number of children, so the count is the nearest power.
///
/// # Errors
/// As for [`read`], or if the file is not SMPS.
pub fn read_sample(path: impl AsRef<Path>, scenarios: usize, seed: u64) -> Result<Loaded> {
    let path = path.as_ref();
    if !smps::is_extension(&extension(path)) || extension(path) == "mps" {
        return Err(Error::file(path, None, "only an SMPS model has distributions to sample"));
    }
    smps::read(path, Some(Sample { scenarios, seed }))
}

/// Reads a `.dec` or `.blk` file, and returns `model` under that decomposition.
///
/// # Errors
/// With the file, the line and the cause, if it cannot be read or names what the model does not have.
pub fn read_decomposition(path: impl AsRef<Path>, model: &Model) -> Result<Loaded> {
    let path = path.as_ref();
    dec::read(&Text::load(path)?, model, extension(path) == "blk")
}

/// Writes a decomposition of `model` as a `.dec` file, which GCG reads too. A shared row goes to its first block.
///
/// # Errors
/// If the file cannot be written. It appears whole or not at all.
pub fn write_decomposition(path: impl AsRef<Path>, model: &Model, decomposition: &Decomposition) -> Result<()> {
    write_whole(path, |out| dec::write(out, model, decomposition))
}

/// Writes a model as MPS or LP, scenarios as their extensive form. The warnings tell of names that had to change.
///
/// # Errors
/// If the file cannot be written, the model is not [listed](Model::is_listed), or it has convex terms other than squares and
/// second-order cones. It appears whole or not at all.
pub fn write(path: impl AsRef<Path>, model: &Model) -> Result<Vec<Warning>> {
    let path = path.as_ref();
    let print = match extension(path).as_str() {
        "mps" => mps::write,
        "lp" => lp::write,
        _ => return Err(unknown_format(path, ".mps or .lp")),
    };
    model.require_listed()?;
    let mut remarks = Vec::new();
    write_whole(path, |out| print(out, &quadratic::Multiplied::new(model)?, &mut remarks))?;
    Ok(remarks.into_iter().map(|message| Warning { path: path.to_owned(), line: None, message }).collect())
}

fn extension(path: &Path) -> String {
    compression::without_suffix(path).extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

fn unknown_format(path: &Path, known: &str) -> Error {
    Error::file(
        path,
        None,
        format!("the name does not tell the format; it should end in {known}, with or without .gz or .bz2"),
    )
}
