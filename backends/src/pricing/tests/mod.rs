//! The oracles against HiGHS and brute force, on seeded blocks.

pub mod enumeration;
mod special;
mod structures;

use blockwise_runtime::{Interval, Kind, Limits};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::products::Products;
use super::*;
use crate::numerics::dot;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flavour {
    Plain,
    /// Small integers, repeated rows and equal costs.
    Degenerate,
    /// Limits that ignore the planted point.
    Tight,
    /// Infinite bounds.
    Open,
    /// Binary variables only.
    Binary,
    /// Some continuous variables have variable upper bounds.
    Switched,
}

pub fn block(random: &mut ChaCha8Rng, flavour: Flavour) -> Program {
    let (mut program, mut planted) = (Program::default(), Vec::new());
    let number = |random: &mut ChaCha8Rng| match flavour {
        Flavour::Degenerate => f64::from(random.random_range(-1..=1)),
        _ => f64::from(random.random_range(-80..=80)) / 8.0,
    };
    let integers = random.random_range(0.0..1.3);
    for _ in 0..random.random_range(1..=12) {
        let lower = f64::from(random.random_range(-2..=1));
        let mut bounds = Interval::between(lower, lower + f64::from(random.random_range(0..=3)));
        if flavour == Flavour::Binary {
            bounds = crate::numerics::BINARY;
        }
        planted.push(random.random_range(bounds.lower..=bounds.upper).round());
        let kind = if random.random::<f64>() < integers || flavour == Flavour::Binary {
            Kind::Integer
        } else {
            Kind::Continuous
        };
        if flavour == Flavour::Open && kind == Kind::Continuous {
            bounds =
                [Interval::FREE, Interval::at_least(lower), Interval::at_most(bounds.upper)][random.random_range(0..3)];
        }
        program.add_variable(number(random), bounds, kind);
    }
    for variable in (0..planted.len()).filter(|_| flavour == Flavour::Switched) {
        if !program.kinds[variable].is_integer() {
            let (bounds, switch) =
                (program.bounds[variable], program.add_variable(9.0, crate::numerics::BINARY, Kind::Integer));
            program.add_row(
                Interval::at_most(bounds.lower),
                [(variable, 1.0), (switch, bounds.lower - bounds.upper - 0.5)],
            );
        }
    }
    for _ in 0..random.random_range(0..=9) {
        let terms = (0..planted.len()).map(|at| (at, if random.random_bool(0.5) { number(random) } else { 0.0 }));
        let terms: Vec<_> = terms.filter(|term| term.1 != 0.0).collect();
        let activity = terms.iter().map(|&(at, value)| value * planted[at]).sum::<f64>();
        let (centre, room) =
            (activity + if flavour == Flavour::Tight { number(random) } else { 0.0 }, number(random).abs());
        let limits = match random.random_range(0..7) {
            0 => Interval::exactly(centre),
            1 => Interval::between(centre - room, centre + room),
            2..=4 => Interval::at_most(centre + room),
            _ => Interval::at_least(centre - room),
        };
        for _ in 0..if flavour == Flavour::Degenerate { random.random_range(1..=2) } else { 1 } {
            program.add_row(limits, terms.iter().copied());
        }
    }
    program
}

/// The same block with its rows, continuous variables and objective in other units, and the objective's factor.
pub fn badly_scaled(random: &mut ChaCha8Rng, program: &Program) -> (Program, f64) {
    let mut unit = |most: i32| 10_f64.powi(random.random_range(-most..=most));
    let (mut scaled, factor) = (Program::default(), unit(8));
    let units: Vec<f64> = program.kinds.iter().map(|kind| if kind.is_integer() { 1.0 } else { unit(3) }).collect();
    let times = |interval: Interval, by: f64| Interval::between(by * interval.lower, by * interval.upper);
    for (at, unit) in units.iter().enumerate() {
        scaled.add_variable(factor * program.costs[at] / unit, times(program.bounds[at], *unit), program.kinds[at]);
    }
    for (limits, terms) in program.rows() {
        let row_unit = unit(4);
        scaled.add_row(times(limits, row_unit), terms.iter().map(|&(at, value)| (at, row_unit * value / units[at])));
    }
    (scaled, factor)
}

pub fn query<'a>(program: &'a Program, cutoff: f64, limits: &'a Limits) -> Query<'a> {
    Query { cutoff, ..Query::new(&program.costs, &program.bounds, limits) }
}

