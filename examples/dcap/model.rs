//! The model, on data drawn as Ahmed and Garcia describe.

use blockwise::prelude::*;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const RESOURCES: usize = 2;
const TASKS: usize = 3;
const PERIODS: usize = 3;

/// The model, and the capacity that is added to each resource in each period.
pub fn plant(scenarios: usize) -> blockwise::Result<(Model, Vars<(usize, usize)>)> {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut table = |rows: usize, least: f64, most: f64| -> Vec<[f64; PERIODS]> {
        (0..rows).map(|_| std::array::from_fn(|_| random.random_range(least..most))).collect()
    };
    let (unit_cost, fixed_cost) = (table(RESOURCES, 5.0, 10.0), table(RESOURCES, 10.0, 50.0));
    let running: Vec<_> = (0..RESOURCES).map(|_| table(TASKS, 5.0, 10.0)).collect();
    let penalty = table(TASKS, 500.0, 1000.0);
    let size: Vec<_> = (0..scenarios).map(|_| table(TASKS, 0.5, 1.5)).collect();

    let plant = model! {
        var added[r in 0..RESOURCES, t in 0..PERIODS] in 0.0..=1.0;
        var expands[r in 0..RESOURCES, t in 0..PERIODS]: binary;
        constraint setup[r in 0..RESOURCES, t in 0..PERIODS]: added[r, t] <= expands[r, t];
        minimize sum(
            unit_cost[r][t] * added[r, t] + fixed_cost[r][t] * expands[r, t] for r in 0..RESOURCES, t in 0..PERIODS
        );

        block future[s in 0..scenarios] weight 1.0 / scenarios {
            var runs[r in 0..RESOURCES, j in 0..TASKS, t in 0..PERIODS]: binary;
            var dropped[j in 0..TASKS, t in 0..PERIODS]: binary;
            constraint capacity[r in 0..RESOURCES, t in 0..PERIODS]:
                sum(size[s][j][t] * runs[r, j, t] for j in 0..TASKS) <= sum(added[r, before] for before in 0..=t);
            constraint done[j in 0..TASKS, t in 0..PERIODS]:
                sum(runs[r, j, t] for r in 0..RESOURCES) + dropped[j, t] == 1;
            minimize sum(
                sum(running[r][j][t] * runs[r, j, t] for r in 0..RESOURCES) + penalty[j][t] * dropped[j, t]
                for j in 0..TASKS, t in 0..PERIODS
            );
        }
    }?;
    Ok((plant.model, plant.added))
}
