//! GCG 4 as a peer, installed from PyPI into the target folder.

use std::path::PathBuf;

use crate::python::{install, output, within};
use crate::runner::{Bench, Failure, Outcome, Terms, Timing};

const PACKAGES: [&str; 2] = ["pygcgopt==1.0.0b0", "pyscipopt==6.0.0"];
/// The seconds by which it may overrun its limit, reading included, before it is killed.
const OVERRUN: f64 = 5.0;

/// Times detection and solving but not reading, as our own figures do.
const SCRIPT: &str = "import sys, time, pygcgopt; m = pygcgopt.Model(); m.hideOutput(); \
    [m.readProblem(file) for file in sys.argv[4:]]; m.setParam('limits/gap', float(sys.argv[1])); \
    m.setParam('limits/time', float(sys.argv[2])); m.setParam('limits/nodes', int(sys.argv[3])); \
    start = time.perf_counter(); m.optimize(); \
    print(m.getStatus(), time.perf_counter() - start, m.getPrimalbound(), m.getDualbound())";

pub struct Gcg {
    python: PathBuf,
}

impl Gcg {
    pub fn install() -> Result<Self, Failure> {
        Ok(Self { python: install("gcg4", "pygcgopt", &PACKAGES)? })
    }

    /// It is given the blocks of a model that has them in a file. It sometimes fails or overruns at its limit, which
    /// counts as the cap.
    pub fn solve(&self, bench: &Bench, file: &str, terms: Terms, nodes: Option<u64>) -> Outcome {
        let mut command = within(terms.cap + OVERRUN, &self.python);
        command.args(["-c", SCRIPT]);
        command.args([
            terms.gap.to_string(),
            terms.cap.to_string(),
            nodes.map_or("-1".into(), |nodes| nodes.to_string()),
        ]);
        command.arg(bench.path(file)).args(file.starts_with("families/").then(|| bench.blocks_path(file)));
        let printed = output(&mut command).unwrap_or_default();
        let words: Vec<&str> = printed.lines().last().unwrap_or_default().split(' ').collect();
        let number =
            |at: usize| words.get(at).and_then(|word| word.parse::<f64>().ok()).filter(|number| number.abs() < 1e19);
        let seconds = number(1)
            .filter(|&seconds| seconds < terms.cap && ["optimal", "gaplimit", "nodelimit"].contains(&words[0]));
        Outcome {
            timing: Timing { seconds: seconds.unwrap_or(terms.cap), finished: seconds.is_some() },
            objective: number(2),
            bound: number(3),
        }
    }
}
