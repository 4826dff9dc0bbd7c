//! Subset rows and enumeration against brute force.

use super::*;
use crate::numerics::{BINARY, SparseVector};

/// Every point of a program over bounded integers.
pub fn all_points(program: &Program) -> Vec<Vec<f64>> {
    let extend = |points: Vec<Vec<f64>>, bounds: &Interval| {
        let values = || (bounds.lower as i64..=bounds.upper as i64).map(|value| value as f64);
        points.iter().flat_map(|point| values().map(move |value| [&point[..], &[value]].concat())).collect()
    };
    program.bounds.iter().fold(vec![Vec::new()], extend).into_iter().filter(|point| program.rows_hold(point)).collect()
}

/// A knapsack, one behind a switch, or two rows for a diagram.
fn block(random: &mut ChaCha8Rng, kind: u64) -> Program {
    let mut program = Program::default();
    let items: Vec<usize> = (0..9)
        .map(|_| program.add_variable(f64::from(random.random_range(-40..=15)) / 4.0, BINARY, Kind::Integer))
        .collect();
    let mut weights = || items.iter().map(|&item| (item, f64::from(random.random_range(1..=9)))).collect::<Vec<_>>();
    if kind == 1 {
        let switch = program.add_variable(6.0, BINARY, Kind::Integer);
        program.add_row(Interval::at_most(0.0), weights().into_iter().chain([(switch, -20.0)]));
        items.iter().for_each(|&item| program.add_row(Interval::at_most(0.0), [(item, 1.0), (switch, -1.0)]));
    } else {
        (0..=kind / 2).for_each(|_| program.add_row(Interval::at_most(20.0), weights()));
    }
    program
}

#[test]
fn penalties_are_priced_exactly_and_no_cheap_point_is_missed() {
    let (limits, mut listed) = (Limits::default(), [0; 3]);
    for seed in 0..600 {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let mut program = block(random, seed % 3);
        let mut oracle = Oracle::in_context(program.clone(), &Context::default().for_many_calls(1, 1));
        oracle.price(&query(&program, f64::INFINITY, &limits)).unwrap();
        program.bounds[0] = [BINARY, Interval::exactly(0.0), Interval::exactly(1.0)][random.random_range(0..3)];
        let row = |_| SubsetRow {
            variables: (0..3).map(|_| random.random_range(0..9)).collect(),
            penalty: random.random_range(0.0..6.0),
        };
        let subset_rows: Vec<SubsetRow> = (0..5).map(row).collect();
        let pairs = [Pair { first: 1, second: 2, together: seed % 2 == 0 }];
        let asked = Query {
            subset_rows: &subset_rows,
            pairs: &pairs[..(seed % 5).min(1) as usize],
            ..query(&program, f64::INFINITY, &limits)
        };

        let pays =
            |point: &[f64], row: &SubsetRow| row.variables.iter().map(|&variable| point[variable]).sum::<f64>() >= 2.0;
        let cost = |point: &[f64]| {
            dot(&program.costs, point)
                + subset_rows.iter().filter(|row| pays(point, row)).map(|row| row.penalty).sum::<f64>()
        };
        let mut points = all_points(&program);
        points.retain(|point| asked.pairs.iter().all(|pair| pair.holds(&SparseVector::from_dense(point))));
        let best = points.iter().map(|point| cost(point)).fold(f64::INFINITY, f64::min);
        let result = oracle.price(&asked).unwrap();
        assert!(
            result.bound <= best + 1e-9 && (!oracle.enumerates() || result.bound >= best - 1e-6),
            "seed {seed}: {} for {best}",
            result.bound
        );

        let cutoff = best + 4.1;
        let Some(found) = oracle.enumerate(&Query { cutoff, max_points: 1000, ..asked }) else { continue };
        listed[seed as usize % 3] += 1;
        for point in points.iter().filter(|point| cost(point) < cutoff) {
            assert!(
                found.points.iter().any(|found| found.values.to_dense(point.len()) == *point),
                "seed {seed} misses {point:?}"
            );
        }
    }
    assert!(listed.iter().all(|&count| count > 100), "{listed:?}");
}
