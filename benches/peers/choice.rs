//! Whether `auto` takes at most 1.5 times as long as the best backend, and 0.2 s more.

use blockwise::{Error, Status};

use crate::runner::{Bench, Failure, Terms, stem};

/// A rival only runs for as long as it could still make `auto` miss that mark.
pub fn run(bench: &Bench, terms: Terms) -> Result<(), Failure> {
    println!("\n| instance | `auto`, s | it chose | best, s | which is |\n|---|---:|---|---:|---|");
    let (mut count, mut met) = (0, 0);
    // The published value of this one is for probabilities that are not normalised.
    for file in bench.files().filter(|file| stem(file) != "fxm2_6") {
        let chosen = bench.solve(file, "auto", &[], terms)?;
        if chosen.status() != Status::Optimal {
            println!("| {} | > {} | `{}` | not judged | |", stem(file), terms.cap, chosen.backend());
            continue;
        }
        let (mut cap, mut best) = ((chosen.seconds() - 0.2) / 1.5, None);
        for name in blockwise::BACKENDS.iter().filter(|&&name| name != "auto") {
            match (cap > 0.0).then(|| bench.solve(file, name, &[], Terms { cap, ..terms })) {
                Some(Ok(rival)) if rival.status() == Status::Optimal && rival.seconds() < cap => {
                    (cap, best) = (rival.seconds(), Some(name));
                }
                Some(Err(error)) if !matches!(error.downcast_ref(), Some(Error::Refused { .. })) => return Err(error),
                _ => {}
            }
        }
        if let Some(best) = best {
            println!("| {} | {:.2} | `{}` | {cap:.2} | `{best}` |", stem(file), chosen.seconds(), chosen.backend());
        }
        (count, met) = (count + 1, met + usize::from(best.is_none()));
    }
    println!("\n`auto` meets the mark on {met} of {count} instances.");
    Ok(())
}
