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
        } else if run.rival_state().is_some() && run.model().variables().len() == self.variables {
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

#[cfg(test)]
mod tests {
    use blockwise_runtime::{Backend, Options};

    use super::*;
    use crate::ColumnGeneration;
    use crate::conformance::random::{Shape, model};
    use crate::lp::{Outcome, Stop, WarmLp};
    use crate::methods::colgen::Hooks;
    use crate::numerics::{Program, SafeSum};
    use crate::pricing::tests::highs;

    /// Solves with `colgen`, and shows its root to a closure.
    struct Observed<F>(F);

    impl<F: Fn(&DantzigWolfe<'_>, &mut Run) + Sync> Backend for Observed<F> {
        fn name(&self) -> &str {
            "colgen"
        }

        fn accepts(&self, _: &Model) -> Result<()> {
            Ok(())
        }

        fn solve(&self, run: &mut Run) -> Result<Status> {
            let blocks: Vec<_> = run.model().decomposition().cloned().into_iter().collect();
            ColumnGeneration::default().solve_on(
                &blocks,
                Hooks { root_observer: Some(&self.0), ..Hooks::default() },
                run,
            )
        }
    }

    #[test]
    fn the_block_cuts_keep_the_optimum_and_give_the_lp_the_bound_of_the_root() {
        let checked = std::sync::atomic::AtomicUsize::new(0);
        for seed in 0..100 {
            let check = |master: &DantzigWolfe<'_>, run: &mut Run| {
                let mut program = Program::whole(run.model());
                let optimum = highs(&program).bound;
                master
                    .block_cuts()
                    .iter()
                    .for_each(|cut| program.add_row(blockwise_runtime::Interval::at_most(cut.limit), cut.terms.iter()));
                let (mut lp, noise) = (WarmLp::new(&program), 1e-6 * (10.0 + optimum.abs()));
                if optimum.is_finite() && lp.solve(Stop::at(run.limits())) == Outcome::Optimal {
                    assert!(lp.objective() + run.model().offset() >= master.centre.bound - noise, "seed {seed}");
                    checked.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
                }
                assert!(highs(&program).bound <= optimum + noise, "seed {seed}");
            };
            model(seed, Shape { coupling: true, linking: seed % 3 == 0, ..Shape::default() })
                .unwrap()
                .solve(Observed(check))
                .unwrap();
        }
        assert!(checked.into_inner() > 50);
    }

    #[test]
    fn the_duals_of_all_rows_prove_the_optimum_of_an_lp() {
        let mut checked = 0;
        for seed in 0..60 {
            let model = model(seed, Shape { coupling: true, continuous: true, ..Shape::default() }).unwrap();
            let handover = Handover::new(&model);
            let observe = |master: &DantzigWolfe<'_>, run: &mut Run| handover.take_root(master, run);
            let solution = model.solve_with(Observed(observe), &Options::default().gap(1e-7)).unwrap();
            let Some(objective) = solution.objective() else { continue };
            let (mut program, mut bound) = (Program::whole(&model), SafeSum::of([model.offset()]));
            for row in model.rows() {
                let (dual, constraint) = (model.sense().apply(solution.dual(row).unwrap()), model.constraint(row));
                bound.add_reduced_cost(dual, 1e3, constraint.limits());
                constraint.terms().for_each(|(variable, entry)| program.costs[variable.index()] -= dual * entry);
            }
            program
                .costs
                .iter()
                .zip(&program.bounds)
                .for_each(|(&cost, &bounds)| bound.add_reduced_cost(cost, 1e3, bounds));
            assert!((bound.value() - model.sense().apply(objective)).abs() < 1e-4, "seed {seed}");
            checked += 1;
        }
        assert!(checked > 30);
    }
}
