//! Building 10 million nonzeros through `model!`, beside pushing the same triplets into sprs.

#[path = "common/timing.rs"]
mod timing;

use blockwise::prelude::*;
use timing::best_seconds;

const ROWS: usize = 10_000;
const TERMS: usize = 1000;
const VARIABLES: usize = 100_000;

fn main() {
    let column = |row: usize, term: usize| 100 * term + row % 100;
    let coefficient = |row: usize, term: usize| (1 + (row + term) % 7) as f64;
    let plain = best_seconds(7, || {
        let mut triplets = sprs::TriMat::new((ROWS, VARIABLES));
        for row in 0..ROWS {
            (0..TERMS).for_each(|term| triplets.add_triplet(row, column(row, term), coefficient(row, term)));
        }
        triplets
    });
    let by_macro = best_seconds(7, || {
        let built = model! {
            var x[j in 0..VARIABLES] >= 0.0;
            constraint limit[i in 0..ROWS]: sum(coefficient(i, k) * x[column(i, k)] for k in 0..TERMS) <= 1.0;
        };
        built.expect("the model is valid").model
    });
    println!("| 10 million nonzeros | seconds |\n|---|---:|");
    println!(
        "| pushed into sprs | {plain:.3} |\n| through `model!` | {by_macro:.3} |\n| ratio | {:.2} |",
        by_macro / plain
    );
}
