//! Which furnaces to keep hot in each shift. The shifts form a path, and neighbours share the furnaces' states.

use blockwise::prelude::*;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

fn main() -> blockwise::Result<()> {
    let (furnaces, shifts, orders) = (5, 21, 6);
    let capacity = [30, 36, 45, 52, 60];
    let (upkeep, heating) = ([20, 23, 27, 30, 33], [35, 30, 45, 40, 55]);
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let tonnes: Vec<Vec<u32>> =
        (0..shifts).map(|_| (0..orders).map(|_| random.random_range(4..=34)).collect()).collect();

    let plant = model! {
        var hot[f in 0..furnaces, t in 0..=shifts]: binary;

        block shift[t in 0..shifts] {
            var lit[f in 0..furnaces] in 0..=1;
            var melts[f in 0..furnaces, o in 0..orders]: binary;
            constraint light[f in 0..furnaces]: lit[f] >= hot[f, t + 1] - if t > 0 { hot[f, t] };
            constraint crew: sum(lit[f] for f in 0..furnaces) <= 2;
            constraint fits[f in 0..furnaces]:
                sum(tonnes[t][o] * melts[f, o] for o in 0..orders) <= capacity[f] * hot[f, t + 1];
            constraint once[o in 0..orders]: sum(melts[f, o] for f in 0..furnaces) <= 1;
            maximize sum(1.5 * tonnes[t][o] * melts[f, o] for f in 0..furnaces, o in 0..orders)
                - sum(upkeep[f] * hot[f, t + 1] + heating[f] * lit[f] for f in 0..furnaces);
        }
    }?;

    let plan = plant.solve(MvLagrangian::default())?;
    println!("{plan}\n");
    for f in 0..furnaces {
        let states: String = (1..=shifts).map(|t| if plan[plant.hot[(f, t)]] > 0.5 { '#' } else { '.' }).collect();
        println!("furnace {f}  {states}");
    }
    Ok(())
}
