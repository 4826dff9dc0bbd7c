//! Stochastic programs at real size: beside an earlier build, HiGHS on the extensive form, and mpi-sppy.

use std::path::{Path, PathBuf};
use std::time::Instant;

use blockwise::prelude::*;

use crate::common::peak_megabytes;
use crate::python::{install, output, within};
use crate::runner::{Bench, Failure, Outcome, Terms, Timing, stem};
use crate::suites::ratio;

const LARGE: [&str; 7] = [
    "stochastic/4node-32768.cor",
    "stochastic/gbd.cor",
    "stochastic/lands-million.cor",
    "stochastic/pltexpA6_6.cor",
    SAPHIR,
    "smps/sslp_10_50_2000.cor",
    "stochastic/smkp_1.cor",
];
/// Its published optimum is a maximum, which its file does not say. As a minimisation it is unbounded.
const SAPHIR: &str = "stochastic/saphir-50.cor";
/// Each with its time limit, and the share of the optimum within which the bound is wanted.
const HYDRO: [(&str, f64); 2] = [("stochastic/hydro_12x4.cor", 5.0), ("stochastic/hydro_60x6.cor", 30.0)];
const HYDRO_ACCURACY: f64 = 0.005;
const SMALL: [&str; 3] = ["smps/4node-16.cor", "smps/stormG2_27.cor", "smps/4node-1024.cor"];
const MPI_SPPY: [&str; 4] = ["mpi-sppy==0.14.0", "pyomo==6.11.0", "highspy==1.16.1", "mpi4py==4.1.2"];
/// HiGHS is not given an extensive form with more variables, which would take several gigabytes.
const MAX_EXTENSIVE_FORM: usize = 3_000_000;
/// The seconds by which a peer may overrun its limit before it is killed.
const OVERRUN: f64 = 10.0;

pub fn run(bench: &Bench, terms: Terms) -> Result<(), Failure> {
    let folder = tempfile::tempdir()?;
    growth(bench, terms)?;
    hydro(bench, terms)?;
    large(bench, terms, folder.path())?;
    if bench.with_peers { beside_mpi_sppy(bench, terms, folder.path()) } else { Ok(()) }
}

fn options(terms: Terms) -> Options {
    Options::default().gap(terms.gap).time_limit(terms.cap).threads(terms.threads)
}

fn maximized(core: &Path, folder: &Path) -> Result<PathBuf, Failure> {
    let copy = folder.join("maximized.cor");
    std::fs::write(&copy, std::fs::read_to_string(core)?.replacen("ROWS", "OBJSENSE\n    MAX\nROWS", 1))?;
    for extension in ["tim", "sto"] {
        std::fs::write(copy.with_extension(extension), std::fs::read(core.with_extension(extension))?)?;
    }
    Ok(copy)
}

/// The time includes the reading.
fn read_and_solve(bench: &Bench, file: &str, path: &Path, backend: &str, terms: Terms) -> Result<Outcome, Failure> {
    let start = Instant::now();
    let solution = blockwise::read(path)?.model.solve_with(blockwise::backend(backend)?, &options(terms))?;
    bench.check(file, solution.model().sense(), solution.objective(), solution.bound())?;
    let mut outcome = Outcome::of(&solution, terms);
    outcome.timing.seconds = if outcome.timing.finished { start.elapsed().as_secs_f64() } else { terms.cap };
    Ok(outcome)
}

fn baseline(command: &Path, path: &Path, terms: Terms) -> Outcome {
    let limits = [
        "--gap",
        &terms.gap.to_string(),
        "--time-limit",
        &terms.cap.to_string(),
        "--threads",
        &terms.threads.to_string(),
    ]
    .map(String::from);
    let printed =
        output(within(terms.cap + OVERRUN, command).arg("solve").arg(path).args(limits).args(["--json", "--quiet"]));
    let result: serde_json::Value = printed.ok().and_then(|text| serde_json::from_str(&text).ok()).unwrap_or_default();
    let seconds =
        result["seconds"].as_f64().zip(result["read_seconds"].as_f64()).filter(|_| result["status"] == "optimal");
    let timing = Timing {
        seconds: seconds.map_or(terms.cap, |(solving, reading)| solving + reading),
        finished: seconds.is_some(),
    };
    Outcome { timing, objective: result["objective"].as_f64(), bound: result["bound"].as_f64() }
}

