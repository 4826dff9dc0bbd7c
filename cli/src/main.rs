//! The `blockwise` command.

mod arguments;
mod backends;
mod check;
mod console;
mod detect;
mod launch;
mod planning;
mod progress;
mod solve;
mod start;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::ExitCode;

use arguments::{Arguments, Command};
use blockwise::{Error, Result};
use clap::{CommandFactory, Parser};
use launch::Job;

fn main() -> ExitCode {
    let (command, job) = (Arguments::parse().command, Job::join());
    if !job.is_first {
        console::mute_warnings();
    }
    match catch_unwind(AssertUnwindSafe(|| run(command, &job))) {
        Ok(Ok(status)) => status,
        Ok(Err(error @ (Error::Solver(_) | Error::Stopped(_)))) => job.fail(&error.to_string(), 1),
        Ok(Err(error)) => job.fail(&error.to_string(), 2),
        Err(_) => job.fail("blockwise has met a fault of its own", 1),
    }
}

fn run(command: Command, job: &Job) -> Result<ExitCode> {
    match command {
        Command::Solve(arguments) => solve::solve(&arguments, job)?,
        Command::Compare(arguments) => return solve::compare(&arguments, job),
        _ if !job.is_first => {}
        Command::Detect(arguments) => detect::run(&arguments)?,
        Command::Evaluate(arguments) => planning::evaluate(&arguments)?,
        Command::Value(arguments) => planning::value(&arguments)?,
        Command::Convert { source, output } => {
            blockwise_runtime::check_writable(&output)?;
            console::warn(&blockwise::write(output, &source.read()?)?);
        }
        Command::Check { source, solution } => return check::run(&source, &solution),
        Command::Backends { json } => backends::run(json)?,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "blockwise", &mut script);
            console::result(String::from_utf8_lossy(&script).trim_end())?;
        }
    }
    Ok(ExitCode::SUCCESS)
}
