//! How the time of structure detection grows with the number of nonzeros.

use std::time::Instant;

use blockwise::prelude::*;

/// An assignment model, with a row that holds every variable.
fn assignment(jobs: usize) -> blockwise::Result<Model> {
    let shop = model! {
        var runs[m in 0..100, j in 0..jobs]: binary;
        constraint load[m in 0..100]: sum((5 + (m * j) % 17) * runs[m, j] for j in 0..jobs) <= jobs;
        constraint once[j in 0..jobs]: sum(runs[m, j] for m in 0..100) == 1;
        constraint budget: sum((1 + (m + j) % 9) * runs[m, j] for m in 0..100, j in 0..jobs) <= 9 * jobs;
    }?;
    Ok(shop.model)
}

/// Short rows throughout, so that the tree decompositions run to their end.
fn band(rows: usize) -> blockwise::Result<Model> {
    let band = model! {
        var x[i in 0..rows + 9]: binary;
        constraint near[i in 0..rows]: 2 * x[i] + 3 * x[i + 1] + 4 * x[i + 4] + 5 * x[i + 9] <= 7;
    }?;
    Ok(band.model)
}

fn main() -> blockwise::Result<()> {
    println!("| nonzeros | assignment with a full row, s | band, s |\n|---:|---:|---:|");
    for nonzeros in [250_000, 1_000_000, 4_000_000] {
        let [full, band] = [assignment(nonzeros / 300)?, band(nonzeros / 4)?].map(|model| {
            let start = Instant::now();
            assert!(blockwise::detect(&model).chosen().is_some());
            start.elapsed().as_secs_f64()
        });
        println!("| {nonzeros} | {full:.2} | {band:.2} |");
    }
    Ok(())
}