/// All of ours run first, so that the peak memory is not what HiGHS has left behind.
fn large(bench: &Bench, terms: Terms, folder: &Path) -> Result<(), Failure> {
    let mut ours = Vec::new();
    for file in LARGE {
        let path = if file == SAPHIR { maximized(&bench.path(file), folder)? } else { bench.path(file) };
        peak_megabytes();
        ours.push((file, read_and_solve(bench, file, &path, "auto", terms)?, peak_megabytes(), path));
    }
    println!("\n| instance | `auto` | MB | baseline | ratio | HiGHS | ratio |\n|---|---:|---:|---:|---:|---:|---:|");
    for (file, own, megabytes, path) in ours {
        let beside = |peer: Option<Outcome>| {
            peer.map_or("not run |".into(), |peer| {
                format!(
                    "{peer} | {}{}",
                    if peer.timing.finished { "" } else { "> " },
                    ratio(peer.timing.seconds / own.timing.seconds)
                )
            })
        };
        let earlier = bench.baseline.as_ref().map(|command| baseline(command, &path, terms));
        let fits = bench.with_peers && blockwise::read(&path)?.model.variables().len() <= MAX_EXTENSIVE_FORM;
        let highs = fits.then(|| read_and_solve(bench, file, &path, "monolithic", terms)).transpose()?;
        println!("| {} | {own} | {megabytes} | {} | {} |", stem(file), beside(earlier), beside(highs));
    }
    Ok(())
}

fn hydro(bench: &Bench, terms: Terms) -> Result<(), Failure> {
    println!(
        "\n| instance | seconds to 0.5% | seconds | bound below the optimum | estimate above it |\n|---|---:|---:|---:|---:|"
    );
    for (file, cap) in HYDRO {
        let (solution, optimum) =
            (bench.solve(file, "auto", &[], Terms { cap, ..terms })?, bench.reference(file).ok_or(file)?);
        let above = |value: f64| value / optimum - 1.0;
        let near = solution
            .trace()
            .iter()
            .find(|progress| progress.bound.is_some_and(|bound| -above(bound) <= HYDRO_ACCURACY));
        let estimate = solution.estimate().map_or("-".into(), |estimate| {
            format!("{:.1}% to {:.1}%", 100.0 * above(estimate.low), 100.0 * above(estimate.high))
        });
        let (near, below) = (
            near.map_or("-".into(), |near| format!("{:.2}", near.seconds)),
            -100.0 * above(solution.bound().unwrap_or(0.0)),
        );
        println!("| {} | {near} | {:.1} | {below:.3}% | {estimate} |", stem(file), solution.seconds());
    }
    Ok(())
}

fn growth(bench: &Bench, terms: Terms) -> Result<(), Failure> {
    println!("\n| LandS, sampled scenarios | seconds | MB |\n|---:|---:|---:|");
    for scenarios in [100_000, 1_000_000, 10_000_000] {
        let (start, _) = (Instant::now(), peak_megabytes());
        let sample = blockwise::read_sample(bench.path("stochastic/lands-million.cor"), scenarios, 1)?.model;
        let solution = sample.solve_with(Auto::default(), &options(terms))?;
        let timing = Timing { seconds: start.elapsed().as_secs_f64(), ..Timing::of(&solution, terms) };
        println!("| {scenarios} | {timing} | {} |", peak_megabytes());
    }
    Ok(())
}

fn beside_mpi_sppy(bench: &Bench, terms: Terms, folder: &Path) -> Result<(), Failure> {
    let (python, extensive) = (install("mpi-sppy", "mpisppy", &MPI_SPPY)?, folder.join("extensive.mps"));
    println!("\n| instance | `auto` on one thread, s | mpi-sppy, s | ratio |\n|---|---:|---:|---:|");
    for file in SMALL {
        let solution = bench.solve(file, "auto", &[], Terms { threads: 1, ..terms })?;
        let (model, own) = (solution.model(), Timing::of(&solution, terms));
        blockwise::write(&extensive, model)?;
        let scenarios = model.decomposition().map_or(&[][..], |blocks| blocks.blocks());
        let mut command = within(terms.cap + OVERRUN, &python);
        command.args(["-c", include_str!("mpi_sppy.py")]).arg(&extensive);
        command.args(scenarios.iter().flat_map(|scenario| [scenario.name().to_owned(), scenario.weight().to_string()]));
        let start = Instant::now();
        let printed = output(&mut command).or_else(|failure| {
            if start.elapsed().as_secs_f64() > terms.cap { Ok(String::new()) } else { Err(failure) }
        })?;
        let numbers: Vec<f64> = printed.lines().last().unwrap_or_default().split(' ').flat_map(str::parse).collect();
        bench.check(file, model.sense(), None, numbers.get(1).copied())?;
        let seconds = numbers.first().copied().filter(|&seconds| seconds < terms.cap);
        let peer = Timing { seconds: seconds.unwrap_or(terms.cap), finished: seconds.is_some() };
        println!(
            "| {} | {own} | {peer} | {}{} |",
            stem(file),
            if peer.finished { "" } else { "> " },
            ratio(peer.seconds / own.seconds)
        );
    }
    Ok(())
}
