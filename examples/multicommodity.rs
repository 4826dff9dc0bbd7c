//! Goods share the roads of a grid. With the roads' capacities relaxed, each is a shortest path at the tolls.

use blockwise::prelude::*;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const SIDE: usize = 6;

fn main() -> blockwise::Result<()> {
    let (towns, mut random) = (SIDE * SIDE, ChaCha8Rng::seed_from_u64(1));
    let is_near = |&(a, b): &(usize, usize)| (a / SIDE).abs_diff(b / SIDE) + (a % SIDE).abs_diff(b % SIDE) == 1;
    let roads: Vec<(usize, usize)> = (0..towns).flat_map(|a| (0..towns).map(move |b| (a, b))).filter(is_near).collect();
    let length: Vec<f64> = roads.iter().map(|_| random.random_range(1.0..9.0)).collect();
    let trips: Vec<(usize, usize)> =
        (0..30).map(|from| (from, (from + random.random_range(1..towns)) % towns)).collect();

    let solve = |capacity: f64, options: Options| {
        let traffic = model! {
            block good[k in 0..trips.len()] {
                var moves[r in 0..roads.len()] in 0..=1;
                constraint balance[t in 0..towns]:
                    sum(moves[r] for r in 0..roads.len() if roads[r].0 == t)
                        - sum(moves[r] for r in 0..roads.len() if roads[r].1 == t)
                        == i32::from(trips[k].0 == t) - i32::from(trips[k].1 == t);
                minimize dot(length, moves);
            }
            coupling room[r in 0..roads.len()]: sum(good[k].moves[r] for k in 0..trips.len()) <= capacity;
        }?;
        traffic.solve_with(Bundle::default(), &options)
    };
    let today = solve(2.5, Options::default())?;
    let tolled = today.multipliers().iter().filter(|&&toll| toll < -1e-6).count();
    println!("{today}\n{tolled} of {} roads carry a toll\n", roads.len());

    // The tolls are a warm start for a like model.
    println!("{}", solve(2.45, Options::default().multipliers(today.multipliers()))?);
    Ok(())
}
