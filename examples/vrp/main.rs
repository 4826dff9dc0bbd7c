//! Solves a vehicle routing instance from a Solomon or CVRPLIB file to a proven optimum.

mod instance;
mod model;
mod picture;

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use blockwise::prelude::*;
use clap::Parser;
use instance::Instance;

/// Solves a vehicle routing instance to a proven optimum
#[derive(Parser)]
struct Arguments {
    /// A Solomon or CVRPLIB file
    file: PathBuf,
    /// Use exactly this many routes [default: as a CVRPLIB name says, or else any number]
    #[arg(long, value_name = "K")]
    vehicles: Option<usize>,
    /// Stop after this many seconds
    #[arg(long, value_name = "SECONDS")]
    time_limit: Option<f64>,
    /// Use this many threads [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// Print the result as one JSON object
    #[arg(long)]
    json: bool,
    /// Draw the routes into this file
    #[arg(long, value_name = "OUT")]
    svg: Option<PathBuf>,
    /// Show what each part of the solver has cost and found
    #[arg(long)]
    stats: bool,
}

fn run(arguments: &Arguments) -> Result<(), Box<dyn std::error::Error>> {
    let start = Instant::now();
    let mut instance = Instance::read(&arguments.file)?;
    instance.vehicles = arguments.vehicles.or(instance.vehicles);
    let (model, drive) = model::routing(&instance)?;
    let read_seconds = start.elapsed().as_secs_f64();

    let options =
        Options::default().gap(0.0).time_limit(arguments.time_limit.unwrap_or(f64::INFINITY)).observer(Log::default());
    let options = match arguments.threads {
        Some(threads) => options.threads(threads),
        None => options,
    };
    let solution = model.solve_with(ColumnGeneration::default(), &options)?;
    let routes = drive.routes(&solution);

    if arguments.json {
        let mut result: serde_json::Value = serde_json::from_str(&solution.to_json(read_seconds))?;
        result["routes"] = routes.clone().into();
        println!("{result}");
    } else {
        println!("{solution}");
        (1..).zip(&routes).for_each(|(number, route)| println!("route {number:<4} {route:?}"));
    }
    if arguments.stats {
        eprintln!("{}", solution.statistics_table());
    }
    if let Some(path) = &arguments.svg {
        std::fs::write(path, picture::svg(&instance, &routes)?)
            .map_err(|error| format!("{}: {error}", path.display()))?;
    }
    Ok(())
}

fn main() -> ExitCode {
    run(&Arguments::parse()).map_or_else(
        |error| {
            eprintln!("error: {error}");
            ExitCode::from(if matches!(error.downcast_ref(), Some(blockwise::Error::Solver(_))) { 1 } else { 2 })
        },
        |()| ExitCode::SUCCESS,
    )
}
