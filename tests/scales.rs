//! Costs and coefficients that lie far apart. Every backend must end with the right answer.

mod common;

use blockwise::prelude::*;
use blockwise::{Block, Builder, Decomposition, Domain, Error, Interval, Terms, Var};
use common::random::{self, Shape};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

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
    let unbounded = f64::NEG_INFINITY;
    let cases = [
        (penalty(Some(1e6)), -9.0),
        (penalty(None), unbounded),
        (long_slope(1e-4, 1e6, 1e6), -0.01),
        (long_slope(1e-2, 1e6, f64::INFINITY), unbounded),
        (long_slope(1e-3, 1.0, f64::INFINITY), unbounded),
        (big_switch(), 10.5),
    ];
    for (at, (model, optimum)) in cases.into_iter().enumerate() {
        for name in blockwise::BACKENDS.iter().filter(|&&name| name != "sddp" || model.is_continuous()) {
            let options = Options::default().gap(1e-6).time_limit(10);
            let solution = model.solve_with(blockwise::backend(name).unwrap(), &options).unwrap();
            let context = format!("{name} on case {at}:\n{solution}");
            assert!(solution.bound().is_none_or(|bound| bound <= optimum + 2e-5), "{context}");
            assert!(solution.objective().is_none_or(|objective| objective >= optimum - 2e-5), "{context}");
            let ended = if optimum == unbounded { Status::Unbounded } else { Status::Optimal };
            assert_eq!(solution.status(), ended, "{context}");
        }
    }
}

/// Small LP files, each of a kind that double precision can get wrong, with their optima.
const FILES: [(&str, &str, f64); 14] = [
    ("a huge M", "min\n 7 y - x\nst\n a: x - 1e16 y <= 0\n b: x + w <= 9\nbinary\n y\nend", -2.0),
    (
        "a big M in a disjunction",
        "min\n t\nst\n a: p - q + 1e10 y >= 2\n b: q - p - 1e10 y >= -9999999995\n c: t - p >= 5\n d: t - q >= 2\nbounds\n t <= 900\nbinary\n y\nend",
        7.0,
    ),
    ("an M that leaks", "min\n 30 y + x + 90 s\nst\n a: x - 1e10 y <= 0\n b: x + s >= 0.5\nbinary\n y\nend", 30.5),
    ("a row in huge units", "max\n 2 x + 3 y\nst\n a: 1e17 x + 2e17 y <= 8e17\n b: x - y <= 2\nend", 14.0),
    ("a tiny coefficient that is needed", "min\n x\nst\n a: 1e-14 x + y >= 3\nbounds\n y <= 1\nend", 2e14),
    ("a tiny coefficient that pays", "min\n 4 y\nst\n a: 1e-13 x + y >= 3\n b: x + z <= 2e13\nend", 4.0),
    (
        "a tiny cost on a long range",
        "min\n 3 y - 1e-9 x\nst\n a: x + y <= 5e10\n b: 2 y >= 3\ngeneral\n y\nend",
        -43.999_999_998,
    ),
    ("a huge penalty", "min\n 3 x + 5 y + 1e19 s\nst\n a: 2 x + 3 y + s >= 7\n b: x <= 2\ngeneral\n x y\nend", 11.0),
    ("a huge penalty that is paid", "min\n x + 1e13 s\nst\n a: x + s >= 3\n b: x <= 1\nend", 2e13),
    ("nearly parallel rows", "max\n x\nst\n a: x - y <= 0\n b: y - 0.999999 x <= 2\nend", 2e6),
    ("mixed units", "min\n 4 n + 1e-9 a + 5e-8 u\nst\n a: a + u >= 5e9\n b: a - 2e9 n <= 0\ngeneral\n n\nend", 17.0),
    ("a far optimum of a QP", "min\n - 2 x + [ 2 y^2 ] / 2\nst\n a: x - 1e7 y <= 0\nend", -1e14),
    ("a large right side of a QP", "min\n [ 2 x^2 + 2 y^2 ] / 2\nst\n a: x + y = 8e7\nend", 3.2e15),
    (
        "a penalty beside a small gain in a QP",
        "min\n 1e7 s - 1e-6 y + [ 2 x^2 ] / 2\nst\n a: x + s = 2\n b: y <= 1e11\nbounds\n x <= 1\nend",
        9_900_001.0,
    ),
];

