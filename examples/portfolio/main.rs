//! A fund invests for many clients, each with an entropic risk of their own, and limits the variance of the total.
//!
//! `cargo run --release --example portfolio -- --clients 50 --assets 100000`

mod model;

use std::num::NonZeroUsize;
use std::process::ExitCode;
use std::time::Instant;

use blockwise::prelude::*;
use clap::Parser;

#[derive(Parser)]
struct Arguments {
    #[arg(long, default_value = "1")]
    clients: NonZeroUsize,
    /// For each client
    #[arg(long, default_value = "10000")]
    assets: NonZeroUsize,
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[arg(long, default_value = "colgen")]
    backend: String,
    /// A setting of the backend, such as restriction=partition
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Limit the variance by a quadratic, and not its root by a cone
    #[arg(long)]
    quadratic: bool,
    /// Print the object of `blockwise solve --json`
    #[arg(long)]
    json: bool,
}

fn run(arguments: &Arguments) -> blockwise::Result<String> {
    let mut backend = blockwise::backend(&arguments.backend)?;
    for setting in &arguments.set {
        let (key, value) = setting.split_once('=').unwrap_or((setting, ""));
        backend.set(key, value)?;
    }
    let start = Instant::now();
    let fund = model::fund(
        model::markets(arguments.clients.get(), arguments.assets.get(), arguments.seed),
        arguments.quadratic,
    )?;
    let building = start.elapsed().as_secs_f64();
    let plan = fund.solve_with(backend, &Options::default().gap(1e-3).observer(Log::default()))?;
    Ok(if arguments.json { plan.to_json(building) } else { plan.to_string() })
}

fn main() -> ExitCode {
    match run(&Arguments::parse()) {
        Ok(report) => println!("{report}"),
        Err(error) => {
            eprintln!("error: {error}");
            return ExitCode::from(2);
        }
    }
    ExitCode::SUCCESS
}
