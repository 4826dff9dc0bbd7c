//! `colgen` against the monolithic solve.

mod common;

use blockwise::prelude::*;
use common::random::{self, Shape};
use common::{assert_agree, exact};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

fn agrees(usual: u64, make: impl Fn(u64) -> Model) {
    random::agree(ColumnGeneration::default(), usual, make);
}

#[test]
fn coupling_rows_and_master_variables() {
    agrees(300, |seed| random::model(seed, Shape { coupling: true, tight: seed % 2 == 0, ..Shape::default() }));
}

#[test]
fn linking_variables_too() {
    agrees(300, |seed| {
        random::model(seed, Shape { coupling: seed % 2 == 0, linking: true, tight: true, ..Shape::default() })
    });
}

fn unbounded(seed: u64) -> Model {
    random::model(
        seed,
        Shape {
            coupling: true,
            linking: seed.is_multiple_of(2),
            open: true,
            tight: true,
            convex: false,
            continuous: seed.is_multiple_of(3),
        },
    )
}

#[test]
fn unbounded_blocks_and_models() {
    agrees(200, unbounded);
}

/// Duals and reduced costs of rounding size made blocks or master variables of these look unbounded.
#[test]
fn seeds_that_once_failed() {
    agrees(5, |at| unbounded([384, 565, 973, 1455, 1596][at as usize % 5]));
}

#[test]
fn identical_blocks() {
    agrees(200, |seed| {
        let mill = random::rolls(seed);
        assert_eq!(mill.decomposition().unwrap().identical_blocks(&mill).len(), 1 + seed as usize % 2);
        mill
    });
}

#[test]
fn blocks_are_merged_whatever_the_signs_and_scales_of_their_rows() {
    let sizes = [4.0, 5.0, 6.0, 7.0, 3.0];
    let (factors, capacities) = ([1.0, -1.0, 3.0, -2.0], [10.0, 10.0, 10.0, 9.0]);
    let built = model! {
        block bin[b in 0..4] {
            var used: binary; var holds[i in 0..5]: binary; var spare in 0..=10;
            constraint fits: sum(factors[b] * sizes[i] * holds[i] for i in 0..5) + factors[b] * spare
                == factors[b] * capacities[b] * used;
            minimize used;
        }
        coupling packed[i in 0..5]: sum(bin[b].holds[i] for b in 0..4) == 1;
    };
    let model = built.unwrap().model;
    let sets = model.decomposition().unwrap().equivalent_blocks(&model);
    assert_eq!(sets.into_iter().map(|set| set.blocks).collect::<Vec<_>>(), [vec![0, 1, 2], vec![3]]);
    common::assert_optimum(&model.solve(ColumnGeneration::default()).unwrap(), 3.0, 1e-6, "colgen");
}

#[test]
fn assignments_with_every_setting() {
    for seed in 0..30 {
        let model = random::assignment(seed, 4, 14);
        let default = ColumnGeneration::default;
        for variant in [default(), default().diving(false), default().smoothing(false).merge(false)] {
            assert_agree(&model.solve(&variant).unwrap(), &exact(&model), 1e-4, &format!("seed {seed}, {variant:?}"));
        }
    }
}

#[test]
fn an_lp_gives_the_duals_of_its_coupling_rows() {
    let plant = model! {
        block line[l in 1..=2] {
            var made >= 0;
            constraint most: made <= 4;
            maximize 3 * l * made;
        }
        coupling steel: 2 * line[1].made + line[2].made <= 6;
    }
    .unwrap();
    let solution = plant.solve(ColumnGeneration::default()).unwrap();
    assert!((solution.dual(plant.steel).unwrap() - 1.5).abs() < 1e-6);
    assert_eq!(solution.dual(plant.line[1].most), None);
}