#[test]
fn files_with_extreme_numbers_keep_their_optima() {
    for (kind, text, optimum) in FILES {
        let model = common::read(&[("m.lp", text)]).unwrap().model;
        for name in blockwise::BACKENDS {
            match model.solve_with(blockwise::backend(name).unwrap(), &Options::default().gap(1e-6).time_limit(20)) {
                Err(Error::Refused { .. }) if !["auto", "monolithic"].contains(name) => {}
                solved => common::assert_optimum(&solved.unwrap(), optimum, 1e-6, &format!("{name} on {kind}")),
            }
        }
    }
}

#[test]
fn a_huge_m_buys_its_row_no_room() {
    let text =
        FILES[1].1.replace("1e10", "1e15").replace("9999999995", "999999999999995").replace("t <= 900", "t >= 0");
    let model = common::read(&[("m.lp", &text)]).unwrap().model;
    let named = |name: String| ["t", "y"].iter().position(|&other| other == name).map_or(0.0, |at| [5.0, 1.0][at]);
    let leaking: Vec<f64> = model.variables().map(|variable| named(model.variable_name(variable))).collect();
    assert!(model.check(&leaking).is_err());
    common::assert_optimum(&model.solve(Auto::default()).unwrap(), 7.0, 1e-4, "auto");
}

#[test]
fn a_dangerous_range_is_reported_with_its_worst_entry() {
    let (sender, notes) = std::sync::mpsc::channel();
    let options = Options::default().observer(move |event: blockwise::Event<'_>| {
        if let blockwise::Event::Note(note) = event {
            sender.send(note.to_owned()).unwrap();
        }
    });
    common::read(&[("m.lp", FILES[0].1)]).unwrap().model.solve_with(Auto::default(), &options).unwrap();
    assert!(notes.try_iter().any(|note| note.contains("-1e16, for `y` in constraint `a`")));
}

/// A change to a model that leaves its optimum as it is, up to the objective's factor.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Disguise {
    /// Rows, continuous variables and the objective are multiplied by powers of ten up to 1e±6.
    Units,
    /// Each row gains a slack at a cost of 1e12, which a feasible model never pays.
    Penalties,
    /// Each block gains a binary switch at no cost, with an M of 1e10 on one of its variables.
    Switches,
}

