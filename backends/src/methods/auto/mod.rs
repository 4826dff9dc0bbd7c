//! Chooses a backend from the model's structure, and a rival to run beside it where the choice is in doubt.

mod choice;

use blockwise_runtime::{Backend, Decomposition, Model, Result, Run, Status, settings};

use super::conditioning::conditioned;
use crate::master::separable::Separable;
use crate::methods::benders::Stages;
use crate::{Benders, Bundle, ColumnGeneration, Monolithic, MvLagrangian, Pscg};

settings! {
    /// Chooses a backend, and says which and why. Where the choice is in doubt, a second one runs beside it.
    pub struct Auto {}
}

/// A backend, with the structure that it is to work on.
enum Route {
    Monolithic,
    Flow(Box<Separable>),
    Benders(Stages),
    Pscg(Decomposition),
    Columns(Decomposition),
    Products(Decomposition),
}

impl Route {
    fn name(&self) -> &'static str {
        match self {
            Self::Monolithic => "monolithic",
            Self::Flow(_) => "bundle",
            Self::Benders(_) => "benders",
            Self::Pscg(_) => "pscg",
            Self::Columns(_) => "colgen",
            Self::Products(_) => "mv",
        }
    }

    fn solve(&self, run: &mut Run) -> Result<Status> {
        run.announce(self.name(), 1);
        match self {
            Self::Monolithic => Monolithic::default().solve_conditioned(run),
            Self::Flow(flow) => Bundle::default().solve_separable(flow, run),
            Self::Benders(stages) => Benders::default().solve_on(stages, run),
            Self::Pscg(blocks) => Pscg::default().solve_on(blocks, run),
            Self::Columns(blocks) => ColumnGeneration::default().solve_on(blocks, None, run),
            Self::Products(blocks) => MvLagrangian::default().solve_on(blocks, run),
        }
    }
}

impl Backend for Auto {
    fn name(&self) -> &str {
        "auto"
    }

    fn accepts(&self, model: &Model) -> Result<()> {
        Monolithic::default().accepts(model)
    }

    fn solve(&self, run: &mut Run) -> Result<Status> {
        run.announce(Route::Monolithic.name(), 1);
        if let Some(name) = run.resumed_backend() {
            let backend = crate::backend(
                Some(name).filter(|&name| name != self.name()).ok_or_else(|| run.checkpoint_mismatch(name))?,
            )?;
            run.note(&format!("auto chose {name}: the checkpoint holds its search"));
            run.announce(backend.name(), 1);
            return backend.solve(run);
        }
        conditioned(self, run, |_, run| Self::choose_and_solve(run))
    }
}

impl Auto {
    fn choose_and_solve(run: &mut Run) -> Result<Status> {
        let choice = choice::choose(run)?;
        run.note(&format!("auto chose {}: {}", choice.favourite.name(), choice.reason));
        match &choice.rival {
            Some((rival, head_start)) => {
                // HiGHS gains little from more threads, and keeps them busy.
                let shares = matches!(choice.favourite, Route::Monolithic);
                run.race(|run| choice.favourite.solve(run), (rival.name(), *head_start, shares), |run| rival.solve(run))
            }
            None => choice.favourite.solve(run),
        }
    }
}
