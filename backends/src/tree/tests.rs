//! Restarts, and the cuts of the master, against brute force.

use std::collections::BTreeMap;

use blockwise_runtime::{Backend, Model, Options, Status, model};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::ColumnGeneration;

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

#[test]
fn restarts_and_gomory_cuts_keep_the_optimum() {
    let mut found = BTreeMap::<&str, u64>::new();
    for seed in 0..150 {
        let (model, optimum) = assignment(seed);
        let backend = ColumnGeneration { diving: seed % 4 == 0, ..ColumnGeneration::default() };
        let solution = model.solve_with(&backend, &Options::default().gap(0.0).threads(1)).unwrap();
        let status = if optimum.is_some() { Status::Optimal } else { Status::Infeasible };
        assert_eq!((solution.status(), solution.objective()), (status, optimum), "{} on seed {seed}", backend.name());
        solution.statistics().iter().for_each(|part| *found.entry(part.name).or_default() += part.found);
    }
    assert!(["restart", "Gomory"].iter().all(|part| found.get(part) > Some(&0)), "{found:?}");
}
