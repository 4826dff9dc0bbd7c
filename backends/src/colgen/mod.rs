//! Dantzig-Wolfe column generation, and branch-and-price.
//!
//! The master mixes the points of each block so that the coupling rows hold. At its duals `π`, each block is priced at
//! `c − Aᵀπ`, and `π·b` plus the blocks' proven bounds is a bound on the model.

mod branch;
mod cells;
mod dive;
mod generate;
mod master;
mod method;
mod price;
mod pricer;
mod reformulation;
mod volume;

use blockwise_runtime::{Backend, Decomposition, Error, Model, Result, Run, Settings, Status, detect, settings};

use crate::search::search;
use crate::{monolithic, round};
use method::Solver;
use pricer::Pricer;
pub use pricer::{Priced, Pricing};

settings! {
    /// Column generation inside branch-and-price, for blocks joined by coupling rows or linking variables.
    ///
    /// It detects the blocks of a model that has none.
    pub struct ColumnGeneration {
        /// Whether identical blocks share one pricing problem.
        merge: bool = true;
        /// Whether to price between the master's duals and the best ones so far.
        smoothing: bool = true;
        /// Whether to dive for feasible points.
        diving: bool = true;
    }
}

impl ColumnGeneration {
    pub(crate) fn solve_on(
        &self,
        decomposition: &Decomposition,
        pricer: Option<Pricer<'_>>,
        run: &mut Run,
    ) -> Result<Status> {
        run.announce(self.name(), decomposition.blocks().len());
        if run.model().variables().len() == 0 {
            return Ok(monolithic::without_variables(run));
        }
        round::on_threads(run, |run| {
            let mut solver = Solver::new(self, run.model(), decomposition, pricer)?;
            let root = solver.root();
            search(&mut solver, root, run)
        })
    }

    fn blocks(&self, run: &Run) -> Result<Decomposition> {
        if let Some(declared) = run.model().decomposition() {
            return Ok(declared.clone());
        }
        let detection = detect(run.model());
        run.note(&detection.to_string());
        let best = detection.candidates.into_iter().next().map(|best| best.decomposition);
        best.ok_or_else(|| Error::refused(self.name(), "it does not fall into blocks; `monolithic` takes it"))
    }
}

impl Backend for ColumnGeneration {
    fn name(&self) -> &str {
        "colgen"
    }

    fn accepts(&self, model: &Model) -> Result<()> {
        self.validate()?;
        crate::refuse_semi(self.name(), model)
    }

    fn solve(&self, run: &mut Run) -> Result<Status> {
        self.solve_on(&self.blocks(run)?, None, run)
    }
}
