//! Quadratic forms that are not convex as they are written: second-order cones, and rounded semidefinite matrices.

mod common;

use blockwise::prelude::*;
use blockwise::{Affine, Builder, Domain, Function, Interval, Loaded, Terms};
use common::{assert_optimum, folder, read};
use rand::{Rng, SeedableRng};

#[track_caller]
fn assert_solves_to(model: &Model, optimum: f64, case: &str) {
    assert_optimum(
        &model.solve_with(Monolithic::default(), &Options::default().gap(1e-6)).unwrap(),
        optimum,
        1e-5,
        case,
    );
}

/// It has this optimum, and keeps it in a written file.
#[track_caller]
fn assert_cone(model: &Model, optimum: f64, case: &str) {
    assert_solves_to(model, optimum, case);
    let folder = folder(&[]);
    for path in ["m.lp", "m.mps"].map(|name| folder.path().join(name)) {
        blockwise::write(&path, model).unwrap();
        assert_solves_to(&blockwise::read(&path).unwrap().model, optimum, case);
    }
}

fn with_row(objective: &str, row: &str, bounds: &str) -> blockwise::Result<Loaded> {
    read(&[("m.lp", &format!("min {objective}\nst\n cone: {row}\nbounds\n x = 3\n y = 4\n {bounds}\nend"))])
}

#[test]
fn cones_are_taken_plain_and_rotated() {
    let cases = [
        ("t", "[ x^2 + y^2 - t^2 ] <= 0", "", 5.0),
        ("t", "[ 4 t^2 - x^2 - y^2 ] >= 0", "", 2.5),
        ("-t", "[ x^2 + y^2 - t^2 ] <= 0", "-inf <= t <= 0", 5.0),
        ("t", "[ x^2 + 2 x * y + y^2 - t^2 ] <= -576", "", 25.0),
        ("t", "[ x^2 + y^2 - t^2 ] - 2 t <= 1", "t >= -1", 4.0),
        ("t", "[ x^2 + y^2 - t^2 ] + 4 x + 16 y <= -68", "", 13.0),
        ("t + 2 u", "[ x^2 + y^2 - t^2 - 2 t * u - u^2 ] <= 0", "", 5.0),
        ("t", "[ t^2 ] >= 9", "", 3.0),
        ("t + u", "[ x^2 + y^2 - t * u ] <= 0", "", 10.0),
        ("t + 2 u", "[ 2 t * u - x^2 ] >= 0", "", 6.0),
        ("t - u", "[ y^2 + t * u ] <= 0", "-inf <= u <= 0", 8.0),
        ("t + u", "[ t * u ] >= 4", "", 4.0),
        ("t + u", "[ x^2 - t * u ] - t <= 0", "", 5.0),
        ("t + 5 u", "[ x^2 - t * u ] <= 0", "binary\n u", 14.0),
    ];
    for (objective, row, bounds, optimum) in cases {
        assert_cone(&with_row(objective, row, bounds).unwrap().model, optimum, row);
    }
}

#[test]
fn what_only_looks_like_a_cone_is_refused() {
    let cases = [
        ("[ x^2 - t^2 ] <= 0", "t free", "bounds that give `t` the right sign"),
        ("[ x^2 - t^2 ] <= 0", "t >= -0.001", "bounds that give `t` the right sign"),
        ("[ x^2 - t * u ] <= 0", "u free", "bounds that give `u` the right sign"),
        ("[ x^2 + t * u ] <= 0", "", "the right sign"),
        ("[ x^2 - t^2 ] <= 1", "", "the wrong way"),
        ("[ x^2 - t^2 ] - 2000 x <= -999995", "", "the wrong way"),
        ("[ x^2 - t^2 ] + u <= 0", "", "the wrong way"),
        ("[ x^2 - t^2 - u^2 ] <= 0", "", "the wrong way"),
        ("[ x^2 - t^2 ] = 0", "", "both sides"),
    ];
    for (row, bounds, cause) in cases {
        let message = with_row("t", row, bounds).unwrap_err().to_string();
        assert!(message.contains("`cone` is nonconvex") && message.contains(cause), "{row}: {message}");
    }
}

/// Minimises `t` where the terms that `write` makes of `x ≥ 3` and `t` are at most 0.
fn built(
    lower_bound: f64,
    write: impl FnOnce(&mut Terms, Var, Var) -> blockwise::Result<()>,
) -> blockwise::Result<Model> {
    let mut builder = Builder::new();
    let x = builder.variable("x", Domain::continuous().at_least(3.0))?;
    let t = builder.variable("t", Domain::continuous().at_least(lower_bound))?;
    builder.constraint("cone", |terms| write(terms, x, t).map(|()| Interval::at_most(0.0)))?;
    builder.minimize(|terms| {
        terms.add(1.0, t);
        Ok(())
    })?;
    builder.build()
}