/// What one solver alone answers. `None` if it declines the block or the call.
pub fn answer_of(recognize: Constructor, program: &Program, query: &Query<'_>) -> Option<Answer> {
    let result =
        recognize(&Arc::new(program.clone()), &Context::default().for_many_calls(1, 1))?.solve(query).unwrap()?;
    Some(Answer::of(&result, program.costs.len()))
}

pub fn highs(program: &Program) -> Answer {
    answer_of(super::highs::recognize, program, &query(program, f64::INFINITY, &Limits::default())).unwrap()
}

fn dense(program: &Program, cutoff: f64) -> Option<Answer> {
    answer_of(super::dense::recognize, program, &query(program, cutoff, &Limits::default()))
}

pub fn assert_solves(program: &Program, answer: &Answer, optimum: f64, unit: f64, case: &str) {
    let is_close = |value: f64| value == optimum || (value - optimum).abs() <= 1e-5 * (unit + optimum.abs());
    assert!(is_close(answer.bound), "{case}: bound {} for the optimum {optimum}", answer.bound);
    match &answer.found {
        Found::Point(point) => {
            assert!(program.rows_hold(point) && is_close(dot(&program.costs, point)), "{case}");
            let fits = |at: usize| program.bounds[at].distance(point[at]) == 0.0;
            assert!(
                (0..point.len()).all(|at| fits(at) && !(program.kinds[at].is_integer() && point[at].fract() != 0.0)),
                "{case}"
            );
        }
        _ => assert_eq!(optimum, f64::INFINITY, "{case}"),
    }
}

#[test]
fn dense_agrees_with_highs() {
    let (mut answered, mut infeasible, mut scaled_answered) = (0, 0, 0);
    for seed in 0..4000 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let flavour = [Flavour::Plain, Flavour::Degenerate, Flavour::Tight, Flavour::Open][seed as usize % 4];
        let (program, case) = (block(&mut random, flavour), format!("seed {seed}"));
        let Some(answer) = dense(&program, f64::INFINITY) else { continue };
        let optimum = highs(&program).bound;
        assert_solves(&program, &answer, optimum, 1.0, &case);
        (answered, infeasible) = (answered + 1, infeasible + usize::from(optimum == f64::INFINITY));
        let (scaled, factor) = badly_scaled(&mut random, &program);
        if let Some(answer) = dense(&scaled, f64::INFINITY) {
            assert_solves(&scaled, &answer, factor * optimum, factor, &format!("{case}, scaled"));
            scaled_answered += 1;
        }
    }
    assert!(answered > 3200 && infeasible > 300 && scaled_answered > 3000, "{answered} {infeasible} {scaled_answered}");
}

#[test]
fn branch_and_cut_agrees_with_highs() {
    for seed in 0..2000 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let program = block(&mut random, [Flavour::Plain, Flavour::Degenerate, Flavour::Tight][seed as usize % 3]);
        let (optimum, limits) = (highs(&program).bound, Limits::default());
        for (program, factor) in [badly_scaled(&mut random, &program), (program, 1.0)] {
            let answer = answer_of(branch_and_cut::recognize, &program, &query(&program, f64::INFINITY, &limits));
            assert_solves(&program, &answer.unwrap(), factor * optimum, factor, &format!("seed {seed}"));
        }
    }
}

#[test]
fn units_do_not_change_the_answer() {
    for seed in 4000..60_000 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let program = block(&mut random, [Flavour::Plain, Flavour::Degenerate, Flavour::Tight][seed as usize % 3]);
        let (scaled, factor) = badly_scaled(&mut random, &program);
        if let (Some(plain), Some(answer)) = (dense(&program, f64::INFINITY), dense(&scaled, f64::INFINITY)) {
            assert_solves(&scaled, &answer, factor * plain.bound, factor, &format!("seed {seed}"));
        }
    }
}

#[test]
fn a_cutoff_never_lifts_the_bound_above_the_optimum() {
    for seed in 0..2000 {
        let program = block(&mut ChaCha8Rng::seed_from_u64(seed), Flavour::Plain);
        let optimum = dense(&program, f64::INFINITY).unwrap().bound;
        assert_solves(&program, &dense(&program, optimum + 0.01).unwrap(), optimum, 1.0, &format!("seed {seed}"));
        let bound = dense(&program, optimum - 0.5).unwrap().bound;
        assert!(optimum - 0.5 - 1e-6 <= bound && bound <= optimum + 1e-8, "seed {seed}");
    }
}

