//! Column generation on the model of `examples/portfolio`, to 0.1% on 2 threads: beside Clarabel, at scale, and by variant.

mod common;
#[path = "../examples/portfolio/model.rs"]
mod portfolio;

use std::hint::black_box;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use blockwise::prelude::*;
use blockwise::{Backend, Event, PricingRule, Restriction, Result};

fn options() -> Options {
    Options::default().gap(1e-3).threads(2)
}

fn fund(clients: usize, assets: usize, is_quadratic: bool) -> Result<Model> {
    portfolio::fund(portfolio::markets(clients, assets, 1), is_quadratic)
}

/// The fastest of some solves.
fn solve(model: &Model, backend: impl Backend, runs: usize) -> Result<Solution> {
    let solutions = (0..runs).map(|_| model.solve_with(&backend, &options())).collect::<Result<Vec<Solution>>>()?;
    assert!(solutions.iter().all(|solution| solution.status() == Status::Optimal));
    Ok(solutions.into_iter().min_by(|a, b| a.seconds().total_cmp(&b.seconds())).expect("there is a run"))
}

/// Its objective as a share of the reference's, after a check that neither's bound passes the other's point.
fn agreement(solution: &Solution, reference: &Solution) -> f64 {
    assert!(solution.bound() <= reference.objective() && reference.bound() <= solution.objective());
    solution.objective().zip(reference.objective()).map_or(f64::NAN, |(own, other)| own / other)
}

fn main() -> Result<()> {
    let wanted = |part: &str| {
        std::env::args().skip(1).all(|word| word == "--bench") || std::env::args().any(|word| word == part)
    };
    for (part, run) in [("scale", scale as fn() -> Result<()>), ("whole", beside_clarabel), ("variants", variants)] {
        if wanted(part) {
            run()?;
        }
    }
    Ok(())
}

fn beside_clarabel() -> Result<()> {
    println!("\n| clients × assets | `colgen`, s | rounds | `monolithic`, s | ratio |\n|---|---:|---:|---:|---:|");
    for assets in [10_000, 100_000] {
        let fund = fund(1, assets, false)?;
        let (ours, whole) = (solve(&fund, ColumnGeneration::default(), 3)?, solve(&fund, Monolithic::default(), 1)?);
        agreement(&ours, &whole);
        let (seconds, rounds) = ([ours.seconds(), whole.seconds()], ours.iterations());
        println!(
            "| 1 × {assets} | {:.3} | {rounds} | {:.1} | {:.0} |",
            seconds[0],
            seconds[1],
            seconds[1] / seconds[0]
        );
    }
    Ok(())
}

fn scale() -> Result<()> {
    println!(
        "| clients × assets | drawing, s | building, s | solving, s | all, s | MB | rounds | pricing, ms a round | a pass, ms |"
    );
    println!("|---|---:|---:|---:|---:|---:|---:|---:|---:|");
    for assets in [10_000, 100_000] {
        let start = Instant::now();
        let markets = portfolio::markets(50, assets, 1);
        let (drawing, pass, start) = (start.elapsed().as_secs_f64(), plain_pass(&markets), Instant::now());
        let fund = portfolio::fund(markets, false)?;
        let (building, times) = (start.elapsed().as_secs_f64(), Arc::new(Mutex::new(Vec::new())));
        let noted = times.clone();
        let watched = options().observer(move |event: Event<'_>| {
            if let (Event::Progress(progress), Ok(mut times)) = (event, noted.lock()) {
                times.push((progress.iterations, progress.seconds));
            }
        });
        let solution = fund.solve_with(ColumnGeneration::default(), &watched)?;
        assert_eq!(solution.status(), Status::Optimal);
        let (times, solving) = (times.lock().expect("the observer does not panic"), solution.seconds());
        // One event ends each master, and the next one ends the pricing round.
        let rounds = times.windows(2).filter(|pair| pair[1].0 > pair[0].0).map(|pair| pair[1].1 - pair[0].1);
        let round = rounds.clone().sum::<f64>() / rounds.count() as f64;
        println!(
            "| 50 × {assets} | {drawing:.2} | {building:.2} | {solving:.2} | {:.2} | {} | {} | {:.0} | {:.0} |",
            drawing + building + solving,
            common::peak_megabytes(),
            solution.iterations(),
            1e3 * round,
            1e3 * pass
        );
    }
    Ok(())
}

/// The least time in which two threads add up all returns.
fn plain_pass(markets: &[portfolio::Market]) -> f64 {
    let add = |sums: [f64; 8], next: &[f64; 8]| std::array::from_fn(|lane| sums[lane] + next[lane]);
    let total = |half: &[portfolio::Market]| {
        black_box(half.iter().flat_map(|market| &market.returns).flat_map(|row| row.as_chunks().0).fold([0.0; 8], add))
    };
    let time = |_| {
        let start = Instant::now();
        std::thread::scope(|scope| {
            markets.chunks(markets.len().div_ceil(2)).for_each(|half| _ = scope.spawn(move || total(half)))
        });
        start.elapsed().as_secs_f64()
    };
    (0..3).map(time).fold(f64::INFINITY, f64::min)
}

fn variants() -> Result<()> {
    let funds = [fund(1, 10_000, false)?, fund(1, 10_000, true)?];
    let whole = solve(&funds[0], Monolithic::default(), 1)?;
    println!(
        "\n| restriction | pricing | variance | rounds | seconds | objective, as a share of `monolithic`'s | gap |"
    );
    println!("|---|---|---|---:|---:|---:|---:|");
    for restriction in [Restriction::Convex, Restriction::Conic, Restriction::Span, Restriction::Partition] {
        for pricing in [PricingRule::Exact, PricingRule::Linearized] {
            for (fund, form) in funds.iter().zip(["cone", "quadratic"]) {
                let ours = solve(fund, ColumnGeneration::default().restriction(restriction).pricing(pricing), 1)?;
                let (rounds, seconds, gap) =
                    (ours.iterations(), ours.seconds(), 100.0 * ours.gap().unwrap_or(f64::NAN));
                let share = agreement(&ours, &whole);
                println!("| {restriction} | {pricing} | {form} | {rounds} | {seconds:.3} | {share:.5} | {gap:.3}% |");
            }
        }
    }
    println!("| `monolithic` | | cone | | {:.3} | 1 | |", whole.seconds());
    Ok(())
}
