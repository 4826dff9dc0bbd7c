//! Runs a suite of public instances through blockwise and its peers, checks every answer, and prints the table.
//!
//! `BLOCKWISE_DATA=folder cargo bench --bench peers -- SUITE`

mod choice;
#[path = "../common/mod.rs"]
mod common;
mod gcg;
#[path = "../common/highs.rs"]
mod highs;
mod plain_files;
mod pricing;
mod python;
mod routing;
mod runner;
mod scenarios;
mod suites;

use std::path::PathBuf;

use clap::Parser;
use runner::{Bench, Failure};

#[derive(Parser)]
struct Arguments {
    /// The suites to run
    #[arg(required = true, value_parser = suites::NAMES)]
    suites: Vec<String>,
    /// Leave the peers out, for tuning
    #[arg(long)]
    ours: bool,
    /// The `blockwise` command of an earlier commit, to run beside the suite `scenarios`
    #[arg(long, value_name = "COMMAND")]
    baseline: Option<PathBuf>,
    /// Passed by `cargo bench`
    #[arg(long, hide = true)]
    bench: bool,
}

fn main() -> Result<(), Failure> {
    let arguments = Arguments::parse();
    let data = std::env::var_os("BLOCKWISE_DATA").ok_or("set BLOCKWISE_DATA to the folder of instances")?;
    let bench = Bench::new(PathBuf::from(data), !arguments.ours, arguments.baseline)?;
    arguments.suites.iter().try_for_each(|suite| suites::run(suite, &bench))
}
