//! `pscg` against the monolithic solve.

mod common;

use blockwise::prelude::*;
use blockwise::{Branching, Cancel, Event, PenaltyRule};
use common::random::{self, Shape};
use common::{assert_agree, exact};

fn agrees_on(shape: Shape, usual: u64) {
    random::agree(Pscg::default(), usual, |seed| random::model(seed, Shape { linking: true, ..shape }));
}

#[test]
fn mixed_first_stages() {
    agrees_on(Shape::default(), 300);
}

#[test]
fn linear_programs() {
    agrees_on(Shape { continuous: true, tight: true, ..Shape::default() }, 200);
}

#[test]
fn incomplete_recourse_and_infeasible_models() {
    agrees_on(Shape { tight: true, ..Shape::default() }, 300);
}

#[test]
fn unbounded_blocks_and_models() {
    agrees_on(Shape { open: true, tight: true, ..Shape::default() }, 200);
}

/// HiGHS calls a block of the first model optimal where it is unbounded. In the second, a block of weight 0 matters.
#[test]
fn seeds_that_once_failed() {
    for (seed, open) in [(817, true), (1603, false)] {
        let model = random::model(seed, Shape { linking: true, open, tight: open, ..Shape::default() });
        let solution = model.solve_with(Pscg::default(), &Options::default().node_limit(5000)).unwrap();
        assert_agree(&solution, &exact(&model), 1e-4, &format!("seed {seed}"));
    }
}

#[test]
fn every_setting_reaches_the_optimum() {
    let default = Pscg::default;
    let variants = [
        default(),
        default().branching(Branching::Baseline),
        default().penalty(PenaltyRule::Kiwiel),
        default().parts(false),
        default().tenders(false),
        default().sweeps(1),
    ];
    for seed in 0..6 {
        let model = random::capacity_plan(seed, 6);
        let reference = exact(&model);
        for variant in &variants {
            assert_agree(&model.solve(variant).unwrap(), &reference, 1e-4, &format!("seed {seed}, {variant:?}"));
        }
    }
}

#[test]
fn the_answer_is_the_same_at_any_thread_count() {
    let model = random::capacity_plan(1, 80);
    let solve = |threads| {
        let solution = model.solve_with(Pscg::default(), &Options::default().threads(threads)).unwrap();
        (solution.values().unwrap().to_vec(), solution.bound(), solution.nodes(), solution.iterations())
    };
    let one = solve(1);
    assert!(one.2 > 1, "the model should need branching");
    assert_eq!(one, solve(2));
    assert_eq!(one, solve(5));
}

#[test]
fn a_stop_at_any_moment_leaves_a_valid_bound() {
    let model = random::capacity_plan(1, 12);
    let optimum = exact(&model).objective().unwrap();
    for rounds in [1, 2, 5, 9, 14] {
        let cancel = Cancel::default();
        let options = Options::default().gap(0.0).cancel(&cancel).observer(move |event: Event<'_>| {
            if matches!(event, Event::Progress(progress) if progress.iterations >= rounds) {
                cancel.cancel();
            }
        });
        let solution = model.solve_with(Pscg::default(), &options).unwrap();
        assert_eq!((solution.status(), solution.iterations()), (Status::Interrupted, rounds));
        assert!(solution.bound().unwrap() <= optimum + 1e-6);
    }
    let root = model.solve_with(Pscg::default(), &Options::default().gap(0.0).node_limit(1)).unwrap();
    assert_eq!((root.status(), root.nodes(), root.bound()), (Status::NodeLimit, 1, root.root_bound()));
    let none = model.solve_with(Pscg::default(), &Options::default().time_limit(0.0)).unwrap();
    assert_eq!((none.status(), none.bound()), (Status::TimeLimit, None));
}

#[test]
fn an_infeasible_block_is_named() {
    let shop = model! {
        var stock in 0..=3;
        block day[d in [2, 9]] { constraint meet: stock >= d; }
    };
    let solution = shop.unwrap().solve(Pscg::default()).unwrap();
    assert_eq!(solution.status(), Status::Infeasible);
    assert!(solution.explanation().unwrap().contains("day[9]"));
}

#[test]
fn a_linking_variable_that_rows_fix_keeps_the_bound_valid() {
    let plan = model! {
        var x in 0..=10;
        constraint five: x == 5;
        minimize 4 * x;
        block year[a in 0..2] weight 1 - a {
            var y;
            var n: integer in -3..=10;
            var over >= 0;
            constraint mix: 18.93 + a <= 3 * x + 0.5 * y + 2 * n - over <= 24.93 + a;
            minimize 6.98 * y - 4 * n + 15 * over;
            block next[b in 0..2] weight b {
                var z in -3..=8;
                var slack[k in 0..3] >= 0;
                constraint first: 3 * y + z - slack[0] <= 15;
                constraint second: n - x - y + 0.5 * z - slack[1] <= 2;
                constraint third: 3 * z - 3 * n + slack[2] >= -5.34 - 0.66 * b;
                minimize z + 21 * slack[0] + 10 * slack[1] + 21 * slack[2];
            }
        }
    };
    let model = plan.unwrap().model;
    let optimum = common::exact(&model).objective().unwrap();
    // The last 0.05% of this gap closes very slowly.
    let solution = model.solve_with(Pscg::default(), &Options::default().node_limit(200)).unwrap();
    assert!((optimum - 0.1..=optimum + 1e-6).contains(&solution.bound().unwrap()), "{solution}");
    assert!((solution.objective().unwrap() - optimum).abs() < 2e-3, "{solution}");
}