#[test]
fn slack_keeps_the_bound_valid_on_a_long_search() {
    for seed in 0..40 {
        let (mut random, mut program) = (ChaCha8Rng::seed_from_u64(seed), Program::default());
        let weights: Vec<f64> = (0..16).map(|_| f64::from(random.random_range(1000..2000))).collect();
        for weight in &weights {
            program.add_variable(-weight - 100.0, Interval::between(0.0, 1.0), Kind::Integer);
        }
        program.add_row(Interval::at_most(11_500.0), weights.iter().copied().enumerate());
        let subsets = (0..1 << 16).map(|set: u32| (0..16).map(|at| f64::from(set >> at & 1)).collect::<Vec<_>>());
        let optimum =
            subsets.filter(|x| dot(x, &weights) <= 11_500.0).map(|x| dot(&x, &program.costs)).fold(0.0, f64::min);
        let limits = Limits::default();
        for recognize in [super::dense::recognize, branch_and_cut::recognize] {
            let asked = Query { slack: 50.0, ..query(&program, f64::INFINITY, &limits) };
            let bound = answer_of(recognize, &program, &asked).unwrap().bound;
            assert!(optimum - 50.001 <= bound && bound <= optimum, "seed {seed}");
        }
    }
}

#[test]
fn an_unbounded_block_gives_a_ray_that_stays_inside_it() {
    let mut rays = 0;
    for seed in 0..300 {
        let program = block(&mut ChaCha8Rng::seed_from_u64(seed), Flavour::Open);
        let answer =
            Oracle::new(program.clone()).minimize(&query(&program, f64::INFINITY, &Limits::default())).unwrap();
        if let Found::Ray(ray) = answer.found {
            assert!(answer.bound == f64::NEG_INFINITY && dot(&program.costs, &ray) < 0.0, "seed {seed}");
            for (limits, terms) in program.rows() {
                let change: f64 = terms.iter().map(|&(at, value)| value * ray[at]).sum();
                assert!(limits.directions(f64::INFINITY).distance(change) < 1e-6, "seed {seed}");
            }
            rays += 1;
        } else {
            assert!(answer.bound.is_finite(), "seed {seed}");
        }
    }
    assert!(rays > 30);
}

#[test]
fn huge_bounds_and_costs_lose_no_points() {
    let solve = |variables: &[(f64, f64, f64, Kind)], limits: Interval, coefficients: &[f64], cutoff: f64| {
        let mut program = Program::default();
        variables.iter().for_each(|&(cost, lower, upper, kind)| {
            _ = program.add_variable(cost, Interval::between(lower, upper), kind)
        });
        program.add_row(limits, coefficients.iter().copied().enumerate());
        Oracle::new(program.clone()).minimize(&query(&program, cutoff, &Limits::default())).unwrap().bound
    };
    let (real, integer, none) = (Kind::Continuous, Kind::Integer, f64::INFINITY);
    assert!(
        (solve(&[(1.0, -1e9, 1e9, real), (0.0, 0.3, 0.3, real)], Interval::exactly(1.0), &[1.0, 1.0], none) - 0.7)
            .abs()
            < 1e-6
    );
    assert!(
        (solve(&[(-1.0, -1e17, 1e17, real), (0.0, -3.0, 0.0, real)], Interval::at_most(5.0), &[1.0, 1.0], none) + 8.0)
            .abs()
            < 1e-6
    );
    let steep = [(0.0, 0.0, 1.0, integer), (0.0, 0.0, 1e6, integer), (1e9, 0.0, 1e6, integer)];
    assert!(solve(&steep, Interval::exactly(5e5), &[1e6, -1.0, 1.0], 10.0) <= 0.0);
}

#[test]
fn the_continuous_knapsack_agrees_with_highs() {
    let limits = Limits::default();
    for seed in 0..400 {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        // The long ones are sampled, and integers make ties.
        let (mut program, count) = (Program::default(), if seed % 40 == 0 { 5000 } else { seed as usize % 9 + 1 });
        let mut number = || f64::from(random.random_range(-6..=6));
        for _ in 0..count {
            let (cost, lower) = (number(), number());
            program.add_variable(cost, Interval::between(lower, lower + number().abs()), Kind::Continuous);
        }
        let limit = number() * count as f64;
        let sides = [Interval::at_most(limit), Interval::at_least(limit), Interval::exactly(limit)];
        program.add_row(sides[seed as usize % 3], (0..count).map(|at| (at, number())));
        let answer =
            answer_of(continuous_knapsack::recognize, &program, &query(&program, f64::INFINITY, &limits)).unwrap();
        assert_solves(&program, &answer, highs(&program).bound, 1.0, &format!("seed {seed}"));
    }
}

