//! Each special solver against HiGHS: on disguised blocks of its structure and on near misses, under random costs,
//! bounds, cutoffs and pairs.

use super::structures::{self, disguised, near_miss};
use super::*;
use crate::numerics::{BINARY, IntervalExt};

/// The block with a call's costs and bounds, and with its pairs as rows.
fn as_program(block: &Program, query: &Query<'_>) -> Program {
    let mut program = block.clone();
    (program.costs, program.bounds) = (query.costs.to_vec(), query.bounds.to_vec());
    for pair in query.pairs {
        let (limits, sign) = if pair.together { (Interval::exactly(0.0), -1.0) } else { (Interval::at_most(1.0), 1.0) };
        program.add_row(limits, [(pair.first, 1.0), (pair.second, sign)]);
    }
    program
}

/// False if the solver passes the call on.
fn check_call(solver: &mut dyn PricingSolver, block: &Program, random: &mut ChaCha8Rng, case: &str) -> bool {
    let cost =
        |bounds: &Interval| f64::from(random.random_range(if bounds.is_bounded() { -40 } else { -1 }..=20)) / 4.0;
    let (costs, mut bounds): (Vec<f64>, _) = (block.bounds.iter().map(cost).collect(), block.bounds.clone());
    for _ in 0..random.random_range(0..3) {
        let bounds = &mut bounds[random.random_range(0..costs.len())];
        let cut = bounds.clip(f64::from(random.random_range(-1..=2)));
        *(if random.random() { &mut bounds.lower } else { &mut bounds.upper }) = cut;
    }
    let binaries: Vec<usize> = block.integers().filter(|&variable| block.bounds[variable] == BINARY).collect();
    let count = if solver.capabilities().pairs && binaries.len() > 1 && random.random() { 3 } else { 0 };
    let pair = |_| {
        let [first, second] = [(); 2].map(|()| binaries[random.random_range(0..binaries.len())]);
        (first != second).then(|| Pair { first, second, together: random.random() })
    };
    let (pairs, limits): (Vec<Pair>, _) = ((0..count).filter_map(pair).collect(), Limits::default());
    let query = Query { pairs: &pairs, max_points: random.random_range(1..4), ..Query::new(&costs, &bounds, &limits) };
    let Some(result) = solver.solve(&query).unwrap() else { return false };
    let program = as_program(block, &query);
    let optimum = highs(&program).bound;
    assert_solves(&program, &Answer::of(&result, costs.len()), optimum, 1.0, case);
    for point in result.points.iter() {
        let values = point.values.to_dense(costs.len());
        assert!(program.rows_hold(&values) && (dot(&costs, &values) - point.cost).abs() < 1e-6, "{case}");
        assert!(values.iter().zip(&bounds).all(|(&value, bounds)| bounds.contains(value)), "{case}");
    }
    if optimum.is_finite() {
        let below = solver.solve(&Query { cutoff: optimum - 0.5, ..query }).unwrap();
        assert!(below.is_none_or(|below| (optimum - 0.501..=optimum + 1e-5).contains(&below.bound)), "{case}");
        let (plain, cutoff) = (Query { pairs: &[], ..query }, optimum + 2.0);
        for (variable, kept) in solver.bounds_below_cutoff(&Query { cutoff, ..plain }).into_iter().flatten().take(3) {
            for outside in [Interval::at_most(kept.lower - 1.0), Interval::at_least(kept.upper + 1.0)] {
                let mut excluded = as_program(block, &plain);
                excluded.bounds[variable] = bounds[variable].intersection(outside);
                assert!(
                    excluded.bounds[variable].is_empty() || highs(&excluded).bound >= cutoff - 1e-5,
                    "{case}, fixing"
                );
            }
        }
    }
    true
}

/// The solver must answer this share of the calls on its structure. On a near miss it may decline, or else must be right.
fn check(recognize: Constructor, structure: impl Fn(&mut ChaCha8Rng) -> Program, share: f64) {
    let (seeds, mut answered) = (std::env::var("BLOCKWISE_SEEDS").map_or(150, |count| count.parse().unwrap()), 0);
    let context = Context { early_budget: 1 << 30, copies: 500, ..Context::default() };
    for seed in 0..seeds {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let plain = structure(random);
        let block = disguised(random, &plain);
        for (block, calls) in [(near_miss(random, &block), 1), (block, 3)] {
            let Some(mut solver) = recognize(&Arc::new(block.clone()), &context) else { continue };
            for call in 0..calls {
                let is_answered =
                    check_call(&mut *solver, &block, random, &format!("seed {seed}, call {call} of {calls}"));
                answered += u32::from(is_answered && calls > 1);
            }
        }
    }
    assert!(f64::from(answered) >= share * 3.0 * seeds as f64, "it answered {answered} calls");
}

#[test]
fn knapsacks() {
    check(knapsack::recognize, structures::knapsack, 1.0);
}

#[test]
fn networks() {
    check(network::recognize, structures::flow, 1.0);
    check(network::recognize, structures::intervals, 1.0);
}

