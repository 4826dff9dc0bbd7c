//! Convex models, against closed forms, brute force, and linear models that say the same.

mod common;
#[path = "../examples/portfolio/model.rs"]
mod portfolio;

use blockwise::prelude::*;
use blockwise::{Backend, PricingRule, Restriction};
use common::random::{self, Shape};
use common::{assert_agree, assert_optimum, exact};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const RESTRICTIONS: [Restriction; 4] =
    [Restriction::Convex, Restriction::Conic, Restriction::Span, Restriction::Partition];

fn variants() -> impl Iterator<Item = ColumnGeneration> {
    let with =
        |pricing| RESTRICTIONS.map(|restriction| ColumnGeneration::default().restriction(restriction).pricing(pricing));
    [PricingRule::Exact, PricingRule::Linearized].into_iter().flat_map(with)
}

fn solve(model: &Model, backend: impl Backend) -> Solution {
    model.solve_with(backend, &Options::default().gap(1e-7).threads(1)).unwrap()
}

#[test]
fn each_function_has_its_closed_form() {
    let (c, q) = ([3.0, -4.0], [[2.0, 1.0], [1.0, 2.0]]);
    let cases = [
        (model! { var x[i in 0..2]; constraint ball: norm2(x) <= 2; minimize dot(c, x); }.unwrap().model, -10.0),
        (model! { var x[i in 0..2]; constraint ball: norm1(x) <= 2; maximize dot(c, x); }.unwrap().model, 8.0),
        (model! { var x[i in 0..2]; minimize quad_form(q, x) - 6 * x[0]; }.unwrap().model, -6.0),
        (model! { var x; var y; minimize x * x + x * y + y * y - 3 * x; }.unwrap().model, -3.0),
        (model! { var x; maximize 2 * x - exp(x); }.unwrap().model, 2.0 * 2_f64.ln() - 2.0),
        (model! { var x; minimize abs(x - 1) + 2 * abs(x + 3); }.unwrap().model, 4.0),
        (model! { var x; maximize min(x, 6 - 2 * x); }.unwrap().model, 2.0),
        (model! { var x; minimize max(x, -x, 1) + square(x - 5); }.unwrap().model, 4.75),
        (model! { var x; minimize log_sum_exp(x weight 4, -x weight 1); }.unwrap().model, 4_f64.ln()),
        (model! { var x; minimize log_sum_exp(x + 1e4, 1e4 - x); }.unwrap().model, 1e4 + 2_f64.ln()),
        (model! { var x; var t; constraint cone: t >= norm2(x - 3, 4); minimize t - 0.6 * x; }.unwrap().model, 1.4),
        (model! { var n: integer in -9..=9; minimize square(n - 2.4); }.unwrap().model, 0.16),
    ];
    for (case, (model, optimum)) in cases.iter().enumerate() {
        assert_optimum(&solve(model, Monolithic::default()), *optimum, 1e-7, &format!("case {case}"));
    }
}

/// The optimum is `−5 r`, so it falls by 5 for each unit of the radius, and by `5 / 2r` for each unit of its square.
#[test]
fn a_cone_and_a_quadratic_have_their_own_multipliers() {
    let (cost, radius) = ([3.0, 4.0], 2.0);
    for (is_squared, dual) in [(false, -5.0), (true, -1.25)] {
        let disc = model! {
            block axis[i in 0..2] { var x in -9..=9; minimize cost[i] * x; }
            coupling inside: if is_squared {
                sum(square(axis[i].x) for i in 0..2) - radius * radius
            } else {
                norm2(axis[i].x for i in 0..2) - radius
            } <= 0;
        }
        .unwrap();
        for solution in variants().map(|backend| solve(&disc, backend)).chain([solve(&disc, Monolithic::default())]) {
            assert_optimum(&solution, -10.0, 1e-7, "disc");
            assert!((solution.dual(disc.inside).unwrap() - dual).abs() < 1e-3, "{:?}", solution.dual(disc.inside));
        }
    }
}

#[test]
fn every_variant_agrees_on_the_portfolio() {
    for (clients, is_quadratic) in [(1, false), (3, false), (3, true)] {
        let fund = portfolio::fund(portfolio::markets(clients, 150, 7), is_quadratic).unwrap();
        let whole = solve(&fund, Monolithic::default());
        for backend in variants() {
            let solution = fund.solve_with(&backend, &Options::default().gap(1e-5)).unwrap();
            assert_agree(&solution, &whole, 1e-5, &format!("{backend:?}"));
        }
    }
}

#[test]
fn polyhedral_terms_agree_with_their_linear_programs() {
    for seed in 0..20 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let rows: [[[f64; 4]; 5]; 3] = [[[0; 4]; 5]; 3].map(|b| b.map(|r| r.map(|_| random.random_range(-1.0..1.0))));
        let curved = model! {
            block part[b in 0..3] {
                var x[j in 0..4] in -2..=2;
                minimize max(dot(rows[b][r], x) for r in 1..5) + dot(rows[b][0], x);
            }
            coupling near: norm1(sum(part[b].x[j] for b in 0..3) - 3 for j in 0..4) <= 1;
        };
        let linear = model! {
            var x[b in 0..3, j in 0..4] in -2..=2;
            var top[b in 0..3];
            var off[j in 0..4];
            constraint above[b in 0..3, r in 1..5]: top[b] >= sum(rows[b][r][j] * x[b, j] for j in 0..4);
            constraint both[j in 0..4, sign in [1, -1]]: off[j] >= sign * (sum(x[b, j] for b in 0..3) - 3);
            constraint near: sum(off[j] for j in 0..4) <= 1;
            minimize sum(top[b] + sum(rows[b][0][j] * x[b, j] for j in 0..4) for b in 0..3);
        };
        let (curved, reference) = (curved.unwrap(), exact(&linear.unwrap()));
        assert_agree(&solve(&curved, Monolithic::default()), &reference, 1e-7, "monolithic");
        variants()
            .for_each(|backend| assert_agree(&solve(&curved, &backend), &reference, 1e-7, &format!("{backend:?}")));
    }
}

