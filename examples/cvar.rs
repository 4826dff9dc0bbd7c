//! A baker who cares more and more about the worst days: how much to bake as the weight of the CVaR rises.

use blockwise::prelude::*;

fn main() -> blockwise::Result<()> {
    let days = 1000;
    let demand = |day: usize| 40.0 + 120.0 * (day as f64 / days as f64).powi(2);

    println!("weight  loaves  objective");
    for weight in [0.0, 0.25, 0.5, 1.0] {
        let bakery = model! {
            var loaves: integer in 0..=200;
            maximize -1.2 * loaves;

            block day[d in 0..days] weight 1.0 / days {
                var sold in 0.0..=demand(d);
                constraint stock: sold <= loaves;
                maximize 3.0 * sold;
            }
            // This weight goes to the mean of the worst 10% of the days, and the rest to the mean of all.
            risk Risk::mix(weight, 0.9);
        }?;
        let plan = bakery.solve(Auto::default())?;
        println!("{weight:>6}  {:>6}  {:>9.2}", plan[bakery.loaves], plan.objective().unwrap_or(f64::NAN));
    }
    Ok(())
}
