//! Dynamic capacity planning (DCAP, after Ahmed and Garcia): buy capacity now, and assign uncertain tasks later.
//!
//! `cargo run --release --example dcap [SCENARIOS]`

mod model;

use blockwise::prelude::*;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let scenarios: usize = std::env::args().nth(1).map_or(Ok(500), |count| count.parse())?;
    let (plant, added) = model::plant(scenarios)?;
    println!("{scenarios} scenarios, {} variables, {} constraints", plant.variables().len(), plant.rows().len());

    let plan = plant.solve_with(Pscg::default(), &Options::default().observer(Log::default()))?;
    println!("{plan}\n");
    for ((resource, period), &added) in added.iter() {
        println!("resource {resource}, period {period}: add {:.4}", plan[added]);
    }
    Ok(())
}
