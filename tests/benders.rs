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
