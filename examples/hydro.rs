//! Ten years of a hydro valley, month by month: when to use the water, and when to burn gas.
//!
//! With a file name as its argument, it also writes a report on the policy.

use blockwise::Policy;
use blockwise::prelude::*;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (capacity, turbine, catchment) = ([400.0, 150.0], [70.0, 110.0], [30.0, 12.0]);
    let (gas_price, gas_limit) = ([20.0, 50.0, 300.0], [25.0, 25.0, f64::INFINITY]);
    let season = |month: usize| 1.0 + 0.6 * (std::f64::consts::TAU * month as f64 / 12.0).sin();
    // A dry or a wet month tends to be followed by another.
    let (wetness, transition) = ([0.7, 1.3], [[0.8, 0.2], [0.3, 0.7]]);

    let valley = model! {
        stages month[t in 0..120] {
            markov last -> climate in 0..2 from 0 weight transition[last][climate];
            noise rain in [0.5, 0.8, 1.0, 1.2, 1.5];

            state level[r in 0..2] in 0.0..=capacity[r] from 0.5 * capacity[r];
            var release[r in 0..2] in 0.0..=turbine[r];
            var spill[r in 0..2] >= 0;
            var gas[g in 0..3] in 0.0..=gas_limit[g];

            constraint water[r in 0..2]: level[r] + release[r] + spill[r]
                == previous(level[r]) + catchment[r] * season(t) * wetness[climate] * rain
                    + if r > 0 { release[r - 1] + spill[r - 1] };
            constraint demand: sum(release[r] for r in 0..2) + sum(gas[g] for g in 0..3) == 105;
            minimize sum(gas_price[g] * gas[g] for g in 0..3);
        }
    }?;
    let solution = valley.solve_with(Sddp::default(), &Options::default().time_limit(10).observer(Log::default()))?;
    println!("{solution}");

    // Stage 13 is the second January, and its outcome 0 is a dry climate with little rain.
    let (policy, december, january) = (Policy::of(&solution)?, &valley.month[11], &valley.month[12]);
    for level in [20.0, 200.0, 400.0] {
        let decision = policy.decide(13, 0, &[(december.level[0], level), (december.level[1], 50.0)])?;
        println!("with {level} in the upper lake, it releases {:.1}", decision[january.release[0]]);
    }
    if let Some(path) = std::env::args().nth(1) {
        std::fs::write(path, Policy::report(&solution, "A hydro valley")?)?;
    }
    Ok(())
}
