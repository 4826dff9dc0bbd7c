use blockwise_runtime::{Interval, Limits};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{ColumnLp, Outcome};

fn interval(random: &mut ChaCha8Rng) -> Interval {
    let end = f64::from(random.random_range(-2..3));
    match random.random_range(0..8) {
        0 => Interval::exactly(end),
        1 => Interval::at_most(end),
        2 => Interval::FREE,
        3 | 4 => Interval::between(end, end + 2.0),
        _ => Interval::at_least(end.min(0.0)),
    }
}

fn entries(random: &mut ChaCha8Rng, count: usize) -> Vec<(usize, f64)> {
    (0..count).map(|at| (at, f64::from(random.random_range(-2..4)))).filter(|own| own.1 != 0.0 && own.1 < 3.0).collect()
}

#[test]
fn it_agrees_with_highs_through_random_changes() {
    let (limits, mut solved) = (Limits::default(), [0, 0]);
    for seed in 0..150 {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let rows: Vec<Interval> = (0..1 + seed % 9).map(|_| interval(random)).collect();
        let mut lp = ColumnLp::new(&rows);
        for _ in 0..20 {
            let (height, width) = (lp.simplex.rows, lp.simplex.columns().len());
            match random.random_range(0..7) {
                0 => lp.add_row(interval(random), &entries(random, width)),
                1 => lp.truncate_rows(rows.len()),
                2 => lp.set_bounds(&(0..width).map(|_| interval(random)).collect::<Vec<_>>()),
                3 => lp.retain_columns(&lp.basic().iter().map(|&basic| basic || random.random()).collect::<Vec<_>>()),
                _ => Ok(()),
            }
            .unwrap();
            let height = height.min(lp.simplex.rows);
            let column = |_| (f64::from(random.random_range(0..9)), interval(random), entries(random, height));
            lp.add_columns((0..2).map(column).collect()).unwrap();
            let mut highs = lp.load().unwrap();
            let expected = highs.run(&limits).unwrap();
            match lp.simplex.solve(&limits) {
                Some(true) => {
                    assert_eq!(lp.take_own(), expected, "seed {seed}");
                    assert!((lp.objective - highs.bound(expected)).abs() < 1e-6, "seed {seed}");
                    solved[0] += 1;
                }
                Some(false) => {
                    assert_ne!(expected, Outcome::Optimal, "seed {seed}");
                    solved[1] += 1;
                }
                None => assert_ne!(expected, Outcome::Optimal, "seed {seed}"),
            }
        }
    }
    assert!(solved[0] > 200 && solved[1] > 200, "{solved:?}");
}
