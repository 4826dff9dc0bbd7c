//! How `pscg` scales with threads and scenarios, `mv` with the length of a path, and `bundle` with arcs, on generated models.

mod common;
#[path = "../examples/dcap/model.rs"]
mod dcap;
#[path = "../examples/flow/model.rs"]
mod flow;
#[path = "../examples/stable_set/model.rs"]
mod stable_set;

use std::sync::{Arc, Mutex};

use blockwise::prelude::*;
use blockwise::{Cancel, Event};

const ROUNDS: u64 = 12;

/// The least time of each of two measurements, taken in turns so that a slow spell of the machine hits both.
fn best_in_turns<T: Copy>(
    cases: [T; 2],
    measure: impl Fn(T) -> blockwise::Result<f64>,
) -> blockwise::Result<(f64, f64)> {
    (0..7).try_fold((f64::INFINITY, f64::INFINITY), |best, _| {
        Ok((best.0.min(measure(cases[0])?), best.1.min(measure(cases[1])?)))
    })
}

/// The mean time of the root's iterations after the first, which would count the set-up too.
fn root_iteration(model: &Model) -> blockwise::Result<f64> {
    let (cancel, times) = (Cancel::default(), Arc::new(Mutex::new(Vec::new())));
    let noted = times.clone();
    let options = Options::default().threads(2).gap(0.0).cancel(&cancel).observer(move |event: Event<'_>| {
        let (Event::Progress(progress), Ok(mut times)) = (event, noted.lock()) else { return };
        if progress.iterations > times.len() as u64 && progress.nodes == 0 {
            times.push(progress.seconds);
        }
        if progress.iterations > ROUNDS {
            cancel.cancel();
        }
    });
    model.solve_with(Pscg::default(), &options)?;
    let times = times.lock().expect("the observer does not panic");
    Ok((times[times.len() - 1] - times[0]) / (times.len() - 1) as f64)
}

fn main() -> blockwise::Result<()> {
    let (small, large) = (dcap::plant(500)?.0, dcap::plant(5000)?.0);
    let whole = |threads| Ok(small.solve_with(Pscg::default(), &Options::default().threads(threads))?.seconds());
    let ((one, two), (few, many)) = (best_in_turns([1, 2], whole)?, best_in_turns([&small, &large], root_iteration)?);
    println!("| | from | to | ratio |\n|---|---:|---:|---:|");
    println!("| 500 scenarios solved, 1 to 2 threads | {one:.2} s | {two:.2} s | {:.2} |", one / two);
    println!(
        "| a root iteration, 500 to 5000 scenarios | {:.1} ms | {:.1} ms | {:.1} |",
        1e3 * few,
        1e3 * many,
        many / few
    );
    for (blocks, is_declared) in [("declared", true), ("detected", false)] {
        let (short, long) = best_in_turns([15, 150], |graphs| paths(graphs, is_declared))?;
        println!("| `mv`, 15 to 150 {blocks} blocks | {short:.3} s | {long:.3} s | {:.1} |", long / short);
    }
    common::peak_megabytes();
    let (small, large) = (flow::network(1000, 100_000)?.0, flow::network(10_000, 1_000_000)?.0);
    let (few, many) = best_in_turns([&small, &large], |network| {
        let solution = network.solve_with(Bundle::default(), &Options::default().gap(1e-6).threads(2))?;
        assert_eq!(solution.status(), Status::Optimal);
        Ok(solution.seconds())
    })?;
    let megabytes = common::peak_megabytes();
    println!("| `bundle`, 100,000 to a million arcs ({megabytes} MB) | {few:.3} s | {many:.3} s | {:.1} |", many / few);
    Ok(())
}

/// The mean time over five paths of graphs with 60 vertices, of which 12 are shared.
fn paths(graphs: usize, is_declared: bool) -> blockwise::Result<f64> {
    let time = |seed: u64| {
        let model = stable_set::glued_graphs(seed, graphs, 60, 12)?;
        let model = if is_declared { model } else { model.without_decomposition() };
        let solution = model.solve_with(MvLagrangian::default(), &Options::default().threads(2))?;
        assert_eq!(solution.status(), Status::Optimal);
        Ok(solution.seconds() / 5.0)
    };
    (0..5).map(time).sum()
}
