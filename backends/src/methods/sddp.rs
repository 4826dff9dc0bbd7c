//! Stochastic dual dynamic programming (Pereira and Pinto, 1991): sample some paths, and cut at the states that they reach.
//!
//! The root's value under the cuts is a proven bound. The policy's cost is only estimated, unless the tree is listed.

use std::sync::Arc;
use std::time::Instant;

use blockwise_runtime::__internal::PolicyResult;
use blockwise_runtime::{Backend, Error, Model, Result, Run, Settings, Status, settings};

use super::conditioning::{conditioned, scaled};
use super::preconditions::{refuse_convex, refuse_semi};

use crate::parallel::on_threads;
use crate::policy::{Graph, Training, estimate};

/// An iteration samples at least this many paths for each rank, and one more for every so many iterations, up to a limit.
const MIN_PATHS: usize = 2;
const ITERATIONS_PER_PATH: usize = 20;
const MAX_PATHS: usize = 32;
/// The bound is not judged before this many iterations.
const MIN_ITERATIONS: usize = 50;
/// A listed tree is gone through once this many iterations in a row have added no cut.
const MAX_IDLE_ITERATIONS: usize = 10;
/// The estimate takes as many scenarios as the training has, and at least this many.
const MIN_SIMULATIONS: usize = 300;
/// Under a time limit, up to this share of the time is kept for the estimate.
const SIMULATION_SHARE: f64 = 0.1;

settings! {
    /// Stochastic dual dynamic programming, for many stages with independent noise. It computes a policy.
    ///
    /// [`Policy`](crate::Policy) simulates that. The method never needs the scenario tree. Where that is listed, it goes on until the policy is proven optimal on it.
    pub struct Sddp {
        /// It stops once the later half of its iterations has raised the bound by less than this share. With 0, it does not.
        stall: f64 = 0.001, 0.0..=1.0;
        /// It stops after this many iterations. With 0, a resumed policy stays as it is.
        iterations: usize = 1_000_000;
        /// The most scenarios that are simulated at the end, for the estimate.
        simulations: usize = 2000;
        /// The seed of the sampled scenarios.
        seed: usize = 1;
    }
}

impl Backend for Sddp {
    fn name(&self) -> &str {
        "sddp"
    }

    fn accepts(&self, model: &Model) -> Result<()> {
        self.validate()?;
        refuse_convex(self.name(), model)?;
        refuse_semi(self.name(), &model.core())?;
        let reason = match Graph::depth_of(model) {
            None => "it needs stages, or blocks that no constraint couples; `auto` takes any model",
            _ if model.is_continuous() || model.lattice().is_some() || model.scenario_tree().is_some() => return Ok(()),
            _ => "its blocks have integer variables and are no stages; `pscg` takes that",
        };
        Err(Error::refused(self.name(), reason))
    }

    fn takes_unlisted_models(&self) -> bool {
        true
    }

    fn solve(&self, run: &mut Run) -> Result<Status> {
        run.announce(self.name(), 1);
        match run.model().lattice() {
            Some(_) => scaled(run, &|run| self.solve_conditioned(run)),
            None => conditioned(self, run, Self::solve_conditioned),
        }
    }
}

/// How the training has gone so far.
#[derive(Default)]
struct History {
    /// After each iteration.
    bounds: Vec<f64>,
    /// The number of iterations up to the last that added a cut.
    last_improvement: usize,
    paths: usize,
}

impl Sddp {
    fn solve_conditioned(&self, run: &mut Run) -> Result<Status> {
        on_threads(run, |run| {
            let (mut training, mut history) = (Training::new(self, run)?, History::default());
            let status = self.train(&mut training, &mut history, run)?;
            training.save_if_due(true, run)?;
            if !matches!(status, Status::Infeasible | Status::Unbounded) {
                self.hand_over(training, self.simulation_count(&history), run)?;
            }
            Ok(status)
        })
    }

    fn train(&self, training: &mut Training, history: &mut History, run: &mut Run) -> Result<Status> {
        let (start, tree_size, mut solves_at_last_pass) = (Instant::now(), training.tree_size(), 0.0);
        // A resumed run draws other paths than the one before it.
        let (seed, depth) =
            (self.seed.wrapping_add(training.visited_states()) as u64, Graph::depth_of(run.model()).unwrap_or(0));
        loop {
            let has_stalled = self.has_stalled(history, run);
            let is_idle = history.bounds.len() >= history.last_improvement + MAX_IDLE_ITERATIONS;
            let is_tree_due = has_stalled || is_idle || training.solves() - solves_at_last_pass >= tree_size;
            // A simulated stage starts colder than a branch of the backward pass, and takes about twice as long.
            let simulation_share = (2 * depth * self.simulation_count(history)) as f64 / training.solves();
            if let Some(status) = training.verdict(self, run)? {
                return Ok(status);
            } else if history.bounds.len() >= self.iterations {
                run.explain(format!("it has made its {} iterations", self.iterations));
                return Ok(Status::Stalled);
            } else if run.limits().seconds_left()
                < simulation_share.min(SIMULATION_SHARE) * start.elapsed().as_secs_f64()
            {
                return Ok(Status::TimeLimit);
            } else if is_tree_due && run.model().is_listed() {
                training.pass_over_tree(run)?;
                solves_at_last_pass = training.solves();
            } else if has_stalled {
                run.explain(format!(
                    "the later half of the iterations has raised the bound by less than {}%",
                    100.0 * self.stall
                ));
                return Ok(Status::Stalled);
            } else {
                let count =
                    (MIN_PATHS + history.bounds.len() / ITERATIONS_PER_PATH).min(MAX_PATHS) / 2 * 2 * run.team().size();
                training.pass_along(seed, history.paths as u64..(history.paths + count) as u64, run)?;
                history.paths += count;
            }
            history.bounds.push(run.bound());
            history.last_improvement =
                if training.has_improved() { history.bounds.len() } else { history.last_improvement };
            training.save_if_due(false, run)?;
        }
    }

    fn has_stalled(&self, history: &History, run: &Run) -> bool {
        let count = history.bounds.len();
        count >= MIN_ITERATIONS && self.stall > 0.0 && {
            let (earlier, bound) = (history.bounds[count / 2], history.bounds[count - 1]);
            let allowed = (self.stall * bound.abs()).max(run.allowed_gap(0.0));
            bound.is_finite() && bound - earlier < allowed || history.last_improvement <= count / 2
        }
    }

    fn simulation_count(&self, history: &History) -> usize {
        history.paths.max(MIN_SIMULATIONS).min(self.simulations)
    }

    /// Gives the run the policy, and its mean objective on paths that the training has not seen.
    fn hand_over(&self, training: Training, count: usize, run: &mut Run) -> Result<()> {
        let policy = training.into_policy(run);
        let mut objectives = policy.objectives(count, !(self.seed as u64), run)?;
        if run.limits().reached().is_some() {
            objectives.retain(Option::is_some);
        }
        let objectives: Option<Vec<f64>> = objectives.into_iter().collect();
        if objectives.is_none() {
            run.note("warning: the policy reaches states without a feasible decision, so its cost has no estimate");
        }
        run.set_policy(PolicyResult {
            estimate: objectives.and_then(|objectives| estimate(&objectives)),
            policy: Arc::new(policy),
        });
        Ok(())
    }
}
