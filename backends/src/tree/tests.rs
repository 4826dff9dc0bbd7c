//! Restarts, and the cuts of the master, against brute force.

use std::collections::BTreeMap;

use blockwise_runtime::{Backend, Model, Options, Result, Run, Status, model};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Plugins, branch_cut_and_price};
use crate::master::dantzig_wolfe::{DantzigWolfe, Linking};
use crate::{branching, cuts};

const AGENTS: usize = 3;
const JOBS: usize = 11;

/// A generalised assignment with a budget over all agents, and its optimum by brute force.
fn assignment(seed: u64) -> (Model, Option<f64>) {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut draw = || [(); AGENTS].map(|()| [(); JOBS].map(|()| random.random_range(5..60_u32)));
    let (size, cost, outlay) = (draw(), draw(), draw());
    let (capacity, budget) = (125, 300);
    let built = model! {
        block agent[a in 0..AGENTS] {
            var does[j in 0..JOBS]: binary;
            constraint fits: sum(size[a][j] * does[j] for j in 0..JOBS) <= capacity;
            minimize sum(cost[a][j] * does[j] for j in 0..JOBS);
        }
        coupling done[j in 0..JOBS]: sum(agent[a].does[j] for a in 0..AGENTS) == 1;
        coupling paid: sum(outlay[a][j] * agent[a].does[j] for a in 0..AGENTS, j in 0..JOBS) <= budget;
    };
    let cost_of = |mut code: usize| {
        let (mut loads, mut total, mut spent) = ([0; AGENTS], 0, 0);
        for job in 0..JOBS {
            let agent = code % AGENTS;
            loads[agent] += size[agent][job];
            (total, spent, code) = (total + cost[agent][job], spent + outlay[agent][job], code / AGENTS);
        }
        (spent <= budget && loads.iter().all(|&load| load <= capacity)).then_some(total)
    };
    (built.unwrap().model, (0..AGENTS.pow(JOBS as u32)).filter_map(cost_of).min().map(f64::from))
}

/// Branch-and-price without heuristics, so that the incumbent improves in the tree and a restart can follow.
struct Plain {
    has_cuts: bool,
}

impl Backend for Plain {
    fn name(&self) -> &str {
        "plain"
    }

    fn accepts(&self, _: &Model) -> Result<()> {
        Ok(())
    }

    fn solve(&self, run: &mut Run) -> Result<Status> {
        let blocks = run.model().decomposition().unwrap().clone();
        let mut master = DantzigWolfe::new(self, &blocks, Linking::InMaster { merge: false }, run)?;
        let separators = if self.has_cuts { cuts::for_dantzig_wolfe() } else { Vec::new() };
        branch_cut_and_price(
            &mut master,
            Plugins { separators, heuristics: Vec::new(), branching_rules: branching::for_dantzig_wolfe() },
            run,
        )
    }
}

#[test]
fn restarts_and_gomory_cuts_keep_the_optimum() {
    let mut found = BTreeMap::<&str, u64>::new();
    for seed in 0..200 {
        let (model, optimum) = assignment(seed);
        let solution =
            model.solve_with(Plain { has_cuts: seed % 4 == 0 }, &Options::default().gap(0.0).threads(1)).unwrap();
        let status = if optimum.is_some() { Status::Optimal } else { Status::Infeasible };
        assert_eq!((solution.status(), solution.objective()), (status, optimum), "seed {seed}");
        solution.statistics().iter().for_each(|part| *found.entry(part.name).or_default() += part.found);
    }
    assert!(["restart", "Gomory"].iter().all(|part| found.get(part) > Some(&0)), "{found:?}");
}
