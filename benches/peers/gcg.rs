//! GCG as a peer, installed from PyPI into the target folder.

use std::path::PathBuf;
use std::process::Command;

use blockwise::Sense;

use crate::runner::{Bench, Failure, Terms, Timing};

/// A release of GCG, and the packages that hold it.
pub type Release = (&'static str, [&'static str; 2]);

pub const GCG_3: Release = ("gcg", ["pygcgopt==0.4.0", "pyscipopt==5.2.1"]);
pub const GCG_4: Release = ("gcg4", ["pygcgopt==1.0.0b0", "pyscipopt==6.0.0"]);

/// The root alone, on given blocks.
const ROOT_SCRIPT: &str = "import sys, time, pygcgopt; m = pygcgopt.Model(); m.hideOutput(); m.readProblem(sys.argv[1]); \
    m.readProblem(sys.argv[2]); m.setParam('limits/nodes', 1); m.setParam('limits/time', float(sys.argv[3])); \
    start = time.perf_counter(); m.optimize(); print(m.getStatus(), time.perf_counter() - start, m.getDualbound())";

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
    pub fn install((name, packages): Release) -> Result<Self, Failure> {
        let folder = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(name);
        let python = folder.join("bin/python");
        if output(Command::new(&python).args(["-c", "import pygcgopt"])).is_err() {
            eprintln!("Installing GCG into {}", folder.display());
            output(Command::new("python3").args(["-m", "venv"]).arg(&folder))?;
            output(Command::new(&python).args(["-m", "pip", "install", "--quiet"]).args(packages))?;
        }
        Ok(Self { python })
    }

    /// The time of the root, and its bound. GCG sometimes fails or overruns at its limit, which counts as the cap.
    pub fn solve_root(&self, bench: &Bench, file: &str, cap: f64) -> (Timing, Option<f64>) {
        let mut command = Command::new("timeout");
        command.arg((cap + 3.0).to_string()).arg(&self.python).args(["-c", ROOT_SCRIPT]);
        let printed =
            output(command.args([bench.path(file), bench.blocks_path(file)]).arg(cap.to_string())).unwrap_or_default();
        let words: Vec<&str> = printed.lines().last().unwrap_or_default().split(' ').collect();
        let number = |at: usize| words.get(at).and_then(|word| word.parse::<f64>().ok());
        let seconds = number(1).filter(|&seconds| seconds < cap && ["optimal", "nodelimit"].contains(&words[0]));
        (Timing { seconds: seconds.unwrap_or(cap), finished: seconds.is_some() }, number(2))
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
