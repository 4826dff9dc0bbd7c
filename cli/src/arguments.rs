//! The command line.

use std::path::PathBuf;

use clap::builder::PossibleValuesParser;
use clap::{Args, Parser, Subcommand};

const EXAMPLES: &str = "Examples:
  blockwise solve plan.cor --solution plan.sol     an SMPS model, with the backend chosen for you
  blockwise solve bins.lp --backend colgen         finds the blocks itself
  blockwise detect bins.lp --svg bins.svg          shows them
  blockwise compare bins.lp --html report.html     tries every backend
  blockwise check plan.cor plan.sol";

const SOLVING: &str = "Examples:
  blockwise solve bins.lp --dec bins.dec --backend colgen --set diving=false
  blockwise solve network.cor --sample 1000 --seed 7 --json
  blockwise solve hydro.cor --backend sddp --html policy.html
  blockwise solve plan.cor --gap 0 --time-limit 3600 --checkpoint plan.ckpt --resume plan.ckpt";

/// Solves MPS, LP, SMPS and DIMACS files by decomposition.
#[derive(Parser)]
#[command(name = "blockwise", version, after_help = EXAMPLES)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Solve a model
    #[command(after_help = SOLVING)]
    Solve(Solve),
    /// Solve a model with several backends under equal limits, and check that they agree
    #[command(mut_arg("time_limit", |limit| limit.default_value("60")))]
    #[command(
        after_help = "Example:\n  blockwise compare plan.cor --backends pscg,monolithic --time-limit 30 --html report.html"
    )]
    Compare(Compare),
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
        /// The file to write: .mps or .lp, with or without .gz or .bz2
        output: PathBuf,
    },
    /// Check a solution file against a model
    Check {
        #[command(flatten)]
        source: Source,
        /// The solution: `=obj= VALUE`, then one `name value` line a variable, or a file of CBC, CPLEX, Gurobi,
        /// HiGHS or SCIP
        solution: PathBuf,
    },
    /// List the backends with their settings
    Backends {
        /// Print the list as one JSON object
        #[arg(long)]
        json: bool,
    },
    /// Print a script that completes commands in a shell
    #[command(
        after_help = "Example:\n  blockwise completions bash > ~/.local/share/bash-completion/completions/blockwise"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Args)]
pub struct Evaluate {
    #[command(flatten)]
    pub source: Source,
    /// A solution file, of which only the first stage is used
    pub plan: PathBuf,
    /// Also solve this many further samples, for a confidence interval on the plan's optimality gap
    #[arg(long, value_name = "M", requires = "sample", value_parser = clap::value_parser!(u64).range(2..))]
    pub replications: Option<u64>,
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
    /// The method
    #[arg(long, value_name = "NAME", default_value = "auto", value_parser = PossibleValuesParser::new(blockwise::BACKENDS))]
    pub backend: String,
    #[command(flatten)]
    pub shared: Shared,
    /// Write the best point by stage and scenario, as CSV
    #[arg(long, value_name = "OUT")]
    pub stages: Option<PathBuf>,
    /// Write a report on the policy of sddp: its bound against time, and fan charts of its states
    #[arg(long, value_name = "OUT")]
    pub html: Option<PathBuf>,
    /// Show the calls, time and yield of each pricing solver, separator, heuristic and branching rule
    #[arg(long)]
    pub stats: bool,
    /// Save the search to this file at intervals, and when it stops
    #[arg(long, value_name = "FILE")]
    pub checkpoint: Option<PathBuf>,
    /// The interval between checkpoints [default: 5]
    #[arg(long, value_name = "SECONDS", requires = "checkpoint")]
    pub checkpoint_every: Option<f64>,
    /// Go on from a checkpoint. If --checkpoint names it too, it need not exist yet
    #[arg(long, value_name = "FILE")]
    pub resume: Option<PathBuf>,
}

