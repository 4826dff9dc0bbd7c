//! Our simplex method against HiGHS.

use blockwise_runtime::{Interval, Kind, Limits};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::highs::{self, Highs};
use super::{Outcome, Simplex, Stop, WarmLp};
use crate::numerics::{Program, dot};

fn interval(random: &mut ChaCha8Rng) -> Interval {
    let end = f64::from(random.random_range(-2..3));
    match random.random_range(0..10) {
        0 => Interval::exactly(end.min(0.0)),
        1 => Interval::at_most(end.max(0.0)),
        2 => Interval::FREE,
        3..=6 => Interval::between(end - 1.0, end + 2.0),
        _ => Interval::at_least(end.min(0.0)),
    }
}

/// Small integers, so that most bases are degenerate.
fn entries(random: &mut ChaCha8Rng, count: usize, density: f64) -> Vec<(usize, f64)> {
    let entry =
        |at| random.random_bool(density).then(|| (at, [1.0, 1.0, -1.0, 2.0, -3.0, 50.0][random.random_range(0..6)]));
    (0..count).filter_map(entry).collect()
}

fn program_of(simplex: &Simplex) -> Program {
    let mut program = Program::default();
    (0..simplex.columns())
        .for_each(|at| _ = program.add_variable(simplex.cost(at), simplex.bounds(at), Kind::Continuous));
    (0..simplex.rows()).for_each(|row| program.add_row(simplex.limits(row), simplex.terms(row)));
    program
}

/// Checks the outcome by its certificate, and an optimum also against HiGHS.
fn assert_solves(simplex: &mut Simplex, case: &str) -> Outcome {
    let (limits, program) = (Limits::default(), program_of(simplex));
    let outcome = simplex.solve(Stop::at(&limits));
    let mut peer = Highs::new(&program, 1).unwrap();
    peer.set_costs(&program.costs, 0.0).unwrap();
    peer.set("presolve", "off").unwrap();
    let expected = peer.run(&limits).unwrap();
    match outcome {
        Outcome::Optimal => {
            let (objective, tolerance) = (simplex.objective(), 1e-7 * (1.0 + simplex.objective().abs()));
            assert!(program.rows_hold(&simplex.values()), "{case}");
            let bound = WarmLp { simplex: simplex.clone(), is_cold: false }.proven_bound(&limits).bound;
            assert!((bound - objective).abs() < tolerance, "{case}: {bound}");
            assert!(
                expected != highs::Outcome::Optimal || (peer.bound(expected) - objective).abs() < 10.0 * tolerance,
                "{case}"
            );
        }
        Outcome::Infeasible => {
            assert!(simplex.infeasibility_proof().bound > 0.0 && expected != highs::Outcome::Optimal, "{case}")
        }
        Outcome::Unbounded => {
            let (ray, mut cone) = (simplex.ray(), program.clone());
            cone.limits.iter_mut().for_each(|limits| *limits = limits.directions(f64::INFINITY));
            assert!(
                dot(&program.costs, &ray) < 0.0 && cone.rows_hold(&ray) && expected != highs::Outcome::Optimal,
                "{case}"
            );
        }
        other => panic!("{case}: {other:?}"),
    }
    outcome
}

#[test]
fn it_agrees_with_highs_through_random_changes() {
    let mut outcomes = Vec::new();
    for seed in 0..400 {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let size = if seed % 10 == 0 { 90 } else { 1 + seed as usize % 13 };
        let (mut simplex, density) = (Simplex::new(&Program::default()), (4.0 / size as f64).min(0.6));
        simplex.add_rows((0..size).map(|_| (interval(random), [])));
        let mut saved = simplex.basis();
        for step in 0..16 {
            let (rows, columns) = (simplex.rows(), simplex.columns());
            match if columns < 2 { 0 } else { random.random_range(0..9) } {
                0 | 1 => (0..size + 1).for_each(|_| {
                    let bounds = if random.random_bool(0.9) { Interval::between(0.0, 4.0) } else { interval(random) };
                    simplex.add_column(
                        f64::from(random.random_range(-3..6)),
                        bounds,
                        entries(random, rows, density).into_iter(),
                    );
                }),
                2 => simplex.add_rows((0..2).map(|_| (interval(random), entries(random, columns, density)))),
                3 => simplex.retain_rows(&(0..rows).map(|_| random.random_bool(0.9)).collect::<Vec<_>>()),
                4 => simplex
                    .retain_columns(&(0..columns).map(|at| at == 0 || random.random_bool(0.8)).collect::<Vec<_>>()),
                5 => (0..3).for_each(|_| simplex.set_bounds(random.random_range(0..columns), interval(random))),
                6 => (0..3).for_each(|_| {
                    simplex.set_cost(random.random_range(0..columns), f64::from(random.random_range(-4..5)))
                }),
                7 if rows > 0 => simplex.set_limits(random.random_range(0..rows), interval(random)),
                _ => simplex.set_basis(&std::mem::replace(&mut saved, simplex.basis())),
            }
            outcomes.push(assert_solves(&mut simplex, &format!("seed {seed}, step {step}")));
        }
    }
    for outcome in [Outcome::Optimal, Outcome::Infeasible, Outcome::Unbounded] {
        assert!(outcomes.iter().filter(|&&found| found == outcome).count() > 200, "{outcome:?}");
    }
}

#[test]
fn a_tableau_row_isolates_its_basic_column() {
    let (random, mut program) = (&mut ChaCha8Rng::seed_from_u64(1), Program::default());
    (0..40).for_each(|at| _ = program.add_variable(-f64::from(at % 7), Interval::between(0.0, 9.0), Kind::Continuous));
    (0..20).for_each(|_| program.add_row(Interval::at_most(30.0), entries(random, 40, 0.3)));
    let mut simplex = Simplex::new(&program);
    assert_eq!(assert_solves(&mut simplex, "packing"), Outcome::Optimal);
    let basic: Vec<usize> = (0..40).filter(|&column| simplex.is_basic(column)).collect();
    for &column in &basic {
        let mut sum = vec![0.0; 40];
        for (row, multiplier) in simplex.tableau_multipliers(column) {
            program.row(row).iter().for_each(|&(at, value)| sum[at] += multiplier * value);
        }
        assert!(basic.iter().all(|&other| (sum[other] - f64::from(other == column)).abs() < 1e-9));
    }
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs BLOCKWISE_DATA")]
fn it_agrees_with_highs_on_public_models() {
    let data = std::path::PathBuf::from(std::env::var_os("BLOCKWISE_DATA").unwrap());
    let files =
        ["formats", "mip", "miplib"].into_iter().flat_map(|folder| std::fs::read_dir(data.join(folder)).unwrap());
    let mut solved = 0;
    for path in files.map(|entry| entry.unwrap().path()) {
        let Ok(loaded) = blockwise_runtime::read(&path) else { continue };
        let program = Program::whole(&loaded.model.relaxation());
        let is_empty = program.bounds.iter().chain(&program.limits).any(|bounds| bounds.is_empty());
        if (1..30_000).contains(&program.nonzeros()) && !is_empty {
            assert_solves(&mut Simplex::new(&program), &path.display().to_string());
            solved += 1;
        }
    }
    assert!(solved > 40);
}
