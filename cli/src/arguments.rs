//! The command line.

use std::path::PathBuf;

use clap::builder::PossibleValuesParser;
use clap::{Args, Parser, Subcommand};

/// Solves MPS, LP, SMPS and DIMACS files by decomposition.
#[derive(Parser)]
#[command(name = "blockwise", version)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Solve a model
    Solve(Solve),
    /// Rank the ways in which a model falls into blocks
    Detect(Detect),
    /// Work out what a first-stage plan costs over all scenarios, or over a fresh sample
    Evaluate(Evaluate),
    /// Work out the value of the stochastic solution and of perfect information
    #[command(mut_arg("gap", |gap| gap.default_value("1e-7")))]
    Value(Value),
    /// Write a model as MPS or LP; SMPS goes out as its extensive form
    Convert {
        #[command(flatten)]
        source: Source,
        /// The file to write: .mps or .lp, with or without .gz
        output: PathBuf,
    },
    /// Check a solution file against a model
    Check {
        #[command(flatten)]
        source: Source,
        /// The solution: `=obj= VALUE`, then one `name value` line a variable
        solution: PathBuf,
    },
}

#[derive(Args)]
pub struct Evaluate {
    #[command(flatten)]
    pub source: Source,
    /// A solution file, of which only the first stage is used
    pub plan: PathBuf,
    /// How many threads to use [default: one for each core]
    #[arg(long, value_name = "N")]
    pub threads: Option<usize>,
    /// Print the result as one JSON object
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct Value {
    #[command(flatten)]
    pub source: Source,
    /// The method that solves the stochastic model
    #[arg(long, value_name = "NAME", default_value = "auto", value_parser = PossibleValuesParser::new(blockwise::BACKENDS))]
    pub backend: String,
    #[command(flatten)]
    pub stopping: Stopping,
    /// Print the result as one JSON object
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct Solve {
    #[command(flatten)]
    pub input: Input,
    /// The method
    #[arg(long, value_name = "NAME", default_value = "auto", value_parser = PossibleValuesParser::new(blockwise::BACKENDS))]
    pub backend: String,
    #[command(flatten)]
    pub stopping: Stopping,
    /// Change a setting of the backend; may be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = key_and_value)]
    pub set: Vec<(String, String)>,
    /// Write the best point to this file
    #[arg(long, value_name = "OUT")]
    pub solution: Option<PathBuf>,
    /// Write the best point by stage and scenario, as CSV
    #[arg(long, value_name = "OUT")]
    pub stages: Option<PathBuf>,
    /// Print the result as one JSON object
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct Detect {
    #[command(flatten)]
    pub source: Source,
    /// Write the chosen decomposition as a .dec file
    #[arg(long, value_name = "OUT")]
    pub write_dec: Option<PathBuf>,
    /// Draw the matrix, as given and sorted by block
    #[arg(long, value_name = "OUT")]
    pub svg: Option<PathBuf>,
    /// Print the result as one JSON object
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct Source {
    /// The model: MPS, LP or DIMACS (also .gz), or any file of an SMPS triple or its .smps list
    pub file: PathBuf,
    /// Draw this many scenarios from the distributions of an SMPS model
    #[arg(long, value_name = "N")]
    pub sample: Option<usize>,
    /// The seed of the sample
    #[arg(long, value_name = "S", default_value_t = 1, requires = "sample")]
    pub seed: u64,
}

#[derive(Args)]
pub struct Input {
    #[command(flatten)]
    pub source: Source,
    /// Take the blocks from this .dec or .blk file
    #[arg(long, value_name = "FILE")]
    pub dec: Option<PathBuf>,
}

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct Stopping {
    /// Stop when objective and bound are this close, relative to the objective
    #[arg(long, default_value_t = 1e-4)]
    pub gap: f64,
    /// Stop after this much wall time, with the best point and bound
    #[arg(long, value_name = "SECONDS")]
    pub time_limit: Option<f64>,
    /// Stop after this many nodes of the search tree; the root is one
    #[arg(long, value_name = "N")]
    pub node_limit: Option<u64>,
    /// How many threads to use [default: one for each core]
    #[arg(long, value_name = "N")]
    pub threads: Option<usize>,
}

impl Stopping {
    pub fn options(&self) -> blockwise::Result<blockwise::Options> {
        let options = blockwise::Options::default()
            .gap(self.gap)
            .time_limit(self.time_limit.unwrap_or(f64::INFINITY))
            .node_limit(self.node_limit.unwrap_or(u64::MAX));
        let options = self.threads.into_iter().fold(options, blockwise::Options::threads);
        options.validate().map(|()| options)
    }
}

impl Source {
    pub fn read(&self) -> blockwise::Result<blockwise::Model> {
        let loaded = match self.sample {
            Some(scenarios) => blockwise::read_sample(&self.file, scenarios, self.seed),
            None => blockwise::read(&self.file),
        };
        loaded.map(crate::console::loaded)
    }
}

impl Input {
    pub fn read(&self) -> blockwise::Result<blockwise::Model> {
        let model = self.source.read()?;
        match &self.dec {
            Some(dec) => blockwise::read_decomposition(dec, &model).map(crate::console::loaded),
            None => Ok(model),
        }
    }
}

fn key_and_value(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=').map(|(key, value)| (key.trim().into(), value.trim().into())).ok_or("expected KEY=VALUE")
}
