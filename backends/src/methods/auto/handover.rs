//! What the root of column generation hands to the rest of `auto`.
//!
//! At multipliers `π`, each block gives the cut `(c − Aᵀπ)·x ≥ its pricing bound`. With these the compact LP has the
//! Dantzig-Wolfe bound (Chen, Günlük and Lodi, 2024). HiGHS starts again with them once it has fallen far behind.
//!
//! For a continuous model, the blocks' LPs at those costs give the duals of their own rows.

use std::sync::OnceLock;

use blockwise_runtime::__internal::RivalState;
use blockwise_runtime::{Model, Result, Run, Status};

use crate::Monolithic;
use crate::inequalities::Inequality;
use crate::master::dantzig_wolfe::DantzigWolfe;

pub struct Handover {
    /// The cuts fit only a model with the variables of the one that HiGHS solves.
    variables: usize,
    cuts: OnceLock<Vec<Inequality>>,
}

impl Handover {
    pub fn new(model: &Model) -> Self {
        Self { variables: model.variables().len(), cuts: OnceLock::new() }
    }

    pub fn take_root(&self, master: &DantzigWolfe<'_>, run: &mut Run) {
        if run.model().is_continuous() {
            run.set_duals(master.duals_of_all_rows(run));
        } else if run.rival_state().is_some()
            && run.model().variables().len() == self.variables
            && std::env::var_os("NOHAND").is_none()
        {
            self.cuts.get_or_init(|| master.block_cuts());
        }
    }

    /// The rival's part of the race.
    pub fn solve_whole_model(&self, run: &mut Run) -> Result<Status> {
        run.announce("monolithic", 1);
        let wants_cuts = |run: &Run| self.cuts.get().is_some() && run.rival_state() == Some(RivalState::Stalled);
        let status = Monolithic::default().solve_conditioned(run, Vec::new(), &wants_cuts)?;
        match self.cuts.get().filter(|_| status == Status::Stalled) {
            Some(cuts) => {
                run.recorder().record("separator", "Dantzig-Wolfe block", 1, 0.0, cuts.len() as u64);
                Monolithic::default().solve_conditioned(run, cuts.clone(), &|_| false)
            }
            None => Ok(status),
        }
    }
}
