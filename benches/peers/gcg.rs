//! GCG as a peer, installed from PyPI into the target folder.

use std::path::PathBuf;
use std::process::Command;

use blockwise::Sense;

use crate::runner::{Bench, Failure, Terms, Timing};

const PACKAGES: [&str; 2] = ["pygcgopt==0.4.0", "pyscipopt==5.2.1"];

/// Times detection and solving but not reading, as our own figures do.
const SCRIPT: &str = "import sys, time, pygcgopt; m = pygcgopt.Model(); m.hideOutput(); m.readProblem(sys.argv[1]); \
    m.setParam('limits/gap', float(sys.argv[2])); m.setParam('limits/time', float(sys.argv[3])); \
    start = time.perf_counter(); m.optimize(); \
    print(m.getStatus(), time.perf_counter() - start, m.getPrimalbound(), m.getDualbound())";

pub struct Gcg {
    python: PathBuf,
}

fn output(command: &mut Command) -> Result<String, Failure> {
    let output = command.output()?;
    if !output.status.success() {
        return Err(format!("{command:?} failed: {}", String::from_utf8_lossy(&output.stderr)).into());
    }
    Ok(String::from_utf8(output.stdout)?)
}

impl Gcg {
    pub fn install() -> Result<Self, Failure> {
        let folder = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join("gcg");
        let python = folder.join("bin/python");
        if output(Command::new(&python).args(["-c", "import pygcgopt"])).is_err() {
            eprintln!("Installing GCG into {}", folder.display());
            output(Command::new("python3").args(["-m", "venv"]).arg(&folder))?;
            output(Command::new(&python).args(["-m", "pip", "install", "--quiet"]).args(PACKAGES))?;
        }
        Ok(Self { python })
    }

    pub fn solve(&self, bench: &Bench, file: &str, sense: Sense, terms: Terms) -> Result<Timing, Failure> {
        let limits = [terms.gap, terms.cap].map(|limit| limit.to_string());
        let printed = output(Command::new(&self.python).args(["-c", SCRIPT]).arg(bench.path(file)).args(limits))?;
        let [status, seconds, objective, bound] =
            printed.lines().last().unwrap_or_default().split(' ').collect::<Vec<_>>()[..]
        else {
            return Err(format!("GCG printed {printed}").into());
        };
        bench.check(file, sense, Some(objective.parse()?), Some(bound.parse()?))?;
        let finished = ["optimal", "gaplimit"].contains(&status);
        Ok(Timing { seconds: if finished { seconds.parse()? } else { terms.cap }, finished })
    }
}
