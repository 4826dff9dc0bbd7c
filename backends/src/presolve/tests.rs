//! The reductions keep the optimum, and their postsolve gives a point of the original model that attains it.

use blockwise_runtime::__internal::Reformulation;
use blockwise_runtime::{Model, model};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Presolved, ordering_rows, reductions};
use crate::numerics::{Program, dot};
use crate::pricing::Found;
use crate::pricing::tests::enumeration::all_points;
use crate::pricing::tests::highs;

/// By brute force where all variables are integer.
fn optimum(model: &Model) -> Option<(f64, Vec<f64>)> {
    let program = Program::whole(model);
    let points = if program.kinds.iter().all(|kind| kind.is_integer()) {
        all_points(&program)
    } else if let Found::Point(point) = highs(&program).found {
        vec![point]
    } else {
        Vec::new()
    };
    points
        .into_iter()
        .map(|point| (model.offset() + dot(&program.costs, &point), point))
        .min_by(|(a, _), (b, _)| a.total_cmp(b))
}

fn assert_equivalent(model: &Model, presolved: Presolved, case: &str) {
    let Reformulation::Mapped(reduced, postsolve) = presolved.reformulation else { panic!("{case}") };
    match (optimum(model), optimum(&reduced)) {
        (Some((expected, original)), Some((found, point))) => {
            assert!((found - expected).abs() < 1e-5, "{case}: {found} for {expected}");
            assert!((model.check(&postsolve.original_point(&point)).expect(case) - expected).abs() < 1e-5, "{case}");
            assert!(reduced.check(&postsolve.reformulated_point(&original)).is_ok(), "{case}");
        }
        (expected, found) => assert_eq!(expected.is_some(), found.is_some(), "{case}"),
    }
}

/// Short rows around a planted point, so that there are many singletons and doubletons.
fn sparse_model(random: &mut ChaCha8Rng, integers: usize, continuous: usize) -> Model {
    let count = integers + continuous;
    let planted: Vec<f64> = (0..count).map(|_| f64::from(random.random_range(-1..=2))).collect();
    let costs: Vec<f64> = (0..count).map(|_| f64::from(random.random_range(-2..=2))).collect();
    let (mut rows, mut limits) = (vec![vec![0.0; count]; 6], Vec::new());
    for row in &mut rows {
        (0..random.random_range(1..=4)).for_each(|_| {
            row[random.random_range(0..count)] = *[-3.0, -1.0, 0.5, 1.0, 1.0, 2.0].choose(random).unwrap()
        });
        let (activity, none) = (dot(row, &planted), f64::INFINITY);
        let [below, above] = *[[0.0, 0.0], [0.0, 0.0], [1.0, none], [none, 0.5], [1.0, 2.0]].choose(random).unwrap();
        limits.push((activity - below, activity + above));
    }
    let built = model! {
        var x[i in 0..integers]: integer in -1..=2;
        var y[j in 0..continuous] in -2..=3;
        constraint row[r in 0..6]: limits[r].0 <= sum(rows[r][i] * x[i] for i in 0..integers) + sum(rows[r][integers + j] * y[j] for j in 0..continuous) <= limits[r].1;
        minimize sum(costs[i] * x[i] for i in 0..integers) + sum(costs[integers + j] * y[j] for j in 0..continuous);
    };
    built.unwrap().model
}

#[test]
fn reductions_keep_the_optimum() {
    let mut reduced = 0;
    for seed in 0..1200 {
        let (integers, continuous) = [(6, 0), (4, 4), (2, 7), (0, 6)][seed as usize % 4];
        let model = sparse_model(&mut ChaCha8Rng::seed_from_u64(seed), integers, continuous);
        let Some(presolved) = reductions::reduce(&model) else { continue };
        reduced += 1;
        assert_equivalent(&model, presolved, &format!("seed {seed}"));
    }
    assert!(reduced > 800, "{reduced}");
}

#[test]
fn ordering_rows_go_only_if_sorting_the_blocks_meets_them() {
    for seed in 0..40 {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let size = [0; 3].map(|_| random.random_range(3..9));
        // The second row compares another function, or one block is dearer, or the rows form a cycle.
        let (other_key, surcharge, last) = [(0, 0, 2), (1, 0, 2), (0, 1, 2), (0, 0, 3)][seed as usize % 4];
        let built = model! {
            block bin[b in 0..3] {
                var used: binary;
                var holds[i in 0..3]: binary;
                constraint fits: sum(size[i] * holds[i] for i in 0..3) <= 11 * used;
                minimize (5 + if b == 0 { surcharge }) * used;
            }
            coupling packed[i in 0..3]: sum(bin[b].holds[i] for b in 0..3) == 1;
            coupling ordered[b in 0..last]: sum((size[i] + if b == 1 { other_key }) * (bin[b].holds[i] - bin[(b + 1) % 3].holds[i]) for i in 0..3) >= 0;
        };
        let model = built.unwrap().model;
        let presolved = ordering_rows::drop_ordering_rows(&model, model.decomposition().unwrap());
        assert_eq!(presolved.is_some(), seed % 4 == 0, "seed {seed}");
        presolved.into_iter().for_each(|presolved| assert_equivalent(&model, presolved, &format!("seed {seed}")));
    }
}
