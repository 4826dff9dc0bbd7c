//! Reading MPS files of 25 and 100 MB, beside the reader of HiGHS.

mod common;
#[path = "../tests/common/peer.rs"]
mod peer;
#[path = "common/timing.rs"]
mod timing;

use blockwise::prelude::*;
use timing::best_seconds;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("large.mps");
    println!("| file, MB | blockwise, s | its peak, MB | HiGHS, s | ratio |\n|---:|---:|---:|---:|---:|");
    for rows in [27_000_usize, 108_000] {
        let built = model! {
            var x[j in 0..4 * rows] in 0..=9;
            constraint limit[i in 0..rows]:
                sum((1 + (i + k) % 97) / 8 * x[(7 * i + 1009 * k) % (4 * rows)] for k in 0..20) <= 1 + i % 50;
            maximize sum((1 + j % 13) * x[j] for j in 0..4 * rows);
        };
        blockwise::write(&path, &built?.model)?;
        common::peak_megabytes();
        let ours = best_seconds(3, || blockwise::read(&path).expect("it was just written"));
        let (peak, theirs) = (common::peak_megabytes(), best_seconds(3, || peer::highs_reads(&path, false)));
        let size = path.metadata()?.len() / 1_000_000;
        println!("| {size} | {ours:.2} | {peak} | {theirs:.2} | {:.1} |", theirs / ours);
    }
    Ok(())
}
