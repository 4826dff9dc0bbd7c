//! Cutting stock, written flat. The runtime finds the rolls, sees that they are identical, and prices them as one.

use blockwise::prelude::*;

fn main() -> blockwise::Result<()> {
    let (length, rolls) = (100, 60);
    let orders = [(45, 19), (36, 31), (31, 20), (22, 17), (14, 21)];

    let mill = model! {
        var used[r in 0..rolls]: binary;
        var pieces[r in 0..rolls, order in orders]: integer >= 0;
        constraint fits[r in 0..rolls]: sum(order.0 * pieces[r, order] for order in orders) <= length * used[r];
        constraint served[order in orders]: sum(pieces[r, order] for r in 0..rolls) >= order.1;
        minimize sum(used[r] for r in 0..rolls);
    }?;
    println!("{}\n", blockwise::detect(&mill));

    let plan = mill.solve(ColumnGeneration::default())?;
    println!("{plan}\n");
    for (&roll, _) in mill.used.iter().filter(|&(_, &used)| plan[used] > 0.5) {
        println!("roll {roll}: {:?}", orders.map(|order| plan[mill.pieces[(roll, order)]]));
    }
    Ok(())
}
