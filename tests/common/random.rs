//! Seeded models.

#[path = "../../backends/src/conformance/random.rs"]
mod shaped;

use blockwise::Model;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
pub use shaped::Shape;

pub fn model(seed: u64, shape: Shape) -> Model {
    shaped::model(seed, shape).unwrap()
}

/// The backend agrees with the monolithic solve on `usual` seeds, or on BLOCKWISE_SEEDS of them for a longer hunt.
pub fn agree(backend: impl blockwise::Backend, usual: u64, make: impl Fn(u64) -> Model) {
    let options = blockwise::Options::default().gap(1e-6).threads(1).node_limit(5000);
    let fails = |&seed: &u64| {
        let (model, case) = (make(seed), format!("seed {seed}"));
        let check = || {
            super::assert_agree(&model.solve_with(&backend, &options).expect(&case), &super::exact(&model), 1e-6, &case)
        };
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(check)).is_err()
    };
    let seeds = 0..std::env::var("BLOCKWISE_SEEDS").map_or(usual, |count| count.parse().unwrap());
    assert_eq!(seeds.filter(fails).take(5).collect::<Vec<_>>(), [0_u64; 0]);
}

/// Each job goes to one machine, and each machine is a knapsack.
pub fn assignment(seed: u64, machines: usize, jobs: usize) -> Model {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut table = || -> Vec<Vec<u32>> {
        (0..machines).map(|_| (0..jobs).map(|_| random.random_range(5..=25)).collect()).collect()
    };
    let (size, cost) = (table(), table());
    let shop = blockwise::model! {
        block machine[m in 0..machines] {
            var runs[j in 0..jobs]: binary;
            constraint load: sum(size[m][j] * runs[j] for j in 0..jobs) <= 12 * jobs / machines;
            minimize sum((cost[m][j] + 30 - size[m][j]) * runs[j] for j in 0..jobs);
        }
        coupling once[j in 0..jobs]: sum(machine[m].runs[j] for m in 0..machines) == 1;
    };
    shop.unwrap().model
}

/// Capacity is added over periods at a fixed charge, and scenarios assign tasks to what has been built.
pub fn capacity_plan(seed: u64, scenarios: usize) -> Model {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut draw = |least: f64, most: f64| (random.random_range(least..most) * 1e4).round() / 1e4;
    let size: Vec<[[f64; 2]; 3]> =
        (0..scenarios).map(|_| [[0; 2]; 3].map(|task| task.map(|_| draw(0.5, 1.5)))).collect();
    let (charge, gain) = ([0; 2].map(|_| draw(10.0, 150.0)), [0; 3].map(|_| draw(100.0, 200.0)));
    let plan = blockwise::model! {
        var added[r in 0..2, t in 0..2] >= 0.0;
        var expands[r in 0..2, t in 0..2]: binary;
        constraint setup[r in 0..2, t in 0..2]: added[r, t] <= 1.2 * expands[r, t];
        minimize sum((40 + 9 * r) * added[r, t] + charge[t] * expands[r, t] for r in 0..2, t in 0..2);
        block future[s in 0..scenarios] weight 1.0 / scenarios {
            var runs[r in 0..2, j in 0..3, t in 0..2]: binary;
            constraint fits[r in 0..2, t in 0..2]:
                sum(size[s][j][t] * runs[r, j, t] for j in 0..3) <= sum(added[r, u] for u in 0..=t);
            constraint once[j in 0..3, t in 0..2]: runs[0, j, t] + runs[1, j, t] <= 1;
            minimize -sum(gain[j] * runs[r, j, t] for r in 0..2, j in 0..3, t in 0..2);
        }
    };
    plan.unwrap().model
}

/// General integers and a continuous variable in identical blocks. For an odd seed, one differs in a single coefficient.
pub fn rolls(seed: u64) -> Model {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let [width, need, gain] =
        [(3, 12), (1, 7), (-3, 3)].map(|(least, most)| [0; 3].map(|_| random.random_range(least..=most)));
    let (odd, spill) = (seed % 2, seed % 3);
    let mill = blockwise::model! {
        block roll[r in 0..5] {
            var used: binary;
            var cut[i in 0..3]: integer in 0..=4;
            var over in 0..=spill;
            constraint fits: sum(width[i] * cut[i] for i in 0..3) <= (20 + if r == 2 { odd }) * used + over;
            minimize 10 * used + 1.5 * over + sum(gain[i] * cut[i] for i in 0..3);
        }
        coupling served[i in 0..3]: need[i] <= sum(roll[r].cut[i] for r in 0..5) <= need[i] + i;
    };
    mill.unwrap().model
}
