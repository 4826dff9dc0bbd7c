//! The pricing solvers beside HiGHS, on the costs and bounds that `colgen` gives one block of each family.

use std::sync::Mutex;
use std::time::Instant;

use blockwise::prelude::*;
use blockwise::toolkit::{Limits, Oracle, Query};
use blockwise::{Interval, Priced};

use crate::highs::Highs;
use crate::runner::{Bench, Failure, geometric_mean, stem};
use crate::suites::ratio;

/// The seconds for recording a solve, and about those for each solver's replay.
const RECORDING_SECONDS: f64 = 2.0;
const REPLAY_SECONDS: f64 = 1.0;

struct Call {
    costs: Vec<f64>,
    bounds: Vec<Interval>,
}

/// The calls of the first block, in the root and the nodes after it.
fn record(model: &Model, variables: &[Var]) -> Result<Vec<Call>, Failure> {
    let calls = Mutex::new(Vec::new());
    let backend = ColumnGeneration::default().with_pricing(|asked| {
        if let Some(mut calls) = calls.lock().ok().filter(|_| asked.block() == 0) {
            let (costs, bounds) =
                variables.iter().map(|&variable| (asked.cost(variable), asked.bounds(variable))).unzip();
            calls.push(Call { costs, bounds });
        }
        Priced::Pass
    });
    model.solve_with(backend, &Options::default().time_limit(RECORDING_SECONDS))?;
    Ok(calls.into_inner()?)
}

pub fn run(bench: &Bench, files: &[String]) -> Result<(), Failure> {
    println!("\n| instance | solver | calls | µs a call | HiGHS, µs | ratio |\n|---|---|---:|---:|---:|---:|");
    let (mut ratios, limits) = (Vec::new(), Limits::default());
    for file in files {
        let model = bench.read_with_blocks(file)?;
        let blocks = model.decomposition().ok_or("a family has blocks")?;
        let calls = record(&model, blocks.blocks()[0].variables())?;
        let start = Instant::now();
        let mut oracle = Oracle::of(&model, &blocks.blocks()[0]);
        let optima =
            calls.iter().map(|call| Ok(oracle.minimize(&Query::new(&call.costs, &call.bounds, &limits))?.bound));
        let optima = optima.collect::<blockwise::Result<Vec<f64>>>()?;
        let ours = start.elapsed().as_secs_f64() / calls.len() as f64;
        // HiGHS gets a sample that is spread evenly over the calls.
        let (mut highs, start, mut count) = (Highs::new(oracle.program()), Instant::now(), 0);
        while count < calls.len() && (count < 3 || start.elapsed().as_secs_f64() < REPLAY_SECONDS) {
            count += 1;
            let at = ((count as f64 * 0.618_034).fract() * calls.len() as f64) as usize;
            highs.set_costs(&calls[at].costs);
            highs.set_bounds(&calls[at].bounds);
            let expected = highs.solve();
            if expected != optima[at] && (expected - optima[at]).abs() > 1e-4 * expected.abs().max(1.0) {
                return Err(format!("{file}: call {at} gives {}, and HiGHS {expected}", optima[at]).into());
            }
        }
        let theirs = start.elapsed().as_secs_f64() / count as f64;
        let solvers: Vec<String> =
            blockwise::pricing_solvers(&model, blocks)?.into_iter().map(|(solver, _)| solver).collect();
        ratios.push(theirs / ours);
        println!(
            "| {} | {} | {} | {:.1} | {:.0} | {} |",
            stem(file),
            solvers.join("; "),
            calls.len(),
            1e6 * ours,
            1e6 * theirs,
            ratio(theirs / ours)
        );
    }
    println!("| geometric mean | | | | | **{}** |", ratio(geometric_mean(&ratios)));
    Ok(())
}
