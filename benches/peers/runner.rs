//! Solves one instance, and holds the answer against reference.tsv.

use std::collections::BTreeMap;
use std::path::PathBuf;

use blockwise::Sense;
use blockwise::prelude::*;

pub type Failure = Box<dyn std::error::Error>;

#[derive(Clone)]
pub struct Bench {
    data: PathBuf,
    /// The best known value of each file, and its proven bound.
    references: BTreeMap<String, (f64, f64)>,
    pub with_peers: bool,
    pub baseline: Option<PathBuf>,
}

/// The limits of a run.
#[derive(Clone, Copy)]
pub struct Terms {
    pub gap: f64,
    pub cap: f64,
    pub threads: usize,
}

/// How long a run took. One that did not finish counts as its cap.
#[derive(Clone, Copy)]
pub struct Timing {
    pub seconds: f64,
    pub finished: bool,
}

impl Timing {
    pub fn of(solution: &Solution, terms: Terms) -> Self {
        let finished = solution.status() == Status::Optimal;
        Self { seconds: if finished { solution.seconds() } else { terms.cap }, finished }
    }
}

impl std::fmt::Display for Timing {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.seconds {
            cap if !self.finished => write!(f, "> {cap}"),
            seconds => write!(f, "{seconds:.*}", (1.0 - seconds.log10().floor()).clamp(1.0, 4.0) as usize),
        }
    }
}

/// How a run ended.
#[derive(Clone, Copy)]
pub struct Outcome {
    pub timing: Timing,
    pub objective: Option<f64>,
    pub bound: Option<f64>,
}

impl Outcome {
    pub fn of(solution: &Solution, terms: Terms) -> Self {
        Self { timing: Timing::of(solution, terms), objective: solution.objective(), bound: solution.bound() }
    }

    /// It is 0 for a run that has finished, and infinite without a point or a bound.
    pub fn gap(self) -> f64 {
        let gap = self
            .objective
            .zip(self.bound)
            .map_or(f64::INFINITY, |(objective, bound)| ((objective - bound) / objective).abs());
        if self.timing.finished { 0.0 } else { gap }
    }
}

/// Its seconds if it has finished, and else its gap.
impl std::fmt::Display for Outcome {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.gap() {
            _ if self.timing.finished => write!(f, "{} s", self.timing),
            f64::INFINITY => f.write_str("-"),
            gap => write!(f, "{:.2}%", 100.0 * gap),
        }
    }
}

impl Bench {
    pub fn new(data: PathBuf, with_peers: bool, baseline: Option<PathBuf>) -> Result<Self, Failure> {
        let table = std::fs::read_to_string(data.join("reference.tsv"))?;
        let entry = |line: &str| {
            let fields: Vec<&str> = line.split('\t').collect();
            let best: f64 = fields.get(1)?.parse().ok()?;
            Some((fields[0].to_owned(), (best, fields.get(2)?.parse().unwrap_or(best))))
        };
        Ok(Self { references: table.lines().filter_map(entry).collect(), data, with_peers, baseline })
    }

    /// Those that have a value, by name.
    pub fn files(&self) -> impl Iterator<Item = &String> {
        self.references.keys()
    }

    /// The best known value of a file.
    pub fn reference(&self, file: &str) -> Option<f64> {
        self.references.get(file).map(|&(best, _)| best)
    }

    pub fn path(&self, file: &str) -> PathBuf {
        self.data.join(file)
    }

    /// A model of `families`, with the `.dec` file beside it.
    pub fn read_with_blocks(&self, file: &str) -> Result<Model, Failure> {
        Ok(blockwise::read_decomposition(self.blocks_path(file), &blockwise::read(self.path(file))?.model)?.model)
    }

    pub fn blocks_path(&self, file: &str) -> PathBuf {
        self.path(&file.replace(".lp.gz", ".dec"))
    }

    pub fn solve(
        &self,
        file: &str,
        backend: &str,
        settings: &[(&str, &str)],
        terms: Terms,
    ) -> Result<Solution, Failure> {
        let (model, mut backend) = (blockwise::read(self.path(file))?.model, blockwise::backend(backend)?);
        settings.iter().try_for_each(|(key, value)| backend.set(key, value))?;
        let solution = model
            .solve_with(backend, &Options::default().gap(terms.gap).time_limit(terms.cap).threads(terms.threads))?;
        self.check(file, model.sense(), solution.objective(), solution.bound())?;
        Ok(solution)
    }

    /// No objective may beat the reference's bound, and no bound its best value. An open instance has neither.
    pub fn check(&self, file: &str, sense: Sense, objective: Option<f64>, bound: Option<f64>) -> Result<(), Failure> {
        let Some(&(best, proven)) = self.references.get(file).filter(|(best, _)| best.is_finite()) else {
            return Ok(());
        };
        let beyond = |value: f64, limit: f64| sense.apply(value - limit) > 2e-6 * best.abs().max(1.0);
        if objective.is_some_and(|objective| beyond(proven, objective))
            || bound.is_some_and(|bound| beyond(bound, best))
        {
            return Err(format!("{file}: objective {objective:?} and bound {bound:?} contradict {best}").into());
        }
        Ok(())
    }
}

/// `smps/farmer.cor` is `farmer`.
pub fn stem(file: &str) -> &str {
    file.split(['/', '.']).nth(1).unwrap_or(file)
}

pub fn geometric_mean(values: &[f64]) -> f64 {
    (values.iter().map(|value| value.ln()).sum::<f64>() / values.len() as f64).exp()
}