#[test]
fn stable_sets() {
    check(stable_set::recognize, structures::graph, 0.9);
}

#[test]
fn switches_and_components() {
    check(simplified::recognize, structures::facility, 1.0);
    check(simplified::recognize, |random| block(random, Flavour::Degenerate), 0.2);
}

#[test]
fn chains() {
    check(chain::recognize, structures::lot_sizing, 0.8);
    check(chain::recognize, structures::thermal_unit, 0.95);
    check(chain::recognize, structures::store, 0.95);
}

#[test]
fn diagrams() {
    for flavour in [Flavour::Plain, Flavour::Degenerate, Flavour::Tight, Flavour::Open, Flavour::Binary] {
        check(diagram::recognize, |random| block(random, flavour), 0.2);
    }
    check(diagram::recognize, structures::intervals, 1.0);
    check(diagram::recognize, structures::graph, 0.9);
}

/// The relaxed diagram, after it has seen that the other solvers are slow.
fn relaxed_diagram(program: &Arc<Program>, context: &Context) -> Option<Box<dyn PricingSolver>> {
    let mut solver = diagram::relaxed::recognize(program, context)?;
    solver.observe(1 << 30);
    Some(solver)
}

#[test]
fn relaxed_diagrams() {
    check(relaxed_diagram, |random| structures::packing(random, 10), 0.9);
    check(relaxed_diagram, structures::graph, 0.3);
}

#[test]
fn a_relaxed_diagram_keeps_its_bound_valid_under_slack() {
    let (limits, mut inexact) = (Limits::default(), 0);
    for seed in 0..30 {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let mut block = structures::packing(random, 22);
        block.costs.iter_mut().for_each(|cost| *cost = random.random_range(-10.0..-5.0));
        let asked = Query { slack: 8.0, ..query(&block, f64::INFINITY, &limits) };
        let Some(Answer { bound, found: Found::Point(point) }) = answer_of(relaxed_diagram, &block, &asked) else {
            continue;
        };
        let (optimum, cost) = (highs(&block).bound, dot(&block.costs, &point));
        assert!(block.rows_hold(&point) && bound <= optimum + 1e-5 && cost <= bound + 8.000_001, "seed {seed}");
        inexact += usize::from(bound < optimum - 0.01);
    }
    assert!(inexact > 0);
}

#[test]
fn a_near_miss_of_a_network_is_declined() {
    let mut triangle = Program::default();
    (0..3).for_each(|_| _ = triangle.add_variable(0.0, BINARY, Kind::Integer));
    (0..3).for_each(|at| triangle.add_row(Interval::at_most(1.0), [(at, 1.0), ((at + 1) % 3, 1.0)]));
    assert!(network::recognize(&Arc::new(triangle), &Context::default()).is_none());
}

#[test]
fn a_diagram_heeds_the_memory_budget_and_is_shared() {
    let (block, limits) = (Arc::new(structures::graph(&mut ChaCha8Rng::seed_from_u64(1))), Limits::default());
    let answers = |context: &Context| {
        let mut solver = diagram::recognize(&Arc::new(Program::clone(&block)), context).unwrap();
        solver.solve(&query(&block, f64::INFINITY, &limits)).unwrap().is_some()
    };
    let with_bytes = |bytes: usize| Context {
        diagrams: Arc::new(Diagrams::new(bytes)),
        early_budget: 1 << 30,
        copies: 500,
        ..Context::default()
    };
    assert!(!answers(&with_bytes(100)));
    let enough = with_bytes(100_000);
    assert!((0..1000).all(|_| answers(&enough)));
}

/// Two rows, or a row and a bound, leave a continuous variable one large value, which division misses in the last digit.
#[test]
fn rounding_loses_no_path_of_a_diagram() {
    let (random, limits) = (&mut ChaCha8Rng::seed_from_u64(1), Limits::default());
    for case in 0..2000 {
        let pinned = f64::from(random.random_range(1..100)) * 10_f64.powi(case % 10) + 3.0;
        let [above, below] = [(); 2].map(|()| f64::from(random.random_range(2..50)));
        let mut program = Program::default();
        let x = program.add_variable(0.0, Interval::at_least(0.0), Kind::Continuous);
        let [y, z] = [1.0, -1.0].map(|cost| program.add_variable(cost, BINARY, Kind::Integer));
        program.add_row(Interval::at_least(above * pinned), [(x, above), (y, above)]);
        program.add_row(Interval::at_most(below * (pinned + 1.0)), [(x, below), (z, below)]);
        let mut fixed = program.clone();
        fixed.bounds[x] = Interval::exactly(pinned);
        for asked in [&program, &fixed] {
            let answer = answer_of(diagram::recognize, &program, &query(asked, f64::INFINITY, &limits)).unwrap();
            assert!(answer.bound <= -1.0 + 1e-9, "{pinned} between {above} and {below}: {answer:?}");
        }
    }
}