#[derive(Args)]
pub struct Compare {
    /// The methods, with commas between them
    #[arg(
        long, value_name = "A,B,..", value_delimiter = ',', default_value = "pscg,colgen,bundle,mv,benders,monolithic",
        value_parser = PossibleValuesParser::new(blockwise::BACKENDS)
    )]
    pub backends: Vec<String>,
    #[command(flatten)]
    pub shared: Shared,
    /// Write a report as one page that needs no network
    #[arg(long, value_name = "OUT")]
    pub html: Option<PathBuf>,
    /// Write the plot of bounds and best points alone
    #[arg(long, value_name = "OUT")]
    pub svg: Option<PathBuf>,
}

/// What `solve` and `compare` both take.
#[derive(Args)]
pub struct Shared {
    #[command(flatten)]
    pub input: Input,
    #[command(flatten)]
    pub stopping: Stopping,
    /// Change a setting that `blockwise backends` lists; may be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = key_and_value)]
    pub set: Vec<(String, String)>,
    /// Start from the point in this solution file, which may be another solver's. A partial one is completed
    #[arg(long, value_name = "FILE")]
    pub start: Option<PathBuf>,
    /// Write the best point to this file
    #[arg(long, value_name = "OUT")]
    pub solution: Option<PathBuf>,
    /// Show no progress: only the result, warnings and errors
    #[arg(long, short)]
    pub quiet: bool,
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
    /// The model: MPS, LP or DIMACS (also .gz or .bz2), or any file of an SMPS triple or its .smps list
    pub file: PathBuf,
    /// Draw this many scenarios from the distributions of an SMPS model
    #[arg(long, value_name = "N")]
    pub sample: Option<usize>,
    /// The seed of the sample
    #[arg(long, value_name = "S", default_value_t = 1, requires = "sample")]
    pub seed: u64,
    /// Optimise the mean of the worst scenarios of an SMPS model: with 0.95, of the worst 5%
    #[arg(long, value_name = "LEVEL")]
    pub cvar: Option<f64>,
    /// The weight of that in the objective; the mean of all scenarios has the rest
    #[arg(long, value_name = "WEIGHT", default_value_t = 1.0, requires = "cvar")]
    pub cvar_weight: f64,
    /// Let each stage go by that risk of all that follows it; only sddp takes this
    #[arg(long, requires = "cvar")]
    pub nested: bool,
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
    /// The memory for compiled blocks [default: 2000]
    #[arg(long, value_name = "MEGABYTES")]
    pub pricing_memory: Option<usize>,
}

impl Stopping {
    pub fn options(&self) -> blockwise::Result<blockwise::Options> {
        let options = blockwise::Options::default()
            .gap(self.gap)
            .time_limit(self.time_limit.unwrap_or(f64::INFINITY))
            .node_limit(self.node_limit.unwrap_or(u64::MAX));
        let options = self.threads.into_iter().fold(options, blockwise::Options::threads);
        let options = self.pricing_memory.into_iter().fold(options, blockwise::Options::pricing_memory);
        options.validate().map(|()| options)
    }
}

impl Source {
    /// The model, after its warnings have been shown.
    pub fn read(&self) -> blockwise::Result<blockwise::Model> {
        self.load().map(crate::console::loaded)
    }

    pub fn load(&self) -> blockwise::Result<blockwise::Loaded> {
        self.load_with_seed(self.seed)
    }

    pub fn load_with_seed(&self, seed: u64) -> blockwise::Result<blockwise::Loaded> {
        let mut loaded = match self.sample {
            Some(scenarios) => blockwise::read_sample(&self.file, scenarios, seed)?,
            None => blockwise::read(&self.file)?,
        };
        if let Some(risk) = self.cvar.map(|level| blockwise::Risk::mix(self.cvar_weight, level)) {
            loaded.model =
                if self.nested { loaded.model.with_nested_risk(risk)? } else { loaded.model.with_risk(risk)? };
        }
        Ok(loaded)
    }
}

impl Input {
    pub fn read(&self) -> blockwise::Result<blockwise::Model> {
        let model = self.source.read()?;
        match &self.dec {
            Some(dec) => model
                .require_listed()
                .and_then(|()| blockwise::read_decomposition(dec, &model))
                .map(crate::console::loaded),
            None => Ok(model),
        }
    }
}

fn key_and_value(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=').map(|(key, value)| (key.trim().into(), value.trim().into())).ok_or("expected KEY=VALUE")
}
