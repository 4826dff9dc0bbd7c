//! A file as text, whatever its compression, encoding and line endings.

use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};

pub(super) use super::compression::open;
use crate::{Error, Result, Warning};

/// The most bytes that a file may hold, after decompression.
const MAX_BYTES: u64 = 2 << 30;

/// The most bytes in a line. An LP file may hold a whole model on one.
const LONGEST_LINE: usize = 256 << 20;

/// Compressed text of more bytes than this is measured before it is kept.
const UNMEASURED: u64 = 128 << 20;

/// How much of a line or a word a message quotes.
const MAX_QUOTED: usize = 80;

/// What [`Line::unsupported`] calls the features that both MPS and LP can hold.
pub(super) mod feature {
    pub const SOS: &str = "SOS constraints";
    pub const INDICATORS: &str = "indicator constraints";
    pub const SEVERAL_OBJECTIVES: &str = "several objectives (multi-objective models)";
    pub const SCENARIOS: &str = "Gurobi's scenarios (multi-scenario models)";
}

pub(super) struct Text {
    pub path: PathBuf,
    /// With `\n` alone between lines.
    content: String,
}

/// A line that is not blank, which knows its place.
#[derive(Clone, Copy)]
pub(super) struct Line<'a> {
    path: &'a Path,
    pub number: usize,
    pub text: &'a str,
}

impl Text {
    pub fn load(path: &Path) -> Result<Self> {
        let whole = |cause: &str| Error::file(path, None, cause);
        let bytes = bytes(path).map_err(|error| match error.kind() {
            ErrorKind::FileTooLarge => whole("it holds more than 2 GiB of text, which is the limit"),
            ErrorKind::OutOfMemory => whole("there is not enough memory for its text"),
            _ => Error::io(path, error),
        })?;
        let mut content = decode(bytes).ok_or_else(|| whole("it begins as UTF-16 text, but is cut off or damaged"))?;
        content.truncate(content.trim_end_matches(['\u{1a}', '\0', '\r', '\n', ' ']).len());
        if content.contains('\0') {
            return Err(whole("it holds binary data, not text"));
        }
        if content.contains('\r') {
            let old_mac = !content.contains('\n');
            content = content.replace("\r\n", "\n").replace('\r', if old_mac { "\n" } else { " " });
        }
        if !content.is_ascii() {
            content = content.replace('\u{feff}', "").replace('\u{a0}', " ");
        }
        if content.trim().is_empty() {
            return Err(whole("the file is empty"));
        }
        if content.len() > LONGEST_LINE
            && let Some(at) = content.split('\n').position(|line| line.len() > LONGEST_LINE)
        {
            return Err(Error::file(path, Some(at + 1), "the line is longer than 256 MiB, which is the limit"));
        }
        Ok(Self { path: path.to_owned(), content })
    }

    pub fn lines(&self) -> impl Iterator<Item = Line<'_>> {
        let numbered = self.content.split('\n').zip(1..);
        let lines = numbered.map(|(text, number)| Line { path: &self.path, number, text: text.trim_ascii_end() });
        lines.filter(|line| !line.text.is_empty())
    }

    pub fn as_str(&self) -> &str {
        &self.content
    }

    /// The comment lines before the first other one, where a program that writes a file leaves its name.
    pub fn leading_comments(&self, marker: char) -> impl Iterator<Item = &str> {
        self.lines().map_while(move |line| line.text.trim_ascii_start().strip_prefix(marker)).map(str::trim_ascii)
    }

    /// An error about the whole file.
    pub fn error(&self, cause: impl Into<String>) -> Error {
        Error::file(&self.path, None, cause)
    }

    /// A warning about the whole file.
    pub fn warning(&self, message: impl Into<String>) -> Warning {
        Warning { path: self.path.clone(), line: None, message: message.into() }
    }
}