#[test]
fn products_on_packing_blocks_agree_with_brute_force_and_mccormick() {
    use super::products::{Form, state_of};
    let (limits, scopes) = (Limits::default(), [[0, 3, 1, 7], [7, 2, 8, 5]]);
    for seed in 0..600 {
        let (mut random, mut program) = (ChaCha8Rng::seed_from_u64(seed), Program::default());
        for _ in 0..10 {
            let ends = [(1.0, 1.0), (0.0, 0.0)].get(random.random_range(0..14)).copied().unwrap_or((0.0, 1.0));
            program.add_variable(random.random_range(-6.0..2.0), Interval::between(ends.0, ends.1), Kind::Integer);
        }
        for _ in 0..6 {
            let clique: Vec<_> = (0..10).filter(|_| random.random_bool(0.25)).map(|at| (at, 1.0)).collect();
            program.add_row(Interval::at_most(1.0), clique);
        }
        let products = scopes.each_ref().map(|scope| {
            let form = if random.random() { Form::Monomial } else { Form::Indicator };
            let costs =
                (0..16).map(|state| (state, random.random_range(-10.0..10.0_f64))).filter(|own| own.1.abs() < 5.0);
            Products { scope, form, costs: costs.collect() }
        });
        let cost = |point: &[f64]| {
            let of = |own: &Products<'_>| -> f64 {
                own.costs
                    .iter()
                    .filter(|cost| own.form.holds(cost.0, state_of(own.scope, point)))
                    .map(|cost| cost.1)
                    .sum()
            };
            dot(&program.costs, point) + products.iter().map(of).sum::<f64>()
        };
        let mut by_state = [f64::INFINITY; 8];
        for point in (0..1 << 10).map(|set: u32| (0..10).map(|at| f64::from(set >> at & 1)).collect::<Vec<_>>()) {
            if program.rows_hold(&point)
                && point.iter().zip(&program.bounds).all(|(&x, bounds)| bounds.distance(x) == 0.0)
            {
                let least = &mut by_state[state_of(&[4, 3, 9], &point) as usize];
                *least = least.min(cost(&point));
            }
        }
        let optimum = by_state.into_iter().fold(f64::INFINITY, f64::min);
        let (asked, mut oracle) =
            (Query { products: &products, ..query(&program, f64::INFINITY, &limits) }, Oracle::new(program.clone()));
        let near = |a: f64, b: f64| a == b || (a - b).abs() < 1e-6;
        for answer in [oracle.minimize(&asked).unwrap(), Answer::of(&oracle.price_linearized(&asked).unwrap(), 10)] {
            let found = if let Found::Point(point) = &answer.found { cost(point) } else { f64::INFINITY };
            assert!(near(answer.bound, optimum) && near(found, optimum), "seed {seed}");
        }
        let profile = oracle.profile(&asked, &[4, 3, 9], 3.0).unwrap();
        for (state, least) in (0..).zip(by_state) {
            let listed = profile.states.iter().find(|listed| listed.0 == state).map_or(profile.rest, |listed| listed.1);
            assert!(near(listed, least.min(optimum + 3.0)), "seed {seed}");
        }
    }
}

#[test]
fn relaxations_agree_with_highs_and_their_slopes_are_cuts() {
    let limits = Limits::default();
    for seed in 0..1200 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut program = block(&mut random, [Flavour::Plain, Flavour::Degenerate, Flavour::Tight][seed as usize % 3]);
        program.kinds.fill(Kind::Continuous);
        let (mut oracle, range, mut seen) = (Oracle::new(program.clone()), program.bounds[0], Vec::new());
        for _ in 0..4 {
            let fixed = random.random_range(range.lower..=range.upper);
            program.bounds[0] = Interval::exactly(fixed);
            seen.push((fixed, highs(&program).bound, oracle.relax(&query(&program, f64::INFINITY, &limits)).unwrap()));
        }
        for ((here, _, cut), (there, optimum, _)) in seen.iter().flat_map(|a| seen.iter().map(move |b| (a, b))) {
            match cut {
                Relaxation::Solved { bound, .. } if here == there => {
                    assert!((bound - optimum).abs() < 1e-6, "seed {seed}")
                }
                Relaxation::Solved { bound, slopes, .. } => {
                    assert!(bound + slopes[0] * (there - here) < optimum + 1e-6, "seed {seed}")
                }
                Relaxation::Infeasible { excess, slopes } => {
                    assert!(excess + slopes[0] * (there - here) < 1e-6 || *optimum == f64::INFINITY, "seed {seed}")
                }
                other => panic!("seed {seed}: {other:?}"),
            }
        }
    }
}
