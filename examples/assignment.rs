//! Generalised assignment: each job goes to one machine, and each machine is a knapsack.

use blockwise::prelude::*;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

fn main() -> blockwise::Result<()> {
    let (machines, jobs) = (8, 60);
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut table = |least: u32, most: u32| -> Vec<Vec<u32>> {
        (0..machines).map(|_| (0..jobs).map(|_| random.random_range(least..=most)).collect()).collect()
    };
    let (size, cost) = (table(5, 25), table(10, 50));

    let shop = model! {
        block machine[m in 0..machines] {
            var runs[j in 0..jobs]: binary;
            constraint load: sum(size[m][j] * runs[j] for j in 0..jobs) <= 0.8 * sum(size[m][j] for j in 0..jobs) / machines;
            minimize sum(cost[m][j] * runs[j] for j in 0..jobs);
        }
        coupling once[j in 0..jobs]: sum(machine[m].runs[j] for m in 0..machines) == 1;
    }?;

    let schedule = shop.solve(ColumnGeneration::default())?;
    println!("{schedule}\n");
    for (m, machine) in shop.machine.iter() {
        let taken: Vec<_> =
            machine.runs.iter().filter(|&(_, &runs)| schedule[runs] > 0.5).map(|(job, _)| job).collect();
        println!("machine {m}: jobs {taken:?}");
    }
    Ok(())
}
