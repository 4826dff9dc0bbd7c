//! gzip and bzip2. A file's first bytes say how to read it, and its name says how to write it.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use bzip2::bufread::MultiBzDecoder;
use bzip2::write::BzEncoder;
use flate2::bufread::MultiGzDecoder;
use flate2::write::GzEncoder;

/// What may follow the extension of a format.
pub(super) const SUFFIXES: [&str; 5] = ["", ".gz", ".GZ", ".bz2", ".BZ2"];

enum Compression {
    Gzip,
    Bzip2,
}

fn named_by(path: &Path) -> Option<Compression> {
    match path.extension()?.to_ascii_lowercase().to_str()? {
        "gz" => Some(Compression::Gzip),
        "bz2" => Some(Compression::Bzip2),
        _ => None,
    }
}

/// The path without `.gz` or `.bz2`.
pub(super) fn without_suffix(path: &Path) -> PathBuf {
    if named_by(path).is_some() { path.with_extension("") } else { path.to_owned() }
}

/// The file's bytes, decompressed.
pub(crate) fn open(path: &Path) -> io::Result<Box<dyn Read>> {
    let mut file = BufReader::new(File::open(path)?);
    Ok(match file.fill_buf()? {
        [0x1f, 0x8b, ..] => Box::new(MultiGzDecoder::new(file)),
        // Text may begin with `BZh` too, so the start of the first block, or of the end marker, is tested as well.
        [b'B', b'Z', b'h', b'1'..=b'9', 0x31, 0x41, 0x59, 0x26, ..]
        | [b'B', b'Z', b'h', b'1'..=b'9', 0x17, 0x72, 0x45, 0x38, ..] => Box::new(MultiBzDecoder::new(file)),
        _ => Box::new(file),
    })
}

/// Fills `file` through `print`, with the compression that `path` names.
pub(super) fn fill(
    file: &mut File,
    path: &Path,
    print: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    match named_by(path) {
        None => buffered(file, print).map(drop),
        Some(Compression::Gzip) => buffered(GzEncoder::new(file, Default::default()), print)?.finish().map(drop),
        Some(Compression::Bzip2) => buffered(BzEncoder::new(file, Default::default()), print)?.finish().map(drop),
    }
}

fn buffered<W: Write>(sink: W, print: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<W> {
    let mut out = BufWriter::new(sink);
    print(&mut out)?;
    Ok(out.into_inner()?)
}
