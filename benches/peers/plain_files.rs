//! Plain files without their blocks, beside HiGHS and GCG: how many are closed, how fast, and how good the points are.

use crate::gcg::Gcg;
use crate::runner::{Bench, Failure, Outcome, Terms, geometric_mean, stem};
use crate::suites::ratio;

/// The seconds in which `colgen` is to find a good point.
const POINT_SECONDS: f64 = 10.0;

fn solve(bench: &Bench, file: &str, backend: &str, terms: Terms) -> Result<Outcome, Failure> {
    Ok(Outcome::of(&bench.solve(file, backend, &[], terms)?, terms))
}

fn shown(objective: Option<f64>) -> String {
    objective.map_or("-".into(), |objective| format!("{}", (100.0 * objective).round() / 100.0))
}

fn closed(outcomes: impl Iterator<Item = Outcome>) -> usize {
    outcomes.filter(|outcome| outcome.timing.finished).count()
}

/// A backend beside both peers. Those search on one thread each, so they run at the same time.
pub fn beside_both(bench: &Bench, files: &[String], backend: &str, terms: Terms) -> Result<(), Failure> {
    println!(
        "\n| instance | `{backend}` | HiGHS | GCG | ratio to the better | point of `colgen` in {POINT_SECONDS} s | point of HiGHS |"
    );
    println!("|---|---:|---:|---:|---:|---:|---:|");
    let (gcg, mut rows) = (bench.with_peers.then(Gcg::install).transpose()?, Vec::new());
    for file in files {
        let ours = solve(bench, file, backend, terms)?;
        let early = solve(bench, file, "colgen", Terms { cap: POINT_SECONDS, ..terms })?;
        let Some(gcg) = &gcg else {
            println!("| {} | {ours} | | | | {} | |", stem(file), shown(early.objective));
            continue;
        };
        let (highs, gcg) = std::thread::scope(|scope| {
            let gcg = scope.spawn(|| gcg.solve(bench, file, terms, None));
            (solve(bench, file, "monolithic", Terms { threads: 1, ..terms }), gcg.join())
        });
        let (highs, gcg) = (highs?, gcg.map_err(|_| "the thread of GCG panicked")?);
        let speedup = highs.timing.seconds.min(gcg.timing.seconds) / ours.timing.seconds;
        println!(
            "| {} | {ours} | {highs} | {gcg} | {} | {} | {} |",
            stem(file),
            ratio(speedup),
            shown(early.objective),
            shown(highs.objective)
        );
        rows.push([ours, highs, gcg]);
    }
    if bench.with_peers {
        let counts = [0, 1, 2].map(|solver| closed(rows.iter().map(|row| row[solver])).to_string());
        let mean = |peer: fn(&[Outcome; 3]) -> f64| {
            ratio(geometric_mean(&rows.iter().map(|row| peer(row) / row[0].timing.seconds).collect::<Vec<_>>()))
        };
        println!("| closed, of {} | {} | | | |", rows.len(), counts.join(" | "));
        let means = [
            mean(|row| row[1].timing.seconds),
            mean(|row| row[2].timing.seconds),
            mean(|row| row[1].timing.seconds.min(row[2].timing.seconds)),
        ];
        println!("| ratio, geometric mean | | {} | {} | **{}** | | |", means[0], means[1], means[2]);
    }
    Ok(())
}

/// `auto` and `colgen` beside HiGHS, each alone on the machine.
pub fn beside_highs(bench: &Bench, files: &[String], terms: Terms) -> Result<(), Failure> {
    println!("\n| instance | `auto` | `colgen` | HiGHS |\n|---|---:|---:|---:|");
    let (backends, mut rows) = (&["auto", "colgen", "monolithic"][..2 + usize::from(bench.with_peers)], Vec::new());
    for file in files {
        let row = backends.iter().map(|backend| solve(bench, file, backend, terms)).collect::<Result<Vec<_>, _>>()?;
        println!("| {} | {} |", stem(file), row.iter().map(Outcome::to_string).collect::<Vec<_>>().join(" | "));
        rows.push(row);
    }
    let counts: Vec<String> =
        (0..backends.len()).map(|solver| closed(rows.iter().map(|row| row[solver])).to_string()).collect();
    println!("| closed, of {} | {} |", rows.len(), counts.join(" | "));
    Ok(())
}
