//! Benders decomposition against the monolithic solve.

mod common;

use blockwise::prelude::*;
use common::random::{self, Shape};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Sites are opened, and clients are served where they turn up. Some plans leave a scenario infeasible.
fn sites(seed: u64, is_integer: bool) -> Model {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let (sites, clients, scenarios) =
        (random.random_range(2..=5), random.random_range(2..=6), random.random_range(1..=40));
    let mut table = |rows: usize, most: u32| -> Vec<Vec<f64>> {
        (0..rows).map(|_| (0..6).map(|_| f64::from(random.random_range(0..=most))).collect()).collect()
    };
    let (fixed, size, cost, comes) = (table(1, 40), table(sites, 9), table(sites, 20), table(scenarios, 1));
    let plan = model! {
        var open[j in 0..sites]: binary;
        minimize sum(fixed[0][j] * open[j] for j in 0..sites);
        block day[s in 0..scenarios] weight 1.0 / scenarios {
            var whole[j in 0..sites, i in 0..clients if is_integer]: binary;
            var part[j in 0..sites, i in 0..clients if !is_integer] in 0..=1;
            var over[j in 0..sites] in 0..=2;
            constraint fits[j in 0..sites]:
                sum(size[j][i] * if is_integer { whole[j, i] } else { part[j, i] } for i in 0..clients) <= 11 * open[j] + over[j];
            constraint served[i in 0..clients]:
                sum(if is_integer { whole[j, i] } else { part[j, i] } for j in 0..sites) == comes[s][i];
            minimize sum(30 * over[j] - sum(cost[j][i] * if is_integer { whole[j, i] } else { part[j, i] } for i in 0..clients) for j in 0..sites);
        }
    };
    plan.unwrap().model
}

#[test]
fn linear_blocks_under_every_setting() {
    let linear =
        |seed: u64| random::model(seed, Shape { linking: true, coupling: false, continuous: true, ..Shape::of(seed) });
    for benders in [Benders::default(), Benders::default().groups(1), Benders::default().stabilized(false)] {
        random::agree(benders, 150, linear);
    }
}

#[test]
fn binary_first_stages() {
    random::agree(Benders::default(), 80, |seed| sites(seed, seed % 2 == 0));
    random::agree(Benders::default().groups(1), 20, |seed| sites(seed, seed % 2 == 0));
}

#[test]
fn a_scenario_tree_has_one_optimum_under_every_backend() {
    let store = model! {
        var first in 0..=30;
        minimize first;
        block year[a in 0..3] weight 1.0 / 3.0 {
            var second in 0..=30;
            var stock >= 0;
            constraint carry: first + second - stock == 8 + 5 * a;
            minimize 2 * second + 0.2 * stock;
            block next[b in 0..2] weight 0.5 {
                var third >= 0;
                constraint meet: stock + third >= 4 + 9 * b + a;
                minimize 3.5 * third;
            }
        }
    };
    let store = store.unwrap().model;
    for name in blockwise::BACKENDS {
        let solution = store.solve_with(blockwise::backend(name).unwrap(), &Options::default().gap(1e-7)).unwrap();
        common::assert_agree(&solution, &common::exact(&store), 1e-7, name);
        let stages = solution.stage_objectives();
        assert!(stages.len() == 3 && (stages.iter().sum::<f64>() - solution.objective().unwrap()).abs() < 1e-9);
    }
}

/// Plants are sized, and markets served in many scenarios of one shape. `kinds` says which numbers are random: demands
/// always, and by its bits bounds, yields of the first stage, costs, and coefficients of the recourse.
fn markets(seed: u64, kinds: u64) -> Model {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let (plants, markets, scenarios) =
        (random.random_range(1..=3), random.random_range(1..=4), random.random_range(70..=400));
    let (is_integer, can_fall_short) = (random.random_bool(0.3), random.random_bool(0.5));
    let numbers: Vec<f64> = (0..5003).map(|_| f64::from(random.random_range(1..=9))).collect();
    let number = |kind: usize, s: usize, at: usize| {
        let s = if kind == 4 || kinds >> kind & 1 == 1 { s } else { 0 };
        numbers[(kind * 1009 + s * 13 + at) % 5003]
    };
    let plan = model! {
        var size[p in 0..plants] in 0..=300;
        var lines[p in 0..plants if is_integer]: integer in 0..=40;
        constraint built[p in 0..plants if is_integer]: size[p] <= 8 * lines[p];
        minimize sum((1 + p) * size[p] for p in 0..plants) + sum(5 * lines[p] for p in 0..plants if is_integer);
        block day[s in 0..scenarios] weight (1 + s % 3) as f64 / (2 * scenarios) as f64 {
            var ship[p in 0..plants, m in 0..markets] in 0.0..=9.0 + number(0, s, p + m);
            var short[m in 0..markets if can_fall_short] >= 0;
            constraint made[p in 0..plants]: sum(ship[p, m] for m in 0..markets) <= 0.2 * number(1, s, p) * size[p];
            constraint met[m in 0..markets]:
                sum((1.0 + 0.1 * number(3, s, p + m)) * ship[p, m] for p in 0..plants) + if can_fall_short { short[m] } >= number(4, s, m);
            minimize sum(number(2, s, 3 * m + p) * ship[p, m] for p in 0..plants, m in 0..markets) + sum(25 * short[m] for m in 0..markets if can_fall_short);
        }
    };
    plan.unwrap().model
}

#[test]
fn partitions_and_bunches_lose_nothing() {
    random::agree(Benders::default(), 96, |seed| markets(seed, [0, 0, 0, 1, 2, 3, 4, 8][seed as usize % 8]));
}

#[test]
fn many_integer_scenarios_in_a_batch() {
    let plan = |seed: u64| {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let demand: Vec<[f64; 2]> = (0..70).map(|_| [(); 2].map(|()| f64::from(random.random_range(0..=9)))).collect();
        let plan = model! {
            var open[j in 0..3]: binary;
            minimize sum((2 + j + seed as usize % 5) * open[j] for j in 0..3);
            block day[s in 0..70] weight 1.0 / 70.0 {
                var trucks[j in 0..3, m in 0..2]: integer in 0..=3;
                var late[m in 0..2]: integer in 0..=9;
                constraint room[j in 0..3]: trucks[j, 0] + trucks[j, 1] <= 3 * open[j];
                constraint met[m in 0..2]: sum((2 + j) * trucks[j, m] for j in 0..3) + late[m] >= demand[s][m];
                minimize sum((3 + j) * trucks[j, m] for j in 0..3, m in 0..2) + sum(4 * late[m] for m in 0..2);
            }
        };
        let plan = plan.unwrap();
        let cost = |open: usize| {
            let first_stage: Vec<(Var, f64)> =
                plan.open.iter().map(|(&j, &site)| (site, (open >> j & 1) as f64)).collect();
            blockwise::evaluate(&plan, &first_stage, &Options::default()).unwrap().objective.unwrap()
        };
        ((0..8).map(cost).fold(f64::INFINITY, f64::min), plan.model)
    };
    for (seed, (optimum, model)) in (0..10).map(plan).enumerate() {
        let solution = model.solve_with(Benders::default(), &Options::default().gap(1e-7)).unwrap();
        common::assert_optimum(&solution, optimum, 1e-7, &format!("seed {seed}"));
    }
}
