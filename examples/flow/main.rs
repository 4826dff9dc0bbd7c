//! A minimum-cost flow with quadratic friction. It declares no blocks: `bundle` sees that it is separable and a network.

mod model;

use blockwise::prelude::*;

fn main() -> blockwise::Result<()> {
    let (network, balance) = model::network(1000, 100_000)?;
    let plan = network.solve_with(Bundle::default(), &Options::default().gap(1e-6))?;
    println!("{plan}\n");
    if let (Some(from), Some(to)) = (plan.dual(balance[0]), plan.dual(balance[1])) {
        println!("one more unit from node 0 to node 1 would cost {:.2}", from - to);
    }
    Ok(())
}
