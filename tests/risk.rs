//! Risk over scenarios, and the gap of a sampled plan, against brute force.

mod common;

use blockwise::prelude::*;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// The mix of the mean and of the mean of the lowest `1 − level` of some equally likely profits.
fn risk_of(mut profits: Vec<f64>, weight: f64, level: f64) -> f64 {
    profits.sort_by(f64::total_cmp);
    let (count, tail) = (profits.len() as f64, (1.0 - level) * profits.len() as f64);
    let in_tail = profits.iter().enumerate().map(|(at, profit)| (tail - at as f64).clamp(0.0, 1.0) * profit);
    (1.0 - weight) * profits.iter().sum::<f64>() / count + weight * in_tail.sum::<f64>() / tail
}

#[test]
fn every_backend_finds_the_order_of_least_risk() {
    for seed in 0..12 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let (days, weight, level) =
            (random.random_range(2..=7), [0.3, 1.0][seed as usize % 2], random.random_range(0.1..0.9));
        let [demand, price, fee] =
            [20, 4, 30].map(|most| (0..days).map(|_| f64::from(random.random_range(0..=most))).collect::<Vec<f64>>());
        // A day pays for the order at its own price, and a fee: both must count in that day's risk.
        let stand = model! {
            var order: integer in 0..=20;
            maximize 3 - 0.5 * order;
            block day[d in 0..days] weight 1.0 / days {
                var sold in 0.0..=demand[d];
                constraint stock: sold <= order;
                maximize 6 * sold - price[d] * order - fee[d];
            }
            risk Risk::mix(weight, level);
        };
        let profits = |order: f64| {
            (0..days).map(|d| 3.0 + 6.0 * order.min(demand[d]) - (0.5 + price[d]) * order - fee[d]).collect()
        };
        let best =
            (0..=20).map(|order| risk_of(profits(f64::from(order)), weight, level)).fold(f64::NEG_INFINITY, f64::max);
        let stand = stand.unwrap();
        for name in blockwise::BACKENDS.iter().filter(|&&name| name != "sddp") {
            let solution = stand.solve_with(blockwise::backend(name).unwrap(), &Options::default().gap(1e-7)).unwrap();
            common::assert_optimum(&solution, best, 1e-7, &format!("{name}, seed {seed}"));
        }
    }
}

#[test]
fn the_risk_of_a_tree_is_that_of_its_whole_scenarios() {
    let walk = model! {
        risk Risk::mix(0.5, 0.6);
        stages step[t in 0..3] {
            noise gain in [1.0, 4.0];
            state total from 0;
            constraint grow: total == previous(total) + gain * (t + 1);
            maximize total + gain;
        }
    };
    let profit = |path: usize| (0..3).map(|t| [1.0, 4.0][path >> t & 1] * ((t + 1) * (3 - t) + 1) as f64).sum();
    let (walk, expected) = (walk.unwrap(), risk_of((0..8).map(profit).collect(), 0.5, 0.6));
    for name in ["monolithic", "benders", "sddp"] {
        common::assert_optimum(
            &walk.solve_with(blockwise::backend(name).unwrap(), &Options::default().gap(1e-7)).unwrap(),
            expected,
            1e-7,
            name,
        );
    }
}

#[test]
fn risk_needs_scenarios() {
    let plain = model! { var x in 0..=1; minimize x; risk Risk::cvar(0.9); };
    assert!(plain.unwrap_err().to_string().contains("it needs scenarios"));
    let unweighted = model! { block b[i in 0..2] { var x in 0..=1; minimize x; } risk Risk::cvar(0.9); };
    assert!(unweighted.unwrap_err().to_string().contains("must sum to 1, and not to 2"));
}

#[test]
fn the_interval_holds_the_true_gap_of_a_plan() {
    let core = "NAME\nROWS\n N cost\n L most\n G meet\nCOLUMNS\n x cost 1 most 1\n x meet 1\n y cost 4 meet 1\nRHS\n RHS most 100\nENDATA";
    let (time, stoch) =
        ("TIME\nPERIODS\n x most P1\n y meet P2\nENDATA", "STOCH\nINDEP UNIFORM\n RHS meet 0 P2 100\nENDATA");
    let folder = common::folder(&[("m.cor", core), ("m.tim", time), ("m.sto", stoch)]);
    let sample = |seed: u64| Ok(blockwise::read_sample(folder.path().join("m.cor"), 400, seed)?.model);
    let cost = |order: f64| order + (100.0 - order).powi(2) / 50.0;
    let x = sample(0).unwrap().variables().next().unwrap();
    for order in [50.0, 75.0] {
        let gap =
            blockwise::optimality_gap(&[(x, order)], (1..=20).map(sample), &Options::default().gap(1e-8)).unwrap();
        let true_gap = cost(order) - cost(75.0);
        assert!(
            gap.upper >= true_gap && gap.upper <= 1.2 * true_gap + 0.3 && gap.gaps.len() == 20,
            "{gap} against {true_gap}"
        );
    }
}