/// The disguised model with the same blocks, and the factor of its objective.
fn disguised(model: &Model, disguise: Disguise, seed: u64) -> blockwise::Result<(Model, f64)> {
    let (mut random, mut builder) = (ChaCha8Rng::seed_from_u64(seed), Builder::new());
    let mut unit = || if disguise == Disguise::Units { 10_f64.powi(random.random_range(-6..=6)) } else { 1.0 };
    let (factor, mut variables, mut rows) = (unit(), Vec::<(Var, f64)>::new(), Vec::new());
    for variable in model.variables().map(|variable| model.variable(variable)) {
        let (domain, unit) =
            if variable.kind.is_integer() { (Domain::integer(), 1.0) } else { (Domain::continuous(), unit()) };
        let domain = domain.at_least(variable.bounds.lower * unit).at_most(variable.bounds.upper * unit);
        variables.push((builder.variable(&format!("x{}", variables.len()), domain)?, unit));
    }
    let mut costs: Vec<(f64, Var)> = model
        .variables()
        .zip(&variables)
        .map(|(old, &(new, unit))| (factor * model.variable(old).cost / unit, new))
        .collect();
    for row in model.rows().map(|row| model.constraint(row)) {
        let (row_factor, limits) = (unit(), row.limits());
        let slack = (disguise == Disguise::Penalties)
            .then(|| builder.variable(&format!("s{}", rows.len()), Domain::continuous().at_least(0.0)))
            .transpose()?;
        costs.extend(slack.map(|slack| (1e12, slack)));
        rows.push(builder.constraint(&format!("r{}", rows.len()), |terms| {
            for (variable, value) in row.terms() {
                let (variable, unit) = variables[variable.index()];
                terms.add(row_factor * value / unit, variable);
            }
            slack.into_iter().for_each(|slack| _ = terms.add(if limits.lower.is_finite() { 1.0 } else { -1.0 }, slack));
            Ok(Interval::between(row_factor * limits.lower, row_factor * limits.upper))
        })?);
    }
    let mut blocks = Vec::new();
    for block in model.decomposition().unwrap().blocks() {
        let members: Vec<Var> = block.variables().iter().map(|variable| variables[variable.index()].0).collect();
        let mut block_rows: Vec<_> = block.rows().iter().map(|row| rows[row.index()]).collect();
        if let Some(&last) = members.last().filter(|_| disguise == Disguise::Switches) {
            let switch = builder.variable(&format!("on{}", blocks.len()), Domain::binary())?;
            block_rows.push(builder.constraint(&format!("switched{}", blocks.len()), |terms| {
                terms.add(1.0, last).add(-1e10, switch);
                Ok(Interval::at_most(0.0))
            })?);
        }
        blocks.push(Block::new(block.name(), block_rows).with_variables(members));
    }
    builder.minimize(|terms: &mut Terms| {
        costs.iter().for_each(|&(cost, variable)| _ = terms.add(cost, variable));
        terms.add_constant(factor * model.offset());
        Ok(())
    })?;
    let built = builder.build()?;
    Ok((built.with_decomposition(Decomposition::new(&built, blocks)?)?, factor))
}

fn keeps_its_optimum(disguise: Disguise) {
    let (options, mut failures) = (Options::default().gap(1e-6).threads(1).time_limit(20), Vec::new());
    // In the last two, the simplex method passes through a vertex as far away as the big M.
    for seed in (0..std::env::var("BLOCKWISE_SEEDS").map_or(128, |count| count.parse().unwrap())).chain([471, 804]) {
        let plain = random::model(seed, Shape { tight: false, ..Shape::of(seed) });
        let Some(optimum) = common::exact(&plain).objective() else { continue };
        // A penalty must dwarf the costs. And an optimum of 0 cannot be proven to 1e-6 beside costs of 1e8.
        let largest_cost = plain.variables().map(|variable| plain.variable(variable).cost.abs()).fold(0.0, f64::max);
        if largest_cost > 1e6 && (disguise == Disguise::Penalties || optimum.abs() < 1.0) {
            continue;
        }
        let (model, factor) = disguised(&plain, disguise, seed).unwrap();
        let optimum = factor * plain.sense().apply(optimum);
        for name in blockwise::BACKENDS {
            let check = || match model.solve_with(blockwise::backend(name).unwrap(), &options) {
                Err(Error::Refused { .. }) if ["benders", "sddp"].contains(name) => {}
                solved => common::assert_optimum(&solved.unwrap(), optimum, 1e-6, &format!("{name}, seed {seed}")),
            };
            failures.extend(std::panic::catch_unwind(std::panic::AssertUnwindSafe(check)).err().map(|_| (name, seed)));
        }
    }
    assert!(failures.is_empty(), "{failures:?}");
}

#[test]
fn other_units_keep_the_optimum() {
    keeps_its_optimum(Disguise::Units);
}

#[test]
fn unused_penalties_keep_the_optimum() {
    keeps_its_optimum(Disguise::Penalties);
}

#[test]
fn loose_big_ms_keep_the_optimum() {
    keeps_its_optimum(Disguise::Switches);
}
