//! Costs and coefficients that lie far apart. A backend may stall on these, and must say nothing false.

use blockwise::prelude::*;

/// A penalty of a million beside a gain of 1e-5 for each unit of `w`, which `cap` limits or not.
fn penalty(cap: Option<f64>) -> Model {
    let built = model! {
        var x in 0..=1;
        minimize x;
        block first {
            var y >= 0; var w >= 0; var s >= 0;
            constraint made: 1000 * y + x <= w;
            constraint most[_one in 0..1 if cap.is_some()]: w - s <= cap.unwrap_or(0.0);
            constraint least: w + s >= 1;
            minimize 1e6 * s - 0.01 * y;
        }
        block second { var z >= 0; constraint r: z + x >= 1; minimize z; }
    };
    built.unwrap().model
}

/// The linking variable gains `gain` times 1e-4 for each unit, up to `most`.
fn long_slope(gain: f64, penalty: f64, most: f64) -> Model {
    let built = model! {
        var x in 0.0..=most;
        block first { var y >= 0; constraint r: y <= 1e-4 * x; minimize -gain * y; }
        block other[_i in 0..2] { var s >= 0; constraint r: s + x >= 0; minimize penalty * s; }
    };
    built.unwrap().model
}

fn big_switch() -> Model {
    let built = model! {
        var x: binary;
        minimize 10 * x;
        block first {
            var y >= 0; var s >= 0;
            constraint open: y <= 1e6 * x;
            constraint need: y + s >= 0.5;
            minimize y + 100 * s;
        }
        block second { var z >= 0; constraint r: z + x >= 1; minimize z; }
    };
    built.unwrap().model
}

/// The dual of the coupling row is 1e-8.
fn heavy_row() -> Model {
    let built = model! {
        var spare: integer in -2..=2;
        minimize -0.001 * spare;
        block b[i in 1..3] { var n: integer in 0..=3; constraint r: 2 * n >= i; minimize 100 * n; }
        coupling c: 2e5 * b[1].n + 3e5 * b[2].n - 1e5 * spare <= 4e5;
    };
    built.unwrap().model
}

#[test]
fn a_tiny_dual_of_a_heavy_row_counts() {
    let solution = heavy_row().solve_with(ColumnGeneration::default(), &Options::default().gap(1e-8)).unwrap();
    assert_eq!(solution.status(), Status::Optimal);
    assert!((solution.objective().unwrap() - 199.998).abs() < 1e-7);
}

#[test]
fn no_backend_loses_a_small_cost_beside_a_large_one() {
    let endless = f64::NEG_INFINITY;
    let cases = [
        (penalty(Some(1e6)), -9.0),
        (penalty(None), endless),
        (long_slope(1e-4, 1e6, 1e6), -0.01),
        (long_slope(1e-2, 1e6, f64::INFINITY), endless),
        (long_slope(1e-3, 1.0, f64::INFINITY), endless),
        (big_switch(), 10.5),
    ];
    for (at, (model, optimum)) in cases.into_iter().enumerate() {
        for name in blockwise::BACKENDS {
            let options = Options::default().gap(1e-6).time_limit(10);
            let solution = model.solve_with(blockwise::backend(name).unwrap(), &options).unwrap();
            let context = format!("{name} on case {at}:\n{solution}");
            assert!(solution.bound().is_none_or(|bound| bound <= optimum + 2e-5), "{context}");
            assert!(solution.objective().is_none_or(|objective| objective >= optimum - 2e-5), "{context}");
            let ended = if optimum == endless { Status::Unbounded } else { Status::Optimal };
            assert!(solution.status() == ended || solution.status() == Status::Stalled && *name != "auto", "{context}");
        }
    }
}
