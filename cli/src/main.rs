//! The `blockwise` command.

mod arguments;
mod check;
mod console;
mod detect;
mod planning;
mod solve;

use std::process::ExitCode;

use arguments::{Arguments, Command};
use blockwise::{Error, Result};
use clap::Parser;

fn main() -> ExitCode {
    run(Arguments::parse().command).unwrap_or_else(|error| {
        console::remark(format_args!("error: {error}"));
        ExitCode::from(if matches!(error, Error::Solver(_)) { 1 } else { 2 })
    })
}

fn run(command: Command) -> Result<ExitCode> {
    match command {
        Command::Solve(arguments) => solve::run(&arguments)?,
        Command::Detect(arguments) => detect::run(&arguments)?,
        Command::Evaluate(arguments) => planning::evaluate(&arguments)?,
        Command::Value(arguments) => planning::value(&arguments)?,
        Command::Convert { source, output } => {
            blockwise::check_writable(&output)?;
            console::warn(&blockwise::write(output, &source.read()?)?);
        }
        Command::Check { source, solution } => return check::run(&source, &solution),
    }
    Ok(ExitCode::SUCCESS)
}