#[test]
fn integer_blocks_agree_with_brute_force() {
    for seed in 0..25 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let gain: [[f64; 3]; 2] = [[0; 3]; 2].map(|block| block.map(|_| random.random_range(-1.0..6.0)));
        let plan = model! {
            block part[b in 0..2] {
                var n[j in 0..3]: integer in 0..=3;
                constraint fits: sum((j + 2) * n[j] for j in 0..3) <= 13;
                constraint round: norm2(n) <= 3.5;
                maximize dot(gain[b], n) - 0.4 * square(n[0] - n[1] + 0.3) - exp(0.5 * n[2]);
            }
            coupling shared: sum(square(part[0].n[j] + part[1].n[j]) for j in 0..3) <= 17;
        }
        .unwrap();
        let point = |code: u32| (0..6).map(|at| f64::from(code >> (2 * at) & 3)).collect::<Vec<f64>>();
        let best = (0..1 << 12).filter_map(|code| plan.check(&point(code)).ok()).fold(f64::NEG_INFINITY, f64::max);
        assert_optimum(&solve(&plan, Monolithic::default()), best, 1e-7, "monolithic");
        for restriction in RESTRICTIONS {
            let solution = solve(&plan, ColumnGeneration::default().restriction(restriction));
            assert_optimum(&solution, best, 1e-7, &format!("seed {seed}, {restriction}"));
        }
    }
}

fn shape(seed: u64) -> Shape {
    Shape { convex: true, ..Shape::of(seed) }
}

#[test]
fn random_convex_models_agree_with_the_whole() {
    random::agree(ColumnGeneration::default(), 100, |seed| random::model(seed, shape(seed)));
}

#[test]
fn every_variant_agrees_on_random_convex_models() {
    for backend in variants() {
        println!("{backend:?}");
        random::agree(backend, 32, |seed| random::model(seed, Shape { open: false, ..shape(seed) }));
    }
}

#[test]
fn every_restriction_agrees_on_linear_models() {
    for restriction in &RESTRICTIONS[1..] {
        let backend = ColumnGeneration::default().restriction(*restriction);
        random::agree(backend, 64, |seed| random::model(seed, Shape::of(seed)));
    }
}

#[test]
fn infeasible_is_told_from_unbounded() {
    for (reach, status) in [(1.0, Status::Infeasible), (3.0, Status::Unbounded)] {
        let field = model! {
            block side[b in 0..2] { var x in 1..=2; var away >= 0; constraint gap: away >= x; maximize away; }
            coupling ball: norm2(side[b].x for b in 0..2) <= reach;
        }
        .unwrap();
        assert_eq!(solve(&field, Monolithic::default()).status(), status);
        variants().for_each(|backend| assert_eq!(solve(&field, &backend).status(), status, "{backend:?}"));
    }
}

#[test]
fn a_start_is_checked_and_used() {
    let fund = portfolio::fund(portfolio::markets(2, 100, 3), false).unwrap();
    let best = solve(&fund, Monolithic::default());
    let from = |start: &[f64]| fund.solve_with(ColumnGeneration::default(), &Options::default().start(start));
    let (cold, warm) = (fund.solve(ColumnGeneration::default()).unwrap(), from(best.values().unwrap()).unwrap());
    assert_agree(&warm, &best, 1e-4, "warm");
    assert!(warm.trace()[0].objective.is_some() && warm.iterations() <= cold.iterations());
    let error = from(&vec![-1.0; fund.variables().len()]).unwrap_err().to_string();
    assert!(error.contains("the start") && error.contains("own[0]"), "{error}");
}

#[test]
fn what_only_the_data_show_is_an_error_with_its_place() {
    let (sign, saddle, short) = ([1.0, -1.0], [[1.0, 2.0], [2.0, 1.0]], [1.0]);
    let cases = [
        (model! { var x; constraint c[i in 0..2]: sign[i] * abs(x) <= 1; }.err(), ["c[1]", "not convex"]),
        (model! { var x[i in 0..2]; minimize quad_form(saddle, x); }.err(), ["x[", "not convex"]),
        (model! { var x[i in 0..2]; constraint c: exp(dot(short, x)) <= 1; }.err(), ["`c`", "2 variables"]),
        (
            model! { var x; constraint c: log_sum_exp(x weight sign[i] for i in 0..2) <= 1; }.err(),
            ["`c`", "weight is -1"],
        ),
        (model! { var x; constraint c: norm2(f64::NAN * x) <= 1; }.err(), ["`c`", "NaN"]),
    ];
    for (error, words) in cases {
        let message = error.unwrap().to_string();
        assert!(words.iter().all(|word| message.contains(word)), "{message}");
    }
}

#[test]
fn linear_methods_refuse_and_name_another() {
    let plan =
        model! { var z: binary; block b[i in 0..2] { var y; constraint c: y >= z; minimize square(y); } }.unwrap();
    for refusal in [plan.solve(Pscg::default()), plan.solve(MvLagrangian::default())] {
        assert!(refusal.unwrap_err().to_string().contains("`colgen`"));
    }
}
