//! Stochastic server location (SSLP, after Ntaimo and Sen): place servers before it is known which clients turn up.

use blockwise::prelude::*;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

fn main() -> blockwise::Result<()> {
    let (sites, clients, scenarios) = (5, 25, 100);
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let rent: Vec<u32> = (0..sites).map(|_| random.random_range(40..=80)).collect();
    let load: Vec<Vec<u32>> = (0..clients).map(|_| (0..sites).map(|_| random.random_range(1..=25)).collect()).collect();
    let present: Vec<Vec<usize>> = (0..scenarios).map(|_| (0..clients).filter(|_| random.random()).collect()).collect();

    let network = model! {
        var open[j in 0..sites]: binary;
        maximize -sum(rent[j] * open[j] for j in 0..sites);

        block day[s in 0..scenarios] weight 1.0 / scenarios {
            var serves[i in present[s], j in 0..sites]: binary;
            var overflow[j in 0..sites] >= 0.0;
            constraint served[i in present[s]]: sum(serves[i, j] for j in 0..sites) == 1;
            constraint capacity[j in 0..sites]:
                sum(load[i][j] * serves[i, j] for i in present[s]) <= 190 * open[j] + overflow[j];
            maximize sum(sum(load[i][j] * serves[i, j] for i in present[s]) - 1000 * overflow[j] for j in 0..sites);
        }
    }?;

    let plan = network.solve_with(Pscg::default(), &Options::default().observer(Log::default()))?;
    let chosen: Vec<_> = network.open.iter().filter(|&(_, &open)| plan[open] > 0.5).map(|(site, _)| site).collect();
    println!("{plan}\n\nopen the sites {chosen:?}");
    Ok(())
}