fn plus(variable: Var, constant: f64) -> impl Fn(&mut Affine) -> blockwise::Result<()> {
    move |affine| {
        affine.add(1.0, variable).add_constant(constant);
        Ok(())
    }
}

#[test]
fn the_builder_takes_cones_too() {
    let products = |terms: &mut Terms, x, t| {
        terms.add_product(1.0, plus(x, 1.0), plus(x, 1.0))?.add_product(-1.0, plus(t, 0.0), plus(t, 0.0)).map(drop)
    };
    assert_cone(&built(0.0, products).unwrap(), 4.0, "products");
    assert!(built(-1.0, products).unwrap_err().to_string().contains("give `t` the right sign"));
    let squares = |terms: &mut Terms, x, t| {
        terms.add_function(4.0, Function::Square, |arguments| arguments.push(plus(x, 0.0)))?;
        terms.add_function(-1.0, Function::Square, |arguments| arguments.push(plus(t, 2.0))).map(drop)
    };
    assert_cone(&built(-2.0, squares).unwrap(), 4.0, "squares");
}

#[test]
fn a_norm_is_written_as_a_cone() {
    let norm = model! { var x >= 3; var y >= 5; var t >= 0; constraint c: t + 1 >= 2 * norm2(x, y - 1); minimize t; };
    assert_cone(&norm.unwrap(), 9.0, "norm2");
    let ball = model! { var x; var y; constraint c: norm2(x - 1, y) <= 2; maximize x; };
    assert_cone(&ball.unwrap(), 3.0, "ball");
}

#[test]
fn a_norm_is_not_squared_where_that_would_add_points() {
    let free = model! { var x; var t; constraint c: norm2(x, 1) <= t; }.unwrap();
    assert!(blockwise::write(folder(&[]).path().join("m.lp"), &free).unwrap_err().to_string().contains("`c`"));
}

fn with_objective(linear: &str, form: &str) -> blockwise::Result<Loaded> {
    read(&[("m.lp", &format!("min {linear} + [ {form} ] / 2\nst\nend"))])
}

#[test]
fn a_rounded_semidefinite_matrix_is_repaired_with_a_warning() {
    // (3 x + y)² / 3, whose last entry is a third.
    let loaded = with_objective("-6 x - y", "3 x^2 + 2 x * y + 0.333333 y^2").unwrap();
    assert!(loaded.warnings[0].message.contains("the objective is indefinite"));
    assert_solves_to(&loaded.model, -6.0, "a third");
}

#[test]
fn rounded_covariances_of_low_rank_keep_their_values() {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    for (size, rank) in [(3, 1), (8, 3), (30, 5), (30, 29), (80, 40)] {
        let units: Vec<f64> = (0..size).map(|_| 10_f64.powi(random.random_range(-3..4))).collect();
        let factors: Vec<Vec<f64>> =
            (0..size).map(|_| (0..rank).map(|_| random.random_range(-1.0..1.0)).collect()).collect();
        let entry = |a: usize, b: usize| factors[a].iter().zip(&factors[b]).map(|(p, q)| p * q).sum::<f64>();
        let pairs = || (0..size).flat_map(|a| (0..size).map(move |b| (a, b)));
        let form: String =
            pairs().map(|(a, b)| format!(" + {:.5e} x{a} * x{b}", entry(a, b) * units[a] * units[b])).collect();
        let model = with_objective("0", &form).unwrap().model;
        let value = model.check(&units.iter().map(|unit| 1.0 / unit).collect::<Vec<_>>()).unwrap();
        let (exact, trace) =
            (pairs().map(|(a, b)| entry(a, b)).sum::<f64>(), (0..size).map(|a| entry(a, a)).sum::<f64>());
        assert!((2.0 * value - exact).abs() < 1e-4 * trace, "{size}, {rank}");
    }
}

#[test]
fn an_indefinite_matrix_is_refused_whatever_stands_beside_it() {
    for form in [
        "x^2 + 2.001 x * y + y^2",
        "1e12 z^2 + x^2 - 0.001 y^2",
        "1e12 z^2 + x^2 + 3 x * y + y^2",
        "1e12 z^2 + z * x + x^2 + 2.001 x * y + y^2",
        "1e12 z^2 + 1e-9 x * y",
        "1e8 x^2 + 3 x * y + 1e-8 y^2",
    ] {
        assert!(with_objective("x", form).unwrap_err().to_string().contains("nonconvex"), "{form}");
    }
}
