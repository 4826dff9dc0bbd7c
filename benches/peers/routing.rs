//! The model of `examples/vrp` on Solomon's and CVRPLIB's instances, from no starting bound to a proven optimum.

#[path = "../../examples/vrp/instance.rs"]
#[allow(dead_code, reason = "only the example shows an instance's name")]
mod instance;
#[path = "../../examples/vrp/model.rs"]
mod model;

use std::collections::BTreeMap;

use blockwise::prelude::*;

use crate::runner::{Bench, Failure, Outcome, Terms, stem};

/// The seconds after which the best point is noted.
const EARLY: f64 = 10.0;

/// `R201` is of the class `R2`, and `A-n32-k5` of `A`.
fn class(name: &str) -> &str {
    name.split_once('-').map_or(&name[..name.len().saturating_sub(2)], |(set, _)| set)
}

pub fn run(bench: &Bench, terms: Terms) -> Result<(), Failure> {
    println!("\n| instance | time | nodes | point after {EARLY} s, above the last |\n|---|---:|---:|---:|");
    let mut times = BTreeMap::<&str, Vec<f64>>::new();
    for file in bench.files().filter(|file| file.starts_with("routing/")) {
        let (model, _) = model::routing(&instance::Instance::read(&bench.path(file))?)?;
        let options = Options::default().gap(terms.gap).time_limit(terms.cap).threads(terms.threads);
        let solution = model.solve_with(ColumnGeneration::default(), &options)?;
        bench.check(file, model.sense(), solution.objective(), solution.bound())?;
        let early = solution
            .trace()
            .iter()
            .take_while(|moment| moment.seconds <= EARLY)
            .filter_map(|moment| moment.objective)
            .last();
        let excess = early
            .zip(solution.objective())
            .map_or("-".into(), |(early, last)| format!("{:.2}%", 100.0 * (early / last - 1.0)));
        let outcome = Outcome::of(&solution, terms);
        println!("| {} | {outcome} | {} | {excess} |", stem(file), solution.nodes());
        times.entry(class(stem(file))).or_default().push(outcome.timing.seconds);
    }
    println!("\n| class | instances | mean seconds |\n|---|---:|---:|");
    for (class, times) in times {
        println!("| {class} | {} | {:.1} |", times.len(), times.iter().sum::<f64>() / times.len() as f64);
    }
    Ok(())
}