impl Line<'_> {
    #[cold]
    pub fn error(&self, cause: impl AsRef<str>) -> Error {
        let text: Vec<&str> = self.text.split_ascii_whitespace().take(MAX_QUOTED).collect();
        Error::file(self.path, Some(self.number), format!("{}, in {}", cause.as_ref(), quoted(&text.join(" "))))
    }

    #[cold]
    pub fn warning(&self, message: impl Into<String>) -> Warning {
        Warning { path: self.path.to_owned(), line: Some(self.number), message: message.into() }
    }

    /// The refusal of a kind of model that this line shows.
    #[cold]
    pub fn unsupported(&self, what: &str) -> Error {
        self.error(format!("blockwise cannot solve models with {what}"))
    }

    pub fn is_indented(&self) -> bool {
        self.text.starts_with([' ', '\t'])
    }

    /// A number that may be infinite.
    #[inline]
    pub fn limit(&self, word: &str) -> Result<f64> {
        number(word).ok_or_else(|| {
            let comma = word.contains(',') && number(&word.replace('.', "").replacen(',', ".", 1)).is_some();
            let hint = if comma { " (write a decimal point, and no comma)" } else { "" };
            self.error(format!("{} is not a number{hint}", quoted(word)))
        })
    }

    /// A finite number.
    #[inline]
    pub fn number(&self, word: &str) -> Result<f64> {
        match self.limit(word)? {
            number if number.is_finite() => Ok(number),
            _ => Err(self.error(format!("{} must be a finite number here", quoted(word)))),
        }
    }
}

/// Of the errors in two readings of a file, the one further into it, which is the more likely to be real.
pub(super) fn further(first: Error, second: Error) -> Error {
    let line = |error: &Error| if let Error::File { line, .. } = error { line.unwrap_or(usize::MAX) } else { 0 };
    if line(&second) > line(&first) { second } else { first }
}

/// A number as Fortran, C or Rust writes it. NaN is none.
#[inline]
pub(super) fn number(word: &str) -> Option<f64> {
    word.parse().or_else(|_| word.replacen(['d', 'D'], "e", 1).parse()).ok().filter(|number: &f64| !number.is_nan())
}

/// A user's text inside a message: short, and with nothing that a terminal would obey.
pub(super) fn quoted(text: &str) -> String {
    let shown = text.chars().take(MAX_QUOTED).map(|letter| if letter.is_control() { '\u{fffd}' } else { letter });
    format!("`{}{}`", shown.collect::<String>(), if text.chars().nth(MAX_QUOTED).is_some() { "…" } else { "" })
}

fn bytes(path: &Path) -> io::Result<Vec<u8>> {
    let (metadata, mut bytes) = (std::fs::metadata(path)?, Vec::new());
    let allowed = |size: u64| if size > MAX_BYTES { Err(io::Error::from(ErrorKind::FileTooLarge)) } else { Ok(size) };
    bytes.try_reserve_exact(allowed(metadata.len())? as usize + 1)?;
    let mut file = open(path)?.take(MAX_BYTES + 1);
    let first = if metadata.is_file() { metadata.len().max(UNMEASURED) } else { u64::MAX };
    let length = file.by_ref().take(first).read_to_end(&mut bytes)? as u64;
    let rest = allowed(length + io::copy(&mut file, &mut io::sink())?)? - length;
    if rest > 0 {
        bytes = Vec::new();
        bytes.try_reserve_exact((length + rest) as usize + 1)?;
        open(path)?.take(length + rest).read_to_end(&mut bytes)?;
    }
    Ok(bytes)
}

/// UTF-16 where it shows, else UTF-8, with any byte that is not UTF-8 taken as Latin-1.
fn decode(bytes: Vec<u8>) -> Option<String> {
    let unit = match bytes[..] {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, 1..=0x7f, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, 0, 1..=0x7f, ..] => u16::from_be_bytes,
        _ => return Some(String::from_utf8(bytes).unwrap_or_else(|error| with_latin1(error.as_bytes()))),
    };
    char::decode_utf16(bytes.chunks_exact(2).map(|pair| unit([pair[0], pair[1]]))).collect::<Result<_, _>>().ok()
}

fn with_latin1(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|&byte| char::from(byte)));
    }
    text
}
