//! The heuristics on seeded programs, against the optimum from HiGHS.

use std::collections::BTreeMap;

use blockwise_runtime::__internal::Recorder;
use blockwise_runtime::{Limits, Options, Run, model};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::context::Structure;
use super::portfolio::{Order, Portfolio};
use super::*;
use crate::numerics::{IntervalExt, Program, dot};
use crate::pricing::tests::{Flavour, block, highs};

/// Programs with a finite optimum, and that optimum.
fn programs(count: u64) -> impl Iterator<Item = (u64, Program, f64)> {
    let flavours = [Flavour::Plain, Flavour::Binary, Flavour::Switched, Flavour::Open, Flavour::Degenerate];
    (0..count).filter_map(move |seed| {
        let program = block(&mut ChaCha8Rng::seed_from_u64(seed), flavours[seed as usize % flavours.len()]);
        let optimum = highs(&program).bound;
        (optimum.is_finite() && !program.is_continuous()).then_some((seed, program, optimum))
    })
}

fn context(program: &Program) -> Context {
    let blocks = (0..program.costs.len()).map(|variable| vec![variable]).collect();
    Context::new(
        program.clone(),
        Structure { blocks, coupling_rows: (0..program.limits.len().min(2)).collect(), cost_step: 0.0 },
        Limits::default(),
    )
}

fn assert_feasible(program: &Program, point: &[f64], case: &str) {
    assert!(program.rows_hold(point), "{case}");
    assert!(point.iter().zip(&program.bounds).all(|(&value, bounds)| bounds.contains(value)), "{case}");
    assert!(program.integers().all(|variable| point[variable].fract() == 0.0), "{case}");
}

#[test]
fn every_heuristic_improves_some_incumbents_and_gives_only_feasible_points() {
    let mut successes = BTreeMap::<&str, usize>::new();
    for (seed, program, _) in programs(120) {
        let mut worst = program.clone();
        worst.costs.iter_mut().for_each(|cost| *cost = -*cost);
        for (mut heuristic, has_incumbent) in
            [false, true].into_iter().flat_map(|has| heuristics().into_iter().map(move |heuristic| (heuristic, has)))
        {
            let mut context = context(&program);
            if heuristic.name() != compact_lp::CompactLp.name() {
                compact_lp::CompactLp.run(&mut context);
                context.incumbent = None;
            }
            if has_incumbent
                && heuristic.name() != "repair"
                && let crate::pricing::Found::Point(point) = highs(&worst).found
            {
                context.offer(&point);
            }
            let cost = context.best_cost();
            if heuristic.weight(&context) > 0.0 {
                heuristic.run(&mut context);
            }
            context.incumbent.iter().for_each(|found| {
                assert_feasible(&program, &found.values, &format!("{}, seed {seed}", heuristic.name()))
            });
            *successes.entry(heuristic.name()).or_default() += usize::from(context.best_cost() < cost);
        }
    }
    assert!(successes.values().all(|&count| count >= 5), "{successes:?}");
}

#[test]
fn the_portfolio_finds_most_optima_and_its_bound_is_valid() {
    let (mut count, mut optimal) = (0, 0);
    for (seed, program, optimum) in programs(60) {
        let (mut portfolio, mut best) = (Portfolio::new(context(&program), Recorder::default()), f64::INFINITY);
        for _ in 0..12 {
            let findings = portfolio.serve(Order { work: 1_000_000, ..Order::default() });
            assert!(findings.bound.is_none_or(|bound| bound <= optimum + 1e-6), "seed {seed}");
            best = findings.point.map_or(best, |point| dot(&program.costs, &point));
        }
        (count, optimal) = (count + 1, optimal + usize::from(best <= optimum + 1e-5));
    }
    assert!(10 * optimal >= 8 * count, "{optimal} of {count}");
}

#[test]
fn the_fallback_finds_a_first_point_and_ends_once_the_method_has_a_better_one() {
    let plan = model! {
        var open[j in 0..3]: binary;
        minimize sum((5 + j) * open[j] for j in 0..3);
        block day[s in 0..4] weight 0.25 {
            var trucks[j in 0..3]: integer in 0..=4;
            constraint room[j in 0..3]: trucks[j] <= 4 * open[j];
            constraint demand: sum((2 + j) * trucks[j] for j in 0..3) >= 7 + 3 * s;
            minimize sum(trucks[j] for j in 0..3);
        }
    };
    let model = plan.unwrap().model;
    let blocks = model.decomposition().unwrap();
    let mut run = Run::new(&model, &Options::default(), "benders");
    let mut fallback = Fallback::new(&run, blocks);
    fallback.attend(0, &mut run).unwrap();
    assert!(fallback.is_active() && run.point().is_none(), "a method that has done no work pays nothing");
    fallback.attend(1_000_000_000, &mut run).unwrap();
    let point = run.point().expect("the background has had time for a point").to_vec();

    let mut run = Run::new(&model, &Options::default(), "benders");
    let mut fallback = Fallback::new(&run, blocks);
    run.offer(&point).unwrap();
    fallback.attend(0, &mut run).unwrap();
    assert!(!fallback.is_active());
}
