//! Tables against HiGHS, and against points that were planted.

use blockwise_runtime::{Interval, Kind, Limits};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::Table;
use crate::numerics::Program;
use crate::pricing::tests::{Flavour, assert_solves, badly_scaled, block, highs, query};
use crate::pricing::{Answer, Oracle};

/// Each block is asked again and again, with other costs, boxes and cutoffs, since the table keeps some of its work.
#[test]
fn tables_agree_with_highs() {
    let (mut answered, mut mixed) = (0, 0);
    for seed in 0..4000 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let flavour = [Flavour::Plain, Flavour::Degenerate, Flavour::Tight, Flavour::Open][seed as usize % 4];
        let whole = block(&mut random, flavour);
        let Some(mut table) = Table::new(&whole) else { continue };
        let (mut program, limits) = (whole.clone(), Limits::default());
        for call in 0..3 {
            let (optimum, case) = (highs(&program).bound, format!("seed {seed}, call {call}"));
            if let Some(answer) = table.minimize(&whole, &query(&program, f64::INFINITY, &limits)) {
                assert_solves(&program, &Answer::of(&answer, program.costs.len()), optimum, 1.0, &case);
                let below = table.minimize(&whole, &query(&program, answer.bound, &limits)).unwrap();
                assert!(below.points.is_empty() && below.bound <= optimum + 1e-6, "{case}");
                (answered, mixed) = (answered + 1, mixed + usize::from(whole.kinds.contains(&Kind::Continuous)));
            }
            let (scaled, factor) = badly_scaled(&mut random, &program);
            let asked = query(&scaled, f64::INFINITY, &limits);
            if let Some(answer) = Table::new(&scaled).and_then(|mut table| table.minimize(&scaled, &asked)) {
                assert!(answer.bound / factor <= optimum + 1e-5 * (1.0 + optimum.abs()), "{case}, scaled");
            }
            let at = random.random_range(0..program.costs.len());
            program.costs[at] = f64::from(random.random_range(-9..=9));
            let (at, cut) = (random.random_range(0..program.costs.len()), f64::from(random.random_range(-1..=2)));
            let bounds = &mut program.bounds[at];
            let cut = cut.clamp(bounds.lower, bounds.upper);
            *(if random.random_bool(0.5) { &mut bounds.lower } else { &mut bounds.upper }) = cut;
        }
    }
    assert!(answered > 3000 && mixed > 1000, "{answered}, {mixed}");
}

/// Two rows, or a row and the box, leave a continuous variable one large value, which division misses in the last digit.
#[test]
fn rounding_loses_no_entry() {
    let (random, limits) = (&mut ChaCha8Rng::seed_from_u64(1), Limits::default());
    for case in 0..2000 {
        let pinned = f64::from(random.random_range(1..100)) * 10_f64.powi(case % 10) + 3.0;
        let [above, below] = [(); 2].map(|()| f64::from(random.random_range(2..50)));
        let mut program = Program::default();
        let x = program.add_variable(0.0, Interval::at_least(0.0), Kind::Continuous);
        let [y, z] = [1.0, -1.0].map(|cost| program.add_variable(cost, Interval::between(0.0, 1.0), Kind::Integer));
        program.add_row(Interval::at_least(above * pinned), [(x, above), (y, above)]);
        program.add_row(Interval::at_most(below * (pinned + 1.0)), [(x, below), (z, below)]);
        let (mut fixed, mut oracle) = (program.clone(), Oracle::new(program.clone()));
        fixed.bounds[x] = Interval::exactly(pinned);
        for asked in [&program, &fixed, &program, &fixed] {
            let answer = oracle.minimize(&query(asked, f64::INFINITY, &limits)).unwrap();
            assert!(answer.bound <= -1.0 + 1e-9, "{pinned} between {above} and {below}: {answer:?}");
        }
    }
}
