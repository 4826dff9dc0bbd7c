//! When to charge a fleet of electric vans: generation costs the square of the load, and the feeder has a rating.

use blockwise::prelude::*;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

struct Van {
    parked: std::ops::Range<usize>,
    kilowatt_hours: f64,
}

fn main() -> blockwise::Result<()> {
    let (hours, rating) = (14, 2200.0);
    let houses: Vec<f64> = (0..hours).map(|h| 1400.0 + 600.0 * (0.42 * h as f64).cos()).collect();
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let van = |_| Van {
        parked: random.random_range(0..5)..random.random_range(10..=hours),
        kilowatt_hours: random.random_range(10.0..40.0),
    };
    let vans: Vec<Van> = (0..200).map(van).collect();

    let night = model! {
        block van[v in 0..vans.len()] {
            var draws[h in vans[v].parked.clone()] in 0.0..=11.0;
            constraint full: sum(draws[h] for h in vans[v].parked.clone()) == vans[v].kilowatt_hours;
        }
        var load[h in 0..hours];
        coupling balance[h in 0..hours]:
            load[h] == houses[h] + sum(van[v].draws[h] for v in 0..vans.len() if vans[v].parked.contains(&h));
        // Active and reactive power share the feeder.
        constraint feeder[h in 0..hours]: norm2(load[h], 0.4 * houses[h]) <= rating;
        minimize sum(0.05 * load[h] + 4e-5 * square(load[h]) for h in 0..hours);
    }?;

    let plan = night.solve(ColumnGeneration::default())?;
    println!("{plan}\n\nhour  houses   vans  price");
    for (h, houses) in houses.iter().enumerate() {
        let (vans, price) = (plan[night.load[h]] - houses, plan.dual(night.balance[h]).unwrap_or(f64::NAN));
        println!("{:>4}  {houses:>6.0} {vans:>6.0}  {price:.3}", (18 + h) % 24);
    }
    Ok(())
}