#[test]
fn a_closure_prices_exactly_or_heuristically_and_is_checked() {
    use blockwise::Priced;
    let model = random::assignment(1, 3, 10);
    let (blocks, reference) = (model.decomposition().unwrap().blocks(), exact(&model));
    let cheapest = |pricing: &blockwise::Pricing<'_>| {
        let load = model.constraint(blocks[pricing.block()].rows()[0]);
        let terms: Vec<_> = load.terms().collect();
        let subsets = (0..1 << terms.len())
            .map(|set: u32| (0..terms.len()).filter(|at| set >> at & 1 == 1).map(|at| terms[at]).collect::<Vec<_>>());
        let fitting = subsets.filter(|set| set.iter().map(|term| term.1).sum::<f64>() <= load.limits().upper);
        let cost = |set: &Vec<(Var, f64)>| set.iter().map(|term| pricing.cost(term.0)).sum::<f64>();
        fitting
            .min_by(|a, b| cost(a).total_cmp(&cost(b)))
            .unwrap()
            .into_iter()
            .map(|term| (term.0, 1.0))
            .collect::<Vec<_>>()
    };
    let solve = |pricer: &(dyn Fn(&blockwise::Pricing<'_>) -> Priced + Sync)| {
        model.solve(ColumnGeneration::default().with_pricing(pricer))
    };
    assert_agree(&solve(&|pricing| Priced::Optimal(cheapest(pricing))).unwrap(), &reference, 1e-4, "exact");
    assert_agree(
        &solve(&|pricing| Priced::Heuristic(cheapest(pricing).into_iter().skip(1).collect())).unwrap(),
        &reference,
        1e-4,
        "poor",
    );
    let overfull = solve(&|pricing| {
        Priced::Heuristic(blocks[pricing.block()].variables().iter().map(|&all| (all, 1.0)).collect())
    });
    assert!(overfull.unwrap_err().to_string().contains("`machine[0]`: its point breaks"));
}

#[test]
fn a_stop_at_any_moment_leaves_a_valid_bound() {
    let model = random::assignment(2, 5, 30);
    let (optimum, whole) = (exact(&model).objective().unwrap(), model.solve(ColumnGeneration::default()).unwrap());
    for rounds in (1..whole.iterations()).step_by(23) {
        let cancel = blockwise::Cancel::default();
        let options = Options::default().cancel(&cancel).observer(move |event: blockwise::Event<'_>| {
            if matches!(event, blockwise::Event::Progress(progress) if progress.iterations >= rounds) {
                cancel.cancel();
            }
        });
        let solution = model.solve_with(ColumnGeneration::default(), &options).unwrap();
        assert!(
            [Status::Interrupted, Status::Optimal].contains(&solution.status()) && solution.iterations() <= rounds + 1
        );
        assert!(solution.bound().is_none_or(|bound| bound <= optimum + 1e-6));
    }
}

#[test]
fn rounding_does_not_pass_for_a_bound() {
    let (most, share) = ([1000000000.1, 2000000000.2], [0.1, 0.7]);
    let large = model! {
        block b[i in 0..2] { var x in 0..=most[i]; constraint own: x >= 0; minimize x; }
        coupling all: b[0].x + b[1].x >= 3000000000.3;
    };
    assert_ne!(large.unwrap().solve(ColumnGeneration::default()).unwrap().status(), Status::Infeasible);
    let tight = model! {
        block b[i in 0..2] { var x: binary; constraint own: 2 * x <= 3; minimize -x; }
        coupling all: sum(share[i] * b[i].x for i in 0..2) >= 0.8;
    };
    common::assert_optimum(&tight.unwrap().solve(ColumnGeneration::default()).unwrap(), -2.0, 1e-4, "tight");
    let far = model! { block b { var x: integer in 2000000008..=2000000010; constraint own: 0.01 * x <= 20000000.08; maximize x; } };
    assert_eq!(far.unwrap().solve(ColumnGeneration::default()).unwrap().objective(), Some(2000000008.0));
}

/// Identical bins, each of which also pays for its tallest item.
#[test]
fn merged_bins_are_branched_on_by_pairs_and_the_statistics_say_so() {
    let mut branchings = 0;
    for seed in 0..60 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let (size, fee): (Vec<f64>, Vec<f64>) =
            (0..9).map(|_| (f64::from(random.random_range(20..50)), random.random_range(0.0..1.0))).unzip();
        let bins = model! {
            block bin[_b in 0..5] {
                var holds[i in 0..9]: binary;
                var height in 0..=1;
                var used: binary;
                constraint fits: sum(size[i] * holds[i] for i in 0..9) <= 100 * used;
                constraint tallest[i in 0..9]: fee[i] * holds[i] <= height;
                minimize used + height;
            }
            coupling once[i in 0..9]: sum(bin[b].holds[i] for b in 0..5) == 1;
        };
        let model = bins.unwrap().model;
        let solution = model.solve_with(ColumnGeneration::default(), &Options::default().gap(1e-6)).unwrap();
        if let Some(rule) = solution.statistics().iter().find(|part| part.name == "Ryan-Foster" && part.found > 0) {
            common::assert_agree(&solution, &common::exact(&model), 1e-6, &format!("seed {seed}"));
            assert!(
                solution.statistics_table().contains("Ryan-Foster")
                    && solution.to_json(0.0).contains("\"kind\":\"pricing\"")
            );
            branchings += rule.found;
        }
        if branchings > 12 {
            return;
        }
    }
    panic!("only {branchings} branchings were on pairs");
}
