//! Models without declared blocks: presolve, detection, the cuts and the tree of `colgen`, and the race of `auto`.

mod common;

use std::collections::BTreeMap;

use blockwise::prelude::*;
use common::random::{self, Shape};
use common::{assert_agree, assert_optimum, exact};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Each customer is served by one of the sites that are open.
fn sourcing(seed: u64, sites: usize, customers: usize) -> Model {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut draw =
        |count: usize, least: u32, most: u32| (0..count).map(|_| random.random_range(least..=most)).collect::<Vec<_>>();
    let mean = (36 * customers / sites) as u32;
    let (demand, capacity, rent, cost) = (
        draw(customers, 5, 30),
        draw(sites, mean * 2 / 3, mean * 4 / 3),
        draw(sites, 100, 200),
        draw(sites * customers, 1, 40),
    );
    let built = model! {
        var open[s in 0..sites]: binary;
        var serves[s in 0..sites, c in 0..customers]: binary;
        constraint fits[s in 0..sites]: sum(demand[c] * serves[s, c] for c in 0..customers) <= capacity[s] * open[s];
        constraint served[c in 0..customers]: sum(serves[s, c] for s in 0..sites) == 1;
        minimize sum(rent[s] * open[s] for s in 0..sites) + sum(cost[s * customers + c] * serves[s, c] for s in 0..sites, c in 0..customers);
    };
    built.unwrap().model
}

/// Solves each model with `colgen`, compares it with the monolithic solve, and adds up what each part has found.
fn found_by_parts(models: impl Iterator<Item = Model>) -> BTreeMap<&'static str, u64> {
    let mut found = BTreeMap::new();
    for (at, model) in models.enumerate() {
        let solution = model.solve_with(ColumnGeneration::default(), &Options::default().gap(1e-7)).unwrap();
        assert_agree(&solution, &exact(&model), 1e-7, &format!("model {at}"));
        solution.statistics().iter().for_each(|part| *found.entry(part.name).or_default() += part.found);
    }
    found
}

#[test]
fn subset_rows_and_enumeration_keep_the_optimum() {
    let found = found_by_parts((0..12).map(|seed| random::assignment(seed, 6, 26).without_decomposition()));
    assert!(found["subset row"] > 0 && found["enumeration"] > 0, "{found:?}");
}

#[test]
fn capacity_cuts_and_aggregates_keep_the_optimum() {
    let found = found_by_parts((0..12).map(|seed| sourcing(seed, 7, 16)));
    assert!(found["total capacity"] > 0 && found["aggregates"] > 0, "{found:?}");
}

#[test]
fn presolve_uncovers_identical_blocks_and_ordering_rows_do_not_hide_them() {
    let size = [7, 6, 6, 5, 5, 4, 4, 3, 3, 2, 9, 8];
    let built = model! {
        var used[b in 0..8]: binary;
        var holds[b in 0..8, i in 0..12]: binary;
        var copy[b in 0..8, i in 0..12] in 0..=1;
        var total >= 0.0;
        constraint same[b in 0..8, i in 0..12]: copy[b, i] == holds[b, i];
        constraint fits[b in 0..8]: sum(size[i] * holds[b, i] for i in 0..12) <= 13 * used[b];
        constraint packed[i in 0..12]: sum(copy[b, i] for b in 0..8) == 1;
        constraint ordered[b in 0..7]: used[b] >= used[b + 1];
        constraint counted: total == sum(used[b] for b in 0..8);
        minimize total;
    };
    let found = found_by_parts([built.unwrap().model].into_iter());
    assert!(found["reductions"] > 0 && found["ordering rows"] == 7, "{found:?}");
}

#[test]
fn the_search_repeats_on_any_number_of_threads() {
    let model = sourcing(1, 20, 130);
    let outcome = |threads: usize| {
        let solution = model
            .solve_with(ColumnGeneration::default(), &Options::default().gap(0.0).node_limit(12).threads(threads))
            .unwrap();
        assert!(solution.statistics().iter().any(|part| part.name == "RENS"), "{solution}");
        (solution.values().map(<[f64]>::to_vec), solution.bound(), solution.iterations())
    };
    assert_eq!([outcome(2), outcome(4)], [outcome(1), outcome(1)]);
}

#[test]
fn auto_and_colgen_agree_with_the_whole_model_whatever_they_detect() {
    for seed in 0..150 {
        let shape = Shape {
            coupling: seed % 4 != 0,
            linking: seed % 3 == 0,
            tight: seed % 2 == 0,
            open: seed % 5 == 0,
            continuous: seed % 7 == 0,
            convex: false,
        };
        let (model, case) = (random::model(seed, shape).without_decomposition(), format!("seed {seed}"));
        let (options, reference) = (Options::default().gap(1e-6).threads(1 + seed as usize % 2), exact(&model));
        assert_agree(&model.solve_with(Auto::default(), &options).expect(&case), &reference, 1e-6, &case);
        match model.solve_with(ColumnGeneration::default(), &options) {
            Err(blockwise::Error::Refused { .. }) => {}
            solution => assert_agree(&solution.expect(&case), &reference, 1e-6, &case),
        }
    }
}

#[test]
fn a_long_race_ends_at_the_optimum_on_one_thread_and_on_two() {
    let model = sourcing(3, 12, 40);
    let optimum = exact(&model).objective().unwrap();
    for threads in [1, 2] {
        let solution = model.solve_with(Auto::default(), &Options::default().gap(1e-6).threads(threads)).unwrap();
        assert_optimum(&solution, optimum, 1e-6, "auto");
    }
}

/// Without a binding capacity the blocks lose their rows in presolve, and no solver carries subset rows for them.
#[test]
fn blocks_that_cannot_carry_subset_rows_still_close() {
    let medians = (0..10).map(|seed| {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let cost: Vec<u32> =
            (0..400).map(|_| if random.random_bool(0.25) { random.random_range(0..5) } else { 300 }).collect();
        let built = model! {
        block site[s in 0..20] { var open: binary; var serves[c in 0..20]: binary;
        constraint needs[c in 0..20]: serves[c] <= open;
        minimize 100 * open + sum(cost[20 * s + c] * serves[c] for c in 0..20); }
        coupling served[c in 0..20]: sum(site[s].serves[c] for s in 0..20) == 1;
        };
        built.unwrap().model
    });
    assert!(found_by_parts(medians)["aggregates"] > 0);
}

#[test]
fn a_staircase_is_cut_into_its_steps() {
    let built = model! {
        var takes[i in 0..400]: binary;
        constraint fits[t in 0..395]: sum((3 + (7 * i) % 11) * takes[i] for i in t..t + 6) <= 20;
        maximize sum(takes[i] for i in 0..400);
    };
    let detection = blockwise::detect(&built.unwrap().model);
    let steps = &detection.candidates.iter().find(|candidate| candidate.origin == "a staircase").unwrap().decomposition;
    assert!(steps.blocks().len() >= 8 && steps.coupling_rows().is_empty(), "{steps}");
    assert!(steps.linking_variables().len() <= 6 * steps.blocks().len(), "{steps}");
}
