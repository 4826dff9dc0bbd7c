//! Peers that are installed from PyPI into the target folder.

use std::path::PathBuf;
use std::process::Command;

use crate::runner::Failure;

pub fn output(command: &mut Command) -> Result<String, Failure> {
    let output = command.output()?;
    if !output.status.success() {
        return Err(format!("{command:?} failed: {}", String::from_utf8_lossy(&output.stderr)).into());
    }
    Ok(String::from_utf8(output.stdout)?)
}

/// The interpreter of an environment of this name, in which `module` can be imported.
pub fn install(name: &str, module: &str, packages: &[&str]) -> Result<PathBuf, Failure> {
    let folder = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(name);
    let python = folder.join("bin/python");
    if output(Command::new(&python).args(["-c", &format!("import {module}")])).is_err() {
        eprintln!("Installing {module} into {}", folder.display());
        output(Command::new("python3").args(["-m", "venv"]).arg(&folder))?;
        output(Command::new(&python).args(["-m", "pip", "install", "--quiet"]).args(packages))?;
    }
    Ok(python)
}

/// A command that is killed after this many seconds.
pub fn within(seconds: f64, program: &std::path::Path) -> Command {
    let mut command = Command::new("timeout");
    command.args(["--signal=KILL", &seconds.to_string()]).arg(program);
    command
}
