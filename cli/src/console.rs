//! Results go to standard output, and everything else to standard error.

use std::fmt::Display;
use std::io::{ErrorKind, Write};
use std::sync::atomic::{AtomicBool, Ordering};

use blockwise::{Error, Loaded, Model, Result, Warning};

const MAX_WARNINGS: usize = 10;

static IS_MUTED: AtomicBool = AtomicBool::new(false);

/// Every rank reads the same files, and one set of warnings is enough.
pub fn mute_warnings() {
    IS_MUTED.store(true, Ordering::Relaxed);
}

/// A reader that has gone away, as `head` does, is no error.
pub fn result(text: impl Display) -> Result<()> {
    match writeln!(std::io::stdout(), "{text}") {
        Err(source) if source.kind() != ErrorKind::BrokenPipe => {
            Err(Error::Io { path: "standard output".into(), source })
        }
        _ => Ok(()),
    }
}

pub fn remark(text: impl Display) {
    let _ = writeln!(std::io::stderr(), "{text}");
}

pub fn warning(text: impl Display) {
    if !IS_MUTED.load(Ordering::Relaxed) {
        remark(format_args!("warning: {text}"));
    }
}

pub fn warn(warnings: &[Warning]) {
    warnings.iter().take(MAX_WARNINGS).for_each(warning);
    if warnings.len() > MAX_WARNINGS {
        warning(format_args!("and {} more", warnings.len() - MAX_WARNINGS));
    }
}

/// Shows the warnings, and returns the model.
pub fn loaded(loaded: Loaded) -> Model {
    warn(&loaded.warnings);
    loaded.model
}
